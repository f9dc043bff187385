"""A note's value and Greeks from either pricer."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cvarhedge.instruments.notes.schedule import Outcomes
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.risk import Array

if TYPE_CHECKING:
    from cvarhedge.instruments.notes.legs import Purpose

_VOLATILITY_STEP, _CORRELATION_STEP = 0.02, 0.01  # the first is relative
_SURFACE_STEP = 0.001  # small, so that moving one expiry leaves the expiries in order


class Sensitivities(NamedTuple):
    """Each is an array: one value, then by underlying, and last by pair of underlyings."""

    value: Array
    delta: Array
    gamma: Array
    vega: Array
    correlation_sensitivity: Array


class _Difference(NamedTuple):
    down: NoteState
    up: NoteState
    width: float


def by_grid(state: NoteState) -> tuple[Sensitivities, Outcomes]:
    """Central differences, but for a delta and gamma that can be read off the grid."""
    from cvarhedge.instruments.notes.grid import Grid, outcomes

    def slope(difference: _Difference) -> float:
        down, up = (Grid(end, purpose="difference").value() for end in difference[:2])
        return (up - down) / difference.width

    grid = Grid(state)
    if state.has_smile:  # the local volatility moves with the level, so each needs its own grid
        rows = [[*(Grid(end).value() for end in d[:2]), d.width] for d in _levels(state)]
        down, up, width = np.array(rows).T
        by_level = (up - down) / width, (up - 2 * grid.value() + down) / (width / 2) ** 2
    else:
        by_level = grid.delta_and_gamma()
    vega, correlation = (
        np.array([slope(difference) for difference in differences])
        for differences in (_volatilities(state), _correlations(state))
    )
    return Sensitivities(np.array([grid.value()]), *by_level, vega, correlation), outcomes(state)


def by_expiry(state: NoteState, place: int, n: int, seed: int) -> Array:
    """The vega of each listed expiry of one underlying's surface; they add up to its vega.

    An expiry's move fades out linearly toward its neighbours, and holds beyond the first and last.
    """
    from cvarhedge.instruments.notes.grid import Grid, grid_obstacle
    from cvarhedge.instruments.notes.monte_carlo import simulate

    smile, times = state.smiles[place], state.cut().schedule.times
    assert smile is not None
    listed, tents = smile.surface._years, np.eye(len(smile.surface._years))
    felt = [at for at, tent in enumerate(tents) if np.interp(times, listed, tent).any()]
    ends = [
        _shifted(state, place, step * tents[at], listed)
        for at in felt
        for step in (-_SURFACE_STEP, _SURFACE_STEP)
    ]
    if grid_obstacle(state):
        values = simulate(ends, n, seed)[0].mean(axis=1)
    else:
        purpose: Purpose = ("difference", "quick", "rough")[len(state.levels) - 1]
        values = np.array([Grid(end, purpose=purpose).value() for end in ends])
    vega = np.zeros(len(listed))
    vega[felt] = (values[1::2] - values[::2]) / (2 * _SURFACE_STEP)
    return vega


def by_monte_carlo(
    state: NoteState, n: int, seed: int
) -> tuple[Sensitivities, Sensitivities, Outcomes]:
    """Estimates, their standard errors and the outcomes. Greeks use common random numbers."""
    from cvarhedge.instruments.notes.monte_carlo import simulate

    differences = [*_levels(state), *_volatilities(state), *_correlations(state)]
    states = [state, *(d.down for d in differences), *(d.up for d in differences)]
    values, outcomes = simulate(states, n, seed)
    down, up = np.split(values[1:], 2)
    widths, count = np.array([[d.width] for d in differences]), len(state.levels)
    delta, vega, correlation = np.split((up - down) / widths, [count, 2 * count])
    gamma = ((up - 2 * values[0] + down) / (widths / 2) ** 2)[:count]
    samples = values[:1], delta, gamma, vega, correlation
    return (
        Sensitivities(*(sample.mean(axis=1) for sample in samples)),
        Sensitivities(*(s.std(axis=1, ddof=1) / np.sqrt(s.shape[1]) for s in samples)),
        outcomes,
    )


def _levels(state: NoteState) -> list[_Difference]:
    """Steps small beside the distance over which the value bends: to a strike or the barrier."""
    period = state.schedule.periods[0]
    scale = np.maximum(state.volatility, 1e-4) * np.sqrt(period.years)
    for barrier in (barrier for barrier in state.schedule.barriers if barrier.daily):
        distance = np.log(state.levels / barrier.level)
        scale = np.minimum(scale, 2 * (distance + scale / np.sqrt(period.closes)))
    return [
        _Difference(
            replace(state, levels=state.levels - step),
            replace(state, levels=state.levels + step),
            2 * step.sum(),
        )
        for step in np.diag(0.08 * scale * state.levels)
    ]


def _volatilities(state: NoteState) -> list[_Difference]:
    differences = []
    for place, volatility in enumerate(state.volatility):
        step = max(_VOLATILITY_STEP * volatility, 1e-4)
        low = max(-step, -volatility)
        down, up = (_shifted(state, place, np.array([by]), np.zeros(1)) for by in (low, step))
        differences.append(_Difference(down, up, step - low))
    return differences


def _shifted(state: NoteState, place: int, shifts: Array, times: Array) -> NoteState:
    return state.adjusted(
        place, lambda implied, _, years: implied + np.interp(years, times, shifts)
    )


def _correlations(state: NoteState) -> list[_Difference]:
    """One-sided where the matrix would stop being a correlation; undefined if both sides would."""
    differences = []
    for pair in combinations(range(len(state.levels)), 2):
        step = np.zeros_like(state.correlation)
        step[pair] = step[pair[::-1]] = _CORRELATION_STEP
        ends = [
            replace(state, correlation=matrix) if np.linalg.eigvalsh(matrix)[0] > -1e-12 else state
            for matrix in (state.correlation - step, state.correlation + step)
        ]
        width = _CORRELATION_STEP * sum(end is not state for end in ends)
        differences.append(_Difference(ends[0], ends[1], width or np.nan))
    return differences
