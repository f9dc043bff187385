"""A form's objective as a function of its positions alone, for many points at once."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cvarhedge.engine.reading.form import Form, row_of_entries
from cvarhedge.risk import Array

_PENALTY = 30.0  # for each unit by which a scaled row is broken
_MET = 1e-7


class Scoring:
    """The other variables only stand for something: a size such as ``|x|``, or a CVaR.

    Each is given its least value, and a row that is then broken is charged for.
    """

    def __init__(self, form: Form) -> None:
        self._form, matrix = form, form.matrix
        row, column = row_of_entries(matrix), matrix.indices
        self.epigraphs = [tail.epigraph for tail in form.tails]
        is_size = _sizes(form)
        self.is_position = ~is_size
        self.is_position[self.epigraphs] = False

        holding = np.flatnonzero(is_size[column] & (matrix.data < 0))
        holding = holding[np.argsort(column[holding], kind="stable")]
        sizes, starts, counts = np.unique(column[holding], return_index=True, return_counts=True)
        # A size with fewer rows than another repeats its last, so that all fit in one array.
        layers = starts + np.minimum(np.arange(counts.max(initial=1))[:, None], counts - 1)
        held = holding[layers.ravel()]
        others = np.setdiff1d(np.flatnonzero(np.isfinite(form.rhs)), row[holding])
        rows = np.concatenate([row[held], others])
        factors = np.concatenate([-1 / matrix.data[held], np.ones(len(others))])
        self.rows = matrix[rows].toarray() * factors[:, None] * self.is_position
        self.rhs, self._layers = form.rhs[rows] * factors, layers.shape
        self._equalities = int((others < form.equalities).sum())
        self._uses = sparse.csr_array(matrix[others][:, [*sizes, *self.epigraphs]])
        self._prices = form.cost[[*sizes, *self.epigraphs]]
        self.cost = form.cost * self.is_position
        steepest = (
            np.abs(self.rows[: layers.size]).reshape(*layers.shape, len(form.cost)).max(axis=0)
        )
        self.kinks = form.cost[sizes] @ steepest
        """What a unit of each position costs through the sizes."""

    def __call__(self, residuals: Array, cvars: Array) -> tuple[Array, Array]:
        """The cost of the sizes and CVaRs, and the charge for broken rows, of each column.

        ``residuals`` are ``rows @ z - rhs``, and ``cvars`` has a row for each tail.
        """
        count = self._layers[0] * self._layers[1]
        sizes = residuals[:count].reshape(*self._layers, residuals.shape[1]).max(axis=0)
        values, broken = np.vstack([sizes, cvars]), residuals[count:]
        broken = broken + self._uses @ values if self._uses.nnz else broken.copy()
        np.abs(broken[: self._equalities], out=broken[: self._equalities])
        broken -= _MET
        return self._prices @ values, _PENALTY * np.maximum(broken, 0.0, out=broken).sum(axis=0)


def _sizes(form: Form) -> np.ndarray:
    """Variables that nothing wants large, and that only rows free of others like them hold up."""
    matrix, width = form.matrix, len(form.cost)
    row, column = row_of_entries(matrix), matrix.indices
    holds = (matrix.data < 0) & np.isfinite(form.rhs)[row]
    is_size = (form.cost >= 0) & (np.bincount(column, holds & ~form.is_bound[row], width) > 0)
    is_size[column[row < form.equalities]] = is_size[form.integers] = False
    is_derived = np.zeros(width, bool)
    for tail in form.tails:
        is_size[tail.columns] = is_size[tail.epigraph] = False
        is_derived[tail.epigraph] = True
    if form.quadratic is not None:
        is_size[form.quadratic.indices] = False
    crowded = np.bincount(row, (is_size | is_derived)[column], len(form.rhs)) > 1
    is_size[column[holds & crowded[row]]] = False
    return is_size
