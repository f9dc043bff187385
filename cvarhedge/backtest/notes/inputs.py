"""Checks of the dated tables that a replay and the basis report take."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cvarhedge.data import price_column
from cvarhedge.display import number
from cvarhedge.errors import DataError, listing
from cvarhedge.instruments import checks


def by_date(given: pd.Series | pd.DataFrame, field: str) -> pd.DataFrame:
    """A Series or DataFrame as a table by ascending local date, without times of day."""
    if not isinstance(getattr(given, "index", None), pd.DatetimeIndex):
        raise DataError(f"{field} must be a Series or a DataFrame indexed by date.")
    if given.empty:
        raise DataError(f"{field} is empty.")
    dates = given.index.tz_localize(None).normalize()
    if dates.has_duplicates:
        raise DataError(f"{field} repeats the date {number(dates[dates.duplicated()][0])}.")
    return pd.DataFrame(given).set_axis(dates).sort_index()


def closes(prices: pd.Series | pd.DataFrame, field: str) -> pd.Series:
    """One security's positive daily closes."""
    table = by_date(prices, field)
    found = price_column(table, "price" if "price" in table else None).astype(float)
    if len(found) > 2 and (gap := np.median(np.diff(found.index) / np.timedelta64(1, "D"))) > 4:
        raise DataError(f"{field} must have daily closes, but its dates are {gap:g} days apart.")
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
