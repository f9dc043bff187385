"""Checking that an answer is feasible, on the problem as the user wrote it.

Each entry of each constraint is held to its own scale: how far it moves when the variables move by
their own size. That is measured by moving them, so no choice of units can hide a breach, and nor
can a large constant or a scenario that cannot occur.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from cvarhedge.engine.reading.canonical import is_discrete
from cvarhedge.engine.reading.trees import dense
from cvarhedge.errors import DataError
from cvarhedge.risk import Array

ACCURATE = 1e-6
ACCEPTABLE = 1e-3
ROUNDING = 16 * float(np.finfo(float).eps)
_NEGLIGIBLE = 1e-9
_NUDGE = 1e-4
_PROBES = 4
_LEAST_ENTRY = 1e-2  # an entry at zero counts as this share of its variable's largest
_DOMAIN_ROUNDS = 3
_LONGEST_NAME = 70

Values = Mapping[cp.Variable, np.ndarray]


def check_problem(problem: cp.Problem) -> None:
    """Refuse what is not a convex problem with all its numbers in place."""
    if not isinstance(problem, cp.Problem):
        raise DataError(f"Expected a cvxpy.Problem; got {type(problem).__name__}.")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise DataError(f"The parameter {parameter.name()} has no value.")
    if not problem.is_dcp():
        raise DataError(
            "The problem is not convex by CVXPY's rules (DCP). A convex term, such as CVaR, "
            "can be minimised or limited from above, but not maximised or limited from below."
        )
    if not problem.variables():
        raise DataError("The problem has no variables.")


def worst_violation(problem: cp.Problem) -> tuple[float, str]:
    """The largest relative violation at the variables' values, and what is violated."""
    values, worst = {}, (0.0, "")
    for variable in problem.variables():
        if variable.value is None or not np.isfinite(value := dense(variable.value)).all():
            return np.inf, f"the variable {variable.name()}"
        values[variable] = value
    with np.errstate(all="ignore"):
        for variable, value in values.items():
            if variable.num_attributes:
                off = _largest(dense(variable.project(value)) - value)
                off /= _largest(value) or 1.0
                if off > ACCURATE:
                    off = min(off, _dust(problem, [variable], values))
                worst = max(worst, (off, f"the domain of {variable.name()}"))
        breaches = [(_violation(c, problem, values), c) for c in problem.constraints]
    off, culprit = max(breaches, key=lambda breach: breach[0], default=(0.0, None))
    if off <= worst[0]:
        return worst
    return off, describe(culprit, problem) if off > _NEGLIGIBLE else "a constraint"


def objective_sway(problem: cp.Problem) -> float:
    """How far the objective moves when the variables move by their own size."""
    objective, moves = problem.objective.expr, []
    with np.errstate(all="ignore"):
        value = objective.value
        for luck in (None, *map(np.random.default_rng, range(1, _PROBES))):
            with _holding({v: _nudged(v, dense(v.value), luck) for v in objective.variables()}):
                moves.append(abs(objective.value - value) / _NUDGE)
    return float(np.nan_to_num(moves, posinf=0.0).max())


def enter_domain(problem: cp.Problem) -> None:
    """Step back inside the atoms' domains: at -1e-15, an entropy or a power is not a number."""
    parts = [problem.objective.expr, *(arg for c in problem.constraints for arg in c.args)]
    edges = [edge.expr for part in parts for edge in part.domain if isinstance(edge, Inequality)]
    for edge in edges * _DOMAIN_ROUNDS:
        beyond = np.ravel(np.maximum(edge.value, 0.0), order="F")
        if not beyond.any() or any(slope is None for slope in edge.grad.values()):
            continue
        slopes = {v: sparse.csr_array(np.atleast_2d(dense(s))) for v, s in edge.grad.items()}
        steepness = sum(slope.power(2).sum(axis=0) for slope in slopes.values())
        step = 2 * beyond / np.where(steepness > 0, steepness, 1.0)
        for variable, slope in slopes.items():
            move = (slope @ step).reshape(variable.shape, order="F")
            variable.save_value(dense(variable.value) - move)


def describe(constraint: cp.Constraint, problem: cp.Problem) -> str:
    """A constraint's label, or failing that its place and its formula."""
    if constraint.label:
        return str(constraint.label)
    place = next(i for i, other in enumerate(problem.constraints, 1) if other is constraint)
    return f"constraint {place} ({formula(constraint)})"


def formula(constraint: cp.Constraint) -> str:
    """A constraint as text, cut to fit in a message."""
    text = re.sub(r"\[\[.*?\]\]", "[matrix]", " ".join(str(constraint).split()))
    text = text.replace(", None, False)", ")")
    if len(text) > _LONGEST_NAME:
        text = f"{text[: _LONGEST_NAME // 2]}...{text[-_LONGEST_NAME // 2 :]}"
    return text


def _violation(constraint: cp.Constraint, problem: cp.Problem, values: Values) -> float:
    sides = _sides(constraint)
    excess = _excess(constraint, sides)
    if not (broken := ~(excess <= 0)).any():
        return 0.0
    if not np.isfinite(excess[broken]).all():
        return np.inf
    own = {variable: values[variable] for variable in constraint.variables()}
    sway = np.zeros(excess.shape)
    for probe in range(_PROBES):
        luck = np.random.default_rng(probe) if probe else None  # the first moves all entries up
        nudged = {variable: _nudged(variable, value, luck) for variable, value in own.items()}
        with _holding(nudged):
            moves = [new - old for new, old in zip(_sides(constraint), sides, strict=True)]
        for move in moves:
            move = np.nan_to_num(np.abs(move), posinf=0.0) / _NUDGE
            sway = np.maximum(sway, move if _is_entrywise(constraint) else _largest(move))
        if (off := float((excess / sway)[broken].max())) <= _NEGLIGIBLE:
            return off
    if off > ACCURATE and _hold_at_zero([constraint], own):
        return min(off, _dust(problem, list(own), values))
    return off


def _sides(constraint: cp.Constraint) -> list[np.ndarray]:
    return [dense(side.value) for side in constraint.args]


def _is_entrywise(constraint: cp.Constraint) -> bool:
    return isinstance(constraint, Equality | Inequality | cp.Zero | cp.NonNeg)


def _excess(constraint: cp.Constraint, sides: Sequence[np.ndarray]) -> Array:
    """By how much each entry is broken, beyond what rounding explains."""
    if isinstance(constraint, Equality | Inequality):
        left, right = sides
        off = np.abs(left - right) if isinstance(constraint, Equality) else left - right
        noise = np.minimum(np.abs(left), np.abs(right))
        return np.atleast_1d(np.where(left == right, 0.0, off - ROUNDING * noise))
    if isinstance(constraint, cp.Zero | cp.NonNeg):
        return np.atleast_1d(np.abs(sides[0]) if isinstance(constraint, cp.Zero) else -sides[0])
    return np.atleast_1d(np.abs(constraint.residual))


def _nudged(variable: cp.Variable, value: np.ndarray, luck: np.random.Generator | None) -> Array:
    """An integer at zero has no size, or ``x <= 1e9 * switch`` would let anything through."""
    sizes = np.abs(value) + (0.0 if is_discrete(variable) else _LEAST_ENTRY * _largest(value))
    return value + _NUDGE * sizes * (1.0 if luck is None else luck.uniform(-1, 1, value.shape))


def _dust(problem: cp.Problem, variables: Sequence[cp.Variable], values: Values) -> float:
    """How far from nothing these variables are: noise about zero has no size of its own."""
    whole = min(max(map(_largest, values.values())), 1.0)
    if whole < _NEGLIGIBLE and _hold_at_zero(problem.constraints, values):
        whole = 1.0
    return max(_largest(values[variable]) for variable in variables) / (whole or 1.0)


def _hold_at_zero(constraints: Sequence[cp.Constraint], values: Values) -> bool:
    with _holding({variable: 0 * value for variable, value in values.items()}):
        return all((_excess(c, _sides(c)) <= 0).all() for c in constraints)


@contextmanager
def _holding(values: Values) -> Iterator[None]:
    before = [variable.value for variable in values]
    try:
        for variable, value in values.items():
            variable.save_value(value)
        yield
    finally:
        for variable, value in zip(values, before, strict=True):
            variable.save_value(value)


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values).max(initial=0.0))
