"""Everything that is held: the decision of a model, and all that its terms may ask about."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from copy import copy
from functools import cached_property
from typing import TypeVar, cast

import cvxpy as cp
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvarhedge.engine.reading.canonical import is_discrete
from cvarhedge.errors import DataError, listing
from cvarhedge.models.labels import (
    Bounds,
    PerLabel,
    check_amounts,
    per_label,
    per_label_bounds,
    refuse_repeats,
)
from cvarhedge.risk import Array

_Made = TypeVar("_Made")
_Entry = TypeVar("_Entry", bound=np.generic)
_Ordered = TypeVar("_Ordered", bound=cp.Expression)


class Portfolio:
    """What a term sees of a model. Every array is in the order of ``labels``.

    A position that cannot trade today is here too, with both its bounds at its holding, so that
    every limit is measured on the whole. Labels are sorted, so that where several portfolios tie,
    the order of the user's columns does not choose between them.
    """

    name = "positions"
    widest = (-np.inf, np.inf)
    """The bounds that go without saying."""
    is_shares = False
    """Whether money is a share of the fund."""
    paid = 0.0
    """The share of a fund that the costs of its orders have taken."""
    losses: cp.Expression
    """By scenario."""
    probabilities: Array | None = None

    def __init__(
        self,
        columns: pd.Index,
        *,
        bounds: Bounds = None,
        holdings: PerLabel | None = None,
        values: PerLabel | None = None,
        notionals: PerLabel | None = None,
        universe: pd.Index | None = None,
        value: float | None = None,
        prices: Array | None = None,
        date: pd.Timestamp | None = None,
    ) -> None:
        refuse_repeats(columns, "The columns")
        self.columns, self.universe = columns, columns if universe is None else universe
        self._made: dict[Hashable, tuple[object, object]] = {}
        self._order = np.argsort(columns if columns.dtype.kind in "iuf" else columns.astype(str))
        self._place = np.argsort(self._order)
        self.labels = columns[self._order]
        self.amounts = cp.Variable(len(columns), name=self.name)
        self.lower, self.upper = map(self.sorted, per_label_bounds(bounds, columns, self.widest))
        self.outlays = self.per_label(values, "values", default=1.0 if values is None else None)
        """What one unit of each instrument takes from a budget."""
        notional = self.per_label(notionals, "notionals", default=0.0)
        self.values = np.where(notional != 0, notional, self.outlays)
        """The money in one unit: its price, or its notional where nothing is paid for it."""
        self.has_holdings = holdings is not None
        self.holdings = self.per_label(holdings, "holdings", default=0.0)
        self.value, self.date = value, date
        """Of a fund that trades: its worth in currency, and the day."""
        self.prices = None if prices is None else self.sorted(prices)
        """Of a share of each of such a fund's stocks."""

        # What terms declare in ``prepare``, for the model, the search and the rounding to use.
        self.lots, self.least = np.zeros((2, len(columns)))
        self.most_names, self.most_traded = np.inf, np.inf
        self.floor, self.ceiling = np.full(len(columns), -np.inf), np.full(len(columns), np.inf)
        self.reserve = 0.0
        self.budget: float | None = None

        self.sides: tuple[cp.Variable, cp.Variable | None] | None = None
        self.entries: dict[int, pd.Index] = {}
        """By a constraint's id, the labels of its entries."""

    @cached_property
    def trades(self) -> cp.Expression:
        """The money spent on each instrument; negative for a sale."""
        return cp.multiply(np.abs(self.values), self.amounts - self.holdings)

    @property
    def fixed(self) -> NDArray[np.bool_]:
        """Which of a trading fund's positions are held, and cannot change today."""
        return (self.lower == self.upper) & (self.lower != 0) & (self.value is not None)

    def per_label(
        self,
        given: PerLabel | None,
        name: str,
        *,
        default: float | None = None,
        least: float = -np.inf,
    ) -> Array:
        """A finite number per instrument, from one number or from a table by label."""
        if self.universe is not self.columns:  # a table may name stocks that are not on offer today
            if isinstance(given, Mapping | pd.Series):
                absent = self.universe.difference(self.columns)
                given = {key: given[key] for key in given.keys() if key not in absent}  # noqa: SIM118
            elif np.asarray(given).shape == self.universe.shape != self.columns.shape:
                given = np.asarray(given)[self.universe.get_indexer(self.columns)]
        values = per_label(given, self.columns, name, default)
        return self.sorted(check_amounts(values, self.columns, name, least))

    def narrow(self, floor: Array | float = -np.inf, ceiling: Array | float = np.inf) -> None:
        """Tell the search for names, and the rounding, of bounds that a term's constraints set."""
        self.floor, self.ceiling = np.maximum(self.floor, floor), np.minimum(self.ceiling, ceiling)

    def once(self, owner: object, make: Callable[[], _Made]) -> _Made:
        """What a term works out for this portfolio, kept for its other methods."""
        if id(owner) not in self._made:
            self._made[id(owner)] = owner, make()
        return cast(_Made, self._made[id(owner)][1])

    def held_on(
        self, date: pd.Timestamp, holdings: Array, prices: Array, value: float
    ) -> Portfolio:
        """A copy of an unused portfolio, as a fund holds it on a day. It spares the sorting."""
        fund = copy(self)
        fund.holdings, fund.prices = self.sorted(holdings), self.sorted(prices)
        fund.has_holdings, fund.value, fund.date, fund._made = True, value, date, {}
        return fund

    def sorted(self, in_column_order: NDArray[_Entry]) -> NDArray[_Entry]:
        return in_column_order[..., self._order]

    def unsorted(self, in_label_order: _Ordered) -> _Ordered:
        in_place = np.array_equal(self._place, np.arange(len(self._place)))
        return in_label_order if in_place else in_label_order[self._place]

    def series(self, in_label_order: Array, name: str) -> pd.Series:
        return pd.Series(self.unsorted(in_label_order), self.columns, name=name)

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

    def place(self, amounts: Array) -> None:
        """Give the variables these amounts, to measure a term at them or to start a search."""
        self.amounts.value = amounts
        for side, sign in zip(self.sides or (), (1, -1), strict=False):
            if side is not None:
                side.value = (sign * amounts > 0).astype(float)

    def is_placed(self, rule: cp.Constraint) -> bool:
        """Whether ``place`` gives a value to every variable of this constraint."""
        placed = {self.amounts.id, *(side.id for side in self.sides or () if side is not None)}
        return all(variable.id in placed for variable in rule.variables())

    def cleaned(self, solved: Array, dust: Array) -> Array:
        """The solved amounts without rounding dust: within bounds, on budget, in exact lots."""
        amounts = np.clip(solved, self.lower, self.upper)
        settled = np.zeros(len(amounts), bool)
        for level in (self.holdings, self.lower, self.upper, np.zeros(len(amounts))):
            near = (np.abs(amounts - level) <= dust) & (self.lower <= level) & (level <= self.upper)
            amounts[near], settled = level[near], settled | near
        if self.budget is not None:
            room = np.minimum(np.minimum(amounts - self.lower, self.upper - amounts), abs(amounts))
            room = np.where(settled, 0.0, room * np.abs(self.outlays))
            if abs(unspent := self.budget - self.outlays @ amounts) < room.max():
                amounts[room.argmax()] += unspent / self.outlays[room.argmax()]
        whole = self.lots > 0
        amounts[whole] = np.round(amounts[whole] / self.lots[whole]) * self.lots[whole]
        return np.clip(amounts, self.lower, self.upper) + 0.0  # which turns -0.0 into 0.0


def is_continuous(rule: cp.Constraint) -> bool:
    """Whether it is free of whole numbers, such as lots and the choice of names."""
    return not any(map(is_discrete, rule.variables()))
