import warnings

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

from cvarhedge.errors import DataError, FitWarning
from cvarhedge.volatility import arch_fit, estimate, fit_volatility, spec

ARCH_MODELS = {"garch": {}, "gjr": {"o": 1}, "egarch": {"vol": "EGARCH", "o": 1}}
ARCH_MEANS = {"zero": {"mean": "zero"}, "constant": {}, "ar1": {"mean": "AR", "lags": 1}}


def test_dem2gbp_benchmark(market_data):
    fit = fit_volatility(pd.read_csv(market_data / "dem2gbp.csv.gz"), initial="sample")
    assert fit.parameters.to_dict() == pytest.approx(
        {"mu": -0.00619041, "omega": 0.0107613, "alpha": 0.153134, "beta": 0.805974}, rel=2e-5
    )
    assert fit.loglikelihood == pytest.approx(-1106.608, abs=5e-4)


def test_won_yen_fit(real):
    rate = real("fx_krw_bok").loc["1999":"2003-04-30", "KRW_per_100JPY"]
    fit = fit_volatility(100 * np.log(rate[rate.index.day_of_week < 5]).diff(), mean="ar1")
    assert fit.parameters["omega"] == pytest.approx(0.0091, abs=5e-5)
    assert list(fit.parameters[["alpha", "beta"]]) == pytest.approx([0.016, 0.966], abs=5e-4)
    assert fit.loglikelihood == pytest.approx(-1186.2, abs=0.05)


@pytest.mark.parametrize("mean", ARCH_MEANS)
@pytest.mark.parametrize("dist", spec.DISTS)
@pytest.mark.parametrize("model", ARCH_MODELS)
def test_agrees_with_arch(sp500, model, dist, mean):
    returns = 100 * sp500.loc["2007":"2009"]
    theirs = arch_model(returns, dist=dist, **ARCH_MODELS[model], **ARCH_MEANS[mean]).fit(
        disp="off"
    )
    ours = fit_volatility(returns, model, dist=dist, mean=mean)
    assert ours.loglikelihood == pytest.approx(theirs.loglikelihood, abs=1e-4)
    np.testing.assert_allclose(ours.sigma, theirs.conditional_volatility.dropna(), rtol=2e-3)
    # arch forecasts EGARCH for one day only, and takes half the variance to be on the downside.
    days = 1 if model == "egarch" or (model, dist) == ("gjr", "skewt") else 10
    ahead = theirs.forecast(horizon=days)
    np.testing.assert_allclose(ours.forecast(days) ** 2, ahead.residual_variance.iloc[-1], 2e-3)
    assert ours.next_mean == pytest.approx(ahead.mean.iloc[-1, 0], abs=1e-3)


@pytest.mark.parametrize("model", spec.MODELS)
def test_the_unit_of_returns_does_not_matter(sp500, model):
    def fit(unit):
        return fit_volatility(unit * sp500, model, dist="t", mean="ar1", window=600, decay="rmse")

    plain = fit(1)
    for unit in (1e-6, 100):
        np.testing.assert_allclose(fit(unit).forecast(5) / unit, plain.forecast(5), rtol=1e-4)
        np.testing.assert_allclose(fit(unit).residuals, plain.residuals, atol=1e-3)


def ewma_variances(returns, decay):
    variances = [np.mean(returns**2)]
    for value in returns:
        variances.append(decay * variances[-1] + (1 - decay) * value**2)
    return np.array(variances)


def test_ewma_chooses_the_decay_of_least_rmse(sp500):
    returns = sp500.to_numpy()[-800:]
    fit = fit_volatility(returns, "ewma", decay="rmse")
    decay = fit.parameters["beta"]
    np.testing.assert_allclose([*fit.sigma, fit.next_sigma], ewma_variances(returns, decay) ** 0.5)
    np.testing.assert_allclose(fit.forecast(20), fit.next_sigma)

    def rmse(value):
        return np.mean((returns**2 - ewma_variances(returns, value)[:-1]) ** 2)

    assert rmse(decay) <= min(map(rmse, np.arange(0.5, 1, 0.01)))


@pytest.mark.parametrize("level", [0.0, 0.001])
@pytest.mark.parametrize("model", spec.MODELS)
def test_a_constant_series_is_reported_by_name(model, level):
    cash = pd.Series(np.log(np.exp(level * np.arange(200))), name="CASH").diff()
    with pytest.warns(FitWarning, match="CASH are constant .* taken as zero"):
        fit = fit_volatility(cash, model, dist="t")
    assert (fit.fallback, fit.forecast(3).max(), fit.residuals.abs().max()) == ("constant", 0, 0)
    assert fit.next_mean == pytest.approx(level)
    assert "constant" in fit.summary()


def test_a_collapsed_fit_falls_back_on_ewma(sp500):
    halted = sp500.iloc[:400].copy()
    halted.iloc[100:300] = 0
    with pytest.warns(
        FitWarning, match=r"GARCH\(1,1\) fit of SP500 failed .* EWMA with decay 0.94"
    ):
        fit = fit_volatility(halted, dist="t", mean="zero")
    assert (fit.model, fit.fallback) == ("ewma", "failed")
    assert fit.next_sigma**2 == pytest.approx(ewma_variances(halted, 0.94)[-1])


def test_arch_is_the_first_fallback_and_ewma_the_second(sp500, monkeypatch):
    def give_up(returns, stops, days, rows, model):
        rows[:, spec.OUTCOME] = spec.FAILED

    expected = fit_volatility(sp500, window=500)
    monkeypatch.setattr(estimate, "maximise", give_up)
    by_arch = fit_volatility(sp500, window=500)
    assert by_arch.fallback is None
    assert by_arch.loglikelihood == pytest.approx(expected.loglikelihood, abs=1e-4)
    monkeypatch.setattr(arch_fit, "fit_with_arch", lambda *_: [])
    with pytest.warns(FitWarning, match="SP500 failed"):
        assert fit_volatility(sp500, window=500).model == "ewma"


def test_newest_first_is_sorted(sp500):
    assert (
        fit_volatility(sp500[::-1], "ewma").next_sigma == fit_volatility(sp500, "ewma").next_sigma
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "garhc"}, "Did you mean 'garch'"),
        ({"dist": "cauchy"}, "dist is one of"),
        ({"mean": "arma"}, "mean is one of"),
        ({"decay": 94}, "decay is between"),
        ({"window": 10}, "window is a whole number of at least 30"),
        ({"window": 9000}, "needs 9000 returns; SP500 has 5030"),
    ],
)
def test_bad_options(sp500, options, message):
    with pytest.raises(DataError, match=message):
        fit_volatility(sp500, **options)


def test_bad_returns(sp500):
    for returns, message in [
        (sp500.mask(sp500.index == "2008-10-10"), "SP500 on 2008-10-10 is nan"),
        (pd.concat([sp500, 2 * sp500.iloc[:1]]), "1999-01-05"),
        (pd.DataFrame({"A": sp500, "B": sp500}), "one series"),
        (["a", "b"], "numbers"),
        ([], "no returns"),
    ]:
        with pytest.raises(DataError, match=message):
            fit_volatility(returns)


@pytest.mark.parametrize("labels", [lambda days: days.date, lambda days: days.astype(str)])
def test_newest_first_is_sorted_whatever_the_type_of_the_dates(sp500, labels):
    returns = sp500[-300:]
    backward = returns.set_axis(labels(returns.index))[::-1]
    assert fit_volatility(backward, "ewma").next_sigma == fit_volatility(returns, "ewma").next_sigma


def test_prices_are_not_taken_for_returns(sp500):
    with pytest.raises(DataError, match="look like prices: SP500"):
        fit_volatility(100 * np.exp(sp500.cumsum() / sp500.std() / 100))


def test_a_negative_egarch_alpha_is_reported(market_data):
    won = pd.read_csv(market_data / "fx_krw_bok.csv.gz", index_col=0, parse_dates=True)
    yen = won.loc[won.index.day_of_week < 5, "KRW_per_100JPY"]["1999":"2003-04-30"]
    # On this ridge the last digits decide where arch stops, so each machine has its own outcome.
    kept = 0
    for nudge in 1e-14 * np.random.default_rng(0).normal(size=(12, len(yen))):
        with warnings.catch_warnings(record=True, action="always") as caught:
            fit = fit_volatility(np.log(yen).diff() * (1 + nudge), "egarch", mean="ar1")
        said = " ".join(str(w.message) for w in caught if w.category is FitWarning)
        is_unstable = fit.parameters["alpha"] < 0
        assert ("KRW_per_100JPY has a negative alpha" in said) == is_unstable
        assert ("EWMA with decay 0.94 is used" in said) == (fit.fallback is not None)
        kept += is_unstable and fit.fallback is None
    assert kept
