"""A note's value at any levels, and the probabilities of its endings, from the grid."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from cvarhedge.errors import DataError, FitWarning, warn
from cvarhedge.instruments.notes.legs import (
    FINENESS,
    LEAST_VOLATILITY,
    MOST_UNDERLYINGS,
    Leg,
    Purpose,
)
from cvarhedge.instruments.notes.scales import START
from cvarhedge.instruments.notes.schedule import Outcomes, loss_edges
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.market.black import Numbers
from cvarhedge.risk import Array

_LOCKSTEP = 0.98


def grid_obstacle(state: NoteState) -> str:
    """Why the grid cannot price this note, or nothing if it can."""
    if (count := len(state.levels)) > MOST_UNDERLYINGS:
        return f"the grid takes up to {MOST_UNDERLYINGS} underlyings, and the note has {count}."
    if (least := state.volatility.min()) < LEAST_VOLATILITY:
        return f"the grid needs a volatility of at least {LEAST_VOLATILITY}; got {least:g}."
    return ""


def suits_grid(state: NoteState) -> bool:
    """Whether the grid is both the quicker pricer for this note and at its full accuracy."""
    calm = state.volatility.min() < 2 * LEAST_VOLATILITY
    return len(state.levels) <= 2 and not calm and not _in_lockstep(state)


def usual_purpose(state: NoteState) -> Purpose:
    """Three underlyings take longer steps past their barriers, which costs about 1e-4."""
    return "today" if len(state.levels) < MOST_UNDERLYINGS else "quick"


def _in_lockstep(state: NoteState) -> bool:
    """Underlyings that move as one leave the kink of their minimum unsmoothed between nodes."""
    return bool(np.triu(state.correlation, 1).max() > _LOCKSTEP)


def _legs(state: NoteState, logs: Array, purpose: Purpose) -> list[Leg]:
    if obstacle := grid_obstacle(state):
        raise DataError(obstacle)
    if purpose in ("today", "quick") and _in_lockstep(state):
        warn(
            f"At a correlation above {_LOCKSTEP} the grid's values can be off by 0.002; "
            "Monte Carlo prices are not affected.",
            FitWarning,
        )
    state = state.cut()
    if any(barrier.daily for barrier in state.schedule.barriers) and not state.has_smile:
        days = state.schedule.days
        # Steps lengthen at these closes, or at an observation that comes soon after.
        changes = [day for day, _ in FINENESS[purpose].strides[1:]]
        state = state.cut(day for day in changes if not ((day <= days) & (days < 1.5 * day)).any())
    low, high = logs.min(axis=1), logs.max(axis=1)
    return [Leg(state, low, high, barrier, purpose) for barrier in (None, *state.schedule.barriers)]


class Grid:
    """Values per 1 of notional over the range of ``logs`` (log levels, underlyings by points).

    By default the range is today's levels alone. One built for ``"every close"`` serves any day.
    """

    def __init__(
        self, state: NoteState, logs: Array | None = None, *, purpose: Purpose = "today"
    ) -> None:
        self._today = np.log(state.levels)[:, None]
        self._legs = _legs(state, self._today if logs is None else logs, purpose)
        self._state = self._legs[0].state
        self._days = self._state.schedule.days.tolist()
        for rank, leg in enumerate(self._legs):
            leg.solve(self._legs[:rank])

    def at(
        self,
        logs: Array,
        lowest: Numbers = np.inf,
        owed: Numbers | None = None,
        *,
        day: int = 0,
        orders: Sequence[int] = (),
    ) -> Array:
        """The value after the close ``day``, or its derivatives by the coordinates.

        ``lowest`` is the lowest log level so far, and ``owed`` the coupons in arrears.
        """
        place = bisect_right(self._days, day)
        since = day - (self._days[place - 1] if place else 0)
        if self._state.has_smile:
            pairs = zip(self._state.scales, logs, strict=True)
            logs = np.array([scale.coordinates(place, row, START) for scale, row in pairs])
        owed = self._state.schedule.owed if owed is None else owed
        total = np.zeros(1)
        for leg in self._legs:
            holds = leg.barrier is None or leg.barrier.holds(lowest)
            if place < len(leg.stages) and holds is not False:
                lattice, fields = leg.stages[place].lattice, leg.values[place][:, since]
                values = lattice.look_up(fields[0], logs, orders)
                if len(fields) > 1 and np.any(owed):
                    values += owed * lattice.look_up(fields[1], logs, orders)
                if leg.barrier is None:
                    total = values
                else:
                    values *= holds
                    total += values
        return total

    def value(self) -> float:
        """The value at today's levels."""
        return float(self.at(self._today)[0])

    def delta_and_gamma(self) -> tuple[Array, Array]:
        """The first and second derivatives by each of today's levels, at flat volatilities."""
        axes, levels = np.eye(len(self._today), dtype=int), self._state.levels
        first, second = (
            np.array([self.at(self._today, orders=(order * axis).tolist())[0] for axis in axes])
            for order in (1, 2)
        )
        return first / levels, (second - first) / levels**2


def outcomes(state: NoteState) -> Outcomes:
    """Carry today's levels forward through the same steps.

    A leg holds the paths on which its barrier has held, in up to three fields: their probability,
    and that times the coupons paid and times the coupons owed.
    """
    today = np.log(state.levels)[:, None]
    legs = _legs(state, today, "probabilities")
    state, schedule = legs[0].state, legs[0].state.schedule
    fields = 3 if any(period.coupon for period in schedule.periods) or schedule.owed else 1
    start = np.array([1.0, 0.0, schedule.owed])[:fields].reshape(-1, *[1] * len(today))
    nodes = [s.coordinates(0, row, START) for s, row in zip(state.scales, today, strict=True)]
    sources = [[(start, nodes)] for _ in legs]
    redeemed, escaped = np.zeros((2, 2, len(schedule.periods)))
    edges, under = loss_edges(schedule), []
    for place, period in enumerate(schedule.periods):
        for rank, leg in enumerate(leg for leg in legs if place < len(leg.stages)):
            stage = leg.stages[place]
            mass = sum(stage.lattice.resample(*part, transposed=True) for part in sources[rank])
            mass = stage.march(np.asarray(mass), forward=True)[:, 0]
            due = period.coupon * mass[0] + mass[2] if fields > 1 else 0.0
            called, earned = stage.above(period.strike), stage.above(period.coupon_barrier)
            if not rank:
                redeemed[:fields, place] = _sums(mass[:2] * called)
                redeemed[1, place] += np.sum(due * called)
            if place == len(schedule.periods) - 1:
                least = np.maximum(edges, leg.barrier.level if leg.barrier else 0.0)
                tails = np.zeros((2, len(edges)))
                tails[:fields] = [stage.mass_above(m, least) for m in mass[:2]]
                if fields > 1:
                    least = np.clip(least, period.coupon_barrier, period.strike)
                    tails[1] += stage.mass_above(np.asarray(due), least)
                under.append(-np.diff(tails))
                continue
            mass = mass * (stage.above(0.0) - called)
            if fields > 1 and period.label is not None:
                mass[1] += due * (earned - called)
                mass[2] = schedule.memory * due * (stage.above(0.0) - earned)
            sources[rank] = [(mass, stage.handed_on())]
            if leg.barrier and place == leg.barrier.last:
                escaped[:fields, place] = _sums(mass[:2])
                for lower in sources[:rank]:
                    lower.append((-mass, stage.handed_on()))
    saved = under[1] if len(under) > 1 else np.zeros_like(under[0])
    found = redeemed, escaped, saved.sum(axis=1), under[0] - saved
    return Outcomes(*(np.maximum(part, 0.0) for part in found))


def _sums(fields: Array) -> Array:
    return fields.reshape(len(fields), -1).sum(axis=1)
