"""Berkowitz's test of a whole forecast distribution."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtri

from cvarhedge.checks import day_text
from cvarhedge.errors import DataError, warn
from cvarhedge.risk import Array
from cvarhedge.validation.inputs import aligned
from cvarhedge.validation.outcome import RatioTest

FEWEST = 4  # three parameters are estimated
EDGE = 2.0**-53  # the nearest that a float comes to one
_SMALL_SAMPLE, _DRAWS = 200, 9_999


@dataclass(frozen=True)
class Berkowitz(RatioTest):
    """The AR(1) fitted to the normal scores, and the test of ``rho = 0`` alone.

    A right forecast has ``mean`` 0, innovation ``variance`` 1 and ``rho`` 0. ``exact_pvalue`` is
    simulated up to 200 observations; beyond that it is the chi-squared one.
    """

    mean: float
    variance: float
    rho: float
    independence_statistic: float
    independence_pvalue: float

    _title = "Berkowitz's test of the forecast distribution"


def berkowitz(pit: ArrayLike) -> Berkowitz:
    """Test that forecasts of a whole law were right: ``pit`` is then independent and uniform.

    Args:
        pit: Each forecast's cumulative probability at its outcome, in time order.

    >>> ch.berkowitz(np.random.default_rng(0).uniform(0.3, 0.7, 250)).pvalue < 0.01
    True
    """
    series = aligned({"pit": pit})["pit"]
    if len(wrong := series[(series < 0) | (series > 1)]):
        day = day_text(wrong.index[0])
        raise DataError(f"pit holds probabilities; got {wrong.iloc[0]:g} on {day}.")
    if len(series) < FEWEST or series.nunique() < 2:
        raise DataError(f"Berkowitz's test needs at least {FEWEST} values of pit, not all equal.")
    if count := series.isin([0, 1]).sum():
        warn(
            f"{count} of the values of pit are 0 or 1: outcomes that the forecast called "
            "impossible. They count as 8.2 standard deviations."
        )
    scores = ndtri(series.replace({0.0: EDGE, 1.0: 1 - EDGE}).to_numpy())
    statistic, serial, mean, variance, rho = (float(x[0]) for x in _fit_ar1(scores[None]))
    exact = pvalue = float(chdtrc(3, statistic))
    if len(scores) <= _SMALL_SAMPLE:
        exact = float(1 + (_null_statistics(len(scores)) >= statistic).sum()) / (1 + _DRAWS)
    return Berkowitz(
        statistic, pvalue, exact, mean, variance, rho, serial, float(chdtrc(1, serial))
    )


def _fit_ar1(scores: Array) -> tuple[Array, ...]:
    """For each row: the two statistics, and the mean, variance and rho of greatest likelihood."""
    days, centre = scores.shape[1], scores.mean(axis=1, keepdims=True)
    z = scores - centre
    squares = np.square(z).sum(axis=1, keepdims=True)
    products = (z[:, 1:] * z[:, :-1]).sum(axis=1, keepdims=True)
    ends, inner_squares = z[:, :1] + z[:, -1:], squares - z[:, :1] ** 2 - z[:, -1:] ** 2

    def profile(rho: Array) -> tuple[Array, Array, Array]:
        """Given rho, the best mean and variance have closed forms; the first is -2 ln L."""
        shift = rho * ends / (days * (1 - rho) + 2 * rho)
        errors = squares - 2 * rho * products + rho**2 * inner_squares
        variance = np.maximum(errors - (1 - rho) * rho * ends * shift, 1e-300) / days
        return days * (np.log(variance) + 1) - np.log1p(-(rho**2)), centre + shift, variance

    rho = np.zeros_like(centre)
    for span in 10.0 ** -np.arange(8):  # a grid that closes in, for all the rows at once
        grid = np.clip(rho + span * np.linspace(-1, 1, 21), -1 + 1e-9, 1 - 1e-9)
        rho = np.take_along_axis(grid, profile(grid)[0].argmin(axis=1, keepdims=True), axis=1)
    deviance, mean, variance = profile(rho)
    joint = np.square(scores).sum(axis=1, keepdims=True) - deviance
    serial = profile(0 * rho)[0] - deviance
    found = np.maximum(joint, 0), np.maximum(serial, 0), mean, variance, rho
    return tuple(column[:, 0] for column in found)


@lru_cache(maxsize=8)
def _null_statistics(days: int) -> Array:
    """A table of the statistic under a right forecast; it depends on nothing but the size."""
    return _fit_ar1(np.random.default_rng(0).standard_normal((_DRAWS, days)))[0]
