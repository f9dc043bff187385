"""Terms that make a model an integer problem, which takes a time limit and reports its gap."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from cvarhedge.errors import DataError
from cvarhedge.models.labels import PerLabel
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.terms.base import Term
from cvarhedge.risk import Array


@dataclass(frozen=True)
class MaxNames(Term):
    """At most ``count`` instruments are held. The bounds must be finite.

    Args:
        count: The most positions other than zero.

    >>> pnl = ch.read_pnl("sample:simulated-pnl").head(200)
    >>> hedge = ch.hedge(pnl, "BOOK", bounds=(-2, 2), terms=[ch.MaxNames(1)])
    >>> list(hedge.positions[hedge.positions != 0].index)
    ['INDEX_FUTURE']
    """

    count: int

    def __post_init__(self) -> None:
        if not isinstance(self.count, int | np.integer) or self.count < 1:
            raise DataError(f"The number of names must be a whole number from 1; got {self.count}.")

    def prepare(self, positions: Portfolio) -> None:
        positions.most_names = min(positions.most_names, self._most(positions))

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        long, short, links = positions.held("A limit on the number of names")
        rules = [*links, cp.sum(long + short) <= self._most(positions)]
        return [rule.set_label(f"at most {self.count} names") for rule in rules]

    def _most(self, positions: Portfolio) -> int:
        """A fund whose untradable names fill the list still needs one to put its money in."""
        return max(self.count, int(positions.fixed.sum()) + 1)


@dataclass(frozen=True, eq=False)
class MinPosition(Term):
    """A position is zero, or at least ``size`` long or short. The bounds must be finite.

    Args:
        size: In units, or for a tracker a weight: one number, or a table by label.

    >>> pnl = ch.read_pnl("sample:simulated-pnl")[["BOOK", "INDEX_FUTURE"]].head(200)
    >>> hedge = ch.hedge(pnl, "BOOK", bounds=(-2, 2), terms=[ch.MinPosition(1.5)])
    >>> hedge.positions.round(6).tolist()
    [-1.5]
    """

    size: PerLabel

    def prepare(self, positions: Portfolio) -> None:
        positions.least = np.maximum(positions.least, self._sizes(positions))

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        long, short, links = positions.held("A minimum position")
        size, amounts = self._sizes(positions), positions.amounts
        rules = [
            *links,
            amounts >= cp.multiply(size, long) + cp.multiply(np.minimum(positions.lower, 0), short),
            amounts <= cp.multiply(np.maximum(positions.upper, 0), long) - cp.multiply(size, short),
        ]
        return [rule.set_label("minimum position") for rule in rules]

    def _sizes(self, positions: Portfolio) -> Array:
        sizes = positions.per_label(self.size, "The minimum position", default=0.0, least=0.0)
        return np.where(positions.fixed, 0.0, sizes)


@dataclass(frozen=True, eq=False)
class WholeLots(Term):
    """A position is a whole multiple of ``size``; a size of zero leaves an instrument free.

    In a tracker a lot is a weight: shares per lot times price, over the fund's value. What whole
    lots cannot invest is then left as cash.

    Args:
        size: The units in a lot: one number, or a table by label.

    >>> pnl = ch.read_pnl("sample:simulated-pnl")[["BOOK", "INDEX_FUTURE"]].head(200)
    >>> ch.hedge(pnl, "BOOK", terms=[ch.WholeLots(0.5)]).positions.tolist()
    [-1.0]
    """

    size: PerLabel = 1.0

    def prepare(self, positions: Portfolio) -> None:
        if positions.date is not None and positions.is_shares:
            raise DataError(
                "WholeLots states a lot as a weight, which changes with every price. "
                "rebalance and backtest take lot, in shares."
            )
        positions.lots = np.maximum(positions.lots, self._sizes(positions))
        if positions.is_shares and positions.lots.max() >= 1:
            raise DataError(
                "In a tracker a lot is a weight below 1; rebalance takes lots of shares."
            )

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        size = self._sizes(positions)
        if not size.any():
            return []
        lots = cp.Variable(np.count_nonzero(size), integer=True, name="lots")
        whole = positions.amounts[size > 0] == cp.multiply(size[size > 0], lots)
        return [whole.set_label("whole lots")]

    def _sizes(self, positions: Portfolio) -> Array:
        return positions.per_label(self.size, "The lot size", default=0.0, least=0.0)
