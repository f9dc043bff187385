"""A note's terms, checked and put in one form. Each error names its field."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from cvarhedge.checks import check_choice
from cvarhedge.errors import DataError, listing
from cvarhedge.instruments import checks
from cvarhedge.instruments.instrument import Instrument
from cvarhedge.instruments.market import Market
from cvarhedge.market.calendar import Day

ByDate: TypeAlias = float | Sequence[float | None]
ByUnderlying: TypeAlias = float | Sequence[float] | Mapping[str, float]

HIGHEST_LEVEL = 3.0  # beyond it, a strike is a percentage and a level is a price
_LONGEST_LIFE = 50.0  # years; beyond it, observations were given in days or months
_BY_DATE = ("strikes", "coupon", "coupon_barrier", "lizard_barrier", "lizard_coupon")


@dataclass(frozen=True, kw_only=True, eq=False)
class Terms(Instrument):
    """An ``Autocallable`` without its pricers."""

    observations: Sequence[checks.When]
    strikes: ByDate
    coupon: ByDate
    knock_in: float | None = None
    monitoring: Literal["daily", "maturity"] = "daily"
    underlyings: Sequence[Hashable] = ()
    initial: ByUnderlying | None = None
    issue: Day | None = None
    age: float | None = None
    knocked_in: bool = False
    notional: float = 1.0
    coupon_barrier: ByDate | None = None
    memory: bool = False
    missed_coupons: int = 0
    maturity_coupon: float | None = None
    put_strike: float | None = None
    floor: float = 0.0
    lizard_barrier: ByDate | None = None
    lizard_coupon: ByDate | None = None
    lowest: float | None = None
    foreign_rate: ByUnderlying | None = None
    fx_volatility: ByUnderlying | None = None
    fx_correlation: ByUnderlying | None = None

    def _check(self) -> None:
        _check_dates(self)
        _check_barriers(self)
        _check_coupons(self)
        _check_life(self)
        _check_underlyings(self)
        checks.positive(self.notional, "notional")

    def _describe(self) -> str:
        issue = [] if self.issue is None else [self.issue]
        return " ".join(map(str, ["note", *self.underlyings, *issue]))

    def _followed(self, market: Market) -> tuple[Hashable, ...]:
        count = np.size(np.array(self.initial))
        return tuple(self.underlyings or market.underlyings or range(count))


@lru_cache(maxsize=16)  # every check and every valuation asks
def by_date(note: Terms) -> dict[str, list[float | None]]:
    """Each term by date at each observation, with None where it does not apply."""
    return {field: _at_each_date(note, field) for field in _BY_DATE}


def _at_each_date(note: Terms, field: str) -> list[float | None]:
    given, count = getattr(note, field), len(note.observations)
    lizard = field.startswith("lizard")  # at maturity the knock-in does a lizard's work
    if pd.api.types.is_list_like(given):
        values = checks.several(given, field)
    else:
        values = [given] * (count - lizard)
    if len(values) > count or (len(values) < count and not lizard):
        raise DataError(f"{field} has {len(values)} values for {count} observations.")
    is_level = not field.endswith("coupon")
    return [
        None if _is_blank(value) else (_level if is_level else _rate)(value, field)
        for value in values + [None] * (count - len(values))
    ]


def by_underlying(note: Terms, field: str, names: Sequence[Hashable]) -> list[float | None]:
    """A quanto term for each underlying, with None for those in the note's own currency."""
    given = getattr(note, field)
    if isinstance(given, Mapping):
        if unknown := [name for name in given if name not in names]:
            raise DataError(f"{field} names {listing(unknown)}; the note is on {listing(names)}.")
        return [given.get(name) for name in names]
    if isinstance(given, tuple) and len(given) != len(names):
        raise DataError(f"{field} has {len(given)} values for the underlyings {listing(names)}.")
    return list(given) if isinstance(given, tuple) else [given] * len(names)


def _check_dates(note: Terms) -> None:
    times = [
        checks.when(t, "observations") for t in checks.several(note.observations, "observations")
    ]
    if len({type(time) for time in times}) > 1:
        raise DataError("observations mixes dates and years.")
    for earlier, later in pairwise(np.array(times)):
        if later <= earlier:
            raise DataError(f"observations must ascend, but {later} follows {earlier}.")
    if isinstance(times[-1], float) and times[-1] > _LONGEST_LIFE:
        raise DataError(f"observations are years since issue, or dates; got {times[-1]:g}.")
    issue = None if note.issue is None else checks.date(note.issue, "issue")
    if isinstance(times[0], datetime.date):
        if issue is None:
            raise DataError("issue, a date, is required when observations are dates.")
        if times[0] <= issue:
            raise DataError(f"observations start on {times[0]}, not after issue, {issue}.")
    checks.settle(note, observations=tuple(times), issue=issue)


def _check_barriers(note: Terms) -> None:
    strikes, lizards = by_date(note)["strikes"], by_date(note)["lizard_barrier"]
    if strikes[-1] is None:
        raise DataError("strikes needs a last value: the level under which the note can lose.")
    least = min(checks.positive(strike, "strikes") for strike in strikes if strike is not None)
    checks.settle(note, strikes=tuple(strikes))
    check_choice("monitoring", note.monitoring, ("daily", "maturity"))
    if note.knock_in is not None and checks.positive(note.knock_in, "knock_in") > least:
        raise DataError(f"knock_in, {note.knock_in:g}, is above the lowest strike, {least:g}.")
    if note.put_strike is not None:
        checks.positive(_level(note.put_strike, "put_strike"), "put_strike")
    if checks.not_negative(note.floor, "floor") > 1:
        raise DataError(f"floor is a share of the notional, at most 1; got {note.floor:g}.")
    if lizards[-1] is not None:
        raise DataError("lizard_barrier ends before maturity, where knock_in does its work.")
    daily = note.knock_in if note.monitoring == "daily" else None
    for lizard in (checks.positive(x, "lizard_barrier") for x in lizards if x is not None):
        if lizard < (daily or 0.0):
            raise DataError(f"lizard_barrier, {lizard:g}, is under knock_in, {daily:g}.")


def _check_coupons(note: Terms) -> None:
    if all(rate is None for rate in by_date(note)["coupon"]):
        raise DataError("coupon must be a number; give 0 for a note without one.")
    for barrier, strike in zip(
        by_date(note)["coupon_barrier"], by_date(note)["strikes"], strict=True
    ):
        if barrier and strike and barrier > strike:
            raise DataError(f"coupon_barrier, {barrier:g}, is above its date's strike, {strike:g}.")
    if note.maturity_coupon is not None:
        _rate(note.maturity_coupon, "maturity_coupon")
    for field, needed in (
        ("memory", "coupon_barrier"),
        ("maturity_coupon", "knock_in"),
        ("lizard_coupon", "lizard_barrier"),
    ):
        given = getattr(note, field)
        if given is not None and np.any(given) and getattr(note, needed) is None:
            raise DataError(f"{field} needs a {needed}.")
    for field in _BY_DATE:
        if pd.api.types.is_list_like(getattr(note, field)):
            checks.settle(note, **{field: tuple(by_date(note)[field])})


def _check_life(note: Terms) -> None:
    if note.age is not None:
        checks.not_negative(note.age, "age")
        if note.issue is not None:
            raise DataError("give age or issue, not both: as_of less issue is the age.")
    for field in ("knocked_in", "memory"):
        if not isinstance(given := getattr(note, field), int | np.bool_):
            raise DataError(f"{field} must be True or False; got {given!r}.")
    if note.knocked_in and (note.knock_in is None or note.monitoring != "daily"):
        raise DataError("knocked_in needs a knock_in barrier that is monitored daily.")
    checks.settle(note, missed_coupons=checks.whole(note.missed_coupons, "missed_coupons", 0))
    if note.missed_coupons and not note.memory:
        raise DataError("missed_coupons needs memory: without it a missed coupon is gone.")
    if note.lowest is not None:
        checks.positive(_level(note.lowest, "lowest"), "lowest")


def _check_underlyings(note: Terms) -> None:
    names = [note.underlyings] if isinstance(note.underlyings, str) else list(note.underlyings)
    checks.distinct(names, "underlyings")
    initial: object = note.initial
    if isinstance(initial, Mapping | pd.Series):
        names = names or list(initial.keys())
        if set(initial.keys()) != set(names):
            raise DataError(f"initial must name exactly {listing(names)}.")
        initial = [initial[name] for name in names]
    if initial is not None:
        initial = tuple(checks.positive(x, "initial") for x in checks.several(initial, "initial"))
    checks.settle(note, underlyings=tuple(names), initial=initial)
    _settle_quanto(note, "foreign_rate", checks.annual)
    _settle_quanto(note, "fx_volatility", checks.volatility)
    _settle_quanto(note, "fx_correlation", checks.correlation)


def _settle_quanto(note: Terms, field: str, check: Callable[[object, str], float]) -> None:
    if isinstance(given := getattr(note, field), Mapping | pd.Series):
        given = {name: check(value, field) for name, value in given.items()}
    elif pd.api.types.is_list_like(given):
        given = tuple(None if value is None else check(value, field) for value in given)
    elif given is not None:
        given = check(given, field)
    checks.settle(note, **{field: given})


def _is_blank(value: object) -> bool:
    """A model file has no None, and gives a level that is never reached as inf."""
    return value is None or (isinstance(value, float) and value == np.inf)


def _level(value: object, field: str) -> float:
    if (level := checks.not_negative(value, field)) > HIGHEST_LEVEL:
        verb = "are fractions" if field == "strikes" else "is a fraction"
        raise DataError(f"{field} {verb} of the initial level: {level / 100:g}, not {level:g}.")
    return level


def _rate(value: object, field: str) -> float:
    return checks.annual(checks.not_negative(value, field), field)
