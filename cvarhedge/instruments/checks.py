"""Checks of contract terms. Each error names the field at fault."""

from __future__ import annotations

import datetime
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cvarhedge.errors import DataError, listing

When = float | datetime.date | str
"""A time in years from now, or a date."""

_MOST_YEARS = 100


def finite(value: object, field: str) -> float:
    """``value`` as a float."""
    if not isinstance(value, int | float | np.number) or isinstance(value, bool):
        raise DataError(f"{field} must be a number; got {value!r}.")
    if not math.isfinite(value):
        raise DataError(f"{field} must be a finite number; got {value}.")
    return float(value)


def positive(value: object, field: str) -> float:
    """``value`` as a float above zero."""
    if (number := finite(value, field)) <= 0:
        raise DataError(f"{field} must be above zero; got {number:g}.")
    return number


def not_negative(value: object, field: str) -> float:
    """``value`` as a float that is zero or more."""
    if (number := finite(value, field)) < 0:
        raise DataError(f"{field} cannot be negative; got {number:g}.")
    return number


def annual(value: object, field: str) -> float:
    """A rate or a yield. Beyond 100% a year it is taken for a percentage typed by mistake."""
    if abs(number := finite(value, field)) > 1:
        raise DataError(f"{field} is a decimal: for {number:g}% pass {number / 100:g}.")
    return number


def volatility(value: object, field: str) -> float:
    """An annual volatility. From 500% it is taken for a percentage typed by mistake."""
    if (number := not_negative(value, field)) >= 5:
        raise DataError(f"{field} is a decimal: for {number:g}% pass {number / 100:g}.")
    return number


def correlation(value: object, field: str) -> float:
    """``value`` as a float from -1 to 1."""
    if abs(number := finite(value, field)) > 1:
        raise DataError(f"{field} must be between -1 and 1; got {number:g}.")
    return number


def whole(value: object, field: str, least: int = 1) -> int:
    """``value`` as an integer of at least ``least``."""
    if (number := finite(value, field)) != int(number) or number < least:
        raise DataError(f"{field} must be a whole number of at least {least}; got {value}.")
    return int(number)


def date(value: object, field: str) -> datetime.date:
    """``value`` as a calendar date. Text must be ISO, as 01/02/2024 can be read two ways."""
    try:
        if isinstance(value, str):
            return datetime.datetime.fromisoformat(value).date()
        if isinstance(value, datetime.date | np.datetime64) and not pd.isna(value):
            return pd.Timestamp(value).date()
    except ValueError:
        pass
    raise DataError(f"{field} must be a date such as 2024-06-13; got {value!r}.")


def when(value: object, field: str) -> float | datetime.date:
    """A number of years above zero, or a date."""
    is_date = isinstance(value, str | datetime.date | np.datetime64)
    return date(value, field) if is_date else years(value, field)


def years(value: object, field: str) -> float:
    """A number of years above zero. Beyond a century it is taken for a date or a count of days."""
    if (number := positive(value, field)) > _MOST_YEARS:
        raise DataError(
            f"{field}: a number is read as years, and {number:.10g} is over {_MOST_YEARS}. "
            "Write a date as 2025-09-19."
        )
    return number


def several(values: object, field: str) -> list[Any]:
    """One value or a sequence of them, as a list that is not empty."""
    if not (items := list(values) if pd.api.types.is_list_like(values) else [values]):  # type: ignore[call-overload]
        raise DataError(f"{field} is empty.")
    return items


def distinct(names: Sequence[Hashable], field: str) -> tuple[Hashable, ...]:
    """Names of which none is given twice."""
    if len(set(names)) < len(names):
        raise DataError(f"{field} repeats a name: {listing(names)}.")
    return tuple(names)


def settle(frozen: object, **checked: object) -> None:
    """Store checked values in a frozen dataclass."""
    for field, value in checked.items():
        object.__setattr__(frozen, field, value)
