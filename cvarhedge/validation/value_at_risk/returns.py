"""From a table of prices or returns to the log returns that a backtest takes."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from cvarhedge.checks import day_text
from cvarhedge.data import in_order, price_column, require_columns
from cvarhedge.errors import DataError, listing
from cvarhedge.validation.inputs import aligned, as_day
from cvarhedge.volatility.series import as_returns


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
        prices = prices[prices.index.day_of_week < 5]
    logs = np.log(pd.DataFrame({name: price_column(prices, name) for name in prices}))
    logs = logs.dropna() if together else logs
    return pd.DataFrame({name: series.dropna().diff() for name, series in logs.items()}).iloc[1:]


def tested_series(
    returns: pd.DataFrame | pd.Series, weights: Mapping[str, float] | pd.Series | None
) -> list[pd.Series]:
    """Each column of ``returns``, or the one portfolio that ``weights`` make of them."""
    if not isinstance(getattr(returns, "index", None), pd.DatetimeIndex):
        returns = in_order(returns, "returns")
    if not isinstance(returns, pd.DataFrame):
        series = as_returns(returns)
        returns = series.to_frame("series" if series.name is None else series.name)
    if returns.empty:
        raise DataError("There are no returns.")
    if returns.columns.has_duplicates:
        raise DataError(
            f"Columns repeat: {listing(returns.columns[returns.columns.duplicated()])}."
        )
    if weights is None:
        return [as_returns(column) for _, column in returns.items()]
    shares = pd.to_numeric(pd.Series(weights), errors="coerce")
    if not (shares.index.is_unique and np.isfinite(shares).all() and shares.any()):
        raise DataError("weights gives each asset one finite number, and not all of them zero.")
    require_columns(returns, shares.index)
    shares = shares[shares != 0]
    gains = np.expm1(aligned(dict(returns[shares.index].items()))) @ shares
    if gains.min() <= -1:
        raise DataError(
            f"With these weights all the capital is lost on {day_text(gains.idxmin())}. Weights "
            "are shares of capital, such as 0.6, and returns are decimals."
        )
    return [np.log1p(gains).rename("portfolio")]
