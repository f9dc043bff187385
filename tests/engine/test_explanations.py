import re

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize

import cvarhedge as ch
from tests.helpers import factor_returns

R = factor_returns(900, 3)


@pytest.mark.parametrize("options", [{}, {"route": "direct"}, {"solver": "CLARABEL"}])
def test_three_assets_capped_at_30_percent(options):
    w = cp.Variable(3)
    rules = [
        (w >= 0).set_label("long only"),
        (cp.sum(w) == 1).set_label("fully invested"),
        (ch.cvar(-R @ w, 0.9) <= 1).set_label("risk"),
        (w <= 0.3).set_label("cap"),
    ]
    problem = cp.Problem(cp.Minimize(ch.cvar(-R @ w, 0.95)), rules)
    with pytest.raises(ch.InfeasibleError) as raised:
        ch.solve(problem, **options)
    assert set(raised.value.conflicts) == {"fully invested", "cap"}
    assert "fully invested (moving it by 0.1 would be enough)" in str(raised.value)
    assert "cap (moving it by 0.0333334 would be enough)" in str(raised.value)
    assert raised.value.smallest_limit is None
    assert (problem.status, w.value) == ("infeasible", None)


@pytest.mark.parametrize("cvar", [ch.cvar, cp.cvar])
@pytest.mark.parametrize("unit", [1.0, 1e12])
def test_the_smallest_limit_is_stated_and_can_be_met(cvar, unit):
    w = cp.Variable(3, nonneg=True, name="w")
    risk, budget = cvar(-unit * R @ w, 0.95), cp.sum(w) == 1

    def limited(limit):
        return cp.Problem(cp.Maximize(R.mean(axis=0) @ w), [budget, risk <= limit])

    with pytest.raises(ch.InfeasibleError, match="constraint 2") as raised:
        ch.solve(limited(0.001 * unit))
    least = ch.solve(cp.Problem(cp.Minimize(risk), [budget])).objective
    assert raised.value.smallest_limit == pytest.approx(least, rel=1e-8)
    printed = float(re.search(r"met is (\S+)\.$", str(raised.value))[1])
    for limit in (raised.value.smallest_limit, printed):
        assert ch.solve(limited(limit)).status == "optimal"


@pytest.mark.parametrize("limit", [0.5, np.array([0.5]), np.array([[0.5]])])
def test_a_limit_of_any_shape_is_explained(limit):
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(x), [ch.cvar(x * np.array([1, 3]), 0.5) <= limit, x >= 1])
    with pytest.raises(ch.InfeasibleError) as raised:
        ch.solve(problem)
    assert raised.value.smallest_limit == pytest.approx(3)
    assert problem.value == -np.inf  # as CVXPY has it for a maximum over nothing


def test_a_constraint_that_holds_another_problem_is_explained():
    x, y = cp.Variable(), cp.Variable()
    distance = partial_optimize(cp.Problem(cp.Minimize(cp.abs(x - y)), [y <= 0]), [y])
    rules = [(distance <= 1).set_label("near"), (x >= 2).set_label("far")]
    with pytest.raises(ch.InfeasibleError) as raised:
        ch.solve(cp.Problem(cp.Minimize(x), rules))
    assert set(raised.value.conflicts) == {"near", "far"}


def test_integrality_can_be_the_cause():
    lots = cp.Variable(3, integer=True)
    problem = cp.Problem(cp.Minimize(ch.cvar(-R @ lots, 0.9)), [lots >= 0, 2 * cp.sum(lots) == 3])
    with pytest.raises(ch.InfeasibleError, match="integrality"):
        ch.solve(problem)


@pytest.mark.parametrize("options", [{}, {"route": "direct"}, {"solver": "CLARABEL"}])
def test_an_arbitrage_is_named(options):
    x = cp.Variable(4, name="x")
    problem = cp.Problem(cp.Minimize(ch.cvar(-np.c_[R, R[:, 1] + 0.001] @ x, 0.95)))
    with pytest.raises(ch.UnboundedError) as raised:
        ch.solve(problem, **options)
    assert raised.value.arbitrage == pytest.approx({"x[3]": 1, "x[1]": -1}, abs=0.02)


def test_infeasible_is_not_mistaken_for_unbounded():
    x, y = cp.Variable(3), cp.Variable()
    problem = cp.Problem(
        cp.Minimize(ch.cvar(-R @ x, 0.9) - y), [x[0] + x[1] >= 1, x[0] + x[1] <= 0]
    )
    with pytest.raises(ch.InfeasibleError):
        ch.solve(problem)


def test_bad_problems_are_refused():
    w, spoilt = cp.Variable(3), R.copy()
    spoilt[777, 1] = np.nan
    with pytest.raises(ch.DataError, match="not convex"):
        ch.solve(cp.Problem(cp.Maximize(ch.cvar(R @ w, 0.9))))
    with pytest.raises(ch.DataError, match="level has no value"):
        ch.solve(cp.Problem(cp.Minimize(ch.cvar(R @ w, 0.9)), [w >= cp.Parameter(name="level")]))
    with pytest.raises(ch.DataError, match="NaN"):
        ch.solve(cp.Problem(cp.Minimize(ch.cvar(spoilt @ w, 0.9)), [cp.sum(w) == 1]))


def test_constraints_that_hold_no_variable_in_effect():
    x = cp.Variable(3)
    risk = cp.Minimize(ch.cvar(-R @ x, 0.9) - 100 * cp.sum(x))
    with pytest.raises(ch.UnboundedError):
        ch.solve(cp.Problem(risk, [np.zeros(3) @ x <= 1]))
    with pytest.raises(ch.InfeasibleError, match="constraint 1"):
        ch.solve(cp.Problem(risk, [np.zeros(3) @ x >= 1]))


def test_constraints_written_as_cones_are_checked_and_named():
    w = cp.Variable(3)
    rules = [cp.NonNeg(cp.sum(w) - 1), cp.SOC(cp.Constant(0.1), w)]
    assert ch.solve(cp.Problem(cp.Minimize(ch.cvar(-R @ w, 0.9)), rules[:1])).status == "optimal"
    with pytest.raises(ch.InfeasibleError, match=r"constraint 2 \(SOC"):
        ch.solve(cp.Problem(cp.Minimize(ch.cvar(-R @ w, 0.9)), rules))
