"""The Newton equations of a relaxation, with every scenario's own variable eliminated.

A general solver factorises a system with two rows for each explicit scenario. Here a scenario's
excess over the VaR is solved for by hand, which leaves one small dense system in the positions.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from cvarhedge.engine.reading.form import Form
from cvarhedge.engine.reduction.split import Split
from cvarhedge.risk import Array

_REGULAR = 1e-12  # keeps the system solvable when rows or variables repeat each other


class Program:
    """Minimise over ``x`` (the form's variables, then each tail's VaR) and the excesses ``u``.

    The inequalities are, in order: the scenarios, the form's rows, its bounds, ``u >= 0``, and
    each tail's total. With slacks ``s`` they read ``inequalities(x, u) + s == limits``.
    """

    def __init__(self, form: Form, splits: list[Split]) -> None:
        self.own = own = len(form.cost)
        self.width = width = own + len(splits)
        self.cost = np.concatenate([form.cost, np.zeros(len(splits))])
        self.quadratic = np.zeros((width, width), order="F")
        self.quadratic[:own, :own] = form.dense_quadratic()
        is_limit = np.isfinite(form.rhs) & (np.arange(len(form.rhs)) >= form.equalities)
        self.general = np.flatnonzero(is_limit & ~form.is_bound)
        self.single = np.flatnonzero(is_limit & form.is_bound)
        first = form.matrix.indptr[self.single]
        self._column, self._slope = form.matrix.indices[first], form.matrix.data[first]

        self.scenarios = count = sum(len(split.band) for split in splits)
        matrix = form.matrix.toarray()
        self.equalities = np.zeros((form.equalities, width))
        self.equalities[:, :own] = matrix[: form.equalities]
        self.levels = form.rhs[: form.equalities]
        self.rows = np.zeros((count + len(self.general), width))
        self.rows[count:, :own] = matrix[self.general]
        self.totals, self.mass = np.zeros((len(splits), width)), np.zeros((len(splits), count))
        offsets, start = [], 0
        for place, split in enumerate(splits):
            tail, span = split.tail, slice(start, start := start + len(split.band))
            self.rows[span, tail.run or tail.columns] = split.band_rows
            self.rows[span, own + place], self.mass[place, span] = -1.0, tail.mass(split.band)
            self.totals[place, tail.columns] = split.summed_row
            self.totals[place, [tail.epigraph, own + place]] = -1.0, split.band_share
            offsets.append(-tail.offset[split.band])
        summed = np.array([-split.summed_offset for split in splits])
        parts = [*offsets, form.rhs[self.general], form.rhs[self.single], np.zeros(count), summed]
        self.limits = np.concatenate(parts)
        dense, floors = len(self.rows), len(self.rows) + len(self.single)
        self.dense, self.bounds = slice(dense), slice(dense, floors)
        self.floors, self.sums = slice(floors, floors + count), slice(floors + count, None)
        self._scaled = np.empty_like(self.rows)

    def inequalities(self, x: Array, u: Array) -> Array:
        return self._stacked(self.rows @ x, x, u)

    def gradients(self, x: Array, y: Array, prices: Array) -> tuple[Array, Array]:
        """Of the Lagrangian in ``x`` and in ``u``; ``prices`` are the equalities' multipliers."""
        in_x = self.cost + self.quadratic @ x + prices @ self.equalities + self._pull(y)
        in_u = y[self.sums] @ self.mass - y[: self.scenarios] - y[self.floors]
        return in_x + y[self.sums] @ self.totals, in_u

    def factorise(self, stiffness: Array) -> bool:
        """``stiffness`` is each inequality's multiplier over its slack."""
        count, width, dense = self.scenarios, self.width, stiffness[self.dense].copy()
        self._stiffness, self._give = stiffness, 1 / (dense[:count] + stiffness[self.floors])
        self._share = dense[:count] * self._give
        dense[:count] = self._share * stiffness[self.floors]
        np.multiply(self.rows, np.sqrt(dense)[:, None], out=self._scaled)
        ties = np.concatenate(
            [self.equalities, self.totals + (self.mass * self._share) @ self.rows[:count]]
        )
        system = np.zeros((size := width + len(ties), size), order="F")
        system[:width, :width] = self.quadratic
        if len(dense):
            system[:width, :width] += self._scaled.T @ self._scaled
        system[width:, :width], system[:width, width:] = ties, ties.T
        bounds = np.bincount(self._column, stiffness[self.bounds] * self._slope**2, width)
        soft = 1 / stiffness[self.sums] + self.mass**2 @ self._give
        diagonal = [bounds + _REGULAR, np.full(len(self.levels), -_REGULAR), -soft]
        system.ravel(order="K")[:: size + 1] += np.concatenate(diagonal)
        self._factors, self._pivots, failed = lapack.dgetrf(system, overwrite_a=True)
        return not failed

    def step(
        self, in_x: Array, in_u: Array, unmet: Array, push: Array
    ) -> tuple[Array, Array, Array, Array, Array]:
        """The moves of ``x``, ``u``, the inequalities, their multipliers and the prices.

        They cancel the gradients and what is ``unmet`` of the equalities, if each multiplier moves
        by ``push`` plus its stiffness times its inequality's move.
        """
        count, width, stiffness = self.scenarios, self.width, self._stiffness
        spare = push[:count] + push[self.floors] - in_u
        folded = push.copy()
        folded[:count] -= self._share * spare
        sums = self.mass @ (spare * self._give) + push[self.sums] / stiffness[self.sums]
        right = np.concatenate([in_x + self._pull(folded), unmet, sums])
        moves = -lapack.dgetrs(self._factors, self._pivots, right)[0]
        x, ties = moves[:width], moves[width:]
        prices, totals = ties[: len(unmet)], ties[len(unmet) :]
        dense = self.rows @ x
        u = self._share * dense[:count] + (spare - totals @ self.mass) * self._give
        rows = self._stacked(dense, x, u)
        y = stiffness * rows + push
        y[self.sums] = totals
        return x, u, rows, y, prices

    def _stacked(self, dense: Array, x: Array, u: Array) -> Array:
        """The inequalities, from ``dense = rows @ x``, which is overwritten."""
        dense[: self.scenarios] -= u
        sums = self.totals @ x + self.mass @ u
        return np.concatenate([dense, self._slope * x[self._column], -u, sums])

    def _pull(self, y: Array) -> Array:
        bounds = np.bincount(self._column, self._slope * y[self.bounds], self.width)
        return y[self.dense] @ self.rows + bounds
