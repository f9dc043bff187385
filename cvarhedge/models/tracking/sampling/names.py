"""Which names to hold: those held, until a swap gains more in risk than it costs in trading."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from cvarhedge.models.tracking.fund import Mask
from cvarhedge.models.tracking.sampling.separable import Point, Separable
from cvarhedge.risk import Array

_BATCH = 0.2  # of the names in excess or lacking, dropped or added at a step
_LEAVING, _ENTERING, _TRIED = 80, 500, 10  # swaps ranked, and then solved, in a round
_MOST_ROUNDS = 60
_BOUND_STEPS = 150
_GAIN = 1e-7  # of the objective: less is rounding


class Names:
    """A search for at most ``most`` names, each held at ``least`` or more.

    It counts steps and not seconds, so that a busy machine gives the same answer.
    """

    def __init__(self, problem: Separable, most: int, least: Array) -> None:
        self._forced = problem.lower > 0
        self._open = (problem.upper > 0) & (problem.upper >= least)
        self._all = replace(problem, lower=np.clip(least, problem.lower, problem.upper))
        self._most, self._absent = most, problem.alone(0.0)
        held = self._open & (problem.held > 0)
        self.chosen: Mask = self._forced | (held if held.any() else self._open)
        self.point = self._solved(self.chosen, np.zeros(len(problem.target)))

    def search(self) -> Names:
        self._thin()
        self._fill()
        for _ in range(_MOST_ROUNDS):
            if not self._swap():
                break
            self._fill()
        return self

    def bound(self) -> float:
        """No choice of names does better: at any prices, the best are the most worthy."""
        problem, forced = self._all, self._forced
        root = np.linalg.cholesky(problem.part(self.chosen).curvature())
        scale = self.point.value or 1.0
        basis = solve_triangular(root, np.eye(len(root)), lower=True) * np.sqrt(scale)

        def fall(shift: Array) -> tuple[float, Array]:
            duals = self.point.duals + shift @ basis
            prices = duals @ problem.factors
            worth = problem.worth(prices)
            merit = np.where(forced, np.inf, worth * self._open)
            top = np.argsort(-merit)[: self._most]
            top = top[merit[top] > 0]
            value = self._absent.sum() - worth[top].sum() - duals @ (problem.target + duals / 4)
            slope = problem.factors[:, top] @ problem.best(prices)[top] - problem.target - duals / 2
            return -value / scale, -basis @ slope / scale

        options = {"maxfun": _BOUND_STEPS}
        found = minimize(fall, np.zeros(len(root)), jac=True, method="L-BFGS-B", options=options)
        return float(-fall(found.x)[0] * scale)

    def _solved(self, chosen: Mask, duals: Array, ceiling: float = np.inf) -> Point:
        outside, weights = self._absent[~chosen].sum(), np.zeros(len(chosen))
        weights[chosen], duals, value = self._all.part(chosen).solve(duals, ceiling - outside)
        return Point(weights, duals, value + outside)

    def _moved(self, names: NDArray[np.intp], *, must: bool = False) -> bool:
        """Drop those of the names that are chosen and add the rest, if that pays."""
        chosen = self.chosen.copy()
        chosen[names] ^= True
        ceiling = np.inf if must else self.point.value * (1 - _GAIN)
        point = self._solved(chosen, self.point.duals, ceiling)
        if pays := point.value < ceiling:
            self.chosen, self.point = chosen, point
        return pays

    def _margins(self) -> tuple[Array, Array, Array, Array]:
        """By stock: its price, its factors as the chosen can offset them, and what it is worth.

        The last is the factor by which a chosen stock's own part in that offsetting raises it.
        """
        problem, weights = self._all, self.point.weights
        root = np.linalg.cholesky(problem.part(self.chosen).curvature())
        prices = self.point.duals @ problem.factors
        left = solve_triangular(root, problem.factors, lower=True)
        stiffness = (left**2).sum(axis=0)
        lever = 1 / np.maximum(1 - self.chosen * stiffness / (2 * problem.own), 1e-9)
        staying = problem.worth(prices) + weights**2 * stiffness * lever / 2
        worth = np.where(self.chosen, staying, problem.worth(prices, stiffness))
        return prices, left, worth, lever

    def _ranked(self, among: Mask, scores: Array) -> NDArray[np.intp]:
        return np.flatnonzero(among)[np.argsort(scores[among], kind="stable")]

    def _thin(self) -> None:
        while (droppable := self.chosen & ~self._forced).any():
            worth, excess = self._margins()[2], self.chosen.sum() - self._most
            count = int(np.ceil(_BATCH * max(excess, (worth[droppable] < 0).sum())))
            if not count or not self._moved(
                self._ranked(droppable, worth)[:count], must=excess > 0
            ):
                return

    def _fill(self) -> None:
        while (room := self._most - self.chosen.sum()) > 0:
            worth = self._margins()[2]
            best = self._ranked(self._open & ~self.chosen & (worth > 0), -worth)
            batches = best[: int(np.ceil(_BATCH * room))], best[:1]
            if not len(best) or not any(map(self._moved, batches)):
                return

    def _swap(self) -> bool:
        """Rank pairs by a second-order estimate, and solve the most promising."""
        prices, left, worth, lever = self._margins()
        out = self._ranked(self.chosen & ~self._forced, worth)[:_LEAVING]
        new = self._ranked(self._open & ~self.chosen, -worth)[:_ENTERING]
        if not (len(out) and len(new)):
            return False
        shared = left[:, out].T @ left[:, new]
        vacated = prices[new] - (self.point.weights * lever)[out, None] * shared
        stiffness = (left[:, new] ** 2).sum(axis=0)
        stiffness = stiffness + shared**2 * (lever / (2 * self._all.own))[out, None]
        gains = self._all.part(new).worth(vacated, stiffness) - worth[out, None]
        has_swapped = False
        for _ in range(_TRIED):
            leaves, enters = np.unravel_index(gains.argmax(), gains.shape)
            if gains[leaves, enters] <= 0:
                break
            gains[leaves, enters] = 0.0
            if self._moved(np.array([out[leaves], new[enters]])):
                gains[leaves], gains[:, enters], has_swapped = 0.0, 0.0, True
        return has_swapped
