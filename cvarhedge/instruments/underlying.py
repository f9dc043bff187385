"""What a market says of one underlying, from flat numbers or from a surface."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cvarhedge.errors import DataError
from cvarhedge.instruments.black_scholes import Greeks
from cvarhedge.instruments.checks import When
from cvarhedge.market.dividends import growth_between
from cvarhedge.risk import Array

if TYPE_CHECKING:
    from cvarhedge.instruments.market import Market
    from cvarhedge.market.surface import Surface


class Underlying:
    """One underlying in a ``Market``. An ``expiry`` is a date, or years from today."""

    def __init__(self, market: Market, name: Hashable) -> None:
        self._market, self._name = market, name
        self.surface: Surface | None = market._surface(name)
        self._times, self._amounts = market._cash_dividends(name)
        if len(self._times) and (total := self._amounts.sum()) >= self.spot:
            raise DataError(f"The cash dividends of {name!r}, {total:g}, exceed its price.")

    @property
    def spot(self) -> float:
        """Today's price."""
        return self._market._of("spot", self._name)

    def forward(self, expiry: When) -> float:
        """The price agreed today for delivery at ``expiry``, net of all dividends until then."""
        years = self._market.years_to(expiry)
        return (self._origin - self._escrow(0.0, years)) * float(np.exp(self._growth(years)))

    def discount(self, expiry: When) -> float:
        """Today's value of 1 paid at ``expiry``."""
        return (self.surface or self._market).discount(self._market.years_to(expiry))

    def volatility(self, strike: float, expiry: When) -> float:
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
