"""Losses that are convex but not affine, and several scenario sets, against plain CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize
from scipy import sparse

import cvarhedge as ch
from tests.engine.plain import matches_cvxpy
from tests.helpers import factor_returns, plain_optimum, textbook_cvar

S, N = 710, 4
R, OTHER = factor_returns(S, N), factor_returns(S, N, seed=1)
INDEX = factor_returns(S, N + 1)[:, :3].mean(axis=1)
RATES = np.random.default_rng(0).uniform(0, 0.004, (S, N))
P = np.random.default_rng(1).dirichlet(np.ones(S)) * (np.arange(S) % 9 > 0)
P /= P.sum()
w = cp.Variable(N)
BUDGET = [cp.sum(w) == 1, w >= 0]
TIGHT = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-10}

LOSSES = {
    "abs": cp.abs(R @ w - INDEX),
    "abs and a common cost": 2 * cp.abs(R @ w - INDEX) + 0.001 * cp.norm1(w - 0.25),
    "abs and a drift": cp.abs(R @ w - INDEX) - 0.3 * OTHER @ w,
    "two abs": cp.abs(R @ w - INDEX) + cp.abs(OTHER @ w),
    "too many kinks to list": sum(cp.abs(R @ w - k * INDEX) for k in range(4)),
    "maximum": cp.maximum(-R @ w, -(R + 0.2 * OTHER) @ w),
    "minimum": -cp.minimum(R @ w, OTHER @ w, 0.004),
    "a penalty past a level": -R @ w + 2 * cp.pos(-R @ w - 0.025),
    "rows stacked": cp.max(cp.vstack([-R @ w, -OTHER @ w]), axis=0),
    "a column": cp.maximum(-R @ w[:, None], -OTHER @ w[:, None]),
    "a cost at each scenario's rates": -R @ w + RATES @ cp.abs(w - 0.25),
    "that cost, entry by entry": -R @ w
    + cp.sum(cp.abs(cp.multiply(RATES, w[None] - 0.25)), axis=1),
    "a sparse matrix": cp.pos(sparse.csr_array(R * (R < 0.01)) @ -w) - OTHER @ w,
    "square": 50 * cp.square(R @ w - INDEX),
    "length": cp.norm(cp.vstack([R @ w, OTHER @ w]).T, axis=1),
    "logarithm": -cp.log(1 + 5 * R @ w),
}


@pytest.mark.parametrize("name", LOSSES)
def test_the_least_cvar_of_convex_losses(name):
    losses = LOSSES[name]
    probabilities = P if len(name) % 2 else None
    problem = cp.Problem(cp.Minimize(ch.cvar(losses, 0.93, probabilities)), BUDGET)
    solution = ch.solve(problem)
    assert (solution.status, solution.route) == ("optimal", "dual" if problem.is_lp() else "primal")
    plain = textbook_cvar(cp.vec(losses, order="F"), 0.93, probabilities)
    # Clarabel, as CVXPY 1.9 infers wrong bounds for HiGHS from the cost that is entry by entry
    expected = cp.Problem(cp.Minimize(plain), BUDGET).solve("CLARABEL", **TIGHT)
    assert solution.objective == pytest.approx(expected, rel=1e-8 if problem.is_lp() else 1e-6)


@pytest.mark.parametrize("name", ["abs", "maximum", "abs and a drift"])
def test_a_limit_on_convex_losses_binds_or_is_impossible(name):
    risk = cp.cvar(LOSSES[name], 0.93)
    least = ch.solve(cp.Problem(cp.Minimize(risk), BUDGET)).objective
    objective = cp.Maximize(R.mean(axis=0) @ w)
    binding = risk <= 1.02 * least
    matches_cvxpy(cp.Problem(objective, [*BUDGET, binding]))
    assert binding.dual_value > 0
    with pytest.raises(ch.InfeasibleError) as caught:
        ch.solve(cp.Problem(objective, [*BUDGET, risk <= 0.99 * least]))
    assert caught.value.smallest_limit == pytest.approx(least)


def test_free_positions_are_bounded_by_all_scenarios_or_by_none():
    risk = cp.cvar(LOSSES["maximum"], 0.99)
    matches_cvxpy(cp.Problem(cp.Minimize(risk - 10 * R.mean(axis=0) @ w), [cp.sum(w) == 1]))
    risk = cp.cvar(cp.maximum(-R[:220] @ w, -OTHER[:220] @ w), 0.99)
    with pytest.raises(ch.UnboundedError):
        ch.solve(cp.Problem(cp.Minimize(risk - w[0]), [cp.sum(w) == 1]))


def test_a_loss_must_be_defined_even_where_it_is_unlikely():
    gains = R.copy()
    gains[0] = [-3.0, 0.0, 0.0, 0.1]
    risk = ch.cvar(-R @ w + 0.01 * cp.power(1 + gains @ w, 1.5), 0.93, P)
    assert P[0] == 0
    ch.solve(cp.Problem(cp.Minimize(risk - w[0]), BUDGET))
    assert 1 + gains[0] @ w.value == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("worst", [cp.maximum, lambda *risks: cp.max(cp.hstack(risks))])
def test_the_worst_cvar_over_several_sets(worst):
    risks = (
        cp.cvar(-R @ w, 0.93),
        cp.cvar(-OTHER[:500] @ w, 0.955),
        cp.cvar(LOSSES["two abs"] / 2, 0.93),
    )
    matches_cvxpy(cp.Problem(cp.Minimize(worst(*risks)), BUDGET))


def test_variables_with_declared_bounds_are_reduced_too():
    x = cp.Variable(N, bounds=[0, 0.3])
    risk = cp.cvar(cp.maximum(-R @ x, -OTHER @ x), 0.93)
    matches_cvxpy(cp.Problem(cp.Minimize(risk), [cp.sum(x) == 1]))


def test_sets_pooled_into_one():
    pooled = cp.hstack([-R @ w, 0.001 - 1.2 * OTHER[:300] @ w, [0.05], w[0] / 20])
    matches_cvxpy(cp.Problem(cp.Minimize(cp.cvar(pooled, 0.93)), BUDGET))


@pytest.mark.parametrize("name", ["abs", "maximum"])
def test_whole_lots(name):
    lots = [10 * w == cp.Variable(N, integer=True)]
    problem = cp.Problem(cp.Minimize(cp.cvar(LOSSES[name], 0.93)), BUDGET + lots)
    assert ch.solve(problem).objective == pytest.approx(plain_optimum(problem), abs=1e-9)


@pytest.mark.parametrize(
    "losses", [LOSSES["maximum"], cp.cummax(R[:210] @ w) - R[:210] @ w], ids=["reduced", "whole"]
)
def test_a_problem_can_be_solved_again(losses):
    problem = cp.Problem(cp.Minimize(cp.cvar(losses, 0.93) + cp.cvar(-R[:50] @ w, 0)), BUDGET)
    first = ch.solve(problem)
    assert ch.solve(problem).objective == pytest.approx(first.objective, abs=1e-12)
    assert ch.solve(problem, start=first).objective == pytest.approx(first.objective, abs=1e-12)


def test_cvar_inside_an_indicator_or_an_inner_problem():
    t, mean = cp.Variable(), R.mean(axis=0) @ w
    inner = cp.Problem(cp.Minimize(t + cp.mean(cp.pos(-R @ w - t)) / 0.07))
    risk = cp.cvar(-R @ w, 0.93)
    for closed, open_, limits in (
        (cp.transforms.indicator([risk <= 0.03]) - mean, -mean, [risk <= 0.03]),
        (partial_optimize(inner, [t], solver="CLARABEL"), risk, []),
    ):
        expected = ch.solve(cp.Problem(cp.Minimize(open_), BUDGET + limits)).objective
        found = ch.solve(cp.Problem(cp.Minimize(closed), BUDGET)).objective
        assert found == pytest.approx(expected, abs=1e-8)
