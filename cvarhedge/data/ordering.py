"""A user's Series or DataFrame, put in order of date by the rules that hold for files."""

import re
import warnings
from contextlib import suppress
from typing import TypeVar

import numpy as np
import pandas as pd
from pandas.api import types

from cvarhedge.data.cells import Column, spell
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.dates import read_dates
from cvarhedge.data.tables.days import are_months, are_serial_dates, is_date, may_be_date
from cvarhedge.data.tables.repeats import merge_repeats
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import role_of
from cvarhedge.errors import DataError, warn

T = TypeVar("T")
_SAMPLE = 60  # labels that decide whether an index holds dates


def in_order(values: T, name: str = "The data") -> T:
    """Return a Series or DataFrame by ascending date, with no time zone and no repeated date.

    Labels may be text, integers such as 20240325, periods, or times in any zones; each keeps its
    local date. Times of day stay only where a date has several. Anything that is not indexed by
    dates is returned as it is. ``name`` begins any message.
    """
    if not isinstance(values, pd.Series | pd.DataFrame):
        return values
    try:
        dates = _dates(values.index, name)
        if dates is None:
            return values
        dated = values if dates is values.index else values.set_axis(dates)
        if dates.has_duplicates:
            frame, repeats = merge_repeats(pd.DataFrame(dated), lambda row: f"row {row + 1}")
            warn(f"{name}: merged {len(repeats):,} rows that only repeat others.")
            dated = frame if dated.ndim == 2 else frame.iloc[:, 0].rename(dated.name)
    except DataError as error:
        remedy = "Convert the index with pandas.to_datetime and its format."
        raise DataError(f"{name}: {re.sub('[Gg]ive date_order=.*', remedy, str(error))}") from None
    return dated if dated.index.is_monotonic_increasing else dated.sort_index()


def in_order_as_labelled(values: T, name: str = "The data") -> T:
    """The rows of ``in_order`` under their own labels, for results that line up with the input."""
    dated = in_order(values, name)
    if dated is values or not isinstance(values, pd.Series | pd.DataFrame):
        return values
    with warnings.catch_warnings(action="ignore"):  # they were given once already
        dates = pd.Series(values.index, _dates(values.index, name))
    labels = pd.Index(dates[~dates.index.duplicated()].sort_index(), name=values.index.name)
    return dated.set_axis(labels)  # type: ignore[attr-defined]


def as_dates(labels: pd.Index) -> pd.Index:
    """The labels, in their own order, as ``in_order`` reads them; unchanged if it cannot."""
    with suppress(DataError):
        if (dates := _dates(labels, "labels")) is not None:
            return dates
    return labels


def _dates(index: pd.Index, name: str) -> pd.DatetimeIndex | None:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end").floor("s")
    if isinstance(index, pd.DatetimeIndex):
        if index.hasnans:
            raise DataError(f"row {index.isna().argmax() + 1} has no date.")
        local = index if index.tz is None else index.tz_localize(None)
        if local.is_normalized:
            return local
        days = local.normalize()
        if days.nunique() == local.nunique():
            return days
        # The hour that a change of the clocks repeats is no repeated time.
        return index.tz_convert(None) if local.has_duplicates and index.is_unique else local
    if not _holds_dates(index):
        return None
    reading, cells = Reading(name, {}), [spell(label) for label in index.tolist()]
    lines, header = np.arange(1, len(index) + 1), [[spell(index.name) or "index"]]
    table = Table([Column.of(cells)], lines, unit="row", header=header, reading=reading)
    days = read_dates(table, [0], months=True)[0].rename(index.name)
    for message in reading.warnings:
        warn(f"{name}: {message}")
    if days.nunique() < len(set(cells)) and any(":" in cell for cell in cells):
        times = pd.to_datetime(cells, format="mixed", utc=True, errors="coerce").tz_localize(None)
        return days + (times - times.normalize()).fillna(pd.Timedelta(0))
    return days


def _holds_dates(index: pd.Index) -> bool:
    """Row numbers, scenario numbers and tickers may be any digits, so integers need evidence."""
    if isinstance(index, pd.RangeIndex | pd.MultiIndex) and not role_of(spell(index.name)):
        return False
    cells = [spell(label) for label in index[:_SAMPLE].tolist()]
    if role_of(spell(index.name)) == "date" and not isinstance(index, pd.RangeIndex):
        return 2 * sum(map(may_be_date, cells)) > len(cells)
    if not (types.is_numeric_dtype(index.dtype) or all(map(str.isdigit, cells))):
        return 2 * sum(map(is_date, cells)) > len(cells)
    if are_serial_dates(cells):  # only trading days skip every weekend
        weekdays = np.array(cells, dtype=float) // 1 % 7
        return len(cells) > 10 and not np.isin(weekdays, (0, 1)).any()
    is_unix = all(re.fullmatch(r"\d{8,9}0(000)?", cell) for cell in cells)
    return bool(cells) and (are_months(cells) or is_unix or all(map(is_date, cells)))
