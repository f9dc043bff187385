"""A fund's books: shares and cash, and every entry that changes them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cvarhedge.backtest.tracker.dealing import Dealing
from cvarhedge.backtest.tracker.history import History
from cvarhedge.backtest.tracker.planning import Position
from cvarhedge.errors import listing
from cvarhedge.risk import Array

_TRADE_COLUMNS = ["date", "ticker", "kind", "shares", "price", "amount", "cost"]
_MOST_STRETCH = 1.25  # of the purchases, to spend what a day's move in prices has left over
_LAST_DIGITS = 1 - 1e-13  # so that rounding cannot take the cash below zero


class Ledger:
    """Cash earns no interest and never falls below zero."""

    def __init__(self, history: History, dealing: Dealing, cash: float) -> None:
        self._history, self._dealing = history, dealing
        self.shares, self.cash = np.zeros(len(history.tickers)), cash
        self._days: dict[int, tuple[Array, float]] = {}
        self._trades: list[tuple[Any, ...]] = []
        self._events: list[tuple[Any, str, str]] = []

    @property
    def has_traded(self) -> bool:
        return bool(self._trades)

    def position(self, row: int) -> Position:
        history = self._history
        return Position(row, self.shares, history.marks[row], self.cash, history.traded[row])

    def fill(self, row: int, orders: Array, reserve: float) -> None:
        """Trade at the close of ``row``: the sales as ordered, the purchases as the cash allows.

        ``reserve`` is the cash that the orders were meant to leave.
        """
        prices, dealing = self._history.marks[row], self._dealing
        orders = np.maximum(orders, -self.shares)
        halted = (orders != 0) & ~self._history.traded[row]
        if halted.any():
            self.note(row, "halted", f"Orders lapsed: {listing(self._history.tickers[halted])}.")
        # A halted purchase keeps its part of the cash, rather than swell the others.
        trades = np.where(halted & (orders < 0), 0.0, orders) * prices
        share = min(dealing.affordable(self.cash, trades) * _LAST_DIGITS, 1.0)
        if dealing.lots is None:
            stretch = dealing.affordable(self.cash - reserve, trades) * _LAST_DIGITS
            purchases = orders * max(share, min(stretch, _MOST_STRETCH))
        else:
            purchases = np.floor(orders * share / dealing.lots) * dealing.lots
        orders = np.where(halted, 0.0, np.where(orders > 0, purchases, orders))
        orders[(orders > 0) & (orders * prices < dealing.min_trade)] = 0.0
        self._book(row, orders, prices, dealing.costs(orders * prices), "trade")

    def settle_delistings(self, row: int, patience: int, recovery: float) -> bool:
        """Turn into cash the stocks that have had no price for ``patience`` days."""
        history = self._history
        gone = (self.shares > 0) & ~history.traded[max(row + 1 - patience, 0) : row + 1].any(axis=0)
        for ticker in history.tickers[gone]:
            detail = f"{ticker}: no price for {patience} days, paid {recovery:.0%} of the last."
            self.note(row, "delisted", detail)
        if gone.any():
            prices = recovery * history.marks[row]
            self._book(row, -self.shares * gone, prices, np.zeros(len(gone)), "delisting")
        return bool(gone.any())

    def note(self, row: int, event: str, detail: str) -> None:
        self._events.append((self._history.dates[row], event, " ".join(detail.split())))

    def close(self, row: int) -> None:
        self._days[row] = self.shares, self.cash

    def books(self) -> dict[str, pd.DataFrame]:
        """The daily accounts, the shares by day, the trades and the events."""
        history, rows = self._history, list(self._days)
        dates = history.dates[rows].rename("date")
        shares, cash = map(np.array, zip(*self._days.values(), strict=True))
        trades = pd.DataFrame(self._trades, columns=_TRADE_COLUMNS).set_index("date")
        stocks = (shares * history.marks[rows]).sum(axis=1)
        daily = pd.DataFrame({"value": stocks + cash, "stocks": stocks, "cash": cash}, dates)
        dealt = trades[trades.kind == "trade"]
        for name, money in (("traded", dealt.amount.abs()), ("costs", dealt.cost)):
            daily[name] = money.groupby("date").sum().reindex(dates, fill_value=0.0)
        daily["index"] = history.index.to_numpy()[rows]
        events = pd.DataFrame(self._events, columns=["date", "event", "detail"]).set_index("date")
        holdings = pd.DataFrame(shares, dates, history.tickers)
        return {"daily": daily, "holdings": holdings, "trades": trades, "events": events}

    def _book(self, row: int, orders: Array, prices: Array, costs: Array, kind: str) -> None:
        amounts, day = orders * prices, self._history.dates[row]
        self.shares = self.shares + orders
        self.cash = float(self.cash - amounts.sum() - costs.sum())
        at = np.flatnonzero(orders)
        lines = zip(
            self._history.tickers[at],
            *(a[at] for a in (orders, prices, amounts, costs)),
            strict=True,
        )
        self._trades += [(day, ticker, kind, *figures) for ticker, *figures in lines]
