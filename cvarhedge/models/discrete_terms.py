"""Terms that make a model an integer problem, which takes a time limit and reports its gap."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from cvarhedge.errors import DataError
from cvarhedge.models.positions import Positions
from cvarhedge.models.terms import Term
from cvarhedge.risk import Array


@dataclass(frozen=True)
class MaxNames(Term):
    """At most ``count`` instruments are held. The bounds must be finite."""

    count: int

    def __post_init__(self) -> None:
        if not isinstance(self.count, int | np.integer) or self.count < 1:
            raise DataError(f"The number of names must be a whole number from 1; got {self.count}.")

    def constraints(self, positions: Positions) -> list[cp.Constraint]:
        long, short, links = positions.held("A limit on the number of names")
        rules = [*links, cp.sum(long + short) <= self.count]
        return [rule.set_label(f"at most {self.count} names") for rule in rules]

    def _is_met(self, amounts: Array, positions: Positions) -> bool:
        return bool(np.count_nonzero(amounts) <= self.count)


@dataclass(frozen=True, eq=False)
class MinPosition(Term):
    """A position is zero, or at least ``size`` long or short. The bounds must be finite."""

    size: Any

    def _sizes(self, positions: Positions) -> Array:
        return positions.per_label(self.size, "The minimum position", default=0.0, least=0.0)

    def constraints(self, positions: Positions) -> list[cp.Constraint]:
        long, short, links = positions.held("A minimum position")
        size, amounts = self._sizes(positions), positions.amounts
        rules = [
            *links,
            amounts >= cp.multiply(size, long) + cp.multiply(np.minimum(positions.lower, 0), short),
            amounts <= cp.multiply(np.maximum(positions.upper, 0), long) - cp.multiply(size, short),
        ]
        return [rule.set_label("minimum position") for rule in rules]

    def _is_met(self, amounts: Array, positions: Positions) -> bool:
        return bool(((amounts == 0) | (abs(amounts) >= (1 - 1e-6) * self._sizes(positions))).all())


@dataclass(frozen=True, eq=False)
class WholeLots(Term):
    """A position is a whole multiple of ``size``; a size of zero leaves an instrument free.

    In a tracker a lot is a weight: shares per lot times price, over the fund's value. What whole
    lots cannot invest is then left as cash.
    """

    size: Any = 1.0

    def _sizes(self, positions: Positions) -> Array:
        return positions.per_label(self.size, "The lot size", default=0.0, least=0.0)

    def constraints(self, positions: Positions) -> list[cp.Constraint]:
        size = self._sizes(positions)
        if not size.any():
            return []
        lots = cp.Variable(np.count_nonzero(size), integer=True, name="lots")
        whole = positions.amounts[size > 0] == cp.multiply(size[size > 0], lots)
        return [whole.set_label("whole lots")]

    def _rounded(self, amounts: Array, positions: Positions) -> Array:
        """Exact multiples, from amounts that are multiples to the solver's tolerance."""
        size = self._sizes(positions)
        whole = np.where(size > 0, np.round(amounts / np.where(size > 0, size, 1)) * size, amounts)
        return np.clip(whole, positions.lower, positions.upper) + 0.0
