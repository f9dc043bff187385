"""The checks on prices, and the missing-data policy."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvarhedge.data import (
    checked_prices,
    inspect,
    price_column,
    price_window,
    trading_days,
    warn_of_suspects,
)
from cvarhedge.errors import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error")


def clean():
    walks = np.random.default_rng(0).normal(0, 0.01, (100, 3)).cumsum(axis=0)
    dates = pd.bdate_range("2024-01-01", periods=100, name="date")
    return pd.DataFrame(100 * np.exp(walks), index=dates, columns=["INDEX", "A", "B"])


def spoiled(rows, factor):
    prices = clean()
    prices.iloc[rows, 1] *= factor
    return prices


def found(prices):
    findings = inspect(prices).findings
    return [(f.kind, f.column, prices.index.get_loc(f.date)) for f in findings.itertuples()]


@pytest.mark.parametrize(
    ("rows", "factor", "expected"),
    [
        (slice(0), 1, []),
        (slice(40, None), 0.8, []),
        (slice(40, None), 1 / 2, [("split", 40)]),
        (slice(40, None), 2 / 3, [("split", 40)]),
        (slice(40, None), 0.64, [("jump", 40)]),
        (slice(40, None), 1.5, [("jump", 40)]),
        (slice(40, None), 10, [("split", 40)]),
        (slice(40, None), 0.6, [("jump", 40)]),
        (slice(40, 42), 1.65, [("split", 40), ("split", 42)]),
        (slice(20), np.nan, [("late listing", 20)]),
        (slice(80, None), np.nan, [("delisting", 79)]),
        (slice(30, 33), np.nan, [("gap", 30)]),
        (slice(30, 31), 0, [("non-positive", 30)]),
        (slice(30, 31), -1, [("non-positive", 30)]),
        (slice(None), np.nan, [("empty", 0)]),
    ],
)
def test_each_fault_is_found_alone_and_on_its_day(rows, factor, expected):
    assert found(spoiled(rows, factor)) == [(kind, "A", row) for kind, row in expected]


def test_stale_prices_and_splits_across_a_halt():
    prices = clean()
    prices.iloc[50:62, 1] = prices.iloc[50, 1]
    assert found(prices) == [("stale", "A", 50)]
    prices = spoiled(slice(40, None), 1 / 50)
    prices.iloc[37:40, 1] = np.nan
    assert found(prices) == [("split", "A", 40), ("gap", "A", 37)]


def test_returns_in_place_of_prices():
    for returns in (clean().pct_change()[1:], 100 * clean().pct_change()[1:]):
        with pytest.warns(DataWarning, match="Returns, it seems, where prices are expected"):
            warn_of_suspects(returns)
        with pytest.raises(DataError, match="look like returns"):
            price_window(returns)
    assert {kind for kind, *_ in found(1 + clean().pct_change()[1:])} == {"returns"}


def test_missing_weeks_and_repeated_weekends():
    assert inspect(clean().drop(clean().index[30:50])).findings["kind"].tolist() == ["calendar gap"]
    with pytest.warns(DataWarning, match="38 days when nothing traded"):
        assert trading_days(clean().asfreq("D").ffill()).equals(clean())
    every_day = clean().set_axis(pd.date_range("2024-01-01", periods=100))
    assert trading_days(every_day).equals(every_day)


def test_a_late_listing_is_left_out_and_cuts_no_history():
    prices = spoiled(slice(20), np.nan)
    with pytest.warns(DataWarning, match=r"A \(its first price is on 2024-01-29\)"):
        assert price_window(prices, window=81).equals(clean()[["INDEX", "B"]][19:])
    assert price_window(prices, window=80).equals(clean()[20:])
    with pytest.raises(DataError, match="A is needed .* first price is on 2024-01-29"):
        price_window(prices, required=["A"])


@pytest.mark.parametrize("hole", [np.nan, 0])
def test_short_gaps_fill_forward_and_long_ones_do_not(hole):
    with pytest.warns(DataWarning, match=r"Filled forward 5 .* A \(5\)"):
        window = price_window(spoiled(slice(30, 35), hole), window=70)
    assert (window["A"][:5] == clean()["A"].iloc[29]).all()
    with pytest.warns(DataWarning, match="gap of over 5 days after 2024-02-09"):
        assert "A" not in price_window(spoiled(slice(30, 36), hole), window=65)


@given(seed=st.integers(0, 999), end=st.integers(40, 99), window=st.integers(2, 40))
def test_the_window_agrees_with_a_plain_loop_that_cannot_see_ahead(seed, end, window):
    prices = clean()
    prices[["A", "B"]] = prices[["A", "B"]].mask(np.random.default_rng(seed).random((100, 2)) < 0.5)
    expected = {}
    for name, column in prices.items():
        days = range(end + 1 - window, end + 1)
        known = [[p for p in column.tolist()[max(day - 5, 0) : day + 1] if p > 0] for day in days]
        if all(known):
            expected[name] = [recent[-1] for recent in known]
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        result = price_window(prices, as_of=prices.index[end], window=window)
    assert result.to_dict("list") == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 101}, "window is 101 days, but there are 100"),
        ({"window": 0}, "window is 0 days"),
        ({"as_of": "2023-01-01"}, "before the first price on 2024-01-01"),
        ({"as_of": "02/03/2024"}, "as_of must be a date"),
        ({"required": ["INDX"]}, "Did you mean 'INDEX'"),
    ],
)
def test_impossible_windows(options, message):
    with pytest.raises(DataError, match=message):
        price_window(clean(), **options)


def test_a_date_well_after_the_last_price_warns():
    assert len(price_window(clean(), as_of="2024-05-19")) == 100
    with pytest.warns(DataWarning, match="the last prices are of 2024-05-17"):
        price_window(clean(), as_of="2024-07-01")


def test_one_column():
    assert price_column(clean().rename(columns={"B": "close"})).name == "close"
    with pytest.raises(DataError, match="--column"):
        price_column(clean())
    with pytest.warns(DataWarning, match="Left out 2 days"):
        assert len(price_column(spoiled(slice(5, 7), np.nan), "A")) == 98


def test_a_job_hears_only_of_the_part_that_it_uses():
    prices = spoiled(slice(40, None), 1 / 2)
    prices.iloc[90] = np.nan
    day = prices.index.date
    for used in (
        {"columns": ["INDEX", "B"], "as_of": day[80]},
        {"as_of": day[39]},
        {"as_of": day[79], "window": 40},
        {"as_of": day[0].replace(year=2000)},
    ):
        assert checked_prices(prices, **used).equals(prices.dropna())
    with pytest.warns(DataWarning, match="splits: A on 2024-02-26"):
        checked_prices(prices, columns=["A"], as_of=day[79], window=41)
    with pytest.warns(DataWarning, match="1 day when nothing traded"):
        checked_prices(prices, window=20)
    with pytest.raises(DataError, match="Did you mean 'INDEX'"):
        checked_prices(prices, columns=["INDX"])
