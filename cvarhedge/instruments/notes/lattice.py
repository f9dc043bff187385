"""An even grid of coordinates, with the operations that pricing needs on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cvarhedge.instruments.notes import interpolation
from cvarhedge.instruments.notes.convolution import gaussian_taps
from cvarhedge.risk import Array

Splitting = dict[tuple[int, ...], float]
Step = tuple[NDArray[np.int64], Array]


@dataclass(frozen=True, eq=False)
class Lattice:
    """Nodes at ``start + spacing * k`` along each of one to three axes."""

    start: Array
    spacing: Array
    shape: tuple[int, ...]

    @property
    def box(self) -> tuple[int, ...]:
        """The shape as the compiled loops take it."""
        return (1,) * (3 - len(self.shape)) + self.shape

    def nodes(self, axis: int) -> Array:
        """The coordinates along one axis."""
        return self.start[axis] + self.spacing[axis] * np.arange(self.shape[axis])

    def places(self, points: ArrayLike) -> Array:
        """Coordinates, with the axes last, counted in nodes."""
        return np.subtract(points, self.start) / self.spacing

    def above(self, edges: Sequence[float]) -> Array:
        """Quadrature weights for "every coordinate is at or above its edge".

        A plain 0 or 1 would move the threshold to the nearest node, and prices and Greeks would
        jitter with it. These integrate a smooth function from the threshold itself, to sixth order.
        """
        pairs = zip(self.places(edges).tolist(), self.shape, strict=True)
        return outer(np.multiply, [interpolation.integral_weights(*pair) for pair in pairs])

    def mass_above(self, mass: Array, edges: Sequence[Sequence[float]]) -> Array:
        """``(mass * above(row)).sum()`` for each row of ``edges``."""
        first, *others = (
            np.array([interpolation.integral_weights(place, size) for place in column])
            for column, size in zip(self.places(edges).T.tolist(), self.shape, strict=True)
        )
        total = np.tensordot(first, mass, 1)
        for steps in others:
            total = np.einsum("ln...,ln->l...", total, steps)
        return total

    def look_up(self, values: Array, logs: Array, orders: Sequence[int] = ()) -> Array:
        """Interpolate at ``logs`` (axes by points), or differentiate ``orders`` times by axis."""
        orders = tuple(orders) or (0,) * len(self.shape)
        weights = interpolation.basis(orders)
        if len(self.shape) == 1:
            line = np.ascontiguousarray(logs[0]), self.start[0], self.spacing[0]
            found = interpolation.on_line(values.ravel(), *line, weights[0])
        else:
            places = np.subtract(logs, self.start[:, None], order="C")
            places *= 1 / self.spacing[:, None]
            found = interpolation.in_box(values.ravel(), self.box, places, weights)
        return found / np.prod(self.spacing ** np.array(orders)) if any(orders) else found

    def resample(self, fields: Array, nodes: Sequence[Array], *, transposed: bool = False) -> Array:
        """Interpolate fields at other ``nodes`` by axis; ``transposed``, bring their mass here."""
        for axis, size in enumerate(self.shape):
            places = (nodes[axis] - self.start[axis]) / self.spacing[axis]
            before, after = fields.shape[: axis + 1], fields.shape[axis + 2 :]
            block = np.ascontiguousarray(fields).reshape(math.prod(before), -1, math.prod(after))
            block = interpolation.along_axis(block, places, size, transposed)
            fields = block.reshape(*before, -1, *after)
        return fields

    def normal_step(self, mean: Array, variance: float, splitting: Splitting) -> Step:
        """A correlated normal step as the moves and taps of ``convolution.march``.

        ``mean`` is in coordinates, and ``variance`` in nodes, the same along every axis.
        """
        moves, taps, used, drifts = [], [], 0, (mean / self.spacing).tolist()
        for direction, share in splitting.items():
            along_axis = sum(map(abs, direction)) == 1
            drift = drifts[direction.index(1)] if along_axis else 0.0
            first, weights = gaussian_taps(drift, share * variance)
            padded = (0,) * (3 - len(direction)) + direction
            moves.append((*padded, first, used, used := used + len(weights)))
            taps.append(weights)
        return np.array(moves), np.concatenate(taps)


def outer(combine: np.ufunc, axes: Sequence[Array]) -> Array:
    """At each node, the axes' entries combined."""
    return reduce(combine.outer, axes)


def split(correlation: Array) -> Splitting:
    """Write a correlation matrix as a sum of variances along whole-number directions.

    A correlated normal step is then a few one-dimensional convolutions, at any correlation. This
    is Selling's reduction: turn a superbase until it is obtuse; its pairs give the directions.
    """
    return _split(tuple(map(tuple, correlation.tolist())))


@lru_cache(maxsize=16)
def _split(rows: tuple[tuple[float, ...], ...]) -> Splitting:
    correlation, count = np.array(rows), len(rows)
    found: Splitting = {tuple(axis): 0.0 for axis in np.eye(count, dtype=int).tolist()}
    if count == 1:
        return {(1,): 1.0}
    base = np.vstack([np.eye(count), -np.ones(count)])
    while (products := np.triu(base @ correlation @ base.T, 1)).max() > 1e-6:
        i, j = np.unravel_index(products.argmax(), products.shape)
        base[[k for k in range(count + 1) if k not in (i, j)]] += base[i] * (2 if count == 2 else 1)
        base[i] *= -1
    for pair in combinations(range(count + 1), 2):
        if (share := -products[pair]) > 1e-12:
            rest = np.delete(base, pair, axis=0)
            normal = np.array([-rest[0, 1], rest[0, 0]]) if count == 2 else np.cross(*rest)
            normal *= np.sign(normal[np.flatnonzero(normal)[0]])
            found[tuple(normal.astype(int).tolist())] = share
    return found
