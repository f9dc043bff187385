"""Stocks, baskets, futures and zero-coupon bonds."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from cvarhedge.errors import DataError
from cvarhedge.instruments import checks
from cvarhedge.instruments.black_scholes import Greeks
from cvarhedge.instruments.instrument import Instrument, expiry_label, warn_of_expiry
from cvarhedge.instruments.market import Market
from cvarhedge.instruments.moves import Moves
from cvarhedge.risk import Array


@dataclass(frozen=True, eq=False)
class Stock(Instrument):
    """Shares of an underlying, which earn its dividends.

    Args:
        underlying: Its name in the market.
        multiplier: The shares in one contract.

    >>> ch.price(ch.Stock("X", multiplier=100), ch.Market(spot=25, volatility=0.2)).value
    2500.0
    """

    underlying: str
    _: KW_ONLY
    multiplier: float = 1.0

    def _check(self) -> None:
        checks.positive(self.multiplier, "multiplier")

    def _describe(self) -> str:
        return str(self.underlying)

    def value(self, market: Market) -> float:
        return self.multiplier * market._of("spot", self.underlying)

    def revalue(self, moves: Moves) -> Array:
        origin = moves.market.underlying(self.underlying)._origin
        return self.value(moves.market) / origin * moves._share(self.underlying)

    def _followed(self, market: Market) -> tuple[Hashable, ...]:
        return ()

    def _greeks(self, market: Market) -> Greeks:
        return Greeks(delta=self.multiplier)


@dataclass(frozen=True, eq=False)
class Basket(Instrument):
    """A unit of a portfolio, such as a tracker.

    Args:
        weights: Each underlying's share of its value.
        price: The money in one unit.
        dividend: Its annual yield beyond what the scenarios' returns hold: zero for adjusted
            prices.
        basis_risk: The annual volatility of any further, independent noise in its value.

    >>> ch.price(
    ...     ch.Basket({"A": 0.6, "B": 0.4}, price=100), ch.Market(spot=50, volatility=0.2)
    ... ).value
    100.0
    """

    weights: Mapping[str, float] | pd.Series
    _: KW_ONLY
    price: float = 1.0
    dividend: float = 0.0
    basis_risk: float = 0.0

    def _check(self) -> None:
        if not hasattr(self.weights, "items"):
            raise DataError("weights must be a mapping or a Series, by ticker.")
        weights = {k: checks.finite(w, f"weights of {k!r}") for k, w in self.weights.items()}
        if abs((total := sum(weights.values())) - 1) > 1e-6:
            raise DataError(f"weights must sum to one; they sum to {total:.9g}.")
        checks.settle(self, weights={name: w / total for name, w in weights.items() if w})
        checks.positive(self.price, "price")
        checks.annual(self.dividend, "dividend")
        checks.volatility(self.basis_risk, "basis_risk")

    def _describe(self) -> str:
        return "basket"

    def value(self, market: Market) -> float:
        return float(self.price)

    def revalue(self, moves: Moves) -> Array:
        growth = sum(weight * moves.growth(name) for name, weight in self.weights.items())
        growth *= np.exp(self.dividend * moves.years)
        if self.basis_risk:
            growth += self.basis_risk * np.sqrt(moves.years) * moves.normals(f"basket {self.name}")
        return self.price * growth

    def _greeks(self, market: Market) -> Greeks:
        return Greeks(delta=1.0)  # by its own price

    def _followed(self, market: Market) -> tuple[Hashable, ...]:
        return ()


@dataclass(frozen=True, eq=False)
class Future(Instrument):
    """A futures contract. It costs nothing, and its price is by default the market's forward.

    Args:
        underlying: Its name in the market.
        expiry: Years from today, or a date.
        multiplier: The money gained for each point that its price rises.
        price: Its quote, which adds a basis that shrinks evenly to nothing at expiry.
        basis_risk: The annual volatility of the basis, as a share of the price; it too vanishes at
            expiry.

    >>> future = ch.Future("X", expiry=0.25, multiplier=50)
    >>> round(ch.price(future, ch.Market(spot=100, volatility=0.2)).delta, 2)
    50.0
    """

    underlying: str
    _: KW_ONLY
    expiry: checks.When
    multiplier: float = 1.0
    price: float | None = None
    basis_risk: float = 0.0

    def _check(self) -> None:
        checks.settle(self, expiry=checks.when(self.expiry, "expiry"))
        checks.positive(self.multiplier, "multiplier")
        checks.volatility(self.basis_risk, "basis_risk")
        if self.price is not None:
            checks.positive(self.price, "price")

    def _describe(self) -> str:
        return f"{self.underlying} future {expiry_label(self.expiry)}"

    def _quote(self, market: Market) -> float:
        return self.price or market.underlying(self.underlying).forward(self.expiry)

    def value(self, market: Market) -> float:
        return 0.0

    def revalue(self, moves: Moves) -> Array:
        asset, quote = moves.market.underlying(self.underlying), self._quote(moves.market)
        if not (years := moves.market.years_to(self.expiry)):
            warn_of_expiry(self.name)
            return np.zeros(len(moves))
        later = moves.spot(self.underlying, self.expiry)
        if left := moves.left(self.expiry) / years:
            carry = np.exp(asset._growth(years) - asset._growth(moves.years))
            later = np.maximum(later - asset._escrow(moves.years, years), 0.0)
            later *= carry * (quote / asset.forward(years)) ** left
        if self.basis_risk and left:
            noise = moves.normals(f"basis {self.underlying} {years}")
            later *= 1 + self.basis_risk * np.sqrt(moves.years * left) * noise
        return self.multiplier * (later - quote) * moves.interest(years)

    def _greeks(self, market: Market) -> Greeks:
        asset, years = market.underlying(self.underlying), market.years_to(self.expiry)
        spot, size = asset._origin - asset._escrow(0.0, years), self.exposure(market)
        theta = -size * np.log(self._quote(market) / spot) / years if years else 0.0
        return asset._with_cash(Greeks(size / spot, theta=theta, rho=size * years), years)

    def exposure(self, market: Market) -> float:
        return self.multiplier * self._quote(market)


@dataclass(frozen=True, kw_only=True, eq=False)
class Bond(Instrument):
    """A zero-coupon bond, discounted at the market's rates.

    Args:
        expiry: Years from today, or a date.
        face: The money that it then pays.

    >>> round(ch.price(ch.Bond(expiry=2, face=100), ch.Market(volatility=0.2, rate=0.05)).value, 2)
    90.48
    """

    expiry: checks.When
    face: float = 1.0

    def _check(self) -> None:
        checks.settle(self, expiry=checks.when(self.expiry, "expiry"))
        checks.positive(self.face, "face")

    def _describe(self) -> str:
        return f"bond {expiry_label(self.expiry)}"

    def value(self, market: Market) -> float:
        return self.face * market.discount(self.expiry)

    def revalue(self, moves: Moves) -> Array:
        return np.full(len(moves), self.value(moves.market) * moves.interest())

    def _greeks(self, market: Market) -> Greeks:
        value, years = self.value(market), market.years_to(self.expiry)
        rate = market.rate or (np.log(self.face / value) / years if years else 0.0)
        return Greeks(theta=rate * value, rho=-years * value)

    def _followed(self, market: Market) -> tuple[Hashable, ...]:
        return ()

    def exposure(self, market: Market) -> float:
        return 0.0  # it is the cash account
