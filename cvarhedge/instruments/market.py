"""Today's prices, and the flat parameters or surfaces that instruments are valued with."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np
import pandas as pd

from cvarhedge.checks import TRADING_DAYS
from cvarhedge.errors import DataError, listing, suggest, warn
from cvarhedge.instruments import checks, correlation
from cvarhedge.instruments.correlation import Correlation
from cvarhedge.instruments.underlying import Underlying
from cvarhedge.market.calendar import DAYS_A_YEAR, WEEKDAYS, Calendar, years_between
from cvarhedge.market.dividends import Dividends, check_dividends, drops
from cvarhedge.market.surface import Surface
from cvarhedge.risk import Array

PerUnderlying: TypeAlias = float | Sequence[float] | Mapping[str, float] | pd.Series
Surfaces: TypeAlias = Surface | Sequence[Surface | float] | Mapping[str, Surface | float]

_CHECKS: dict[str, Callable[[object, str], float | Surface]] = {
    "volatility": lambda v, field: v if isinstance(v, Surface) else checks.volatility(v, field),
    "spot": checks.positive,
    "dividend": checks.annual,
}
_STALE_SPOT = 0.02


@dataclass(frozen=True, kw_only=True, eq=False)
class Market:
    """Spots, volatilities or surfaces, dividends, a rate and correlations.

    ``spot``, ``volatility`` and ``dividend`` are each one number for every underlying, a mapping
    by name, or a list in the order of ``underlyings``. Lists without names describe the
    underlyings 0, 1, 2 of a note.

    Args:
        volatility: Annual, as a decimal; or a surface from ``fit_surface``. A surface gives its
            underlying's smile, forwards and discounts, in place of ``dividend`` and ``rate``, and
            the defaults of ``spot`` and ``as_of``.
        spot: Today's prices.
        dividend: Continuous annual yields.
        rate: The continuous annual rate. Left at zero, cash earns the first surface's rates.
        correlation: One number for every pair, a matrix in the order of ``underlyings``, or a
            labelled DataFrame.
        underlyings: The names that lists follow.
        as_of: Today's date, needed for terms given as dates.
        trading_days: The closes in a year, for times that have no date.
        calendar: The days with a close: ``"weekdays"``, an exchange such as ``"XNYS"``, or
            ``"24/7"``. By default weekdays, or every day if ``trading_days`` is 365.
        cash_dividends: By underlying, the money paid on a share by ex-date, beside any yield.
            By default those that its surface was fitted with.

    >>> market = ch.Market(spot=100, as_of="2025-03-03", cash_dividends={"X": {"2025-03-21": 2}})
    >>> market.underlying("X").forward("2025-06-20")
    98.0
    """

    volatility: PerUnderlying | Surfaces | None = None
    spot: PerUnderlying | None = None
    dividend: PerUnderlying = 0.0
    rate: float = 0.0
    correlation: Correlation | None = None
    underlyings: Sequence[Hashable] = ()
    as_of: datetime.date | str | None = None
    trading_days: int = TRADING_DAYS
    calendar: str | None = None
    cash_dividends: Mapping[str, Dividends] | None = None

    def __post_init__(self) -> None:
        checks.settle(self, underlyings=self._names())
        checks.settle(
            self,
            **{field: self._labelled(field) for field in _CHECKS},
            rate=checks.annual(self.rate, "rate"),
            correlation=correlation.checked(self.correlation, self.underlyings),
            as_of=None if self.as_of is None else checks.date(self.as_of, "as_of"),
            trading_days=checks.whole(self.trading_days, "trading_days"),
        )
        self._adopt_surfaces()
        if self.cash_dividends is not None:
            checks.settle(self, cash_dividends=self._checked_dividends(self.cash_dividends))
        if self.calendar and self._calendar.name == "24/7" and self.trading_days == TRADING_DAYS:
            checks.settle(self, trading_days=DAYS_A_YEAR)

    def underlying(self, name: Hashable) -> Underlying:
        """One underlying's ``spot``, and its ``forward``, ``discount`` and ``volatility``."""
        if name not in self._assets:
            self._assets[name] = Underlying(self, name)
        return self._assets[name]

    def years_to(self, expiry: checks.When) -> float:
        """Years until ``expiry``, which is a date (counted Actual/365) or is in years already."""
        if isinstance(expiry, int | float):
            return float(expiry)
        if self.as_of is None:
            raise DataError("expiry is a date, so the market needs as_of, today's date.")
        if (years := years_between(self.as_of, checks.date(expiry, "expiry"))) < 0:
            raise DataError(f"expiry, {expiry}, is not after as_of, {self.as_of}.")
        return years

    def discount(self, expiry: checks.When) -> float:
        """Today's value of 1 paid at ``expiry``, a date or years."""
        if self.rate or self._is_flat:
            return float(np.exp(-self.rate * self.years_to(expiry)))
        return next(iter(self._surfaces.values())).discount(self.years_to(expiry))

    @cached_property
    def _assets(self) -> dict[Hashable, Underlying]:
        return {}

    @cached_property
    def _calendar(self) -> Calendar:
        return Calendar(self.calendar or ("24/7" if self.trading_days == DAYS_A_YEAR else WEEKDAYS))

    @cached_property
    def _surfaces(self) -> dict[Hashable, Surface]:
        """By underlying; under None, the one that serves them all."""
        given = self.volatility if isinstance(self.volatility, dict) else {None: self.volatility}
        return {name: value for name, value in given.items() if isinstance(value, Surface)}

    @property
    def _is_flat(self) -> bool:
        return not self._surfaces

    def _date(self, years: float) -> datetime.date:
        return cast(datetime.date, self.as_of) + datetime.timedelta(round(years * DAYS_A_YEAR))

    def _dated(self, expiry: checks.When) -> checks.When:
        """Years that are a whole number of days from ``as_of``, but not of closes, are a date."""
        if self.as_of is None or not isinstance(expiry, int | float):
            return expiry
        days, closes = (
            abs(expiry * year - round(expiry * year)) < 1e-9
            for year in (DAYS_A_YEAR, self.trading_days)
        )
        return self._date(expiry) if days and not closes else expiry

    def _surface(self, name: Hashable) -> Surface | None:
        return self._surfaces.get(name, self._surfaces.get(None))

    def _cash_dividends(self, name: Hashable) -> tuple[Array, Array]:
        """The years after which the price drops, and by how much."""
        fitted = surface._dividends if (surface := self._surface(name)) else {}
        given = (self.cash_dividends or {}).get(str(name), fitted)
        return drops(given, self.as_of, self._calendar)

    def _of(self, field: str, underlying: Hashable) -> float:
        """An underlying's spot, dividend or volatility; a surface's is a year's, at the money."""
        values, surface = getattr(self, field), self._surface(underlying)
        if surface is not None and field == "volatility":
            return float(surface.volatility(surface.forward(1.0), 1.0))
        if isinstance(values, float):
            return values
        if values is None or underlying not in values:
            known = f" It has one for {listing(values)}." if values else ""
            hint = suggest(underlying, values or ()) or known
            raise DataError(f"The market has no {field} for {underlying!r}.{hint}")
        return float(values[underlying])

    def _correlations(self, underlyings: Sequence[Hashable]) -> Array:
        """The correlation matrix of these underlyings, in this order."""
        return correlation.matrix_of(self.correlation, underlyings)

    def _adopt_surfaces(self) -> None:
        """Take the date and spots that were left out, and warn where those given disagree."""
        for name, surface in self._surfaces.items():
            if self.as_of is None:
                checks.settle(self, as_of=surface.as_of.date())
            if self.as_of != surface.as_of.date():
                warn(
                    f"The market is of {self.as_of} and a surface of {surface.as_of:%Y-%m-%d}. "
                    "Its forwards and smiles are read at the same times to expiry."
                )
            if name is None and self.spot is None:
                checks.settle(self, spot=surface.spot)
            elif name is not None and isinstance(self.spot, dict | None):
                checks.settle(self, spot={name: surface.spot} | (self.spot or {}))
            for one in [name] if name is not None else self.underlyings or [None]:
                if abs((spot := self._of("spot", one)) / surface.spot - 1) > _STALE_SPOT:
                    warn(
                        f"spot is {spot:g}, but its surface's quotes imply {surface.spot:g}. "
                        "Options and futures are valued from the surface."
                    )

    def _checked_dividends(self, given: Mapping[str, Dividends]) -> dict[str, Dividends]:
        if not isinstance(given, Mapping) or not all(hasattr(v, "items") for v in given.values()):
            raise DataError(
                "cash_dividends are by underlying and ex-date, as in {'SPY': {'2025-03-21': 1.7}}."
            )
        if given and self.as_of is None:
            raise DataError("cash_dividends have dates, so the market needs as_of, today's date.")
        known = list(map(str, self.underlyings))
        for name in map(str, given):
            if known and name not in known:
                hint = suggest(name, known)
                raise DataError(f"cash_dividends names {name!r}, which the market has not.{hint}")
        return {str(k): check_dividends(v, f"cash_dividends of {k!r}") for k, v in given.items()}

    def _names(self) -> tuple[Hashable, ...]:
        given = {field: getattr(self, field) for field in _CHECKS}
        labelled = [values for values in given.values() if hasattr(values, "keys")]
        lists = {f: v for f, v in given.items() if np.ndim(v) and not hasattr(v, "keys")}
        if isinstance(self.underlyings, str) or len(self.underlyings):
            names = tuple(checks.several(self.underlyings, "underlyings"))
            if len(set(names)) < len(names):
                raise DataError(f"underlyings repeats a name: {listing(names)}.")
            return names
        if labelled and lists:
            raise DataError(
                f"{next(iter(lists))} is a list while other fields are by name: give it by name "
                "too, or state the order in underlyings."
            )
        if lists:
            return tuple(range(len(next(iter(lists.values())))))
        return tuple(dict.fromkeys(name for values in labelled for name in dict(values)))

    def _labelled(self, field: str) -> object:
        values, check = getattr(self, field), _CHECKS[field]
        if values is None:
            return None
        if not hasattr(values, "keys"):
            if not np.ndim(values):
                return check(values, field)
            if len(values) != len(self.underlyings):
                count = len(self.underlyings)
                raise DataError(f"{field} has {len(values)} values for {count} underlyings.")
            values = dict(zip(self.underlyings, values, strict=True))
        return {name: check(value, f"{field} of {name!r}") for name, value in values.items()}


def square_root(covariance: Array) -> Array:
    """The symmetric root of a covariance. Unlike Cholesky's it exists when assets move as one."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
