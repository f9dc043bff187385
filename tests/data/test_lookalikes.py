"""Made-up files in which a column or a name is not what it seems."""

import warnings

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from cvarhedge.errors import DataError, DataWarning
from cvarhedge.market.black import black

pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.DataWarning")


def quotes(spot=2000.0, step=50.0):
    strikes, signs = np.tile(spot + step * np.arange(-3, 4), 2), np.repeat([1, -1], 7)
    bids = black(signs, spot, strikes, 0.06).round(2)
    columns = {"type": np.where(signs > 0, "C", "P"), "strike": strikes, "bid": bids}
    return pd.DataFrame({"expiry": "2024-02-16", **columns, "ask": bids + 0.25})


def quietly(reader, source, **options):
    with warnings.catch_warnings(action="error"):
        return reader(source, **options)


@pytest.mark.parametrize("types", ["CP", "C", "P"])
@pytest.mark.parametrize(("spot", "step"), [(100, 2.5), (2075, 50)])
@pytest.mark.parametrize("names", [("AAA", "BBB"), (7203, 6758)])
def test_two_underlyings_that_share_no_strike(types, spot, step, names):
    both = pd.concat([quotes().assign(Wert=names[0]), quotes(spot, step).assign(Wert=names[1])])
    both = both[both["type"].isin(list(types))].reset_index(drop=True)
    with pytest.warns(DataWarning, match="'Wert' tells several series .*'root'"):
        assert ch.read_chain(both)["Wert"].tolist() == both["Wert"].tolist()


def test_labels_along_one_underlying_are_no_series():
    chain = quotes().assign(Lage=lambda rows: np.where(rows["strike"] > 2000, "over", "under"))
    assert "Lage" not in quietly(ch.read_chain, chain.assign(Platz=["CBOE", "ISE"] * 7))


@pytest.mark.parametrize("prices", [{"bid": "bid", "ask": "ask"}, {"Last": "price"}])
def test_a_price_that_is_the_spot(prices):
    chain = quotes().assign(Last=quotes()["bid"], Price=2000.5)
    with pytest.warns(DataWarning, match="'Price' is the same at every strike"):
        read = ch.read_chain(chain[["expiry", "type", "strike", "Price", *prices]])
    assert set(read["underlying"]) == {2000.5}
    assert read[list(prices.values())].equals(chain[list(prices)].rename(columns=prices))
    assert ("price" in read) == ("Last" in prices)


def test_a_level_price_that_is_not_taken_for_the_spot():
    chain = quotes()[["type", "strike"]]
    assert set(quietly(ch.read_chain, chain.assign(Price=0.05))["price"]) == {0.05}
    given = ch.read_chain(chain.assign(Price=2000.5), read_as={"Price": "price"})
    assert set(given["price"]) == {2000.5}
    with pytest.raises(DataError, match="underlying's price, and no column has the options'"):
        ch.read_chain(chain.assign(Price=2000.5))


def test_the_spot_beside_the_name_of_the_underlying():
    chain = ch.read_chain(quotes().assign(**{"Underlying": "ZZ", "Underlying Price": 2000.5}))
    assert (set(chain["root"]), set(chain["underlying"])) == ({"ZZ"}, {2000.5})


@pytest.mark.parametrize(
    "names", [("240116", "240117"), ("160124", "170124"), ("011624", "011724")]
)
def test_files_named_by_six_digits(saved, names):
    files = [saved(quotes().to_csv(index=False), f"510050_{name}.csv") for name in names]
    assert ch.read_chain(files)["date"].astype(str).tolist() == (
        ["2024-01-16"] * 14 + ["2024-01-17"] * 14
    )


def test_six_digits_that_are_no_day_of_quotes(saved):
    files = [saved(quotes().to_csv(index=False), f"{name}.csv") for name in ("240216", "093015")]
    with pytest.warns(DataWarning, match="Merged 14 quotes .* name each file by its date"):
        assert "date" not in ch.read_chain(files)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("symbol,strike,qty,spot\nZZ240216P45000,45000,-2,50", {}),
        ("symbol,strike,qty,price\nZZ240216P45000,45000,-2,1.5\nZZ,,100,50", {}),
        ("symbol,strike,qty\nZZ240216P45000,45000,-2", {"strike": "strike_x1000"}),
        ("symbol,strike,qty\nZZ240216P00045000,45000,-2", {"strike": "strike_x1000"}),
        ("expiry,type,strike,qty\n2024-02-16,P,45000,-2", {"strike": "strike_x1000"}),
    ],
)
def test_a_book_with_strikes_times_1000(saved, text, options):
    assert ch.read_book(saved(text), read_as=options)["strike"][0] == 45


def test_a_large_strike_stands_until_a_chain_shows_its_unit(saved):
    for name, cell in (("spot", "47000"), ("spot", '"47,000"'), ("underlying", "000060")):
        dear = saved(f"symbol,strike,qty,{name}\nZZ240216P45000,45000,-2,{cell}")
        assert quietly(ch.read_book, dear)["strike"][0] == 45_000
    book = ch.read_book(saved("symbol,strike,qty\nZZ240216P1950000,1950000,-2"))
    with pytest.raises(DataError, match="1,950,000 is not listed.* times 1,000"):
        ch.hedge_options(book, ch.OptionHistory(quotes(), as_of="2024-01-16"))


def test_fills_that_two_files_list():
    fills = pd.DataFrame({"ticker": ["A", "A"], "shares": 5, "price": 9.5})
    assert len(quietly(ch.read_fills, fills)) == 2
    with pytest.warns(DataWarning, match="Several files list the same fills"):
        assert len(ch.read_fills([fills, fills])) == 4


def test_a_split_of_no_old_shares():
    row = {"date": "2024-01-16", "ticker": "A", "split_to": 2, "split_from": 0}
    with pytest.raises(DataError, match="not a positive number of old shares"):
        ch.read_actions(pd.DataFrame([row]))


def test_weekly_rows_are_not_called_days():
    weeks = pd.date_range("2024-01-05", periods=20, freq="W-FRI")
    prices = pd.DataFrame({"A": 100.0 + np.arange(20), "B": 50.0}, weeks)
    with pytest.raises(DataError, match="window is 30 rows, but there are 20 rows"):
        ch.price_window(prices, window=30)
    with pytest.raises(DataError, match="window is 30 rows, but there are 19 rows"):
        ch.simulate(np.log(prices[["A"]]).diff(), "historical", window=30)
    assert ch.inspect(prices).findings["detail"].tolist() == ["unchanged at 50 for 20 rows"]


def test_a_strike_beside_a_symbol_that_tells_another_or_none(saved):
    with pytest.warns(DataWarning, match="line 2, column 'strike' differs from the symbol's"):
        assert ch.read_book(saved("symbol,strike,qty\nZZ240216P45,44.1,2"))["strike"][0] == 45
    with pytest.raises(DataError, match="line 2, column 'symbol': 'ZZ' seems to be an option"):
        ch.read_book(saved("symbol,strike,qty\nZZ,45,2"))
