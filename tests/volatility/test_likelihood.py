import numpy as np
import pytest

from cvarhedge.volatility import likelihood
from cvarhedge.volatility.likelihood import DOWN, SIZE, SLACK, TAIL, Window


@pytest.mark.parametrize("tail", [0.0, 0.15])
@pytest.mark.parametrize("asymmetric", [False, True])
def test_derivatives_match_differences(sp500, asymmetric, tail):
    returns, work = 100 * sp500.to_numpy()[:204], np.empty((17, 203))
    regressors = np.array([np.ones(203), returns[:-1]])
    window = Window(returns[1:], regressors, 1.3, asymmetric, *work[:3], work[3:9], work[9:])
    point = np.array([0.05, -0.1, 0.1, 0.04, 0.06 * asymmetric, 0.8, tail, 0.1])
    free = np.ones(SIZE)
    free[[DOWN, TAIL, SLACK]] = asymmetric, tail > 0, 0

    def evaluate(at):
        gradient, hessian = np.empty(SIZE), np.empty((SIZE, SIZE))
        value = likelihood.loglikelihood(at, window)
        likelihood.derivatives(at, window, free, gradient, hessian)
        return value, gradient, hessian

    _, gradient, hessian = evaluate(point)
    used = np.flatnonzero(free)
    for i in used:
        step = 1e-5 * np.eye(SIZE)[i]
        above, below = evaluate(point + step), evaluate(point - step)
        assert gradient[i] == pytest.approx((above[0] - below[0]) / 2e-5, rel=1e-6)
        np.testing.assert_allclose(hessian[i, used], (above[1] - below[1])[used] / 2e-5, rtol=1e-4)
