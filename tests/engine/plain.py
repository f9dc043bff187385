"""Holding the engine's answer against a plain solve by CVXPY."""

import numpy as np
import pytest

import cvarhedge as ch
from cvarhedge.engine.reading.recognition import recognise
from tests import helpers


def plain_optimum(problem):
    """At HiGHS's default tolerance a plain solve is off in the sixth digit."""
    if not problem.is_lp() or problem.is_mixed_integer():
        return helpers.plain_optimum(problem)
    for variable in problem.variables():
        variable.value = None
    with np.errstate(invalid="ignore"):
        return problem.solve("HIGHS", warm_start=False, primal_feasibility_tolerance=1e-10)


def short_size(problem):
    """How many variables the routes get to see."""
    short = problem if (recognised := recognise(problem)) is None else recognised.problem
    return sum(variable.size for variable in short.variables())


def state(problem):
    return [v.value for v in problem.variables()] + [c.dual_value for c in problem.constraints]


def matches_cvxpy(problem):
    """The optimum, every variable and every dual agree; the problem must have only one of each."""
    solution = ch.solve(problem)
    assert (solution.status, problem.status) == ("optimal", "optimal")
    assert solution.route != "direct"
    assert solution.objective == problem.value
    ours = state(problem)
    assert solution.objective == pytest.approx(plain_optimum(problem), rel=1e-8, abs=1e-11)
    closeness = 1e-6 if problem.is_lp() else 1e-4
    for own, plain in zip(ours, state(problem), strict=True):
        assert np.shape(own) == np.shape(plain)
        assert own == pytest.approx(plain, abs=closeness * np.abs(plain).max() + 1e-9)
    return solution
