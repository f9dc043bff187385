"""The books of a backtest: units held and cash, and every entry that changes them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cvarhedge.risk import Array


class Decision(NamedTuple):
    """Signed units by instrument, or None to hold; what to log; and numbers that a policy keeps."""

    orders: Array | None
    events: Sequence[tuple[str, str]] = ()
    figures: Mapping[str, float] = {}


class Ledger:
    """Rows number the ``dates``. ``marks[row]`` is what a unit of each of ``labels`` is worth."""

    def __init__(self, dates: pd.Index, labels: pd.Index, marks: Array, cash: float) -> None:
        self.dates, self.labels, self.marks = dates, labels, marks
        self.shares, self.cash = np.zeros(len(labels)), cash
        self.pending: Decision | None = None
        """The decision whose orders wait for a fill."""
        self.decisions: dict[int, Decision] = {}
        self._closes: dict[int, tuple[Array, float]] = {}
        self._entries: list[tuple[int, str, Array, Array, Array]] = []
        self._payments: dict[str, Array] = {}
        self._events: list[tuple[int, str, str]] = []

    def value(self, row: int) -> float:
        return float((self.shares * self.marks[row]).sum() + self.cash)

    def trade(
        self,
        row: int,
        orders: Array,
        costs: Array | None = None,
        *,
        prices: Array | None = None,
        kind: str = "trade",
    ) -> None:
        """Book orders and their ``costs`` in cash, at the marks unless ``prices`` are given."""
        prices = self.marks[row] if prices is None else prices
        costs = 0 * orders if costs is None else costs
        self.shares = self.shares + orders  # a new array: the closed days keep the old one
        self.cash = float(self.cash - (orders * prices).sum() - costs.sum())
        self._entries.append((row, kind, orders, prices, costs))

    def pay(self, row: int, amount: float, kind: str) -> None:
        """Book cash that comes in, such as interest. Each ``kind`` is a column of the accounts."""
        if amount:
            self.cash = float(self.cash + amount)
            self._payments.setdefault(kind, np.zeros(len(self.dates)))[row] += amount

    def note(self, row: int, event: str, detail: str) -> None:
        self._events.append((row, event, " ".join(detail.split())))

    def close(self, row: int) -> None:
        self._closes[row] = self.shares, self.cash

    def closed(self) -> tuple[Array, Array]:
        """At each close: the money in each instrument, and the cash."""
        shares, cash = map(np.array, zip(*self._closes.values(), strict=True))
        return shares * self.marks[list(self._closes)], cash

    def books(self) -> dict[str, pd.DataFrame]:
        """The daily accounts, the units by day, the trades and the events."""
        dates, (money, cash) = self.dates[list(self._closes)].rename("date"), self.closed()
        lines = [
            (self.dates[row], self.labels[at], kind, n[at], price[at], n[at] * price[at], cost[at])
            for row, kind, n, price, cost in self._entries
            for at in np.flatnonzero(n)
        ]
        columns = ["date", "ticker", "kind", "shares", "price", "amount", "cost"]
        trades = pd.DataFrame(lines, columns=columns).set_index("date")
        stocks, dealt = money.sum(axis=1), trades[trades.kind == "trade"]
        daily = pd.DataFrame({"value": stocks + cash, "stocks": stocks, "cash": cash}, dates)
        for name, paid in (("traded", dealt.amount.abs()), ("costs", dealt.cost)):
            daily[name] = paid.groupby("date").sum().reindex(dates, fill_value=0.0)
        daily = daily.assign(**{k: paid[list(self._closes)] for k, paid in self._payments.items()})
        notes = [(self.dates[row], *said) for row, *said in self._events]
        events = pd.DataFrame(notes, columns=["date", "event", "detail"]).set_index("date")
        shares = np.array([held for held, _ in self._closes.values()])
        holdings = pd.DataFrame(shares, dates, self.labels)
        return {"daily": daily, "holdings": holdings, "trades": trades, "events": events}
