"""A fund on one close: what it holds, what its trades would cost, and their sizes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvarhedge.checks import DECIMAL_TIE, check_amount
from cvarhedge.errors import DataError
from cvarhedge.models.labels import PerLabel, per_label, restricted
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.tracking.fund import Mask
from cvarhedge.models.tracking.history import History
from cvarhedge.models.tracking.mandate import TrackerMandate
from cvarhedge.risk import Array

_SCALINGS = 20  # charges that are not proportional take a few to settle


@dataclass(frozen=True, eq=False)
class Dealing:
    """The shares in a lot of each stock, or None for fractions, and the least money in an order."""

    lots: Array | None
    min_trade: float
    contract_size: float | None = None
    """The money in an index future for each point of the index, or None for any amount."""

    @classmethod
    def of(
        cls, history: History, lot: PerLabel | None, min_trade: float, contract_size: float | None
    ) -> Dealing:
        tickers = history.tickers
        if contract_size is not None and not (history.has_index and 0 < contract_size < np.inf):
            raise DataError("contract_size is a positive number, and needs the index's prices.")
        check_amount("min_trade", min_trade)
        if lot is None:
            return cls(None, min_trade, contract_size)
        lot = restricted(lot, tickers)
        if isinstance(lot, dict):  # a member without prices is never bought
            lot = dict.fromkeys(tickers[~history.marks.any(axis=0)], 1) | lot
        lots = per_label(lot, tickers, "lot")
        if (bad := ~np.isfinite(lots) | (lots < 1) | (lots != np.round(lots))).any():
            raise DataError(f"lot is a whole number of shares from 1; got {lots[bad][0]:g}.")
        return cls(lots, min_trade, contract_size)


@dataclass(frozen=True, eq=False)
class Position:
    """Arrays run over the history's tickers, of which only the ``free`` can be traded.

    A trade is the money spent on a stock: negative for a sale.
    """

    history: History
    mandate: TrackerMandate
    dealing: Dealing
    row: int
    shares: Array
    prices: Array
    cash: float
    free: Mask

    @cached_property
    def held(self) -> Array:
        return self.shares * self.prices

    @cached_property
    def value(self) -> float:
        return float(self.held.sum() + self.cash)

    def costs(self, trades: Array) -> Array:
        """What the mandate's terms charge, in money."""
        whole, scale = self._whole, self._whole.value or 1.0
        return scale * whole.unsorted(self.mandate.charges(whole, whole.sorted(trades / scale)))

    @property
    def upkeep(self) -> float:
        """The share of the fund that the terms take in a year."""
        return sum(term.upkeep(self._whole) for term in self.mandate.terms)

    def futures(self, cash: float) -> float:
        """The notional that covers this cash, if the fund covers any."""
        size = self.dealing.contract_size
        contract = size and size * float(self.history.index.iloc[self.row])
        return self.mandate.cover_cash * cover(cash, contract)

    def cash_after(self, trades: Array) -> float:
        """Exactly zero where the cash and the bill are equal in decimal."""
        left = float(self.cash - trades.sum() - self.costs(trades).sum())
        return 0.0 if abs(left) < DECIMAL_TIE * np.abs(trades).sum() else left

    def affordable(self, trades: Array, reserve: float = 0.0) -> float:
        """The multiple of the purchases that the sales and the cash, less ``reserve``, pay for."""
        purchases, multiple = np.maximum(trades, 0.0), 1.0
        budget = max(self.cash_after(trades - purchases) - reserve, 0.0)
        for _ in range(_SCALINGS):
            bill = multiple * purchases.sum() + self.costs(multiple * purchases).sum()
            if not bill or abs(bill - budget) <= DECIMAL_TIE * budget:
                break
            multiple *= budget / bill
        return multiple

    @cached_property
    def _whole(self) -> Portfolio:
        value = self.value if self.value > 0 else float(self.held.sum()) or 1.0
        day = self.history.dates[self.row]
        return self.history.all_stocks.held_on(day, self.held / value, self.prices, value)


def cover(cash: float, contract: float | None) -> float:
    """The notional of the futures that stand in for this cash."""
    return max(cash if contract is None else round(cash / contract) * contract, 0.0)
