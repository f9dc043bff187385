from itertools import product

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch

MARKET = ch.Market(spot={"X": 100}, volatility=0.25, rate=0.03)
PUT = ch.Option("X", type="put", strike=95, expiry=0.5, multiplier=10)
FUTURE = ch.Future("X", expiry=0.25, multiplier=20, name="future")
WING = ch.Option("X", type="put", strike=90, expiry=0.25, multiplier=25, name="wing")


def scenarios(seed=0):
    returns = pd.DataFrame({"X": 0.04 * np.random.default_rng(seed).standard_t(6, 600)})
    return ch.ScenarioSet(returns, horizon=10)


def test_whole_contracts_are_the_best_of_all_whole_numbers():
    found = ch.hedge_book({PUT: -17}, [FUTURE, WING], MARKET, scenarios(), cost=2, bounds=(-9, 9))
    book, future, wing = ch.revalue([PUT, FUTURE, WING], MARKET, scenarios()).pnl.to_numpy().T
    wing = wing - ch.price(WING, MARKET).value * np.expm1(0.03 * 10 / 252)
    tried = {
        (a, b): ch.cvar(17 * book - a * future - b * wing, 0.95) + 2 * (abs(a) + abs(b))
        for a, b in product(range(-9, 10), repeat=2)
    }
    assert tuple(found.positions) == min(tried, key=tried.get)
    assert found.objective == pytest.approx(min(tried.values()))
    assert found.cvar < 0.25 * found.cvar_before


def test_the_same_contract_hedges_itself_exactly_under_random_shocks():
    noisy = ch.Future("X", expiry=0.25, basis_risk=0.05)
    shocks = {"volatility_shock": 1.0, "shock_correlation": -0.5}
    found = ch.hedge_book({PUT: -3, noisy: 2}, [PUT, noisy], MARKET, scenarios(), **shocks)
    assert found.positions.tolist() == [3, -2]
    fresh = found.evaluate(scenarios(1))
    assert fresh.out_of_sample == pytest.approx(found.cvar, abs=1e-9)


def test_a_few_large_contracts_survive_beside_billions_of_a_bond():
    large = ch.Option("X", type="put", strike=95, expiry=0.5, multiplier=1e6, name="large")
    hedges = [large, ch.Bond(expiry=1)]
    found = ch.hedge_book({large: -3}, hedges, MARKET, scenarios(), budget=3e11)
    assert found.positions["large"] == 3


def test_a_financed_bond_earns_nothing():
    hedges = [FUTURE, ch.Bond(expiry=1, name="bond")]
    found = ch.hedge_book({PUT: -17}, hedges, MARKET, scenarios(), exposure_cost=1e-4, cost=1e-6)
    assert found.positions["bond"] == 0


def test_leverage_and_volume_bind():
    def hedged(**limits):
        return ch.hedge_book({PUT: -170}, [FUTURE], MARKET, scenarios(), **limits)

    assert hedged().leverage > 0.25
    assert hedged(leverage=0.2, lot=0).leverage == pytest.approx(0.2)
    assert hedged(volume={"future": 125}, volume_share=0.1).positions["future"] == -12
    assert hedged(lot=20).positions["future"] % 20 == 0


def test_terms_count_a_future_by_its_notional_and_the_budget_by_its_price():
    def hedged(**options):
        return ch.hedge_book({PUT: -170}, [FUTURE], MARKET, scenarios(), lot=0, **options)

    assert hedged().exposures["future"] < -30_000
    limited = hedged(terms=[ch.GrossExposure(20_000)], budget=0)
    assert limited.exposures["future"] == pytest.approx(-20_000)
    charged = hedged(terms=[ch.TransactionCost(0.001)])
    assert charged.objective - charged.cvar == pytest.approx(-0.001 * charged.exposures["future"])


def test_a_book_takes_constraints_and_sweeps():
    bounds = {FUTURE: (-30, 30), "wing": (0, 40)}
    model = ch.BookModel({PUT: -170}, [FUTURE, WING], MARKET, scenarios(), bounds=bounds, lot=0)
    model.add(model["wing"] <= 10, "ten wings")
    found = model.solve()
    assert found.positions["wing"] == pytest.approx(10)
    assert ch.frontier(model, points=3).table.cvar.iloc[0] == pytest.approx(found.cvar)


def test_a_portfolio_meets_its_budget_and_target():
    held = [ch.Stock("X"), ch.Bond(expiry=1), PUT]
    options = {"budget": 1000, "target": 1.5, "lot": 0, "bounds": (-1e4, 1e4)}
    found = ch.hedge_book(None, held, MARKET, scenarios(), cost=0.001, **options)
    assert (found.positions @ found.values, found.mean) == pytest.approx((1000, 1.5))


@pytest.mark.parametrize(
    ("message", "book", "options"),
    [
        ("book must map", [PUT], {}),
        ("quantity", {PUT: np.nan}, {}),
        ("nothing to hedge", None, {}),
        ("Did you mean 'future'", {PUT: 1}, {"volume": {"futures": 10}}),
        ("volume_share", {PUT: 1}, {"volume_share": 10}),
        ("leverage", {PUT: 1}, {"leverage": -1}),
        ("exposure_cost", {PUT: 1}, {"exposure_cost": -1}),
    ],
)
def test_bad_input(message, book, options):
    with pytest.raises(ch.DataError, match=message):
        ch.hedge_book(book, [FUTURE], MARKET, scenarios(), **options)
