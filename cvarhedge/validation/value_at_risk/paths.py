"""Monte Carlo over several days, on which each path's variance reacts to its own shocks."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from cvarhedge.risk import Array
from cvarhedge.volatility import ErrorLaw, VolatilityFit

_SLICES = 20_000
_LARGEST_ERROR = 20  # the first move after a suspension can be thousands of sigmas
_RUNAWAY = 100  # times the usual variance: EGARCH feeds on itself, and has no mean under t errors


def path_returns(fit: VolatilityFit, sigma: float, errors: Array) -> Array:
    """Each path's log return, from a first day's ``sigma`` and ``errors`` by day and path."""
    mu, phi, omega, beta = fit.parameters.reindex(["mu", "phi", "omega", "beta"], fill_value=0.0)
    mean, variance, total = fit.next_mean, sigma**2, np.zeros(errors.shape[1])
    ceiling = _RUNAWAY * max(variance, fit.returns.var())
    for error in errors.clip(-_LARGEST_ERROR, _LARGEST_ERROR):
        move = mean + np.sqrt(variance) * error
        total += move
        mean = mu + phi * move
        if fit.model == "egarch":
            with np.errstate(over="ignore"):
                variance = np.minimum(variance**beta * np.exp(omega + fit._news(error)), ceiling)
        else:
            variance = omega + variance * (beta + fit._news(error))
    return total


def typical_errors(law: ErrorLaw) -> Array:
    """The middles of equally likely slices of ``law``: far cheaper to draw from than it is."""
    return _middles(law.dist, float(law.nu), float(law.skew))


@lru_cache(maxsize=2)
def _middles(dist: str, nu: float, skew: float) -> Array:
    return ErrorLaw(dist, nu, skew).quantile((np.arange(_SLICES) + 0.5) / _SLICES)
