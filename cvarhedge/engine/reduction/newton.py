"""A guess from Newton's method: over many scenarios, CVaR is as good as smooth.

Its slope is the mean of the scenarios beyond the VaR, and its curvature the covariance of those
near the VaR. A few small quadratic programs then come within a handful of scenarios of the optimum.
Only speed depends on this guess.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import daqp
import numpy as np

from cvarhedge.engine.reading.form import Form
from cvarhedge.engine.reading.tail import Indices, Tail
from cvarhedge.engine.reduction.repair import SMALL_SET
from cvarhedge.engine.reduction.split import Split, worst_first
from cvarhedge.risk import Array

_LEAST_DEPTH, _DEPTH_PER_VARIABLE = 30, 2  # scenarios beyond the VaR
_LEAST_WINDOW, _WINDOW_PER_VARIABLE = 120, 2  # scenarios on each side of it that give the curvature
_MANY_CELLS, _THINNING = 6_000_000, 10
_MOST_STEPS = 14
_SHORTEST_STEP = 0.1  # a model that is further off than this is not worth following
_STIFFNESS = 1e-6  # of a variable that nothing else curves
_INFINITE = 1e30
_EQUALITY, _AT_UPPER, _AT_LOWER = 5, 1, 3  # as DAQP marks a row


@dataclass(frozen=True)
class Guess:
    """A point near the optimum, and narrow bands around its VaRs."""

    point: Array
    splits: list[Split]


def newton_guess(form: Form, near: Array | None) -> Guess | None:
    """None if the form does not suit the method, or the steps do not settle."""
    if not _is_smooth(form):
        return None
    if near is None and form.cells > _MANY_CELLS:  # the first, long steps need only a sample
        samples = tuple(t.sample(len(t) // _THINNING) if len(t) > 10_000 else t for t in form.tails)
        if _is_smooth(smaller := replace(form, tails=samples)):
            if (rough := _steps(smaller, None)) is None:
                return None
            near = rough.point
    return _steps(form, near)


def _steps(form: Form, near: Array | None) -> Guess | None:
    program = _Program(form)
    if (z := program.calmest() if near is None else near) is None:
        return None
    models = [_Model(tail, tail.losses(z)) for tail in form.tails]
    prices = np.array([program.first_price(model, z) for model in models])
    for _ in range(_MOST_STEPS):
        if (found := program.step(z, models, prices)) is None:
            return None
        target, duals = found
        move, ends = target - z, [_Ranking.of(tail, tail.losses(target)) for tail in form.tails]
        # The step is cut short if the CVaRs bend much more along it than the model said.
        own = move @ program.quadratic @ move
        expected = max(own + prices @ [model.bend(move) for model in models], 0.0)
        actual = own + 2 * duals @ list(map(_Model.shortfall, models, ends))
        length = float(expected / actual) if actual > 1.5 * expected + 1e-12 else 1.0
        z, prices = z + length * move, np.maximum(duals, prices / 4)
        crossed = np.array([m.advance(end, length) for m, end in zip(models, ends, strict=True)])
        # The next step would be far shorter than this one, down to the grain of the scenarios.
        grain, binding = 2 * program.freedom() + 10, max(crossed[duals > 0], default=crossed.max())
        if binding <= min(2 * length, 1.0) * grain:
            return Guess(z, [model.split(grain + binding // 2 + 8) for model in models])
        if length < _SHORTEST_STEP:
            return None
    return None


def _is_smooth(form: Form) -> bool:
    """Whether the tails are deep, and a step costs little beside a pass over the scenarios."""
    is_small = len(form.cost) ** 2 * max(len(form.cost), len(form.rhs) / 4) <= 8 * form.cells
    return (
        is_small
        and not form.has_cones
        and max(map(len, form.tails)) > SMALL_SET
        and all(
            t.depth >= max(_DEPTH_PER_VARIABLE * len(t.columns), _LEAST_DEPTH) for t in form.tails
        )
    )


@dataclass(frozen=True)
class _Ranking:
    """The worst scenarios in order, of which the first have these ``shares`` of the tail."""

    losses: Array
    order: Indices
    shares: Array

    @classmethod
    def of(cls, tail: Tail, losses: Array) -> _Ranking:
        order, edge = worst_first(tail, losses, _window(tail))
        shares = tail.mass(order[: edge + 1])
        shares[-1] += 1 - shares.sum()
        return cls(losses, order, shares)

    @property
    def beyond(self) -> Indices:
        return self.order[: len(self.shares)]


def _window(tail: Tail) -> int:
    return max(_WINDOW_PER_VARIABLE * len(tail.columns), _LEAST_WINDOW, int(tail.depth) // 25)


class _Model:
    """A tail's tangent plane and curvature at the current point."""

    def __init__(self, tail: Tail, losses: Array) -> None:
        self.tail, self._ranking = tail, _Ranking.of(tail, losses)
        self.slope = tail.weighted_sum(self._ranking.beyond, self._ranking.shares)
        self.curvature = self._curvature()

    @property
    def level(self) -> float:
        return float(self._ranking.shares @ self.tail.offset[self._ranking.beyond])

    def bend(self, move: Array) -> float:
        return float(move[self.tail.columns] @ self.curvature @ move[self.tail.columns])

    def shortfall(self, end: _Ranking) -> float:
        """How far the plane lies under the CVaR at the end of a step."""
        here = self._ranking
        return float(end.shares @ end.losses[end.beyond] - here.shares @ end.losses[here.beyond])

    def advance(self, end: _Ranking, length: float) -> int:
        """Go this share of the way, and say how many scenarios entered the tail."""
        old = self._ranking
        if length < 1:
            end = _Ranking.of(self.tail, old.losses + length * (end.losses - old.losses))
        self._ranking, change = end, np.zeros(len(self.tail))
        change[end.beyond] = end.shares
        change[old.beyond] -= old.shares
        crossed = np.flatnonzero(change != 0)
        self.slope += self.tail.weighted_sum(crossed, change[crossed])
        if len(crossed) > len(end.shares) / 4:
            self.curvature = self._curvature()
        return len(crossed) // 2

    def split(self, width: int) -> Split:
        ranking, edge = self._ranking, len(self._ranking.shares) - 1
        if width > _window(self.tail):
            return Split.around(self.tail, ranking.losses, width)
        first = max(edge - width, 0)
        band = ranking.order[first : edge + width + 1]
        rows = self.tail.rows(band)
        summed = self.slope - ranking.shares[first:] @ rows[: edge + 1 - first]
        return Split(self.tail, ranking.order[:first], summed, band, rows, width)

    def _curvature(self) -> Array:
        tail, edge = self.tail, len(self._ranking.shares)
        near = self._ranking.order[max(edge - _window(tail), edge // 3) :]
        rows, mass, span = tail.rows(near), tail.mass(near), np.ptp(self._ranking.losses[near])
        rows -= mass @ rows / mass.sum()
        rows *= np.sqrt(mass / (span or np.nan))[:, None]  # losses that all tie are at a kink
        return rows.T @ rows


class _Program:
    """The form's rows as DAQP takes them, with a tangent plane for each tail."""

    def __init__(self, form: Form) -> None:
        self._form, width = form, len(form.cost)
        kept = np.flatnonzero(~form.is_bound & np.isfinite(form.rhs))
        self._rows = np.vstack([form.matrix.toarray()[kept], np.zeros((len(form.tails), width))])
        (lower, upper), free = form.bounds, np.full(len(form.tails), np.inf)
        floors = np.where(kept < form.equalities, form.rhs[kept], -np.inf)
        self._upper = np.minimum(np.concatenate([upper, form.rhs[kept], free]), _INFINITE)
        self._lower = np.maximum(np.concatenate([lower, floors, -free]), -_INFINITE)
        self._duals = np.zeros(len(self._upper))
        self.quadratic = form.dense_quadratic()

    def calmest(self) -> Array | None:
        """The point that the rows allow at which the first tail's losses vary least."""
        tail, width = self._form.tails[0], len(self._form.cost)
        some = tail.possible[:: max(len(tail.possible) // (2 * _window(tail)), 1)]
        rows = tail.rows(some)
        rows -= rows.mean(axis=0)
        curvature, slope = np.zeros((width, width)), np.zeros(width)
        curvature[_square(tail)] = rows.T @ rows / len(some)
        slope[tail.columns] = tail.offset[some] @ rows / len(some)
        return self._solve(curvature, slope, np.zeros(width))

    def first_price(self, model: _Model, z: Array) -> float:
        """A limit's multiplier is taken as what makes its slope as steep as the objective's."""
        pull = (self._form.cost + self.quadratic @ z)[model.tail.columns]
        ratio = np.linalg.norm(pull) / (np.linalg.norm(model.slope) or 1.0)
        return float(self._form.cost[model.tail.epigraph] or ratio or 1.0)

    def step(self, z: Array, models: list[_Model], prices: Array) -> tuple[Array, Array] | None:
        """Where the models put the optimum, and the tails' multipliers there."""
        curvature = self.quadratic.copy()
        for place, model in enumerate(models, -len(models)):
            columns = model.tail.columns
            curvature[_square(model.tail)] += prices[place] * model.curvature
            self._rows[place, columns], self._rows[place, model.tail.epigraph] = model.slope, -1.0
            self._upper[place] = -model.level
        target = self._solve(curvature, self._form.cost + (self.quadratic - curvature) @ z, z)
        return None if target is None else (target, np.maximum(self._duals[-len(models) :], 0.0))

    def freedom(self) -> int:
        """In how many directions the last point could move, counting the tails' own rows."""
        return max(len(self._form.cost) - int(np.count_nonzero(self._duals)), 0) + 2

    def _solve(self, curvature: Array, slope: Array, z: Array) -> Array | None:
        if not np.isfinite(slope.sum() + curvature.trace() + self._rows.sum() + self._upper[-1]):
            return None
        curvature.ravel()[:: len(z) + 1] += _STIFFNESS
        active = np.where(self._duals > 0, _AT_UPPER, np.where(self._duals < 0, _AT_LOWER, 0))
        kinds = np.where(self._lower == self._upper, _EQUALITY, active).astype(np.int32)
        found, _, flag, details = daqp.solve(
            curvature, slope - _STIFFNESS * z, self._rows, self._upper, self._lower, kinds
        )
        if flag <= 0:
            return None
        self._duals = np.array(details["lam"])
        held, lower, upper = (part[: len(z)] for part in (self._duals, self._lower, self._upper))
        return np.where(held > 0, upper, np.where(held < 0, lower, found))


def _square(tail: Tail) -> tuple[slice, slice] | tuple[Indices, ...]:
    return (run, run) if (run := tail.run) else np.ix_(tail.columns, tail.columns)
