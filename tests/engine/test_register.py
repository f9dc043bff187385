"""``method="cvarhedge"`` keeps CVXPY's manners, on problems as other libraries write them."""

import cvxpy as cp
import numpy as np
import pytest

import cvarhedge as ch
from tests.helpers import factor_returns

S, N = 410, 20
R = factor_returns(S, N)
MEAN = R.mean(axis=0)
ch.register()


def scaled_by_constants(limit):
    """As skfolio does: every side times a constant, and a factor for ratios."""
    w, factor, scale = cp.Variable(N), cp.Variable(), cp.Constant(100.0)
    alpha, v, fee = cp.Variable(), cp.Variable(S, nonneg=True), cp.Constant(0)
    risk = alpha + cp.sum(v) / (S * 0.05)
    rules = [R @ w * scale - fee * scale + alpha * scale + v * scale >= 0, w * scale >= 0]
    rules += [cp.sum(w) * scale == factor * scale, risk * scale <= limit * factor * scale]
    return cp.Problem(cp.Minimize(risk * cp.Constant(0.1)), [*rules, MEAN @ w * scale == scale])


def in_columns(limit):
    """As Riskfolio-Lib does, which states the floors once for each use."""
    w, var, z = cp.Variable((N, 1)), cp.Variable((1, 1)), cp.Variable((S, 1))
    floors = [z * 1000 >= 0, z * 1000 >= -(R @ w) * 1000 - var * 1000]
    rules = [cp.sum(w) == 1, w >= 0, *floors, var + 1 / (0.05 * S) * cp.sum(z) <= limit, *floors]
    return cp.Problem(cp.Maximize(MEAN[None] @ w * 1000 - cp.Constant(0) * 1000), rules)


def with_a_parameter(limit, **kind):
    """As PyPortfolioOpt does."""
    w, alpha, u = cp.Variable(N, **kind), cp.Variable(), cp.Variable(S)
    risk = alpha + 1.0 / (S * 0.05) * cp.sum(u)
    rules = [w >= 0, w <= 1, risk <= cp.Parameter(value=limit, nonneg=True), u >= 0.0]
    rules += [R @ w + alpha + u >= 0.0, cp.sum(w) == 1]
    return cp.Problem(cp.Minimize(-(w @ MEAN)), rules)


@pytest.mark.parametrize("written", [scaled_by_constants, in_columns, with_a_parameter])
@pytest.mark.parametrize("limit", [0.025, 0.001])
def test_the_value_and_the_status_are_those_of_cvxpy(written, limit):
    ours, plain = written(limit), written(limit)
    value = ours.solve(solver="CLARABEL", method="cvarhedge", tol_gap_abs=1e-9, verbose=False)
    assert ours.solver_stats.solver_name == "CVARHEDGE"
    assert value == ours.value == pytest.approx(plain.solve("CLARABEL"), rel=1e-5)
    assert ours.status == plain.status == ("optimal" if limit > 0.01 else "infeasible")
    assert all((variable.value is None) == (limit < 0.01) for variable in ours.variables())


def test_a_parameter_can_move_between_solves(capsys):
    ours = with_a_parameter(0.025)
    for limit in (0.025, 0.001, 0.03):
        ours.parameters()[0].value = limit
        expected = with_a_parameter(limit).solve("CLARABEL")
        assert ours.solve(method="cvarhedge", verbose=True) == pytest.approx(expected, rel=1e-5)
    assert capsys.readouterr().out.count("cvarhedge: optimal in") == 2


def test_whole_numbers_are_ours_only_on_highs():
    for solver, name in ((None, "CVARHEDGE"), ("SCIPY", "SCIPY")):
        problem = with_a_parameter(1.0, boolean=True)
        assert problem.solve(solver, method="cvarhedge") == pytest.approx(-MEAN.max())
        assert problem.solver_stats.solver_name == name


def test_a_finite_set_is_a_search_for_the_solver_that_was_named():
    problem = with_a_parameter(1.0)
    w = next(variable for variable in problem.variables() if variable.size == N)
    problem += cp.Problem(cp.Minimize(0), [cp.FiniteSet(w, [0, 1])])
    assert problem.solve("SCIPY", method="cvarhedge") == pytest.approx(-MEAN.max())
    assert problem.solver_stats.solver_name == "SCIPY"


def test_what_is_small_unbounded_or_without_cvar_goes_to_the_solver_that_was_named():
    w = cp.Variable(N)
    for objective, status in (
        (cp.cvar(-R[:100] @ w, 0.9), "optimal"),
        (cp.sum_squares(R @ w), "optimal"),
        (cp.cvar(-R @ w, 0.9) - w[0], "unbounded"),
    ):
        problem = cp.Problem(cp.Minimize(objective), [cp.sum(w) == 1])
        w.value = None
        problem.solve(solver="CLARABEL", method="cvarhedge")
        assert (problem.status, problem.solver_stats.solver_name) == (status, "CLARABEL")


def test_errors_are_those_of_cvxpy():
    w = cp.Variable(N)
    risk, spoilt = cp.cvar(-R @ w, 0.9), np.where(R > 0.05, np.nan, R)
    for objective, options, error in (
        (-risk, {}, cp.DCPError),
        (risk + cp.Parameter() * w[0], {}, cp.error.ParameterError),
        (risk, {"solver": "NONESUCH"}, cp.SolverError),
        (cp.cvar(-spoilt @ w, 0.9), {}, ValueError),
    ):
        with pytest.raises(error) as caught:
            cp.Problem(cp.Minimize(objective), [cp.sum(w) == 1]).solve(
                method="cvarhedge", **options
            )
        assert not isinstance(caught.value, ch.CvarHedgeError)
