"""One note's life on history: its schedule in closes, its ending, and its value each day."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np
import pandas as pd

from cvarhedge.backtest.notes.history import History
from cvarhedge.instruments import Autocallable, Market
from cvarhedge.instruments.notes.grid import Grid
from cvarhedge.instruments.notes.schedule import Schedule, threshold
from cvarhedge.instruments.notes.shocks import FLOOR, toward_zero
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.market.black import Numbers
from cvarhedge.risk import Array

Hedged = tuple[dict[str, object], pd.DataFrame]

_RUNG = np.log(1.15)  # grids exist at volatilities this far apart, in logs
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
        schedule = self.state.schedule
        terms = schedule, self.state.rate, self.state.carry[0], self.state.quanto[0]
        self._grid = cache(partial(_grid, *terms))  # a schedule is slow to hash
        self.observations = {day: place for place, day in enumerate(schedule.days.tolist())}
        self.maturity = max(self.observations)
        closes = history.closes[first : first + self.maturity + 1]
        self.logs = np.log(closes / closes[0])
        self.lowest = np.minimum.accumulate(self.logs)
        self.knocked_in = self.lowest < threshold(schedule.watched * (schedule.knock_in or 0.0))
        # After each close: the coupons in arrears, and those paid then by a note that lives on.
        self.owed, self.coupons = np.zeros((2, len(closes)))
        self.last, self.ending = self._ending()

    @property
    def paid(self) -> float:
        """What the note pays on its last day, unless it is still open."""
        last = self.last
        if self.ending == "open":
            return np.nan
        seen = self.logs[last : last + 1], self.lowest[last], self.owed[last]
        return float(self.state.schedule.observe(self.observations[last], *seen).paid[0])

    def missed(self, day: int) -> int:
        """How many coupons are in arrears on the morning of a day."""
        owed = self.owed[:day]
        return len(np.unique(owed[np.flatnonzero(owed == 0)[-1] :])) - 1 if day else 0

    def hedged(self, daily: pd.DataFrame) -> Hedged:
        """The note's facts, beside its table by strategy and date."""
        facts = {
            "volatility": daily["volatility"].iloc[0],
            "value": daily["value"].iloc[0],
            "ending": self.ending,
            "ended": self._history.dates[self.first + self.last],
            "knocked_in": bool(self.knocked_in[self.last]),
            "paid": daily["value"].iloc[-1] + self.coupons[: self.last].sum(),
        }
        return facts, daily

    def marks(self) -> tuple[Array, Array]:
        """Each day's value with what it pays that day, and its delta as money in the index."""
        values, deltas = np.empty(self.last + 1), np.zeros(self.last + 1)
        for day in range(self.last + 1):
            at = self.lowest.item(day), self._history.volatility.item(self.first + day)
            if day == self.last:
                values[day] = self.value(day, self.logs[day : day + 1], *at)[0]
            else:
                logs = self.logs[day] + _BUMP
                value, down, up = self._continuing(day, logs, *at, self.owed[day])
                values[day] = value + self.coupons[day]
                deltas[day] = (up - down) / (_BUMP[2] - _BUMP[1])
        return values, deltas

    def value(self, day: int, logs: Array, lowest: Numbers, volatility: Numbers) -> Array:
        """The value and what is paid at a day's close, for many log levels and their lowest."""
        owed = self.owed[min(max(day - 1, 0), self.last)]
        if (place := self.observations.get(day)) is None:
            return self._continuing(day, logs, lowest, volatility, owed)
        ends, paid, owed = self.state.schedule.observe(place, logs, lowest, owed)
        if day == self.maturity:
            return paid
        return paid + ~ends * self._continuing(day, logs, lowest, volatility, owed)

    def _continuing(
        self, day: int, logs: Array, lowest: Numbers, volatility: Numbers, owed: Numbers
    ) -> Array:
        """Cubic interpolation between the grids of the four nearest volatilities."""
        place = np.log(np.maximum(volatility, _LEAST_VOLATILITY)) / _RUNG
        rung = math.floor(place.mean() if place.ndim else place)
        x = place - rung
        a, b, c, d = x + 1, x, x - 1, x - 2
        weights = -b * c * d, 3 * a * c * d, -3 * a * b * d, a * b * c
        raised, total = np.maximum(logs, FLOOR)[None], np.zeros(len(logs))
        for at, weight in enumerate(weights, start=rung - 1):
            total += weight / 6 * self._grid(at).at(raised, lowest, owed, day=day)
        if logs.min() >= FLOOR:
            return total
        later = self.state.after(day)
        return toward_zero(total, logs, later.discounts @ later.schedule.certain)

    def _ending(self) -> tuple[int, str]:
        schedule = self.state.schedule
        for day, place in self.observations.items():
            if day >= len(self.logs):
                return len(self.logs) - 1, "open"
            log, lowest = self.logs[day : day + 1], self.lowest[day]
            ends, paid, owed = schedule.observe(place, log, lowest, self.owed[day])
            if log[0] >= threshold(schedule.periods[place].strike):
                return day, f"redeemed at observation {place + 1}"
            if not ends[0]:
                self.coupons[day], self.owed[day:] = paid[0], owed
            elif day < self.maturity:
                return day, f"lizard at observation {place + 1}"
        above = self.logs[-1] >= threshold(schedule.knock_in or np.inf)
        return self.maturity, "never knocked in" if above and not self.knocked_in[-1] else "loss"


@lru_cache(maxsize=32)  # notes of one schedule share their grids, at about 15 MB each
def _grid(schedule: Schedule, rate: float, carry: float, quanto: float, rung: int) -> Grid:
    level, volatility, *drifts = np.array([[1.0], [np.exp(rung * _RUNG)], [carry], [quanto]])
    state = NoteState(
        schedule, (0,), level, volatility, drifts[0], drifts[1], np.eye(1), rate, (None,)
    )
    return Grid(state, _RANGE, purpose="every close")


def _state_at_issue(note: Autocallable, history: History, first: int) -> NoteState:
    """Observations given as dates fall on the first close on or after them."""
    market = Market(volatility=0.0, rate=history.rate[first], dividend=history.dividend)
    state = note._state(market)
    if isinstance(note.observations[0], float):
        return state
    later = pd.bdate_range(history.dates[-1], note.observations[-1], inclusive="right")
    days = history.dates.append(later).searchsorted(pd.DatetimeIndex(note.observations))
    pairs = zip(state.schedule.periods, np.maximum(np.diff(days, prepend=first), 1), strict=True)
    periods = tuple(period._replace(closes=int(closes)) for period, closes in pairs)
    return replace(state, schedule=replace(state.schedule, periods=periods))
