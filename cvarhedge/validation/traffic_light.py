"""The Basel traffic light, its multiplier, and the capital that follows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

from cvarhedge.checks import check_count
from cvarhedge.errors import DataError
from cvarhedge.market.calendar import require_daily
from cvarhedge.risk import check_beta
from cvarhedge.validation.inputs import aligned, as_hits
from cvarhedge.validation.outcome import Figures

BASEL_DAYS, CAPITAL_DAYS = 250, 60
_YELLOW_FROM, _RED_FROM = 0.95, 0.9999
_YELLOW = {5: 3.40, 6: 3.50, 7: 3.65, 8: 3.75, 9: 3.85}  # hits in 250 days at 99%: multiplier
_CAPITAL_HORIZON = 10


@dataclass(frozen=True)
class Basel(Figures):
    """``probability`` is a right forecast's chance of no more hits than these."""

    zone: str
    multiplier: float
    capital: float | None
    days: int
    hits: int
    probability: float

    _title = "Basel traffic light"


def basel(
    hits: ArrayLike, beta: float = 0.99, *, var: ArrayLike | None = None, horizon: int = 1
) -> Basel:
    """The Basel zone and multiplier for all of ``hits``; the rule itself is for the last 250 days.

    Other samples and levels take the zone and multiplier of the same binomial probability. Capital
    is the larger of the last ten-day VaR and the multiplier times its 60-day mean.

    Args:
        hits: For each day, whether the loss exceeded the VaR.
        var: Each day's VaR, for the capital, which is in the same unit.
        horizon: The days that ``var`` spans; it is scaled to ten by the root of time.

    >>> ch.basel([True] * 5 + [False] * 245).zone
    'yellow'
    """
    marks = as_hits(hits)
    count = int(marks.sum())
    probability = float(bdtr(count, len(marks), 1 - check_beta(beta)))
    if probability < _YELLOW_FROM or not count:
        zone, multiplier = "green", 3.0
    elif probability < _RED_FROM:
        reached = [m for k, m in _YELLOW.items() if bdtr(k, BASEL_DAYS, 0.01) < probability + 1e-12]
        zone, multiplier = "yellow", max(reached, default=_YELLOW[5])
    else:
        zone, multiplier = "red", 4.0
    capital = None
    if var is not None:
        history = aligned({"var": var})["var"]
        require_daily(history.index, "Basel capital")
        recent = history.to_numpy()[-CAPITAL_DAYS:]
        if len(recent) < CAPITAL_DAYS:
            raise DataError(f"Capital needs {CAPITAL_DAYS} days of var; got {len(recent)}.")
        if recent.max() < 0:
            raise DataError("var is a loss, so it is positive; these figures are all negative.")
        scale = np.sqrt(_CAPITAL_HORIZON / check_count("horizon", horizon))
        capital = float(scale * max(recent[-1], multiplier * recent.mean()))
    return Basel(zone, multiplier, capital, len(marks), count, probability)
