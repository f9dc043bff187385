from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from cvarhedge.instruments import universe

RATE, DIVIDEND, VOLATILITY = 0.03, 0.01, 0.25
MARKET = ch.Market(spot=100, volatility=VOLATILITY, rate=RATE, dividend=DIVIDEND)
MOVES = pd.DataFrame({"X": [-0.2, 0.0, 0.1], "Y": [0.05, -0.1, 0.0]})
NOTE = ch.Autocallable(
    observations=[0.25, 0.5], strikes=[0.95, 0.9], coupon=0.08, knock_in=0.8, underlyings=["X"],
    initial=100,
)  # fmt: skip


def risk_neutral(days, n=40_000):
    from scipy.special import ndtri

    years = days / 252
    normals = np.random.default_rng(0).permutation(ndtri((np.arange(n) + 0.5) / n))
    logs = (RATE - DIVIDEND - VOLATILITY**2 / 2) * years + VOLATILITY * years**0.5 * normals
    return pd.DataFrame({"X": np.expm1(logs)})


def test_each_scenario_is_a_pricing_at_the_horizon():
    def instruments(passed):
        terms = {"strike": 95, "expiry": 0.5 - passed, "multiplier": 10}
        return [
            ch.Option("X", type="put", **terms),
            ch.Digital("X", type="call", **terms),
            ch.Bond(expiry=2 - passed, face=100),
        ]

    found = ch.revalue(instruments(0), MARKET, MOVES, horizon=21)
    for row, move in MOVES["X"].items():
        later = replace(MARKET, spot=100 * (1 + move))
        prices = [ch.price(one, later).value for one in instruments(21 / 252)]
        assert (found.values + found.pnl.loc[row]).tolist() == pytest.approx(prices, abs=1e-10)


def test_stock_basket_and_future():
    held = [
        ch.Stock("X", multiplier=2),
        ch.Basket({"Y": 0.25, "X": 0.75}, price=10),
        ch.Future("X", expiry=0.5, multiplier=50),
        ch.Future("X", expiry=0.25, price=103),
    ]
    found, growth = ch.revalue(held, MARKET, MOVES, horizon=63), 1 + MOVES["X"]
    carry = np.exp((RATE - DIVIDEND) * 0.25)
    expected = [
        200 * (growth * np.exp(DIVIDEND / 4) - 1),
        10 * MOVES @ [0.75, 0.25],
        50 * 100 * (growth * carry - carry**2),
        100 * growth - 103,
    ]
    assert found.values.tolist() == [200, 10, 0, 0]
    np.testing.assert_allclose(found.pnl, np.transpose(expected), atol=1e-10)


def test_basis_risk_is_one_draw_for_one_contract_and_shrinks_toward_expiry():
    futures = [ch.Future("X", expiry=0.5, basis_risk=0.02, name=name) for name in "ab"]
    flat = pd.DataFrame({"X": np.zeros(20_000)})
    pnl = ch.revalue(futures, ch.Market(spot=100), flat, horizon=63).pnl
    assert pnl["a"].equals(pnl["b"])
    assert pnl["a"].std() == pytest.approx(100 * 0.02 * np.sqrt(0.25 * 0.5), rel=0.02)


@pytest.mark.parametrize("days", [10, 63, 100, 140])
def test_discounted_values_are_martingales_across_expiries_and_observations(days):
    held = [
        ch.Option("X", type="put", strike=100, expiry=21 / 252),
        ch.Digital("X", type="call", strike=105, expiry=42 / 252),
        ch.Future("X", expiry=21 / 252),
        replace(NOTE, name="new"),
        replace(NOTE, name="at the barrier", initial=123),
        replace(NOTE, name="at maturity only", initial=115, monitoring="maturity"),
    ]
    found = ch.revalue(held, MARKET, risk_neutral(days), horizon=days)
    excess = found.mean - found.values * np.expm1(RATE * days / 252)
    # Scenarios share 2,039 bridges, which is what bounds the precision here.
    assert (excess.abs() < 3 * found.pnl.std() / np.sqrt(2039)).all()
    assert excess["new"] == pytest.approx(0, abs=1.5e-3)


@pytest.mark.parametrize("n", [2**15, 40_000, 160_000])
def test_paths_between_sobol_scenarios_have_the_scenarios_variance(n):
    from scipy.stats import norm, qmc

    normals = norm.ppf(qmc.Sobol(1, seed=0).random(2**18)[:n, 0])
    returns = pd.DataFrame({"X": np.expm1(0.05 * normals)})
    pnl = ch.revalue(ch.Future("X", expiry=2 / 252), MARKET, returns, horizon=10).pnl
    assert pnl.std().item() == pytest.approx(100 * 0.05 * np.sqrt(2 / 10), rel=0.04)


def test_paths_follow_the_likely_scenarios():
    returns = pd.DataFrame({"X": np.expm1(np.tile([-0.01, 0.01, -0.3, 0.3], 1000))})
    calm = ch.ScenarioSet(returns, probabilities=np.tile([5e-4, 5e-4, 0, 0], 1000), horizon=10)
    pnl = ch.revalue(ch.Future("X", expiry=2 / 252), MARKET, calm).pnl[calm.probabilities > 0]
    assert pnl.std().item() == pytest.approx(100 * 0.01 * np.sqrt(2 / 10), rel=0.06)


def test_options_that_expire_inside_the_horizon_share_one_path():
    terms = {"strike": 100, "expiry": 10 / 252}
    pair = [ch.Option("X", type=kind, **terms) for kind in ("call", "put")]
    found = ch.revalue(
        [*pair, ch.Future("X", expiry=10 / 252)], MARKET, risk_neutral(30), horizon=30
    )
    call, put, future = found.pnl.to_numpy().T
    assert np.ptp(call - put - future) < 1e-10
    assert future.std() == pytest.approx(100 * VOLATILITY * np.sqrt(10 / 252), rel=0.04)


def test_a_note_is_looked_up_at_the_value_that_pricing_gives():
    returns = pd.DataFrame({"X": [-0.999, -0.5, -0.21, -0.19, 0.0, 0.6]})
    found = ch.revalue(replace(NOTE, notional=100), MARKET, returns, horizon=1)
    later = replace(NOTE, age=1 / 252)
    prices = [ch.price(later, replace(MARKET, spot=100 * (1 + r))).value for r in returns["X"]]
    assert ((found.values + found.pnl) / 100).squeeze().tolist() == pytest.approx(prices, abs=2e-5)


def test_a_worst_of_note_finds_its_underlyings_by_label():
    note = replace(NOTE, underlyings=["Y", "X"], initial={"X": 100, "Y": 50}, age=0.3)
    spots = pd.Series({"X": 95.0, "Y": 45.0})
    market = ch.Market(spot=spots, volatility={"Y": 0.3, "X": 0.2}, correlation=0.5)
    found = ch.revalue(note, market, MOVES, horizon=1)
    for row, move in MOVES.iterrows():
        later = ch.price(
            replace(note, age=0.3 + 0.2 / 50), replace(market, spot=spots * (1 + move))
        )
        assert found.values.iloc[0] + found.pnl.iloc[row, 0] == pytest.approx(later.value, abs=1e-4)


def test_volatility_shocks_reach_options_and_notes():
    shocks = pd.DataFrame({"X": [0.5, 0.0, -0.3]})
    put = ch.Option("X", type="put", strike=95, expiry=0.5)
    found = ch.revalue([put, NOTE], MARKET, MOVES / 2, horizon=1, volatility_shock=shocks[::-1])
    aged = [replace(put, expiry=0.5 - 1 / 252), replace(NOTE, age=1 / 252)]
    for row in range(3):
        volatility = VOLATILITY * (1 + shocks["X"][row])
        later = replace(MARKET, spot=100 * (1 + MOVES["X"][row] / 2), volatility=volatility)
        prices = [ch.price(one, later).value for one in aged]
        assert (found.values + found.pnl.loc[row]).tolist() == pytest.approx(prices, abs=5e-5)


def test_volatility_that_rises_as_prices_fall_lifts_a_put_in_falls():
    put, returns = ch.Option("X", type="put", strike=100, expiry=1), risk_neutral(10, 2000)
    calm = ch.revalue(put, MARKET, returns, horizon=10).pnl
    options = {"horizon": 10, "volatility_shock": 0.8, "shock_correlation": -0.7}
    shocked = ch.revalue(put, MARKET, returns, **options).pnl
    assert (shocked - calm).squeeze().corr(returns["X"]) == pytest.approx(-0.7, abs=0.05)
    assert shocked.equals(ch.revalue(put, MARKET, returns, **options).pnl)


def test_a_scenario_set_brings_its_horizon_and_probabilities():
    scenarios = ch.ScenarioSet(MOVES, probabilities=[0.5, 0.25, 0.25], horizon=5)
    found = ch.revalue(ch.Stock("X"), ch.Market(spot=100), scenarios)
    assert (found.horizon, found.mean["X"]) == (5, pytest.approx(-7.5))
    assert "3 over 5 trading days" in found.summary()


def test_the_universe_has_196_instruments():
    found = ch.revalue(universe.instruments(), universe.market(), universe.returns(500), horizon=10)
    assert found.pnl.shape == (500, 196)
    parity = found.pnl["B call 50 0.16y"] - found.pnl["B put 50 0.16y"] - found.pnl["B"]
    assert np.ptp(parity) < 1e-10  # such redundancy is why the cost-free problem is ill-posed


@pytest.mark.parametrize(
    ("message", "held", "returns", "options"),
    [
        ("horizon", ch.Stock("X"), MOVES, {}),
        ("no column 'Z'", ch.Stock("Z"), MOVES, {"horizon": 1}),
        ("scenario 0", ch.Stock("X"), 10 * MOVES, {"horizon": 1}),
        ("scenario 1", ch.Stock("X"), MOVES.replace(0.0, np.nan), {"horizon": 1}),
        ("repeats", [ch.Stock("X"), ch.Stock("X")], MOVES, {"horizon": 1}),
        ("must hold instruments", ["X"], MOVES, {"horizon": 1}),
        ("underlyings is required", replace(NOTE, underlyings=()), MOVES, {"horizon": 1}),
        ("span 1 days", ch.Stock("X"), ch.ScenarioSet(MOVES), {"horizon": 2}),
    ],
)
def test_bad_input(message, held, returns, options):
    with pytest.raises(ch.DataError, match=message):
        ch.revalue(held, MARKET, returns, **options)


@pytest.mark.parametrize("terms", [{}, {"lizard_barrier": [0.85], "lowest": 0.9}])
def test_three_underlyings_with_volatility_moves_are_within_a_thousandth_of_pricing(terms, slow):
    from cvarhedge.instruments.notes.monte_carlo import simulate

    if terms and not slow:
        pytest.skip("it takes seconds: use --slow")
    names, generator = ["X", "Y", "Z"], np.random.default_rng(0)
    market = ch.Market(spot=dict.fromkeys(names, 95.0), volatility=0.25, correlation=0.6)
    note = replace(NOTE, underlyings=names, initial=[100] * 3, **terms)
    returns = pd.DataFrame(generator.normal(0, 0.02, (500, 3)), columns=names)
    shocks = np.expm1(0.1 * generator.standard_normal((500, 3)) - 4 * returns)
    found = ch.revalue(note, market, returns, horizon=1, volatility_shock=shocks)
    later = found.pnl.squeeze() + found.values.item()
    rows = [0, 1, later.idxmin(), later.idxmax()]
    states = [
        replace(note, age=1 / 252)._state(
            replace(
                market, spot=95 * (1 + returns.loc[row]), volatility=0.25 * (1 + shocks.loc[row])
            )
        )
        for row in rows
    ]
    nested = [simulate([state], 2**16, 0)[0].mean() for state in states]
    assert later[rows].tolist() == pytest.approx(nested, abs=1e-3)
