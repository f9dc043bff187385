"""One underlying's scenarios: its path, the smooth move of its surface, and what that misses."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from cvarhedge.market.contracts import traits
from cvarhedge.risk import Array
from cvarhedge.scenarios.options.modelled import Modelled
from cvarhedge.scenarios.options.observed import SHAPES, Misses, Place, shapes
from cvarhedge.scenarios.options.record import Record
from cvarhedge.scenarios.options.windows import Windows, deviation, rows_in

_LARGEST = 1.5  # change in a log volatility
_UNSEEN = 0.5  # of the usual misses, added to recorded ones: an optimiser fits any finite record


class Prospect(NamedTuple):
    """``paths`` are log returns to each close, and ``weights`` amounts of the smooth shapes.

    ``volatility`` is today's, for 30 days; it is zero for a stock without options. ``recorded``
    counts the scenarios in which the chain's own move is known.
    """

    paths: Array
    weights: Array
    volatility: float = 0.0
    skew: float = 0.0
    recorded: int = 0
    misses: Callable[[Place], Misses] | None = None

    def missed(self, place: Place) -> Misses:
        """What the smooth part leaves, by scenario and contract."""
        return self.misses(place) if self.misses else Misses(*np.zeros((3, 1, len(place.z))))

    def factors(self, place: Place, missed: Misses) -> Array:
        """Each contract's implied volatility at the horizon, as a multiple of today's."""
        change = self.weights @ shapes(place.z, place.years).T + missed.volatility
        return np.exp(np.clip(change, -_LARGEST, _LARGEST))


def prospect_of(
    record: Record, day: pd.Timestamp, windows: Windows, paths: Array, stream: int
) -> Prospect:
    """The chain's recorded move over each window, or its usual move where none was recorded."""
    count, horizon = paths.shape
    if record.panel is None:
        return Prospect(paths, np.zeros((count, SHAPES)))
    today = record.row(day)
    volatility, (skew, stray) = record.implied[today], traits(record.panel, record.days[today])
    starts, ends = rows_in(record, windows.starts), rows_in(record, windows.ends)
    dated, past, days = (starts >= 0) & (ends >= 0), record.observed(horizon), record.days[starts]
    seen = dated & (record.ends(horizon)[starts] == ends) & (days >= 0) & past.known[days]
    index = np.where(dated, np.log(record.index[ends] / record.index[starts]), np.nan)
    x = paths[:, -1] / deviation(volatility, horizon)
    usual = Modelled(x, index, skew, stray, horizon, stream)

    def misses(place: Place) -> Misses:
        found = usual.misses(place)
        if seen.any():
            for part, recorded in zip(found, past.misses(days[seen], place), strict=True):
                part[seen] = recorded + _UNSEEN * part[seen]
        return found

    weights = np.where(seen[:, None], past.weights[days], usual.weights)
    return Prospect(paths, weights, float(volatility), skew, int(seen.sum()), misses)
