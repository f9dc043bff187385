import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats

import cvarhedge as ch
from cvarhedge.validation.value_at_risk.paths import path_returns

ONCE = {"start": "2018-01-01", "refit": "once", "dist": "t", "beta": 0.975, "workers": 1}


@pytest.fixture(scope="module")
def ten_days(returns):
    return ch.backtest_var(returns, horizon=10, models=["ewma", "hs"], **ONCE)


def test_periods_are_whole_and_do_not_overlap(returns, ten_days):
    tested = returns["2018":]
    periods = ten_days.returns["A"]
    assert periods.index.equals(tested.index[:110:10])  # 118 days hold 11 periods
    assert periods.values == pytest.approx(tested.values[:110].reshape(11, 10).sum(axis=1))
    var = ten_days.forecasts["A", "ewma", 0.975, "long", "var"]
    row = ten_days.tests.loc["A", "ewma", 0.975, "long"]
    assert (row["days"], row["hits"]) == (11, (-periods > var).sum())


def test_ewma_scales_by_the_root_of_time_so_its_capital_is_the_same(returns, ten_days):
    daily = ch.backtest_var(returns, models="ewma", **ONCE)
    scaled = np.sqrt(10) * daily.forecasts.iloc[:110:10]
    assert ten_days.forecasts[scaled.columns].values == pytest.approx(scaled.values)
    basel = ["multiplier", "capital"]
    assert ten_days.tests[basel].values[:2] == pytest.approx(daily.tests[basel].values)


def test_historical_var_and_its_capital_use_ten_day_moves(returns, ten_days):
    moves, window = -returns.rolling(10).sum(), ten_days.window["A"]
    ends = range(len(returns) - 59, len(returns) + 1)
    var = [ch.var(moves.iloc[end - window + 9 : end], 0.975) for end in ends]
    row = ten_days.tests.loc["A", "hs", 0.975, "long"]
    assert row["next_var"] == pytest.approx(var[-1])
    assert row["capital"] == pytest.approx(row["multiplier"] * np.mean(var))


@pytest.mark.parametrize(
    ("model", "terms", "method"),
    [
        ("garch", {}, "simulation"),
        ("egarch", {"o": 1, "vol": "EGARCH"}, "simulation"),
        ("fhs", {}, "bootstrap"),
        ("gjr", {"o": 1}, "bootstrap"),
    ],
)
def test_monte_carlo_against_arch(returns, model, terms, method):
    past = returns.iloc[:-10]
    options = ONCE | {"start": returns.index[-10], "horizon": 10, "n": 40_000}
    result = ch.backtest_var(returns, models=model, **options)
    fit = arch_model(100 * past, mean="AR", lags=1, dist="t", **terms).fit(disp="off")
    random, nu = np.random.RandomState(0), fit.params["nu"]
    paths = fit.forecast(
        horizon=10,
        method=method,
        simulations=40_000,
        rng=lambda size: random.standard_t(nu, size) * np.sqrt(1 - 2 / nu),
        random_state=random,
    )
    totals = paths.simulations.values[-1].sum(axis=1) / 100
    for side, losses in (("long", -totals), ("short", totals)):
        found = result.forecasts["A", model, 0.975, side].iloc[0].tolist()
        # Two samples of this size differ by about 1.3% in either figure.
        assert found == pytest.approx([ch.var(losses, 0.975), ch.cvar(losses, 0.975)], rel=0.04)


def test_no_forecast_sees_its_own_period(returns):
    options = {"start": returns.index[-10], "horizon": 5, "window": 300, "n": 500, "workers": 1}
    whole = ch.backtest_var(returns, refit=5, **options)
    before = ch.backtest_var(returns.iloc[:-5], refit=5, **options)
    following = whole.forecasts.iloc[-1].xs("var", level="measure")
    assert before.tests["next_var"].tolist() == pytest.approx(following.tolist(), rel=1e-9)


def test_stress_finds_the_worst_year(returns, ten_days):
    losses = -returns.rolling(10).sum().dropna()
    years = [losses.iloc[at : at + 250] for at in range(len(losses) - 249)]
    worst = max((ch.var(year, 0.975), ch.cvar(year, 0.975)) for year in years)
    row = ten_days.stress.loc["A", 0.975, "long"]
    assert (row["var"], row["cvar"]) == pytest.approx(worst)
    year = -returns[row["start"] : row["end"]].rolling(10).sum().dropna()
    assert (len(year), ch.var(year, 0.975)) == pytest.approx((250, row["var"]))
    assert -returns[row["worst_from"] :].iloc[:10].sum() == pytest.approx(losses.max())
    assert row["worst_loss"] == pytest.approx(losses.max())


def test_ten_day_var_of_normal_returns_is_the_known_one():
    noise = pd.Series(np.random.default_rng(1).normal(0, 0.01, 3020))
    options = {"start": 3000, "refit": "once", "mean": "zero", "workers": 1}
    result = ch.backtest_var(noise, horizon=10, models=["garch", "fhs"], **options)
    known = 0.01 * np.sqrt(10) * stats.norm.ppf(0.99)
    assert result.tests["mean_var"].tolist() == pytest.approx([known] * 4, rel=0.08)


def test_a_freak_residual_does_not_blow_up_the_paths(returns):
    fit = ch.fit_volatility(returns, "ewma")
    errors = np.array([[5000.0], [1.0]])
    assert path_returns(fit, 0.01, errors)[0] == pytest.approx([0.2 + 0.01 * np.sqrt(0.94 + 24)])


def test_series_on_different_calendars_count_their_own_periods(returns):
    frame = pd.DataFrame({"A": returns, "B": returns.iloc[3:]})
    result = ch.backtest_var(frame, horizon=10, window=500, models="ewma", workers=1)
    assert "40 periods of 10 days" in result.summary()


def test_a_tail_beyond_the_sample_warns(returns):
    with pytest.warns(ch.ThinTailWarning, match=r"needs 1,000 outcomes.*: hs \(450\)\."):
        ch.backtest_var(returns, models=["ewma", "hs"], beta=0.999, workers=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon is a whole number"),
        ({"horizon": 10, "start": "2018-06-08"}, "has only 4 to test"),
        ({"horizon": 40, "window": 60}, "twice the horizon"),
        ({"horizon": 10, "n": 5}, "n is a whole number"),
    ],
)
def test_bad_input(returns, options, message):
    with pytest.raises(ch.DataError, match=message):
        ch.backtest_var(returns, **options)
