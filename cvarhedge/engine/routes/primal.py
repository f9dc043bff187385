"""Relaxations of any class on any solver, stated in the primal and passed through CVXPY."""

from __future__ import annotations

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS

from cvarhedge.engine.reading.form import Answer, Form
from cvarhedge.engine.reading.tail import Indices, Tail
from cvarhedge.engine.routes.split import Split, spelt_out
from cvarhedge.engine.settings import Settings
from cvarhedge.errors import DataError, SolverError, listing
from cvarhedge.risk import Array


class PrimalRelaxation:
    """Each relaxation is a fresh, small CVXPY problem."""

    def __init__(self, form: Form, settings: Settings) -> None:
        self._form, self._settings = form, settings

    def freedom(self, tail: Tail, z: Array) -> int:
        sizes = np.abs(z[tail.columns])
        return int((sizes > 1e-6 * sizes.max()).sum())

    def narrow(self) -> None:
        pass

    def solve(self, splits: list[Split]) -> Answer:
        answer = solve_through_cvxpy(spelt_out(self._form, splits), self._settings)
        return self._form.own_part(answer)


def solve_through_cvxpy(form: Form, settings: Settings) -> Answer:
    """Solve a form as it stands, ignoring its tails."""
    if not settings.seconds_left:
        return Answer("stopped")
    z = cp.Variable(len(form.cost), integer=(form.integers,) if len(form.integers) else False)
    objective = form.cost @ z
    if form.quadratic is not None:
        objective += cp.quad_form(z, form.quadratic, assume_PSD=True) / 2
    cones = _cones(form, z)
    status = run_cvxpy(cp.Problem(cp.Minimize(objective), [cone for _, cone in cones]), settings)
    if status != "optimal":
        return Answer(status, z.value if status == "stopped" else None)
    value = form.objective(z.value)
    if len(form.integers) or any(cone.dual_variables[0].value is None for _, cone in cones):
        return Answer("optimal", z.value, bound=value)
    duals = np.zeros(len(form.rhs))
    for parts, cone in cones:
        for rows, dual in zip(parts, cone.dual_variables, strict=True):
            duals[rows] = np.reshape(dual.value, rows.shape)
    used = duals != 0
    slack = (form.rhs - form.matrix @ z.value)[used]
    return Answer("optimal", z.value, duals, value - abs(duals[used] @ slack))


def run_cvxpy(problem: cp.Problem, settings: Settings) -> Any:
    """Call the solver, and say how it ended in the words of an ``Answer``."""
    try:
        with warnings.catch_warnings(), np.errstate(invalid="ignore"):
            # Inaccurate and undecided answers are dealt with here, by checking them.
            warnings.filterwarnings("ignore", r"(?s).*(may be inaccurate|infeasible or unbounded)")
            problem.solve(settings.solver, warm_start=False, **settings.solver_options())
    except cp.SolverError as error:
        if not settings.seconds_left:
            return "stopped"
        if problem.is_mixed_integer() and settings.solver not in INSTALLED_MI_SOLVERS:
            raise SolverError(
                f"{settings.solver} takes no integer variables, which whole lots and limits on "
                f"names need. Drop those (lot = 0), or use {listing(INSTALLED_MI_SOLVERS)}."
            ) from error
        raise SolverError(f"{settings.solver} could not solve the problem: {error}") from error
    except (TypeError, ValueError) as error:
        if "NaN" in str(error):
            raise DataError("A number in the problem is NaN or infinite.") from error
        if settings.options:
            raise DataError(f"{settings.solver} does not accept its options: {error}") from error
        raise SolverError(f"{settings.solver} could not solve the problem: {error}") from error
    if problem.status == cp.OPTIMAL_INACCURATE and (
        problem.is_mixed_integer() or not settings.seconds_left
    ):
        return "stopped"
    if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return "optimal"
    if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        return "infeasible"
    return "stopped" if problem.status == cp.USER_LIMIT else "unbounded"


def _cones(form: Form, z: cp.Variable) -> list[tuple[list[Indices], cp.Constraint]]:
    """Each constraint, with the rows that its dual variables stand for. Like cones share one."""

    def slack(rows: Indices) -> cp.Expression:
        flat = form.rhs[rows.ravel()] - form.matrix[rows.ravel()] @ z
        return cp.reshape(flat, rows.shape, order="C")

    cones: list[tuple[list[Indices], cp.Constraint]] = []
    every = np.arange(len(form.rhs))
    if len(rows := every[: form.equalities]):
        cones.append(([rows], form.matrix[rows] @ z == form.rhs[rows]))
    rows = every[form.equalities : form.linear_rows]
    if len(rows := rows[np.isfinite(form.rhs[rows])]):
        cones.append(([rows], form.matrix[rows] @ z <= form.rhs[rows]))
    spans = [every[span] for span in form.second_order_rows()]
    for size in sorted(set(form.second_order)):
        rows = np.array([span for span in spans if len(span) == size])
        tips, arms = rows[:, 0], rows[:, 1:]
        cones.append(([tips, arms], cp.SOC(slack(tips), slack(arms), axis=1)))
    if form.exponential:
        triples = list(every[-3 * form.exponential :].reshape(-1, 3).T)
        cones.append((triples, cp.ExpCone(*map(slack, triples))))
    return cones
