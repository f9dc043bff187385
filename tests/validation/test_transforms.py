import numpy as np
import pytest
from scipy import optimize, signal, stats

import cvarhedge as ch


@pytest.mark.parametrize(("days", "rho"), [(12, 0.0), (81, 0.5), (81, -0.9), (150, 0.97)])
def test_berkowitz_against_the_full_normal_likelihood(days, rho):
    scores = 0.2 + signal.lfilter([0.5], [1, -rho], np.random.default_rng(1).normal(size=days))
    lags = np.abs(np.subtract.outer(np.arange(days), np.arange(days)))

    def deviance(point):
        mean, variance, r = point[0], np.exp(point[1]), np.tanh(point[2])
        covariance, z = variance / (1 - r * r) * r**lags, scores - mean
        return np.linalg.slogdet(covariance)[1] + z @ np.linalg.solve(covariance, z)

    best = optimize.minimize(deviance, [0.0, -1.0, np.arctanh(rho)], tol=1e-9)
    test = ch.berkowitz(stats.norm.cdf(scores))
    assert test.statistic == pytest.approx(deviance([0, 0, 0]) - best.fun, abs=1e-6)
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 3))
    found = [test.mean, np.log(test.variance), np.arctanh(test.rho)]
    assert found == pytest.approx(best.x, abs=1e-4)
    white = deviance([scores.mean(), np.log(scores.var()), 0])
    assert test.independence_statistic == pytest.approx(white - best.fun, abs=1e-6)


def test_size_and_power_by_simulation():
    scores = np.random.default_rng(2).normal(size=(300, 81))

    def rejections(samples):
        return np.mean([ch.berkowitz(stats.norm.cdf(z)).exact_pvalue < 0.05 for z in samples])

    assert 0.02 < rejections(scores) < 0.08
    few = scores[:40]
    for wrong in (1.5 * few, few + 0.6, signal.lfilter([0.85], [1, -0.55], few)):
        assert rejections(wrong) > 0.9


def test_an_impossible_outcome_counts_heavily_against_the_forecast():
    with pytest.warns(ch.DataWarning, match="impossible"):
        test = ch.berkowitz([0.0, *np.random.default_rng(0).random(80)])
    assert np.isfinite(test.statistic)
    assert test.pvalue < 0.01


@pytest.mark.parametrize(
    ("pit", "message"),
    [([0.1, 1.2, 0.3, 0.4], "got 1.2 on row 1"), ([0.1, 0.5], "at least 4"), ([0.5] * 9, "equal")],
)
def test_bad_pit(pit, message):
    with pytest.raises(ch.DataError, match=message):
        ch.berkowitz(pit)
