"""What a fund is measured against, and where its difference from that comes from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvarhedge.backtest.tracker.biases import warn_of_dividends
from cvarhedge.errors import DataError, warn
from cvarhedge.models.tracking.history import History
from cvarhedge.risk import Array

_LEAST_GAP = 0.004  # a year: the index and its weights are then not on one footing


@dataclass(frozen=True, eq=False)
class Yardstick:
    """By row: the ``level`` that the fund is measured against, and the dividends in its return.

    ``hidden`` is the yearly return from dividends that no action states: inside the stocks' prices
    if positive, and if negative inside the index alone.
    """

    level: pd.Series
    income: Array
    hidden: float
    total_returns: Array
    """Of the index with its dividends, as far as they are known."""

    @classmethod
    def of(cls, history: History, total_return: pd.Series | None, rows: range) -> Yardstick:
        weights, is_paid = history.weights, history.actions.has_dividends
        returns, later = _returns(history.index), slice(rows.start + 1, rows.stop)
        income, hidden = np.zeros(len(returns)), 0.0
        if weights is None:
            hidden = (
                0.0 if is_paid else warn_of_dividends(history, rows, total_return is None) or 0.0
            )
        elif history.has_index:
            gap = (weights.growth + weights.income - 1 - returns)[later].mean()
            if is_paid:
                income = weights.income * (gap < weights.income[later].mean() / 2)
            elif abs(yearly := gap * history.frequency.per_year) > _LEAST_GAP:
                hidden = yearly
                warn(
                    f"The weights and prices give a return {abs(yearly):.1%} a year "
                    f"{'above' if yearly > 0 else 'below'} {history.index.name}'s. It seems that "
                    "only one side includes dividends: give them as actions, or a total_return."
                )
        else:
            income = weights.income
        if total_return is None:
            unseen = weights.income if weights is not None and not income.any() else 0.0
            return cls(history.index, income, hidden, returns + unseen)
        level = total_return.reindex(history.dates)
        if not (level.iloc[rows.start : rows.stop] > 0).all():
            raise DataError("total_return must have a positive level on every day of the run.")
        income = _returns(level) - returns + income
        return cls(level, income, hidden, _returns(level))

    def parts(self, daily: pd.DataFrame, first: int, per_year: int) -> pd.DataFrame:
        """Each day's log return over the yardstick's, split. ``daily`` starts on row ``first``."""
        before, index = daily.shift(), daily["index"].pct_change()
        paid = daily.reindex(columns=["dividends", "interest", "futures", "fees"], fill_value=0.0)
        paid, invested = paid.div(before.value, axis=0), before.stocks / before.value
        income = self.income[first : first + len(daily)]
        parts = {
            "dividends": paid.dividends + invested * (self.hidden / per_year - income),
            "costs": paid.fees - daily.costs / before.value,
            "cash": paid.interest + paid.futures - (1 - invested) * index,
        }
        split = pd.DataFrame(parts).div(1 + index, axis=0)
        whole = np.log(daily.value / daily["index"]).diff()
        return split.assign(selection=whole - split.sum(axis=1))


def _returns(level: pd.Series) -> Array:
    return np.nan_to_num(level.to_numpy(float) / level.shift().to_numpy(float) - 1)
