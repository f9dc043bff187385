"""Newton's guess and the interior-point method, against the plain program."""

import cvxpy as cp
import numpy as np
import pytest

import cvarhedge as ch
from cvarhedge.engine.reduction import repair
from tests.helpers import factor_returns, plain_optimum, textbook_cvar

R = factor_returns(700, 6)
MEAN, P = R.mean(axis=0), np.random.default_rng(0).dirichlet(np.ones(700))
SHAPES = {
    "least": lambda w, cvar: (cvar(-R @ w, 0.9, P) + 1e-3 * cp.norm1(w - 0.2), []),
    "two limits": lambda w, cvar: (
        -10 * MEAN @ w,
        [cvar(-R @ w, 0.9) <= 0.02, cvar(-R @ (w - 1 / 6), 0.8, P) <= 0.004],
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("ridge", "solver"), [(0, "HIGHS"), (0.01, "CVARHEDGE")])
def test_the_guess_settles_and_the_answer_is_exact(monkeypatch, shape, ridge, solver):
    def problem(cvar):
        w = cp.Variable(6)
        cost, rules = SHAPES[shape](w, cvar)
        cost = cost + ridge * cp.sum_squares(w) if ridge else cost
        return cp.Problem(cp.Minimize(cost), [cp.sum(w) == 1, w >= 0, *rules])

    monkeypatch.delattr(repair, "_guess")  # what is used when Newton's method gives up
    ours, plain = problem(ch.cvar), problem(textbook_cvar)
    solution = ch.solve(ours)
    assert (solution.status, solution.solver) == ("optimal", solver)
    assert solution.objective == pytest.approx(plain_optimum(plain), abs=1e-10)
    for own, other in zip(ours.constraints, plain.constraints, strict=True):
        assert own.dual_value == pytest.approx(other.dual_value, rel=1e-4, abs=1e-7)


def test_an_infeasible_quadratic_problem_is_left_to_clarabel():
    w = cp.Variable(6)
    rules = [cp.sum(w) == 1, ch.cvar(-R @ w, 0.9) <= 1e-4]
    with pytest.raises(ch.InfeasibleError, match="smallest limit"):
        ch.solve(cp.Problem(cp.Minimize(cp.sum_squares(w)), rules))


def test_a_problem_with_parameters_is_compiled_once_and_answers_alike():
    w, mean = cp.Variable(6, nonneg=True), cp.Parameter(6)
    problem = cp.Problem(cp.Maximize(mean @ w), [cp.sum(w) == 1, ch.cvar(-R @ w, 0.9) <= 0.02])
    first, _, again = [ch.solve(problem) for mean.value in (MEAN, MEAN[::-1], MEAN)]
    assert again._restart.canonical is first._restart.canonical
    assert again.objective == first.objective
