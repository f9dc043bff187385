"""What a family of densities must provide to be fitted."""

from __future__ import annotations

from abc import ABC, abstractmethod
from itertools import product
from typing import ClassVar, Self

import numpy as np

from cvarhedge.risk import Array


class Law(ABC):
    """The law of the price at expiry divided by the forward, so its mean is one.

    The mean is built into each family, not approached through a penalty. ``put`` broadcasts over
    parameters that are arrays, which lets a search price many candidates in one call.

    A search moves in coordinates relative to ``width``, the standard deviation of the log price in
    the best lognormal. One box and one grid of starts then serve every market and maturity.
    """

    title: ClassVar[str]
    size: ClassVar[int]  # parameters, counting the one that the forward fixes
    box: ClassVar[dict[str, tuple[float, float]]]
    grid: ClassVar[tuple[tuple[float, ...], ...]]  # trial values of each coordinate
    searches: ClassVar[int]  # how many of the grid's points are followed downhill

    @classmethod
    @abstractmethod
    def at(cls, point: Array, width: float) -> Self:
        """The member of the family at a point of the search; zero is the nearest to lognormal."""

    @classmethod
    def starts(cls) -> Array:
        """Every point of the grid, one a row."""
        return np.array(list(product(*cls.grid)), dtype=float)

    @abstractmethod
    def pdf(self, x: Array) -> Array:
        """The density at positive ``x``."""

    @abstractmethod
    def cdf(self, x: Array) -> Array:
        """The probability of ending at or below positive ``x``."""

    @abstractmethod
    def ppf(self, probability: Array) -> Array:
        """The inverse of ``cdf``, strictly between zero and one."""

    @abstractmethod
    def put(self, strike: Array) -> Array:
        """The expected payoff of a put."""

    @abstractmethod
    def parameters(self, spot: float, forward: float, maturity: float) -> dict[str, float]:
        """The family's customary parameters, in the market's units."""

    def ruin(self) -> float:
        """The probability of a price of zero."""
        return 0.0
