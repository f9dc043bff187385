"""Options, vanilla and digital, and grids of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import get_args

import numpy as np

from cvarhedge.checks import check_choice
from cvarhedge.errors import DataError
from cvarhedge.instruments import black_scholes, checks
from cvarhedge.instruments.black_scholes import Greeks, Inputs
from cvarhedge.instruments.exercise import Exercisable
from cvarhedge.instruments.instrument import warn_of_expiry
from cvarhedge.instruments.market import Market
from cvarhedge.instruments.moves import Moves
from cvarhedge.instruments.struck import Struck
from cvarhedge.market.american import Exercise
from cvarhedge.risk import Array

GRID_TYPES = ("call", "put", "digital-call", "digital-put")


@dataclass(frozen=True, kw_only=True, eq=False)
class Option(Struck):
    """A ``"call"`` or ``"put"`` on an underlying.

    Args:
        underlying: Its name in the market and the scenarios.
        type: ``"call"`` or ``"put"``.
        strike: A price.
        multiplier: Units of the underlying in one contract.
        expiry: Years from today, or a date.
        volatility: Its own annual volatility, in place of the market's.
        price: Its quote for one unit, which implies a volatility.
        exercise: ``"european"``, settled in cash at expiry; or ``"american"``, which may be
            exercised early and is settled in shares.

    >>> put = ch.Option("X", type="put", strike=40, expiry=1, exercise="american")
    >>> round(ch.price(put, ch.Market(spot=36, volatility=0.2, rate=0.06)).value, 2)
    4.49
    """

    price: float | None = None
    exercise: Exercise = "european"

    _formula = staticmethod(black_scholes.vanilla)
    _slopes = staticmethod(black_scholes.vanilla_greeks)

    def _check(self) -> None:
        super()._check()
        check_choice("exercise", self.exercise, get_args(Exercise))
        if self.price is not None:
            checks.not_negative(self.price, "price")
            if self.volatility is not None:
                raise DataError("give price or volatility, not both: one implies the other.")

    def _describe(self) -> str:
        return f"{self.underlying} {'American ' * (self.exercise == 'american')}{self._terms()}"

    def _payoff(self, gain: Array) -> Array:
        return np.maximum(gain, 0.0)

    def _smile(self, market: Market, inputs: Inputs) -> Inputs:
        if self.price is None:
            return super()._smile(market, inputs)
        if self.exercise == "european":
            return inputs._replace(volatility=float(black_scholes.implied(self.price, inputs)))
        today = Exercisable.today(inputs, market.underlying(self.underlying))
        return inputs._replace(volatility=today.implied_volatility(self.price))

    def _american(self, market: Market) -> Exercisable | None:
        """The option as it stands today, if it is American and alive."""
        if self.exercise == "european" or not (now := self._inputs(market)).years:
            return None
        return Exercisable.today(now, market.underlying(self.underlying))

    def value(self, market: Market) -> float:
        today = self._american(market)
        return super().value(market) if today is None else self.multiplier * today.value().item()

    def revalue(self, moves: Moves) -> Array:
        if self.exercise == "european":
            return super().revalue(moves)
        now, asset = self._inputs(moves.market), moves.market.underlying(self.underlying)

        def delivered(years: float) -> Array:
            cash = self.strike * moves.interest(years)
            return now.sign * (moves._share(self.underlying, years) - cash)

        def standing(years: float, price: Array) -> Exercisable:
            aged = self._aged(now, moves, price, years)
            return Exercisable(aged, price, *asset._dividends(years, now.years))

        if now.years and Exercisable.today(now, asset).exercised().item():
            return self.multiplier * delivered(0.0)
        if moves.left(self.expiry):
            later = standing(moves.years, moves.spot(self.underlying)).value()
        else:
            if not now.years:
                warn_of_expiry(self.name)
            gain = self._gain(moves.spot(self.underlying, self.expiry))
            later = np.where(gain > 0, delivered(now.years), 0.0)
        eves = asset._dividends(0.0, min(moves.years, now.years))[0]
        for eve in eves[eves > 0][::-1] if now.sign > 0 else ():  # the earliest exercise prevails
            exercised = standing(
                eve, moves.spot(self.underlying, moves.market._date(eve))
            ).exercised()
            later = np.where(exercised, delivered(eve), later)
        return self.multiplier * later

    def _greeks(self, market: Market) -> Greeks:
        if (today := self._american(market)) is None:
            return super()._greeks(market)
        return Greeks(*np.multiply(self.multiplier, today.greeks()))

    def exposure(self, market: Market) -> float:
        return self.multiplier * market._of("spot", self.underlying)


@dataclass(frozen=True, kw_only=True, eq=False)
class Digital(Struck):
    """A cash-or-nothing option.

    Args:
        underlying: Its name in the market.
        type: ``"call"`` or ``"put"``.
        strike, expiry, volatility: As in ``Option``.
        multiplier: The money that it pays if it ends in the money.

    >>> digital = ch.Digital("X", type="put", strike=90, expiry=1, multiplier=100)
    >>> round(ch.price(digital, ch.Market(spot=100, volatility=0.2)).value, 2)
    33.48
    """

    _formula = staticmethod(black_scholes.digital)
    _slopes = staticmethod(black_scholes.digital_greeks)

    def _describe(self) -> str:
        return f"{self.underlying} digital {self._terms()}"

    def _payoff(self, gain: Array) -> Array:
        return (gain > 0).astype(float)

    def _smile(self, market: Market, inputs: Inputs) -> Inputs:
        inputs, surface = super()._smile(market, inputs), market._surface(self.underlying)
        if surface is None or self.volatility is not None:
            return inputs
        step = 1e-5 * self.strike
        sides = surface.volatility([self.strike - step, self.strike + step], inputs.years)
        return inputs._replace(skew=np.diff(sides).item() / (2 * step))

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
    exercise: Exercise = "european",
) -> list[Option | Digital]:
    """An option for each type, strike and expiry.

    Args:
        underlying: Its name in the market.
        strikes: Prices, or with ``spot`` multiples of it.
        expiries: Years from today, or dates.
        types: Among call, put, digital-call and digital-put.
        spot: The price that each strike is multiplied by.
        multiplier: The units of the underlying in one contract, or the money that a digital pays.
        exercise: That of the calls and puts, ``"european"`` or ``"american"``.

    >>> puts = ch.option_grid("X", strikes=[0.9, 1], expiries=[1], types=["put"], spot=200)
    >>> [put.strike for put in puts]
    [180.0, 200.0]
    """
    scale = checks.positive(spot, "spot")
    terms = product(
        [check_choice("types", kind, GRID_TYPES) for kind in checks.several(types, "types")],
        [checks.positive(strike, "strikes") for strike in checks.several(strikes, "strikes")],
        checks.several(expiries, "expiries"),
    )
    return [
        (Digital if kind.startswith("digital") else partial(Option, exercise=exercise))(
            underlying,
            type=kind.removeprefix("digital-"),
            strike=scale * strike,
            expiry=expiry,
            multiplier=multiplier,
        )
        for kind, strike, expiry in terms
    ]
