"""What every term can say. Nothing outside a term asks for its class."""

from __future__ import annotations

from typing import ClassVar, Generic, TypeVar

import cvxpy as cp
import numpy as np

from cvarhedge.errors import DataError
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.risk import Array

_Held = TypeVar("_Held", bound=Portfolio)


class Term(Generic[_Held]):
    """Base class of costs and limits, which every model and backtest takes as ``terms``.

    A subclass overrides what it needs. ``positions`` is the whole portfolio: it has the CVXPY
    expressions ``amounts``, ``trades`` and ``losses``, and the arrays ``labels``, ``values``,
    ``holdings``, ``lower`` and ``upper``. Money is an amount times its value, or a future's
    notional; in a fund it is a share of the fund, whose worth in currency is ``value``.

    >>> import cvxpy as cp
    >>> class StampDuty(ch.Term):
    ...     def charge(self, positions, trades):
    ...         return 0.005 * cp.pos(trades)
    """

    spares_first_purchase: ClassVar[bool] = False
    """Whether a backtest leaves the term out while its fund holds nothing."""

    def prepare(self, positions: _Held) -> None:
        """Check the portfolio, or declare its ``lots``, before any term states a formula."""

    def cost(self, positions: _Held) -> cp.Expression | float:
        """What the term adds to the objective: by default, what it charges."""
        charges = self.charge(positions, positions.trades)
        return cp.sum(charges) if isinstance(charges, cp.Expression) else 0.0

    def constraints(self, positions: _Held) -> list[cp.Constraint]:
        """What the term requires. A constraint's label is its name in results and messages."""
        return []

    def charge(
        self, positions: _Held, trades: Array | cp.Expression
    ) -> Array | cp.Expression | float:
        """The cash paid on each instrument's trade: the money spent on it, negative for a sale.

        The optimiser passes an expression and the ledger numbers; CVXPY's functions take both.
        """
        return 0.0

    def upkeep(self, positions: _Held) -> float:
        """The share of its value that a backtest's fund pays in a year for these holdings."""
        return 0.0


def between(
    amount: cp.Expression, lower: float | None, upper: float | None, name: str
) -> list[cp.Constraint]:
    """Labelled constraints that keep a scalar within those of its limits that are finite."""
    lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
    if not (np.ndim(lower) == np.ndim(upper) == 0 and lower <= upper):
        raise DataError(
            f"The limits of {name} must be two numbers, lower first; got {lower}, {upper}."
        )
    floor = [(amount >= lower).set_label(f"{name} at least {lower:g}")] if lower > -np.inf else []
    cap = [(amount <= upper).set_label(f"{name} at most {upper:g}")] if upper < np.inf else []
    return floor + cap
