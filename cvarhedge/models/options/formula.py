"""The terms that a hedge with listed options adds to those of every hedge."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import cvxpy as cp
import numpy as np

from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.terms import Term
from cvarhedge.risk import Array


@dataclass(frozen=True, eq=False)
class Dealing(Term):
    """Half the spread and the fee, for each contract bought or sold."""

    costs: Array

    def cost(self, positions: Portfolio) -> cp.Expression:
        return positions.sorted(self.costs) @ cp.abs(positions.amounts - positions.holdings)

    def charge(self, positions: Portfolio, trades: Array) -> Array:
        return positions.sorted(self.costs) * np.abs(trades / positions.values)


@dataclass(frozen=True, eq=False)
class NoSoldTail(Term):
    """In each stress, the positions gain at least its ``floor``."""

    stresses: Array
    floors: Array

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        gains = positions.sorted(self.stresses) @ positions.amounts
        return [(gains >= self.floors).set_label("no greater loss in a stress")]


@dataclass(frozen=True, eq=False)
class LeastDeviation(Term):
    """The CVaR that the loss would have if it were normal, so that costs weigh the same."""

    beta: float
    gains: Array
    book: Array

    def cost(self, positions: Portfolio) -> cp.Expression:
        normal = NormalDist()
        columns = np.column_stack([positions.sorted(self.gains), self.book])
        factor = np.asarray(np.linalg.qr(columns, mode="r"))
        scale = normal.pdf(normal.inv_cdf(self.beta)) / (1 - self.beta) / len(self.book) ** 0.5
        return scale * cp.norm2(factor[:, :-1] @ positions.amounts + factor[:, -1])
