"""A put that expires where the scenarios end leaves a stock no more loss than its premium."""

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch

pytestmark = pytest.mark.filterwarnings("ignore:The dates are")


def history(step):
    logs = np.random.default_rng(0).normal(0, 0.02, 200)
    return pd.DataFrame({"X": logs}, pd.date_range("2000-01-01", periods=200, freq=step))


def assert_protected(as_of, expiry, scenarios):
    market = ch.Market(spot=100, volatility=0.2, as_of=as_of)
    put = ch.Option("X", type="put", strike=100, expiry=expiry)
    found = ch.revalue([ch.Stock("X"), put], market, scenarios)
    protected = np.maximum(100 * scenarios.returns["X"], 0) - put.value(market)
    np.testing.assert_allclose(found.pnl.sum(axis=1), protected, atol=1e-9)


@pytest.mark.parametrize(
    ("as_of", "expiry", "step", "rows"),
    [
        ("2025-03-03", 4 / 365, "B", 4),
        ("2025-03-03", 32 / 365, "B", 24),
        ("2025-03-03", 4 / 252, "B", 4),
        ("2025-03-03", 1.0, "B", 252),
        ("2025-03-05", "2025-10-01", "W", 30),
        ("2023-01-31", "2023-02-28", "ME", 1),
        ("2025-02-28", "2025-03-31", "ME", 1),
        ("2025-01-15", "2025-04-15", "QE", 1),
    ],
)
def test_horizons_of_days_weeks_and_months(as_of, expiry, step, rows):
    assert_protected(as_of, expiry, ch.simulate(history(step), "normal", horizon=rows, n=50))


@pytest.mark.parametrize(("as_of", "days"), [("2025-03-07", 17), ("2025-03-03", 18)])
def test_an_implied_density_ends_on_its_own_expiry(as_of, days):
    flat = ch.Market(spot=100, volatility=0.2)
    quotes = [
        (kind[0].upper(), strike, ch.Option("X", type=kind, strike=strike, expiry=days / 365))
        for kind in ("call", "put")
        for strike in range(94, 108, 2)
    ]
    chain = pd.DataFrame(quotes, columns=["type", "strike", "price"])
    chain["price"] = [option.value(flat) for option in chain["price"]]
    density = ch.fit_density(chain, family="bs", spot=100, rate=0.0, maturity=days / 365)
    expiry = pd.Timestamp(as_of) + pd.Timedelta(days=days)
    assert_protected(as_of, expiry, ch.simulate(density, n=50, column="X"))


def test_a_week_is_not_compared_with_a_day():
    daily, weekly = (ch.simulate(history(step), "normal", n=400) for step in "BW")
    with pytest.raises(ch.DataError, match="span 1 trading day, .* 1 weekly row"):
        daily.compare(history("W"))
    with pytest.raises(ch.DataError, match="spans 1 trading day and .* 1 weekly row"):
        ch.hedge(daily, budget=1).evaluate(weekly)
    assert "1-row weekly" in repr(weekly)
