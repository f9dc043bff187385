"""Local volatility, as a level that is a rising function of a Brownian motion in each period.

This is Bass's martingale (Conze and Henry-Labordere, 2021). The function at the period's end gives
the level the surface's law, and at earlier times it is the expectation of that one, so its slope is
a local volatility. As periods shorten this becomes Dupire's model, yet a pricer still crosses a
period in one exact normal step, and no option price is differentiated by time.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba import njit, uint64
from numba.extending import register_jitable
from scipy.special import log_ndtr, softmax

from cvarhedge.instruments.notes.interpolation import monotone, raise_to
from cvarhedge.instruments.notes.smile import CHANCES, SCORES, Smile
from cvarhedge.risk import Array

_SHARES = np.linspace(0.0, 1.0, 5)  # the times in a period at which its function is kept
_PER_DEVIATION, _TAPS = 6, 39  # nodes in a period's standard deviation, and in half a kernel
_MIDDLE, _TAIL = SCORES.searchsorted([-0.01, -2.5]).tolist()
_ODDS = log_ndtr(SCORES) - log_ndtr(-SCORES)  # their logs, which need no inverse of the normal law
_KERNELS = softmax(
    np.outer(-0.5 / (1 + 1e-12 - _SHARES), (np.arange(-_TAPS, _TAPS + 1) / _PER_DEVIATION) ** 2), 1
)
_ROUNDS = 5  # toward the fixed point, times the root of the variance so far over a period's
_STRETCH = 4.0  # the most that the motion's law at a period's start departs from a normal one
_LEAST_SLOPE = 0.02  # of the usual local volatility, so that a level has one coordinate
_STEEPEST = 40.0  # the most of the variance so far, over the variance that a period adds
START, END = 0, -1


@dataclass(frozen=True, eq=False)
class Scale:
    """A flat volatility's: the coordinate is the log level. Arrays are by period."""

    deviation: Array  # of the log level, from now
    shift: Array  # how far its drift may take it

    def coordinates(self, place: int, logs: Array, when: int) -> Array:
        """Log levels as coordinates, at the ``START`` or ``END`` of a period."""
        return logs

    def logs(self, place: int, coordinates: Array, when: int) -> Array:
        """Coordinates as log levels, at the ``START`` or ``END`` of a period."""
        return coordinates

    def coordinate(self, place: int, log: float, when: int) -> float:
        """``coordinates`` for one log level."""
        return log

    def barrier(self, place: int, log: float, steps: int) -> Array:
        """A log level's coordinate after each of a period's equal steps."""
        return np.full(steps, log)

    def reach(self, scores: float) -> tuple[Array, Array]:
        """By period, how far the log level may fall and rise."""
        return (scores * self.deviation + self.shift,) * 2


@dataclass(frozen=True, eq=False)
class LocalScale(Scale):
    """For each period: coordinates, and their log levels at each of ``_SHARES``."""

    tables: list[tuple[Array, Array]]
    moves: Array  # by period, the quantiles of the log level's change

    def coordinates(self, place: int, logs: Array, when: int) -> Array:
        nodes, table = self.tables[place]
        return monotone(logs, table[when], nodes)

    def logs(self, place: int, coordinates: Array, when: int) -> Array:
        nodes, table = self.tables[place]
        return monotone(coordinates, nodes, table[when])

    def coordinate(self, place: int, log: float, when: int) -> float:
        return self.coordinates(place, np.array([log]), when).item()

    def barrier(self, place: int, log: float, steps: int) -> Array:
        known = [self.coordinate(place, log, when) for when in range(len(_SHARES))]
        return monotone(np.arange(1, steps + 1) / steps, _SHARES, np.array(known))

    def reach(self, scores: float) -> tuple[Array, Array]:
        down, up = self.moves[:, SCORES.searchsorted([-scores, scores])].T
        return np.minimum(-down, 5.0), up


@lru_cache(maxsize=32)  # a change in one underlying's smile leaves the others' scales standing
def local_scale(
    smile: Smile, level: float, unit: float, start: float, times: tuple[float, ...]
) -> LocalScale:
    """For periods that end ``times`` after ``start``, at a volatility of ``unit``."""
    known = start - smile.origin < 1e-9
    laws = [np.array([math.log(level)]) if known else smile.quantiles(level, start)]
    laws += [smile.quantiles(level, start + time) for time in times]
    tables = []
    for first, last, years in zip(laws, laws[1:], np.diff(times, prepend=0.0), strict=False):
        nodes, table = _bridge(first, last)
        tables.append((unit * math.sqrt(years) * nodes, table))
    moves = np.array(laws[1:]) - math.log(level)
    deviation = np.maximum(moves[:, _TAIL] / SCORES[_TAIL], unit * np.sqrt(times))
    return LocalScale(deviation, np.abs(moves[:, _MIDDLE]), tables, moves)


def _bridge(first: Array, last: Array) -> tuple[Array, Array]:
    """The function that takes one law to the next, of a Brownian motion with a variance of 1.

    The motion's own law at the start is a fixed point: carried to the end it fixes the function
    there, whose expectation says where the motion must have started. Both laws are met whatever
    the precision, and even if they hold an arbitrage, which then shows as a drift.
    """
    prices = np.exp([np.broadcast_to(first, last.shape), last])
    means = prices @ CHANCES
    before, after = (prices @ (SCORES * CHANCES) / means) ** 2
    spread = before / max(after - before, before / _STEEPEST)
    slowness, growth = math.sqrt(spread + 1), math.log(means[1] / means[0])
    reach = math.ceil(_PER_DEVIATION * 8 * slowness)
    wide = np.arange(-reach - _TAPS, reach + _TAPS + 1) / _PER_DEVIATION
    nodes, last = wide[_TAPS:-_TAPS], last - growth
    if len(first) > 1:
        starts, rounds = math.sqrt(spread) * SCORES, math.ceil(_ROUNDS * slowness)
        levels = _settle(starts, first, last, wide, rounds, (slowness - 1) / (slowness + 1))
    else:
        starts, levels = np.zeros(1), np.exp(monotone(wide, SCORES, last))
    table = np.log([_expected(levels, kernel) for kernel in _KERNELS])
    drift = np.interp(nodes, starts, first - monotone(starts, nodes, table[START]))
    table += np.outer(1 - _SHARES, drift) + growth * _SHARES[:, None]
    ramp = nodes * (_LEAST_SLOPE * math.sqrt(after) / slowness)
    for row in table:
        raise_to(row, ramp, reach)
    return nodes, table


@njit(cache=True, error_model="numpy")
def _settle(
    starts: Array, first: Array, last: Array, wide: Array, rounds: int, momentum: float
) -> Array:
    """Move ``starts`` to the fixed point by Nesterov's steps, and return the level at the end."""
    nodes, previous, even = wide[_TAPS:-_TAPS], starts.copy(), starts[1] - starts[0]
    # Constants are read-only, and numba would compile what receives them a second time.
    ramp, kernel, normal = nodes * 1e-7, _KERNELS[START].copy(), _ODDS.copy()
    for _ in range(rounds):
        logs = _expected(_ending(starts, last, wide, kernel, normal), kernel)
        for node in range(len(logs)):
            logs[node] = math.log(logs[node])
        raise_to(logs, ramp, len(logs) // 2)
        wanted, place = monotone(first, logs, nodes), 0.0
        for at in range(1, len(starts)):
            gap = wanted[at] - wanted[at - 1]
            gap += momentum * (gap - previous[at] + previous[at - 1])
            starts[at] = place = place + min(max(gap, even / _STRETCH), even * _STRETCH)
        starts[0], previous, middle = 0.0, wanted, starts[_MIDDLE]
        for at in range(len(starts)):
            starts[at] -= middle
    return _ending(starts, last, wide, kernel, normal)


@register_jitable(error_model="numpy", no_cfunc_wrapper=True)
def _ending(starts: Array, last: Array, wide: Array, kernel: Array, normal: Array) -> Array:
    """The level at each of the ``wide`` nodes that gives a motion from ``starts`` the last law."""
    chances = monotone(wide, starts, normal)
    for node in range(len(chances)):
        chances[node] = 1 / (1 + math.exp(-chances[node]))
    odds, low, high = _expected(chances, kernel), 0, 0
    for node in range(len(odds)):
        odds[node] = math.log(max(odds[node], 1e-30) / max(1 - odds[node], 1e-30))
        low, high = low + (odds[node] < normal[0]), high + (odds[node] < normal[-1])
    known = monotone(odds[low:high], normal, last)
    levels = monotone(wide, wide[_TAPS + low : _TAPS + high], known)
    for node in range(len(levels)):
        levels[node] = math.exp(min(max(levels[node], -300.0), 50.0))
    return levels


@njit(cache=True, fastmath=True)
def _expected(values: Array, kernel: Array) -> Array:
    out = np.zeros(len(values) - len(kernel) + 1)
    for tap in range(uint64(len(kernel))):
        for node in range(uint64(len(out))):
            out[node] += kernel[tap] * values[node + tap]
    return out
