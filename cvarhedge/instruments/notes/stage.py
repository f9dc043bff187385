"""One period of one leg of the grid pricer."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from cvarhedge.instruments.notes import convolution
from cvarhedge.instruments.notes.lattice import Lattice, Step, outer
from cvarhedge.instruments.notes.scales import END, START
from cvarhedge.instruments.notes.schedule import NEVER, threshold
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.market.black import Numbers
from cvarhedge.risk import Array


@dataclass(frozen=True, eq=False)
class Stage:
    """A lattice as wide and as fine as the period ``place`` needs, and the steps that cross it."""

    state: NoteState
    place: int
    lattice: Lattice
    steps: int
    step: Step
    barrier: Array | None  # by step and axis, the coordinate under which the leg dies
    _weights: dict[float, Array] = field(default_factory=dict)

    def march(self, fields: Array, keep_all: bool = False, *, forward: bool = False) -> Array:
        """Each field after the last step or after each, back in time unless it is ``forward``."""
        lattice, places = self.lattice, np.empty((0, 3))
        if self.barrier is not None:
            places = np.full((self.steps - 1, 3), -99.0)
            between = self.barrier[:-1] if forward else self.barrier[-2::-1]
            places[:, -len(lattice.shape) :] = lattice.places(between)
        marched = [
            convolution.march(values.ravel(), lattice.box, *self.step, self.steps, places, keep_all)
            for values in fields
        ]
        whole = np.array(marched) if len(marched) > 1 else marched[0]
        return whole.reshape(len(fields), -1, *lattice.shape)

    def edges(self, level: float) -> list[float]:
        """By axis, the coordinate from which a path ends alive and at or above a level."""
        found = [scale.coordinate(self.place, threshold(level), END) for scale in self.state.scales]
        return found if self.barrier is None else list(map(max, found, self.barrier[-1].tolist()))

    def mass_above(self, mass: Array, levels: Array) -> Array:
        """``(mass * above(level)).sum()`` for each of the levels."""
        return self.lattice.mass_above(mass, [self.edges(level) for level in levels.tolist()])

    def above(self, level: float) -> Numbers:
        """Quadrature weights for ending the period alive, with every level at or above this."""
        if level == NEVER:
            return 0.0
        if not level and self.barrier is None:
            return 1.0
        if level not in self._weights:
            self._weights[level] = self.lattice.above(self.edges(level))
        return self._weights[level]

    def loss(self, least: float) -> Array:
        """The unprotected payment at maturity, for worst levels from ``least`` to the strike."""
        schedule = self.state.schedule
        worst = outer(np.minimum, [np.exp(logs) for logs in self._logs()])
        pieces, strike = schedule.loss_pieces, schedule.periods[-1].strike
        ends = np.clip([*(start for start, _, _ in pieces), strike], least, strike).tolist()
        total = np.zeros(self.lattice.shape)
        for (_, constant, slope), low, high in zip(pieces, ends, ends[1:], strict=False):
            total += (constant + slope * worst) * (self.above(low) - self.above(high))
        return total

    def handed_on(self) -> list[Array]:
        """Each axis's nodes, in the coordinates that the next period starts with."""
        pairs = zip(self.state.scales, self._logs(), strict=True)
        return [scale.coordinates(self.place + 1, logs, START) for scale, logs in pairs]

    def _logs(self) -> list[Array]:
        scales = enumerate(self.state.scales)
        return [scale.logs(self.place, self.lattice.nodes(axis), END) for axis, scale in scales]
