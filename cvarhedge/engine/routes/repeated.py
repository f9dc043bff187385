"""One small linear problem, solved many thousands of times on new scenarios."""

from __future__ import annotations

from threading import Lock

import cvxpy as cp
import numpy as np

from cvarhedge.engine.backends.highs import Status, load, new_highs
from cvarhedge.engine.checking.feasibility import ACCURATE
from cvarhedge.engine.reading.canonical import Canonical
from cvarhedge.errors import SolverError
from cvarhedge.risk import Array

_BAND = 3.0  # times the tail: the scenarios that enter first


class Repeated:
    """A problem with one CVaR term, compiled once. Each solve gives that term new losses.

    The losses are ``offset + matrix @ variable``, all equally likely, and ``parameter`` appears
    only beside variables, never times one. With a few variables and hundreds of scenarios the dual
    is far smaller: a column for each scenario and constraint, and a row for each variable.
    """

    def __init__(self, problem: cp.Problem, variable: cp.Variable, parameter: cp.Parameter) -> None:
        forms = []
        for value in np.eye(parameter.size + 1, parameter.size, -1):
            parameter.value = value
            canonical = Canonical(problem)
            forms.append(canonical.form)
        self._form = form = forms[0]
        (self._tail,), self._at = form.tails, list(canonical.columns_of(variable))
        if not form.is_linear or len(form.integers) or form.matrix[:, [self._tail.epigraph]].nnz:
            raise SolverError("A repeated problem is linear, with its CVaR in the objective.")
        self._shifts = np.array([other.rhs - form.rhs for other in forms[1:]])
        self._rows, self._weight = form.matrix.toarray(), form.cost[self._tail.epigraph]
        self._floors = np.where(np.arange(len(form.rhs)) < form.equalities, -np.inf, 0.0)
        # One stalled simplex among tens of thousands must not end a run.
        self._solvers = [new_highs({"presolve": "off", "solver": s}) for s in ("simplex", "ipm")]
        self._in_use = Lock()  # a cluster's worker may run several tasks at once

    def solve(self, offset: Array, matrix: Array, value: Array) -> Array:
        """The best ``variable`` at this ``value`` of the parameter, which is also a first guess."""
        scale = 1 / (np.abs(matrix).max() or 1.0)  # the solver likes losses of about one
        offset, matrix = scale * (offset - offset.mean()), scale * matrix
        depth, rhs = (1 - self._tail.beta) * len(offset), self._form.rhs + value @ self._shifts
        losses, kept = offset + matrix @ value, np.zeros(len(offset), bool)
        count = min(int(_BAND * depth) + 1, len(offset))
        # The guess's worst and each column's ends, which are the worst once a position has moved.
        ranks, ends = np.argsort(matrix, axis=0), int(depth) + 1
        kept[np.argsort(losses)[-count:]] = kept[ranks[:ends]] = kept[ranks[-ends:]] = True
        while True:
            with self._in_use:
                found = self._on(offset[kept], matrix[kept], rhs, depth, scale)
            if found is None and kept.all():
                raise SolverError("A repeated problem has no optimum, or HiGHS did not find it.")
            entering = ~kept if found is None else ~kept & (offset + matrix @ found[0] > found[1])
            if found is not None and not entering.any():
                return found[0]
            kept |= entering

    def _on(
        self, offset: Array, matrix: Array, rhs: Array, depth: float, scale: float
    ) -> tuple[Array, float] | None:
        """The variable and the VaR, which is the dual of the row that stood for the CVaR."""
        count, epigraph = len(offset), self._tail.epigraph
        columns = np.zeros((count + len(rhs), len(self._form.cost)))
        columns[:count, self._at], columns[:count, epigraph] = matrix, -1.0
        columns[count:] = self._rows
        levels = -scale * self._form.cost
        levels[epigraph] = -self._weight
        lower = np.concatenate([np.zeros(count), self._floors])
        upper = np.concatenate([np.full(count, self._weight / depth), np.full(len(rhs), np.inf)])
        column, row = np.nonzero(columns)
        by_column = column.searchsorted(np.arange(len(columns) + 1)), row, columns[column, row]
        cost = np.concatenate([-offset, rhs])
        for highs in self._solvers:
            load(highs, cost, (lower, upper), by_column, (levels, levels))
            highs.run()
            if highs.getModelStatus() == Status.kOptimal:
                solution = highs.getSolution()
                point = np.array(solution.row_dual)
                weights = np.clip(solution.col_value, lower, upper)
                if _is_optimal(point, weights, cost, columns, levels, lower, upper):
                    return point[self._at], point[epigraph]
        return None


def _is_optimal(
    point: Array,
    weights: Array,
    cost: Array,
    columns: Array,
    levels: Array,
    lower: Array,
    upper: Array,
) -> bool:
    """Whether the point and the dual's ``weights`` are both feasible, and have the same objective.

    A column with a finite ``upper`` is a scenario, whose excess is paid for; the others are rules.
    """
    excess, is_rule = columns @ point - cost, np.isinf(upper)
    breaches = np.where(np.isinf(lower), np.abs(excess), excess)[is_rule]
    primal = upper[~is_rule] @ excess[~is_rule].clip(0.0) - levels @ point
    size = max(np.abs(point).max(), 1.0)  # the losses are about one for each unit
    errors = (
        breaches / size,
        np.abs(weights @ columns - levels),
        abs(primal + cost @ weights) / size,
    )
    return bool(np.hstack(errors).max() <= ACCURATE)
