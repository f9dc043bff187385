"""European options, vanilla and digital, and grids of them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import product
from typing import Any

import numpy as np

from cvarhedge.checks import check_choice
from cvarhedge.errors import DataError, warn
from cvarhedge.instruments import black_scholes, checks
from cvarhedge.instruments.black_scholes import Greeks, Inputs
from cvarhedge.instruments.instrument import Instrument, expiry_label, interest
from cvarhedge.instruments.market import Market
from cvarhedge.instruments.moves import Moves
from cvarhedge.risk import Array

_LEAST_MONEYNESS = 0.05
GRID_TYPES = ("call", "put", "digital-call", "digital-put")


@dataclass(frozen=True, eq=False)
class _European(Instrument):
    underlying: str
    _: KW_ONLY
    type: str
    strike: float
    expiry: checks.When
    multiplier: float = 1.0
    volatility: float | None = None

    @abstractmethod
    def _formula(self, inputs: Inputs) -> Any:
        """The value of one contract."""

    @abstractmethod
    def _payoff(self, gain: Array) -> Array:
        """What one contract pays when it ends ``gain`` in the money."""

    def _check(self) -> None:
        checks.settle(
            self,
            type="call" if black_scholes.sign_of(self.type) > 0 else "put",
            strike=checks.positive(self.strike, "strike"),
            expiry=checks.when(self.expiry, "expiry"),
        )
        checks.positive(self.multiplier, "multiplier")
        if self.volatility is not None:
            checks.volatility(self.volatility, "volatility")

    def _terms(self) -> str:
        return f"{self.type} {self.strike:.10g} {expiry_label(self.expiry)}"

    def _volatility(self, market: Market) -> float:
        if self.volatility is None:
            return market._of("volatility", self.underlying)
        return self.volatility

    def _inputs(self, market: Market) -> Inputs:
        spot = market._of("spot", self.underlying)
        if self.strike < min(2, _LEAST_MONEYNESS * spot):
            warn(
                f"An option on {self.underlying} at {spot:g} has a strike under 2. Strikes are "
                "prices; a grid takes moneyness only when it is given the spot."
            )
        return Inputs(
            black_scholes.sign_of(self.type),
            spot,
            self.strike,
            market._years_to(self.expiry, "expiry"),
            market.rate,
            market._of("dividend", self.underlying),
            self._volatility(market),
        )

    def value(self, market: Market) -> float:
        return float(self._formula(self._inputs(market)))

    def revalue(self, moves: Moves) -> Array:
        now = self._inputs(moves.market)
        spot = now.spot * moves.growth(self.underlying, now.years)
        if (left := now.years - moves.years) < 1e-12:
            return self._payoff(now.sign * (spot - self.strike)) * interest(moves, now.years)
        volatility = now.volatility * moves.volatility_factor(self.underlying)
        return self._formula(now._replace(spot=spot, years=left, volatility=volatility))

    def _followed(self, market: Market) -> tuple[Hashable, ...]:
        return (self.underlying,)


@dataclass(frozen=True, kw_only=True, eq=False)
class Option(_European):
    """A European ``"call"`` or ``"put"`` on ``multiplier`` units of the underlying.

    ``expiry`` is in years, or a date. It is valued at the market's volatility, unless it has its
    own ``volatility`` or a quoted ``price`` (per unit) that implies one.
    """

    price: float | None = None

    def _check(self) -> None:
        super()._check()
        if self.price is not None:
            checks.not_negative(self.price, "price")
            if self.volatility is not None:
                raise DataError("give price or volatility, not both: one implies the other.")

    def _describe(self) -> str:
        return f"{self.underlying} {self._terms()}"

    def _volatility(self, market: Market) -> float:
        if self.price is None:
            return super()._volatility(market)
        return black_scholes.implied_volatility(
            self.price,
            type=self.type,
            strike=self.strike,
            expiry=market._years_to(self.expiry, "expiry"),
            spot=market._of("spot", self.underlying),
            rate=market.rate,
            dividend=market._of("dividend", self.underlying),
        )

    def _formula(self, inputs: Inputs) -> Any:
        return self.multiplier * black_scholes.vanilla(inputs)

    def _payoff(self, gain: Array) -> Array:
        return self.multiplier * np.maximum(gain, 0.0)

    def _greeks(self, market: Market) -> Greeks:
        per_unit = black_scholes.vanilla_greeks(self._inputs(market))
        return Greeks(*(self.multiplier * greek for greek in per_unit))

    def exposure(self, market: Market) -> float:
        return self.multiplier * market._of("spot", self.underlying)


@dataclass(frozen=True, kw_only=True, eq=False)
class Digital(_European):
    """A cash-or-nothing ``"call"`` or ``"put"``: it pays ``multiplier`` if it ends in the money."""

    def _describe(self) -> str:
        return f"{self.underlying} digital {self._terms()}"

    def _formula(self, inputs: Inputs) -> Any:
        return self.multiplier * black_scholes.digital(inputs)

    def _payoff(self, gain: Array) -> Array:
        return self.multiplier * (gain > 0).astype(float)

    def _greeks(self, market: Market) -> Greeks:
        per_unit = black_scholes.digital_greeks(self._inputs(market))
        return Greeks(*(self.multiplier * greek for greek in per_unit))

    def exposure(self, market: Market) -> float:
        return self.multiplier


def option_grid(
    underlying: str,
    *,
    strikes: Sequence[float],
    expiries: Sequence[checks.When],
    types: Sequence[str] = ("call", "put"),
    spot: float = 1.0,
    multiplier: float = 1.0,
) -> list[Option | Digital]:
    """An option for each type, strike and expiry.

    ``types`` are among call, put, digital-call and digital-put. Strikes are multiplied by
    ``spot``, so pass it to give them as moneyness.
    """
    scale = checks.positive(spot, "spot")
    terms = product(
        [check_choice("types", kind, GRID_TYPES) for kind in checks.several(types, "types")],
        [checks.positive(strike, "strikes") for strike in checks.several(strikes, "strikes")],
        checks.several(expiries, "expiries"),
    )
    return [
        (Digital if kind.startswith("digital") else Option)(
            underlying,
            type=kind.removeprefix("digital-"),
            strike=scale * strike,
            expiry=expiry,
            multiplier=multiplier,
        )
        for kind, strike, expiry in terms
    ]
