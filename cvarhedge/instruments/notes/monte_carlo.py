"""The Monte Carlo pricer: scrambled Sobol points, with errors from independent scrambles.

A path never redeems outright. At each observation it banks the exact probability of redeeming,
and goes on from a draw below the strike with the weight that is left. The estimate is then smooth
in the levels, which is what makes its Greeks usable. Closes between observations are Brownian
bridges, looked at only where they could reach the barrier.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numba import njit
from scipy.special import ndtr, ndtri

from cvarhedge.instruments.market import square_root
from cvarhedge.instruments.notes.state import NoteState, Outcomes, loss_edges
from cvarhedge.risk import Array

_LEAST_SCRAMBLES, _MOST_PATHS = 16, 2**13  # the second bounds memory: more paths, more scrambles
_CLOSES_PER_PATH = 126  # normals drawn for bridges; over a longer life, paths share bridges
_TINY = 1e-300


def simulate(states: Sequence[NoteState], n: int, seed: int) -> tuple[Array, Outcomes]:
    """Each state's value in each scramble, on common draws, and the first state's outcomes."""
    values, endings = [], []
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

        periods, count = len(state.periods), len(state.levels)
        # One underlying moves by the common factor alone.
        width = 1 if count == 1 else 1 + count
        points = qmc.Sobol(periods * width, rng=generator).random(paths) + 2.0**-31
        points = np.ascontiguousarray(points.T).reshape(periods, width, paths)
        self.common = points[:, 0]
        self.own = ndtri(points[:, 1:]) if count > 1 else np.zeros((periods, 1, paths))
        self._bridges: dict[bytes, tuple[Array, Array]] = {}
        if state.watched:
            closes = int(state.days[-1])
            shape = count, min(paths * _CLOSES_PER_PATH // closes + 1, paths), closes
            self._white = generator.standard_normal(shape)

    def bridges(self, state: NoteState) -> tuple[Array, Array]:
        """Unit-volatility bridges (underlying, bridge, close), and each period's lowest point."""
        if (key := state.correlation.tobytes()) not in self._bridges:
            walks = np.tensordot(square_root(state.correlation), self._white, 1)
            pieces = np.split(walks, state.days[:-1], axis=2)
            for period, steps in zip(state.periods, pieces, strict=True):
                steps -= steps.mean(axis=2, keepdims=True)
                steps[:] = np.sqrt(period.years / period.closes) * steps.cumsum(axis=2)
            self._bridges[key] = walks, np.stack([piece.min(axis=2) for piece in pieces])
        return self._bridges[key]


def _scrambles(state: NoteState, n: int, seed: int) -> Iterator[_Draws]:
    paths = min(1 << (max(-(-n // _LEAST_SCRAMBLES), 2) - 1).bit_length(), _MOST_PATHS)
    for generator in np.random.default_rng(seed).spawn(max(-(-n // paths), _LEAST_SCRAMBLES)):
        yield _Draws(state, paths, generator)


def _run(state: NoteState, draws: _Draws) -> tuple[float, Outcomes]:
    count, paths = len(state.levels), draws.common.shape[1]
    # The largest factor that lifts every underlying alike, and what is left beside it.
    inverse = np.linalg.inv(state.correlation + 1e-10 * np.eye(count))
    loading = min(1 / np.sqrt(inverse.sum()), 1.0)
    rest = square_root(state.correlation - loading**2)

    logs = np.empty((len(state.periods) + 1, count, paths))
    logs[0] = np.log(state.levels)[:, None]
    weight, redeemed = np.full(paths, 1 / paths), np.empty(len(state.periods))
    for place, period in enumerate(state.periods):
        spread = np.maximum(state.volatility * np.sqrt(period.years), 1e-14)[:, None]
        centre = (
            logs[place] + state.drift[:, None] * period.years + spread * (rest @ draws.own[place])
        )
        lift = loading * spread
        under = _chance_under(period.strike, centre, lift)
        redeemed[place] = weight @ (1 - under)
        if place < len(state.periods) - 1:
            logs[place + 1] = centre + lift * _normal(draws.common[place] * under)
            weight = weight * under

    # Under the last strike each path ends twice: once under the barrier, once above it.
    sunk = under if state.barrier is None else _chance_under(state.barrier, centre, lift)
    low = centre + lift * _normal(draws.common[-1] * sunk)
    logs[-1] = centre + lift * _normal(sunk + draws.common[-1] * (under - sunk))
    between, touched = weight * (under - sunk), np.zeros(paths, dtype=bool)
    if state.watched:
        barrier = np.log(state.barrier or 0.0)
        touched = _touched(logs, *draws.bridges(state), state.days, state.volatility, barrier)
    protected = between[~touched].sum()
    paid = np.exp(np.concatenate([low.min(axis=0), logs[-1].min(axis=0)[touched]]))
    chance = np.concatenate([weight * sunk, between[touched]])

    discounts = np.exp(-state.rate * state.times)
    value = (discounts * state.payouts) @ redeemed
    value += discounts[-1] * (state.payouts[-1] * protected + chance @ paid)
    edges = loss_edges(state)
    bins = np.minimum(np.searchsorted(edges, paid, side="right"), len(edges) - 1) - 1
    lost = np.bincount(bins, chance, len(edges) - 1).astype(float)
    return float(value), Outcomes(redeemed, protected, lost)


def _chance_under(level: float, centre: Array, lift: Array) -> Array:
    """The probability that the common factor leaves the worst underlying under a level."""
    return ndtr(((np.log(level) - 1e-12 - centre) / lift).max(axis=0))


def _normal(uniform: Array) -> Array:
    return ndtri(np.clip(uniform, _TINY, 1 - 2**-53))


@njit(cache=True)
def _touched(
    logs: Array, bridges: Array, dips: Array, days: Any, volatility: Array, barrier: float
) -> Any:
    """Whether each path has a close under the barrier."""
    _, count, paths = logs.shape
    touched = np.zeros(paths, np.bool_)
    for period in range(len(days) - 1, -1, -1):  # paths are lowest late, so most stop early
        first = days[period - 1] if period else 0
        closes = days[period] - first
        for asset in range(count):
            for path in range(paths):
                # Paths share bridges, in different company from one period to the next.
                bridge = (path + period * (path // bridges.shape[1])) % bridges.shape[1]
                start, end = logs[period, asset, path], logs[period + 1, asset, path]
                lowest = min(start, end) + volatility[asset] * dips[period, asset, bridge]
                if touched[path] or lowest >= barrier:
                    continue
                slope = (end - start) / closes
                for close in range(closes):
                    wander = volatility[asset] * bridges[asset, bridge, first + close]
                    if start + slope * (close + 1) + wander < barrier:
                        touched[path] = True
                        break
    return touched
