"""One note's life on history: its schedule in closes, its ending, and its value each day."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from cvarhedge.backtest.notes.history import History
from cvarhedge.instruments import Autocallable, Market
from cvarhedge.instruments.notes.lookup import FLOOR
from cvarhedge.instruments.notes.state import NoteState, Period
from cvarhedge.instruments.notes.surface import Surface
from cvarhedge.risk import Array

_RUNG = np.log(1.15)  # surfaces exist at volatilities this far apart, in logs
_LEAST_VOLATILITY = 0.02
_RANGE = np.array([[FLOOR, np.log(4.0)]])  # fixed, so that nothing depends on where prices went
_BUMP = np.array([0.0, -1e-4, 1e-4])


class Life:
    """A note issued at the close ``first`` of a history. Its own days count from 0, at issue.

    It ends on day ``last``: by ``ending``, or as ``"open"`` where the history runs out.
    """

    def __init__(self, note: Autocallable, history: History, first: int) -> None:
        self.first, self._history = first, history
        self.state = _state_at_issue(note, history, first)
        self.observations: dict[int, int] = {int(d): p for p, d in enumerate(self.state.days)}
        self.maturity = max(self.observations)
        self.logs = np.log(
            history.closes[first : first + self.maturity + 1] / history.closes[first]
        )
        self.knocked_in = np.logical_or.accumulate(self.touches(self.logs))
        self.last, self.ending = self._ending()

    def touches(self, logs: Array) -> Any:
        """Whether closes at these log levels knock the note in."""
        return logs < (np.log(self.state.barrier or 0.0) if self.state.watched else -np.inf)

    def marks(self) -> tuple[Array, Array]:
        """Each day's value, and its delta as the money to hold in the index."""
        values, deltas = np.empty(self.last + 1), np.zeros(self.last + 1)
        for day in range(self.last + 1):
            at = self.knocked_in[day], self._history.volatility[self.first + day]
            if day == self.last:
                values[day] = self.value(day, self.logs[day : day + 1], *at)[0]
            else:
                values[day], down, up = self._continuing(day, self.logs[day] + _BUMP, *at)
                deltas[day] = (up - down) / (_BUMP[2] - _BUMP[1])
        return values, deltas

    def value(self, day: int, logs: Array, knocked_in: Any, volatility: Any) -> Array:
        """The value, or what is paid, at the close of a day, for many levels at once."""
        place = self.observations.get(day)
        if day < self.maturity:
            values = self._continuing(day, logs, knocked_in, volatility)
        else:
            protected = ~np.asarray(knocked_in) & (np.exp(logs) >= (self.state.barrier or np.inf))
            values = np.where(protected, self.state.payouts[-1], np.exp(logs))
        if place is None:
            return values
        redeemed = logs >= np.log(self.state.periods[place].strike)
        return np.where(redeemed, self.state.payouts[place], values)

    def _continuing(self, day: int, logs: Array, knocked_in: Any, volatility: Any) -> Array:
        """Cubic interpolation between the surfaces of the four nearest volatilities."""
        place = np.log(np.maximum(volatility, _LEAST_VOLATILITY)) / _RUNG
        rung = int(np.floor(np.mean(place)))
        x = place - rung
        a, b, c, d = x + 1, x, x - 1, x - 2
        weights = -b * c * d, 3 * a * c * d, -3 * a * b * d, a * b * c
        state, raised = self.state, np.maximum(logs, FLOOR)[None]
        terms = state.periods, state.coupon, state.barrier, state.daily
        total = sum(
            weight
            * _surface(*terms, state.rate, state.dividend[0], at).at(raised, knocked_in, day=day)
            for at, weight in enumerate(weights, start=rung - 1)
        )
        return total / 6 * np.exp(logs - raised[0])

    def _ending(self) -> tuple[int, str]:
        for day, place in self.observations.items():
            if day >= len(self.logs):
                return len(self.logs) - 1, "open"
            if self.logs[day] >= np.log(self.state.periods[place].strike):
                return day, f"redeemed at observation {place + 1}"
        above = np.exp(self.logs[-1]) >= (self.state.barrier or np.inf)
        return self.maturity, "never knocked in" if above and not self.knocked_in[-1] else "loss"


@lru_cache(maxsize=32)  # notes of one schedule share their surfaces, at about 15 MB each
def _surface(
    periods: tuple[Period, ...],
    coupon: float,
    barrier: float | None,
    daily: bool,
    rate: float,
    dividend: float,
    rung: int,
) -> Surface:
    volatility, one = np.exp([rung * _RUNG]), np.ones(1)
    state = NoteState(
        periods, coupon, barrier, daily, (0,), one, volatility, dividend * one, rate, np.eye(1)
    )
    return Surface(state, _RANGE, purpose="every close")


def _state_at_issue(note: Autocallable, history: History, first: int) -> NoteState:
    """Observations given as dates fall on the first close on or after them."""
    market = Market(volatility=0.0, rate=history.rate[first], dividend=history.dividend)
    state = note._state(market)
    if isinstance(note.observations[0], float):
        return state
    later = pd.bdate_range(history.dates[-1], note.observations[-1], inclusive="right")
    days = history.dates.append(later).searchsorted(pd.DatetimeIndex(note.observations))
    counts = np.maximum(np.diff(days, prepend=first), 1)
    periods = (p._replace(closes=int(n)) for p, n in zip(state.periods, counts, strict=True))
    return replace(state, periods=tuple(periods))
