"""One underlying's past: its closes and volatilities, and its chains where there are any."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from cvarhedge.checks import TRADING_DAYS
from cvarhedge.errors import DataError
from cvarhedge.market.forwards import Rows
from cvarhedge.market.panel import Panel
from cvarhedge.risk import Array
from cvarhedge.scenarios.options.observed import Observed

_HOLIDAYS = 7  # weekdays that a horizon may span without a close; beyond that, data is missing
_STALE = pd.Timedelta(days=5)
_WARM_UP = 20  # returns before a realised volatility is believed


class Record:
    """Rows number the ``dates``: the days of the chains and of the closes together.

    Nothing that is said of a row depends on a later one.
    """

    def __init__(
        self, panel: Panel | None, closes: pd.Series | None, index: pd.Series | None = None
    ) -> None:
        self.panel = panel
        self.closes = pd.Series([], pd.DatetimeIndex([]), float) if closes is None else closes
        self.quoted = quoted = pd.DatetimeIndex([]) if panel is None else panel.dates
        self.dates = quoted.as_unit("ns").union(self.closes.index.as_unit("ns"))
        self.days = quoted.get_indexer(self.dates)
        """By row, the day of the panel, or -1."""
        steps = np.diff(np.log(self.closes.reindex(self.dates).to_numpy()), prepend=np.nan)
        self.implied = np.full(len(self.dates), np.nan)
        if panel is not None:
            self.implied[self.days >= 0] = panel.volatility
            linked = (self.days > 0) & (np.roll(self.days, 1) == self.days - 1)
            own = np.where(linked, panel.steps[self.days], np.nan)
            steps = np.where(np.isnan(own), steps, own)
        self._steps, self._levels = steps, np.nancumsum(steps)
        self._breaks = np.cumsum(np.isnan(steps))
        self.index = np.full(len(self.dates), np.nan)
        if index is not None:
            self.index = index.reindex(self.dates, method="ffill", tolerance=_STALE).to_numpy()
        self._starts: dict[int, Rows] = {}
        self._observed: dict[int, Observed] = {}

    def row(self, day: pd.Timestamp) -> int:
        """The last row up to a day, or -1."""
        return int(self.dates.searchsorted(day, "right")) - 1

    def spot(self, day: pd.Timestamp) -> float:
        """The underlying's price on a day: the chain's, or its close, or the last one known."""
        row = self.row(day)
        if self.panel is not None:
            # The first chain from then on, as a contract may expire on a day that was not saved.
            at = min(self.panel.dates.searchsorted(day), len(self.panel.dates) - 1)
            spot = self.panel.spot[at] if self.panel.spot[at] > 0 else self.panel.surface(at).spot
            moved = self.returns(np.array([row]), np.array([self.row(self.panel.dates[at])]))[0]
            return float(spot * np.exp(-np.nan_to_num(moved) * (self.dates[row] == day)))
        if row < 0 or day - self.dates[row] > 2 * _STALE:
            raise DataError(f"prices has no close of {self.closes.name} near {day:%Y-%m-%d}.")
        return float(self.closes.iloc[row])

    def scales(self, days: pd.Series | pd.DatetimeIndex) -> Array:
        """What the exchange's rescalings had made of a first day's strike on each of these."""
        if self.panel is None:
            return np.ones(len(days))
        return self.panel.scales[np.maximum(self.quoted.searchsorted(days, "right") - 1, 0)]

    def returns(self, starts: Rows, ends: Rows) -> Array:
        """Log returns between rows; NaN where a row is -1, or the levels between are not linked."""
        linked = (starts >= 0) & (ends >= 0) & (self._breaks[starts] == self._breaks[ends])
        return np.where(linked, self._levels[ends] - self._levels[starts], np.nan)

    def starts(self, horizon: int) -> Rows:
        """By row, where the horizon that ends on it began, or -1. None spans a gap in the data."""
        if horizon not in self._starts:
            days, rows = self.dates.to_numpy().astype("datetime64[D]"), np.arange(len(self.dates))
            weekdays = np.busday_count(days[0], days)
            starts = rows - horizon
            spanned = weekdays - weekdays[np.maximum(starts, 0)]
            usual = (starts >= 0) & (
                spanned <= horizon + min(_HOLIDAYS, 2 * horizon) + horizon // 10
            )
            # Chains saved once a week still have horizons of a week.
            exact = weekdays.searchsorted(weekdays - horizon)
            sparse = (weekdays[exact] == weekdays - horizon) & (exact > starts)
            starts = np.where(usual, starts, np.where(sparse, exact, -1))
            known = np.isfinite(self.returns(starts, rows)) & ~pd.Index(starts).duplicated()
            self._starts[horizon] = np.where(known, starts, -1)
        return self._starts[horizon]

    def ends(self, horizon: int) -> Rows:
        """By row, where the horizon that begins on it ends, or -1."""
        starts, ends = self.starts(horizon), np.full(len(self.dates), -1)
        ends[starts[starts >= 0]] = np.flatnonzero(starts >= 0)
        return ends

    def observed(self, horizon: int) -> Observed:
        """How the chains moved over each horizon that has one at both ends."""
        assert self.panel is not None
        if horizon not in self._observed:
            starts = np.flatnonzero(self.days >= 0)
            ends = self.ends(horizon)[starts]
            days = np.where(ends >= 0, self.days[ends], -1)
            self._observed[horizon] = Observed(self.panel, days, self.returns(starts, ends))
        return self._observed[horizon]

    def volatilities(self, today: int) -> Array:
        """By row, the best measure of a month's volatility: implied, the index's, or realised."""
        indexed = self.index * (self.implied[today] / self.index[today])
        fallback = np.where(np.isnan(indexed), self._realised, indexed)
        return np.where(np.isnan(self.implied), fallback, self.implied)

    @cached_property
    def _realised(self) -> Array:
        """Implied volatility is slower than the last weeks' returns, so a year's are mixed in."""
        squares = pd.Series(self._steps**2)
        fast, slow = (squares.ewm(alpha=a, min_periods=_WARM_UP).mean() for a in (0.06, 0.005))
        volatility = np.sqrt(TRADING_DAYS * (0.6 * fast + 0.4 * slow).to_numpy())
        return np.where(volatility > 0, volatility, np.nan)
