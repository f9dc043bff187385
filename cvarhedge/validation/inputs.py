"""Checks of what users pass to the tests and the backtests."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvarhedge.checks import check_date, day_text
from cvarhedge.data import in_order
from cvarhedge.errors import DataError
from cvarhedge.market.calendar import Day
from cvarhedge.risk import Array


def aligned(named: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """The named series side by side, oldest first, over the stretch that they all cover.

    Series are matched by label and arrays by position. One number stands for every day.
    """
    given = {name: _numbers(name, values) for name, values in named.items()}
    labelled = {name: one for name, one in given.items() if isinstance(one, pd.Series)}
    sizes = {name: len(one) for name, one in given.items() if one.ndim}
    if not sizes:
        raise DataError(f"{next(iter(named))} must be a series, with a value for each day.")
    if len(labelled) < len(sizes):
        if len(set(sizes.values())) > 1:
            raise DataError(f"Series without labels must be equally long; got {sizes}.")
        index = next((one.index for one in labelled.values()), None)
        given |= {name: pd.Series(given[name], index) for name in sizes if name not in labelled}
    given = {name: in_order(one, name) for name, one in given.items()}
    if len(labelled) > 1 and not all(pd.Series(given[name]).index.is_unique for name in labelled):
        raise DataError(f"Labels repeat, so {' and '.join(labelled)} cannot be matched.")
    frame = in_order(pd.DataFrame(given))
    known = np.flatnonzero(frame.notna().to_numpy().all(axis=1))
    if not known.size:
        raise DataError(f"There is no day with a value for {' and '.join(map(str, named))}.")
    frame = frame.iloc[known[0] : known[-1] + 1]
    for row, column in np.argwhere(~np.isfinite(frame.to_numpy()))[:1]:
        day, value = day_text(frame.index[row]), frame.iloc[row, column]
        raise DataError(f"{frame.columns[column]} is {value} on {day}.")
    return frame


def as_hits(hits: ArrayLike) -> np.ndarray:
    """Booleans, oldest first, from a series of truth values or of zeros and ones."""
    if isinstance(hits, np.ndarray) and hits.dtype == bool and hits.ndim == 1 and hits.size:
        return hits
    series = aligned({"hits": hits})["hits"]
    if len(wrong := series[(series != 0) & (series != 1)]):
        raise DataError(
            f"hits marks the days whose loss exceeded the VaR, as in losses > var, so it holds "
            f"only 0 and 1; got {wrong.iloc[0]:g} on {day_text(wrong.index[0])}."
        )
    return series.to_numpy() == 1


def as_day(name: str, value: Day | int | None, index: pd.Index) -> pd.Timestamp | None:
    """``value`` as a label that can be compared with those of ``index``."""
    if value is None:
        return None
    if not isinstance(index, pd.DatetimeIndex):
        if not isinstance(value, int | np.integer):
            raise DataError(f"{name} is {value}, but the data has no dates.")
        return value
    return check_date(name, value).tz_localize(index.tz)


def _numbers(name: str, values: ArrayLike) -> pd.Series | Array:
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    try:
        numbers = values.astype(float) if isinstance(values, pd.Series) else np.array(values, float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be numbers: {error}.") from error
    if numbers.ndim > 1:
        raise DataError(f"{name} must be one series; got the shape {numbers.shape}.")
    return numbers
