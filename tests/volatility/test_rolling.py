import numpy as np
import pandas as pd
import pytest
from arch import arch_model

from cvarhedge import read_prices
from cvarhedge.errors import DataError, FitWarning
from cvarhedge.volatility import (
    arch_fit,
    fit_volatility,
    rolling,
    rolling_forecasts,
    rolling_volatility,
    spec,
)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dist": "t", "mean": "ar1", "decay": "rmse", "refit": 3},
        {"dist": "skewt", "refit": "once"},
    ],
)
@pytest.mark.parametrize("model", spec.MODELS)
def test_a_return_changes_no_forecast_for_its_day_or_earlier(sp500, model, options):
    returns = sp500.loc["2008":].iloc[:403]
    changed = returns.copy()
    changed.iloc[401] = -0.06
    before, after = (rolling_forecasts(r, model, window=400, **options) for r in (returns, changed))
    assert before.sigma.index.equals(returns.index[400:])
    for read in (lambda f: f.sigma, lambda f: f.means, lambda f: f.law([0, 1]).quantile(0.01)):
        np.testing.assert_array_equal(read(before)[:2], read(after)[:2])
    assert after.sigma.iloc[2] > before.sigma.iloc[2]


def shortfalls(returns, checked, model="garch", dist="t"):
    """How far below arch's each checked window's log-likelihood is, by arch's own measure."""
    fits = rolling_forecasts(returns, model, dist=dist).parameters
    for day in checked:
        kind = {"vol": "EGARCH" if model == "egarch" else "GARCH", "o": int(model != "garch")}
        window = arch_model(returns.to_numpy()[day : day + 750], dist=dist, **kind)
        ours = window.fix(list(fits.iloc[day, :-2])).loglikelihood
        assert ours == pytest.approx(fits["loglikelihood"].iloc[day], abs=1e-6)
        yield window.fit(disp="off").loglikelihood - ours


@pytest.mark.parametrize("days", [1, 2])
@pytest.mark.parametrize(("model", "dist"), [("garch", "t"), ("garch", "normal"), ("gjr", "t")])
def test_daily_refits_are_as_likely_as_those_of_arch(sp500, model, dist, days):
    returns = 100 * sp500.rolling(days).sum().loc["2005":].iloc[:1050]
    assert max(shortfalls(returns, range(29, 300, 90), model, dist)) < 1e-3


@pytest.mark.parametrize(
    ("model", "dist"), [("egarch", "normal"), ("egarch", "skewt"), ("gjr", "skewt")]
)
def test_egarch_and_skewed_refits_are_as_likely_and_need_no_arch(sp500, model, dist, monkeypatch):
    monkeypatch.setattr(arch_fit, "fit_with_arch", pytest.fail)
    returns = 100 * sp500.loc["2006":].iloc[:900]
    assert max(shortfalls(returns, [0, 70, 149], model, dist)) < 1e-3


def test_a_ridge_without_a_peak_is_climbed_past_where_arch_stops(sp500):
    returns = 100 * sp500.loc["2002-07":].iloc[:760]
    with pytest.warns(FitWarning, match="negative alpha"):
        assert max(shortfalls(returns, [0, 9], "egarch", "normal")) < 1e-3


@pytest.mark.filterwarnings("ignore:.*negative alpha")
def test_a_fit_that_is_kept_for_days_does_not_climb_a_ridge(market_data):
    """In February 2020 the ridge is the likelier, but its volatility collapses in the crash."""
    closes = read_prices(market_data / "kospi200_ohlc.csv.gz")["close"]
    returns = np.log(closes).diff().iloc[-4000:].iloc[1740:2530]
    monthly = rolling_forecasts(returns, "egarch", refit=20)
    assert monthly.parameters["alpha"].iloc[-1] == pytest.approx(0.058, abs=1e-3)
    assert monthly.sigma.iloc[-20:].min() > returns.iloc[:-20].std()


@pytest.mark.parametrize(
    ("file", "column", "days", "window"),
    [
        ("kospi200_members", "000020", 1, 378),
        ("kospi200_members", "006120", 1, 444),
        ("sp500_members_adjusted", "AMD", 2, 362),
        ("sp500_members_adjusted", "CHRW", 2, 372),
        ("sp500_members_adjusted", "PEG", 2, 228),
    ],
)
def test_a_new_peak_is_found_on_the_day_it_takes_the_lead(market_data, file, column, days, window):
    prices = pd.read_csv(market_data / f"{file}.csv.gz", usecols=[column])[column]
    returns = 100 * np.log(prices).diff(days).dropna().iloc[window - 40 : window + 752]
    assert max(shortfalls(returns, [39, 40])) < 1e-3


@pytest.mark.parametrize("model", ["sma", "ewma", "garch", "gjr"])
def test_each_forecast_is_that_of_a_fresh_fit(sp500, model):
    returns = sp500.iloc[:540]
    rolled = rolling_forecasts(returns, model, window=500, mean="ar1")
    for day in (500, 520, 540):
        fresh = fit_volatility(returns.iloc[:day], model, window=500, mean="ar1")
        assert rolled.sigmas[day - 500] == pytest.approx(fresh.next_sigma, rel=1e-4)
        assert rolled.means[day - 500] == pytest.approx(fresh.next_mean, abs=1e-6)
        np.testing.assert_allclose(
            rolled.fit_before(day - 500).residuals, fresh.residuals, atol=1e-3
        )


def test_fitted_once_the_variance_still_moves(sp500):
    rolled = rolling_forecasts(sp500, window=1000, refit="once", start="2008-01-01")
    mu, omega, alpha, beta = fit_volatility(sp500.loc[:"2007"], window=1000).parameters
    variance, shocks = rolled.sigma.to_numpy() ** 2, sp500.loc["2008":].to_numpy() - mu
    np.testing.assert_allclose(
        variance[1:], omega + alpha * shocks[:-1] ** 2 + beta * variance[:-1]
    )
    np.testing.assert_allclose(rolled.means, mu)
    assert rolled.fit_before(300).next_sigma == rolled.sigma.iloc[300]


@pytest.mark.parametrize("refit", [1, 7, "once"])
def test_sma_is_the_mean_of_earlier_squares(sp500, refit):
    expected = np.sqrt((sp500**2).rolling(60).mean().shift()).dropna()
    pd.testing.assert_series_equal(
        rolling_volatility(sp500, "sma", window=60, refit=refit), expected
    )


def test_a_frame_gives_a_column_each(sp500):
    table = pd.DataFrame({"A": sp500.iloc[:300], "late": 2 * sp500.iloc[100:300]})
    sigma = rolling_volatility(table, "sma", window=50)
    assert sigma["late"].first_valid_index() == sp500.index[150]
    np.testing.assert_allclose(sigma["late"].iloc[100:], 2 * sigma["A"].iloc[100:])


def test_constant_windows_give_one_warning(sp500):
    returns = sp500.iloc[:130].copy()
    returns.iloc[:104] = 0
    with pytest.warns(FitWarning, match="SP500 are constant in 5 of 31 windows") as caught:
        sigma = rolling_volatility(returns, "ewma", window=100)
    assert len(caught) == 1
    assert (sigma.iloc[:5] == 0).all() and (sigma.iloc[5:] > 0).all()


@pytest.mark.filterwarnings("ignore:.*negative alpha")
def test_an_egarch_that_runs_away_between_refits_is_replaced(sp500, monkeypatch):
    def unstable(*arguments):
        rows = estimate(*arguments)
        if arguments[-1].model == "egarch":
            rows[:, spec.ALPHA] = -0.6
        return rows

    estimate, returns = rolling.estimate, sp500.loc["2007":"2009"]
    monkeypatch.setattr(rolling, "estimate", unstable)
    with pytest.warns(FitWarning, match="EGARCH variance of SP500 ran away"):
        sigma = rolling_volatility(returns, "egarch", window=400, refit="once")
    ewma = rolling_volatility(returns, "ewma", mean="constant", window=400, refit="once")
    assert sigma.iloc[-1] == ewma.iloc[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 5030}, "leaves no day to forecast"),
        ({"refit": 0}, "refit is a whole number"),
        ({"start": "2000-01-01"}, "start must lie between 2001-12-31 and 2018-12-31"),
        ({"start": "soon"}, "start must be a day"),
    ],
)
def test_bad_options(sp500, options, message):
    with pytest.raises(DataError, match=message):
        rolling_volatility(sp500, "ewma", **options)
