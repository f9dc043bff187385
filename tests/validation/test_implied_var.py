import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cvarhedge as ch

QUICK = {"families": ["bs"], "beta": 0.9, "n": 500, "workers": 1}


@pytest.fixture(scope="module")
def panel(prices):
    """Simulated weekly options at a volatility of 20%, quoted ten days before they expire."""
    chains = []
    for last in range(95, 170, 5):
        date, expiry = prices.index[[last - 10, last]]
        spot, sd = prices[date], 0.2 * np.sqrt((expiry - date).days / 365)
        strikes = spot * np.linspace(0.92, 1.08, 9)
        d1 = np.log(spot / strikes) / sd + sd / 2
        call = spot * stats.norm.cdf(d1) - strikes * stats.norm.cdf(d1 - sd)
        for kind, price in (("C", call), ("P", call - spot + strikes)):
            quotes = {"strike": strikes, "type": kind, "price": price}
            chains.append(pd.DataFrame({"date": date, "expiry": expiry} | quotes))
    return pd.concat(chains)


@pytest.fixture(scope="module")
def result(panel, prices):
    return ch.backtest_implied(panel, prices=prices, **QUICK)


def test_periods_do_not_overlap_and_the_rest_are_explained(result):
    periods = result.forecasts.drop_duplicates("date")
    assert len(periods) == 6
    assert (periods["date"].values[1:] >= periods["expiry"].values[:-1]).all()
    assert result.skipped.str.contains("overlaps").sum() == 6
    assert result.skipped.str.contains("earlier prices").sum() == 3


def test_forecasts_against_plain_formulas(result, prices):
    rows = result.forecasts.groupby("model").last()
    date, expiry = rows["date"].iloc[0], rows["expiry"].iloc[0]
    left, implied = prices[expiry] / prices[date], 0.2 * np.sqrt(14 / 365)
    laws = {
        "bs": stats.lognorm(implied, scale=np.exp(-(implied**2) / 2)),
        "normal": stats.lognorm(np.log(prices[:date]).diff().std() * np.sqrt(10)),
    }
    for model, law in laws.items():
        cut = law.ppf(0.1)
        expected = [1 - left, 1 - cut, 1 - law.expect(lb=0.5, ub=cut) / 0.1, law.cdf(left)]
        assert rows.loc[model, ["loss", "var", "cvar", "pit"]].tolist() == pytest.approx(expected)


def test_later_prices_and_other_periods_change_no_forecast(panel, prices, result):
    last = result.forecasts["date"].max()
    crashed = prices.where(prices.index <= last, 0.7 * prices)
    alone = ch.backtest_implied(panel, prices=crashed, start=last, **QUICK)
    assert alone.forecasts["cvar"].tolist() == result.forecasts["cvar"].tail(3).tolist()
    assert alone.tests["hits"].tolist() == [1, 1, 1]
    assert "bs (risk-neutral)" in alone.summary()


def test_bad_input(panel, prices):
    with pytest.raises(ch.DataError, match="column 'underlying'"):
        ch.backtest_implied(panel)
    with pytest.raises(ch.DataError, match="no column expiry"):
        ch.backtest_implied(panel.drop(columns="expiry"), prices=prices)
    with pytest.raises(ch.DataError, match="No expiry can be tested.*no quotes on"):
        ch.backtest_implied(panel, prices=prices, horizon=3, start="2015-06-01")
