"""Find the highest peak of the GARCH likelihood in each of a run of windows.

The likelihood often has several peaks (short memory, long memory, a variance that only drifts),
and they overtake one another as the window slides. So every peak is followed from one window to
the next, a step or two each, and fresh starts are taken in turn to discover new ones.
"""

from __future__ import annotations

import math

import numpy as np

from cvarhedge.risk import Array
from cvarhedge.volatility import spec
from cvarhedge.volatility.likelihood import (
    BETA,
    DOWN,
    MU,
    OMEGA,
    PHI,
    SIZE,
    SLACK,
    TAIL,
    UP,
    Window,
    kernel,
    shock_weights,
)
from cvarhedge.volatility.newton import CONVERGED, STUCK, are_close, climb
from cvarhedge.volatility.recursions import Positions

# The weight of the last shock, and of the last variance
_STARTS = np.array(
    [
        (0.08, 0.88),
        (0.0, 0.999),
        (0.3, 0.0),
        (0.015, 0.98),
        (0.2, 0.5),
        (0.0, 0.98),
        (0.03, 0.93),
        (0.05, 0.2),
        (0.004, 0.993),
        (0.03, 0.75),
        (0.0, 0.9),
        (0.6, 0.3),
    ]
)
_MOST_PEAKS = 6
_STARTS_PER_DAY = 2


def maximise(returns: Array, stops: Positions, days: int, rows: Array, model: spec.Spec) -> None:
    """Complete the least-squares ``rows`` in place. A row that fails is marked so."""
    free = np.ones(SIZE)
    free[[MU, PHI]] = model.mean_terms > 0, model.mean_terms > 1
    free[[DOWN, TAIL]] = model.model == "gjr", model.dist == "t"
    peaks, count, last_stop = np.empty((_MOST_PEAKS + len(_STARTS), SIZE)), 0, 0
    regressors, work = np.ones((2, days)), np.empty((18, days))
    for row, stop in zip(rows, stops.tolist(), strict=True):
        if row[spec.OUTCOME] == spec.CONSTANT:
            count = 0
            continue
        scale = math.sqrt(row[spec.MEAN_SQUARE])
        np.divide(returns[stop - days : stop], scale, out=work[0])
        if model.lags:
            np.divide(returns[stop - days - 1 : stop - 1], scale, out=regressors[1])
        initial = row[spec.INITIAL] / scale**2
        # A large return that enters or leaves the window can raise a new peak overnight.
        jolted = max(abs(work[0, -1]), *abs(work[0, :1]), abs(returns[stop - days - 1]) / scale) > 4
        fresh = len(_STARTS) if jolted or not count else _STARTS_PER_DAY * (stop - last_stop)
        count = _search(
            work, regressors, initial, free, peaks, count, _STARTS_PER_DAY * stop, fresh, row
        )
        last_stop = stop


@kernel
def _search(
    work: Array,
    regressors: Array,
    initial: float,
    free: Array,
    peaks: Array,
    followed: int,
    turn: int,
    fresh: int,
    row: Array,
) -> int:
    """Climb from the followed peaks and from fresh starts; return how many peaks to follow."""
    window = Window(
        work[0], regressors, initial, free[DOWN] > 0, free,
        work[1], work[2], work[3], work[4:10], work[10:],
    )  # fmt: skip
    scale = math.sqrt(row[spec.MEAN_SQUARE])
    heights, point = np.empty(len(peaks)), np.empty(SIZE)
    count, unfinished = 0, -np.inf
    for k in range(followed + min(fresh, len(_STARTS))):
        if k < followed:
            _copy(peaks[k], point)
        else:
            _start((turn + k - followed) % len(_STARTS), row, scale, free, point)
        height, ending = climb(point, window, peaks, heights[:count])
        if ending == STUCK:
            unfinished = max(unfinished, height)
        elif ending == CONVERGED:
            count = _insert(point, height, peaks, heights, count)
    if not count or unfinished > heights[0] + 1e-4:
        row[spec.OUTCOME] = spec.FAILED
        return min(count, _MOST_PEAKS)
    best = peaks[0]
    rise, fall = shock_weights(best, window.asymmetric)
    row[spec.MU], row[spec.PHI], row[spec.OMEGA] = (
        best[MU] * scale,
        best[PHI],
        best[OMEGA] * scale**2,
    )
    row[spec.ALPHA], row[spec.GAMMA], row[spec.BETA] = rise, fall - rise, best[BETA]
    row[spec.NU] = 1 / best[TAIL]
    row[spec.LOGLIKELIHOOD] = heights[0] - len(window.returns) * math.log(scale)
    return min(count, _MOST_PEAKS)


@kernel
def _start(which: int, row: Array, scale: float, free: Array, point: Array) -> None:
    shock, beta = _STARTS[which, 0], _STARTS[which, 1]
    point[MU], point[PHI] = row[spec.MU] / scale, row[spec.PHI]
    point[DOWN] = free[DOWN] * shock / 2
    point[UP], point[BETA] = shock - point[DOWN], beta
    point[OMEGA] = point[SLACK] = 1 - shock - beta
    point[TAIL] = free[TAIL] / 7


@kernel
def _insert(point: Array, height: float, peaks: Array, heights: Array, count: int) -> int:
    """Keep the peaks distinct and highest first; return their number."""
    place = count
    for k in range(count):
        if are_close(point, peaks[k]) or abs(height - heights[k]) < 1e-6:
            if height <= heights[k]:
                return count
            place = k
            break
    count += place == count
    while place and heights[place - 1] < height:
        _copy(peaks[place - 1], peaks[place])
        heights[place] = heights[place - 1]
        place -= 1
    _copy(point, peaks[place])
    heights[place] = height
    return count


@kernel
def _copy(source: Array, target: Array) -> None:
    for i in range(SIZE):  # slice assignment takes numba seconds to compile
        target[i] = source[i]
