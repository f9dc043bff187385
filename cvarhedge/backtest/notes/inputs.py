"""Checks of the dated tables that a replay and the basis report take."""

from __future__ import annotations

import pandas as pd

from cvarhedge.data import in_order, price_column
from cvarhedge.errors import DataError, listing, warn
from cvarhedge.instruments import checks
from cvarhedge.market.calendar import require_daily

_POINTS = 3.0  # a usual volatility from which the quotes are in points, as the VIX is


def by_date(given: pd.Series | pd.DataFrame, field: str) -> pd.DataFrame:
    """A Series or DataFrame as a table by ascending local date, without times of day."""
    if not isinstance(getattr(given := in_order(given, field), "index", None), pd.DatetimeIndex):
        raise DataError(f"{field} must be a Series or a DataFrame indexed by date.")
    if given.empty:
        raise DataError(f"{field} is empty.")
    if not given.index.is_normalized:
        raise DataError(f"{field} has several rows for a date: keep each day's close.")
    return pd.DataFrame(given)


def closes(prices: pd.Series | pd.DataFrame, field: str) -> pd.Series:
    """One security's positive daily closes."""
    table = by_date(prices, field)
    found = price_column(table, "price" if "price" in table else None).astype(float)
    if (rows := require_daily(found.index, field)).name == "seven-day":
        warn(f"{field} has {rows.name} dates, but a year is counted as 252 closes: drop weekends.")
    return found


def rates(rate: float | pd.Series, dates: pd.DatetimeIndex) -> pd.Series:
    """The last rate published by each day."""
    if not isinstance(rate, pd.Series | pd.DataFrame):
        return pd.Series(checks.annual(rate, "rate"), index=dates)
    table = by_date(rate, "rate")
    if table.shape[1] > 1 or table.select_dtypes("number").empty:
        raise DataError(f"rate must be one column of numbers; got {listing(table.columns)}.")
    published = table.iloc[:, 0].dropna()
    checks.annual(published.abs().max(), "rate")
    return published.reindex(dates, method="ffill")


def volatilities(given: pd.Series | pd.DataFrame, dates: pd.DatetimeIndex) -> pd.Series:
    """The last volatility quoted by each day, up to the last quote. Points become decimals."""
    table = by_date(given, "volatility")
    if table.shape[1] > 1 and "close" not in table:
        raise DataError(f"volatility must be one column of numbers; got {listing(table.columns)}.")
    quoted = price_column(table).dropna().astype(float)
    quoted /= 100 if quoted.median() >= _POINTS else 1
    checks.volatility(quoted.max(), "volatility")
    known = quoted.reindex(dates[dates <= quoted.index[-1]], method="ffill").dropna()
    if known.empty:
        raise DataError("volatility and the index have no dates in common.")
    return known
