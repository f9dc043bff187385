"""What is left of a note, and the market it is in, as the plain numbers that pricers read."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cvarhedge.risk import Array


class Period(NamedTuple):
    """The time up to one observation, and that observation's terms."""

    years: float
    closes: int
    strike: float
    accrual: float  # years of coupon that a redemption pays
    label: Any


@dataclass(frozen=True, eq=False)
class NoteState:
    """A note just after today's close. ``levels`` are prices over their initial fixings.

    ``barrier`` is None once nothing protects the holder: after a knock-in, or without a barrier.
    """

    periods: tuple[Period, ...]
    coupon: float
    barrier: float | None
    daily: bool
    underlyings: tuple[Hashable, ...]
    levels: Array
    volatility: Array
    dividend: Array
    rate: float
    correlation: Array

    @property
    def watched(self) -> bool:
        """Whether any close can still knock the note in."""
        return self.daily and self.barrier is not None

    @property
    def times(self) -> Array:
        """Years from now to each observation."""
        return np.cumsum([period.years for period in self.periods])

    @property
    def days(self) -> Any:
        """Closes from now to each observation."""
        return np.cumsum([period.closes for period in self.periods])

    @property
    def accruals(self) -> Array:
        """Years of coupon paid at each observation."""
        return np.array([period.accrual for period in self.periods])

    @property
    def payouts(self) -> Array:
        """What a redemption pays at each observation."""
        return 1 + self.coupon * self.accruals

    @property
    def drift(self) -> Array:
        """The risk-neutral annual drift of each log level."""
        return self.rate - self.dividend - self.volatility**2 / 2

    def after(self, days: int) -> NoteState:
        """The same note ``days`` closes later, if it is still there."""
        place = int(np.searchsorted(self.days, days, side="right"))
        period, left = self.periods[place], int(self.days[place]) - days
        shorter = period._replace(years=period.years * left / period.closes, closes=left)
        return replace(self, periods=(shorter, *self.periods[place + 1 :]))

    def with_volatility(self, place: int, value: float) -> NoteState:
        """The same note with one underlying's volatility changed."""
        volatility = self.volatility.copy()
        volatility[place] = value
        return replace(self, volatility=volatility)


class Outcomes(NamedTuple):
    """Risk-neutral probabilities of how a note ends.

    ``redeemed`` is by observation. ``protected`` is the full coupon paid below the last strike.
    ``lost`` is by the bin of ``loss_edges`` in which the worst level, which is then paid, ends.
    """

    redeemed: Array
    protected: float
    lost: Array


def loss_edges(state: NoteState) -> Array:
    """Levels a percent apart, from zero to the last strike."""
    strike = state.periods[-1].strike
    return np.append(np.arange(0.0, strike - 1e-9, 0.01), strike)
