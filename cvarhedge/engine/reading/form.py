"""A problem as matrices, and what a solver says about one."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cvarhedge.engine.reading.tail import Indices, Tail
from cvarhedge.risk import Array

Status = Literal["optimal", "partial", "stopped", "infeasible", "unbounded", "undecided"]


@dataclass(frozen=True)
class Form:
    """Minimise ``constant + cost @ z + z @ quadratic @ z / 2``, subject to the ``tails``.

    The rows of ``rhs - matrix @ z`` are, in order: zero, non-negative, in second-order cones of
    the given sizes, and in exponential cones of three rows each.
    """

    cost: Array
    matrix: sparse.csr_array
    rhs: Array
    equalities: int
    inequalities: int
    second_order: tuple[int, ...] = ()
    exponential: int = 0
    quadratic: sparse.csr_array | None = None
    constant: float = 0.0
    integers: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    tails: tuple[Tail, ...] = ()

    @property
    def linear_rows(self) -> int:
        return self.equalities + self.inequalities

    @property
    def has_cones(self) -> bool:
        return self.linear_rows < len(self.rhs)

    @property
    def is_linear(self) -> bool:
        return self.quadratic is None and not self.has_cones

    @property
    def cells(self) -> int:
        """The entries of all the scenario matrices."""
        return sum(len(tail) * len(tail.columns) for tail in self.tails)

    @cached_property
    def is_bound(self) -> NDArray[np.bool_]:
        """For each row, whether it only bounds one variable."""
        return (np.diff(self.matrix.indptr) == 1) & (np.arange(len(self.rhs)) < self.linear_rows)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the most that those rows allow each variable."""
        rows = np.flatnonzero(self.is_bound)
        first = self.matrix.indptr[rows]
        column, slope = self.matrix.indices[first], self.matrix.data[first]
        at, is_equal = self.rhs[rows] / slope, rows < self.equalities
        lower, upper = np.full(len(self.cost), -np.inf), np.full(len(self.cost), np.inf)
        np.maximum.at(lower, column, np.where(is_equal | (slope < 0), at, -np.inf))
        np.minimum.at(upper, column, np.where(is_equal | (slope > 0), at, np.inf))
        return lower, upper

    def cone_of_rows(self) -> Indices:
        """The first row of each row's cone. A linear row is a cone of its own."""
        if not self.has_cones:
            return np.arange(len(self.rhs))
        sizes = np.array([*self.second_order, *[3] * self.exponential], np.intp)
        sizes = np.append(sizes, len(self.rhs) - self.linear_rows - sizes.sum())  # any others
        firsts = self.linear_rows + np.cumsum(sizes) - sizes
        return np.concatenate([np.arange(self.linear_rows), np.repeat(firsts, sizes)])

    def second_order_rows(self) -> list[slice]:
        ends = self.linear_rows + np.cumsum(self.second_order, dtype=int)
        return [slice(end - size, end) for end, size in zip(ends, self.second_order, strict=True)]

    def dense_quadratic(self) -> Array:
        width = len(self.cost)
        return np.zeros((width, width)) if self.quadratic is None else self.quadratic.toarray()

    def objective(self, z: Array) -> float:
        curved = 0.0 if self.quadratic is None else z @ (self.quadratic @ z) / 2
        return float(self.constant + self.cost @ z + curved)

    def extended(self, cost: Array, rows: Array | sparse.sparray, rhs: Array) -> Form:
        """With more variables, of this ``cost``, and more inequalities ``rows @ z <= rhs``."""
        width, at = len(self.cost) + len(cost), self.linear_rows
        old = _widened(self.matrix, len(self.rhs), width)
        parts = [old, rows] if at == len(self.rhs) else [old[:at], rows, old[at:]]
        return replace(
            self,
            cost=np.r_[self.cost, cost],
            matrix=sparse.csr_array(sparse.vstack([sparse.csr_array(part) for part in parts])),
            rhs=np.r_[self.rhs[:at], rhs, self.rhs[at:]],
            inequalities=self.inequalities + len(rhs),
            quadratic=None if self.quadratic is None else _widened(self.quadratic, width, width),
        )

    def bounded(self, columns: Indices, lower: Array, upper: Array) -> Form:
        """With ``lower <= z[columns] <= upper`` as further rows."""
        picked = selector(columns, len(self.cost))
        return self.extended(np.zeros(0), sparse.vstack([picked, -picked]), np.r_[upper, -lower])

    def own_part(self, answer: Answer) -> Answer:
        """The answer to an extension of this form, without what the extension added."""
        duals, at = answer.duals, self.linear_rows
        if duals is not None:
            duals = np.r_[duals[:at], duals[len(duals) - len(self.rhs) + at :]]
        point = None if answer.point is None else answer.point[: len(self.cost)]
        return replace(answer, point=point, duals=duals)


@dataclass(frozen=True)
class Answer:
    """The outcome of a solve. When it is unbounded, ``point`` is a ray if one is known.

    ``partial`` is optimal over the variables tried so far; ``stopped`` ran into a limit.
    """

    status: Status
    point: Array | None = None
    duals: Array | None = None
    bound: float = -np.inf
    """No feasible point has a lower objective."""
    memory: Any = None
    """What lets a similar problem restart from here."""
    weights: tuple[Array, ...] = ()
    """For each tail, the multiplier of every scenario's loss."""


def selector(columns: Indices, width: int) -> sparse.csr_array:
    """The matrix that picks ``z[columns]``."""
    count = len(columns)
    return sparse.csr_array((np.ones(count), columns, np.arange(count + 1)), shape=(count, width))


def row_of_entries(matrix: sparse.csr_array) -> Indices:
    """The row of each of ``matrix.data``."""
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def transposed_times(matrix: sparse.csr_array, weights: Array) -> Array:
    """``weights @ matrix``, without the transposed copy that costs SciPy most of the time."""
    entries = matrix.data * weights[row_of_entries(matrix)]
    return np.bincount(matrix.indices, entries, matrix.shape[1]).astype(float, copy=False)


def _widened(matrix: sparse.csr_array, height: int, width: int) -> sparse.csr_array:
    starts = np.pad(matrix.indptr, (0, height - matrix.shape[0]), mode="edge")
    return sparse.csr_array((matrix.data, matrix.indices, starts), shape=(height, width))
