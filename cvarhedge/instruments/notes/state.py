"""A note's schedule and the market it is in, as the plain numbers that pricers read."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cvarhedge.instruments.notes.schedule import Schedule
from cvarhedge.instruments.notes.smile import Adjust, Smile, knots
from cvarhedge.market.surface import Surface
from cvarhedge.risk import Array

if TYPE_CHECKING:
    from cvarhedge.instruments.notes.scales import Scale


@dataclass(frozen=True, eq=False)
class NoteState:
    """A note just after a close. Arrays and ``smiles`` are by underlying.

    Pricers move one coordinate for each underlying, as a Brownian motion with this ``volatility``
    and ``drift``. Without a smile it is the log level; with one, ``scales`` give the log level.
    """

    schedule: Schedule
    underlyings: tuple[Hashable, ...]
    levels: Array
    volatility: Array  # with a smile, at the money
    carry: Array  # the growth of the forward, in the underlying's own currency
    quanto: Array  # the exchange rate's volatility, times its correlation with the underlying
    correlation: Array
    rate: float
    smiles: tuple[Smile | None, ...]
    curve: Surface | None = None  # whose discounts stand in for the rate
    elapsed: float = 0.0  # years since the market's date

    @cached_property
    def has_smile(self) -> bool:
        return any(self.smiles)

    @cached_property
    def drift(self) -> Array:
        """The risk-neutral annual drift of each coordinate."""
        flat = np.array([smile is None for smile in self.smiles])
        return flat * (self.carry - self.volatility**2 / 2) - self.quanto * self.volatility

    @cached_property
    def discounts(self) -> Array:
        """The value of 1 paid at the end of each period."""
        if self.curve is None:
            return np.exp(-self.rate * self.schedule.times)
        later = [self.curve.discount(self.elapsed + time) for time in self.schedule.times]
        return np.array(later) / self.curve.discount(self.elapsed)

    @cached_property
    def scales(self) -> list[Scale]:
        """How each underlying's coordinate turns into its log level."""
        from cvarhedge.instruments.notes.scales import Scale, local_scale

        times = self.schedule.times
        return [
            Scale(volatility * np.sqrt(times), abs(drift) * times)
            if smile is None
            else local_scale(smile, level, volatility, self.elapsed, tuple(times))
            for smile, level, volatility, drift in zip(
                self.smiles, self.levels, self.volatility, self.drift, strict=True
            )
        ]

    def cut(self, days: Iterable[int] = ()) -> NoteState:
        """The same note, with periods that end at these closes and wherever a smile needs."""
        days = [*days, *(knots(self.schedule) if self.has_smile else ())]
        return replace(self, schedule=self.schedule.cut(days)) if days else self

    def after(self, days: int) -> NoteState:
        """The note ``days`` closes later, if it is still there, under today's local volatility."""
        later = self.schedule.after(days)
        passed = float(self.schedule.times[-1] - later.times[-1])
        return replace(self, schedule=later, elapsed=self.elapsed + passed)

    def restarted(self, levels: Array) -> NoteState:
        """The note at other levels, where each strike and expiry keeps its implied volatility."""
        smiles = (smile and replace(smile, origin=self.elapsed) for smile in self.smiles)
        return replace(self, levels=levels, smiles=tuple(smiles))

    def adjusted(self, place: int, adjust: Adjust) -> NoteState:
        """The same note with one underlying's implied volatilities changed."""
        if smile := self.smiles[place]:
            smiles = (*self.smiles[:place], smile.adjusted(adjust), *self.smiles[place + 1 :])
            return replace(self, smiles=smiles)
        volatility = self.volatility.copy()
        volatility[place : place + 1] = adjust(volatility[place : place + 1], np.zeros(1), 0.0)
        return replace(self, volatility=volatility)
