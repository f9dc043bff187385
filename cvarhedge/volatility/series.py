"""Turn what a user passes as returns into a checked series."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvarhedge.checks import day_text
from cvarhedge.data import in_order_as_labelled
from cvarhedge.errors import DataError, listing

Returns: TypeAlias = pd.Series | pd.DataFrame | ArrayLike


def as_returns(returns: Returns) -> pd.Series:
    """One series of floats, oldest first, without the blanks before and after its life."""
    if isinstance(returns, pd.DataFrame):
        if returns.shape[1] != 1:
            raise DataError(f"Pass one series of returns; got {listing(returns.columns)}.")
        returns = returns.iloc[:, 0]
    try:
        series = pd.Series(returns).astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(f"Returns must be one series of numbers: {error}.") from error
    series = in_order_as_labelled(series, "returns")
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


def name_of(series: pd.Series) -> str:
    return "the series" if series.name is None else str(series.name)
