import numpy as np
import pandas as pd
import pytest

from cvarhedge import backtest_var, cvar
from cvarhedge.errors import FitWarning
from cvarhedge.scenarios import simulate
from cvarhedge.scenarios.filtered import replay
from cvarhedge.scenarios.request import Request
from cvarhedge.volatility import fit_volatility

MODELS = ["ewma", "garch", "gjr", "egarch"]


@pytest.mark.filterwarnings("ignore:Simulated volatility")
@pytest.mark.parametrize("model", MODELS)
def test_simulated_variance_is_the_analytic_forecast(returns, model):
    scenarios = simulate(returns["WTI"], model, horizon=10, n=200_000, paths=True)
    fit, logs = fit_volatility(returns["WTI"], model), np.log1p(scenarios.paths[..., 0])
    forecast = fit.forecast(10) ** 2
    np.testing.assert_allclose(np.diff(logs, prepend=0).var(axis=0), forecast, rtol=0.03)
    assert logs[:, -1].var() == pytest.approx(forecast.sum(), rel=0.02)
    error = np.sqrt(forecast.sum() / len(logs))
    drift = 0 if model == "ewma" else fit.next_mean + fit.residuals.mean() * np.sqrt(forecast)
    assert logs[:, -1].mean() == pytest.approx(np.sum(drift), abs=4 * error)


def test_paths_follow_the_textbook_recursions(returns):
    """One set with a different model per asset, as after a fallback."""
    fits = [fit_volatility(returns["SP500"], model, mean="ar1") for model in MODELS]
    request, logs = Request(None, None, 6, 5, 3, True), np.empty((5, 6, 4))
    replay(fits, request, logs)
    drawn = request.random().integers(len(returns) - 1, size=(5, 6))
    for asset, fit in enumerate(fits):
        p = {"omega": 0, "gamma": 0} | fit.parameters.to_dict()
        residuals = fit.residuals.to_numpy() / np.sqrt(np.mean(fit.residuals**2))
        for scenario, days in enumerate(drawn):
            variance, path = fit.next_sigma**2, [returns["SP500"].iloc[-1]]
            for z in residuals[days]:
                path.append(p["mu"] + p["phi"] * path[-1] + np.sqrt(variance) * z)
                if fit.model == "egarch":
                    news = p["alpha"] * (abs(z) - np.sqrt(2 / np.pi)) + p["gamma"] * z
                    variance = np.exp(p["omega"] + news + p["beta"] * np.log(variance))
                else:
                    news = (p["alpha"] + p["gamma"] * (z < 0)) * variance * z**2
                    variance = p["omega"] + news + p["beta"] * variance
            np.testing.assert_allclose(logs[scenario, :, asset], np.cumsum(path[1:]), atol=1e-14)


def test_whole_days_keep_the_dependence_between_assets(returns):
    residuals = returns.apply(lambda column: fit_volatility(column).residuals)
    logs = np.log1p(simulate(returns, n=50_000).returns)
    np.testing.assert_allclose(logs.corr(), residuals.corr(), atol=0.01)
    assert len(logs.drop_duplicates()) == len(returns)


def test_a_constant_asset_is_named_and_riskless(returns):
    with pytest.warns(FitWarning, match="CASH are constant"):
        scenarios = simulate(returns.assign(CASH=1e-4), horizon=10, n=100)
    np.testing.assert_allclose(scenarios.returns["CASH"], np.expm1(1e-3))
    others = simulate(returns, horizon=10, n=100).returns
    np.testing.assert_array_equal(scenarios.returns[list(returns)], others)


def test_an_unadjusted_split_is_named_and_hides_no_risk(returns):
    split = returns.copy()
    split.loc["2017-06-01", "NASDAQ"] = np.log(5)
    with pytest.warns(FitWarning, match="NASDAQ moved .* on 2017-06-01"):
        flawed = simulate(split, "ewma").returns["NASDAQ"]
    assert flawed.quantile(0.05) < 0.7 * simulate(returns, "ewma").returns["NASDAQ"].quantile(0.05)


@pytest.fixture(scope="module")
def wild():
    """Simulated GARCH(0.6, 0.35) returns, with two gains of 35% on calm days."""
    variance, days = 9e-4, []
    for day, z in enumerate(np.random.default_rng(0).standard_normal(1000)):
        jump = variance < 5e-4 and days.count(0.35) < min(day // 300, 2)
        days.append(0.35 if jump else np.clip(variance**0.5 * z, -0.25, 0.25))
        variance = 2.2e-4 + 0.6 * days[-1] ** 2 + 0.35 * variance
    return pd.Series(days, pd.bdate_range("2015-01-01", periods=1000), name="WILD")


@pytest.mark.parametrize("model", ["garch", "gjr", "egarch"])
def test_a_wild_stocks_paths_are_bounded_and_its_short_has_a_steady_cvar(wild, model):
    with pytest.warns(FitWarning, match=r"bounded, on some of the 10,000 paths of WILD \(\d+\)"):
        sets = [
            simulate(wild, model, horizon=10, seed=s, paths=True, mean="zero") for s in range(6)
        ]
    days = np.diff(np.log1p(sets[0].paths[..., 0]), prepend=0)
    assert np.abs(days).max() == pytest.approx(np.log(1.5))
    shorts = [cvar(each.returns["WILD"], 0.99) for each in sets]
    assert max(shorts) < 1.5 * min(shorts)


def test_a_backtest_bounds_its_paths_too(wild):
    with pytest.warns(FitWarning, match="bounded, .* fhs forecasts of WILD"):
        tested = backtest_var(wild, models=["fhs"], horizon=10, start="2018-09-01", n=2000)
    assert tested.forecasts.max().max() < 1.5


@pytest.mark.filterwarnings("error")
def test_the_bound_leaves_an_ordinary_market_alone(returns):
    assert simulate(returns, horizon=10).returns.abs().max().max() < 1
