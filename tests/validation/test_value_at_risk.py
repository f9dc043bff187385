import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats

import cvarhedge as ch
from cvarhedge.validation.sample_laws import SmoothedSample
from cvarhedge.validation.scorecard import score, verdict
from cvarhedge.validation.value_at_risk.diagnostics import diagnostics

ONCE = {"start": "2018-01-01", "refit": "once", "dist": "t", "beta": 0.975}


@pytest.fixture(scope="module")
def once(returns):
    return ch.backtest_var(returns, workers=1, **ONCE)


def first_forecast(result, model, side):
    return result.forecasts["A", model, 0.975, side].iloc[0].tolist()


def test_simple_models_against_pandas(returns, once):
    z, tested = stats.norm.ppf(0.975), once.returns.index
    squares = {"sma": (returns**2).rolling(60).mean(), "ewma": (returns**2).ewm(alpha=0.06).mean()}
    for model, variance in squares.items():
        sigma = np.sqrt(variance.shift())[tested].to_numpy()
        expected = np.outer(sigma, [z, stats.norm.pdf(z) / 0.025])
        assert once.forecasts["A", model, 0.975, "short"].to_numpy() == pytest.approx(expected)
    past = -returns[:"2017-12-31"]
    assert first_forecast(once, "hs", "long") == [ch.var(past, 0.975), ch.cvar(past, 0.975)]


@pytest.mark.parametrize(
    ("model", "terms"),
    [("garch", {}), ("fhs", {}), ("gjr", {"o": 1}), ("egarch", {"o": 1, "vol": "EGARCH"})],
)
@pytest.mark.parametrize(("side", "sign"), [("long", -1), ("short", 1)])
def test_garch_models_against_arch(returns, once, model, terms, side, sign):
    past = 100 * returns[:"2017-12-31"]
    fit = arch_model(past, mean="AR", lags=1, dist="t", **terms).fit(disp="off")
    ahead, nu = fit.forecast(), fit.params["nu"]
    residuals = sign * fit.std_resid.dropna().to_numpy()
    if model == "fhs":
        unit = ch.var(residuals, 0.975), ch.cvar(residuals, 0.975)
    elif model == "gjr":
        unit = SmoothedSample(residuals).tail(0.975)
    else:
        law = stats.t(nu, scale=np.sqrt(1 - 2 / nu))
        unit = law.ppf(0.975), law.expect(lb=law.ppf(0.975), conditional=True)
    expected = sign * ahead.mean.iloc[-1, 0] + np.sqrt(ahead.variance.iloc[-1, 0]) * np.array(unit)
    assert first_forecast(once, model, side) == pytest.approx(expected / 100, rel=2e-3)


def test_kernel_tails_against_scipy():
    losses = np.random.default_rng(0).standard_t(4, 300)
    smoothed = SmoothedSample(losses)
    kernel = stats.gaussian_kde(losses, smoothed.width / losses.std(ddof=1))
    var, cvar = smoothed.tail(0.99)
    assert kernel.integrate_box_1d(var, np.inf) == pytest.approx(0.01)
    grid = np.linspace(var, losses.max() + 3, 4000)
    assert np.trapezoid(grid * kernel(grid), grid) / 0.01 == pytest.approx(cvar, rel=1e-5)
    assert SmoothedSample(np.ones(9)).tail(0.99) == (1, 1)


def test_no_forecast_sees_its_own_day(returns):
    options = {"start": returns.index[-12], "refit": 5, "window": 300, "workers": 1}
    whole = ch.backtest_var(returns, **options)
    for cut in (-2, -1):  # the first of these days has a refit
        before = ch.backtest_var(returns.iloc[:cut], **options)
        following = whole.forecasts.iloc[cut].xs("var", level="measure")
        assert before.tests["next_var"].tolist() == pytest.approx(following.tolist(), rel=1e-9)


def test_the_table_holds_the_public_tests(once):
    var, cvar = once.forecasts["A", "ewma", 0.975, "long"].T.to_numpy()
    losses, row = -once.returns["A"], once.tests.loc["A", "ewma", 0.975, "long"]
    assert row["hits"] == (losses > var).sum() > 0
    assert row["kupiec_p"] == ch.kupiec(losses > var, 0.975).exact_pvalue
    assert row["cvar_p"] == ch.cvar_test(losses, var, cvar, 0.975).pvalue
    assert row["capital"] == ch.basel(losses > var, 0.975, var=[*var, row["next_var"]]).capital
    rivals = once.forecasts.xs(("long", "var"), axis=1, level=["side", "measure"])
    assert row["mrb"] == pytest.approx((var / rivals.mean(axis=1)).mean() - 1)
    assert once.tests.columns[-1] == "verdict"
    assert len(once.verdicts) == 7


@pytest.mark.parametrize(
    ("days", "size", "expected"),
    [
        (range(0, 1000, 100), 2.5, "passes"),
        (range(0, 1000, 55), 2.1, "doubtful: too many hits"),
        (range(0, 1000, 30), 2.1, "rejected: too many hits"),
        ([], 2.5, "rejected: too few hits"),
        (range(500, 510), 2.5, "rejected: hits not independent"),
        (range(0, 1000, 100), 6.0, "rejected: CVaR too low"),
    ],
)
def test_verdicts_name_the_fault(days, size, expected):
    losses = np.zeros(1000)
    losses[list(days)] = size
    row = score(losses, np.full(1000, 2.0), np.full(1000, 2.5), 0.99, 0)
    assert verdict(pd.DataFrame([row])) == expected


def test_a_portfolio_compounds_simple_returns_matched_by_label(returns):
    frame = pd.DataFrame({"A": returns, "B": returns.to_numpy()[::-1], "unused": np.nan})
    result = ch.backtest_var(frame, weights={"B": -0.5, "A": 1.2}, models="hs")
    gains = 1.2 * np.expm1(frame["A"]) - 0.5 * np.expm1(frame["B"])
    assert result.returns["portfolio"].values == pytest.approx(np.log1p(gains).values[450:])


def test_diagnostics_tell_noise_from_structure():
    noise = np.random.default_rng(4).normal(size=2000)
    assert (diagnostics(noise)["pvalue"] < 0.01).tolist() == [0, 0, 0, 0, 1, 1, 0]
    leveraged = noise.copy()
    for day in range(1, 2000):
        leveraged[day] = 0.2 * leveraged[day - 1] + noise[day] * (1 + (leveraged[day - 1] < -1))
    found = diagnostics(leveraged)["pvalue"]
    assert found[["Jarque-Bera", "Ljung-Box, returns", "Cross-correlation"]].max() < 0.01
    assert diagnostics(noise.cumsum())["reading"]["ADF"] == "may have a unit root"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": ["gach"]}, "Did you mean 'garch'"),
        ({"start": "2015-01-05"}, "need 60 returns before start; A has 2"),
        ({"start": "2030-01-01"}, "No day is left"),
        ({"window": 900}, "No day is left"),
        ({"weights": {"B": 1.0}}, "no column 'B'"),
        ({"weights": {"A": 100.0}}, "all the capital is lost"),
        ({"weights": {"A": np.nan}}, "finite number"),
        ({"dist": "cauchy"}, "dist is one of"),
        ({"refit": 0}, "refit is a whole number"),
    ],
)
def test_bad_input(returns, options, message):
    with pytest.raises(ch.DataError, match=message):
        ch.backtest_var(returns, **options)


def test_prices_are_not_taken_for_returns(prices):
    with pytest.raises(ch.DataError, match="look like prices"):
        ch.backtest_var(prices)
