"""From a table that was read to the log returns that a backtest takes."""

from __future__ import annotations

import warnings
from datetime import date

import numpy as np
import pandas as pd

from cvarhedge.data import price_column, require_columns
from cvarhedge.errors import DataError, DataWarning, listing
from cvarhedge.validation.inputs import as_day

_WILDEST_DAILY_DEVIATION = 0.2


def select_returns(
    table: pd.DataFrame,
    columns: list[str],
    *,
    together: bool,
    values: str,
    weekdays_only: bool,
    since: date | None = None,
    end: date | None = None,
) -> pd.DataFrame:
    """Decimal log returns of ``columns``, on the days that all of them traded if ``together``."""
    if not columns:
        if "close" not in table and table.shape[1] > 1:
            raise DataError(f"Choose with column or weights among {listing(table.columns)}.")
        columns = ["close" if "close" in table else table.columns[0]]
    require_columns(table, columns)
    table = table.loc[as_day("since", since, table.index) : as_day("end", end, table.index)]
    if weekdays_only:
        if values != "prices":
            raise DataError("weekdays_only needs prices: dropping a return would lose its move.")
        table = table[table.index.dayofweek < 5]
    if table.empty:
        raise DataError("There is no data between since and end.")
    if values == "prices":
        logs = np.log(pd.DataFrame({name: price_column(table, name) for name in columns}))
        logs = logs.dropna() if together else logs
        returns = pd.DataFrame({name: series.dropna().diff() for name, series in logs.items()})
        return returns.iloc[1:]
    returns = table[columns] / (100 if values == "percent" else 1)
    if values == "returns" and (deviation := returns.std().max()) > _WILDEST_DAILY_DEVIATION:
        message = f"Daily returns deviate by {deviation:.0%}: if they are in percent, set values."
        warnings.warn(message, DataWarning, stacklevel=2)
    return returns
