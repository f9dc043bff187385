"""The hedge: least CVaR of a book and its positions, plus a management cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.terms import Term, WithinBounds
from cvarhedge.risk import Array, cvar


def hedge_terms(beta: float, terms: Sequence[Term], rates: Array | cp.Parameter) -> list[Term]:
    return [LeastCvar(beta), WithinBounds(), *terms, ManagementCost(rates)]


def hedge_losses(pnl: Array, book: Array | None, positions: cp.Expression) -> cp.Expression:
    gain = cp.Constant(pnl.data) @ positions  # CVXPY would copy a bare array
    return -gain if book is None else -gain - book


@dataclass(frozen=True)
class LeastCvar(Term):
    beta: float

    def cost(self, positions: Portfolio) -> cp.Expression:
        return cvar(positions.losses, self.beta, positions.probabilities)


@dataclass(frozen=True, eq=False)
class ManagementCost(Term):
    """Per unit held, long or short."""

    rates: Array | cp.Parameter

    def cost(self, positions: Portfolio) -> cp.Expression | float:
        is_free = isinstance(self.rates, np.ndarray) and not self.rates.any()
        return 0.0 if is_free else self.rates @ cp.abs(positions.amounts)


@dataclass(frozen=True)
class Budget(Term):
    """The money that the positions add up to."""

    money: float

    def prepare(self, positions: Portfolio) -> None:
        positions.budget = self.money

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        spent = positions.outlays @ positions.amounts
        return [(spent == self.money).set_label(f"budget {self.money:,.10g}")]


@dataclass(frozen=True, eq=False)
class Target(Term):
    """The mean P&L of the positions, from the ``means`` of one unit of each."""

    means: Array
    pnl: float

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        return [(self.means @ positions.amounts == self.pnl).set_label(f"target {self.pnl:g}")]
