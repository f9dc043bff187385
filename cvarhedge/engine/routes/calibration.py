"""Solving in units that suit the answer, which only a solve can confirm.

The first units come from the problem's numbers, and those can mislead: a bound of 1e9 that means
"none", a floor of 1e-12, a penalty of 1e9 beside a CVaR. So limits far beyond the expected answer
are left out until they are reached, and an answer far from one in size is solved for again.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cvarhedge.engine.reading.form import Answer, Form
from cvarhedge.engine.reading.scaling import Units, scale
from cvarhedge.errors import SolverError
from cvarhedge.risk import Array

_FAR = 1e6
_ILL_FITTING = 1e4
_MOST_TRIES = 5


@dataclass(frozen=True)
class Calibrated:
    """A scaled form, its units, and its continuous optimum."""

    form: Form
    units: Units
    answer: Answer


def calibrate(form: Form, solve: Callable[[Form, Units], Answer]) -> Calibrated:
    """Call ``solve`` on scalings of the form, until one fits its answer."""
    stretch, objective = 1.0, None
    good: Calibrated | None = None
    for tries_left in range(_MOST_TRIES, -1, -1):
        whole, units = scale(form, stretch, objective)
        far = _far_rows(whole) & bool(tries_left)
        scaled = without_far_rows(whole) if tries_left else whole
        further = (
            min([*whole.rhs[far], *_turning_point(whole)], default=None) if tries_left else None
        )
        try:
            answer = solve(scaled, units)
        except SolverError:
            if good is None and further is None:
                raise
            answer = Answer("unbounded")
        found, z = Calibrated(scaled, units, answer), answer.point
        if answer.status != "optimal" or z is None:
            if good is not None or answer.status != "unbounded" or further is None:
                return good or found
            stretch *= further
        elif (broken := far & breaks_far_rows(whole, z)).any():
            stretch *= whole.rhs[broken].min()
        elif objective is None and not _fits(size := _size_of_point(scaled, z)):
            if (
                good is not None
            ):  # it shrinks with its units, so it is the solver's noise about zero
                return good if size < 1 else found
            good, stretch = found, stretch * size
        elif objective is None and not _fits(size := _size_of_objective(scaled, z)):
            good, objective = found, size
        else:
            return found
    return found


def without_far_rows(form: Form) -> Form:
    return replace(form, rhs=np.where(_far_rows(form), np.inf, form.rhs))


def breaks_far_rows(form: Form, z: Array) -> np.ndarray:
    return _far_rows(form) & (form.matrix @ z > form.rhs)


def _fits(size: float) -> bool:
    return size == 0 or 1 / _ILL_FITTING <= size <= _ILL_FITTING


def _far_rows(form: Form) -> np.ndarray:
    row = np.arange(len(form.rhs))
    is_inequality = (row >= form.equalities) & (row < form.linear_rows)
    return is_inequality & (form.rhs > _FAR) & np.isfinite(form.rhs)


def _turning_point(form: Form) -> list[float]:
    """How far out a quadratic term starts to outweigh the linear ones, if that is far."""
    distance = 0.0 if form.quadratic is None else np.abs(form.cost).max() / form.quadratic.max()
    return [distance] if distance > _ILL_FITTING else []


def _size_of_point(form: Form, z: Array) -> float:
    if not form.tails:
        return float(np.abs(np.delete(z, form.integers)).max(initial=0.0))
    tail = form.tails[0]
    return float(max(np.abs(z[tail.columns] * tail.column_sizes).max(), tail.spread))


def _size_of_objective(form: Form, z: Array) -> float:
    """The size of its terms at ``z``; but an optimum of zero is no reason to look closer."""
    curvature = np.zeros(len(z)) if form.quadratic is None else form.quadratic.diagonal()
    weights = np.r_[np.abs(form.cost), curvature]
    terms = np.abs(form.cost) @ np.abs(z) + curvature @ z**2
    return float(min(max(terms, weights[weights > 0].min(initial=1.0)), 1.0))
