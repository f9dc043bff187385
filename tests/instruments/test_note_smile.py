"""Notes under local volatility."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from cvarhedge.instruments.notes.monte_carlo import simulate
from cvarhedge.market.black import black

TODAY, DAYS, RATE, DIVIDEND = pd.Timestamp("2024-01-02"), [30, 91, 182, 365], 0.03, 0.01
NOTE = ch.Autocallable(observations=[0.25, 0.5], strikes=[1, 0.95], coupon=0.1, knock_in=0.8)


def fitted(volatility):
    """The surface of simulated quotes, whose volatility is a function of moneyness and years."""
    rows = product(DAYS, "CP", np.arange(40, 181, 2.5))
    chain = pd.DataFrame(rows, columns=["days", "type", "strike"]).assign(date=TODAY)
    years, sign = chain["days"] / 365, np.where(chain["type"] == "C", 1.0, -1.0)
    forward = 100 * np.exp((RATE - DIVIDEND) * years)
    deviation = volatility(np.log(chain["strike"] / forward), years) * years**0.5
    price = np.exp(-RATE * years) * black(sign, forward, chain["strike"], deviation)
    chain["expiry"] = TODAY + pd.to_timedelta(chain.pop("days"), "D")
    return ch.fit_surface(chain.assign(bid=price - 1e-3, ask=price + 1e-3)[price > 2e-3])


@pytest.fixture(scope="module")
def skewed():
    def ssvi(k, years):
        x = k * 0.8 / np.sqrt(0.04 * years)
        return np.sqrt(0.02 * (1 - 0.6 * x + np.sqrt((x - 0.6) ** 2 + 0.64)))

    return fitted(ssvi)


@pytest.fixture(scope="module")
def market(skewed):
    return ch.Market(volatility={"X": skewed})


def put(strike, years, knock_in=None):
    """A bond less 1 / strike of a put."""
    terms = {"strikes": strike, "put_strike": strike, "knock_in": knock_in}
    return ch.Autocallable(observations=[years], coupon=0, **terms)


@pytest.mark.parametrize("years", [30 / 365, 0.4, 1.0, 2.0])
def test_the_surface_s_own_vanillas_are_repriced(skewed, market, years):
    for strike in (0.7, 0.9, 1.0, 1.15):
        found = strike * (skewed.discount(years) - put(strike, years).value(market))
        wanted = skewed.price("P", strike * skewed.spot, years) / skewed.spot
        assert found == pytest.approx(wanted, abs=2e-5)


def test_a_flat_surface_gives_the_flat_price_and_greeks():
    quanto = {"fx_volatility": 0.2, "fx_correlation": 0.5, "foreign_rate": RATE}
    surface = fitted(lambda k, years: 0.25)
    for note in (NOTE, replace(NOTE, lizard_barrier=[0.9], **quanto)):
        found = ch.price(note, ch.Market(volatility=surface, rate=RATE))
        flat = ch.price(note, ch.Market(volatility=0.25, rate=RATE, dividend=DIVIDEND))
        assert found.value == pytest.approx(flat.value, abs=3e-5)
        for field, close in (("delta", 2e-3), ("gamma", 0.05), ("vega", 2e-3)):
            assert getattr(found, field)[0] == pytest.approx(getattr(flat, field)[0], abs=close)
        assert found.loss_probability == pytest.approx(flat.loss_probability, abs=2e-4)


def test_a_knock_in_put_agrees_with_quantlib_s_local_volatility(skewed, market):
    pytest.importorskip("QuantLib")
    from benchmarks.smile import quantlib_knock_in_put

    found = skewed.discount(1.0) - put(1.0, 1.0, 0.75).value(market)
    assert found == pytest.approx(quantlib_knock_in_put(skewed, 0.75, 1.0, 120), abs=2e-4)
    flat = ch.Market(volatility=0.2, rate=RATE, dividend=DIVIDEND)
    assert found > skewed.discount(1.0) - put(1.0, 1.0, 0.75).value(flat) + 0.005


@pytest.mark.parametrize("others", [[], [0.3], [0.3, "smile"]])
def test_the_pricers_agree_with_smiles_beside_flat_volatilities(skewed, others, slow):
    if len(others) > 1 and not slow:
        pytest.skip("three underlyings take seconds: use --slow")
    volatility = [skewed, *(skewed if one == "smile" else one for one in others)]
    market = ch.Market(volatility=dict(enumerate(volatility)), spot=100, correlation=0.5)
    note = replace(NOTE, initial=[105] * len(volatility), coupon_barrier=0.9, memory=True)
    paths = simulate([note._state(market)], 2**14, 0)[0][0]
    error = paths.std() / len(paths) ** 0.5
    assert note.value(market) == pytest.approx(paths.mean(), abs=4 * error + 1e-4)


def test_vega_by_expiry_adds_up_and_finds_a_vanilla_s_own_expiry(skewed, market):
    found = ch.price(NOTE, market)
    assert found.vega_by_expiry["X"].sum() == pytest.approx(found.vega["X"], rel=0.01)
    assert "Vega by expiry" in found.summary()
    option = ch.price(ch.Option("X", type="put", strike=skewed.spot, expiry=182 / 365), market)
    vanilla = ch.price(put(1.0, 182 / 365), market)
    vega = vanilla.vega_by_expiry["X"]
    assert vega.pop(TODAY + pd.Timedelta(days=182)) == pytest.approx(-option.vega / 100, rel=2e-3)
    assert vega.abs().max() < 2e-3
    assert vanilla.delta["X"] == pytest.approx(-option.delta, abs=1e-3)


def test_in_scenarios_a_note_moves_as_the_option_inside_it(skewed, market):
    class Twisting(ch.Moves):
        def volatility_factor(self, underlying, strike=None, years=None):
            return np.exp(level / (1 + years) + tilt * np.log(strike / 100))

    move, level, tilt = np.random.default_rng(0).standard_normal((3, 300)) * [[0.04], [0.1], [0.1]]
    level -= 3 * move
    moves = Twisting(pd.DataFrame({"X": move}), market, followed=["X"], horizon=5)
    option = ch.Option("X", type="put", strike=0.9 * skewed.spot, expiry=183 / 365)
    bond = skewed.discount(183 / 365) / skewed.discount(7 / 365)
    note = replace(put(0.9, 0.5), issue=TODAY, observations=["2024-07-03"])
    errors = note.revalue(moves) - (bond - option.revalue(moves) / option.strike)
    assert np.sqrt(np.mean(errors**2)) < 5e-4
    assert np.abs(errors).max() < 2e-3


def test_a_knock_in_note_is_looked_up_near_the_value_that_pricing_gives(market):
    returns = pd.DataFrame({"X": np.random.default_rng(0).normal(0, 0.03, 200)})
    note, rows = replace(NOTE, initial=110), [returns["X"].idxmin(), 0, 1, 2, 3]
    state = note._state(market).after(1)
    later = note.revalue(ch.Moves(returns, market, followed=["X"], horizon=1))[rows]
    afresh = [state.restarted(state.levels * (1 + move)) for move in returns["X"][rows]]
    assert later == pytest.approx(simulate(afresh, 2**15, 0)[0].mean(axis=1), abs=8e-4)
