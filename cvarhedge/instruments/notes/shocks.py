"""A note's value in scenarios that move its volatilities as well as its levels.

One grid values every scenario at today's volatilities. A few more, at the volatilities of well
spread scenarios, fix a polynomial for what a move adds at each level.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from cvarhedge.instruments.moves import Moves
from cvarhedge.instruments.notes.grid import Grid, usual_purpose
from cvarhedge.instruments.notes.interpolation import monotone
from cvarhedge.instruments.notes.legs import LEAST_VOLATILITY, Purpose
from cvarhedge.instruments.notes.schedule import Flags
from cvarhedge.instruments.notes.smile import Adjust
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.market.black import Numbers
from cvarhedge.risk import Array

FLOOR = math.log(0.05)  # under this log level a note's value is linear in its worst level
# Where a surface's moves are read: shares of the note's life, and deviations from the money.
_LIFE, _DEVIATIONS = np.array([0.125, 0.25, 0.5, 0.75, 1.0]), np.arange(-3.0, 2.5)
_FEW = 16  # scenarios, which are priced one by one sooner than interpolated
_MOST_SHAPES, _LEAST_SHARE = 4, 1e-3  # of a surface's moves, and of their variance in one


class Points(NamedTuple):
    """Log levels (underlyings by points), with each point's lowest so far and its coupons owed."""

    logs: Array
    lowest: Numbers
    owed: Numbers

    def valued(self, state: NoteState, purpose: Purpose) -> Array:
        """The value at each, however low."""
        if self.logs.min() >= FLOOR:
            return Grid(state, self.logs, purpose=purpose).at(*self)
        raised = np.maximum(self.logs, FLOOR)
        values = Grid(state, raised, purpose=purpose).at(raised, self.lowest, self.owed)
        return toward_zero(values, self.logs.min(axis=0), state.discounts @ state.schedule.certain)

    def taken(self, rows: Flags | list[int]) -> Points:
        parts = (np.broadcast_to(part, self.logs.shape[1:])[rows] for part in self[1:])
        return Points(self.logs[:, rows], *parts)


def toward_zero(values: Array, worst: Array, certain: Numbers) -> Array:
    """Values read no lower than ``FLOOR``, carried on to the ``worst`` log levels under it."""
    return certain + (values - certain) * np.exp(np.minimum(worst - FLOOR, 0.0))


class _Factor(NamedTuple):
    """Each scenario multiplies one underlying's volatilities by exp(its score x a shape)."""

    place: int
    scores: Array
    mesh: tuple[Array, Array, Array] | None = None  # years, log strikes by years, and the shape

    def adjust(self, row: int) -> Adjust:
        def adjusted(volatilities: Array, strikes: Array, years: float) -> Array:
            return volatilities * np.exp(self.scores[row] * self._shape(strikes, years))

        return adjusted

    def _shape(self, strikes: Array, years: float) -> Numbers:
        if self.mesh is None:
            return 1.0
        times, *rows = self.mesh
        place = np.interp(years, times, range(len(times)))
        shares = (max(1 - abs(place - at), 0.0) for at in range(len(times)))
        return sum(
            share * monotone(strikes.clip(known[0], known[-1]), known, shape)
            for share, known, shape in zip(shares, *rows, strict=True)
            if share
        )


def shocked_values(state: NoteState, points: Points, alive: Flags, moves: Moves) -> Array:
    """The value at each point under its scenario's volatilities, wherever the note is ``alive``."""
    found = [_factors(state, place, moves) for place in range(len(state.levels))]
    if not any(found) and not state.has_smile:
        return points.valued(state, usual_purpose(state))
    points = points.taken(alive)
    found = [[factor._replace(scores=factor.scores[alive]) for factor in own] for own in found]
    factors, everywhere = [factor for own in found for factor in own], np.zeros(len(alive))
    if state.has_smile and (count := alive.sum()) <= _FEW:
        everywhere[alive] = [_afresh(state, points, factors, row) for row in range(count)]
        return everywhere
    values = points.valued(state, usual_purpose(state))
    purpose: Purpose = ("today", "quick", "rough")[min(len(found), 3) - 1]
    calm = values.copy() if len(found) == 1 or not any(found) else points.valued(state, purpose)
    # The main moves of all underlyings act together. A surface's lesser ones each add their own.
    groups = [[own[0] for own in found if own], *([f] for own in found for f in own[1:])]
    for rank, group in enumerate(filter(None, groups)):
        scores = np.array([factor.scores for factor in group])
        for row, weights in _spread(scores if rank else _terms(scores, state.has_smile)):
            values += weights * (points.valued(_moved(state, group, row), purpose) - calm)
    if state.has_smile:
        _keep_implied_volatilities(values, state, points, factors)
    everywhere[alive] = values
    return everywhere


def _keep_implied_volatilities(
    values: Array, state: NoteState, points: Points, factors: Sequence[_Factor]
) -> None:
    """Correct look-ups, which keep the local volatility, to each strike's own implied volatility.

    Options in the same scenarios keep theirs. A few scenarios are priced afresh in that way, and
    what they differ by is interpolated, among the scenarios in which the same barriers have held.
    """
    held = sum((b.holds(points.lowest) for b in state.schedule.barriers), np.zeros(len(values)))
    count = len(state.levels)
    for rows in (np.flatnonzero(held == kind) for kind in np.unique(held)):
        logs, correction = np.maximum(points.logs[:, rows], FLOOR), np.zeros(len(rows))
        moves = logs - logs.mean(axis=1, keepdims=True)
        terms = [_powers(moves, range((5, 4, 3)[count - 1]))]
        for factor in factors:  # what it costs to keep a volatility depends on that volatility
            main = factor is next(other for other in factors if other.place == factor.place)
            degrees = range(3) if main and count == 1 else range(1, 2)
            terms.append(factor.scores[rows] * _powers(moves[[factor.place]], degrees))
        for at, weights in _spread(np.vstack(terms)):
            correction += weights * (_afresh(state, points, factors, rows[at]) - values[rows[at]])
        values[rows] += correction


def _afresh(state: NoteState, points: Points, factors: Sequence[_Factor], row: int) -> float:
    levels = np.exp(np.maximum(points.logs[:, row], FLOOR))
    own = _moved(state, factors, row).restarted(levels)
    return float(points.taken([row]).valued(own, usual_purpose(state))[0])


def _moved(state: NoteState, factors: Sequence[_Factor], row: int) -> NoteState:
    for factor in factors:
        state = state.adjusted(factor.place, factor.adjust(row))
    return state


def _terms(scores: Array, has_smile: bool) -> Array:
    """The terms of the polynomial in the main moves. Larger moves need more, and each is a grid."""
    reach, count = float(np.ptp(scores, axis=1).max()) / 2, len(scores)
    degree = 2 + (reach > 0.3) if has_smile else 2 + math.ceil(3 * reach)
    terms = _powers(scores, range(1, min(degree, (8, 5, 3)[count - 1]) + 1))
    if count < 3 or degree < 4:
        return terms
    # Of the quartic terms, those that matter: each move alone, and each beside the common one.
    return np.vstack([terms, scores**4, scores * scores.mean(axis=0) ** 3])


def _powers(scores: Array, degrees: range) -> Array:
    scaled = scores / np.maximum(np.abs(scores).max(axis=1, keepdims=True), 1e-9)
    terms = (c for d in degrees for c in combinations_with_replacement(range(len(scores)), d))
    return np.array([scaled[list(term)].prod(axis=0) for term in terms])


def _spread(terms: Array) -> Iterator[tuple[int, Array]]:
    """Points that fix a sum of ``terms`` (by points), and the weight of each at every point.

    They are picked to be as unlike each other as they can (Fekete's points), which keeps the
    sum tame out to the largest move. Factors that move as one need fewer of them.
    """
    _, sizes, basis = np.linalg.svd(terms, full_matrices=False)
    if not len(basis := basis[sizes > 1e-7 * sizes[0]]):
        return
    # Crowded places count for more, so that the typical scenario is not given up for the rarest.
    crowding = ((basis**2).sum(axis=0) + 1e-12) ** -0.35
    rows = qr(basis * crowding, mode="r", pivoting=True)[1][: len(basis)]
    yield from zip(rows.tolist(), np.linalg.solve(basis[:, rows], basis), strict=True)


def _factors(state: NoteState, place: int, moves: Moves) -> list[_Factor]:
    """The moves of one underlying's volatility: one number, or a surface's principal components."""
    name, volatility, smile = state.underlyings[place], state.volatility[place], state.smiles[place]
    least = 1.001 * LEAST_VOLATILITY / volatility

    def logs(*contract: float) -> Array:
        factor = np.maximum(moves.volatility_factor(name, *contract), min(least, 1.0))
        return np.broadcast_to(np.log(factor), len(moves))

    if smile is None:
        return [_Factor(place, scores)] if (scores := logs()).any() else []
    times = state.elapsed + state.schedule.times[-1] * _LIFE
    strikes = np.log(state.levels[place]) + volatility * np.outer(np.sqrt(times), _DEVIATIONS)
    prices = zip(
        smile.fixing * np.exp(strikes).ravel(), times.repeat(len(_DEVIATIONS)), strict=True
    )
    changes = np.array([logs(*contract) for contract in prices])
    variances, shapes = np.linalg.eigh(changes @ changes.T)
    kept = np.flatnonzero(variances > _LEAST_SHARE * variances.sum())[::-1][:_MOST_SHAPES]
    size = math.sqrt(strikes.size)
    return [
        _Factor(
            place, shape @ changes / size, (times, strikes, size * shape.reshape(strikes.shape))
        )
        for shape in shapes.T[kept]
    ]
