"""What vanilla and digital options share: their terms, their inputs and their ageing."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache

import numpy as np

from cvarhedge.checks import excess
from cvarhedge.errors import warn
from cvarhedge.instruments import black_scholes, checks
from cvarhedge.instruments.black_scholes import Greeks, Inputs
from cvarhedge.instruments.instrument import Instrument, expiry_label, warn_of_expiry
from cvarhedge.instruments.market import Market
from cvarhedge.instruments.moves import Moves
from cvarhedge.market.black import Numbers
from cvarhedge.risk import Array

_LEAST_MONEYNESS = 0.05


@dataclass(frozen=True, eq=False)
class Struck(Instrument):
    underlying: str
    _: KW_ONLY
    type: str
    strike: float
    expiry: checks.When
    multiplier: float = 1.0
    volatility: float | None = None

    @staticmethod
    @abstractmethod
    def _formula(x: Inputs) -> Array:
        """The European value of one unit."""

    @staticmethod
    @abstractmethod
    def _slopes(x: Inputs) -> Greeks:
        """The derivatives of ``_formula``."""

    @abstractmethod
    def _payoff(self, gain: Array) -> Array:
        """What one unit pays when it ends ``gain`` in the money."""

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

    def _smile(self, market: Market, inputs: Inputs) -> Inputs:
        """The inputs with their volatility."""
        if self.volatility is not None:
            return inputs._replace(volatility=self.volatility)
        asset = market.underlying(self.underlying)
        return inputs._replace(volatility=asset.volatility(self.strike, inputs.years))

    def _inputs(self, market: Market) -> Inputs:
        """The spot in them is net of the cash dividends before expiry."""
        asset, years = market.underlying(self.underlying), market.years_to(self.expiry)
        if self.strike < min(2, _LEAST_MONEYNESS * asset.spot):
            warn(
                f"An option on {self.underlying} at {asset.spot:g} has a strike under 2. Strikes "
                "are prices; a grid takes moneyness only when it is given the spot."
            )
        sign, spot = black_scholes.sign_of(self.type), asset._origin - asset._escrow(0.0, years)
        inputs = Inputs(sign, spot, self.strike, years, *asset._rates(0.0, years), 0.0)
        return _smile(self, market, inputs) if years else inputs  # type: ignore[arg-type]

    def _gain(self, spot: Numbers) -> Array:
        return black_scholes.sign_of(self.type) * excess(spot, self.strike)

    def _aged(self, now: Inputs, moves: Moves, price: Array, years: float) -> Inputs:
        """The inputs after ``years`` of the horizon, when a share is at ``price``."""
        asset = moves.market.underlying(self.underlying)
        if cash := asset._escrow(years, now.years):
            price = np.maximum(price - cash, 0.0)
        factor = moves.volatility_factor(self.underlying, self.strike, now.years)
        if years < moves.years:
            factor = factor ** (years / moves.years)
        terms = now.sign, price, now.strike, now.years - years, *asset._rates(years, now.years)
        return Inputs(*terms, now.volatility * factor, now.skew * factor if now.skew else 0.0)

    def value(self, market: Market) -> float:
        now = self._inputs(market)
        unit = self._formula(now) if now.years else self._payoff(self._gain(now.spot))
        return self.multiplier * float(unit)

    def revalue(self, moves: Moves) -> Array:
        now = self._inputs(moves.market)
        if moves.left(self.expiry):
            later = self._aged(now, moves, moves.spot(self.underlying), moves.years)
            return self.multiplier * self._formula(later)
        if not now.years:
            warn_of_expiry(self.name)
        paid = self._payoff(self._gain(moves.spot(self.underlying, self.expiry)))
        return self.multiplier * paid * moves.interest(now.years)

    def _greeks(self, market: Market) -> Greeks:
        if not (now := self._inputs(market)).years:
            return Greeks()  # it is settled
        unit = market.underlying(self.underlying)._with_cash(self._slopes(now), now.years)
        return Greeks(*(self.multiplier * greek for greek in unit))


@lru_cache(maxsize=1)  # value and revalue ask in turn, and a quote is slow to invert
def _smile(option: Struck, market: Market, inputs: Inputs) -> Inputs:
    return option._smile(market, inputs)
