"""The past horizons that scenarios are drawn from, and each underlying's path through them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from cvarhedge.checks import TRADING_DAYS
from cvarhedge.errors import DataError
from cvarhedge.market.black import Numbers
from cvarhedge.market.forwards import Rows
from cvarhedge.risk import Array
from cvarhedge.scenarios.options.modelled import simulated_paths
from cvarhedge.scenarios.options.record import Record

ENOUGH = 500  # horizons; a shorter past is made up to this many with simulated returns
_FEWEST_SHARED = 20
_WILDEST = 12.0  # deviations; beyond that, a return is an error in the data or a stale volatility


class Windows(NamedTuple):
    """Each scenario's first and last day (NaT if it is simulated), and the leader's path.

    ``closes`` holds the dates of its closes. ``paths`` holds the log return to each close,
    in deviations of the horizon by the volatility of its first day.
    """

    starts: pd.DatetimeIndex
    closes: np.ndarray
    paths: Array
    scales: Array
    """Today's volatility over that of the first day."""

    @property
    def ends(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.closes[:, -1])


def windows_of(record: Record, today: int, horizon: int, most: int) -> Windows:
    """The last ``most`` horizons that ended by ``today``."""
    volatility = record.volatilities(today)
    starts = record.starts(horizon)[: today + 1]
    ends = np.flatnonzero((starts >= 0) & np.isfinite(volatility[starts]))[-most:]
    starts = starts[ends]
    share = np.arange(1, horizon + 1) / horizon
    rows = starts[:, None] + np.ceil(share * (ends - starts)[:, None] - 1e-9).astype(int)
    paths = record.returns(starts[:, None], rows) / deviation(volatility[starts, None], horizon)
    dates, extra = record.dates.to_numpy(), max(min(ENOUGH, most) - len(ends), 0)
    return Windows(
        pd.DatetimeIndex(np.append(dates[starts], np.full(extra, "NaT", dates.dtype))),
        np.vstack([dates[rows], np.full((extra, horizon), "NaT", dates.dtype)]),
        np.vstack([np.clip(paths, -_WILDEST, _WILDEST), simulated_paths(extra, horizon)]),
        np.append(volatility[today] / volatility[starts], np.ones(extra)),
    )


def deviation(volatility: Numbers, horizon: int) -> Array:
    """The standard deviation of a log return over the horizon."""
    return volatility * np.sqrt(horizon / TRADING_DAYS)


def rows_in(record: Record, dates: np.ndarray | pd.DatetimeIndex) -> Rows:
    """The rows of these dates, in their shape; -1 for a date that the record lacks."""
    dates = np.asarray(dates)
    return record.dates.get_indexer(dates.ravel()).reshape(dates.shape)


def followed(name: str, record: Record, day: pd.Timestamp, windows: Windows) -> Array:
    """Another underlying's log returns over the same days, scaled to today's volatility.

    A stock without options is scaled as the leader is. Where it has no close, as before its
    listing, it follows the leader by its beta, with a residual from another of its horizons.
    """
    horizon, today = windows.paths.shape[1], record.row(day)
    starts = rows_in(record, windows.starts)
    paths = record.returns(starts[:, None], rows_in(record, windows.closes))
    scales = windows.scales
    if today >= 0 and np.isfinite(record.implied[today]):
        own = record.implied[today] / record.volatilities(today)[starts]
        scales = np.where(np.isnan(own), scales, own)
    straight = paths[:, -1:] * np.arange(1, horizon + 1) / horizon
    paths = np.where(np.isnan(paths), straight, paths) * scales[:, None]
    known = np.flatnonzero(np.isfinite(paths[:, -1]))
    if len(known) < _FEWEST_SHARED:
        raise DataError(
            f"{name} shares {len(known)} past horizons with the other underlyings, and "
            f"{_FEWEST_SHARED} are needed to tell how they move together: give prices for all."
        )
    leader = windows.paths[known, -1] - windows.paths[known, -1].mean()
    beta = leader @ paths[known, -1] / (leader @ leader)
    donors = known[np.arange(len(paths)) * 7919 % len(known)]
    guessed = paths[donors] + beta * (windows.paths - windows.paths[donors])
    return np.where(np.isnan(paths), guessed, paths)
