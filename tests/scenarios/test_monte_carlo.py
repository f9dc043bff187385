import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cvarhedge.errors import DataError, DataWarning, FitWarning
from cvarhedge.scenarios import simulate
from cvarhedge.scenarios.covariance import estimate_covariance, factor_loadings

DRIFT = {"A": 0.1091, "B": 0.0619, "C": 0.0279}
COVARIANCE = np.array([[0.289, 0.069, 0.008], [0.069, 0.116, 0.020], [0.008, 0.020, 0.022]])


@pytest.mark.parametrize(("model", "options"), [("normal", {}), ("t", {"nu": 8}), ("gbm", {})])
def test_every_day_of_a_path_has_the_covariance(returns, model, options):
    scenarios = simulate(returns, model, horizon=4, n=100_000, paths=True, **options)
    logs, unit = np.log1p(scenarios.paths), returns.std().to_numpy()
    days = (np.diff(logs, axis=1, prepend=0) - returns.mean().to_numpy()) / unit
    flat = days.reshape(len(days), -1)
    np.testing.assert_allclose(np.cov(flat.T), np.kron(np.eye(4), returns.corr()), atol=0.025)
    np.testing.assert_allclose(flat.mean(axis=0), 0, atol=0.013)
    law = stats.t(8, scale=np.sqrt(6 / 8)) if model == "t" else stats.norm()
    assert stats.kstest(days[:, 1, 0], law.cdf).pvalue > 0.001


def test_degrees_of_freedom_are_fitted():
    history = 0.01 * np.random.default_rng(0).standard_t(5, (20_000, 2))
    drawn = np.log1p(simulate(history, "t", n=200_000).returns["0"])
    assert drawn.abs().quantile(0.999) == pytest.approx(0.01 * stats.t.isf(0.0005, 5), rel=0.06)


def test_brownian_motion_needs_no_history():
    scenarios = simulate(
        model="gbm", drift=DRIFT, covariance=COVARIANCE, horizon=10, trading_days=250, n=2**15
    )
    growth = np.expm1(0.04 * pd.Series(DRIFT))
    # Plain Monte Carlo would miss these by 6e-4 and 1%.
    pd.testing.assert_series_equal(scenarios.returns.mean(), growth, atol=2e-5)
    np.testing.assert_allclose(np.log1p(scenarios.returns).cov(), 0.04 * COVARIANCE, atol=1e-5)
    shuffled = pd.DataFrame(COVARIANCE, list(DRIFT), list(DRIFT)).iloc[::-1, [1, 0, 2]]
    by_label = simulate(
        model="gbm", drift=DRIFT, covariance=shuffled, horizon=10, trading_days=250, n=2**15
    )
    pd.testing.assert_frame_equal(by_label.returns, scenarios.returns)


def test_antithetic_paths_mirror_each_other(returns):
    scenarios = simulate(returns, "t", mean="zero", horizon=3, n=11, antithetic=True, paths=True)
    logs = np.log1p(scenarios.paths)
    np.testing.assert_allclose(logs[6:], -logs[:5], atol=1e-15)


def test_ewma_covariance_is_the_recursion(returns):
    expected = np.zeros((3, 3))
    for day in (returns - returns.mean()).to_numpy():
        expected = 0.94 * expected + 0.06 * np.outer(day, day)
    np.testing.assert_allclose(estimate_covariance(returns, "ewma", None), expected)


def test_shrinkage_is_that_of_schafer_and_strimmer(returns):
    days = returns.iloc[:12]
    scaled = stats.zscore(days.to_numpy(), ddof=1)
    products = [scaled[:, i] * scaled[:, j] for i, j in [(0, 1), (0, 2), (1, 2)]]
    noise = sum(12 / 11**3 * np.sum((w - w.mean()) ** 2) for w in products)
    intensity = noise / sum((w.sum() / 11) ** 2 for w in products)
    expected = (1 - intensity) * days.cov() + intensity * np.diag(days.var())
    np.testing.assert_allclose(estimate_covariance(days, "shrunk", None), expected)


def test_more_assets_than_days():
    random = np.random.default_rng(0)
    history = 0.01 * (random.standard_normal((20, 1)) + random.standard_normal((20, 50)))
    logs = np.log1p(simulate(history, "normal", n=20_000).returns)
    np.testing.assert_allclose(logs.var(), history.var(axis=0, ddof=1), rtol=0.04)
    assert np.linalg.eigvalsh(logs.corr())[0] > 0.05  # no portfolio looks riskless
    with pytest.warns(DataWarning, match="50 assets rests on about 20 days"):
        singular = simulate(history, "normal", covariance="sample", n=100)
    assert np.linalg.matrix_rank(np.log1p(singular.returns).cov()) == 19


@given(st.integers(1, 8), st.integers(1, 8), st.integers(0, 1000))
def test_loadings_reproduce_any_covariance(assets, rank, seed):
    random = np.random.default_rng(seed)
    root = random.standard_normal((rank, assets)) * 10.0 ** random.integers(-6, 2, assets)
    loadings, size = factor_loadings(root.T @ root), np.linalg.norm(root, axis=0)
    error = (loadings.T @ loadings - root.T @ root) / np.outer(size, size)
    assert np.abs(error).max() < 1e-11 and len(loadings) <= rank


@pytest.mark.parametrize("covariance", ["sample", "ewma", "shrunk"])
def test_a_constant_asset_is_named_and_riskless(returns, covariance):
    with pytest.warns(FitWarning, match="CASH are constant"):
        scenarios = simulate(returns.assign(CASH=1e-4), "t", covariance=covariance, n=20)
    np.testing.assert_allclose(scenarios.returns["CASH"], np.expm1(1e-4))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariance": None}, "needs a drift and a covariance matrix"),
        ({"covariance": np.eye(2)}, "for each of A, B, C"),
        ({"covariance": np.triu(COVARIANCE)}, "two values for A and B"),
        ({"covariance": COVARIANCE - 0.05 * np.eye(3)}, "negative variance"),
        ({"covariance": pd.DataFrame(COVARIANCE)}, "no row and column for A, B, C"),
        ({"drift": [0.1, 0.2]}, "drift is one number, or one for each"),
        ({"drift": np.nan}, "drift is one number"),
    ],
)
def test_bad_figures(options, message):
    with pytest.raises(DataError, match=message):
        simulate(model="gbm", **{"drift": DRIFT, "covariance": COVARIANCE} | options)
