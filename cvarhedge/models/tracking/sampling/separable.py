"""A tracker's problem without its side limits, which a price on each factor splits by stock.

    minimise |factors @ w - target|² + own @ (w - centre)² + what trading from ``held`` costs

Given the prices, each weight has a closed form. So a solve is Newton's method on a few dozen
prices, whatever the number of stocks, and any prices give a lower bound.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvarhedge.risk import Array

_NEWTON_STEPS = 60
_LENGTHS = np.r_[0.0, 0.4 ** np.arange(17, -1, -1)]
_SETTLED = 1e-10  # of the objective


class Point(NamedTuple):
    """The best weights, the factors' prices that give them, and the objective."""

    weights: Array
    duals: Array
    value: float


@dataclass(frozen=True, eq=False)
class Separable:
    """``factors`` is factors by stocks; the other arrays but ``target`` run over the stocks."""

    target: Array
    factors: Array
    own: Array
    centre: Array
    held: Array
    buy: Array
    sell: Array
    lower: Array
    upper: Array

    def part(self, stocks: NDArray[np.intp] | NDArray[np.bool_]) -> Separable:
        return Separable(
            self.target, *(getattr(self, f.name)[..., stocks] for f in fields(self)[1:])
        )

    def alone(self, weights: Array | float) -> Array:
        """Each stock's own risk and cost of trading."""
        trade = weights - self.held
        return self.own * (weights - self.centre) ** 2 + np.maximum(
            self.buy * trade, -self.sell * trade
        )

    def best(self, prices: Array, stiffness: Array | float = 0.0) -> Array:
        """The weights with the least ``alone(w) + prices * w + stiffness * w² / 2``."""
        pull, curvature = 2 * self.own * self.centre - prices, 2 * self.own + stiffness
        kept = np.minimum(
            np.maximum(self.held, (pull - self.buy) / curvature), (pull + self.sell) / curvature
        )
        return np.minimum(np.maximum(kept, self.lower), self.upper)

    def worth(self, prices: Array, stiffness: Array | float = 0.0) -> Array:
        """What holding each stock gains over not holding it."""
        weights = self.best(prices, stiffness)
        return self.alone(0.0) - self.alone(weights) - weights * (prices + stiffness * weights / 2)

    def curvature(self, moving: NDArray[np.bool_] | slice = slice(None)) -> Array:
        """Of the dual, where these stocks answer to their prices."""
        scaled = self.factors[:, moving] / np.sqrt(2 * self.own[moving])
        return scaled @ scaled.T + np.eye(len(scaled)) / 2

    def solve(self, duals: Array, ceiling: float = np.inf) -> Point:
        """Start from ``duals``, and give up once the optimum is known to pass ``ceiling``."""
        for _ in range(_NEWTON_STEPS):
            prices = duals @ self.factors
            weights = self.best(prices)
            exposures = self.factors @ weights - self.target
            slope = exposures - duals / 2
            value, gap = float(exposures @ exposures + self.alone(weights).sum()), slope @ slope
            if gap <= _SETTLED * value or value - gap >= ceiling:
                break
            moving = (weights != self.held) & (self.lower < weights) & (weights < self.upper)
            step = np.linalg.solve(self.curvature(moving), slope)
            along = step @ self.factors
            rises = (self.best(prices + _LENGTHS[:, None] * along) - weights) @ along
            rises += step @ slope - _LENGTHS * (step @ step) / 2
            duals = duals + np.interp(0.0, -rises, _LENGTHS) * step
        return Point(weights, duals, value)
