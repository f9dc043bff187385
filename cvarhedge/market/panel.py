"""One underlying's chains over the days: each day's forwards and volatilities, found once."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from cvarhedge.errors import DataError
from cvarhedge.market.adjustments import SAME_STRIKE, nearest, strike_scales
from cvarhedge.market.black import black
from cvarhedge.market.calendar import MONTH
from cvarhedge.market.fitting import surface_of
from cvarhedge.market.forwards import Rows, with_forwards
from cvarhedge.market.surface import Surface
from cvarhedge.risk import Array

_BLOCK = 200_000  # rows prepared at once, which bounds the scratch memory
_KEPT_SURFACES = 64
_SPAN = 64.0  # more than any difference of log strikes, so that series never mix in one sorted key


class Panel:
    """``rows`` and ``series`` as ``with_forwards`` gives them, with what links them in time.

    Each row gains ``volatility``, that of its strike, and ``gap``, what its mark holds beyond
    Black's price at that volatility: nothing out of the money, and parity's noise in it.
    """

    def __init__(self, quotes: pd.DataFrame) -> None:
        rows, series = _prepared(quotes)
        self.dates = pd.DatetimeIndex(series["date"].unique())
        series["day"] = self.dates.get_indexer(series["date"])
        series["line"] = series.groupby(["expiry", "root"]).ngroup()
        self.rows, self.series = rows, series
        self._first_series = series["day"].to_numpy().searchsorted(np.arange(len(self.dates) + 1))
        self._first_row = rows["series"].to_numpy().searchsorted(np.arange(len(series) + 1))
        self._previous = self.series_on(np.arange(len(series)), series["day"].to_numpy() - 1)
        self.scales = strike_scales(rows, series, self._previous)
        self._surfaces: dict[int, Surface] = {}

    def series_of(self, day: int) -> pd.DataFrame:
        """One day's series."""
        return self.series.iloc[self._first_series[day] : self._first_series[day + 1]]

    def rows_of(self, day: int) -> pd.DataFrame:
        """One day's quotes."""
        first, last = self._first_row[self._first_series[day : day + 2]]
        return self.rows.iloc[first:last]

    def surface(self, day: int) -> Surface:
        """One day's surface, fitted when first asked for."""
        if day not in self._surfaces:
            if len(self._surfaces) >= _KEPT_SURFACES:
                del self._surfaces[next(iter(self._surfaces))]
            self._surfaces[day] = surface_of(self.rows_of(day), self.series_of(day))
        return self._surfaces[day]

    def series_on(self, series: Rows, days: Rows) -> Rows:
        """The same expiries on other days; -1 where one is not listed."""
        wanted = self.series["line"].to_numpy()[series] * (len(self.dates) + 1) + days
        return np.where(days >= 0, self._series_keys.get_indexer(wanted), -1)

    def rows_on(self, series: Rows, signs: Array, strikes: Array) -> Rows:
        """The quotes of these series with these signs and strikes; -1 where there is none."""
        keys, order = self._row_keys
        wanted = (2 * series + (signs > 0)) * _SPAN + np.log(strikes)
        found = nearest(keys, wanted)
        return np.where(
            (np.abs(keys[found] - wanted) < SAME_STRIKE) & (series >= 0), order[found], -1
        )

    @cached_property
    def volatility(self) -> Array:
        """By day, the volatility at the money for 30 days."""
        years, deviation = self.series["years"].to_numpy(), self.series["deviation"].to_numpy()
        weight = np.exp(-2 * np.log(years / MONTH) ** 2) + 1e-9
        day, logs = self.series["day"].to_numpy(), np.log(deviation / np.sqrt(years))
        return np.exp(np.bincount(day, weight * logs) / np.bincount(day, weight))

    @cached_property
    def spot(self) -> Array:
        """By day, the chain's own price of the underlying; NaN where it has none."""
        return self.series.groupby("day")["spot"].median().to_numpy()

    @cached_property
    def steps(self) -> Array:
        """By day, the log return since the day before: of the forward nearest a month away."""
        series = self.series.assign(far=np.abs(np.log(self.series["years"] / MONTH)))
        forward = np.log(series["forward"].to_numpy() / self.scales[series["day"]])
        series["step"] = np.where(self._previous >= 0, forward - forward[self._previous], np.nan)
        steps = series.sort_values("far").groupby("day")["step"].first().to_numpy()
        spot = np.log(np.where(self.spot > 0, self.spot, np.nan) / self.scales)
        return np.where(np.isnan(steps), np.diff(spot, prepend=np.nan), steps)

    @cached_property
    def _series_keys(self) -> pd.Index:
        return pd.Index(self.series["line"] * (len(self.dates) + 1) + self.series["day"])

    @cached_property
    def _row_keys(self) -> tuple[Array, Rows]:
        rows = self.rows
        keys = (
            (2 * rows["series"] + (rows["sign"] > 0)) * _SPAN + np.log(rows["strike"])
        ).to_numpy()
        order = np.argsort(keys, kind="stable")
        return keys[order], order


def _prepared(quotes: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    sizes = quotes["date"].value_counts().sort_index()
    blocks, count = [], 0
    for _, block in quotes.groupby(quotes["date"].map(sizes.cumsum() // _BLOCK)):
        rows, series = with_forwards(block)
        sound = series["deviation"].notna().to_numpy()
        rows, series = rows[sound[rows["series"]]], series[sound]
        rows = rows.assign(series=(np.cumsum(sound) - 1)[rows["series"]])
        if len(rows):
            rows = _with_volatilities(rows, series)
            blocks.append((rows.assign(series=rows["series"] + count), series))
            count += len(series)
    if not blocks:
        raise DataError(
            "No quote of the chain can be used: none is of a later expiry, with a price and with a "
            "call and a put at one strike, or the column 'underlying'."
        )
    rows, series = (pd.concat(parts, ignore_index=True) for parts in zip(*blocks, strict=True))
    return rows.drop(columns=["date", "spot"]), series


def _with_volatilities(rows: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """A strike's volatility is that of its option out of the money, or else of its neighbours'."""
    at, strike, sign = (rows[name].to_numpy() for name in ("series", "strike", "sign"))
    forward, discount, years, usual = (
        series[name].to_numpy()[at] for name in ("forward", "discount", "years", "deviation")
    )
    own, key = rows["deviation"].to_numpy(), at * _SPAN + np.log(strike / forward)
    telling = np.isfinite(own) & ((sign > 0) == (strike >= forward))
    deviation = usual
    if telling.any():
        keys, values = key[telling], own[telling]
        place = keys.searchsorted(key)
        sides = [at[telling][np.clip(place - back, 0, len(keys) - 1)] == at for back in (0, 1)]
        deviation = np.where(sides[0] | sides[1], values[nearest(keys, key)], usual)
        deviation = np.where(sides[0] & sides[1], np.interp(key, keys, values), deviation)
    gap = rows["mark"].to_numpy() / discount - black(sign, forward, strike, deviation)
    sound = rows["problem"].to_numpy() == ""
    return rows.assign(volatility=deviation / np.sqrt(years), gap=np.where(sound, gap, np.nan))
