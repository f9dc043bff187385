"""Scenarios from a density fitted to option prices: the market's own view of the tail."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeGuard

import numpy as np
import pandas as pd

from cvarhedge.checks import TRADING_DAYS
from cvarhedge.errors import DataError
from cvarhedge.scenarios.model import ScenarioModel
from cvarhedge.scenarios.request import Draws, Request

if TYPE_CHECKING:
    from cvarhedge.implied.fitted_law import FittedLaw


def is_density(source: object) -> TypeGuard[FittedLaw]:
    return hasattr(type(source), "ppf") and hasattr(type(source), "maturity")


def days_to_expiry(density: FittedLaw) -> int:
    return max(round(density.maturity * TRADING_DAYS), 1)


@dataclass(frozen=True)
class Implied(ScenarioModel):
    """One draw from each of ``n`` equally likely slices of the density, in random order."""

    density: FittedLaw
    column: str = "underlying"

    def draw(self, request: Request) -> Draws:
        if request.paths:
            raise DataError("A density describes the expiry alone, so it gives no paths.")
        days = days_to_expiry(self.density)
        # Calendars differ by holidays, and a weekend weighs heavily on a short maturity.
        if abs(request.horizon - days) > 2 + 0.15 * days:
            raise DataError(
                f"The density is for an expiry about {days} trading days away; "
                f"it says nothing of a horizon of {request.horizon}."
            )
        logs, random = request.allocate(1), request.random()
        levels = (random.permutation(len(logs)) + random.random(len(logs))) / len(logs)
        with np.errstate(divide="ignore"):  # a family may allow a price of zero
            logs[:, 0, 0] = np.log(self.density.ppf(levels) / self.density.spot)
        return Draws(logs, pd.Index([str(self.column)]))
