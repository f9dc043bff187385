import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cvarhedge as ch
from cvarhedge.validation import tail_severity


def tail_of(law, beta):
    return law.ppf(beta), law.expect(lb=law.ppf(beta), conditional=True)


def test_statistics_by_hand():
    test = ch.cvar_test([0.0, 5.0, -1.0, 1.0], var=2.0, cvar=4.0, beta=0.75)
    assert (test.statistic, test.z2, test.hits) == (-0.25, -0.25, 1)  # a tail of 5, not 4
    assert ch.cvar_test([0.0, 1.0], 2.0, 4.0, 0.75).pvalue == 1


def test_size_and_power_by_simulation():
    rng = np.random.default_rng(3)
    scale, student = rng.uniform(0.5, 2, 500), stats.t(5)
    var, cvar = tail_of(student, 0.975)

    def rejections(law, var, cvar, runs):
        samples = scale * law.rvs((runs, 500), random_state=rng)
        tests = [ch.cvar_test(losses, scale * var, scale * cvar, 0.975) for losses in samples]
        return np.mean([test.pvalue < 0.05 for test in tests])

    assert 0.02 < rejections(student, var, cvar, 300) < 0.08
    assert rejections(stats.norm(), *tail_of(stats.norm(), 0.975), 100) < 0.08
    # The VaR is right, so no test of hits can tell; the CVaR is a normal law's.
    normal_var, normal_cvar = tail_of(stats.norm(), 0.975)
    heavy_var = stats.t(3).ppf(0.975)
    assert rejections(stats.t(3), heavy_var, heavy_var * normal_cvar / normal_var, 60) > 0.6


def test_the_normal_law_agrees_with_the_simulation_where_it_takes_over(monkeypatch):
    losses = stats.t(5).rvs(4000, random_state=5)
    simulated = ch.cvar_test(losses, *tail_of(stats.t(5), 0.9), 0.9).pvalue
    monkeypatch.setattr(tail_severity, "_PLENTY", 0)
    normal = ch.cvar_test(losses, *tail_of(stats.t(5), 0.9), 0.9).pvalue
    assert normal == pytest.approx(simulated, abs=0.03)


def test_series_are_matched_by_label(returns):
    var = returns.rolling(100).std().shift() * 2.33
    shuffled = ch.cvar_test(returns, var.iloc[::-1], (1.15 * var).dropna(), 0.99)
    assert shuffled == ch.cvar_test(returns.values[100:], var.values[100:], 1.15 * var[100:], 0.99)
    with pytest.raises(ch.DataError, match="var is nan on 2016-01-04"):
        ch.cvar_test(returns, var.drop(pd.Timestamp("2016-01-04")), 1.0, 0.99)


def test_bad_forecasts():
    with pytest.raises(ch.DataError, match="at least as large as var"):
        ch.cvar_test([1.0, 2.0], 3.0, 2.0, 0.99)
    with pytest.raises(ch.DataError, match="equally long"):
        ch.cvar_test([1.0, 2.0], [1.0], 2.0, 0.99)
