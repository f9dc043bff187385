"""What trading costs, and the sizes in which it is done."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cvarhedge.errors import DataError, listing
from cvarhedge.models import Term, TransactionCost, TurnoverLimit
from cvarhedge.models.labels import OTHERS, per_label
from cvarhedge.risk import Array


class Dealing:
    """Arrays run over ``tickers``, and a trade is money spent: negative for a sale.

    The rates are those of the ``TransactionCost`` terms that the optimiser is given, added up.
    """

    def __init__(
        self, tickers: pd.Index, terms: Sequence[Term], lot: Any, min_trade: float
    ) -> None:
        rates = [term._rates(tickers) for term in terms if isinstance(term, TransactionCost)]
        total: Array = sum(map(np.array, rates), np.zeros((2, len(tickers))))
        self.buy, self.sell = total[0], total[1]
        if (ruinous := (self.buy >= 1) | (self.sell >= 1)).any():
            raise DataError(
                f"Cost rates are decimals (0.001 is 10 basis points); those of "
                f"{listing(tickers[ruinous])} are 100% or more."
            )
        limits = [term.limit for term in terms if isinstance(term, TurnoverLimit)]
        if not all(limit >= 0 for limit in limits):
            raise DataError(f"A turnover limit must be a number from 0; got {listing(limits)}.")
        self.turnover_limit = min(limits, default=np.inf)
        if not 0 <= min_trade < np.inf:
            raise DataError(f"min_trade must be an amount of money from 0; got {min_trade}.")
        self.min_trade = min_trade
        self.lots = None if lot is None else _lots(lot, tickers)

    def costs(self, trades: Array) -> Array:
        return np.abs(trades) * np.where(trades > 0, self.buy, self.sell)

    def cash_after(self, cash: float, trades: Array) -> float:
        return float(cash - trades.sum() - self.costs(trades).sum())

    def affordable(self, cash: float, trades: Array) -> float:
        """The multiple of the purchases that the cash and the sales pay for, after costs."""
        bill = -self.cash_after(0.0, np.maximum(trades, 0.0))
        return max(self.cash_after(cash, np.minimum(trades, 0.0)), 0.0) / bill if bill else 1.0


def _lots(lot: Any, tickers: pd.Index) -> Array:
    if isinstance(lot, Mapping | pd.Series):  # an exchange's table lists other stocks too
        lot = {name: size for name, size in lot.items() if name in tickers or name == OTHERS}
    lots = per_label(lot, tickers, "lot")
    if (bad := ~np.isfinite(lots) | (lots < 1) | (lots != np.round(lots))).any():
        raise DataError(f"lot is a whole number of shares from 1; got {lots[bad][0]:g}.")
    return lots
