"""The law of a price over its forward: lognormals of one width about a grid of means."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import isotonic_regression

from cvarhedge.market.black import Numbers, bell, black, distance, implied_deviation, outer_sign
from cvarhedge.risk import Array

_FARTHEST = 25  # widths beyond the outermost mean; further out, prices underflow


@dataclass(frozen=True, eq=False)
class Mixture:
    """``weights`` sum to one and average the ``means`` to one, so no butterfly is negative.

    ``moneyness`` is a strike over the forward, and prices are undiscounted shares of the forward.
    """

    means: Array
    weights: Array
    width: float

    def price(self, sign: Numbers, moneyness: Numbers) -> Array:
        """A call (``sign`` 1) or a put (-1)."""
        signs, strikes = np.asarray(sign)[..., None], np.asarray(moneyness)[..., None]
        return black(signs, self.means, strikes, self.width) @ self.weights

    def density(self, moneyness: Numbers) -> Array:
        """The second derivative of the price by the strike."""
        d2 = distance(self.means, np.asarray(moneyness)[..., None], self.width) - self.width
        return bell(d2) @ self.weights / (moneyness * self.width)

    def deviation(self, moneyness: Numbers) -> Array:
        """The implied volatility times the root of the years."""
        held, reach = self.means[self.weights > 0], np.exp(_FARTHEST * self.width)
        strikes = np.clip(moneyness, held[0] / reach, held[-1] * reach)
        return implied_deviation(self.price(outer_sign(strikes), strikes), strikes)

    def stretched(self, by: float) -> Mixture:
        """The law with its log return multiplied by ``by``. Every option gains as that grows."""
        logs = by * np.log(self.means[held := self.weights > 0])
        means = np.exp(np.maximum(logs - logs[-1], -600))
        return Mixture(means / (means @ self.weights[held]), self.weights[held], by * self.width)

    def towards(self, later: Mixture, share: float) -> Mixture:
        """The law a ``share`` of the time from this one to a later one on the same means.

        At each mean, the implied variance of the bare means grows evenly, so a flat smile stays
        flat. The convex hull of those prices is a law, and it too only gains with time.
        """
        if share in (0, 1):
            return later if share else self
        means, steps = self.means, np.diff(self.means)
        deviations = np.sqrt((1 - share) * self._variances + share * later._variances)
        prices = black(outer_sign(means), 1.0, means, deviations)
        slopes = isotonic_regression(np.diff(prices) / steps - (means[:-1] < 1), weights=steps).x
        weights = np.diff(slopes, prepend=-1, append=0)
        width = np.sqrt((1 - share) * self.width**2 + share * later.width**2)
        return Mixture(means, np.where(weights > 1e-14, weights, 0.0), float(width))

    @cached_property
    def _variances(self) -> Array:
        strikes = self.means[:, None]
        payoffs = np.maximum(outer_sign(strikes) * (self.means - strikes), 0)
        return np.nan_to_num(implied_deviation(payoffs @ self.weights, self.means)) ** 2
