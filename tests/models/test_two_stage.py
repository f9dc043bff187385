from dataclasses import replace

import numpy as np
import pytest

import cvarhedge as ch

MARKET = ch.Market(spot={"INDEX": 1000}, volatility=0.2, rate=0.02, dividend=0.015)
NOTE = ch.Autocallable(
    observations=[0.5, 1], strikes=0.95, coupon=0.07, knock_in=0.7, initial=1100, notional=1e7
)
FUTURE = ch.Future("INDEX", expiry=0.2, multiplier=50, name="future")


@pytest.fixture(scope="module")
def hedged():
    prices = ch.read_prices("sample:simulated-market").iloc[-300:]
    scenarios = ch.simulate(np.log(prices).diff().iloc[1:], "bootstrap", horizon=2, n=1500)

    def run(*hedges, book=None, scenarios=scenarios, **options):
        book = {NOTE: -1} if book is None else book
        inputs = {"stocks": prices, "index": "INDEX"}
        return ch.hedge_two_stage(book, hedges, MARKET, scenarios, **inputs, **options)

    run.prices, run.scenarios = prices, scenarios
    return run


def test_the_proceeds_buy_about_the_delta(hedged):
    found, price = hedged(FUTURE), ch.price(NOTE, MARKET)
    assert found.tracker.weights.equals(ch.track(hedged.prices, "INDEX").weights)
    assert found.positions @ found.values == pytest.approx(1e7 * price.value)
    assert found.exposures.sum() == pytest.approx(1e7 * price.delta.iloc[0] / 1.1, rel=0.1)
    assert found.positions["future"] % 1 == 0
    assert found.cvar < 0.3 * found.cvar_before
    assert found.tracking_error > found.tracker.tracking_error


def test_the_tracker_takes_over_where_futures_are_noisy_or_scarce(hedged):
    clean = hedged(FUTURE, tracking_error=0.03)
    noisy = hedged(replace(FUTURE, basis_risk=0.1), tracking_error=0.03)
    scarce = hedged(FUTURE, tracking_error=0.03, volume={"future": 100}, volume_share=0.2)
    assert noisy.positions["tracker"] > 3 * clean.positions["tracker"]
    assert scarce.positions["future"] == 20
    worth = scarce.shares @ hedged.prices.iloc[-1][scarce.shares.index]
    assert worth == pytest.approx(scarce.positions["tracker"])


def test_the_trackers_past_excess_return_buys_nothing(hedged):
    returns = hedged.scenarios.returns
    richer = ((1 + returns) * 1.001 - 1).assign(INDEX=returns["INDEX"])
    options = {"tracking_error": 0.02, "lot": 0}
    found = hedged(FUTURE, scenarios=ch.ScenarioSet(richer, horizon=2), **options)
    assert found.positions.tolist() == pytest.approx(hedged(FUTURE, **options).positions.tolist())


def test_a_book_of_notes_with_options_and_a_leverage_limit(hedged):
    book = {NOTE: -1, replace(NOTE, name="old", age=0.7, initial=1300, knocked_in=True): -2}
    calls = ch.option_grid("INDEX", strikes=[1000], expiries=[0.25], multiplier=100)
    options = {"book": book, "tracking_error": 0.02}
    assert hedged(FUTURE, calls, **options).cvar < hedged(FUTURE, **options).cvar
    assert 0.29 < hedged(FUTURE, leverage=0.3, **options).leverage <= 0.3 + 1e-9


def test_the_scenarios_must_hold_the_stocks(hedged):
    alone = ch.ScenarioSet(hedged.scenarios.returns[["INDEX"]], horizon=2)
    with pytest.raises(ch.DataError, match="no column 'S"):
        hedged(FUTURE, scenarios=alone, tracking_error=0.02)
