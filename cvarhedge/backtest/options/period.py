"""One holding period: a hedge is bought, held beside the book, and marked at real prices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd

from cvarhedge.backtest.ledger import Ledger
from cvarhedge.backtest.options.strategies import Hedging
from cvarhedge.backtest.walk import walk
from cvarhedge.models.options.desk import Desk, NothingToTrade
from cvarhedge.models.options.lines import carried
from cvarhedge.models.options.mandate import OptionMandate
from cvarhedge.risk import Array
from cvarhedge.scenarios.options.history import OptionHistory


class Period(NamedTuple):
    """The first and the last day, and the book that is held between them."""

    day: pd.Timestamp
    end: pd.Timestamp
    book: pd.DataFrame


class Outcome(TypedDict):
    """What one strategy did in one period, as plain data that a checkpoint can hold."""

    date: str
    end: str
    strategy: str
    figures: dict[str, float]
    orders: list[tuple[str, float, float]]


@dataclass(frozen=True, eq=False)
class Trial:
    """What all periods share. With ``carry``, a hedge is kept and changed, and not closed."""

    history: OptionHistory
    mandate: OptionMandate
    carry: bool

    def run(self, task: tuple[Sequence[str], Sequence[Period]]) -> list[Outcome]:
        """These strategies through these periods. A carried hedge has a task to itself."""
        (strategies, periods), outcomes = task, []
        kept: dict[pd.Timestamp, pd.DataFrame] = {}
        for day, end, book in periods:
            desk = self._desk(day, book, kept.pop(day, None))
            marks, estimated = _marks(desk, end)
            for strategy in strategies:
                ledger = self._walked(strategy, desk, end, marks)
                outcomes.append(_outcome(strategy, desk, ledger, estimated))
                if self.carry:
                    kept[end] = carried(desk.menu, ledger.shares[:-1], self.history, day, end)
        return outcomes

    def _desk(self, day: pd.Timestamp, book: pd.DataFrame, held: pd.DataFrame | None) -> Desk:
        try:
            return self.mandate.desk(self.history, day, book, held=held)
        except NothingToTrade:  # the book is still at risk, so the period counts
            nothing = book[:1].assign(contracts=0.0)
            desk = self.mandate.desk(self.history, day, book, held=nothing)
            desk.menu[["bid", "ask"]] = np.nan
            return desk

    def _walked(self, strategy: str, desk: Desk, end: pd.Timestamp, marks: Array) -> Ledger:
        menu = desk.menu
        ledger = Ledger(
            pd.DatetimeIndex([desk.day, end]), pd.Index([*menu.index, "book"]), marks, 0
        )
        ledger.trade(0, np.append(menu["held"], 1.0), kind="opening")

        def deal(ledger: Ledger, row: int) -> None:
            if row and self.carry:
                return
            # Closing costs what it would have on the first day: a later quote is often one-sided.
            orders = -ledger.shares[:-1] if row else np.asarray(ledger.decisions[0].orders)[:-1]
            costs = self.mandate.costs(menu, orders) if orders.any() else 0 * orders
            ledger.trade(row, np.append(orders, 0.0), np.append(costs, 0.0))

        return walk(ledger, range(2), Hedging(strategy, desk, self.mandate), after=[deal])


def _marks(desk: Desk, end: pd.Timestamp) -> tuple[Array, Array]:
    """One contract of each on the menu, then the book, on both days; and the estimates in each."""
    table = pd.concat([desk.menu, desk.book], ignore_index=True)
    later = desk.history._later(table, desk.day, end)
    rows = np.array(
        [table["mark"] * table["size"], later["mark"] * later["size"], ~later["quoted"]]
    )
    menu, book = np.split(rows, [len(desk.menu)], axis=1)
    total = np.append(book[:2] @ desk.book["contracts"].to_numpy(), book[2].sum())
    both = np.column_stack([menu, total])
    return both[:2], both[2]


def _outcome(strategy: str, desk: Desk, ledger: Ledger, estimated: Array) -> Outcome:
    menu, decision = desk.menu, ledger.decisions[0]
    orders = np.asarray(decision.orders)[:-1]
    held = np.append(menu["held"] + orders, 1.0)
    loss, marked = -ledger.value(1), float(held @ (ledger.marks[0] - ledger.marks[1]))
    prices, at = np.where(orders > 0, menu["ask"], menu["bid"]), np.flatnonzero(orders)
    figures = {
        "loss": loss,
        "cost": loss - marked if orders.any() or held[:-1].any() else 0.0,
        **decision.figures,
        "contracts": np.count_nonzero(held) - 1,
        "estimated": estimated @ (held != 0),
        "unit": (desk.book["forward"] * desk.book["size"]).mean(),
    }
    return Outcome(
        date=f"{desk.day:%Y-%m-%d}",
        end=f"{ledger.dates[1]:%Y-%m-%d}",
        strategy=strategy,
        figures={name: float(value) for name, value in figures.items()},
        orders=list(zip(menu.index[at], orders[at].tolist(), prices[at].tolist(), strict=True)),
    )
