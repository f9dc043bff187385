"""From a model's daily rate to the rate that an exchange charges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvarhedge.risk import Array

CUSTOMER_MULTIPLE = 1.5
MONTHS = {"daily": 0, "monthly": 1, "quarterly": 3}
ADD_ONS = {2: 0.0, 4: 0.4, 5: 0.5}  # by days of exposure
_STEPS = {
    0.001: ("bond", "bonds", "rate", "rates", "interest rate", "interest rates", "채권", "금리"),
    0.002: ("currency", "currencies", "fx", "통화"),
}
_OTHER_STEP = 0.005


@dataclass(frozen=True)
class Policy:
    """Average the rate, hold it between reviews, raise it for long exposure, and round it up."""

    update: str = "daily"
    average: int = 1
    exposure: int = 2
    add_on: float = 0.0
    step: float = 0.0

    def apply(self, rates: Array, days: pd.DatetimeIndex, holiday_add_ons: Array) -> Array:
        """The rates in force; ``rates`` has a row for each of ``days``."""
        if self.average > 1:
            rates = pd.DataFrame(rates).rolling(self.average, min_periods=1).mean().to_numpy()
        if months := MONTHS[self.update]:
            period = (days.year.to_numpy() * 12 + days.month.to_numpy() - 1) // months
            rates = rates[np.searchsorted(period, period)]  # the rate of the period's first day
        rates = rates * (1 + np.maximum(self.add_on, holiday_add_ons))[:, None]
        if not self.step:
            return rates
        return np.round(np.ceil(np.round(rates / self.step, 9)) * self.step, 12)


def exchange_step(group: str) -> float:
    """The Korea Exchange's least change of a rate, by the name of the product's group."""
    name = group.strip().casefold()
    return next((step for step, names in _STEPS.items() if name in names), _OTHER_STEP)


def holiday_add_ons(calendar: pd.DatetimeIndex) -> pd.Series:
    """Each day's add-on: 40% if its two-day move spans four closed days in a row, 50% if more."""
    closed_before = calendar.to_series().diff().dt.days.fillna(1) - 1
    longest = np.maximum(closed_before, closed_before.shift(-1, fill_value=0))
    return longest.clip(upper=max(ADD_ONS)).map(ADD_ONS).fillna(0.0)


def procyclicality(rates: Array) -> dict[str, Array]:
    """For each column, the highest rate over the lowest, and the largest rise within 20 days."""
    floors = pd.DataFrame(rates).rolling(21, min_periods=1).min().to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):  # stale prices give a rate of zero
        return {
            "peak_to_trough": rates.max(axis=0) / rates.min(axis=0),
            "largest_rise": (rates / floors).max(axis=0) - 1,
        }
