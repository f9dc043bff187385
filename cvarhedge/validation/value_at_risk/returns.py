"""From a table that was read to the log returns that a backtest takes."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd

from cvarhedge.data import price_column, require_columns
from cvarhedge.errors import DataError, listing
from cvarhedge.validation.inputs import as_day


def select(
    table: pd.DataFrame, columns: list[str], since: date | None, end: date | None
) -> pd.DataFrame:
    """The ``columns`` (by default the close, or the only one) between two days."""
    if not columns:
        if "close" not in table and table.shape[1] > 1:
            raise DataError(f"Choose with column or weights among {listing(table.columns)}.")
        columns = ["close" if "close" in table else table.columns[0]]
    require_columns(table, columns)
    days = slice(as_day("since", since, table.index), as_day("end", end, table.index))
    if (table := table.loc[days, list(dict.fromkeys(columns))]).empty:
        raise DataError("There is no data between since and end.")
    return table


def log_returns(prices: pd.DataFrame, *, together: bool, weekdays: bool) -> pd.DataFrame:
    """Returns between the days on which every column has a price, or else each column's own."""
    if weekdays:
        prices = prices[prices.index.dayofweek < 5]
    logs = np.log(pd.DataFrame({name: price_column(prices, name) for name in prices}))
    logs = logs.dropna() if together else logs
    return pd.DataFrame({name: series.dropna().diff() for name, series in logs.items()}).iloc[1:]
