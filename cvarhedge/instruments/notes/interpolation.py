"""Six-point Lagrange interpolation, compiled. Places are counted in nodes."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numba import njit, uint64
from numpy.polynomial import polynomial

from cvarhedge.risk import Array

POINTS, _BEHIND = 6, 2  # two of the nodes lie before the cell
# Column j holds node j's weight, as a polynomial in the place within the cell.
_LAGRANGE = np.linalg.inv(polynomial.polyvander(np.arange(POINTS) - _BEHIND, POINTS - 1))
_ANTIDERIVATIVE = polynomial.polyint(_LAGRANGE)
_FROM_CELL_START = np.cumsum(_ANTIDERIVATIVE.sum(axis=0))


@cache
def basis(orders: tuple[int, ...]) -> Array:
    """For each axis, the nodes' weights differentiated that many times."""
    derivatives = [polynomial.polyder(_LAGRANGE, order) for order in orders]
    return np.array([np.pad(d, ((0, POINTS - len(d)), (0, 0))) for d in derivatives])


@njit(cache=True, fastmath=True, inline="always")
def _locate(place: float, size: int) -> tuple[int, float]:
    """The first node read, and the place within the cell. Beyond an edge, the edge holds."""
    place = min(max(place, 0.0), size - 1.0)
    first = min(max(int(place) - _BEHIND, 0), size - POINTS)
    return first, place - first - _BEHIND


@njit(cache=True, fastmath=True, inline="always")
def _horner(coefficients: Array, column: int, x: float) -> float:
    total = 0.0
    for power in range(POINTS - 1, -1, -1):
        total = total * x + coefficients[power, column]
    return total


@njit(cache=True, fastmath=True)
def on_line(values: Array, logs: Array, start: float, spacing: float, weights: Array) -> Array:
    """Values at log levels along one axis. Each cell's polynomial is formed once."""
    cells = np.zeros((POINTS, len(values) - POINTS + 1))
    for power in range(POINTS):
        for node in range(POINTS):
            for first in range(cells.shape[1]):
                cells[power, first] += weights[power, node] * values[first + node]
    out, density = np.empty(len(logs)), 1 / spacing
    for point in range(len(logs)):
        first, within = _locate((logs[point] - start) * density, len(values))
        out[point] = _horner(cells, uint64(first), within)
    return out


@njit(cache=True, fastmath=True)
def in_box(values: Array, shape: Any, places: Array, weights: Array) -> Array:
    """Values at ``places``, which are two or three axes by points."""
    axes, count = places.shape
    unused = 3 - axes
    out, shares, first = np.empty(count), np.ones((3, POINTS)), np.zeros(3, np.int64)
    for point in range(count):
        for axis in range(axes):
            first[unused + axis], within = _locate(places[axis, point], shape[unused + axis])
            for node in range(POINTS):
                shares[unused + axis, node] = _horner(weights[axis], node, within)
        total = 0.0
        for plane in range(1 if unused else POINTS):
            for row in range(POINTS):
                at = ((first[0] + plane) * shape[1] + first[1] + row) * shape[2] + first[2]
                line = 0.0
                for node in range(POINTS):
                    line += shares[2, node] * values[uint64(at + node)]
                total += shares[0, plane] * shares[1, row] * line
        out[point] = total
    return out


@njit(cache=True, fastmath=True)
def along_axis(block: Array, places: Array, size: int, transposed: bool) -> Array:
    """Interpolate the middle axis, of ``size`` nodes, at ``places``; or spread mass from them."""
    before, _, after = block.shape
    out = np.zeros((before, size if transposed else len(places), after))
    for point in range(len(places)):
        first, within = _locate(places[point], size)
        for node in range(POINTS):
            weight = _horner(_LAGRANGE, node, within)
            to, since = (first + node, point) if transposed else (point, first + node)
            for outer in range(before):
                for inner in range(after):
                    out[outer, to, inner] += weight * block[outer, since, inner]
    return out


@njit(cache=True)
def integral_weights(place: float, size: int) -> Array:
    """Weights on the nodes that integrate the interpolant from ``place`` upward."""
    cell = int(np.floor(place))
    weights, within = np.ones(size), place - cell
    for node in range(min(cell - _BEHIND + POINTS, size)):
        column = node - cell + _BEHIND
        if column < 0:
            weights[node] = 0.0
        else:
            passed = within * _horner(_ANTIDERIVATIVE[1:], column, within)
            weights[node] = _FROM_CELL_START[column] - passed
    return weights
