import numpy as np
import pytest

from cvarhedge.volatility import likelihood
from cvarhedge.volatility.spec import DISTS, GARCH_MODELS, Spec
from cvarhedge.volatility.window import DOWN, SIZE, SKEW, SLACK, TAIL, Window


@pytest.mark.parametrize("dist", DISTS)
@pytest.mark.parametrize("model", GARCH_MODELS)
def test_derivatives_match_differences(sp500, model, dist):
    returns = 100 * sp500.to_numpy()[:204]
    window = Window.blank(203, Spec.checked(model, dist, "ar1", 0.94, None))._replace(initial=1.3)
    window.returns[:], window.regressors[1] = returns[1:], returns[:-1]
    free = np.ones(SIZE)
    free[[DOWN, TAIL, SKEW, SLACK]] = model != "garch", dist != "normal", dist == "skewt", 0
    point = free * [0.05, -0.1, 0.1, 0.04, 0.06, 0.8, 0.15, -0.2, 0.0]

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
