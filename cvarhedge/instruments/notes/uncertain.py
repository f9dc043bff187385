"""Price bounds when the volatility is only known to stay inside a band.

The Black-Scholes-Barenblatt equation takes, at each level and instant, the end of the band that
moves the value furthest. Its scheme must be monotone to converge, so this is an explicit finite
difference and not the grid pricer's high-order steps.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from cvarhedge.errors import DataError
from cvarhedge.instruments import checks
from cvarhedge.instruments.notes.schedule import NEVER, threshold
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.risk import Array

_NODES_PER_DAY = 6.0  # per daily standard deviation at the top of the band
_REACH = 4.5  # standard deviations
_COURANT = 2 / 3  # at 1 the odd and even nodes would never mix


class Bounds(NamedTuple):
    """For the issuer, who owes the note: ``best`` is its lowest value and ``worst`` its highest."""

    band: tuple[float, float]
    best: float
    worst: float
    best_delta: float
    worst_delta: float


def bounds(state: NoteState, band: Sequence[float]) -> Bounds:
    """The extremes of the value over every path of volatility inside ``band``."""
    if len(state.levels) != 1:
        raise DataError(f"volatility_band is for one underlying; the note has {len(state.levels)}.")
    ends = [
        checks.volatility(end, "volatility_band") for end in checks.several(band, "volatility_band")
    ]
    if len(ends) != 2 or ends[0] > ends[1] or not ends[1]:
        raise DataError(f"volatility_band must be a low and a high volatility; got {band!r}.")
    if state.has_smile or state.quanto.any():
        raise DataError("volatility_band takes a flat volatility, and no quanto underlying.")
    low, high = ends
    best, best_delta = _extreme(state, convex=low, concave=high)
    worst, worst_delta = _extreme(state, convex=high, concave=low)
    return Bounds((low, high), best, worst, best_delta, worst_delta)


def _extreme(state: NoteState, *, convex: float, concave: float) -> tuple[float, float]:
    """The value and delta with one volatility where the value is convex, another where concave."""
    schedule, high, carry = state.schedule, max(convex, concave), state.carry[0]
    periods, barriers, life = schedule.periods, schedule.barriers, schedule.times[-1]
    # A short life can afford the finer nodes that its sharper payoff needs.
    fineness = _NODES_PER_DAY * max((756 / schedule.days[-1]) ** (1 / 3), 1.0)
    spacing = high * math.sqrt(min(p.years / p.closes for p in periods)) / fineness
    middle = math.ceil((_REACH * high * math.sqrt(life) + high**2 * life / 2) / spacing)
    # Nodes drift with the forward, which leaves the equation without a term that needs upwinding.
    nodes = math.log(state.levels[0]) + spacing * np.arange(-middle, middle + 1)

    def above(level: float, time: float) -> Array:
        return np.clip((nodes + carry * time - threshold(level)) / spacing + 0.5, 0.0, 1.0)

    # The equation is not linear, so each state has a row: by barriers held, then by coupons missed.
    arrears = [np.array([schedule.owed])]
    for period in periods:
        missed = arrears[-1] + period.coupon
        arrears.append(np.append(0.0, missed) if schedule.memory else np.zeros(1))
    loss = schedule.loss(np.exp(nodes + carry * life))
    values = np.tile(loss, (len(barriers) + 1, len(arrears[-1]), 1))
    if schedule.knock_in is not None:
        values[1:] += (schedule.protected - loss) * above(schedule.knock_in, life)
    for place, (period, end) in reversed(
        list(enumerate(zip(periods, schedule.times, strict=True)))
    ):
        for rank, barrier in enumerate(barriers, start=1):
            if barrier.last == place and period.lizard_barrier < NEVER:
                values[rank:] = period.lizard_payout
        day = period.years / period.closes
        substeps = math.ceil(high**2 * day / spacing**2 / _COURANT)
        scale = day / substeps / spacing**2 / 2
        for close in range(period.closes):
            time = end - close * day
            for rank, barrier in enumerate(barriers, start=1):
                if barrier.daily and place <= barrier.last and time < life:
                    values[rank:] += (values[rank - 1] - values[rank:]) * (
                        1 - above(barrier.level, time)
                    )
            if not close:
                values += (period.payout - values) * above(period.strike, time)
                later = values[:, 1:] if schedule.memory else values
                earned = values[:, :1] + (period.coupon + arrears[place])[:, None]
                values = later + (earned - later) * above(period.coupon_barrier, time)
            rows = values.reshape(-1, len(nodes))
            _diffuse(rows, spacing, scale * convex**2, scale * concave**2, substeps)
            values *= math.exp(-state.rate * day)
    down, value, up = values[-1, 0, middle - 1 : middle + 2]
    return float(value), float((up - down) / (2 * math.sinh(spacing) * state.levels[0]))


@njit(cache=True, fastmath=True)
def _diffuse(values: Array, spacing: float, convex: float, concave: float, steps: int) -> None:
    change = np.empty(values.shape[1] - 2)
    down, up = 1 + np.tanh(spacing / 2), 1 - np.tanh(spacing / 2)  # exact for a straight payoff
    for row in range(len(values)):
        lower, inner, upper = values[row, :-2], values[row, 1:-1], values[row, 2:]
        for _ in range(steps):
            for node in range(len(change)):
                gamma = down * lower[node] - 2 * inner[node] + up * upper[node]
                change[node] = gamma * (convex if gamma > 0 else concave)
            for node in range(len(change)):
                inner[node] += change[node]
