"""Climb to a local maximum of the likelihood by damped Newton steps that respect the bounds."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cvarhedge.risk import Array
from cvarhedge.volatility.likelihood import derivatives, loglikelihood
from cvarhedge.volatility.window import (
    BETA,
    DOWN,
    MU,
    OMEGA,
    SIZE,
    SKEW,
    SLACK,
    TAIL,
    UP,
    Window,
    inner,
)

CONVERGED, KNOWN, STUCK = range(3)

_SHARES = (UP, DOWN, BETA, SLACK)


class Effort(NamedTuple):
    """A climb ends when a step promises less than ``tolerance``, or is stuck after ``steps``."""

    tolerance: float
    steps: int


@inner
def climb(
    point: Array, window: Window, free: Array, effort: Effort, peaks: Array, heights: Array
) -> tuple[float, int]:
    """Move the ``free`` coordinates of ``point`` uphill; return its height and how it ended.

    It also ends when a step would land on one of the ``peaks``.
    """
    gradient, hessian = np.empty(SIZE), np.empty((SIZE, SIZE))
    trial, scratch = np.empty(SIZE), np.empty((2 + SIZE, SIZE))
    moving = np.empty(SIZE, np.int64)
    height, damping = loglikelihood(point, window), 0.0
    bounds, has_shares, tolerance = window.bounds, not window.logarithmic, effort.tolerance
    for _ in range(effort.steps if height > -math.inf else 0):
        derivatives(point, window, free, gradient, hessian)
        pivot = _eliminate_largest_share(point, free, gradient, hessian) if has_shares else SLACK
        while True:
            if not damping < 1e12:
                return height, STUCK
            count = _list_moving(point, bounds, gradient, free, pivot, moving)
            if not _step(point, bounds, gradient, hessian, damping, moving[:count], scratch, trial):
                damping = max(4 * damping, 1e-6)
                continue
            promised = _model_gain(point, trial, gradient, hessian)
            if promised < tolerance:
                return height, CONVERGED
            if has_shares:
                trial[pivot] += 1 - (trial[UP] + trial[DOWN] + trial[BETA] + trial[SLACK])
            if damping == 0 and _is_known(trial, height + promised, peaks, heights, not has_shares):
                return height, KNOWN
            gain = loglikelihood(trial, window) - height if trial[pivot] >= 0 else -1.0
            if gain > 0:
                break
            damping = max(8 * damping, 1e-3)
        for i in range(SIZE):
            point[i] = trial[i]
        height += gain
        if damping == 0 and promised < 1e4 * tolerance and abs(gain / promised - 1) < 0.02:
            return height, CONVERGED  # the next step would gain a thousandth of this one
        if gain > 0.5 * promised:
            damping = damping / 16 if damping > 1e-4 else 0.0
    return height, STUCK


@inner
def _is_known(point: Array, height: float, peaks: Array, heights: Array, logarithmic: bool) -> bool:
    for k in range(len(heights)):
        if -0.05 < height - heights[k] < 5e-4 and are_close(point, peaks[k], logarithmic):
            return True
    return False


@inner
def are_close(point: Array, other: Array, logarithmic: bool) -> bool:
    """Whether two points describe nearly the same model."""
    memory = 1.001 - max(point[BETA], other[BETA])
    apart = abs(point[BETA] - other[BETA]) + abs(point[UP] - other[UP])
    apart += abs(point[DOWN] - other[DOWN])
    drift = abs(point[MU] - other[MU]) + abs(point[TAIL] - other[TAIL])
    drift += abs(point[SKEW] - other[SKEW])
    level = abs(point[OMEGA] - other[OMEGA]) / memory
    if not logarithmic:
        level = abs(math.log((point[OMEGA] + 1e-4 * memory) / (other[OMEGA] + 1e-4 * memory)))
    return apart < (0.005 if logarithmic else 0.02 * memory) and drift < 0.01 and level < 0.2


@inner
def _eliminate_largest_share(point: Array, free: Array, gradient: Array, hessian: Array) -> int:
    """Let the largest share absorb the moves of the others, which leaves only simple bounds."""
    pivot = SLACK
    for i in _SHARES:
        if free[i] and point[i] > point[pivot]:
            pivot = i
    for i in _SHARES:
        if i != pivot:
            gradient[i] -= gradient[pivot]
            for j in range(SIZE):
                hessian[i, j] -= hessian[pivot, j]
            for j in range(SIZE):
                hessian[j, i] -= hessian[j, pivot]
    return pivot


@inner
def _list_moving(
    point: Array, bounds: Array, gradient: Array, free: Array, pivot: int, moving: Array
) -> int:
    count = 0
    for i in range(SIZE):
        pressed = point[i] <= bounds[0, i] if gradient[i] < 0 else point[i] >= bounds[1, i]
        if free[i] and i != pivot and not pressed:
            moving[count] = i
            count += 1
    return count


@inner
def _step(
    point: Array,
    bounds: Array,
    gradient: Array,
    hessian: Array,
    damping: float,
    moving: Array,
    scratch: Array,
    trial: Array,
) -> bool:
    """Put the top of the damped quadratic model in ``trial``; False if the model has no top.

    A coordinate that meets its bound on the way stays there, and the others go on.
    """
    slope, direction, factor = scratch[0], scratch[1], scratch[2:]
    for i in range(SIZE):
        trial[i], slope[i] = point[i], gradient[i]
    for count in range(len(moving), 0, -1):
        for a in range(count):
            direction[a] = slope[moving[a]]
            for b in range(a + 1):
                factor[a, b] = -hessian[moving[a], moving[b]]
            factor[a, a] += damping * (abs(factor[a, a]) + 1)
        if not _cholesky_solve(factor, direction, count):
            return False
        length, blocked, wall = 1.0, -1, 0.0
        for a in range(count):
            bound = bounds[0 if direction[a] < 0 else 1, moving[a]]
            room = abs((bound - trial[moving[a]]) / direction[a])
            if room < length:
                length, blocked, wall = room, a, bound
        for a in range(count):
            trial[moving[a]] += length * direction[a]
            slope[moving[a]] *= 1 - length
        if blocked < 0:
            break
        trial[moving[blocked]] = wall
        moving[blocked] = moving[count - 1]
    return True


@inner
def _model_gain(point: Array, trial: Array, gradient: Array, hessian: Array) -> float:
    gain = 0.0
    for i in range(SIZE):
        slope = gradient[i]
        for j in range(SIZE):
            slope += hessian[i, j] * (trial[j] - point[j]) / 2
        gain += slope * (trial[i] - point[i])
    return gain


@inner
def _cholesky_solve(matrix: Array, vector: Array, size: int) -> bool:
    """Solve in place from the lower triangle. At this size a LAPACK call costs more than this."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if i == j and not rest > 0:
                return False
            matrix[i, j] = math.sqrt(rest) if i == j else rest / matrix[j, j]
        for k in range(i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= matrix[k, i] * vector[k]
        vector[i] /= matrix[i, i]
    return True
