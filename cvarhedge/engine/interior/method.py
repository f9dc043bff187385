"""Mehrotra's predictor-corrector method on a relaxation with a quadratic cost and linear rows."""

from __future__ import annotations

import time

import numpy as np

from cvarhedge.engine.interior.program import Program
from cvarhedge.engine.reading.form import Answer, Form
from cvarhedge.engine.reduction.split import Split
from cvarhedge.risk import Array

_MOST_STEPS = 60
_DIVERGED = 1e10
_GOOD_ENOUGH = 1e-9  # where rounding stops the steps short of the tolerance
_TOLERANCE = 1e-11
_COLD, _WARM = 10.0, 0.01  # the first duality gap
_TO_THE_EDGE = 0.995


def solve_by_interior_point(
    form: Form, splits: list[Split], near: Array | None, deadline: float
) -> Answer:
    """The optimum, starting from ``near`` if there is a guess. It proves no other status."""
    program = Program(form, splits)
    x, u, s, y = _start(program, form, splits, near)
    prices, best, least = np.zeros(form.equalities), None, np.inf
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            if time.monotonic() > deadline:
                return Answer("stopped")
            in_x, in_u = program.gradients(x, y, prices)
            unmet = program.equalities @ x - program.levels
            excess, gap = program.inequalities(x, u) + s - program.limits, s @ y
            error = float(np.abs(np.concatenate([[gap], in_x, in_u, unmet, excess])).max())
            if error < least:
                best, least = (x, y, prices), error
            is_lost = not error < _DIVERGED or (least < _GOOD_ENOUGH and error > least)
            if error <= _TOLERANCE or is_lost or not program.factorise(stiffness := y / s):
                break
            push = stiffness * excess - y
            _, _, rows, dy, _ = program.step(in_x, in_u, unmet, push)
            ds = -excess - rows
            reached = (s + _longest(s, ds) * ds) @ (y + _longest(y, dy) * dy)
            push += ((reached / gap) ** 3 * gap / len(s) - ds * dy) / s
            dx, du, rows, dy, dprices = program.step(in_x, in_u, unmet, push)
            ds = -excess - rows
            length = _TO_THE_EDGE * min(_longest(s, ds), _longest(y, dy))
            x, u, s = x + length * dx, u + length * du, s + length * ds
            y, prices = y + length * dy, prices + length * dprices
    if best is None or least > _GOOD_ENOUGH:
        return Answer("undecided")
    x, y, prices = best
    duals = np.zeros(len(form.rhs))
    duals[: form.equalities], duals[program.single] = prices, y[program.bounds]
    duals[program.general] = y[program.scenarios : program.dense.stop]
    bands = np.split(y[: program.scenarios], np.cumsum([len(split.band) for split in splits]))
    weights = tuple(map(Split.weights, splits, y[program.sums], bands))
    z = x[: program.own]
    return Answer("optimal", z, duals, form.objective(z) - least, weights=weights)


def _start(
    program: Program, form: Form, splits: list[Split], near: Array | None
) -> tuple[Array, Array, Array, Array]:
    """Near the guess, with every scenario on the central path of its own hinge."""
    z = np.clip(np.zeros(program.own), *form.bounds) if near is None else near
    x = np.concatenate([z, [split.excesses(z)[0] for split in splits]])
    count, mass = program.scenarios, program.mass.sum(axis=0)
    level = (_COLD if near is None else _WARM) / len(program.limits)
    beyond, soft = program.rows[:count] @ x - program.limits[:count], level / mass
    u = soft + beyond / 2 + np.sqrt(soft**2 + beyond**2 / 4)
    s = program.limits - program.inequalities(x, u)
    rest = np.ones(len(s), bool)
    rest[:count] = rest[program.floors] = False
    s[rest] = np.maximum(s[rest], 0.1 * np.sqrt(level))
    s[program.sums] = level
    return x, u, s, level / s


def _longest(values: Array, changes: Array) -> float:
    return 1 / max(1.0, -(changes / values).min())
