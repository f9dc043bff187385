"""The value of an American option, its Greeks, and when it is exercised."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvarhedge.errors import DataError
from cvarhedge.instruments.black_scholes import Greeks, Inputs, vanilla
from cvarhedge.instruments.market import Underlying
from cvarhedge.market.american import American
from cvarhedge.market.black import Numbers
from cvarhedge.risk import Array

_HIGHEST_VOLATILITY = 10.0
_GRID_ERROR = 1e-6  # as a share of the strike


class Exercisable(NamedTuple):
    """An American option at one moment: its European terms, and the cash dividends to come.

    ``price`` is that of a share. The spot in the terms is net of those dividends.
    """

    european: Inputs
    price: Numbers
    times: Array
    amounts: Array

    @classmethod
    def today(cls, european: Inputs, asset: Underlying) -> Exercisable:
        return cls(european, asset._origin, *asset._dividends(0.0, european.years))

    def payoff(self) -> Numbers:
        """What exercise would pay now; negative out of the money."""
        return self.european.sign * (self.price - self.european.strike)

    def held(self) -> Array:
        """The value to a holder who does not exercise now."""
        x = self.european
        terms = American(x.sign, x.strike, x.years, x.rate, x.dividend, self.times, self.amounts)
        forward = x.spot * np.exp((x.rate - x.dividend) * x.years)
        return vanilla(x) + terms.premium(forward, x.volatility)

    def value(self) -> Array:
        return np.maximum(self.held(), self.payoff())

    def exercised(self) -> NDArray[np.bool_]:
        """Where exercise now is best, and better than never exercising early."""
        payoff, slack = self.payoff(), _GRID_ERROR * self.european.strike
        return (payoff > self.held() - slack) & (payoff > vanilla(self.european) + slack)

    def greeks(self) -> Greeks:
        x = self.european

        def moved(passed: float = 0.0, rate: float = 0.0, volatility: float = 0.0) -> float:
            times, carry = np.maximum(self.times - passed, 0.0), x.rate - x.dividend
            cash = np.exp(-(carry + rate) * times) - np.exp(-carry * self.times)
            terms = x._replace(
                spot=x.spot - self.amounts @ cash,
                years=x.years - passed,
                rate=x.rate + rate,
                volatility=x.volatility + volatility,
            )
            return self._replace(european=terms, times=times).value().item()

        step = 0.02 * x.spot * max(x.volatility * np.sqrt(x.years), 1e-3)
        steps = step * np.array([-1.0, 0.0, 1.0])
        beside = self._replace(european=x._replace(spot=x.spot + steps), price=self.price + steps)
        down, value, up = beside.value()
        hour = min(1e-4, x.years / 100)
        return Greeks(
            delta=(up - down) / (2 * step),
            gamma=(up - 2 * value + down) / step**2,
            vega=(moved(volatility=1e-3) - moved(volatility=-1e-3)) / 2e-3,
            theta=(4 * moved(hour) - moved(2 * hour) - 3 * value) / (2 * hour),
            rho=(moved(rate=1e-4) - moved(rate=-1e-4)) / 2e-4,
        )

    def implied_volatility(self, price: float) -> float:
        """The volatility that gives ``price``. For a price of just the payoff it is the highest."""
        from scipy.optimize import brentq

        def gap(volatility: float) -> float:
            terms = self._replace(european=self.european._replace(volatility=volatility))
            return terms.value().item() - price - 1e-12 * self.european.strike

        high = 0.5
        while (short := gap(high) < 0) and high < _HIGHEST_VOLATILITY:
            high *= 3
        if short or gap(0.0) > 0:
            raise DataError(
                f"price {price:g} at strike {self.european.strike:g} is outside the no-arbitrage "
                f"bounds, {gap(0.0) + price:g} to {gap(high) + price:g}."
            )
        return float(brentq(gap, 0.0, high, xtol=1e-10))
