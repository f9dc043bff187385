"""A law tied to the quotes it was fitted to: its prices, quantiles and tails."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvarhedge.errors import DataError
from cvarhedge.implied.law import Law
from cvarhedge.implied.quotes import Quotes
from cvarhedge.market.black import Numbers
from cvarhedge.risk import Array, check_beta


@dataclass(frozen=True, eq=False)
class FittedLaw:
    """The figures of a ``Density``, apart from how they are shown."""

    family: str
    converged: bool
    at_limit: tuple[str, ...]
    _law: Law = field(repr=False)
    _quotes: Quotes = field(repr=False)

    risk_neutral: ClassVar[bool] = True

    @property
    def spot(self) -> float:
        """Today's price, from which losses are measured."""
        return self._quotes.spot

    @property
    def forward(self) -> float:
        """The forward price, which is the mean."""
        return self._quotes.forward

    @property
    def discount(self) -> float:
        """The discount factor to expiry."""
        return self._quotes.discount

    @property
    def maturity(self) -> float:
        """Years to expiry."""
        return self._quotes.maturity

    @property
    def parameters(self) -> dict[str, float]:
        """The family's parameters; volatilities are annual."""
        return self._law.parameters(self.spot, self.forward, self.maturity)

    @property
    def quotes(self) -> pd.DataFrame:
        """The quotes used: strike, type, price, the ``fitted`` price and its ``error``."""
        kept = self._quotes.kept
        return kept.assign(fitted=kept["price"] + (errors := self._errors()), error=errors)

    @property
    def dropped(self) -> pd.DataFrame:
        """The quotes left out: strike, type, price and ``reason``."""
        return self._quotes.dropped.copy()

    @property
    def rmse(self) -> float:
        """The root mean square pricing error, in the units of the quotes."""
        return float(np.sqrt(np.mean(self._errors() ** 2)))

    def pdf(self, price: ArrayLike) -> Numbers:
        """The density at a price at expiry."""
        return self._at_prices(self._law.pdf, price, 0.0, 0.0) / self.forward

    def cdf(self, price: ArrayLike) -> Numbers:
        """The probability that the price at expiry is at or below ``price``."""
        return self._at_prices(self._law.cdf, price, self._law.ruin(), 1.0)

    def ppf(self, probability: ArrayLike) -> Numbers:
        """The price at expiry that has this probability at or below it."""
        level = np.asarray(probability, dtype=float)
        if not (valid := (level >= 0) & (level <= 1)).all():
            raise DataError(f"A probability lies between 0 and 1; got {level[~valid].flat[0]}.")
        inner = self._law.ppf(np.clip(level, np.finfo(float).tiny, np.nextafter(1, 0)))
        return (self.forward * np.where(level == 0, 0.0, inner))[()]

    def mean(self) -> float:
        """The mean price at expiry: every family is built to make it the forward."""
        return self.forward

    def var(self, beta: float, *, log: bool = False) -> float:
        """Implied VaR to expiry as a share of the spot; with ``log``, ln(spot / quantile)."""
        left = self.ppf(1 - check_beta(beta)) / self.spot
        with np.errstate(divide="ignore"):
            return float(-np.log(left) if log else 1 - left)

    def cvar(self, beta: float) -> float:
        """Implied CVaR to expiry as a share of the spot: the VaR plus the put struck there."""
        strike = self.ppf(1 - check_beta(beta))
        put = self.forward * self._at_prices(self._law.put, strike, 0.0, np.inf)
        return float(1 - (strike - put / (1 - beta)) / self.spot)

    def _errors(self) -> Array:
        strikes, puts = self._quotes.as_puts()
        return (self._law.put(strikes) - puts) * self.forward * self.discount

    def _at_prices(
        self,
        function: Callable[[Array], Array],
        price: ArrayLike,
        at_zero: float,
        at_infinity: float,
    ) -> Numbers:
        """Apply a function of the law, which knows only positive multiples of the forward."""
        x = np.asarray(price, dtype=float) / self.forward
        with np.errstate(over="ignore"):
            inner = function(np.where((x > 0) & (x < np.inf), x, 1.0))
        edges = [x < 0, x == 0, x == np.inf, np.isnan(x)]
        return np.select(edges, [0.0, at_zero, at_infinity, np.nan], inner)[()]
