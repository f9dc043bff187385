"""Local volatility, as a level that is a rising function of a Brownian motion in each period.

This is Bass's martingale (Conze and Henry-Labordere, 2021). The function at the period's end gives
the level the surface's law, and at earlier times it is the expectation of that one, so its slope is
a local volatility. As periods shorten this becomes Dupire's model, yet a pricer still crosses a
period in one exact normal step, and no option price is differentiated by time.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from cvarhedge.instruments.notes.interpolation import monotone
from cvarhedge.instruments.notes.smile import SCORES, Smile
from cvarhedge.risk import Array

_SHARES = np.linspace(0.0, 1.0, 5)  # the times in a period at which its function is kept
_PER_DEVIATION, _TAPS = 6, 39  # nodes in a period's standard deviation, and in half a kernel
_MIDDLE, _TAIL = SCORES.searchsorted([-0.01, -2.5])
_ROUNDS = 5
_STRETCH = np.array([0.25, 4.0])  # the motion's law at a period's start, against a normal one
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

    def barrier(self, place: int, log: float, steps: int) -> Array:
        known = [self.coordinates(place, np.array([log]), when)[0] for when in range(len(_SHARES))]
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
    means = [np.exp(law) @ _chances(len(law)) for law in (first, last)]
    before, after = ((SCORES * np.exp(law) @ _chances(len(SCORES))) ** 2 for law in (first, last))
    before, after = before / means[0] ** 2, after / means[1] ** 2
    spread = before / max(after - before, before / _STEEPEST)
    slowness, growth = math.sqrt(spread + 1), math.log(means[1] / means[0])
    reach = math.ceil(_PER_DEVIATION * 8 * slowness)
    wide = np.arange(-reach - _TAPS, reach + _TAPS + 1) / _PER_DEVIATION
    nodes, starts = wide[_TAPS:-_TAPS], np.zeros(1)

    def ending(starts: Array) -> Array:
        """The level at the end, less the forward's growth."""
        scores = ndtri(np.minimum(_expected(ndtr(monotone(wide, starts, SCORES)), 1.0), 1.0))
        seen = np.abs(scores) < SCORES[-1]
        logs = monotone(wide, nodes[seen], monotone(scores[seen], SCORES, last))
        return np.exp(np.clip(logs - growth, -300.0, 50.0))

    if len(first) > 1:
        starts = previous = even = math.sqrt(spread) * SCORES
        for _ in range(math.ceil(_ROUNDS * slowness)):
            wanted = monotone(first, _strict(np.log(_expected(ending(starts), 1.0))), nodes)
            ahead = wanted + (slowness - 1) / (slowness + 1) * (
                wanted - previous
            )  # Nesterov's step
            gaps = np.clip(np.diff(ahead), *(even[1] - even[0]) * _STRETCH)
            starts, previous = np.append(0.0, gaps.cumsum()), wanted
            starts -= starts[_MIDDLE]
    levels = ending(starts) if len(first) > 1 else np.exp(monotone(wide, SCORES, last) - growth)
    table = np.log([_expected(levels, 1 - share) for share in _SHARES])
    drift = np.interp(nodes, starts, first - monotone(starts, nodes, table[START]))
    table += np.outer(1 - _SHARES, drift) + growth * _SHARES[:, None]
    return nodes, _strict(table, 0.02 * math.sqrt(after) / slowness / _PER_DEVIATION)


@cache
def _chances(count: int) -> Array:
    weights = np.exp(-(SCORES**2) / 2) if count > 1 else np.ones(1)
    return weights / weights.sum()


def _expected(values: Array, variance: float) -> Array:
    return np.convolve(values, _kernel(variance), "valid")


@cache
def _kernel(variance: float) -> Array:
    distances = np.arange(-_TAPS, _TAPS + 1) / _PER_DEVIATION
    weights = np.exp(-(distances**2) / (2 * max(variance, 1e-9)))
    return weights / weights.sum()


def _strict(values: Array, least: float = 1e-7) -> Array:
    """The values made to rise by ``least`` along their last axis, so that they can be inverted."""
    ramp = least * np.arange(values.shape[-1])
    spare, middle = values - ramp, len(ramp) // 2
    spare[..., middle:] = np.maximum.accumulate(spare[..., middle:], axis=-1)
    spare[..., middle::-1] = np.minimum.accumulate(spare[..., middle::-1], axis=-1)
    return spare + ramp
