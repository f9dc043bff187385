"""A note's value in every scenario: look-ups in a few grids, and no nested simulation."""

from __future__ import annotations

from functools import reduce

import numpy as np
from numba import njit

from cvarhedge.errors import DataError
from cvarhedge.instruments.moves import Moves
from cvarhedge.instruments.notes.grid import Grid, usual_purpose
from cvarhedge.instruments.notes.shocks import Points, shocked_values
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.market.black import Numbers
from cvarhedge.risk import Array


def value_today(state: NoteState) -> float:
    """The value per 1 of notional."""
    return Grid(state, purpose=usual_purpose(state)).value()


def value_at_horizon(state: NoteState, moves: Moves) -> Array:
    """Per 1 of notional: the note's value at the horizon, and what it paid, with interest."""
    _require_matching_columns(state, moves)
    schedule, paths = state.schedule, _Paths(state, moves)
    owed: Numbers = schedule.owed
    paid: Numbers = 0.0
    alive = np.ones(len(moves), dtype=bool)
    for place in (seen := np.flatnonzero(schedule.days <= moves.days).tolist()):
        worst = reduce(np.minimum, paths.advance(int(schedule.days[place])))
        ends, cash, owed = schedule.observe(place, worst, paths.lowest, owed)
        cash *= alive
        cash *= moves.interest(float(schedule.times[place]))
        paid = np.add(cash, paid, out=cash)
        alive &= ~ends
    if not alive.any():
        return np.asarray(paid)
    points = Points(paths.advance(moves.days), paths.lowest, owed)
    values = shocked_values(state.after(moves.days), points, alive, moves)
    if seen:
        values *= alive
        values += paid
    return values


class _Paths:
    """The scenarios' log levels from one close to a later one, and the ``lowest`` so far."""

    def __init__(self, state: NoteState, moves: Moves) -> None:
        self._start = dict(zip(state.underlyings, np.log(state.levels), strict=True))
        self._watched = any(barrier.daily for barrier in state.schedule.barriers)
        self._moves, self._day = moves, 0
        self.lowest = np.full(len(moves), np.inf)

    def advance(self, day: int) -> Array:
        moves, logs = self._moves, np.empty((len(self._start), len(self._moves)))
        for (name, start), row in zip(self._start.items(), logs, strict=True):
            ends = moves._log_ends(name)
            np.add(start, ends if day == moves.days else moves.log_growth(name, day), out=row)
            if self._watched:
                _lower(self.lowest, start, ends, moves.bridges(name), self._day + 1, day)
        self._day = day
        return logs


@njit(cache=True, fastmath={"nnan", "nsz"})
def _lower(lowest: Array, start: float, ends: Array, bridges: Array, first: int, last: int) -> None:
    """Take in the closes from ``first`` to ``last``, as ``Moves`` draws them."""
    horizon, turns = len(bridges) - 1, bridges.shape[1]
    for at in range(0, len(ends), turns):
        lows, lines = lowest[at : at + turns], ends[at : at + turns]
        for day in range(first, last + 1):
            share, wander = day / horizon, bridges[day]
            for turn in range(len(lines)):
                lows[turn] = min(lows[turn], start + share * lines[turn] + wander[turn])


def _require_matching_columns(state: NoteState, moves: Moves) -> None:
    columns = moves.returns.columns
    unnamed = all(isinstance(name, int) and name not in columns for name in state.underlyings)
    if unnamed and len(columns) != len(state.underlyings):
        raise DataError(
            f"underlyings is required, to tell which of the scenarios' {len(columns)} columns "
            "the note is on."
        )
