"""Normal expectations on a lattice, compiled. Values are flat, and shapes have three axes."""

from __future__ import annotations

import numpy as np
from numba import njit, uint64
from numba.extending import register_jitable
from numpy.typing import NDArray

from cvarhedge.instruments.notes.interpolation import Box, integral_weights
from cvarhedge.risk import Array

Whole = NDArray[np.int64]

_HERMITE_NODES, _HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_NARROW = 0.64  # under this variance, in nodes, a sampled Gaussian has the wrong moments
_REACH = 5.0  # standard deviations


@njit(cache=True)
def gaussian_taps(mean: float, variance: float) -> tuple[int, Array]:
    """Weights that take a normal expectation over whole nodes, and the first weight's node."""
    centre = round(mean)
    radius = 2 * max(int(np.ceil(_REACH * np.sqrt(variance) / 2)), 1)  # taps are used in fours
    taps = np.zeros(2 * radius + 1)
    for tap in range(len(taps)):
        if variance >= _NARROW:
            taps[tap] = np.exp(-((tap - radius + centre - mean) ** 2) / (2 * variance))
            continue
        # The exact expectation of the polynomial through the nodes.
        for point in range(len(_HERMITE_NODES)):
            place = radius + mean - centre + np.sqrt(variance) * _HERMITE_NODES[point]
            weight = _HERMITE_WEIGHTS[point]
            for other in range(len(taps)):
                if other != tap:
                    weight *= (place - other) / (tap - other)
            taps[tap] += weight
    return centre - radius, taps / taps.sum()


@register_jitable(fastmath=True, error_model="numpy", no_cfunc_wrapper=True)
def _convolve(source: Array, out: Array, wide: Array, shape: Box, move: Whole, taps: Array) -> None:
    """One convolution along the direction ``move[:3]``. Beyond an edge, the edge's value holds."""
    planes, rows, size = shape
    first, at, count = move[3], move[4], move[5] - move[4]
    margin = _margin(move)
    width = size + 2 * margin
    # Indices are unsigned so that they cannot wrap around, which lets the loops be vectorised.
    for line in range(planes * rows if margin else 0):
        here, there = uint64(line * size), uint64(line * width + margin)
        for node in range(uint64(size)):
            wide[there + node] = source[here + node]
        for node in range(margin):
            wide[line * width + node] = source[here]
            wide[line * width + margin + size + node] = source[line * size + size - 1]
    values, starts = wide if margin else source, np.empty(count, np.uint64)
    for plane in range(planes):
        for row in range(rows):
            for tap in range(count):
                step = first + tap
                other_plane = min(max(plane + step * move[0], 0), planes - 1)
                line = other_plane * rows + min(max(row + step * move[1], 0), rows - 1)
                starts[tap] = line * width + margin + step * move[2]
            here = uint64((plane * rows + row) * size)
            lone, weight = starts[count - 1], taps[at + count - 1]
            for node in range(uint64(size)):
                out[here + node] = weight * values[lone + node]
            for tap in range(0, count - 1, 4):  # four at a time, to spare the stores
                a, b, c, d = starts[tap], starts[tap + 1], starts[tap + 2], starts[tap + 3]
                p, q, r, s = (
                    taps[at + tap],
                    taps[at + tap + 1],
                    taps[at + tap + 2],
                    taps[at + tap + 3],
                )
                for node in range(uint64(size)):
                    near = p * values[a + node] + q * values[b + node]
                    out[here + node] += near + r * values[c + node] + s * values[d + node]


@njit(cache=True)
def _margin(move: Whole) -> int:
    """How far a move's taps reach along the last axis."""
    return abs(move[2]) * max(abs(move[3]), abs(move[3] + move[5] - move[4] - 1))


@register_jitable(fastmath=True, no_cfunc_wrapper=True)
def _kill(values: Array, shape: Box, places: Array) -> None:
    planes, rows = integral_weights(places[0], shape[0]), integral_weights(places[1], shape[1])
    nodes = integral_weights(places[2], shape[2])
    for plane in range(shape[0]):
        for row in range(shape[1]):
            here, weight = uint64((plane * shape[1] + row) * shape[2]), planes[plane] * rows[row]
            for node in range(uint64(shape[2])):
                values[here + node] *= weight * nodes[node]


@njit(cache=True, fastmath=True)
def march(
    values: Array, shape: Box, moves: Whole, taps: Array, steps: int, barrier: Array, keep_all: bool
) -> Array:
    """Take ``steps`` expectations, and return the last, or all.

    A row of ``moves`` is a direction, its first tap's node, and its slice of ``taps``. A row of
    ``barrier``, if it has any, is the place on each axis under which values die between two steps.
    """
    kept = np.empty((steps if keep_all else 1, len(values)))
    current, spare = values.copy(), np.empty_like(values)
    margin = 0
    for move in moves:
        margin = max(margin, _margin(move))
    wide = np.empty(shape[0] * shape[1] * (shape[2] + 2 * margin))
    for step in range(steps):
        if step and len(barrier):
            _kill(current, shape, barrier[step - 1])
        for move in moves:
            _convolve(current, spare, wide, shape, move, taps)
            current, spare = spare, current
        if keep_all or step == steps - 1:
            row = kept[step if keep_all else 0]
            for node in range(len(current)):
                row[node] = current[node]
    return kept
