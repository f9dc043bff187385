"""A note's value at any levels, and the probabilities of its endings, from the grid."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from cvarhedge.errors import DataError, FitWarning
from cvarhedge.instruments.notes.legs import LEAST_VOLATILITY, MOST_UNDERLYINGS, Leg, Purpose
from cvarhedge.instruments.notes.state import NoteState, Outcomes, loss_edges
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


def _in_lockstep(state: NoteState) -> bool:
    """Underlyings that move as one leave the kink of their minimum unsmoothed between nodes."""
    return bool(np.triu(state.correlation, 1).max() > _LOCKSTEP)


def _legs(state: NoteState, logs: Array, purpose: Purpose) -> list[Leg]:
    if obstacle := grid_obstacle(state):
        raise DataError(obstacle)
    if purpose == "today" and _in_lockstep(state):
        warnings.warn(
            f"At a correlation above {_LOCKSTEP} the grid's values can be off by 0.002; "
            "Monte Carlo prices are not affected.",
            FitWarning,
            stacklevel=2,
        )
    return [
        Leg(state, logs.min(axis=1), logs.max(axis=1), protection=protection, purpose=purpose)
        for protection in ((False,) if state.barrier is None else (False, True))
    ]


class Surface:
    """Values per 1 of notional over the range of ``logs`` (log levels, underlyings by points).

    By default the range is today's levels alone. One built for ``"every close"`` serves any day.
    """

    def __init__(
        self, state: NoteState, logs: Array | None = None, *, purpose: Purpose = "today"
    ) -> None:
        self.state, self._days = state, state.days.tolist()
        self._today = np.log(state.levels)[:, None]
        self._legs = _legs(state, self._today if logs is None else logs, purpose)
        self._values = [leg.values() for leg in self._legs]

    def at(
        self, logs: Array, knocked_in: Any = False, *, day: int = 0, orders: Sequence[int] = ()
    ) -> Array:
        """The value after the close ``day``, or its derivatives by the log levels."""
        place = next(place for place, end in enumerate(self._days) if day < end)
        since = day - (self._days[place - 1] if place else 0)
        bare, *protection = (
            leg.stages[place].lattice.look_up(values[place][since], logs, orders)
            for leg, values in zip(self._legs, self._values, strict=True)
        )
        for values in protection:
            values *= np.logical_not(knocked_in)
            bare += values
        return bare

    def value(self) -> float:
        """The value at today's levels."""
        return float(self.at(self._today)[0])

    def delta_and_gamma(self) -> tuple[Array, Array]:
        """The first and second derivatives by each of today's levels."""
        axes = np.eye(len(self._today), dtype=int)
        first, second = (
            np.array([self.at(self._today, orders=(order * axis).tolist())[0] for axis in axes])
            for order in (1, 2)
        )
        return first / self.state.levels, (second - first) / self.state.levels**2


def outcomes(state: NoteState) -> Outcomes:
    """Carry today's levels forward through the same steps."""
    bare, *protection = _legs(state, np.log(state.levels)[:, None], "probabilities")
    masses, edges = bare.masses(), loss_edges(state)
    redeemed = [
        (mass * stage.redeemed).sum() for mass, stage in zip(masses, bare.stages, strict=True)
    ]
    lost = -np.diff(bare.stages[-1].lattice.mass_above(masses[-1], edges))
    saved = np.zeros_like(lost)
    for leg in protection:
        limits = np.maximum(edges, state.barrier or 0.0)
        saved = -np.diff(leg.stages[-1].lattice.mass_above(leg.masses()[-1], limits))
    return Outcomes(np.clip(redeemed, 0, 1), max(saved.sum(), 0.0), np.maximum(lost - saved, 0.0))
