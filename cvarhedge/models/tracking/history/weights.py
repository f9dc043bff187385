"""An index's weights on every day: those published, moved by prices and actions in between."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from cvarhedge.display import number
from cvarhedge.errors import DataError, listing
from cvarhedge.models.labels import ByLabel
from cvarhedge.models.tracking.history.actions import Actions
from cvarhedge.models.tracking.inputs import calendar_days
from cvarhedge.risk import Array

IndexWeights: TypeAlias = pd.DataFrame | pd.Series | ByLabel[float]
"""Rows of date, ticker and weight; a table of dates by tickers; or one day's weights by ticker."""

_RESIDUE = 1e-4  # a fund's file may show a stock that it has sold at a little under nothing
_LAG = 3  # closes, on average, between a change of the index and a weekly fund's next fill


def weight_rows(given: IndexWeights) -> pd.DataFrame:
    """Rows of date, ticker, weight and sector, checked. Undated weights have no date."""
    if isinstance(given, Mapping | pd.Series):
        given = pd.Series(given).rename_axis("ticker").reset_index(name="weight")
    elif isinstance(given, pd.DataFrame) and isinstance(given.index, pd.DatetimeIndex):
        dated = given.rename_axis(index="date", columns=None)
        is_long = "ticker" in given
        given = dated if is_long else dated.melt(None, None, "ticker", "weight", ignore_index=False)
        given = given.dropna(subset="weight").reset_index(drop="date" in given)
    if not isinstance(given, pd.DataFrame) or {"ticker", "weight"} - set(given):
        raise DataError(
            "index_weights must be a table with the columns date, ticker and weight, as "
            "read_index_weights gives it, or weights by ticker."
        )
    rows = given.reindex(columns=["date", "ticker", "weight", "sector"]).reset_index(drop=True)
    try:
        rows = rows.assign(date=calendar_days(rows.date), weight=rows.weight.astype(float))
    except (TypeError, ValueError) as error:
        raise DataError(f"index_weights must have dates and numbers: {error}") from error
    faults = {
        "is not a number from 0": ~(np.isfinite(rows.weight) & (rows.weight >= -_RESIDUE)),
        "has no date, though others have": rows.date.isna() & rows.date.notna().any(),
        "is given twice": rows.duplicated(["date", "ticker"]),
    }
    for fault, found in faults.items():
        for row in rows[found].itertuples():
            day = "" if pd.isna(row.date) else f" on {number(row.date)}"
            raise DataError(f"The index weight of {row.ticker}{day} {fault}.")
    if not rows.weight.any():
        raise DataError("index_weights has no positive weight.")
    return rows[rows.weight > 0]


class Weights:
    """Arrays are days by stocks, and zero before ``first``. A member without prices keeps pace."""

    def __init__(
        self,
        rows: pd.DataFrame,
        dates: pd.DatetimeIndex,
        tickers: pd.Index,
        marks: Array,
        actions: Actions,
    ) -> None:
        days, self._tickers = calendar_days(dates), tickers
        self.newest: pd.Timestamp = rows.date.max()
        if rows.date.min() > days[-1]:
            raise DataError(
                f"The index weights start on {number(rows.date.min())}, after the last prices, "
                f"which are of {number(days[-1])}."
            )
        when = days.searchsorted(rows.date)
        latest = rows.date == rows.date.groupby(when).transform("max")
        rows = rows.assign(row=when, stock=tickers.get_indexer(rows.ticker))
        self._rows = rows[latest & (when < len(days))].sort_values("row", kind="stable")
        self.dated: pd.Series = self._rows.groupby("row").date.first()
        """By row, the date of the weights that first count on it."""
        self.first = int(self.dated.index[0])
        stated = np.zeros(marks.shape)
        np.add.at(stated, (self._rows.row, self._rows.stock), self._rows.weight)
        self.by_day, self.changes = np.zeros((2, *marks.shape))
        """``changes`` are the index's own trades: its weights less the drifted ones."""
        self.growth, self.income = np.ones(len(days)), np.zeros(len(days))
        """Of a unit held in the index the day before: what it grew to, and its dividends."""
        published = self.dated.to_dict()
        for row in range(self.first, len(days)):
            drifted = self.by_day[row - 1] if row else self.by_day[row]
            if row > self.first:
                drifted, self.growth[row], self.income[row] = _drift(drifted, row, marks, actions)
            self.by_day[row] = drifted
            if row in published:
                weights = stated[row] / stated[row].sum()
                if row and published[row] < days[row]:  # a holiday's are those of the close before
                    weights = _drift(weights, row, marks, actions)[0]
                self.changes[row] = (weights - drifted) * (row > self.first)
                self.by_day[row] = weights
        unpriced = self.by_day[self.first :] * ~marks.any(axis=0)
        if unpriced.sum(axis=1).min() > 0.5:
            raise DataError(
                f"Most of the index has no prices: its weights have "
                f"{listing(tickers[unpriced.any(axis=0)], 3)}, and the prices "
                f"{listing(tickers[marks.any(axis=0)], 3)}."
            )

    def date(self, row: int) -> pd.Timestamp:
        """Of the last weights published by ``row``."""
        return self.dated.loc[:row].iloc[-1]

    def sectors(self, row: int) -> pd.Series | None:
        """As last published; a stock that has left keeps its own."""
        known = self._rows.iloc[: self._rows.row.searchsorted(row, "right")]
        known = known[~known.stock.duplicated(keep="last")].dropna(subset="sector")
        return (
            pd.Series(known.sector.to_numpy(), self._tickers[known.stock]) if len(known) else None
        )

    def stated_sectors(self) -> str:
        """Every sector that was published, with its row and its stock, as text."""
        return self._rows[["row", "stock", "sector"]].dropna().to_csv(index=False)

    def lag_variance(self, row: int, returns: Array) -> float:
        """A day's variance from following the index's changes late, over these days' ``returns``.

        Each change counts at its stock's variance: what it then happened to do is mostly luck.
        """
        rows = np.arange(row + 1 - len(returns), row + 1)
        if not (known := rows > self.first + _LAG).any():
            return 0.0
        behind = sum(self.changes[rows[known] - lag] for lag in range(1, _LAG + 1))
        variances = np.nansum(returns**2, axis=0) / np.isfinite(returns).sum(axis=0).clip(1)
        return float(np.mean(np.square(behind) @ variances))


def _drift(weights: Array, row: int, marks: Array, actions: Actions) -> tuple[Array, float, float]:
    """From the close before: the weights on ``row``, the index's growth, and its dividends."""
    priced = marks[row - 1] > 0
    units = np.divide(weights, marks[row - 1], out=np.zeros(len(weights)), where=priced)
    units, dividends, proceeds = actions.apply(units, row)
    money, share = units * marks[row], weights[priced].sum()
    if not money.any():
        return weights, 1.0, 0.0
    growth = (money.sum() + proceeds.sum()) / share
    money += weights * ~priced * growth
    return money / money.sum(), growth, dividends.sum() / share
