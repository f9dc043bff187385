"""Monte Carlo over several days, on which each path's variance reacts to its own shocks."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from cvarhedge.risk import Array
from cvarhedge.scenarios.paths import LARGEST_RESIDUAL, Paths
from cvarhedge.volatility import ErrorLaw, VolatilityFit

_SLICES = 20_000


def path_returns(fit: VolatilityFit, sigma: float, errors: Array) -> tuple[Array, bool]:
    """Each path's log return, from ``errors`` by day and path; and whether any was bounded."""
    paths, logs = Paths([fit], np.array([sigma])), np.empty((errors.shape[1], 1, 1))
    residuals = errors.T.clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL).reshape(1, -1).astype(float)
    paths.fill(logs, residuals, np.arange(errors.size).reshape(len(logs), -1))
    return logs.ravel(), bool(paths.bounded.any())


def typical_errors(law: ErrorLaw) -> Array:
    """The middles of equally likely slices of ``law``: far cheaper to draw from than it is."""
    return _middles(law.dist, float(law.nu), float(law.skew))


@lru_cache(maxsize=2)
def _middles(dist: str, nu: float, skew: float) -> Array:
    return ErrorLaw(dist, nu, skew).quantile((np.arange(_SLICES) + 0.5) / _SLICES)
