"""Turning ``abs`` and ``pos`` costs back into rows that may be broken at a price.

CVXPY writes ``|f|`` as a variable above two rows, f and -f. In the dual that is two columns and a
row, where one column with two bounds would do; the simplex method can flip such a column without
a pivot, and a dense ``f`` is stated only once.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cvarhedge.engine.reading.form import Form, row_of_entries, transposed_times
from cvarhedge.risk import Array


class SoftRows:
    """A linear form as: minimise ``cost @ z`` plus the most of ``y @ (matrix @ z - rhs)``.

    Each row's dual ``y`` ranges from ``lower`` to ``upper``. Variables keep their numbers; those
    that have been substituted away are marked ``gone``.
    """

    def __init__(self, form: Form) -> None:
        self._form = form
        height, width = form.matrix.shape
        self._variables, self._pairs, self._slopes = _epigraph_variables(form)
        price = form.cost[self._variables]
        plain = np.isfinite(form.rhs)
        self.gone = np.zeros(width, bool)
        self._mix: sparse.csr_array | None = None
        if not len(price) and plain.all():
            self.lower = np.where(np.arange(height) < form.equalities, -np.inf, 0.0)
            self.upper = np.full(height, np.inf)
            self.matrix, self.rhs = form.matrix, form.rhs
            self.cost, self.constant = form.cost, form.constant
            return
        plain[self._pairs] = False
        kept = np.flatnonzero(plain)
        count = len(kept) + len(price)
        self.lower = np.r_[np.where(kept < form.equalities, -np.inf, 0.0), -price]
        self.upper = np.r_[np.full(len(kept), np.inf), price]
        self.gone[self._variables] = True

        # max(f, g) = (f + g) / 2 + |f - g| / 2
        halves = 0.5 / self._slopes
        starts = np.r_[np.arange(len(kept)), len(kept) + 2 * np.arange(len(price) + 1)]
        weights = np.r_[np.ones(len(kept)), (halves * [1, -1]).ravel()]
        self._mix = sparse.csr_array(
            (weights, np.r_[kept, self._pairs.ravel()], starts), (count, height)
        )
        self._base = np.zeros(height)
        self._base[self._pairs] = halves * price[:, None]
        self.matrix = self._mix @ form.matrix
        self.matrix.data[self.gone[self.matrix.indices]] = 0.0
        self.matrix.eliminate_zeros()
        self.rhs = self._mix @ form.rhs
        self.cost = np.where(self.gone, 0.0, form.cost + transposed_times(form.matrix, self._base))
        self.constant = form.constant - float((self._base * np.nan_to_num(form.rhs)).sum())

    def point(self, z: Array) -> Array:
        """``z`` with the substituted variables filled in."""
        z = np.where(self.gone, 0.0, z)
        if len(self._variables):
            residuals = (self._form.matrix @ z - self._form.rhs)[self._pairs]
            z[self._variables] = (residuals / self._slopes).max(axis=1)
        return z

    def duals(self, y: Array) -> Array:
        """The duals of the form's own rows."""
        return y if self._mix is None else transposed_times(self._mix, y) + self._base


def _epigraph_variables(form: Form) -> tuple[np.ndarray, np.ndarray, Array]:
    """Variables that cost money and are only held up by two rows: with those rows and slopes."""
    matrix, width = form.matrix, len(form.cost)
    row, column = row_of_entries(matrix), matrix.indices
    holds_up = (matrix.data < 0) & (row >= form.equalities) & np.isfinite(form.rhs)[row]
    chosen = (np.bincount(column, minlength=width) == 2) & (form.cost > 0)
    chosen &= np.bincount(column[holds_up], minlength=width) == 2
    for tail in form.tails:
        chosen[tail.columns] = chosen[tail.epigraph] = False
    entries = np.flatnonzero(chosen[column])
    crowded = np.bincount(row[entries], minlength=len(form.rhs)) > 1
    chosen[column[entries[crowded[row[entries]]]]] = False
    entries = entries[chosen[column[entries]]]
    entries = entries[np.argsort(column[entries], kind="stable")].reshape(-1, 2)
    return column[entries[:, 0]], row[entries], -matrix.data[entries]
