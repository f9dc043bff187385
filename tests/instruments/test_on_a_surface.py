from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch

TODAY, EXPIRIES = "2024-01-02", ["2024-01-19", "2024-03-15", "2024-09-20", "2025-06-20"]
RATES, FORWARDS = [0.055, 0.053, 0.05, 0.045], [100.2, 100.4, 102.5, 104.0]
DIVIDENDS = {"2024-01-03": 0.9, "2024-04-03": 0.9, "2024-10-02": 1.0}
RETURNS = pd.DataFrame({"X": np.random.default_rng(0).normal(0, 0.03, 500)})


def chain_of(value, spread):
    rows = product(EXPIRIES, "CP", np.arange(60, 161, 2.5))
    table = pd.DataFrame(rows, columns=["expiry", "type", "strike"]).assign(date=TODAY)
    middle = np.array([value(*row) for row in table.iloc[:, :3].itertuples(index=False)])
    return table.assign(bid=middle - spread, ask=middle + spread)[middle > 2 * spread]


@pytest.fixture(scope="module")
def surface():
    def skewed(expiry, kind, strike):
        at, put = EXPIRIES.index(expiry), ch.Option("X", type=kind, strike=strike, expiry=expiry)
        flat = ch.Market(as_of=TODAY, rate=RATES[at], dividend=RATES[at])
        fall = 0.15 * flat.years_to(expiry) ** 0.5
        regimes = [(0.25, 1 - fall, 0.3), (0.75, 1 + fall / 3, 0.15)]
        return sum(
            chance * put.value(replace(flat, spot=FORWARDS[at] * level, volatility=volatility))
            for chance, level, volatility in regimes
        )

    return ch.fit_surface(chain_of(skewed, 0.005))


@pytest.fixture(scope="module")
def market(surface):
    return ch.Market(volatility={"X": surface})


@pytest.mark.parametrize("expiry", [*EXPIRIES, "2024-05-17", 3.0])
def test_prices_are_the_surface_s(surface, market, expiry):
    stale = ch.Market(volatility=surface, spot=99.5, rate=0.01, dividend=0.03)
    for given, kind, strike in product([market, stale], ["call", "put"], [88, 101, 109]):
        terms = {"type": kind, "strike": strike, "expiry": expiry}
        expected = surface.price(kind, strike, expiry)
        assert ch.price(ch.Option("X", **terms), given).value == pytest.approx(expected, abs=1e-7)
        low, high = surface.price(kind, [strike - 0.01, strike + 0.01], expiry)
        digital = ch.price(ch.Digital("X", **terms), given).value
        assert digital == pytest.approx(abs(low - high) / 0.02, abs=1e-5)
    assert ch.Bond(expiry=expiry).value(market) == pytest.approx(surface.discount(expiry))
    assert ch.Future("X", expiry=expiry).exposure(market) == pytest.approx(surface.forward(expiry))


@pytest.mark.parametrize("kind", [ch.Option, ch.Digital])
def test_greeks_are_those_of_the_scenarios(market, kind):
    held = kind("X", type="put", strike=92, expiry=EXPIRIES[2])
    found, by_small_moves = held._greeks(market), ch.Instrument._greeks(held, market)
    assert found[:2] == pytest.approx(by_small_moves[:2], rel=1e-4)


@pytest.mark.parametrize("horizon", [3, 12, 13])
def test_parity_holds_in_every_scenario_and_earns_the_cash_rate(market, horizon):
    for expiry in EXPIRIES[0], EXPIRIES[2]:
        asset = market.underlying("X")
        held = [*ch.option_grid("X", strikes=[95], expiries=[expiry]), ch.Stock("X")]
        found = ch.revalue(held, market, RETURNS, horizon=horizon, volatility_shock=0.8)
        shares = asset.forward(expiry) * asset.discount(expiry) / asset.spot
        end = np.busday_offset(TODAY, horizon).item()
        financed = found.pnl - found.values * (1 / market.discount(end) - 1)
        assert np.abs(financed @ [1, -1, -shares]).max() < 1e-9


def test_a_hedge_is_financed_on_the_surface_s_curve(market):
    put = ch.Option("X", type="put", strike=100, expiry=EXPIRIES[2])
    hedged = ch.hedge_book({put: -10}, [put], market, RETURNS, horizon=5, lot=0)
    interest = 10 * put.value(market) * (1 / market.discount("2024-01-09") - 1)
    assert hedged.cvar == pytest.approx(interest, abs=1e-6)


def test_a_date_or_spot_that_disagrees_is_named(surface):
    with pytest.warns(ch.DataWarning, match="surface of 2024-01-02"):
        ch.Market(volatility=surface, as_of="2024-01-03")
    with pytest.warns(ch.DataWarning, match="spot is 110"):
        ch.Market(volatility={"X": surface}, spot={"X": 110})


@pytest.fixture(scope="module")
def american_chain():
    truth = ch.Market(
        spot=100, volatility=0.25, rate=0.05, as_of=TODAY, cash_dividends={"X": DIVIDENDS}
    )
    return chain_of(lambda *row: american(*row).value(truth), 0.02)


def american(expiry, kind, strike, name="X"):
    return ch.Option(name, type=kind, strike=strike, expiry=expiry, exercise="american")


def inside(chain, market, name="X"):
    rows = chain[["expiry", "type", "strike"]].itertuples(index=False)
    values = pd.Series([american(*row, name).value(market) for row in rows], chain.index)
    return values.between(chain["bid"] - 1e-3, chain["ask"] + 1e-3).mean()


def test_an_american_chain_gives_back_its_market(american_chain):
    surface = ch.fit_surface(american_chain, cash_dividends=DIVIDENDS)
    assert surface.spot == pytest.approx(100, abs=0.01)
    assert surface.discount(1.0) == pytest.approx(np.exp(-0.05), abs=1e-3)
    assert surface.volatility([85, 100, 115], EXPIRIES[2]) == pytest.approx([0.25] * 3, abs=1e-3)
    assert inside(american_chain[::3], ch.Market(volatility={"X": surface})) > 0.97


def test_american_quotes_are_recognised(american_chain):
    with pytest.warns(ch.DataWarning, match="taken for American"):
        assert ch.fit_surface(american_chain).discount(1.0) < 0.97
    assert ch.fit_surface(american_chain, exercise="european").discount(1.0) > 0.97


def test_spy_on_the_eve_of_a_dividend(market_data, slow):
    if not slow:
        pytest.skip("a whole chain is repriced only with --slow")
    chain = pd.read_csv(market_data / "options_american_chains.csv.gz").query("root == 'SPY'")
    third_fridays = pd.date_range("2023-09-01", "2025-12-31", freq="WOM-3FRI")[::3]
    dividends = pd.Series(1.75, third_fridays).mask(third_fridays == "2023-09-15", 1.583)
    surface = ch.fit_surface(chain, cash_dividends=dividends)
    assert surface.spot == pytest.approx(450.81, abs=0.05)
    quoted = chain.query("bid > 0 and ask > bid and expiry > date")
    assert inside(quoted, ch.Market(volatility={"SPY": surface}), "SPY") > 0.97


def test_a_model_file_s_market_takes_a_chain(cli, tmp_path, american_chain):
    american_chain.to_csv(tmp_path / "quotes.csv", index=False)
    ch.ScenarioSet(RETURNS, horizon=5).save(tmp_path / "moves.parquet")
    paid = ", ".join(f"{day} = {amount}" for day, amount in DIVIDENDS.items())
    (tmp_path / "book.toml").write_text(f"""
        version = 1
        job = "book"
        scenarios = "moves.parquet"
        [market]
        chains = {{ X = "quotes.csv" }}
        cash_dividends.X = {{ {paid} }}
        calendar = "XNYS"
        [[book]]
        kind = "option"
        underlying = "X"
        type = "call"
        strike = 70
        expiry = 2024-01-19
        exercise = "american"
        quantity = -100
        [[hedges]]
        kind = "stock"
        underlying = "X"
    """)
    found = cli("run", tmp_path / "book.toml", "--json", "--report", tmp_path / "page.html").json
    assert found["positions"] == {"X": pytest.approx(100)}
    assert found["cvar"] == pytest.approx(100 * 30 * 0.05 * 7 / 365, rel=0.1)
