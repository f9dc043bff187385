"""The Monte Carlo pricer: scrambled Sobol points, with errors from independent scrambles.

A path never redeems outright. At each observation it banks the exact probability of redeeming,
and goes on from a draw below the strike with the weight that is left. The estimate is then smooth
in the levels, which is what makes its Greeks usable. Closes between observations are Brownian
bridges, looked at only where they could reach the barrier.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numba import njit
from scipy.special import ndtr, ndtri

from cvarhedge.instruments.correlation import square_root
from cvarhedge.instruments.notes.convolution import Whole
from cvarhedge.instruments.notes.scales import END, START
from cvarhedge.instruments.notes.schedule import NEVER, Flags, Outcomes, loss_edges, threshold
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.risk import Array

_LEAST_SCRAMBLES, _MOST_PATHS = 16, 2**13  # the second bounds memory: more paths, more scrambles
_CLOSES_PER_PATH = 126  # normals drawn for bridges; over a longer life, paths share bridges
_TINY = 1e-300


def simulate(states: Sequence[NoteState], n: int, seed: int) -> tuple[Array, Outcomes]:
    """Each state's value in each scramble, on common draws, and the first state's outcomes."""
    states, values, endings = [state.cut() for state in states], [], []
    for draws in _scrambles(states[0], n, seed):
        runs = [_run(state, draws) for state in states]
        values.append([value for value, _ in runs])
        endings.append(runs[0][1])
    return np.array(values).T, Outcomes(
        *(np.mean(part, axis=0) for part in zip(*endings, strict=True))
    )


class _Draws:
    """One scramble's random numbers."""

    def __init__(self, state: NoteState, paths: int, generator: np.random.Generator) -> None:
        from scipy.stats import qmc

        periods, count = len(state.schedule.periods), len(state.levels)
        # One underlying moves by the common factor alone.
        width = 1 if count == 1 else 1 + count
        points = qmc.Sobol(periods * width, rng=generator).random(paths) + 2.0**-31
        points = np.ascontiguousarray(points.T).reshape(periods, width, paths)
        self.common = points[:, 0]
        self.own = ndtri(points[:, 1:]) if count > 1 else np.zeros((periods, 1, paths))
        self._bridges: dict[bytes, tuple[Array, Array]] = {}
        if any(barrier.daily for barrier in state.schedule.barriers):
            closes = int(state.schedule.days[-1])
            shape = count, min(paths * _CLOSES_PER_PATH // closes + 1, paths), closes
            self._white = generator.standard_normal(shape)

    def bridges(self, state: NoteState) -> tuple[Array, Array]:
        """Unit-volatility bridges (underlying, bridge, close), and each period's lowest point."""
        if (key := state.correlation.tobytes()) not in self._bridges:
            walks = np.tensordot(square_root(state.correlation), self._white, 1)
            pieces = np.split(walks, state.schedule.days[:-1], axis=2)
            for period, steps in zip(state.schedule.periods, pieces, strict=True):
                steps -= steps.mean(axis=2, keepdims=True)
                steps[:] = np.sqrt(period.years / period.closes) * steps.cumsum(axis=2)
            self._bridges[key] = walks, np.stack([piece.min(axis=2) for piece in pieces])
        return self._bridges[key]


def _scrambles(state: NoteState, n: int, seed: int) -> Iterator[_Draws]:
    paths = min(1 << (max(-(-n // _LEAST_SCRAMBLES), 2) - 1).bit_length(), _MOST_PATHS)
    for generator in np.random.default_rng(seed).spawn(max(-(-n // paths), _LEAST_SCRAMBLES)):
        yield _Draws(state, paths, generator)


class _Paths:
    """One state's paths. ``starts`` and ``ends`` are coordinates by period, underlying and path."""

    def __init__(self, state: NoteState, draws: _Draws) -> None:
        self._state, self._draws, count = state, draws, len(state.levels)
        # The largest factor that lifts every underlying alike, and what is left beside it.
        inverse = np.linalg.inv(state.correlation + 1e-10 * np.eye(count))
        self._loading = min(1 / np.sqrt(inverse.sum()), 1.0)
        self._rest = square_root(state.correlation - self._loading**2)
        self._starts, self._ends = np.empty((2, len(draws.common), count, draws.common.shape[1]))
        self._logs, self._place = np.log(state.levels)[:, None], -1

    def advance(self) -> None:
        """Start the next period, and draw all of its move but the common factor."""
        self._place = place = self._place + 1
        state, years = self._state, self._state.schedule.periods[place].years
        for start, scale, logs in zip(self._starts[place], state.scales, self._logs, strict=True):
            start[:] = scale.coordinates(place, logs, START)
        spread = np.maximum(state.volatility * np.sqrt(years), 1e-14)[:, None]
        own = spread * (self._rest @ self._draws.own[place])
        self._centre = self._starts[place] + state.drift[:, None] * years + own
        self._lift = self._loading * spread

    def chance_under(self, level: float) -> Array:
        """The probability that the common factor leaves the worst underlying under a level."""
        if level == NEVER:
            return np.ones(self._centre.shape[1])
        log, scales = threshold(level), self._state.scales
        edges = np.array([[scale.coordinate(self._place, log, END)] for scale in scales])
        return ndtr(((edges - self._centre) / self._lift).max(axis=0))

    def finish(self, uniform: Array) -> Array:
        """End the period with the common factor at this quantile; return the worst log levels."""
        ends = self._centre + self._lift * ndtri(np.clip(uniform, _TINY, 1 - 2**-53))
        self._ends[self._place] = ends
        pairs = zip(self._state.scales, ends, strict=True)
        self._logs = np.array([scale.logs(self._place, row, END) for scale, row in pairs])
        return self._logs.min(axis=0)

    def touched(self, level: float) -> Flags:
        """Whether each path has had a close under a level."""
        state, periods = self._state, self._state.schedule.periods[: self._place + 1]
        barrier = [
            np.concatenate(
                [scale.barrier(at, threshold(level), p.closes) for at, p in enumerate(periods)]
            )
            for scale in state.scales
        ]
        bridges, days = self._draws.bridges(state), state.schedule.days[: len(periods)]
        return _touched(
            self._starts, self._ends, *bridges, days, state.volatility, np.array(barrier)
        )


def _run(state: NoteState, draws: _Draws) -> tuple[float, Outcomes]:
    schedule, paths, size = state.schedule, _Paths(state, draws), draws.common.shape[1]
    weight, received, owed = np.full(size, 1 / size), np.zeros(size), np.full(size, schedule.owed)
    redeemed, escaped = np.zeros((2, 2, len(schedule.periods)))
    flows = np.zeros(len(schedule.periods))
    for place, (period, uniform) in enumerate(zip(schedule.periods, draws.common, strict=True)):
        paths.advance()
        under, missed = paths.chance_under(period.strike), paths.chance_under(period.coupon_barrier)
        due, called = period.coupon + owed, weight * (1 - under)
        redeemed[:, place] = called.sum(), called @ (received + due)
        flows[place] = period.payout * called.sum() + (weight * due) @ (1 - missed)
        if place == len(schedule.periods) - 1:
            break
        paths.finish(uniform * under)
        weight, earned = weight * under, uniform * under >= missed
        received, owed = received + due * earned, schedule.memory * due * ~earned
        if period.lizard_barrier < NEVER:
            leaving = weight * ~paths.touched(period.lizard_barrier)
            escaped[:, place], weight = (leaving.sum(), leaving @ received), weight - leaving
            flows[place] += period.lizard_payout * leaving.sum()

    # Under the last strike each path ends twice: once under the barrier, once above it.
    sunk = under if schedule.knock_in is None else paths.chance_under(schedule.knock_in)
    quantiles = np.array([uniform * sunk, sunk + uniform * (under - sunk)])
    worst = np.exp([paths.finish(row) for row in quantiles]).ravel()
    chance = weight * np.array([sunk, under - sunk])
    chances = np.array([chance, chance * (received + due * (quantiles >= missed))]).reshape(2, -1)
    safe = np.repeat([False, True], size)
    if schedule.watched:
        safe[size:] = ~paths.touched(schedule.knock_in or 0.0)
    flows[-1] += chances[0] @ np.where(safe, schedule.protected, schedule.loss(worst))
    edges = loss_edges(schedule)
    bins = np.minimum(np.searchsorted(edges, worst, side="right"), len(edges) - 1) - 1
    lost = np.array([np.bincount(bins, row * ~safe, len(edges) - 1) for row in chances], float)
    return float(state.discounts @ flows), Outcomes(redeemed, escaped, chances @ safe, lost)


@njit(cache=True)
def _touched(
    starts: Array,
    ends: Array,
    bridges: Array,
    dips: Array,
    days: Whole,
    volatility: Array,
    barrier: Array,
) -> Flags:
    """Whether each path has a close under the barrier, which is by underlying and close."""
    _, count, paths = starts.shape
    touched = np.zeros(paths, np.bool_)
    for period in range(len(days) - 1, -1, -1):  # paths are lowest late, so most stop early
        first = days[period - 1] if period else 0
        closes = days[period] - first
        for asset in range(count):
            highest = barrier[asset, first : first + closes].max()
            for path in range(paths):
                # Paths share bridges, in different company from one period to the next.
                bridge = (path + period * (path // bridges.shape[1])) % bridges.shape[1]
                start, end = starts[period, asset, path], ends[period, asset, path]
                lowest = min(start, end) + volatility[asset] * dips[period, asset, bridge]
                if touched[path] or lowest >= highest:
                    continue
                slope = (end - start) / closes
                for close in range(closes):
                    wander = volatility[asset] * bridges[asset, bridge, first + close]
                    if start + slope * (close + 1) + wander < barrier[asset, first + close]:
                        touched[path] = True
                        break
    return touched
