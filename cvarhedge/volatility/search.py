"""Find the highest peak of the GARCH likelihood in each of a run of windows.

The likelihood often has several peaks (short memory, long memory, a variance that only drifts),
and they overtake one another as the window slides. So every peak is followed from one window to
the next, a step or two each. New peaks lie along the ridge of the best fits at each fixed beta:
a ladder of such fits is followed too, roughly, and a climb starts from every rung near the top.

With a negative alpha, EGARCH's likelihood can also rise along an ever narrower ridge, without a
peak. Such a ridge cannot be followed from day to day. It is climbed afresh, for a fixed number of
steps that takes it past where arch stops.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cvarhedge.risk import Array
from cvarhedge.volatility import spec
from cvarhedge.volatility.likelihood import shock_weights
from cvarhedge.volatility.newton import CONVERGED, STUCK, Effort, are_close, climb
from cvarhedge.volatility.recursions import Positions
from cvarhedge.volatility.window import (
    BETA,
    DOWN,
    MU,
    OMEGA,
    PHI,
    SIZE,
    SKEW,
    SLACK,
    TAIL,
    UP,
    Window,
    inlined,
    inner,
    kernel,
)

_NEWS_SHARES = np.array([0.3, 0.02, 0.9])  # of 1 - beta, where a rung starts afresh
_MOST_PEAKS = 6
_RENEWAL = 17  # days between a rung's fresh starts

# All in units of log-likelihood
_NEAR, _NEAR_CREST = 0.5, 3.0  # below the top, for any rung and for one above its neighbours
_RIDGE_LEAD = 8.0  # a ridge forecasts worse than a peak, so it must be this much higher
_UPHEAVAL = 15.0  # a change that voids the ladder
_FARTHEST = 30.0  # caps a rung's margin, so that each is looked at now and then


class _Plan(NamedTuple):
    """Where the ladder's rungs stand, and how hard to climb."""

    betas: Array
    to_rung: Effort
    to_peak: Effort


_SHORT_MEMORY = (0, 0.04, 0.11, 0.22, 0.35, 0.5, 0.65, 0.77, 0.85)
_LONG_MEMORY = (0.9, 0.935, 0.96, 0.975, 0.986, 0.993, 0.997, 0.9995)
_LINEAR = _Plan(np.array([*_SHORT_MEMORY, *_LONG_MEMORY]), Effort(0.02, 300), Effort(1e-8, 300))
_LOGARITHMIC = _Plan(np.array([0.1, 0.6, 0.9, 0.97, 0.993]), Effort(0.05, 8), Effort(1e-6, 55))


class _Trail(NamedTuple):
    """What one window hands on to the next."""

    peaks: Array  # highest first
    heights: Array
    rungs: Array
    margins: Array  # how far below the top each rung was, less how much may have changed since


def maximise(returns: Array, stops: Positions, days: int, rows: Array, model: spec.Spec) -> None:
    """Complete the least-squares ``rows`` in place. A row that fails is marked so."""
    blank, free = Window.blank(days, model), np.ones((2, SIZE))  # for peaks, and for rungs
    free[:, [MU, PHI]] = model.mean_terms > 0, model.mean_terms > 1
    free[:, [DOWN, TAIL, SKEW]] = blank.asymmetric, model.dist != "normal", blank.skewed
    free[:, SLACK] = not blank.logarithmic
    free[1, BETA] = 0
    plan = _LOGARITHMIC if blank.logarithmic else _LINEAR
    rungs, room = len(plan.betas), _MOST_PEAKS + len(plan.betas)
    trail = _Trail(np.empty((room, SIZE)), np.zeros(room), np.empty((rungs, SIZE)), np.zeros(rungs))
    scaled, regressors = blank.returns, blank.regressors
    followed, last_stop, last_initial = 0, 0, 1.0
    for row, stop in zip(rows, stops.tolist(), strict=True):
        if row[spec.OUTCOME] == spec.CONSTANT:
            continue
        scale = math.sqrt(row[spec.MEAN_SQUARE])
        initial, left = row[spec.INITIAL] / scale**2, scaled[0]
        np.divide(returns[stop - days : stop], scale, out=scaled)
        if model.lags:
            np.divide(returns[stop - days - 1 : stop - 1], scale, out=regressors[1])
        change = math.inf
        if last_stop and stop == last_stop + 1 and initial * last_initial > 0:
            # A generous guess, from the returns that came and went and from the new first variance
            change = (
                1 + (scaled[-1] ** 2 + left**2) / 2 + 30 * abs(math.log(initial / last_initial))
            )
        window = blank._replace(initial=initial)
        followed = _update(window, free, plan, trail, row, change, stop, followed)
        last_stop, last_initial = stop if row[spec.OUTCOME] == spec.FITTED else 0, initial


@kernel
def _update(
    window: Window,
    free: Array,
    plan: _Plan,
    trail: _Trail,
    row: Array,
    change: float,
    turn: int,
    followed: int,
) -> int:
    """Fit one window; return how many peaks to follow."""
    rung_heights = _update_ladder(window, free[1], plan, trail, row, change, turn)
    return _update_peaks(window, free[0], plan, trail, row, rung_heights, followed)


@inlined
def _update_ladder(
    window: Window, free: Array, plan: _Plan, trail: _Trail, row: Array, change: float, turn: int
) -> Array:
    """Refit the rungs that may be near the top; return their heights, and -inf for the others.

    One rung in turn is also tried from a fresh start, and after an upheaval all are.
    """
    rungs, margins, none = trail.rungs, trail.margins, trail.heights[:0]
    mu, point = row[spec.MU] / math.sqrt(row[spec.MEAN_SQUARE]), np.empty(SIZE)
    heights = np.full(len(rungs), -np.inf)
    for k in range(len(rungs)):
        margins[k] -= change
        renewed = change > _UPHEAVAL or turn % _RENEWAL == k
        if (renewed or margins[k] < 1) and change < np.inf:
            heights[k] = climb(rungs[k], window, free, plan.to_rung, rungs, none)[0]
            renewed |= heights[k] == -np.inf
        for j, share in enumerate(_NEWS_SHARES[: 1 if window.logarithmic else 3]):
            if change > _UPHEAVAL or (renewed and (window.logarithmic or turn % 3 == j)):
                _start(plan.betas[k], share, mu, row[spec.PHI], free, point)
                height = climb(point, window, free, plan.to_rung, rungs, none)[0]
                if height > heights[k]:
                    heights[k] = height
                    _copy(point, rungs[k])
    return heights


@inlined
def _update_peaks(
    window: Window,
    free: Array,
    plan: _Plan,
    trail: _Trail,
    row: Array,
    rung_heights: Array,
    followed: int,
) -> int:
    """Climb from the followed peaks, then from the promising rungs; return how many to follow."""
    peaks, heights, point = trail.peaks, trail.heights, np.empty(SIZE)
    count, unfinished, top = 0, -np.inf, rung_heights.max()
    ridge, ridge_height, rungs = np.empty(SIZE), -np.inf, len(rung_heights)
    foot = _foot_of_ridge(trail.rungs, rung_heights) if window.logarithmic else -1
    for k in range(-followed, rungs):
        if k >= 0:
            crest = rung_heights[k] >= rung_heights[max(k - 1, 0) : k + 2].max()
            near = _NEAR_CREST if crest or k == foot else _NEAR
            if not rung_heights[k] > top - near or (k != foot and trail.rungs[k, UP] < 0):
                continue
        _copy(peaks[followed + k] if k < 0 else trail.rungs[k], point)
        height, ending = climb(point, window, free, plan.to_peak, peaks, heights[:count])
        if ending == STUCK and point[UP] < 0:
            if height > ridge_height:
                ridge_height = height
                _copy(point, ridge)
        elif ending == STUCK:
            unfinished = max(unfinished, height)
        elif ending == CONVERGED:
            count, top = _insert(point, height, trail, count, window.logarithmic), max(top, height)
    for k in range(rungs):
        if rung_heights[k] > -np.inf:
            trail.margins[k] = min(top - rung_heights[k], _FARTHEST)
    highest = heights[0] if count and heights[0] > ridge_height - _RIDGE_LEAD else ridge_height
    if unfinished < highest + 1e-4:
        _record(ridge if highest == ridge_height else peaks[0], highest, window, row)
    else:
        row[spec.OUTCOME] = spec.FAILED
    return min(count, _MOST_PEAKS)


@inner
def _foot_of_ridge(rungs: Array, heights: Array) -> int:
    """The highest rung with a negative alpha, if any."""
    foot = -1
    for k in range(len(rungs)):
        if heights[k] > (-np.inf if foot < 0 else heights[foot]) and rungs[k, UP] < 0:
            foot = k
    return foot


@inner
def _start(beta: float, share: float, mu: float, phi: float, free: Array, point: Array) -> None:
    news = share * (1 - beta)
    point[MU], point[PHI], point[BETA] = mu, phi, beta
    point[DOWN] = free[DOWN] * news / 2
    point[UP] = news - point[DOWN]
    point[OMEGA] = point[SLACK] = 1 - news - beta
    point[TAIL], point[SKEW] = free[TAIL] / 7, 0.0
    if not free[SLACK]:  # EGARCH
        point[OMEGA], point[UP], point[DOWN], point[SLACK] = 0.0, 0.05, 0.0, 0.0


@inner
def _record(best: Array, height: float, window: Window, row: Array) -> None:
    scale = math.sqrt(row[spec.MEAN_SQUARE])
    rise, fall = shock_weights(best, window.asymmetric)
    row[spec.MU], row[spec.PHI] = best[MU] * scale, best[PHI]
    row[spec.OMEGA], row[spec.NU] = best[OMEGA] * scale**2, 1 / best[TAIL]
    row[spec.ALPHA], row[spec.GAMMA], row[spec.BETA] = rise, fall - rise, best[BETA]
    if window.logarithmic:
        row[spec.OMEGA] = best[OMEGA] + (1 - best[BETA]) * math.log(scale**2)
        row[spec.ALPHA], row[spec.GAMMA] = best[UP], best[DOWN]
        row[spec.RECURSION] = spec.LOGARITHMIC
    row[spec.SKEW] = best[SKEW]
    row[spec.LOGLIKELIHOOD] = height - len(window.returns) * math.log(scale)


@inner
def _insert(point: Array, height: float, trail: _Trail, count: int, logarithmic: bool) -> int:
    """Keep the peaks distinct and highest first; return their number."""
    peaks, heights, place = trail.peaks, trail.heights, count
    for k in range(count):
        if are_close(point, peaks[k], logarithmic) or abs(height - heights[k]) < 1e-6:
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


@inner
def _copy(source: Array, target: Array) -> None:
    for i in range(SIZE):  # slice assignment takes numba seconds to compile
        target[i] = source[i]
