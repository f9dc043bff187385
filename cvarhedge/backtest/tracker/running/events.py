"""What happens to a fund between its decisions: corporate actions, interest, futures and fees."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvarhedge.backtest.ledger import Ledger
from cvarhedge.backtest.tracker.dealing.position import cover
from cvarhedge.checks import warn_of_percent
from cvarhedge.data import in_order
from cvarhedge.display import number
from cvarhedge.errors import DataError
from cvarhedge.market.calendar import DAYS_A_YEAR
from cvarhedge.models.tracking.history import History
from cvarhedge.risk import Array

_DOUBTFUL_RATE = 0.5


@dataclass(frozen=True)
class CorporateActions:
    """Shares, cash and open orders follow each action on its ex-date."""

    history: History
    recovery: float
    reinvest: bool
    whole: bool

    def __call__(self, ledger: Ledger, row: int) -> None:
        actions = self.history.actions
        if row not in actions.effects:
            return
        if (pending := ledger.pending) is not None and pending.orders is not None:
            orders = actions.restate(pending.orders, row)
            orders = np.trunc(orders.round(6)) if self.whole else orders
            ledger.pending = pending._replace(orders=orders)
        before, nothing = ledger.shares, np.zeros(len(ledger.shares))
        shares, dividends, proceeds = actions.apply(before, row, self.recovery, self.whole)
        bought = nothing.copy()
        for effect in (effect for effect in actions.effects[row] if before[effect.stock]):
            if kinds := [kind for kind in effect.kinds if kind != "dividend"]:
                ledger.note(row, kinds[-1], actions.describe(effect))
            if self.reinvest and effect.heir is not None and ledger.marks[row, effect.heir] > 0:
                bought[effect.heir] += dividends[effect.stock] / ledger.marks[row, effect.heir]
        ledger.trade(row, shares - before, prices=nothing, kind="corporate action")
        ledger.shares = shares  # to the digit
        ledger.pay(row, dividends.sum(), "dividends")
        ledger.pay(row, proceeds.sum(), "proceeds")
        ledger.trade(row, bought, kind="reinvestment")


@dataclass(frozen=True, eq=False)
class Treasury:
    """Cash earns ``interest``, and futures on it the index's ``returns`` less that; both by row.

    The futures are at fair value and are resized at every close, in whole ``contracts`` if a
    contract's money is given by row.
    """

    interest: Array
    returns: Array | None
    contracts: Array | None

    def __call__(self, ledger: Ledger, row: int) -> None:
        if not ledger.decisions:  # the first day
            return
        cash = ledger.cash
        ledger.pay(row, cash * self.interest[row], "interest")
        if self.returns is not None and ledger.shares.any():
            notional = cover(cash, None if self.contracts is None else self.contracts[row - 1])
            ledger.pay(row, notional * (self.returns[row] - self.interest[row]), "futures")


def years_by_row(history: History) -> Array:
    """Since the row before."""
    return np.r_[0, np.diff(history.days) / np.timedelta64(1, "D")] / DAYS_A_YEAR


def interest_by_row(rates: float | pd.Series, history: History, first: int) -> Array:
    """What a unit of cash earns from the row before, at the yearly rate then known."""
    if isinstance(rates, pd.Series):
        known = in_order(rates, "interest").dropna()
        if not isinstance(known.index, pd.DatetimeIndex) or known.dtype.kind not in "fiu":
            raise DataError("interest must be one rate, or rates by date.")
        yearly = known.reindex(history.days, method="ffill").to_numpy(float)
    else:
        yearly = np.full(len(history.days), rates, float)
    if not np.isfinite(yearly[first:]).all():
        raise DataError(f"interest has no rate for {number(history.days[first])}.")
    if (highest := yearly[first:].max()) >= _DOUBTFUL_RATE:
        warn_of_percent("An interest rate", highest)
    return np.nan_to_num(np.r_[0, yearly[:-1]]) * years_by_row(history)
