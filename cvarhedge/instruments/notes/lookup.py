"""A note's value in every scenario: look-ups in one surface, and no nested simulation."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np
from numba import njit

from cvarhedge.errors import DataError
from cvarhedge.instruments.instrument import interest
from cvarhedge.instruments.moves import Moves
from cvarhedge.instruments.notes.legs import LEAST_VOLATILITY
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.instruments.notes.surface import Surface
from cvarhedge.risk import Array

FLOOR = np.log(0.05)  # under this log level a note is worth a fixed multiple of its worst level


def value_today(state: NoteState) -> float:
    """The value per 1 of notional."""
    return Surface(state).value()


def value_at_horizon(state: NoteState, moves: Moves) -> Array:
    """Per 1 of notional: the note's value at the horizon, or what it paid, with interest."""
    names, start, days = state.underlyings, np.log(state.levels), state.days
    _require_matching_columns(state, moves)
    last_day = min(moves.days, int(days[-1]))
    logs, knocked_in = np.empty((len(names), len(moves))), np.zeros(len(moves), dtype=bool)
    for name, today, row in zip(names, start, logs, strict=True):
        np.add(today, moves.log_growth(name, last_day), out=row)
    if state.watched:
        for name, distance in zip(names, np.log(state.barrier or 0.0) - start, strict=True):
            ends, bridges = moves.log_growth(name, moves.days), moves.bridges(name)
            _mark_dips(knocked_in, ends, bridges, last_day, distance)
    if last_day < days[-1]:
        values = _shocked_values(state.after(last_day), logs, knocked_in, moves)
    else:
        worst = np.exp(logs.min(axis=0))
        protected = ~knocked_in & (worst >= (state.barrier or np.inf))
        values = np.where(protected, state.payouts[-1], worst) * interest(moves, state.times[-1])
    for place in np.flatnonzero(days <= last_day)[::-1]:  # the earliest redemption prevails
        strike, day = np.log(state.periods[place].strike), int(days[place])
        reached = (
            moves.log_growth(n, day) >= strike - x for n, x in zip(names, start, strict=True)
        )
        paid = state.payouts[place] * interest(moves, state.times[place])
        np.putmask(values, reduce(np.logical_and, reached), paid)
    return values


@njit(cache=True)
def _mark_dips(knocked_in: Any, ends: Array, bridges: Array, last_day: int, barrier: float) -> None:
    """Mark the scenarios with a close under the barrier on the way, as ``Moves`` draws them."""
    horizon, turns = len(bridges) - 1, bridges.shape[1]
    for first in range(0, len(ends), turns):
        marks, lines = knocked_in[first : first + turns], ends[first : first + turns]
        for day in range(1, last_day + 1):
            share, wander = day / horizon, bridges[day]
            for turn in range(len(lines)):
                marks[turn] |= share * lines[turn] + wander[turn] < barrier


def values_at(state: NoteState, logs: Array, knocked_in: Any) -> Array:
    """The value at many log levels (underlyings by points), however low."""
    if logs.min() >= FLOOR:
        return Surface(state, logs).at(logs, knocked_in)
    raised = np.maximum(logs, FLOOR)
    shrink = np.exp(np.minimum(logs.min(axis=0) - FLOOR, 0.0))
    return shrink * Surface(state, raised).at(raised, knocked_in)


def _shocked_values(state: NoteState, logs: Array, knocked_in: Any, moves: Moves) -> Array:
    """Each volatility's shock adds its own effect, interpolated between a few more surfaces."""
    values = calm = values_at(state, logs, knocked_in)
    for place, name in enumerate(state.underlyings):
        shocked = state.volatility[place] * np.atleast_1d(moves.volatility_factor(name))
        if (shocked == state.volatility[place]).all():
            continue
        wanted = np.log(np.maximum(shocked, LEAST_VOLATILITY * 1.001))
        # Chebyshev's nodes keep the polynomial tame out to the largest shock.
        middle, half = (wanted.max() + wanted.min()) / 2, np.ptp(wanted) / 2
        count = 1 if half < 1e-9 else 3 + int(np.ceil(3 * half))
        nodes = middle + half * np.polynomial.chebyshev.chebpts1(count)
        values = values - calm
        for node in nodes:
            others = nodes[nodes != node][:, None]
            weight = np.prod((wanted - others) / (node - others), axis=0)
            values += weight * values_at(
                state.with_volatility(place, np.exp(node)), logs, knocked_in
            )
    return values


def _require_matching_columns(state: NoteState, moves: Moves) -> None:
    columns = moves.returns.columns
    unnamed = all(isinstance(name, int) and name not in columns for name in state.underlyings)
    if unnamed and len(columns) != len(state.underlyings):
        raise DataError(
            f"underlyings is required, to tell which of the scenarios' {len(columns)} columns "
            "the note is on."
        )
