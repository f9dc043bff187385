"""What is left of a note's terms, as the amounts and levels that every pricer reads."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cvarhedge.checks import DECIMAL_TIE
from cvarhedge.instruments.checks import When
from cvarhedge.market.black import Numbers
from cvarhedge.risk import Array

Flags: TypeAlias = NDArray[np.bool_]

NEVER = math.inf  # a level that is not reached


def threshold(level: float) -> float:
    """The least log level that counts as ``level``, which a close equal to it in decimal does."""
    return math.log(max(level, 1e-300)) - DECIMAL_TIE


class Period(NamedTuple):
    """The closes up to one observation, and its terms. Without a ``label`` nothing is observed.

    At or above ``coupon_barrier`` the note pays ``coupon``. At or above ``strike`` it then ends,
    with ``payout``; failing that with ``lizard_payout``, if no close was under ``lizard_barrier``.
    """

    years: float
    closes: int
    label: When | None = None
    strike: float = NEVER
    payout: float = 1.0
    coupon_barrier: float = NEVER
    coupon: float = 0.0
    lizard_barrier: float = NEVER
    lizard_payout: float = 1.0


class Barrier(NamedTuple):
    """A level that earns something at the end of the period ``last``, if it holds until then."""

    level: float
    last: int
    daily: bool

    def holds(self, lowest: Numbers) -> Flags | bool:
        """By the lowest log level so far. Minus infinity breaks even one not yet watched."""
        return lowest >= threshold(self.level if self.daily else 0.0)


class Observed(NamedTuple):
    """On each path: whether the note ends, all that it pays that day, and what it then owes."""

    ends: Flags
    paid: Array
    owed: Numbers


@dataclass(frozen=True)
class Schedule:
    """Amounts are per 1 of notional, and levels are prices over their initial fixings.

    Under the last strike the note pays ``protected`` if ``knock_in`` has held, and otherwise its
    ``loss``. ``knock_in`` is None once nothing protects the holder. With ``memory`` a missed coupon
    is ``owed`` until the next one is paid.
    """

    periods: tuple[Period, ...]
    knock_in: float | None
    daily: bool
    protected: float
    floor: float = 0.0
    put_strike: float | None = None
    memory: bool = False
    owed: float = 0.0

    @property
    def watched(self) -> bool:
        """Whether any close can still knock the note in."""
        return self.daily and self.knock_in is not None

    @cached_property
    def times(self) -> Array:
        """Years from now to the end of each period."""
        return np.cumsum([period.years for period in self.periods])

    @cached_property
    def days(self) -> NDArray[np.int64]:
        """Closes from now to the end of each period."""
        return np.cumsum([period.closes for period in self.periods])

    @cached_property
    def barriers(self) -> list[Barrier]:
        """The knock-in, then the lizards that can matter. Each is higher and ends sooner."""
        last = len(self.periods) - 1
        lizards: list[Barrier] = []
        for place, period in enumerate(self.periods):
            if period.lizard_barrier < (lizards[0].level if lizards else NEVER):
                lizards.insert(0, Barrier(period.lizard_barrier, place, True))
        own = [] if self.knock_in is None else [Barrier(self.knock_in, last, self.daily)]
        return own + lizards

    @property
    def loss_pieces(self) -> list[tuple[float, float, float]]:
        """The loss as straight pieces: the worst level each starts at, its constant and slope."""
        strike = self.put_strike or 1.0
        pieces = [(0.0, self.floor, 0.0)] if self.floor else []
        pieces.append((self.floor * strike, 0.0, 1 / strike))
        return [*pieces, (strike, 1.0, 0.0)] if self.put_strike else pieces

    @property
    def certain(self) -> Array:
        """What each period pays even at a level of zero: fixed coupons, and the floor."""
        paid = np.array([period.coupon * (not period.coupon_barrier) for period in self.periods])
        paid[-1] += self.floor
        return paid

    def loss(self, worst: Array) -> Array:
        """What the unprotected note pays at maturity, under the last strike."""
        geared = np.minimum(worst / self.put_strike, 1.0) if self.put_strike else worst
        return np.maximum(geared, self.floor)

    def observe(self, place: int, worst: Array, lowest: Numbers, owed: Numbers) -> Observed:
        """One observation, given the worst log level then and the lowest one up to then."""
        period = self.periods[place]
        ends = worst >= threshold(period.strike)
        paid: Array = np.multiply(ends, period.payout, dtype=float)
        if place == len(self.periods) - 1:
            held = self.knock_in is not None and self.barriers[0].holds(lowest)
            held &= worst >= threshold(self.knock_in or NEVER)
            paid += ~ends * np.where(held, self.protected, self.loss(np.exp(worst)))
            ends = np.ones_like(ends)
        elif period.lizard_barrier < NEVER:
            escapes = ~ends & (lowest >= threshold(period.lizard_barrier))
            paid += period.lizard_payout * escapes
            ends |= escapes
        if period.coupon_barrier < NEVER:
            earned, due = worst >= threshold(period.coupon_barrier), period.coupon + owed
            paid += due * earned
            owed = np.where(earned, 0.0, due) if self.memory else 0.0
        return Observed(ends, paid, owed)

    def cut(self, days: Iterable[int]) -> Schedule:
        """The same terms, with periods that also end at these closes."""
        wanted, periods, start = sorted(set(days)), [], 0
        for period, end in zip(self.periods, self.days.tolist(), strict=True):
            day = period.years / period.closes
            for cut in (cut for cut in wanted if end - period.closes < cut < end):
                periods.append(Period(day * (cut - start), cut - start))
                start = cut
            whole = end - start == period.closes
            left = period._replace(years=day * (end - start), closes=end - start)
            periods.append(period if whole else left)
            start = end
        return replace(self, periods=tuple(periods))

    def after(self, days: int) -> Schedule:
        """What is left ``days`` closes later."""
        whole = self.cut([days])
        return replace(whole, periods=whole.periods[whole.days.searchsorted(days, "right") :])


class Outcomes(NamedTuple):
    """Risk-neutral probabilities of how a note ends, over the coupons paid on the way there.

    Row 0 of each is the probability, and row 1 that times the periodic coupons. ``redeemed`` and
    ``escaped`` (as a lizard) are by period. ``protected`` is under the last strike, not knocked
    in. ``lost`` is by the bin of ``loss_edges`` in which the worst level ends.
    """

    redeemed: Array
    escaped: Array
    protected: Array
    lost: Array


def loss_edges(schedule: Schedule) -> Array:
    """Levels a percent apart, from zero to the last strike, and the kinks of the loss."""
    strike = schedule.periods[-1].strike
    kinks = [level for level, _, _ in schedule.loss_pieces if level < strike]
    return np.unique(np.round([*np.arange(0.0, strike, 0.01), *kinks, strike], 12))
