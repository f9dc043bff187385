"""An autocallable note (an ELS): step-down, phoenix, fixed-coupon, snowball, lizard."""

from __future__ import annotations

from dataclasses import dataclass

from cvarhedge.instruments.market import Market
from cvarhedge.instruments.moves import Moves
from cvarhedge.instruments.notes import standing, terms
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.risk import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Autocallable(terms.Terms):
    """A note on the worst of its underlyings, which redeems early at or above a strike.

    Redemption pays 1 + ``coupon`` x years since issue. At maturity under the last strike the note
    still pays that, unless it has knocked in; then, or without a barrier, it pays the worst level.
    A level is a price over its initial fixing. A term by date is one number for all observations
    or one for each, where None means that it does not apply then.

    Args:
        observations: Years since issue, or dates with an ``issue`` date. The last is the maturity.
        strikes: By date, the level that redeems the note.
        coupon: By date, the annual rate.
        knock_in: The level under which the protection at maturity is lost.
        monitoring: Whether any close knocks the note in (``"daily"``), or the last one only.
        underlyings: Their names; by default all of the market's.
        initial: The fixings. Without them the market's spots are the levels, and without spots 1.
        issue: The issue date; the market's ``as_of`` then gives the age.
        age: Years since issue, for a note without dates.
        knocked_in: A close has been under ``knock_in``.
        notional: The money in one contract.
        coupon_barrier: By date, the level that pays ``coupon`` x the years since the observation
            before; 0 for a fixed coupon. Redemption then pays 1 beside that day's coupon.
        memory: A coupon that is paid brings the missed ones with it.
        missed_coupons: With memory, how many coupons were in arrears before today.
        maturity_coupon: The annual rate paid under the last strike if the note has not knocked
            in. By default it is what redemption pays.
        put_strike: A loss pays the worst level over this one, and at most 1.
        floor: The least that a loss pays, per 1 of notional.
        lizard_barrier: By date, a level that redeems the note if no close has been under it.
            One number covers all but the maturity, and a short list the first observations.
        lizard_coupon: By date, the annual rate paid then. By default it is what redemption pays.
        lowest: The lowest level at any close so far, which lizards need in mid-life.
        foreign_rate: For quanto underlyings, the interest rate of each one's own currency.
        fx_volatility: The annual volatility of that currency's price in the note's currency.
        fx_correlation: The correlation of that price with the underlying.

    Example:
        >>> import cvarhedge as ch
        >>> phoenix = ch.Autocallable(
        ...     observations=[0.25, 0.5, 0.75, 1], strikes=1, coupon=0.08, knock_in=0.6,
        ...     coupon_barrier=0.7, memory=True,
        ... )
        >>> round(phoenix.value(ch.Market(volatility=0.25, rate=0.02)), 3)
        1.016
    """

    def value(self, market: Market) -> float:
        """What one contract is worth after today's close."""
        from cvarhedge.instruments.notes.lookup import value_today

        return self.notional * value_today(self._state(market))

    def revalue(self, moves: Moves) -> Array:
        """In each scenario: its value at the horizon, and what it paid by then with interest."""
        from cvarhedge.instruments.notes.lookup import value_at_horizon

        later = value_at_horizon(self._state(moves.market), moves)
        later *= self.notional
        return later

    def exposure(self, market: Market) -> float:
        """The notional."""
        return float(self.notional)

    def _state(self, market: Market) -> NoteState:
        return standing.state(self, market)
