"""Black's formula on a forward, undiscounted, and its inverse, for whole arrays at once."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from scipy.special import ndtr

from cvarhedge.risk import Array

Numbers: TypeAlias = float | Array

_LEAST_DEVIATION = 1e-12  # at expiry the formula reaches the payoff without a branch


def black(sign: Numbers, forward: Numbers, strike: Numbers, deviation: Numbers) -> Array:
    """A call (``sign`` 1) or put (-1). ``deviation`` is volatility times the root of the years."""
    deviation = np.maximum(deviation, _LEAST_DEVIATION)
    d1 = distance(forward, strike, deviation)
    return sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation)))


def outer_sign(moneyness: Numbers) -> Array:
    """The sign of the option that is out of the money at this strike over the forward."""
    return np.where(moneyness < 1, -1.0, 1.0)


def distance(forward: Numbers, strike: Numbers, deviation: Numbers) -> Array:
    """The textbook d1."""
    return np.log(forward / strike) / deviation + deviation / 2


def bell(z: Numbers) -> Array:
    """The standard normal density."""
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def implied_deviation(time_value: Numbers, moneyness: Numbers) -> Array:
    """The deviation at which the out-of-the-money option is worth ``time_value``, or NaN.

    Both arguments are shares of the forward: ``moneyness`` is the strike over it.
    """
    value, strike = np.broadcast_arrays(np.asarray(time_value, float), moneyness)
    found = np.full(value.size, np.nan)
    rows = np.flatnonzero((value > 1e-280) & (value < np.minimum(strike, 1) * (1 - 1e-9)))
    target, strike = value.ravel()[rows], strike.ravel()[rows]
    even = target / np.sqrt(strike)
    # The log of the price is concave in the deviation, so Newton's steps from below never pass.
    guess = np.maximum(np.abs(np.log(strike)) / np.sqrt(-2 * np.log(even)), 2.5 * even)
    for _ in range(60):
        price = np.maximum(black(outer_sign(strike), 1.0, strike, guess), 1e-300)
        slope = np.maximum(bell(distance(1.0, strike, guess)), 1e-300)
        step = np.clip(np.log(target / price) * price / slope, -guess / 2, guess)
        found[rows] = guess = guess + step
        if not (moving := np.abs(step) > 1e-8 * guess).any():
            break
        rows, target, strike, guess = rows[moving], target[moving], strike[moving], guess[moving]
    return found.reshape(value.shape)
