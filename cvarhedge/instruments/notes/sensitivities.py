"""A note's value and Greeks from either pricer."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cvarhedge.instruments.notes.state import NoteState, Outcomes
from cvarhedge.risk import Array

_VOLATILITY_STEP, _CORRELATION_STEP = 0.02, 0.01  # the first is relative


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
    """Delta and gamma are read off the surface; the rest are central differences."""
    from cvarhedge.instruments.notes.surface import Surface, outcomes

    def slope(difference: _Difference) -> float:
        down, up = (Surface(end, purpose="difference").value() for end in difference[:2])
        return (up - down) / difference.width

    surface = Surface(state)
    vega, correlation = (
        np.array([slope(difference) for difference in differences])
        for differences in (_volatilities(state), _correlations(state))
    )
    found = Sensitivities(
        np.array([surface.value()]), *surface.delta_and_gamma(), vega, correlation
    )
    return found, outcomes(state)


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
    period = state.periods[0]
    scale = np.maximum(state.volatility, 1e-4) * np.sqrt(period.years)
    if state.watched:
        distance = np.log(state.levels / (state.barrier or 0.0))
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
        low, high = max(volatility - step, 0.0), volatility + step
        down, up = state.with_volatility(place, low), state.with_volatility(place, high)
        differences.append(_Difference(down, up, high - low))
    return differences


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
