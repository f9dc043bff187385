"""The one calendar: which days have a close, and how many rows of a history make a year.

Interest and option lives run in years of Actual/365. Horizons run in closes. A ``Calendar``
turns either into the other.
"""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvarhedge.checks import TRADING_DAYS
from cvarhedge.errors import DataError, suggest, warn

Day: TypeAlias = datetime.date | np.datetime64 | str

DAYS_A_YEAR = 365
MONTH = 30 / DAYS_A_YEAR
WEEKDAYS = "weekdays"

_SPACINGS = {"weekly": 52, "fortnightly": 26, "monthly": 12, "quarterly": 4, "yearly": 1}
_STRETCH = 11  # gaps in a row, most of which no holiday or suspension lengthens
_LONG_WEEKS = {6: ("six-day", 302), 7: ("seven-day", DAYS_A_YEAR)}


@dataclass(frozen=True)
class Calendar:
    """The days with a close: ``"weekdays"``, or those of an exchange such as ``"XNYS"``.

    Names are those of the exchange_calendars package; ``"24/7"`` is a market that never shuts.
    """

    name: str = WEEKDAYS

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", _known(str(self.name)))

    def between(self, start: Day, end: Day) -> pd.DatetimeIndex:
        """The closes after ``start``, up to and including ``end``."""
        return pd.DatetimeIndex(self._open(start, end).astype("datetime64[ns]"))

    def closes(self, start: Day, end: Day) -> int:
        """How many closes there are after ``start``, up to and including ``end``."""
        return len(self._open(start, end))

    def after(self, start: Day, closes: int) -> datetime.date:
        """The date that is ``closes`` closes after ``start``."""
        first, reach = _day(start), closes
        while len(found := self._open(first, first + reach)) < closes:
            reach += 2 * (closes - len(found))
        return pd.Timestamp(found[closes - 1] if closes else first).date()

    def _open(self, start: Day, end: Day) -> NDArray[np.datetime64]:
        days = np.arange(_day(start) + 1, _day(end) + 1)
        if self.name == WEEKDAYS or not len(days):
            return days[np.is_busday(days)]
        decades = range(days[0].item().year // 10, days[-1].item().year // 10 + 1)
        known = [_sessions(self.name, decade) for decade in decades]
        listed = np.isin(days, np.concatenate([sessions for sessions, _, _ in known]))
        unknown = (days < known[0][1]) | (days > known[-1][2])
        if unknown.any():
            warn(
                f"The holidays of {self.name} are known from {known[0][1]} to {known[-1][2]}. "
                "Beyond that, every weekday counts as a close."
            )
        return days[listed | (unknown & np.is_busday(days))]


def years_between(start: Day, end: Day) -> float:
    """Years from one date to another, by Actual/365."""
    return int((_day(end) - _day(start)).astype(int)) / DAYS_A_YEAR


class Frequency(NamedTuple):
    """How often a history has a row: its ``name``, and the rows in a year."""

    name: str
    per_year: int

    @property
    def daily(self) -> bool:
        """Whether there is one row for each close, on however many days of the week."""
        return self.name in ("daily", "six-day", "seven-day")

    def span(self, rows: int) -> str:
        """A horizon in words."""
        return f"{rows} {'trading day' if self.daily else f'{self.name} row'}{'s' * (rows != 1)}"

    def after(self, start: Day, rows: int, calendar: Calendar) -> datetime.date:
        """The date so many rows later. From a month's last close, months run to their ends."""
        first = pd.Timestamp(start)
        if self.name not in _SPACINGS:
            return (first + pd.Timedelta(days=round(rows * DAYS_A_YEAR / self.per_year))).date()
        if self.per_year > 12:
            return (first + pd.Timedelta(weeks=rows * 52 // self.per_year)).date()
        later = first + pd.DateOffset(months=rows * 12 // self.per_year)
        is_last = calendar.after(start, 1).month != first.month
        return (later + pd.offsets.MonthEnd(0) if is_last else later).date()

    @property
    def note(self) -> str:
        """The sentence that a result shows; empty for a market of five days a week."""
        if self.name == "daily":
            return ""
        rows = "" if self.daily else ", and a window or horizon counts rows, not days"
        return f"The dates are {self.name}, so a year is {self.per_year:,} rows{rows}."


def frequency(dates: pd.Index) -> Frequency:
    """The frequency of a history, from its usual gap. Rows without dates are taken as daily."""
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
        return Frequency("daily", TRADING_DAYS)
    stamps = dates.dropna().tz_localize(None).unique().to_numpy()
    days, rows = np.unique(stamps.astype("datetime64[D]"), return_counts=True)
    by_weekday = np.bincount(days.astype(int) % 7)
    week = int((by_weekday >= by_weekday.max() / 2).sum())
    name, per_year = _LONG_WEEKS.get(week, ("daily", TRADING_DAYS))
    if (bars := int(np.median(rows))) > 1:
        return Frequency("intraday", bars * per_year)
    gaps = np.diff(days).astype(int)
    _warn_if_mixed(gaps)
    # In a handful of rows, a weekend or a holiday can be the usual gap.
    if not len(gaps) or (gap := float(np.median(gaps))) < (2 if len(gaps) > 4 else 6):
        return Frequency(name, per_year)
    for name, per_year in _SPACINGS.items():
        if abs(gap * per_year / DAYS_A_YEAR - 1) < 0.15 and not (per_year == 52 and gap != 7):
            return Frequency(name, per_year)
    return Frequency(f"about {gap:g} days apart", max(round(DAYS_A_YEAR / gaps.mean()), 1))


def spell_rows(count: int, dates: pd.Index) -> str:
    """So many rows of a history, for a message: as days only where each row is one."""
    with warnings.catch_warnings(action="ignore"):  # of mixed spacing, which is not the subject
        unit = "day" if frequency(dates).daily else "row"
    return f"{count:,} {unit}{'s' * int(count != 1)}"


def frequency_in(recipe: Mapping[str, object]) -> Frequency:
    """That of the history behind a scenario set, whose recipe names any but the usual one."""
    found = recipe.get("frequency")
    return Frequency(**found) if isinstance(found, dict) else Frequency("daily", TRADING_DAYS)


def require_daily(dates: pd.Index, job: str) -> Frequency:
    """The frequency of a history that has a row for each close; ``job`` refuses any other."""
    if not (found := frequency(dates)).daily:
        raise DataError(f"{job} needs daily data, and these dates are {found.name}.")
    return found


def _warn_if_mixed(gaps: NDArray[np.int64]) -> None:
    """Long histories are often weekly or monthly at first, and daily later."""
    usual = np.median(gaps[len(gaps) % _STRETCH :].reshape(-1, _STRETCH), axis=1)
    if len(usual) and usual.max() >= max(3 * usual.min(), 7):
        warn(
            "The dates change their spacing, so some rows span several times as long as others, "
            "and all are counted alike. Keep the part with one spacing, or resample to the longer."
        )


def _day(day: Day) -> np.datetime64:
    return np.datetime64(pd.Timestamp(day).date(), "D")


def _known(name: str) -> str:
    if name.casefold() == WEEKDAYS:
        return WEEKDAYS
    import exchange_calendars

    names = {known.casefold(): known for known in exchange_calendars.get_calendar_names()}
    if name.casefold() not in names:
        raise DataError(
            f"calendar is {WEEKDAYS}, 24/7 or an exchange's code, such as XNYS, XLON or XKRX; "
            f"got {name!r}.{suggest(name, names.values())}"
        )
    return names[name.casefold()]


@cache
def _sessions(
    name: str, decade: int
) -> tuple[NDArray[np.datetime64], np.datetime64, np.datetime64]:
    """An exchange's closes in one decade, and the first and last date that it has rules for."""
    import exchange_calendars

    exchange = type(exchange_calendars.get_calendar(name))
    # pandas works out yearly holidays for 1970 to 2200 only.
    first = max(_day(exchange.bound_min() or "1970-01-01"), _day("1970-01-01"))
    last = _day(exchange.bound_max() or "2200-12-31")
    start, end = max(first, _day(f"{decade:03}0-01-01")), min(last, _day(f"{decade:03}9-12-31"))
    sessions = exchange(start=str(start), end=str(end)).sessions if start < end else []
    return np.array(sessions, dtype="datetime64[D]"), first, last
