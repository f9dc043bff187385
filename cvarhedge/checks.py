"""Checks of the arguments that many parts take: choices, counts and dates."""

from __future__ import annotations

from collections.abc import Collection
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cvarhedge.errors import DataError, listing, suggest, warn

TRADING_DAYS = 252  # in a year, unless an argument says otherwise
DECIMAL_TIE = 1e-13  # relative: far above the rounding of a float, and a cent in 100 billion


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return ``value`` once it is known to be one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        hint = suggest(value, choices)
        raise DataError(f"{name} is one of {', '.join(choices)}; got {value!r}.{hint}")
    return value


def check_count(name: str, value: Any, least: int = 1) -> int:
    """Return ``value`` once it is known to be a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{name} is a whole number of at least {least}; got {value!r}.")
    return int(value)


def check_date(name: str, value: Any) -> pd.Timestamp:
    """Return ``value`` as a timestamp. Text must be ISO, as 01/02/2024 can be read two ways."""
    try:
        day = pd.to_datetime(str(value), format="ISO8601")
    except ValueError:
        day = pd.NaT
    if day is pd.NaT:
        raise DataError(f"{name} must be a date such as 2016-06-15; got {value!r}.")
    return day


def excess(amount: ArrayLike, level: ArrayLike) -> NDArray[np.float64]:
    """``amount - level``, and exactly zero where the two are equal in decimal.

    Compare it with zero: in binary, 100 x 1.1 is above 110 and 0.3 is under 0.1 + 0.2.
    """
    gap = np.subtract(amount, level, dtype=float)
    return np.where(np.abs(gap) < DECIMAL_TIE * np.abs(level), 0.0, gap)


def warn_of_percent(name: str, value: float) -> None:
    """For a decimal so large that it was probably meant as a percentage."""
    warn(f"{name} of {value:g} is {value * 100:g}%. For {value:g}%, give {value / 100:g}.")


def days(count: int) -> str:
    """Spell a number of days for a message."""
    return "1 day" if count == 1 else f"{count:,} days"


def day_text(label: Any) -> str:
    """A date without its midnight, or a row number, for a message."""
    return f"row {label}" if isinstance(label, int | np.integer) else str(label).split(" 00:00")[0]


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
