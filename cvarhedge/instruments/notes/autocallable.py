"""The terms of a step-down autocallable note (an ELS)."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from cvarhedge.checks import check_choice
from cvarhedge.errors import DataError, DataWarning, listing
from cvarhedge.instruments import checks
from cvarhedge.instruments.instrument import Instrument
from cvarhedge.instruments.market import Market
from cvarhedge.instruments.moves import Moves
from cvarhedge.instruments.notes.state import NoteState, Period
from cvarhedge.risk import Array

_HIGHEST_LEVEL = 3.0  # beyond it, a strike is a percentage and a level is a price
_LONGEST_LIFE = 50.0  # years; beyond it, observations were given in days or months


@dataclass(frozen=True, kw_only=True, eq=False)
class Autocallable(Instrument):
    """A step-down note on the worst of its underlyings.

    At each of the ``observations`` it redeems at 1 + ``coupon`` x years since issue if the worst
    level is at or above that date's strike. At maturity below the last strike it still pays that,
    unless it was knocked in by a level under ``knock_in``: at any close, or with
    ``monitoring="maturity"`` at the last one. Knocked in, or without a barrier, it then pays the
    worst level.

    ``observations`` are years since issue, or dates with an ``issue`` date. A level is a spot over
    its ``initial`` fixing; without ``initial`` the market's spots are the levels, and without spots
    they are 1. In mid-life give ``age`` in years, or ``issue`` and the market's ``as_of``, and say
    whether it has ``knocked_in``. ``underlyings`` are by default all of the market's. One contract
    is ``notional`` of money.
    """

    observations: Sequence[checks.When]
    strikes: Sequence[float] | float
    coupon: float
    knock_in: float | None = None
    monitoring: Literal["daily", "maturity"] = "daily"
    underlyings: Sequence[Hashable] = ()
    initial: float | Sequence[float] | Mapping[str, float] | None = None
    issue: Any = None
    age: float | None = None
    knocked_in: bool = False
    notional: float = 1.0

    def _check(self) -> None:
        self._check_schedule()
        self._check_levels()
        checks.annual(checks.not_negative(self.coupon, "coupon"), "coupon")
        checks.positive(self.notional, "notional")
        check_choice("monitoring", self.monitoring, ("daily", "maturity"))
        if not isinstance(self.knocked_in, int | np.bool_):
            raise DataError(f"knocked_in must be True or False; got {self.knocked_in!r}.")
        if self.knocked_in and (self.knock_in is None or self.monitoring != "daily"):
            raise DataError("knocked_in needs a knock_in barrier that is monitored daily.")
        names = [self.underlyings] if isinstance(self.underlyings, str) else list(self.underlyings)
        if len(set(names)) < len(names):
            raise DataError(f"underlyings repeats a name: {listing(names)}.")
        if isinstance(self.initial, Mapping | pd.Series):
            names = names or list(self.initial.keys())
        checks.settle(self, underlyings=tuple(names))
        if self.initial is not None:
            checks.settle(self, initial=self._checked_initial(self.initial))

    def _check_schedule(self) -> None:
        given = checks.several(self.observations, "observations")
        times: list[Any] = [checks.when(time, "observations") for time in given]
        if len({type(time) for time in times}) > 1:
            raise DataError("observations mixes dates and years.")
        for earlier, later in pairwise(times):
            if later <= earlier:
                raise DataError(f"observations must ascend, but {later} follows {earlier}.")
        if isinstance(times[-1], float) and times[-1] > _LONGEST_LIFE:
            raise DataError(f"observations are years since issue, or dates; got {times[-1]:g}.")
        issue = None if self.issue is None else checks.date(self.issue, "issue")
        if isinstance(times[0], datetime.date):
            if issue is None:
                raise DataError("issue, a date, is required when observations are dates.")
            if times[0] <= issue:
                raise DataError(f"observations start on {times[0]}, not after issue, {issue}.")
        if self.age is not None:
            checks.not_negative(self.age, "age")
            if issue is not None:
                raise DataError("give age or issue, not both: as_of less issue is the age.")
        checks.settle(self, observations=tuple(times), issue=issue)

    def _check_levels(self) -> None:
        strikes = [checks.positive(k, "strikes") for k in checks.several(self.strikes, "strikes")]
        count = len(self.observations)
        if not np.ndim(self.strikes):
            strikes *= count
        if len(strikes) != count:
            raise DataError(f"strikes has {len(strikes)} values for {count} observations.")
        if (top := max(strikes)) > _HIGHEST_LEVEL:
            raise DataError(
                f"strikes are fractions of the initial level: {top / 100:g}, not {top:g}."
            )
        if self.knock_in is not None and checks.positive(self.knock_in, "knock_in") > min(strikes):
            raise DataError(
                f"knock_in, {self.knock_in:g}, is above the lowest strike, {min(strikes):g}."
            )
        checks.settle(self, strikes=tuple(strikes))

    def _checked_initial(self, initial: Any) -> tuple[float, ...]:
        if hasattr(initial, "keys"):
            if set(dict(initial)) != set(self.underlyings):
                raise DataError(f"initial must name exactly {listing(self.underlyings)}.")
            initial = [initial[name] for name in self.underlyings]
        return tuple(checks.positive(x, "initial") for x in checks.several(initial, "initial"))

    def _describe(self) -> str:
        return " ".join(["note", *map(str, self.underlyings), *filter(None, [_text(self.issue)])])

    def _followed(self, market: Market) -> tuple[Hashable, ...]:
        count = len(np.atleast_1d(self.initial))  # type: ignore[arg-type]
        return tuple(self.underlyings or market.underlyings or range(count))

    def _state(self, market: Market) -> NoteState:
        """The note as it stands after today's close."""
        names = self._followed(market)
        levels = self._levels(market, names)
        daily = self.monitoring == "daily"
        touched = self.knocked_in or (daily and levels.min() < (self.knock_in or 0.0))
        return NoteState(
            periods=self._periods(market, levels.min()),
            coupon=float(self.coupon),
            barrier=None if touched else self.knock_in,
            daily=daily,
            underlyings=names,
            levels=levels,
            volatility=np.array([market._of("volatility", name) for name in names]),
            dividend=np.array([market._of("dividend", name) for name in names]),
            rate=market.rate,
            correlation=market._correlations(names),
        )

    def _levels(self, market: Market, names: Sequence[Hashable]) -> Array:
        if market.spot is None:
            if self.initial is not None:
                raise DataError("initial is given, so the market needs spot, today's prices.")
            return np.ones(len(names))
        spots = np.array([market._of("spot", name) for name in names])
        if self.initial is None:
            if spots.max() > _HIGHEST_LEVEL:
                raise DataError(
                    f"initial, the fixing at issue, is required: without it spot, {spots.max():g}, "
                    "would be read as a multiple of the fixing."
                )
            return spots
        if (count := np.size(self.initial)) != len(names):  # type: ignore[arg-type]
            raise DataError(f"initial has {count} values for the underlyings {listing(names)}.")
        return spots / np.array(self.initial)

    def _periods(self, market: Market, worst: float) -> tuple[Period, ...]:
        if self.issue is not None and market.spot is not None and market.as_of is None:
            raise DataError("as_of, the date of spot, is required for a note with an issue date.")
        today = market.as_of or self.issue
        age = self.age or 0.0
        if self.issue is not None and (age := _years(self.issue, today)) < 0:
            raise DataError(f"as_of, {today}, is before issue, {self.issue}.")
        periods, since, start = [], age, today
        for time, strike in zip(self.observations, np.array(self.strikes), strict=True):
            accrual = time if isinstance(time, float) else _years(self.issue, time)
            if abs(accrual - age) < 1e-9 and worst >= strike:
                raise DataError(
                    f"the note redeems today at {1 + self.coupon * accrual:.6g}: its worst level, "
                    f"{worst:.6g}, is not under the strike at {time}."
                )
            if accrual - age >= 1e-9:
                years = max(accrual - since, 1 / checks.DAYS_PER_YEAR)
                closes = _closes(start, time) or round(years * market.trading_days)
                periods.append(Period(years, max(closes, 1), float(strike), accrual, time))
                since, start = accrual, time
        if not periods:
            field = "age" if self.issue is None else "as_of"
            raise DataError(f"{field} is not before the last observation: the note has matured.")
        if age and market.spot is None:
            warnings.warn(
                "The note is in mid-life and the market has no spot, so every level is taken as 1.",
                DataWarning,
                stacklevel=5,
            )
        return tuple(periods)

    def value(self, market: Market) -> float:
        from cvarhedge.instruments.notes.lookup import value_today

        return self.notional * value_today(self._state(market))

    def revalue(self, moves: Moves) -> Array:
        from cvarhedge.instruments.notes.lookup import value_at_horizon

        later = value_at_horizon(self._state(moves.market), moves)
        later *= self.notional
        return later

    def exposure(self, market: Market) -> float:
        return float(self.notional)


def _text(date: datetime.date | None) -> str:
    return date.isoformat() if date else ""


def _years(start: Any, end: Any) -> float:
    return (end - start).days / checks.DAYS_PER_YEAR


def _closes(start: Any, end: Any) -> int:
    """Weekdays after one date up to another; 0 where the terms are in years."""
    if isinstance(end, float):
        return 0
    day = datetime.timedelta(days=1)
    return int(np.busday_count(start + day, end + day))
