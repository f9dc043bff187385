"""The law of the standardised errors: normal, Student's t, or Hansen's skewed t."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cvarhedge.risk import Array

# The bounds that arch puts on the degrees of freedom.
FEWEST_DEGREES = 2.05
MOST_DEGREES = {"t": 500.0, "skewt": 300.0}


@dataclass(frozen=True, eq=False)
class ErrorLaw:
    """A law with mean 0 and variance 1. ``nu`` and ``skew`` may hold one value per day.

    Student's t is the skewed t at ``skew = 0``; the normal ignores both.
    """

    dist: str = "normal"
    nu: Any = np.inf  # a float, or an array of days; the caller knows which
    skew: Any = 0.0

    def quantile(self, probability: ArrayLike) -> Array:
        """The value below which the error falls with this probability."""
        p = np.asarray(probability, dtype=float)
        if self.dist == "normal":
            return self._per_day(special.ndtri(p))
        left = p < (1 - self.skew) / 2
        side = np.where(left, 1 - self.skew, -1 - self.skew)
        t = special.stdtrit(self.nu, np.where(left, p, p - 1) / side)
        mode, width = self._mode_and_width()
        return mode + width * side * t

    def cdf(self, z: ArrayLike) -> Array:
        """The probability of an error at or below ``z``."""
        if self.dist == "normal":
            return self._per_day(special.ndtr(np.asarray(z, dtype=float)))
        side, t = self._to_student(z)
        return (side < 0) + side * special.stdtr(self.nu, t)

    def logpdf(self, z: ArrayLike) -> Array:
        """The logarithm of the density at ``z``."""
        if self.dist == "normal":
            return self._per_day(-(np.square(z) + np.log(2 * np.pi)) / 2)
        return self._student_logpdf(self._to_student(z)[1]) - np.log(self._mode_and_width()[1])

    def tail_mean(self, probability: ArrayLike) -> Array:
        """The mean error over the lowest ``probability`` of outcomes: a negative number."""
        p, z = np.asarray(probability, dtype=float), self.quantile(probability)
        if self.dist == "normal":
            return -np.exp(self.logpdf(z)) / p
        side, t = self._to_student(z)
        mode, width = self._mode_and_width()
        student_part = -np.exp(self._student_logpdf(t)) * (self.nu + t**2) / (self.nu - 1)
        # Right of the mode, the zero mean gives the lower part as minus the upper part.
        return (mode * (p - (side < 0)) + width * side**2 * student_part) / p

    def mirrored(self) -> ErrorLaw:
        """The law of minus the error, whose lower tail is what a short position fears."""
        return ErrorLaw(self.dist, self.nu, -self.skew)

    def downside_variance(self) -> float:
        """E[z²; z < 0], the share of the variance that a leverage term acts on."""
        if self.skew == 0:
            return 0.5
        from scipy.integrate import quad

        return quad(lambda z: z**2 * np.exp(self.logpdf(z)), -np.inf, 0, limit=200)[0]

    def _mode_and_width(self) -> tuple[Array, Array]:
        unit = np.sqrt(1 - 2 / self.nu)
        mean = 4 * self.skew * np.exp(self._student_logpdf(0.0)) * unit * self.nu / (self.nu - 1)
        deviation = np.sqrt(1 + 3 * self.skew**2 - mean**2)
        return -mean / deviation, unit / deviation

    def _to_student(self, z: ArrayLike) -> tuple[Array, Array]:
        """Each half is a stretched lower half of Student's t: the signed stretch, and the point."""
        mode, width = self._mode_and_width()
        offset = np.asarray(z, dtype=float) - mode
        side = np.where(offset < 0, 1 - self.skew, -1 - self.skew)
        return side, offset / (width * side)

    def _student_logpdf(self, t: float | Array) -> Array:
        peak = -special.betaln(self.nu / 2, 0.5) - np.log(self.nu) / 2
        return peak - (self.nu + 1) / 2 * np.log1p(t**2 / self.nu)

    def _per_day(self, values: Array) -> Array:
        return values + np.zeros(np.shape(self.nu))


def fit_law(residuals: Array, dist: str) -> ErrorLaw:
    """The most likely ``t`` or ``skewt`` for residuals that are standardised already."""
    from scipy.optimize import minimize

    def law(shape: Array) -> ErrorLaw:
        return ErrorLaw(dist, 1 / shape[0], shape[1] if dist == "skewt" else 0.0)

    # The likelihood is far closer to a parabola in 1/nu than in nu.
    bounds = [(1 / MOST_DEGREES[dist], 1 / FEWEST_DEGREES), (-0.99, 0.99)]
    count = 2 if dist == "skewt" else 1
    best = minimize(
        lambda shape: -law(shape).logpdf(residuals).mean(),
        [0.15, 0.0][:count],
        method="SLSQP",
        bounds=bounds[:count],
        tol=1e-10,
    )
    return law(best.x)
