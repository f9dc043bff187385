"""A starting basis for a dense linear program, from a few interior-point steps.

HiGHS's pivots are built for sparse matrices; on a dense one a thousand of them cost far more than
twenty Cholesky factorisations in BLAS. Only speed depends on this guess: HiGHS takes the basis,
pivots on from it if need be, and proves the optimum.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from cvarhedge.blas import one_thread
from cvarhedge.risk import Array

AT_LOWER, BASIC, AT_UPPER = 0, 1, 2  # as HiGHS numbers them

_MOST_STEPS = 40
_CONVERGED = 1e-12
_DIVERGED = 1e12
_DENSE_ENTRIES = 8


def is_compact(height: int, entries: int) -> bool:
    """Whether a program is dense, tall enough for pivots to be dear, and not very wide."""
    return bool(120 <= height <= 1500 and 1 / 8 <= entries / height**2 <= 4)


def crash_basis(
    matrix: sparse.csc_array, target: Array, cost: Array, lower: Array, upper: Array
) -> np.ndarray | None:
    """Each column's status near the least ``cost @ x`` with ``matrix @ x == target`` in bounds.

    None if the steps do not settle, as on an infeasible or unbounded program.
    """
    with one_thread():
        return _statuses(matrix, target, cost, lower, upper)


def _statuses(
    matrix: sparse.csc_array, target: Array, cost: Array, lower: Array, upper: Array
) -> np.ndarray | None:
    normal = _NormalEquations(matrix)
    bounds = np.array([lower, upper])
    sides = np.array([[1.0], [-1.0]])
    present = np.isfinite(bounds) & (lower < upper)
    bounds = np.where(present, bounds, 0.0)
    boxed, free = present.all(axis=0), ~present.any(axis=0) & (lower < upper)
    if not present.any():
        return None

    span = (upper - lower)[boxed]
    typical = np.median(span) if len(span) else 1.0
    x = np.where(lower < upper, (bounds + typical * sides * present).sum(axis=0), lower)
    x[boxed] = lower[boxed] + span / 2
    y = np.zeros(len(target))
    gaps = np.where(present, sides * (x - bounds), 1.0)
    prices = present * typical * max(np.abs(cost).mean(), 0.01) / gaps
    first = (gaps * prices).sum()

    for _ in range(_MOST_STEPS):
        stiffness = (prices / gaps).sum(axis=0)
        level = (gaps * prices).sum()
        if not level < _DIVERGED * first:
            return None
        stiffness[free] = stiffness[~free & (lower < upper)].min()
        give = np.divide(1.0, stiffness, out=np.zeros_like(x), where=lower < upper)
        if level < _CONVERGED * first or not normal.factorise(give):
            break
        residual, slope = target - normal.times(x), cost - normal.transposed_times(y)

        # Mehrotra's method: a plain Newton step shows how hard the second one may push.
        aim = np.zeros_like(gaps)
        for _ in range(2):
            pull = slope - (sides * aim / gaps).sum(axis=0)
            dy = normal.solve(residual + normal.times(give * pull))
            dx = give * (normal.transposed_times(dy) - pull)
            dgaps = sides * dx * present
            dprices = (aim - prices * (gaps + dgaps)) / gaps
            primal, dual = _longest_step(gaps, dgaps), _longest_step(prices, dprices)
            reached = ((gaps + primal * dgaps) * (prices + dual * dprices)).sum()
            aim = present * ((reached / level) ** 3 * level / present.sum() - dgaps * dprices)
        x, gaps = x + primal * dx, gaps + primal * dgaps
        y, prices = y + dual * dy, prices + dual * dprices

    if level > np.sqrt(_CONVERGED) * first:
        return None
    status = np.where(prices[1] > prices[0], AT_UPPER, AT_LOWER)
    status[_independent(matrix, give)] = BASIC
    return status


def _independent(matrix: sparse.csc_array, give: Array) -> np.ndarray:
    """The columns with the most give that still form a basis.

    The largest alone would not do: of two share classes that move as one, the steps keep both.
    """
    height = matrix.shape[0]
    chosen = np.argsort(-give)[: 3 * height]
    weighted = matrix[:, chosen].toarray().T * np.sqrt(give[chosen])[:, None]
    for place, pivot in enumerate(lapack.dgetrf(weighted, overwrite_a=True)[1]):
        chosen[place], chosen[pivot] = chosen[pivot], chosen[place]
    return chosen[:height]


class _NormalEquations:
    """``matrix @ diag(give) @ matrix.T``, with the dense columns left to BLAS."""

    def __init__(self, matrix: sparse.csc_array) -> None:
        self._is_dense = np.diff(matrix.indptr) > _DENSE_ENTRIES
        self._dense = matrix[:, self._is_dense].toarray(order="F")
        self._thin = matrix[:, ~self._is_dense]
        self._thin_transposed = self._thin.T

    def times(self, x: Array) -> Array:
        return self._dense @ x[self._is_dense] + self._thin @ x[~self._is_dense]

    def transposed_times(self, y: Array) -> Array:
        product = np.empty(len(self._is_dense))
        product[self._is_dense], product[~self._is_dense] = (
            y @ self._dense,
            self._thin_transposed @ y,
        )
        return product

    def factorise(self, give: Array) -> bool:
        product = blas.dsyrk(1.0, self._dense * np.sqrt(give[self._is_dense]), lower=True)
        thin = sparse.coo_array((self._thin * give[~self._is_dense]) @ self._thin_transposed)
        product[thin.row, thin.col] += thin.data
        product[np.diag_indices_from(product)] *= 1 + 1e-14
        self._factor, failed = lapack.dpotrf(product, lower=True, overwrite_a=True, clean=False)
        return not failed

    def solve(self, right: Array) -> Array:
        return lapack.dpotrs(self._factor, right, lower=True)[0]


def _longest_step(values: Array, changes: Array) -> float:
    falling = changes < 0
    return float(min(1.0, 0.9995 * np.min(-values[falling] / changes[falling], initial=np.inf)))
