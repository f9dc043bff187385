"""Solving in units that suit the answer, which only a solve can confirm.

The first units come from the problem's numbers, and those can mislead: a bound of 1e9 that means
"none", a floor of 1e-12, a penalty of 1e9 beside a CVaR. So limits far beyond the expected answer
are left out until they are reached, and an answer far from one in size is solved for again. If the
check still refuses it, the next units come from the answer itself and from what the check found.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cvarhedge.engine.checking.certificate import Certificate, certify
from cvarhedge.engine.reading.form import Answer, Form
from cvarhedge.engine.reading.scaling import Units, natural_units, scale
from cvarhedge.errors import SolverError
from cvarhedge.risk import Array

_FAR = 1e6
_ILL_FITTING = 1e4
_MOST_TRIES = 5
_MOST_REFITS = 3
_DUST = 1e-13
_ASTRAY = 1e-7

Solve = Callable[[Form, Units], Answer]


@dataclass(frozen=True)
class Calibrated:
    """An answer in the form's own units, the units that it was found in, and what it proves."""

    units: Units
    answer: Answer
    certificate: Certificate | None = None
    gap: float = np.inf


def calibrations(form: Form, solve: Solve) -> Iterator[Calibrated]:
    """Answers from ``solve`` on one scaling of the form after another, for as long as is asked."""
    natural, failure = natural_units(form), None
    for first in (natural, np.ones(len(natural))):
        variables, objective = first, None
        for refits in range(_MOST_REFITS + 1 if first is natural else 1):
            try:
                units, answer = _calibrate(form, solve, variables, objective, refitted=refits > 0)
            except SolverError as error:
                failure = failure or error
                break
            if answer.status != "optimal" or answer.point is None:
                yield Calibrated(units, units.of(answer, form))
                break
            point = np.where(np.abs(answer.point) < _DUST, 0.0, answer.point)
            answer = units.of(replace(answer, point=point), form)
            point = np.clip(point * units.variables, *form.bounds)
            certificate = certify(form, answer := replace(answer, point=point))
            yield Calibrated(units, answer, certificate, certificate.gap(form.objective(point)))
            variables = _refitted(point, units.variables, natural, certificate)
            objective = certificate.size(form.objective(point)) / _ILL_FITTING ** (refits / 2)
    if failure:
        raise failure


def _refitted(z: Array, used: Array, natural: Array, certificate: Certificate) -> Array:
    """Each variable's own size, or the distance at which one that was overlooked would matter."""
    usual = np.minimum(used, natural)
    units = np.where(np.abs(z) > _ASTRAY * usual, np.maximum(np.abs(z), usual / 1e3), usual)
    return np.maximum(units, np.where(np.isfinite(certificate.wanted), certificate.wanted, 0.0))


def _calibrate(
    form: Form, solve: Solve, variables: Array, objective: float | None, *, refitted: bool
) -> tuple[Units, Answer]:
    """Stretch the units, all alike, until they fit the answer."""
    good: tuple[Units, Answer] | None = None
    for tries_left in range(_MOST_TRIES, -1, -1):
        whole, units = scale(form, variables, objective)
        far = _far_rows(whole) & bool(tries_left)
        scaled = without_far_rows(whole) if far.any() else whole
        further = (
            min([*whole.rhs[far], *_turning_point(whole)], default=None) if tries_left else None
        )
        try:
            answer = solve(scaled, units)
        except SolverError:
            if good is None and further is None:
                raise
            answer = Answer("unbounded")
        found, z = (units, answer), answer.point
        if answer.status != "optimal" or z is None:
            if good is not None or answer.status != "unbounded" or further is None:
                return good or found
            stretch = further
        elif far.any() and (broken := breaks_far_rows(whole, z)).any():
            stretch = whole.rhs[broken].min()
        elif refitted or objective is not None:
            return found
        elif not _fits(stretch := _size_of_point(scaled, z)):
            if good is not None:  # if it shrinks with its units, it is noise about zero
                return good if stretch < 1 else found
            good = found
        elif not _fits(size := _size_of_objective(scaled, z)):
            good, objective = found, size * units.objective
            continue
        else:
            return found
        variables, objective = variables * stretch, objective and objective * stretch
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
        return float(np.abs(z).max())
    tail = form.tails[0]
    return float(max(np.abs(z[tail.columns] * tail.column_sizes).max(), tail.spread))


def _size_of_objective(form: Form, z: Array) -> float:
    """The size of its terms at ``z``; but an optimum of zero is no reason to look closer."""
    curvature = np.zeros(len(z)) if form.quadratic is None else form.quadratic.diagonal()
    weights = np.r_[np.abs(form.cost), curvature]
    terms = np.abs(form.cost) @ np.abs(z) + curvature @ z**2
    return float(min(max(terms, weights[weights > 0].min(initial=1.0)), 1.0))
