"""Today's prices, and the flat parameters or surfaces that instruments are valued with."""

from __future__ import annotations

import datetime
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np
import pandas as pd

from cvarhedge.checks import TRADING_DAYS
from cvarhedge.errors import DataError, listing, suggest, warn
from cvarhedge.instruments import checks, correlation, per_underlying
from cvarhedge.instruments.black_scholes import Greeks
from cvarhedge.instruments.correlation import Correlation
from cvarhedge.market.calendar import DAYS_A_YEAR, WEEKDAYS, Calendar, years_between
from cvarhedge.market.dividends import Dividends, drops, growth_between
from cvarhedge.market.surface import Surface
from cvarhedge.risk import Array

PerUnderlying: TypeAlias = float | Sequence[float] | Mapping[str, float] | pd.Series
Surfaces: TypeAlias = Surface | Sequence[Surface | float] | Mapping[str, Surface | float]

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
        given = {field: getattr(self, field) for field in per_underlying.CHECKS}
        names = per_underlying.names(self.underlyings, given)
        checks.settle(
            self,
            underlyings=names,
            **{field: per_underlying.labelled(field, given[field], names) for field in given},
            rate=checks.annual(self.rate, "rate"),
            correlation=correlation.checked(self.correlation, names),
            as_of=None if self.as_of is None else checks.date(self.as_of, "as_of"),
            trading_days=checks.whole(self.trading_days, "trading_days"),
        )
        self._adopt_surfaces()
        if self.cash_dividends is not None:
            paid = per_underlying.cash_dividends(self.cash_dividends, names)
            if paid and self.as_of is None:
                raise DataError(
                    "cash_dividends have dates, so the market needs as_of, today's date."
                )
            checks.settle(self, cash_dividends=paid)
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


class Underlying:
    """One underlying in a ``Market``. An ``expiry`` is a date, or years from today."""

    def __init__(self, market: Market, name: Hashable) -> None:
        self._market, self._name = market, name
        self.surface: Surface | None = market._surface(name)
        fitted = self.surface._dividends if self.surface else {}
        paid = (market.cash_dividends or {}).get(str(name), fitted)
        self._times, self._amounts = drops(paid, market.as_of, market._calendar)
        if len(self._times) and (total := self._amounts.sum()) >= self.spot:
            raise DataError(f"The cash dividends of {name!r}, {total:g}, exceed its price.")

    @property
    def spot(self) -> float:
        """Today's price."""
        return self._market._of("spot", self._name)

    def forward(self, expiry: checks.When) -> float:
        """The price agreed today for delivery at ``expiry``, net of all dividends until then."""
        years = self._market.years_to(expiry)
        return (self._origin - self._escrow(0.0, years)) * float(np.exp(self._growth(years)))

    def discount(self, expiry: checks.When) -> float:
        """Today's value of 1 paid at ``expiry``."""
        return (self.surface or self._market).discount(self._market.years_to(expiry))

    def volatility(self, strike: float, expiry: checks.When) -> float:
        """The annual implied volatility at a ``strike``, which is a price."""
        if self.surface is None:
            return self._market._of("volatility", self._name)
        return float(self.surface.volatility(strike, self._market.years_to(expiry)))

    def carry(self, start: float, end: float) -> tuple[float, float]:
        """The continuous rate and yield between two times in years, cash dividends included."""
        rate, dividend = self._rates(start, end)
        if not self._escrow(start, end):
            return rate, dividend
        kept = (self._origin - self._escrow(0.0, end)) / (self._origin - self._escrow(0.0, start))
        return rate, dividend - float(np.log(kept)) / (end - start)

    @property
    def _origin(self) -> float:
        """The price that forwards start from: a chain is often quoted later than the spot."""
        return self.spot if self.surface is None else self.surface.spot

    def _rates(self, start: float, end: float) -> tuple[float, float]:
        """The rate, and the yield beside any cash dividends."""
        if self._market._is_flat:
            return self._market.rate, self._market._of("dividend", self._name)
        end = max(end, start + 1e-6)
        rate = float(np.log(self.discount(start) / self.discount(end))) / (end - start)
        return rate, rate - (self._growth(end) - self._growth(start)) / (end - start)

    def _growth(self, years: float) -> float:
        """The log of what the forward has grown by, leaving cash dividends aside."""
        if self.surface is None:
            income = self._market._of("dividend", self._name) * years
            return -float(np.log(self.discount(years))) - income
        if not len(self._times):
            return float(np.log(self.surface.forward(years) / self._origin))
        nodes, growth = self._growth_by_expiry
        return float(np.interp(years, nodes, growth) * max(years / nodes[-1], 1.0))

    @cached_property
    def _growth_by_expiry(self) -> tuple[Array, Array]:
        """With this growth and the cash dividends, each quoted expiry keeps its forward."""
        assert self.surface is not None
        years = self.surface._years
        forwards = np.array([self.surface.forward(time) for time in years])
        growth = growth_between(self._origin, years, forwards, self._times, self._amounts)
        return np.append(0.0, years), np.append(0.0, growth)

    def _with_cash(self, greeks: Greeks, years: float) -> Greeks:
        """Add what time and the rate do to the cash dividends that were taken from the spot."""
        if not len(self._times):
            return greeks
        (times, amounts), carry = self._dividends(0.0, years), np.subtract(*self._rates(0.0, years))
        cash = greeks.delta * amounts * np.exp(-carry * times)
        return greeks._replace(
            theta=greeks.theta - carry * cash.sum(), rho=greeks.rho + cash @ times
        )

    def _dividends(self, start: float, end: float) -> tuple[Array, Array]:
        """The cash dividends between two times: years from ``start``, and amounts."""
        inside = (self._times >= start) & (self._times < end)
        return self._times[inside] - start, self._amounts[inside]

    def _escrow(self, start: float, end: float) -> float:
        """The part of the price at ``start`` that goes out in cash before ``end``."""
        if not len(self._times):
            return 0.0
        return sum(
            float(amount * np.exp(self._growth(start) - self._growth(start + time)))
            for time, amount in zip(*self._dividends(start, end), strict=True)
        )
