"""Cash dividends, and the moments at which they leave the price."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from cvarhedge.checks import check_date
from cvarhedge.errors import DataError
from cvarhedge.market.calendar import Calendar, Day, years_between
from cvarhedge.risk import Array

Dividends: TypeAlias = Mapping[datetime.date, float] | Mapping[str, float] | pd.Series
"""The money paid on one share, by ex-date."""


def check_dividends(given: Dividends, field: str) -> dict[datetime.date, float]:
    """The dividends by date, in order. Two on one date are added."""
    if not hasattr(given, "items"):
        raise DataError(f"{field} are amounts by ex-date, as in {{'2025-03-21': 1.7}}.")
    found: dict[datetime.date, float] = {}
    for label, amount in given.items():
        day = check_date(f"An ex-date in {field}", label).date()
        if not isinstance(amount, Real) or not 0 <= float(amount) < np.inf:
            raise DataError(f"{field}: the amount of {day} is {amount!r}, not money for a share.")
        found[day] = found.get(day, 0.0) + float(amount)
    return dict(sorted(found.items()))


def drops(dividends: Dividends, today: Day | None, calendar: Calendar) -> tuple[Array, Array]:
    """Years to the last close before each coming ex-date, and the amounts.

    That close is the last chance to exercise for the dividend, and the price drops just after it.
    """
    by_eve: dict[float, float] = {}
    for day, amount in dividends.items():
        if today is not None and amount and years_between(today, day) > 0:
            closes = calendar.between(today, np.datetime64(day) - 1)
            eve = years_between(today, closes[-1]) if len(closes) else 0.0
            by_eve[eve] = by_eve.get(eve, 0.0) + amount
    return np.array(list(by_eve)), np.array(list(by_eve.values()))


def growth_between(
    spot: float, years: Array, forwards: Array, times: Array, amounts: Array
) -> Array:
    """The log growth to each expiry that, with the cash dividends, leads to its forward."""
    growth = np.zeros(len(years))
    for _ in range(12):  # each round shrinks the error by the dividends' share of the price
        cash = amounts * np.exp(-np.interp(times, [0, *years], [0, *growth]))
        growth = np.log(forwards / (spot - (times < years[:, None]) @ cash))
    return growth
