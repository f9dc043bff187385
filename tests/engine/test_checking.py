"""The check against answers that are known to be wrong, and numbers that once fooled the solve."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import cvarhedge as ch
from cvarhedge.engine.checking.certificate import certify
from cvarhedge.engine.checking.feasibility import worst_violation
from cvarhedge.engine.reading.canonical import Canonical
from cvarhedge.engine.routes import reduced
from cvarhedge.engine.routes.continuous import solve_continuous
from cvarhedge.engine.settings import Settings
from tests.helpers import factor_returns, plain_optimum, textbook_cvar

R = factor_returns(200, 4)


def least(cvar=ch.cvar, extra=lambda w: 0):
    w = cp.Variable(4)
    return cp.Problem(cp.Minimize(cvar(-R @ w, 0.9) + extra(w)), [cp.sum(w) == 1, w >= 0])


BEST = plain_optimum(least(textbook_cvar))


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e10])
@pytest.mark.parametrize("constant", [0.0, 1e6])
def test_a_breach_shows_in_any_units_and_beside_any_constant(unit, constant):
    x, returns, probabilities = cp.Variable(4), R.copy(), np.r_[0.0, np.full(199, 1 / 199)]
    returns[0] *= 1e12
    x.value = np.full(4, unit)
    risk = ch.cvar(unit * constant - returns @ x, 0.9, probabilities)
    own = unit * ch.cvar(-R[1:].sum(axis=1), 0.9)
    for share, is_broken in [(0.9999, True), (1.0, False)]:
        problem = cp.Problem(cp.Minimize(0), [risk <= unit * constant + share * own])
        assert (worst_violation(problem)[0] > 1e-6) == is_broken


def test_a_large_entry_does_not_excuse_a_small_one():
    x = cp.Variable(2, value=[1.0, 1.0])
    rule = np.diag([1e9, 1e-9]) @ x <= [1e9, 0.9e-9]
    assert worst_violation(cp.Problem(cp.Minimize(0), [rule]))[0] == pytest.approx(0.1, rel=0.05)


def test_no_multipliers_prove_more_than_the_optimum():
    form = Canonical(least()).form
    answer, generator = solve_continuous(form, Settings()), np.random.default_rng(0)
    assert certify(form, answer).bound == pytest.approx(BEST, rel=1e-9)
    for noise in (1e-5, 1e-2, 10.0):
        duals = answer.duals + noise * generator.normal(size=len(answer.duals))
        weights = (answer.weights[0] + noise * generator.normal(size=200),)
        assert certify(form, replace(answer, duals=duals, weights=weights)).bound <= BEST + 1e-12


def test_a_solve_that_lies_is_caught_and_the_direct_route_takes_over(monkeypatch):
    def lying(form, settings, **how):
        tilted = replace(form, cost=form.cost + form.cost.max() * np.arange(len(form.cost)))
        answer = solve_continuous(tilted, settings, **how)
        return replace(answer, bound=form.objective(answer.point))

    monkeypatch.setattr(reduced, "solve_continuous", lying)
    solution = ch.solve(least())
    assert (solution.status, solution.route) == ("optimal", "direct")
    assert solution.objective == pytest.approx(BEST, rel=1e-9)
    assert "could not be proved optimal" in solution.notes[0]
    with pytest.warns(ch.SolverWarning):
        assert ch.solve(least(), route="dual").status == "inaccurate"


@pytest.mark.parametrize("far", [1e7, 1e10])
def test_a_small_cost_that_leads_to_a_far_bound(far):
    problem, y = least(), cp.Variable()
    rules = [*problem.constraints, y <= far, y >= problem.variables()[0][0]]
    solution = ch.solve(cp.Problem(cp.Minimize(problem.objective.expr - 0.01 * y / far), rules))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(BEST - 0.01))


def test_a_limit_of_millions_of_lots():
    def problem(x, cvar, unit):
        rules = [x >= 0, x <= 0.3 * unit, cp.sum(x) >= unit]
        return cp.Problem(cp.Minimize(cvar(-R @ x, 0.9)), rules)

    solution = ch.solve(problem(cp.Variable(4, integer=True), ch.cvar, 1e7))
    expected = 1e7 * plain_optimum(problem(cp.Variable(4), textbook_cvar, 1.0))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(expected))


@pytest.mark.parametrize("route", ["auto", "direct"])
def test_an_optimum_on_the_edge_of_a_domain_is_a_number(route):
    def extra(w):
        return 1e-4 * cp.sum(cp.power(w, 1.5) - cp.entr(1 - w)) - 100 * R.mean(axis=0) @ w

    solution = ch.solve(least(extra=extra), route=route)
    assert solution.objective == pytest.approx(least(textbook_cvar, extra).solve("CLARABEL"))


def test_infeasible_through_the_domain_of_the_objective():
    w = cp.Variable(4)
    objective = cp.Minimize(ch.cvar(-R @ w, 0.9) - cp.log_det(cp.diag(w)))
    with pytest.raises(ch.InfeasibleError, match="the domain of the objective"):
        ch.solve(cp.Problem(objective, [cp.sum(w) == -1]))


def test_a_remedy_names_what_else_it_has_to_meet():
    x = cp.Variable()
    rules = [(x <= 0).set_label("cap"), (x >= 5).set_label("far"), (x >= 1).set_label("near")]
    with pytest.raises(ch.InfeasibleError, match="by 5 would be enough: 1 for this .* meet far"):
        ch.solve(cp.Problem(cp.Minimize(x), [rules[0], rules[2], rules[1]]))


@pytest.mark.parametrize("route", ["dual", "primal", "direct"])
@pytest.mark.parametrize(
    "options",
    [
        {"solver": "ipm"},
        {"solver": "ipm", "run_crossover": "off"},
        {"highs_options": {"solver": "simplex"}, "presolve": "on"},
        {"threads": 2},
        {"threads": 1},
    ],
)
def test_the_options_of_highs_work_on_every_route(route, options):
    solution = ch.solve(least(), route=route, options=options)
    assert (solution.route, solution.objective) == (route, pytest.approx(BEST))


def test_a_sparse_parameter():
    pytest.importorskip("cvxpy", "1.9", reason="CVXPY itself cannot solve it")
    solution, problem = None, least()
    scales = cp.Parameter((4, 4), diag=True, value=sparse.eye_array(4))
    problem += cp.Problem(cp.Minimize(0), [scales @ problem.variables()[0] <= 1])
    for _ in range(3):
        solution = ch.solve(problem, start=solution)
    assert solution.objective == pytest.approx(BEST)


def test_variables_that_cancel_in_the_losses():
    w = cp.Variable(4)
    solution = ch.solve(cp.Problem(cp.Minimize(ch.cvar(R @ (w - w) + R[:, 0], 0.9))))
    assert (solution.route, solution.objective) == ("direct", pytest.approx(ch.cvar(R[:, 0], 0.9)))


def test_an_absolute_gap_is_in_the_users_units_and_is_reported():
    x = cp.Variable(4, integer=True)
    problem = cp.Problem(cp.Minimize(ch.cvar(-R @ x, 0.9)), [cp.sum(x) == 5, x >= 0])
    rough = ch.solve(problem, options={"mip_abs_gap": 0.02, "warm_start": True, "verbose": False})
    best = ch.solve(problem).objective
    assert max(rough.objective - best, 1e-6) <= rough.gap * rough.objective <= 0.02


def test_a_constant_does_not_excuse_a_search_on_the_direct_route():
    w, held = cp.Variable(4), cp.Variable(4, boolean=True)
    rules = [cp.sum(w) == 1, cp.abs(w) <= 1e3 * held, cp.sum(held) <= 2]
    with pytest.warns(ch.SolverWarning):
        solution = ch.solve(
            cp.Problem(cp.Minimize(ch.cvar(1e5 - R @ w, 0.9)), rules), route="direct"
        )
    assert solution.status == "inaccurate"


def test_a_finite_set_is_an_integer_problem():
    problem = least()
    problem += cp.Problem(cp.Minimize(0), [cp.FiniteSet(problem.variables()[0], [0, 1])])
    best = min(ch.cvar(-column, 0.9) for column in R.T)
    assert ch.solve(problem, route="direct").objective == pytest.approx(best)


def test_the_model_that_highs_is_asked_to_write_is_the_whole_one(tmp_path):
    ch.solve(least(), options={"write_model_file": str(tmp_path / "model.lp")})
    assert (tmp_path / "model.lp").read_text().count("<=") > len(R)
