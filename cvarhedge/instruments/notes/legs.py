"""The grid pricer: a note is two legs, each stepped back from maturity by exact normal steps.

The *bare* leg is the note as if knocked in. Nothing happens to it between observations, so it
crosses a period in one step. The *protection* leg is what the barrier adds: the coupon less the
worst level, paid between barrier and last strike. It dies under the barrier, so it alone steps
from close to close, and only above the barrier.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from cvarhedge.errors import DataError
from cvarhedge.instruments.notes import convolution
from cvarhedge.instruments.notes.lattice import Lattice, split
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.risk import Array

MOST_UNDERLYINGS = 3
LEAST_VOLATILITY = 0.005  # under it, nodes a fraction of a day's move apart are too many

# Nodes per standard deviation, by the number of underlyings.
_PER_DAY = {1: 2.5, 2: 1.25, 3: 0.8}
_PER_PERIOD = {1: 8.0, 2: 7.0, 3: 3.5}
_COARSE = {1: 0.6, 2: 0.65, 3: 1.0}  # enough for a difference of two values, whose errors cancel
_REACH, _ROUND_TRIP = 4.5, 3.5  # standard deviations
_MARGIN = 6  # nodes
_MOST_NODES = 30_000_000

Purpose = Literal["today", "difference", "every close", "probabilities"]


@dataclass(frozen=True, eq=False)
class Stage:
    """One period of a leg, on a lattice that is as wide and as fine as the period needs."""

    lattice: Lattice
    steps: int
    step: tuple[Any, Array]
    alive: Array  # what survives a close
    redeemed: Array  # what the observation at the end takes

    def march(self, values: Array, keep_all: bool = False) -> Array:
        flat, box = np.ascontiguousarray(values).ravel(), self.lattice.box
        marched = convolution.march(flat, box, *self.step, self.steps, self.alive.ravel(), keep_all)
        return marched.reshape(-1, *self.lattice.shape)


class Leg:
    """One leg, for log levels from ``low`` to ``high`` today."""

    def __init__(
        self, state: NoteState, low: Array, high: Array, *, protection: bool, purpose: Purpose
    ) -> None:
        self.state, self._protection, self._purpose = state, protection, purpose
        self._watched = protection and state.daily
        self._daily = self._watched or purpose == "every close"
        self._splitting = split(state.correlation)
        day = state.volatility * math.sqrt(state.periods[0].years / state.periods[0].closes)
        self._at_barrier = self._watched and (low < math.log(state.barrier or 0.0) + 4 * day).any()
        ranges = zip(*self._ranges(low, high), strict=True)
        self.stages = [self._stage(place, *ends) for place, ends in enumerate(ranges)]

    def values(self) -> list[Array]:
        """For each period, the values on its lattice at its start, or after each close in it."""
        state, last, payouts = self.state, self.stages[-1], self.state.payouts
        gain = payouts[-1] - (worst := last.lattice.worst())
        if self._protection:
            ending = gain * (last.lattice.above(state.barrier or 0.0) - last.redeemed)
        else:
            ending = worst + gain * last.redeemed
        kept: list[Array] = []
        for place, stage in reversed(list(enumerate(self.stages))):
            if kept:
                later = self.stages[place + 1].lattice.resample(kept[0][0], stage.lattice)
                ending = later * (stage.alive - stage.redeemed)
                if not self._protection:
                    ending += payouts[place] * stage.redeemed
            marched = stage.march(ending, self._purpose == "every close")[::-1]
            years = state.periods[place].years * (1 - np.arange(len(marched)) / stage.steps)
            kept.insert(0, (marched.T * np.exp(-state.rate * years)).T)
        return kept

    def masses(self) -> list[Array]:
        """For each period, the probability at each node of reaching its observation in this leg."""
        count = len(self.state.levels)
        source = Lattice(np.log(self.state.levels), np.ones(count), (1,) * count)
        mass, arrivals = np.ones(source.shape), []
        for stage in self.stages:
            arrivals.append(stage.march(stage.lattice.resample(mass, source, transposed=True))[0])
            mass, source = arrivals[-1] * (stage.alive - stage.redeemed), stage.lattice
        return arrivals

    def _ranges(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The lowest and highest log levels that matter, by period and underlying."""
        state, times = self.state, self.state.times[:, None]
        spread, drift = state.volatility * np.sqrt(times), np.abs(state.drift) * times
        bottom, top = low - _REACH * spread - drift, high + _REACH * spread + drift
        if self._purpose != "probabilities":
            # Far above the strikes a level hardly matters: a path has to come back down.
            strike = math.log(max(period.strike for period in state.periods)) + drift[-1]
            turn = np.maximum((high + strike + _ROUND_TRIP * spread[-1]) / 2, high + spread[0])
            top = np.minimum(top, np.minimum(turn, strike + _REACH * spread[-1]))
        if self._watched:
            bottom = np.maximum(bottom, math.log(state.barrier or 0.0))
        return np.minimum(bottom, top), top

    def _stage(self, place: int, bottom: Array, top: Array) -> Stage:
        state, period, unit = self.state, self.state.periods[place], self._unit(place)
        spacing = state.volatility * unit
        shape = tuple((np.ceil((top - bottom) / spacing).astype(int) + 2 * _MARGIN).tolist())
        if math.prod(shape) > _MOST_NODES:
            raise DataError(
                f"the grid would need {math.prod(shape):,} nodes: the levels asked for lie too far "
                "apart for this volatility and time to the next observation."
            )
        lattice = Lattice(bottom - _MARGIN * spacing, spacing, shape)
        steps = period.closes if self._daily else 1
        years = period.years / steps
        # Probability moves with the drift, and values look ahead along it.
        drift = -state.drift if self._purpose == "probabilities" else state.drift
        step = lattice.normal_step(drift * years, years / unit**2, self._splitting)
        alive = lattice.above(state.barrier or 0.0) if self._watched else np.ones(shape)
        return Stage(lattice, steps, step, alive, lattice.above(period.strike))

    def _unit(self, place: int) -> float:
        """The spacing of a period's nodes, over the volatility."""
        periods, count = self.state.periods, len(self.state.levels)
        period = periods[place]
        daily = math.sqrt(period.years / period.closes) / _PER_DAY[count]
        # Look-ups may see an observation's jump, or the barrier's, while it is still sharp.
        if period.closes < 10 or (self._at_barrier and count < 3 and not place):
            daily /= 1.6
        if self._daily:
            return daily / (_COARSE[count] if self._purpose == "difference" else 1.0)
        shortest = min(0.5, *(other.years for other in periods[place : place + 2]))
        return max(daily, math.sqrt(shortest) / _PER_PERIOD[count])
