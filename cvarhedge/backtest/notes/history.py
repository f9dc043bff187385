"""The market that a replay walks through, as arrays by trading day."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cvarhedge.checks import TRADING_DAYS
from cvarhedge.risk import Array

FUTURES, INDEX, TRACKER = range(3)
HEDGES = ("futures", "index", "tracker")


@dataclass(frozen=True, eq=False)
class History:
    """Row t holds what is known at close t. Arrays with three columns are by ``HEDGES``.

    ``gains`` are price returns since the close before: futures within one contract, and the
    tracker less the index's dividend. ``upkeep`` is the share of a holding that is traded at a
    close just to keep it, by a roll or a refit. What does not exist on a day is NaN.
    """

    dates: pd.DatetimeIndex
    closes: Array
    gains: Array
    upkeep: Array
    rate: Array
    dividend: float
    volatility: Array  # that notes are valued with
    scale: Array  # that past days are rescaled by
    response: Array  # GJR-GARCH's sigma, omega, alpha, gamma and persistence

    def carry(self, days: slice | int) -> Array:
        """A day's financing of the index, net of its dividend, from the close of each day."""
        return (self.rate[days] - self.dividend) / TRADING_DAYS

    def tracker_advantage(self, days: slice) -> float:
        """The tracker's mean daily log return over the index's, dividends counted in both."""
        logs = np.log1p(self.gains[days])
        return float(np.mean(logs[:, TRACKER] - logs[:, INDEX]))

    def futures_richness(self, days: slice) -> float:
        """The annual return that futures lost beyond the carry that the inputs imply."""
        logs = np.log1p(self.gains[days])
        return TRADING_DAYS * float(np.mean(logs[:, INDEX] - logs[:, FUTURES] - self.carry(days)))

    def without(self, advantage: float) -> History:
        """The same history with that much taken off the tracker's log return each day."""
        gains = self.gains.copy()
        gains[:, TRACKER] = np.expm1(np.log1p(gains[:, TRACKER]) - advantage)
        return replace(self, gains=gains)
