"""The law under which the loss 1 - S_T / S_0 is generalised extreme value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy.special import boxcox, gamma, gammainc, inv_boxcox

from cvarhedge.implied.law import Law
from cvarhedge.market.black import Numbers
from cvarhedge.risk import Array

# The closed form divides by the shape. Inside this distance of zero it is interpolated, which
# balances rounding (1e-16 / distance) against curvature (distance squared).
_NEAR_ZERO = 1e-5


@dataclass(frozen=True)
class ExtremeValue(Law):
    """A price proportional to ``max(1 - spread * Z, 0)``, with Z standard GEV.

    A GEV loss can pass 100%. That mass is put at a price of zero, and the mean counts it there.
    """

    spread: Numbers
    shape: Numbers

    title = "generalised extreme value"
    size = 3
    box: ClassVar = {"scale": (-4.0, 2.5), "shape": (-1.0, 0.9)}  # no mean from a shape of one
    grid = ((-1.0, -0.5, -0.2, 0.0, 0.3), (-0.8, -0.5, -0.25, 0.1, 0.3, 0.6))
    searches = 5

    @classmethod
    def at(cls, point: Array, width: float) -> Self:
        return cls(width * np.exp(point[0]), point[1])

    @cached_property
    def _lost_below_zero(self) -> Array:
        return _stop_loss(1 / self.spread, self.shape)

    @cached_property
    def _level(self) -> Array:
        """The mean of ``max(1 - spread * Z, 0)``."""
        return 1 - self.spread * (_mean(self.shape) - self._lost_below_zero)

    def _score(self, x: Array) -> Array:
        return (1 - x * self._level) / self.spread

    def pdf(self, x: Array) -> Array:
        intensity = _intensity(self._score(x), self.shape)
        inside = (intensity > 0) & (intensity < 1e3)
        safe = np.where(inside, intensity, 1.0)
        density = safe ** (1 + self.shape) * np.exp(-safe) * self._level / self.spread
        return np.where(inside, density, 0.0)

    def cdf(self, x: Array) -> Array:
        return -np.expm1(-_intensity(self._score(x), self.shape))

    def ppf(self, probability: Array) -> Array:
        score = -boxcox(-np.log1p(-probability), -self.shape)
        return np.maximum(1 - self.spread * score, 0.0) / self._level

    def put(self, strike: Array) -> Array:
        beyond = _stop_loss(self._score(strike), self.shape) - self._lost_below_zero
        return beyond * self.spread / self._level

    def ruin(self) -> float:
        return float(self.cdf(np.zeros(())))

    def parameters(self, spot: float, forward: float, maturity: float) -> dict[str, float]:
        unit = float(forward / (spot * self._level))
        return {
            "location": 1 - unit,
            "scale": unit * float(self.spread),
            "shape": float(self.shape),
        }


def _intensity(z: Numbers, shape: Numbers) -> Array:
    """Minus the log of the GEV distribution function: (1 + shape z) ** (-1 / shape)."""
    beyond_the_end = np.where(shape > 0, np.inf, 0.0)
    return np.where(shape * z > -1, inv_boxcox(-z, -shape), beyond_the_end)


def _mean(shape: Numbers) -> Array:
    return _across_zero(lambda xi: (gamma(1 - xi) - 1) / xi, shape)


def _stop_loss(z: Numbers, shape: Numbers) -> Array:
    """E[(Z - z)+], as the mean over the tail less z times its probability."""
    intensity = _intensity(z, shape)
    tail = -np.expm1(-intensity)
    total = _across_zero(
        lambda xi: (gamma(1 - xi) * gammainc(1 - xi, intensity) - tail) / xi, shape
    )
    return total - z * tail


def _across_zero(formula: Callable[[Numbers], Array], shape: Numbers) -> Array:
    near = np.abs(shape) < _NEAR_ZERO
    above = formula(np.where(near, _NEAR_ZERO, shape))
    if not near.any():
        return above
    share = (1 + shape / _NEAR_ZERO) / 2
    return np.where(near, share * above + (1 - share) * formula(-_NEAR_ZERO), above)
