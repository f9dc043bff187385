"""Numbers that would mislead a choice of units."""

import cvxpy as cp
import numpy as np
import pytest

import cvarhedge as ch
from tests.helpers import factor_returns, plain_optimum, textbook_cvar

R = factor_returns(700, 6)
MEAN = R.mean(axis=0)


def is_optimum(problem, expected, route=None):
    solution = ch.solve(problem)
    assert solution.status == "optimal"
    assert solution.route == (route or solution.route) != "direct"
    assert solution.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "extra",
    [
        lambda w: [w >= -1e9, w <= 1e9],
        lambda w: [cp.abs(w) <= 1e14],
        lambda w: [w[0] >= 1e-12, cp.sum(w) <= 10],
        lambda w: [w[0] >= 1e-18],
    ],
)
@pytest.mark.parametrize("ridge", [0.0, 1e-3])
def test_limits_of_any_size_that_do_not_bind(extra, ridge):
    w = cp.Variable(6)
    gain = cp.Maximize(1e3 * (MEAN @ w - ridge * cp.sum_squares(w)) if ridge else 1e3 * MEAN @ w)
    expected = plain_optimum(cp.Problem(gain, [textbook_cvar(-R @ w, 0.9) <= 0.02, w[0] >= 0]))
    is_optimum(cp.Problem(gain, [ch.cvar(-R @ w, 0.9) <= 0.02, w[0] >= 0, *extra(w)]), expected)


def test_a_far_bound_that_does_bind():
    x = cp.Variable(2)
    free_lunch = np.c_[R[:, 0], R[:, 0] + 0.01]
    problem = cp.Problem(cp.Minimize(ch.cvar(-free_lunch @ x, 0.9)), [cp.sum(x) == 1, x[1] <= 1e9])
    is_optimum(problem, ch.cvar(-R[:, 0], 0.9) - 1e7)


@pytest.mark.parametrize("penalty", [1e6, 1e9])
def test_a_prohibitive_cost_beside_the_cvar(penalty):
    w = cp.Variable(6, nonneg=True)
    barred = cp.Problem(cp.Minimize(textbook_cvar(-R @ w, 0.9)), [cp.sum(w) == 1, w[0] == 0])
    costly = cp.Problem(cp.Minimize(ch.cvar(-R @ w, 0.9) + penalty * w[0]), [cp.sum(w) == 1])
    is_optimum(costly, plain_optimum(barred))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rules", [lambda w: [], lambda w: [cp.sum(w) == 1]])
def test_long_short_under_a_limit_stays_on_the_dual_route(seed, rules):
    returns, w = factor_returns(1500, 20, seed), cp.Variable(20)
    gain = cp.Maximize(1e3 * returns.mean(axis=0) @ w)
    expected = plain_optimum(
        cp.Problem(gain, [textbook_cvar(-returns @ w, 0.95) <= 0.03, *rules(w)])
    )
    is_optimum(cp.Problem(gain, [ch.cvar(-returns @ w, 0.95) <= 0.03, *rules(w)]), expected, "dual")


def test_what_goes_whole_is_still_rescaled():
    def problem(unit):
        w = cp.Variable(6, nonneg=True)
        risk = cp.cvar(cp.abs(unit * R @ w), 0.9) + 0.01 * unit * cp.sum_squares(w)
        return cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1])

    assert ch.solve(problem(1e12)).objective == pytest.approx(1e12 * plain_optimum(problem(1)))


def test_the_direct_route_owns_up_to_extreme_units():
    w = cp.Variable(6, nonneg=True)
    problem = cp.Problem(cp.Minimize(ch.cvar(-1e-6 * R @ w, 0.9)), [cp.sum(w) == 1])
    with pytest.warns(ch.SolverWarning, match="does not rescale"):
        assert np.isnan(ch.solve(problem, route="direct").gap)
