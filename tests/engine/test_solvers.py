import cvxpy as cp
import highspy
import numpy as np
import pytest

import cvarhedge as ch
from tests.helpers import factor_returns

R = factor_returns(700, 5)


def least_cvar(extra=lambda w: 0, integer=False):
    w = cp.Variable(5, name="weights", integer=integer)
    gain = 3 - 100 * ch.cvar(-R @ w, 0.9) - extra(w)
    return cp.Problem(cp.Maximize(gain), [cp.sum(w) == 7, w >= -1])


@pytest.mark.parametrize("solver", ["CLARABEL", "scs", "SCIPY"])
def test_solvers_agree(solver):
    solution = ch.solve(least_cvar(), solver)
    assert (solution.solver, solution.route) == (solver.upper(), "primal")
    assert solution.objective == pytest.approx(ch.solve(least_cvar()).objective, rel=1e-6)


def test_a_class_that_highs_does_not_take_goes_to_clarabel_and_says_so():
    solution = ch.solve(least_cvar(cp.norm))
    assert solution.solver == "CLARABEL"
    assert "Clarabel" in solution.notes[0]


def test_a_missing_solver_gets_the_list():
    with pytest.raises(ch.DataError, match="not installed.*CLARABEL.*HIGHS"):
        ch.solve(least_cvar(), "NOSUCH")


@pytest.mark.parametrize("solver", ["HIGHS", "CLARABEL"])
def test_an_unknown_option_is_named(solver):
    with pytest.raises(ch.DataError, match="no_such_option"):
        ch.solve(least_cvar(), solver, options={"no_such_option": 1})


@pytest.mark.parametrize(
    ("solver", "options"),
    [("HIGHS", {"simplex_iteration_limit": 1}), ("CLARABEL", {"max_iter": 1})],
)
def test_options_reach_the_solver(solver, options):
    with pytest.raises(ch.SolverError, match="limit"):
        ch.solve(least_cvar(), solver, options=options)


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("kind", [{}, {"integer": True}, {"extra": cp.sum_squares}])
def test_an_exported_model_has_the_same_optimum(tmp_path, suffix, kind):
    problem, path = least_cvar(**kind), tmp_path / f"model.{suffix}"
    ch.export(problem, path)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(ch.solve(problem).objective, rel=1e-4)
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    named = np.array([values[f"weights_{entry}"] for entry in range(5)])
    assert named == pytest.approx(problem.variables()[0].value, abs=1e-2)


@pytest.mark.parametrize("kind", [{"nonneg": True}, {"bounds": [0, 1]}, {"boolean": True}])
@pytest.mark.parametrize(("name", "stem"), [("weights", "weights"), ("INFY", "xINFY")])
def test_exported_columns_are_named_for_any_kind_of_variable(tmp_path, kind, name, stem):
    w = cp.Variable(2, name=name, **kind)
    ch.export(cp.Problem(cp.Minimize([3, 2] @ w), [cp.sum(w) == 1]), tmp_path / "model.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    costs = dict(zip(highs.getLp().col_names_, highs.getLp().col_cost_, strict=True))
    assert costs == {f"{stem}_0": 3, f"{stem}_1": 2}


@pytest.mark.parametrize("slip", [{"time_limit": "5"}, {"start": np.ones(5)}])
def test_an_argument_of_the_wrong_kind_is_named(slip):
    with pytest.raises(ch.DataError, match=next(iter(slip))):
        ch.solve(least_cvar(), **slip)


def test_a_cone_cannot_be_exported(tmp_path):
    with pytest.raises(ch.DataError, match="cone"):
        ch.export(least_cvar(cp.norm), tmp_path / "model.mps")


def test_when_the_dual_route_cannot_decide_the_primal_takes_over(monkeypatch):
    expected = ch.solve(least_cvar()).objective
    undecided = highspy.HighsModelStatus.kUnknown
    monkeypatch.setattr("cvarhedge.engine.simplex.dual.DualRelaxation._run", lambda *_: undecided)
    solution = ch.solve(least_cvar())
    assert (solution.route, solution.objective) == ("primal", pytest.approx(expected))
    assert "the first failed" in solution.notes[0]
