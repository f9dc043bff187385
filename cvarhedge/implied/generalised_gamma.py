"""The generalised gamma law, in coordinates that pass smoothly through the lognormal."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from cvarhedge.implied.law import Law
from cvarhedge.market.black import Numbers, bell
from cvarhedge.risk import Array

# Under this skew the index passes 250,000 and the gamma functions lose digits. Expansions about
# the normal law take over; their error, of the order of the skew cubed, is about 1e-10 here.
_NEAR_LOGNORMAL = 2e-3
# At a small index the gamma variate y underflows while its probability still counts. Below this
# log of y, P(k, y) is y**k / Gamma(k + 1) to full precision.
_TINY_LOG = -40.0


@dataclass(frozen=True)
class GeneralisedGamma(Law):
    """The log price is a constant plus ``sigma * ln(q**2 G) / q``, G gamma of index 1 / q**2.

    This is Prentice's form. The customary scale, power and index run off to zero and infinity as
    the law nears the lognormal; here that is the ordinary point q = 0. A positive q leans toward
    losses. A negative q, a negative power, leans toward gains.
    """

    sigma: Numbers
    q: Numbers

    title = "generalised gamma"
    size = 3
    box: ClassVar = {"scale": (-4.0, 2.0), "skew": (-8.0, 8.0)}
    grid = ((-1.5, -0.8, -0.4, -0.15, 0.0), (-2.5, -1.0, -0.3, 0.3, 1.0, 2.0, 4.0))
    searches = 5

    @classmethod
    def at(cls, point: Array, width: float) -> Self:
        return cls(width * np.exp(point[0]), point[1])

    @cached_property
    def _log_mean(self) -> Array:
        """Minus the constant; not a number where the right tail is too heavy to have a mean."""
        near, q = _split(self.q)
        index, shift, tilt = q**-2, self.sigma / q, self.sigma * self.q
        plain = special.gammaln(index + shift) - special.gammaln(index) - shift * np.log(index)
        # At a large index those terms cancel. In Stirling's formula they cancel on paper.
        growth, series = special.log1p(tilt), self.sigma**2 * (1 / 2 - tilt / 6 + tilt**2 / 12)
        stirling = np.where(near, series, index * ((1 + tilt) * growth - tilt))
        stirling = stirling - growth / 2 - self.q**2 * tilt / (12 * (1 + tilt))
        return np.where(tilt > -1, np.where(np.abs(self.q) < 0.03, stirling, plain), np.nan)

    def _score(self, x: Array) -> Array:
        return (np.log(x) + self._log_mean) / self.sigma

    def pdf(self, x: Array) -> Array:
        w, q = self._score(x), self.q
        if np.abs(q) < _NEAR_LOGNORMAL:
            slope = 1 + q * w / 3 + q * q * (3 * w * w - 1) / 36
            return bell(_normal_score(w, q)) * slope / (self.sigma * x)
        index = q**-2
        constant = index * (np.log(index) - 1) - special.gammaln(index)
        return abs(q) * np.exp(constant - index * (special.expm1(q * w) - q * w)) / (self.sigma * x)

    def cdf(self, x: Array) -> Array:
        return _cdf(self._score(x), self.q)

    def ppf(self, probability: Array) -> Array:
        q = self.q
        if np.abs(q) < _NEAR_LOGNORMAL:
            z = special.ndtri(probability)
            w = z - q * (z * z + 2) / 6 + q * q * (z**3 + 5 * z) / 36
        else:
            index = q**-2
            inverse = special.gammaincinv if q > 0 else special.gammainccinv
            log_below = np.log(probability) if q > 0 else np.log1p(-probability)
            tiny = (log_below + special.gammaln(index + 1)) / index
            usual = np.log(np.maximum(inverse(index, probability), np.exp(_TINY_LOG)))
            w = (np.where(tiny < _TINY_LOG, tiny, usual) - np.log(index)) / q
        return np.exp(self.sigma * w - self._log_mean)

    def put(self, strike: Array) -> Array:
        # Weighted by the price, the law is again generalised gamma, with index k + 1 / b.
        w, tilt = self._score(strike), self.sigma * self.q
        stretch = np.sqrt(1 + tilt)
        shift = self.sigma / special.exprel(special.log1p(tilt))  # ln(1 + tilt) / q, also at zero
        return strike * _cdf(w, self.q) - _cdf(stretch * (w - shift), self.q / stretch)

    def parameters(self, spot: float, forward: float, maturity: float) -> dict[str, float]:
        sigma, q = float(self.sigma), float(self.q)
        mu = float(np.log(forward) - self._log_mean)
        named = {"mu": mu, "sigma": sigma, "q": q}
        log_scale = mu + 2 * sigma * np.log(abs(q)) / q if q else np.inf
        if abs(log_scale) < 700:  # nearer the lognormal no float can hold the scale
            named |= {"scale": float(np.exp(log_scale)), "power": q / sigma, "index": q**-2}
        return named


def _split(q: Numbers) -> tuple[NDArray[np.bool_], Array]:
    """Where the expansions apply, and a skew that is safe to divide by."""
    near = np.abs(q) < _NEAR_LOGNORMAL
    return near, np.where(near, 1.0, q)


def _normal_score(w: Array, q: Numbers) -> Array:
    return w + q * (w * w + 2) / 6 + q * q * (w**3 - w) / 36


def _cdf(w: Array, q: Numbers) -> Array:
    near, safe = _split(q)
    index = safe**-2
    log_y = np.log(index) + safe * w
    with np.errstate(over="ignore"):
        tiny = np.exp(index * log_y - special.gammaln(index + 1))
        below = np.where(log_y < _TINY_LOG, tiny, special.gammainc(index, np.exp(log_y)))
    exact = np.where(safe > 0, below, 1 - below)
    return np.where(near, special.ndtr(_normal_score(w, q)), exact) if near.any() else exact
