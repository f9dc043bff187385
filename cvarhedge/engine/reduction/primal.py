"""Relaxations of any class on any solver, stated in the primal and passed through CVXPY."""

from __future__ import annotations

from dataclasses import replace

import cvxpy as cp
import numpy as np

from cvarhedge.engine.backends.calling import integer_doubt, run_cvxpy
from cvarhedge.engine.reading.form import Answer, Form
from cvarhedge.engine.reading.kinks import in_use
from cvarhedge.engine.reading.tail import Indices, Tail
from cvarhedge.engine.reduction.split import Split, spelt_out
from cvarhedge.engine.settings import Settings
from cvarhedge.risk import Array


class PrimalRelaxation:
    """Each relaxation is a fresh, small CVXPY problem."""

    def __init__(self, form: Form, settings: Settings) -> None:
        self._form, self._settings = form, settings

    def freedom(self, tail: Tail, z: Array) -> int:
        return in_use(z[tail.columns])

    def narrow(self) -> None:
        pass

    def solve(self, splits: list[Split]) -> Answer:
        answer = solve_through_cvxpy(spelt_out(self._form, splits), self._settings)
        weights, row = [], self._form.linear_rows
        for split in splits:
            count = len(split.band)
            duals = np.zeros(1 + count) if answer.duals is None else answer.duals[row:]
            weights.append(split.weights(duals[0], duals[1 : 1 + count]))
            row += 1 + 2 * count
        return replace(self._form.own_part(answer), weights=tuple(weights))


def solve_through_cvxpy(form: Form, settings: Settings) -> Answer:
    """Solve a form as it stands, ignoring its tails."""
    if not settings.seconds_left:
        return Answer("stopped")
    z = cp.Variable(len(form.cost), integer=(form.integers,) if len(form.integers) else False)
    objective = form.cost @ z
    if len(form.integers) and form.constant:  # CVXPY drops a constant, and the gap must include it
        objective += form.constant * cp.Variable(bounds=[1, 1])
    if form.quadratic is not None:
        objective += cp.quad_form(z, form.quadratic, assume_PSD=True) / 2
    cones = _cones(form, z)
    problem = cp.Problem(cp.Minimize(objective), [cone for _, cone in cones])
    status = run_cvxpy(problem, settings).status
    if status not in ("optimal", "stopped") or z.value is None:
        return Answer(status)
    value = form.objective(z.value)
    if len(form.integers):
        return Answer(status, z.value, bound=value - integer_doubt(problem, settings))
    if status == "stopped" or any(cone.dual_variables[0].value is None for _, cone in cones):
        return Answer(status, z.value)
    duals = np.zeros(len(form.rhs))
    for parts, cone in cones:
        for rows, dual in zip(parts, cone.dual_variables, strict=True):
            duals[rows] = np.reshape(dual.value, rows.shape)
    used = duals != 0
    slack = (form.rhs - form.matrix @ z.value)[used]
    return Answer("optimal", z.value, duals, value - abs(duals[used] @ slack))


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
