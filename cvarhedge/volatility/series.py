"""Turn what a user passes as returns into a checked series."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cvarhedge.errors import DataError, listing


def as_returns(returns: Any) -> pd.Series:
    """One series of floats, oldest first, without the blanks before and after its life."""
    if isinstance(returns, pd.DataFrame):
        if returns.shape[1] != 1:
            raise DataError(f"Pass one series of returns; got {listing(returns.columns)}.")
        returns = returns.iloc[:, 0]
    try:
        series = pd.Series(returns).astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(f"Returns must be one series of numbers: {error}.") from error
    series = oldest_first(series)
    known = np.flatnonzero(series.notna())
    if not known.size:
        raise DataError(f"There are no returns in {name_of(series)}.")
    series = series.iloc[known[0] : known[-1] + 1]
    if (bad := np.flatnonzero(~np.isfinite(series))).size:
        raise DataError(
            f"The return of {name_of(series)} on {day_text(series.index[bad[0]])} is "
            f"{series.iloc[bad[0]]} ({bad.size} such days). Fill or drop them first."
        )
    refuse_prices(series.to_frame(name_of(series)))
    return series


def refuse_prices(returns: pd.DataFrame) -> None:
    """No series of returns, even in percent, is positive on every day and typically over 0.5."""
    least = returns.min()
    if (levels := (least > 0) & (returns.median() > 0.5) & (returns.max() > least)).any():
        names = listing(returns.columns[levels])
        raise DataError(
            f"Log returns are expected, but these look like prices: {names}. "
            "Pass np.log(prices).diff()."
        )


def oldest_first(data: Any) -> Any:
    """Sort a series or frame by date, if it has dates; a repeated date is an error."""
    if not _are_dates(data.index):
        return data
    if data.index.has_duplicates:
        repeated = data.index[data.index.duplicated()].unique()
        raise DataError(f"Dates repeat: {listing(map(day_text, repeated))}.")
    return data.sort_index()


def _are_dates(labels: pd.Index) -> bool:
    """Dates of any kind, or the ISO text that ``pandas.read_csv`` leaves of them."""
    if labels.inferred_type == "string":
        return bool(labels.str.match(r"\d{4}[-/.]\d\d[-/.]\d\d").all())
    return labels.inferred_type in ("datetime64", "datetime", "date", "period")


def name_of(series: pd.Series) -> str:
    return "the series" if series.name is None else str(series.name)


def day_text(label: Any) -> str:
    return f"row {label}" if isinstance(label, int | np.integer) else str(label).split(" 00:00")[0]
