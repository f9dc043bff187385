"""The grid pricer: a note is a sum of legs, each stepped back from its end by exact normal steps.

The *bare* leg is the note as if every barrier were broken. Nothing happens to it between
observations, so it crosses a period in one step. Each barrier, the knock-in or a lizard's, has a
leg for what it adds to the lower ones. That dies under the barrier, so it alone steps from close to
close, and only above the barrier. With memory a value is linear in the coupons owed, so a leg
carries two fields: the value with nothing owed, and the value of 1 owed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from cvarhedge.errors import DataError
from cvarhedge.instruments.notes.lattice import Lattice, split
from cvarhedge.instruments.notes.scales import END, START
from cvarhedge.instruments.notes.schedule import NEVER, Barrier, threshold
from cvarhedge.instruments.notes.stage import Stage
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.risk import Array

MOST_UNDERLYINGS = 3
LEAST_VOLATILITY = 0.005  # under it, nodes a fraction of a day's move apart are too many
_MOST_NODES = 30_000_000
_SHORT_LIFE = 200  # closes; a barrier that ends sooner adds too much for the coarsest lattice
# A barrier watched at longer steps is moved up to kill as many paths (Broadie, Glasserman and Kou).
# At its last step it is moved less, which matches the mass that is left beside it too.
_SHIFT, _LAST_SHIFT = 0.5826, 0.37

Purpose = Literal["today", "difference", "every close", "probabilities", "quick", "rough"]


class Fineness(NamedTuple):
    """Nodes per standard deviation by the number of underlyings, and how far a lattice reaches."""

    per_step: tuple[float, float, float]
    per_period: tuple[float, float, float]
    reach: float = 4.5  # standard deviations
    round_trip: float = 3.5
    margin: int = 6  # nodes
    strides: tuple[tuple[int, int], ...] = ((0, 1),)  # from each close on, the closes in a step
    fewest_steps: int = 1  # in a barrier's life


_FULL = Fineness((2.5, 1.25, 0.8), (8.0, 7.0, 3.5))
# The errors of two values mostly cancel in their difference, which "difference" and "rough" serve.
FINENESS: dict[Purpose, Fineness] = {
    "today": _FULL,
    "every close": _FULL,
    "probabilities": _FULL,
    "difference": _FULL._replace(per_step=(2.5 * 0.6, 1.25 * 0.65, 0.8)),
    "quick": Fineness(
        (2, 1.2, 0.9), (6, 4, 2.8), 3.8, 3.0, 4, ((0, 1), (6, 3), (24, 6), (66, 11)), 40
    ),
    "rough": Fineness((2, 1, 0.8), (6, 2.5, 1.5), 3.2, 2.4, 3, ((0, 4), (12, 10), (42, 21)), 14),
}


class Leg:
    """What a ``barrier`` adds, or the bare leg, for log levels from ``low`` to ``high`` today."""

    def __init__(
        self, state: NoteState, low: Array, high: Array, barrier: Barrier | None, purpose: Purpose
    ) -> None:
        self.state, self.barrier, self._purpose = state, barrier, purpose
        self._schedule, self._fineness = state.schedule, FINENESS[purpose]
        self._watched = barrier.level if barrier and barrier.daily else 0.0
        self._life = state.schedule.days.item(barrier.last) if barrier else math.inf  # in closes
        self._splitting, first = split(state.correlation), state.schedule.periods[0]
        day = state.volatility * math.sqrt(first.years / first.closes)
        self._at_barrier = (low < threshold(self._watched) + 4 * day).any()
        bottom, top = (ends.tolist() for ends in self._ranges(low, high))
        count = len(bottom) if barrier is None else barrier.last + 1
        self.stages = [self._stage(place, bottom[place], top[place]) for place in range(count)]
        self.values: list[Array] = []
        """By period: fields by closes by nodes, at its start or after each close in it."""

    def solve(self, lower: Sequence[Leg]) -> None:
        """Fill ``values``, given the legs of the lower barriers."""
        self.values = [np.empty(0)] * len(self.stages)
        discounts, keep_all = [1.0, *self.state.discounts], self._purpose == "every close"
        for place, stage in reversed(list(enumerate(self.stages))):
            marched = stage.march(self._ending(place, lower), keep_all)[:, ::-1]
            discount = discounts[place + 1] / discounts[place]
            if keep_all:
                left = 1 - np.arange(stage.steps) / stage.steps
                discount = (discount**left).reshape(-1, *[1] * len(stage.lattice.shape))
            self.values[place] = marched * discount

    def _ending(self, place: int, lower: Sequence[Leg]) -> Array:
        """The fields just before a period's last close."""
        schedule, stage = self._schedule, self.stages[place]
        period, matures = schedule.periods[place], place == len(schedule.periods) - 1
        fields = 2 if schedule.memory and (not self.barrier or self._is_lizard) else 1
        ending, redeemed = np.zeros((fields, *stage.lattice.shape)), stage.above(period.strike)
        if matures and self.barrier:
            alive = stage.above(self.barrier.level) - redeemed
            ending[0] = schedule.protected * alive - stage.loss(self.barrier.level)
        elif matures:
            ending[0] = stage.loss(0.0)
        else:
            later = self._later(place, stage) if place + 1 < len(self.stages) else ending.copy()
            if self.barrier and place == self.barrier.last:
                later[0] += period.lizard_payout
                for leg in lower:
                    given_up = leg._later(place, stage)
                    later[: len(given_up)] -= given_up
            ending[0] = later[0] * (stage.above(0.0) - redeemed)
            if fields > 1:
                ending[1] = later[1] * (stage.above(0.0) - stage.above(period.coupon_barrier))
                ending[0] += period.coupon * ending[1]
        if not self.barrier:
            ending[0] += period.payout * redeemed
            ending[0] += period.coupon * (earned := stage.above(period.coupon_barrier))
            ending[1:] += earned
        return ending

    @property
    def _is_lizard(self) -> bool:
        return len(self.stages) < len(self._schedule.periods)

    def _later(self, place: int, stage: Stage) -> Array:
        """This leg's fields at the start of the next period, on the nodes of any ``stage``."""
        following = self.stages[place + 1]
        return following.lattice.resample(self.values[place + 1][:, 0], stage.handed_on())

    def _ranges(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The lowest and highest log levels that matter, by period and underlying."""
        scales, fineness = self.state.scales, self._fineness
        down, up = np.array([scale.reach(fineness.reach) for scale in scales]).transpose(1, 2, 0)
        bottom, top = low - down, high + up
        if self._purpose != "probabilities":
            # Far above the strikes a level hardly matters: a path has to come back down.
            near, far, shift = np.array([(*s.deviation[[0, -1]], s.shift[-1]) for s in scales]).T
            strikes = (p.strike for p in self._schedule.periods if p.strike < NEVER)
            strike = math.log(max(strikes)) + shift
            turn = np.maximum((high + strike + fineness.round_trip * far) / 2, high + near)
            top = np.minimum(top, np.minimum(turn, strike + fineness.reach * far))
        return np.minimum(np.maximum(bottom, threshold(self._watched)), top), top

    def _stage(self, place: int, bottom: list[float], top: list[float]) -> Stage:
        state, period, steps = self.state, self._schedule.periods[place], self._steps(place)
        unit, years, margin = self._unit(place), period.years / steps, self._fineness.margin
        spacing, starts, shape = state.volatility * unit, [], []
        for scale, low, high, gap in zip(state.scales, bottom, top, spacing.tolist(), strict=True):
            low = min(scale.coordinate(place, low, START), scale.coordinate(place, low, END))
            high = max(scale.coordinate(place, high, START), scale.coordinate(place, high, END))
            if self._is_quick and not self._watched:  # periods share nodes: nothing to interpolate
                low = gap * math.floor(low / gap)
            starts.append(low - margin * gap)
            shape.append(math.ceil((high - low) / gap) + 2 * margin)
        if math.prod(shape) > _MOST_NODES:
            raise DataError(
                f"the grid would need {math.prod(shape):,} nodes: the levels asked for lie too far "
                "apart for this volatility and time to the next observation."
            )
        lattice = Lattice(np.array(starts), spacing, tuple(shape))
        # Probability moves with the drift, and values look ahead along it.
        drift = -state.drift if self._purpose == "probabilities" else state.drift
        step = lattice.normal_step(drift * years, years / unit**2, self._splitting)
        if not self._watched:
            return Stage(state, place, lattice, steps, step, None)
        log = threshold(self._watched)
        barrier = np.array([scale.barrier(place, log, steps) for scale in state.scales]).T
        if steps < period.closes:
            extra = state.volatility * (math.sqrt(years) - math.sqrt(period.years / period.closes))
            barrier += _SHIFT * extra
            if self.barrier and place == self.barrier.last:
                barrier[-1] += (_LAST_SHIFT - _SHIFT) * extra
        return Stage(state, place, lattice, steps, step, barrier)

    @property
    def _is_quick(self) -> bool:
        return len(self._fineness.strides) > 1

    def _steps(self, place: int) -> int:
        closes = self._schedule.periods[place].closes
        if not self._watched:
            return closes if self._purpose == "every close" else 1
        if not self._is_quick:
            return closes
        start = self._schedule.days[place] - closes
        stride = max(stride for since, stride in self._fineness.strides if since <= start)
        return math.ceil(closes / max(min(stride, self._life / self._fineness.fewest_steps), 1))

    def _unit(self, place: int) -> float:
        """The spacing of a period's nodes, over the volatility."""
        period, fineness = self._schedule.periods[place], self._fineness
        count = len(self.state.levels)
        per_step, per_period = fineness.per_step[count - 1], fineness.per_period[count - 1]
        if self._purpose in ("today", "quick") and self._life <= _SHORT_LIFE:
            per_step = max(per_step, _FULL.per_step[1])
        stepped = self._watched or self._purpose == "every close"
        step = math.sqrt(period.years / (self._steps(place) if stepped else period.closes))
        if self._is_quick:
            smooth = math.sqrt(self._span(place))
            return min(step / per_step, smooth / 1.4) if stepped else smooth / per_period
        # Look-ups may see an observation's jump, or the barrier's, while it is still sharp.
        if period.closes < 10 or (self._at_barrier and count < 3 and not place):
            step /= 1.6
        if stepped:
            return step / per_step
        shortest = min(0.5, *(other.years for other in self._schedule.periods[place : place + 2]))
        return max(step / _FULL.per_step[count - 1], math.sqrt(shortest) / per_period)

    def _span(self, place: int) -> float:
        """The years of diffusion that smooth what a period's lattice must hold, at most a half.

        A coupon is too small a jump to need that from the observation before it, only from today.
        """
        periods, times = self._schedule.periods[place:], self._schedule.times[place:]
        if self.state.has_smile:
            return min(0.5, periods[0].years * 2, times[0])
        seen = next(time for time, p in zip(times, periods, strict=True) if p.label is not None)
        calls = [
            time
            for time, p in zip(self._schedule.times, self._schedule.periods, strict=True)
            if min(p.strike, p.lizard_barrier) < NEVER
        ]
        at = int(np.searchsorted(calls, times[0]))
        return min(0.5, seen, *np.diff([0.0, *calls])[at : at + 2])
