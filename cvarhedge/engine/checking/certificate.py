"""Proving how near the optimum an answer is, by weak duality, in the user's own units.

Any multipliers of the right signs give a bound, so nothing that the solve did is trusted: not its
units, its tolerances, the rows that it left out, nor the bound that it claims. What the multipliers
leave unbalanced of a variable's cost is charged over all the way that the variable can move. Every
test compares terms of one sum, so the verdict is the same in any units.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cvarhedge.engine.checking.feasibility import ACCURATE, ROUNDING
from cvarhedge.engine.reading.form import Answer, Form, row_of_entries
from cvarhedge.engine.reading.tail import Indices, Tail
from cvarhedge.risk import Array

_BALANCED = 1e-7  # of a variable's terms: no more than a change in their eighth digit
_NEAR_ZERO = 1e-4  # of its terms; below this an objective's own size would measure rounding
_DUST = 1e-11
_SIZING_ROWS = 64
_MOST_SWEEPS = 16
_IDLE, _IDLE_DEPTH = 1e-5, 4


@dataclass(frozen=True)
class Certificate:
    """No feasible point has an objective below ``bound``."""

    bound: float
    noise: float
    """The rounding in the objective and the bound."""
    terms: float
    """The size of the objective's terms, which may be far above it if they cancel."""
    wanted: Array
    """How far each variable would have to move to matter, if the solve overlooked it; else zero."""
    weights: tuple[Array, ...]
    """For each tail, the multiplier of every scenario's loss."""

    def size(self, value: float, *, strictly: bool = True) -> float:
        """What an objective's error is measured against; ``strictly``, a constant adds nothing."""
        size = max(abs(value), _NEAR_ZERO * self.terms)
        return min(size, self.terms) if strictly else size

    def gap(self, value: float, *, strictly: bool = True) -> float:
        """A value below the bound counts too: only an infeasible point can have one."""
        off = abs(value - self.bound) - self.noise
        if off <= 0:
            return 0.0
        size = self.size(value, strictly=strictly)
        return off / size if off < np.inf and size else np.inf


def certify(form: Form, answer: Answer) -> Certificate:
    """The bound that the answer's multipliers prove, taking no variable as whole."""
    assert answer.point is not None
    z = answer.point
    sums = _Lagrangian(form, z, _signed(form, answer.duals), answer.weights)
    value, (lower, upper) = form.objective(z), form.bounds
    terms = sums.objective_terms()
    enough = 1e-2 * ACCURATE * min(max(abs(value), _NEAR_ZERO * terms), terms)
    kept = np.ones(len(sums.slacks))
    best = sums.objective_alone(lower, upper), np.zeros(len(z))
    for sweep in range(_MOST_SWEEPS):
        left, gross = sums.balance(kept)
        room = np.where(left > 0, z - lower, upper - z)
        is_off = np.abs(left) > _BALANCED * gross
        charges = sums.charges(left, np.where(is_off, room, np.minimum(room, np.abs(z))))
        # A variable at zero could grow until its terms are as large as all the others together.
        horizon = _ratio(gross @ np.abs(z), gross)
        entering = sums.charges(left, np.minimum(room, horizon))[~is_off].max(initial=0.0)
        excess = kept @ sums.slacks + charges.sum() + entering
        overlooked = is_off & (charges > enough / len(z))
        wanted = np.where(overlooked, np.minimum(room, _ratio(terms, np.abs(left))), 0.0)
        if excess < best[0] or (not sweep and excess > enough):
            best = min(excess, best[0]), wanted
        if best[0] <= enough or (sweep > _MOST_SWEEPS // 4 and not overlooked.any()):
            break
        if sweep == _MOST_SWEEPS // 4:
            kept = 1.0 - sums.idle_rows()
        else:
            kept *= sums.rebalancing(kept, np.where(overlooked, left, 0.0), gross)
    noise = ROUNDING * (abs(form.constant) + np.abs(sums.gradient) @ np.abs(z) + sums.magnitude)
    return Certificate(float(value - best[0]), float(noise), terms, best[1], sums.weights)


class _Lagrangian:
    """The rows times their multipliers, entry by entry. A cone or a tail counts as one row."""

    def __init__(self, form: Form, z: Array, duals: Array, weights: tuple[Array, ...]) -> None:
        self._form, self._z = form, z
        matrix, height, width = form.matrix, len(form.rhs), len(z)
        self._row = row = row_of_entries(matrix)
        self.gradient, self._gross = form.cost, np.abs(form.cost)
        self._curvature = np.zeros(width)
        if (quadratic := form.quadratic) is not None:
            self.gradient = form.cost + quadratic @ z
            self._gross = self._gross + abs(quadratic) @ np.abs(z)
            self._curvature = np.where(np.diff(quadratic.indptr) == 1, quadratic.diagonal(), 0.0)
        prices = self.gradient + np.bincount(matrix.indices, matrix.data * duals[row], width)
        duals = np.where(form.is_bound, 0.0, duals)  # the charge for moving stands in for these
        cone, rhs = form.cone_of_rows(), np.where(duals != 0, form.rhs, 0.0)
        pulls = matrix.data * duals[row]
        parts = [(cone[row], matrix.indices, pulls, np.abs(pulls))]
        slacks = [np.bincount(cone, duals * (rhs - matrix @ z), height)]
        self.magnitude = np.abs(duals) @ np.abs(rhs) + np.abs(pulls) @ np.abs(z[matrix.indices])
        self._extent = np.abs(z)
        self.weights: tuple[Array, ...] = ()
        for place, (tail, given) in enumerate(zip(form.tails, weights, strict=True)):
            price, own = max(prices[tail.epigraph], 0.0), z[tail.columns]
            scenarios, shares = _shares(tail, given)
            slope, offset = tail.weighted_sum(scenarios, shares), tail.offset[scenarios]
            picks = np.searchsorted(
                np.cumsum(shares), (np.arange(_SIZING_ROWS) + 0.5) / _SIZING_ROWS
            )
            sizes = np.maximum(np.abs(tail.rows(scenarios[picks])).mean(axis=0), np.abs(slope))
            columns = np.append(tail.columns, tail.epigraph)
            pull, size = price * np.append(slope, -1.0), price * np.append(sizes, 1.0)
            parts.append((np.full(len(columns), height + place), columns, pull, size))
            level = offset[0] + shares @ (offset - offset[0])
            slacks.append(np.array([price * (z[tail.epigraph] - level - slope @ own)]))
            self.magnitude += price * (abs(level) + sizes @ np.abs(own))
            self._extent[tail.epigraph] = sizes @ np.abs(own) + tail.spread
            self.weights += (np.zeros(len(tail)),)
            self.weights[-1][scenarios] = price * shares
        self._group, self._column, self._pulls, self._sizes = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.slacks = np.concatenate(slacks)

    def balance(self, kept: Array) -> tuple[Array, Array]:
        """Each variable's net and gross terms, with each row's multiplier scaled by ``kept``."""
        share, width = kept[self._group], len(self._z)
        return (
            self.gradient + np.bincount(self._column, share * self._pulls, width),
            self._gross + np.bincount(self._column, share * self._sizes, width),
        )

    def charges(self, left: Array, room: Array) -> Array:
        """The most that each variable gains by moving, which a square of its own also limits."""
        straight = np.abs(left) * np.where(left == 0, 0.0, room)
        return np.minimum(straight, _ratio(left**2, 2 * self._curvature))

    def objective_alone(self, lower: Array, upper: Array) -> float:
        """What could be gained with no constraint but the bounds; often nothing, at zero."""
        room = np.where(self.gradient > 0, self._z - lower, upper - self._z)
        return float(self.charges(self.gradient, room).sum())

    def idle_rows(self) -> np.ndarray:
        """Rows whose multipliers look like a solver's noise: lost in a sum, and paying no cost."""
        gross = self.balance(np.ones(len(self.slacks)))[1][self._column]
        is_lost = self._sizes < _IDLE * gross
        pays = ~is_lost & (self._gross[self._column] > 0)
        lost, paying = (np.bincount(self._group, x, len(self.slacks)) for x in (is_lost, pays))
        is_idle = (lost > 0) & (paying == 0) & (self.slacks > 0)
        for _ in range(_IDLE_DEPTH):  # so are the rows that only an idle one weighs against
            heard = np.bincount(self._column, is_idle[self._group] & ~is_lost, len(self._z))
            is_idle |= (np.bincount(self._group, heard[self._column] * ~is_lost, len(lost)) > 0) & (
                paying == 0
            )
        return is_idle

    def rebalancing(self, kept: Array, left: Array, gross: Array) -> Array:
        """Factors for the multipliers that cancel ``left``; any that are not negative are valid."""
        pulls = np.where(left[self._column] != 0, kept[self._group] * self._pulls, 0.0)
        moved = np.bincount(self._column, np.abs(pulls), len(left))[self._column]
        change = -np.sign(pulls) * left[self._column] / np.where(moved > 0, moved, 1.0)
        say = np.abs(pulls) / np.where(gross > 0, gross, 1.0)[self._column]
        votes = np.bincount(self._group, say, len(kept))
        factors = 1 + np.bincount(self._group, say * change, len(kept)) / np.where(votes, votes, 1)
        return np.where(factors < ROUNDING, 0.0, np.minimum(factors, 1 / _NEAR_ZERO))

    def objective_terms(self) -> float:
        """Their total size. If all are near zero, the least that the rows let them resolve."""
        form, extent = self._form, self._extent
        column, entries = form.matrix.indices, np.abs(form.matrix.data)
        rows = np.bincount(self._row, entries * extent[column], len(form.rhs)).astype(float)
        reach = extent.copy()
        np.maximum.at(reach, column, _ratio(rows[self._row], entries, 0.0))
        squares = 0.0 if form.quadratic is None else form.quadratic.diagonal()
        possible = np.abs(form.cost) * reach + squares * reach**2
        possible = possible[possible > 0]
        least = len(possible) * possible.min() if len(possible) else 0.0
        return float(max(self._gross @ extent, least))


def _signed(form: Form, duals: Array | None) -> Array:
    """The multipliers, moved into the dual cones."""
    if duals is None or not np.isfinite(duals).all():
        return np.zeros(len(form.rhs))
    duals = np.where(np.isfinite(form.rhs), duals, 0.0)
    inequalities = slice(form.equalities, form.linear_rows)
    duals[inequalities] = np.maximum(duals[inequalities], 0.0)
    for cone in form.second_order_rows():
        duals[cone][np.abs(duals[cone]) < _DUST * duals[cone.start]] = 0.0
        duals[cone.start] = max(duals[cone.start], np.linalg.norm(duals[cone][1:]))
    if form.exponential:
        u, v, w = duals[-3 * form.exponential :].reshape(-1, 3).T
        u[:] = np.minimum(u, 0.0)
        with np.errstate(all="ignore"):  # the dual cone is v >= u + u log(w / -u)
            is_flat = (u == 0) | (w <= 0)
            v[:] = np.maximum(v, np.where(is_flat, 0.0, u + u * np.log(w / -u)))
        u[is_flat], w[:] = 0.0, np.maximum(w, 0.0)
    return duals


def _shares(tail: Tail, weights: Array) -> tuple[Indices, Array]:
    """Shares of the tail near ``weights`` that are allowed: CVaR is at least their mean loss."""
    scenarios = np.flatnonzero(weights > 0)
    if (caps := tail.mass(scenarios)).sum() < 1 - 1e-12:
        scenarios = tail.possible  # there were none to speak of, and any will do
        if tail.probabilities is None:
            scenarios = scenarios[: int(tail.depth) + 1]
        caps = tail.mass(scenarios)
        return scenarios, caps / caps.sum()
    shares = np.minimum(weights[scenarios] / weights[scenarios].sum(), caps)
    room = caps - shares
    return scenarios, shares + room * max(1 - shares.sum(), 0.0) / (room.sum() or 1.0)


def _ratio(top: Array | float, bottom: Array, otherwise: float = np.inf) -> Array:
    return np.divide(top, bottom, out=np.full(len(bottom), otherwise), where=bottom > 0)
