import numpy as np
import pytest
from arch.univariate import SkewStudent
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

from cvarhedge.volatility.laws import ErrorLaw, fit_law

LEVELS = np.array([1e-4, 0.01, 0.3, 0.5, 0.8, 0.999])


@given(st.floats(2.2, 200), st.floats(-0.9, 0.9))
def test_skewed_t_is_that_of_arch(nu, skew):
    law, theirs = ErrorLaw("skewt", nu, skew), SkewStudent()
    z = law.quantile(LEVELS)
    np.testing.assert_allclose(z, theirs.ppf(LEVELS, [nu, skew]), atol=1e-8)
    np.testing.assert_allclose(law.cdf(z), LEVELS, rtol=1e-8)
    densities = theirs.loglikelihood([nu, skew], z, np.ones(len(z)), individual=True)
    np.testing.assert_allclose(law.logpdf(z), densities, atol=1e-9)
    np.testing.assert_allclose(law.mirrored().quantile(1 - LEVELS), -z, atol=1e-8)


@pytest.mark.parametrize("law", [ErrorLaw(), ErrorLaw("t", 4.5), ErrorLaw("skewt", 6, -0.4)])
@pytest.mark.parametrize("level", [0.01, 0.9])
def test_tail_mean_is_the_integral(law, level):
    integral = quad(lambda z: z * np.exp(law.logpdf(z)), -np.inf, law.quantile(level))[0]
    assert law.tail_mean(level) == pytest.approx(integral / level, rel=1e-6)


def test_a_shape_per_day_gives_a_value_per_day():
    nu = np.array([3.0, 8.0, 500.0])
    expected = stats.t.ppf(0.01, nu) * np.sqrt(1 - 2 / nu)
    np.testing.assert_allclose(ErrorLaw("t", nu, 0 * nu).quantile(0.01), expected)
    assert ErrorLaw("normal", np.full(3, np.inf)).tail_mean(0.01).shape == (3,)


def test_the_shape_is_recovered():
    truth = ErrorLaw("skewt", 6.0, -0.3)
    sample = truth.quantile((np.arange(20_000) + 0.5) / 20_000)
    fitted = fit_law(sample, "skewt")
    assert (fitted.nu, fitted.skew) == pytest.approx((6, -0.3), rel=0.01)
    assert truth.downside_variance() == pytest.approx(np.mean(sample**2 * (sample < 0)), rel=0.01)
