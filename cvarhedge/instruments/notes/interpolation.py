"""Interpolation, compiled: by six points on even nodes, where places are counted in nodes."""

from __future__ import annotations

from functools import cache

import numpy as np
from numba import njit, uint64
from numpy.polynomial import polynomial

from cvarhedge.risk import Array

Box = tuple[int, ...]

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
    out, density, size = np.empty(len(logs)), 1 / spacing, len(values)
    low, high = 0, size - POINTS
    if len(logs) < size:  # a few points may need only a few cells
        low, high = high, low
        for log in logs:
            first, _ = _locate((log - start) * density, size)
            low, high = min(low, first), max(high, first)
    cells = np.zeros((POINTS, size - POINTS + 1))
    for power in range(POINTS):
        for node in range(POINTS):
            for cell in range(uint64(low), uint64(high + 1)):
                cells[power, cell] += weights[power, node] * values[cell + uint64(node)]
    for point in range(len(logs)):
        first, within = _locate((logs[point] - start) * density, size)
        out[point] = _horner(cells, uint64(first), within)
    return out


@njit(cache=True, fastmath=True)
def in_box(values: Array, shape: Box, places: Array, weights: Array) -> Array:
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
    firsts, weights = np.empty(len(places), np.uint64), np.empty((len(places), POINTS))
    for point in range(len(places)):
        firsts[point], within = _locate(places[point], size)
        for node in range(POINTS):
            weights[point, node] = _horner(_LAGRANGE, node, within)
    for outer in range(uint64(before)):
        for point in range(uint64(len(places))):
            if after == 1 and not transposed:  # too short a row to be vectorised
                total = 0.0
                for node in range(uint64(POINTS)):
                    total += weights[point, node] * block[outer, firsts[point] + node, 0]
                out[outer, point, 0] = total
                continue
            for node in range(uint64(POINTS)):
                near, weight = firsts[point] + node, weights[point, node]
                to, since = (near, point) if transposed else (point, near)
                for inner in range(uint64(after)):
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


@njit(cache=True, error_model="numpy")
def monotone(points: Array, nodes: Array, values: Array) -> Array:
    """A cubic through rising ``nodes`` that never overshoots, and goes straight beyond the ends."""
    last = len(nodes) - 1
    slopes, out = np.empty(last + 1), np.empty(len(points))
    width = nodes[1] - nodes[0]
    slopes[0] = chord = (values[1] - values[0]) / width
    for node in range(1, last):
        before, behind, width = chord, width, nodes[node + 1] - nodes[node]
        chord = (values[node + 1] - values[node]) / width
        slope = (width * before + behind * chord) / (width + behind)
        most = 3 * min(abs(before), abs(chord)) if before * chord > 0 else 0.0
        slopes[node] = min(max(slope, -most), most)
    slopes[last], cell = chord, 0
    for at, point in enumerate(points):
        if not nodes[0] < point < nodes[last]:
            end = 0 if point <= nodes[0] else last
            out[at] = values[end] + slopes[end] * (point - nodes[end])
            continue
        if cell + 2 <= last and nodes[cell + 1] <= point < nodes[cell + 2]:
            cell += 1
        elif not nodes[cell] <= point < nodes[cell + 1]:
            cell, above = 0, last
            while above - cell > 1:
                half = (cell + above) // 2
                cell, above = (half, above) if nodes[half] <= point else (cell, half)
        width = nodes[cell + 1] - nodes[cell]
        share, rise = (point - nodes[cell]) / width, values[cell + 1] - values[cell]
        first, second = slopes[cell] * width - rise, slopes[cell + 1] * width - rise
        bend = (1 - share) * ((1 - share) * first - share * second)
        out[at] = values[cell] + share * (rise + bend)
    return out


@njit(cache=True)
def raise_to(values: Array, least: Array, middle: int) -> None:
    """Move values outward from the middle one, until they rise as fast as ``least`` does."""
    for at in range(middle + 1, len(values)):
        values[at] = max(values[at], values[at - 1] + least[at] - least[at - 1])
    for at in range(middle - 1, -1, -1):
        values[at] = min(values[at], values[at + 1] + least[at] - least[at + 1])
