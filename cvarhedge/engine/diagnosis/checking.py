"""Checking an answer against the problem as the user wrote it."""

from __future__ import annotations

import re
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from scipy import sparse

ACCURATE = 1e-6
ACCEPTABLE = 1e-3
_NEGLIGIBLE = 1e-9
_LONGEST_NAME = 70


def worst_violation(problem: cp.Problem) -> tuple[float, str]:
    """The largest relative violation at the variables' values, and what is violated."""
    found: list[tuple[float, Any]] = [(0.0, "")]
    for variable in problem.variables():
        if variable.value is None or not np.isfinite(dense(variable.value)).all():
            return np.inf, f"the variable {variable.name()}"
        off = np.abs(dense(variable.project(variable.value)) - dense(variable.value)).max(
            initial=0.0
        )
        found.append((off / _magnitude(variable), f"the domain of {variable.name()}"))
    for constraint in problem.constraints:
        off = float(np.max(np.abs(constraint.residual), initial=0.0))
        if off > _NEGLIGIBLE:  # sizing the terms takes a pass over their data
            off /= max(map(_magnitude, constraint.args)) or 1.0
        found.append((off, constraint))
    worst, culprit = max(found, key=lambda entry: entry[0])
    return float(worst), culprit if isinstance(culprit, str) else describe(culprit, problem)


def dense(value: Any) -> np.ndarray:
    """A value as an array; that of a diagonal variable is sparse."""
    return value.toarray() if sparse.issparse(value) else np.asarray(value)


def describe(constraint: cp.Constraint, problem: cp.Problem) -> str:
    """A constraint's label, or failing that its place and its formula."""
    if constraint.label:
        return str(constraint.label)
    place = next(i for i, other in enumerate(problem.constraints, 1) if other is constraint)
    formula = re.sub(r"\[\[.*?\]\]", "[matrix]", " ".join(str(constraint).split()))
    formula = formula.replace(", None, False)", ")")
    if len(formula) > _LONGEST_NAME:
        formula = f"{formula[: _LONGEST_NAME // 2]}...{formula[-_LONGEST_NAME // 2 :]}"
    return f"constraint {place} ({formula})"


def _magnitude(node: cp.Expression) -> float:
    """The size of the terms in an expression, which may be far above its value if they cancel."""
    if isinstance(node, MulExpression):
        return _magnitude(node.args[0]) * _magnitude(node.args[1])
    if isinstance(node, DivExpression):
        return _magnitude(node.args[0]) / _magnitude(node.args[1])
    values = node.value.data if sparse.issparse(node.value) else np.asarray(node.value).real
    own = max(values.max(initial=0.0), -values.min(initial=0.0))
    if np.isinf(own):
        own = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    if isinstance(node, cp.Variable):
        return float(max(own, 1.0))
    return float(max([own, *map(_magnitude, node.args)]))
