"""The lognormal law, and the mixture of two."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import expit, ndtr, ndtri

from cvarhedge.implied.law import Law
from cvarhedge.market.black import Numbers, bell
from cvarhedge.risk import Array


@dataclass(frozen=True)
class Lognormal(Law):
    """Black and Scholes's law. ``sd`` is the standard deviation of the log price."""

    sd: Numbers
    mean: Numbers = 1.0

    title = "lognormal"
    size = 1
    box: ClassVar = {"volatility": (-10.0, 2.0)}
    grid = (tuple(np.linspace(-8, 1.5, 39)),)
    searches = 2

    @classmethod
    def at(cls, point: Array, width: float) -> Self:
        return cls(width * np.exp(point[0]))

    def _score(self, x: Array) -> Array:
        return np.log(x / self.mean) / self.sd + self.sd / 2

    def pdf(self, x: Array) -> Array:
        return bell(self._score(x)) / (x * self.sd)

    def cdf(self, x: Array) -> Array:
        return ndtr(self._score(x))

    def ppf(self, probability: Array) -> Array:
        return self.mean * np.exp(self.sd * (ndtri(probability) - self.sd / 2))

    def put(self, strike: Array) -> Array:
        score = self._score(strike)
        return strike * ndtr(score) - self.mean * ndtr(score - self.sd)

    def parameters(self, spot: float, forward: float, maturity: float) -> dict[str, float]:
        return {"volatility": float(self.sd / np.sqrt(maturity))}


@dataclass(frozen=True)
class Mixture(Law):
    """``first`` with probability ``weight``, and otherwise ``second``."""

    weight: Numbers
    first: Lognormal
    second: Lognormal

    title = "mixture of two lognormals"
    size = 5
    # Without a floor on the volatilities a component shrinks to a spike between two strikes.
    box: ClassVar = {
        "weight": (-6.0, 6.0),
        "gap between the means": (-15.0, 15.0),
        "one volatility": (-2.5, 2.5),
        "the other volatility": (-2.5, 2.5),
    }
    grid = (
        (-5.0, -3.5, -2.0, -0.7),
        (-6.0, -3.0, -1.5, -0.4, 0.4, 1.5, 3.0, 6.0),
        (-1.5, -0.4, 0.5, 1.5),
        (-0.8, -0.35, -0.05),
    )
    searches = 32  # one for each weight and gap

    @classmethod
    def at(cls, point: Array, width: float) -> Self:
        weight, ratio = expit(point[0]), np.exp(width * point[1])
        mean = 1 / (weight * ratio + 1 - weight)
        first = Lognormal(width * np.exp(point[2]), ratio * mean)
        return cls(weight, first, Lognormal(width * np.exp(point[3]), mean))

    def _mix(self, first: Array, second: Array) -> Array:
        return self.weight * first + (1 - self.weight) * second

    def pdf(self, x: Array) -> Array:
        return self._mix(self.first.pdf(x), self.second.pdf(x))

    def cdf(self, x: Array) -> Array:
        return self._mix(self.first.cdf(x), self.second.cdf(x))

    def ppf(self, probability: Array) -> Array:
        # A mixture's quantile lies between those of its parts, but is not their average.
        ends = self.first.ppf(probability), self.second.ppf(probability)
        bracket = np.minimum(*ends) * 0.99, np.maximum(*ends) * 1.01
        found = find_root(lambda x, target: self.cdf(x) - target, bracket, args=(probability,))
        return np.where(found.success, found.x, np.maximum(*ends))  # cdf rounds to one there

    def put(self, strike: Array) -> Array:
        return self._mix(self.first.put(strike), self.second.put(strike))

    def parameters(self, spot: float, forward: float, maturity: float) -> dict[str, float]:
        parts = [(self.weight, self.first), (1 - self.weight, self.second)]
        parts.sort(key=lambda part: -part[1].sd)  # the turbulent state comes first
        named = {"weight": float(parts[0][0])}
        for number, (_, part) in enumerate(parts, start=1):
            named[f"mean_{number}"] = float(forward * part.mean)
            named[f"volatility_{number}"] = float(part.sd / np.sqrt(maturity))
        return named
