"""Checks of the arguments that many parts take: choices, counts, amounts and dates."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cvarhedge.errors import DataError, suggest, warn

TRADING_DAYS = 252  # in a year, unless an argument says otherwise
DECIMAL_TIE = 1e-13  # relative: far above the rounding of a float, and a cent in 100 billion


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return ``value`` once it is known to be one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        hint = suggest(value, choices)
        raise DataError(f"{name} is one of {', '.join(choices)}; got {value!r}.{hint}")
    return value


def check_choices(what: str, names: str | Sequence[str], known: Collection[str]) -> tuple[str, ...]:
    """One or several of the ``known`` names, without repeats."""
    names = [names] if isinstance(names, str) else names
    if not len(names):
        raise DataError(f"Give at least one {what}: {', '.join(known)}.")
    return tuple(dict.fromkeys(check_choice(what, name, known) for name in names))


def check_count(name: str, value: object, least: int = 1) -> int:
    """Return ``value`` once it is known to be a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{name} is a whole number of at least {least}; got {value!r}.")
    return int(value)


def check_amount(name: str, value: float, *, positive: bool = False) -> None:
    """Raise unless ``value`` is one finite number from zero, or above it if ``positive``."""
    with suppress(TypeError, ValueError):
        if 0 < value < np.inf or (value == 0 and not positive):
            return
    kind = "a positive number" if positive else "a number from 0"
    shown = repr(value) if isinstance(value, str) else value
    raise DataError(f"{name} must be {kind}; got {shown}.")


def check_date(name: str, value: object) -> pd.Timestamp:
    """Return ``value`` in local time. Text must be ISO, as 01/02/2024 can be read two ways."""
    try:
        day = pd.to_datetime(str(value), format="ISO8601")
    except ValueError:
        day = pd.NaT
    if day is pd.NaT:
        raise DataError(f"{name} must be a date such as 2016-06-15; got {value!r}.")
    return day.tz_localize(None)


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


def day_text(label: object) -> str:
    """A date without its midnight, or a row number, for a message."""
    return f"row {label}" if isinstance(label, int | np.integer) else str(label).split(" 00:00")[0]
