"""A model's decision: how much to hold of each instrument."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from cvarhedge.errors import DataError, listing
from cvarhedge.models.labels import check_amounts, per_label, per_label_bounds, refuse_repeats
from cvarhedge.risk import Array


class Positions:
    """What a term sees of a model. Every array is in the order of ``labels``.

    Labels are sorted, so that where several portfolios tie, the order of the user's columns does
    not choose between them.
    """

    def __init__(
        self,
        columns: pd.Index,
        name: str,
        *,
        bounds: Any,
        widest: tuple[float, float],
        values: Any = None,
        notionals: Mapping[Any, float] | None = None,
        holdings: Any = None,
    ) -> None:
        refuse_repeats(columns, "The columns")
        self.columns = columns
        self._order = np.argsort(columns if columns.dtype.kind in "iuf" else columns.astype(str))
        self._place = np.argsort(self._order)
        self.labels = columns[self._order]
        self.amounts = cp.Variable(len(columns), name=name)
        self.lower, self.upper = map(self.sorted, per_label_bounds(bounds, columns, widest))
        self.outlays = self.per_label(1.0 if values is None else values, "values")
        """What one unit of each instrument takes from a budget."""
        notional = self.per_label(notionals, "notionals", default=0.0)
        self.values = np.where(notional != 0, notional, self.outlays)
        """The money in one unit: its price, or its notional where nothing is paid for it."""
        self.has_holdings = holdings is not None
        self.holdings = self.per_label(holdings, "holdings", default=0.0)
        self.sides: tuple[cp.Variable, cp.Variable | None] | None = None
        self._widest = widest

    def per_label(
        self, given: Any, name: str, *, default: float | None = None, least: float = -np.inf
    ) -> Array:
        """A finite number per instrument, from one number or from a table by label."""
        values = per_label(given, self.columns, name, default)
        return self.sorted(check_amounts(values, self.columns, name, least))

    def sorted(self, in_column_order: Array) -> Array:
        return in_column_order[..., self._order]

    def unsorted(self, in_label_order: Any) -> Any:
        in_place = np.array_equal(self._place, np.arange(len(self._place)))
        return in_label_order if in_place else in_label_order[self._place]

    def series(self, in_label_order: Array, name: str) -> pd.Series:
        return pd.Series(self.unsorted(in_label_order), self.columns, name=name)

    @cached_property
    def trades(self) -> cp.Expression:
        """The money spent on each instrument; negative for a sale."""
        return cp.multiply(np.abs(self.values), self.amounts - self.holdings)

    def bound_constraints(self) -> list[tuple[cp.Constraint, pd.Index]]:
        """The bounds that are finite, each with the labels of its entries."""
        found = []
        for side, bound, sign in (("lower", self.lower, -1), ("upper", self.upper, 1)):
            # A weight's ceiling of one follows from the budget, and would only share its price.
            kept = np.isfinite(bound) & ((sign < 0) | (bound < self._widest[1]))
            if kept.any():
                amounts, levels = self.amounts if kept.all() else self.amounts[kept], bound[kept]
                uniform = kept.all() and np.ptp(levels) == 0
                label = f"{side} bound {levels[0]:g}" if uniform else f"{side} bounds"
                constraint = amounts <= levels if sign > 0 else amounts >= levels
                found.append((constraint.set_label(label), self.labels[kept]))
        return found

    def held(self, term: str) -> tuple[cp.Expression, cp.Expression, list[cp.Constraint]]:
        """Which instruments are long and which short, and the constraints that make it so."""
        if (unbounded := ~np.isfinite(self.upper - self.lower)).any():
            raise DataError(
                f"{term} needs finite bounds; {listing(self.labels[unbounded])} lack them."
            )
        if self.sides is None:
            long, short = (
                cp.Variable(len(self.labels), boolean=True, name=n) for n in ("long", "short")
            )
            self.sides = long, short if (self.lower < 0).any() else None
        long, short = self.sides
        links = [self.amounts <= cp.multiply(np.maximum(self.upper, 0), long)]
        if short is None:
            return long, cp.Constant(np.zeros(long.size)), links
        floor = cp.multiply(np.minimum(self.lower, 0), short)
        return long, short, [*links, self.amounts >= floor, long + short <= 1]

    def cleaned(self, solved: Array, dust: Array, budget: float | None) -> Array:
        """The solved amounts without rounding dust, within bounds, and spending ``budget``."""
        amounts = np.clip(solved, self.lower, self.upper)
        settled = np.zeros(len(amounts), bool)
        for level in (self.holdings, self.lower, self.upper, np.zeros(len(amounts))):
            near = (np.abs(amounts - level) <= dust) & (self.lower <= level) & (level <= self.upper)
            amounts[near], settled = level[near], settled | near
        if budget is not None:
            room = np.minimum(np.minimum(amounts - self.lower, self.upper - amounts), abs(amounts))
            room = np.where(settled, 0.0, room * np.abs(self.outlays))
            if abs(unspent := budget - self.outlays @ amounts) < room.max():
                amounts[room.argmax()] += unspent / self.outlays[room.argmax()]
        return amounts + 0.0  # which turns -0.0 into 0.0
