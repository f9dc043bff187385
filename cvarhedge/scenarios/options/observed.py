"""How a chain really moved over each past horizon: a smooth part, and what that part missed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cvarhedge.market.adjustments import nearest
from cvarhedge.market.forwards import Rows
from cvarhedge.market.panel import Panel
from cvarhedge.risk import Array

SHAPES = 7
_WIDEST = 2.5  # deviations from the money, beyond which the smooth part stays level
_FEWEST = 6  # contracts quoted at both ends of a horizon
_RIDGE = 0.02
_SPAN = 256.0  # more than any difference of clipped distances, so that series never mix in a key


class Place(NamedTuple):
    """Where contracts stand on the surface. ``z`` is log moneyness in at-the-money deviations."""

    sign: Array
    z: Array
    years: Array


class Misses(NamedTuple):
    """What the smooth part leaves, by scenario and contract.

    ``basis`` adds to the forward's log return and ``gap`` to the price over the forward, both per
    unit of 30-day volatility. ``volatility`` adds to the change in log implied volatility.
    """

    basis: Array
    volatility: Array
    gap: Array


def shapes(z: Array, years: Array) -> Array:
    """The smooth ways in which a surface moves, a column each: level, term, skew and smile."""
    z, a = np.clip(z, -_WIDEST, _WIDEST), np.sqrt(0.1 / np.clip(years, 0.02, 5))
    z, a = np.broadcast_arrays(z, a)
    return np.stack([np.ones_like(z), a, a * a, z, z * a, z * z, z * z * a], axis=-1)


class Observed:
    """The moves from each day of a panel to its ``ends`` day, which is -1 where there is none.

    ``known`` marks the days with enough contracts quoted at both ends, and ``weights`` holds their
    changes in log implied volatility as amounts of ``shapes``.
    """

    def __init__(self, panel: Panel, ends: Rows, returns: Array) -> None:
        rows, series, count = panel.rows, panel.series, len(panel.dates)
        day, years, forward = (series[name].to_numpy() for name in ("day", "years", "forward"))
        later = panel.series_on(np.arange(len(series)), ends[day])
        scale = panel.scales[ends[day]] / panel.scales[day]
        at, sign, strike, volatility, gap = (
            rows[name].to_numpy() for name in ("series", "sign", "strike", "volatility", "gap")
        )
        stop = panel.rows_on(later[at], sign, strike * scale[at])
        start = np.flatnonzero((stop >= 0) & np.isfinite(gap + gap[stop] + returns[day[at]]))
        stop, at = stop[start], at[start]
        z = np.log(strike[start] / forward[at]) / series["deviation"].to_numpy()[at]
        change = np.log(volatility[stop] / volatility[start])

        # Prices say little about the volatility of a far strike, or of one about to expire.
        left = years[later[at]]
        far = np.log(strike[stop] / forward[later[at]]) / volatility[stop] / np.sqrt(left)
        say = np.minimum(left / 0.03, 1) / (1 + (z / 3) ** 4 + (far / 2) ** 4)
        columns = shapes(z, years[at])
        self.weights = _ridge(columns, change, say, day[at], count)
        self.known = np.bincount(day[at], minlength=count) >= _FEWEST

        order = np.argsort(keys := _key(at, sign[start], z), kind="stable")
        unit = panel.volatility[day]
        self._keys = keys[order]
        self._volatility = (change - np.einsum("ij,ij->i", columns, self.weights[day[at]]))[order]
        self._gap = ((gap[stop] / scale[at] - gap[start]) / (forward * unit)[at])[order]
        self._basis = (np.log(forward[later] / scale / forward) - returns[day]) / unit
        self._series = np.unique(at)
        self._series_keys = (day * _SPAN + np.log(years))[self._series]

    def misses(self, days: Rows, place: Place) -> Misses:
        """For each day, what was missed of the contracts that then stood nearest to these."""
        expiries, of = np.unique(place.years, return_inverse=True)
        wanted = days[:, None] * _SPAN + np.log(expiries)
        series = self._series[nearest(self._series_keys, wanted)][:, of]
        order = np.lexsort([place.z, place.sign, of])  # a search is far quicker in ascending order
        rows = nearest(self._keys, _key(series, place.sign, place.z).take(order, axis=1))
        rows = rows.take(np.argsort(order), axis=1)
        return Misses(self._basis[series], self._volatility[rows], self._gap[rows])


def _key(series: Rows, sign: Array, z: Array) -> Array:
    return series * _SPAN + np.where(sign > 0, 25.0, -25.0) + np.clip(z, -12, 12)


def _ridge(columns: Array, values: Array, say: Array, groups: Rows, count: int) -> Array:
    """One weighted regression for each group. The level is free, and the rest is drawn to zero."""
    gram, moments = np.empty((count, SHAPES, SHAPES)), np.empty((count, SHAPES))
    for i in range(SHAPES):
        weighted = say * columns[:, i]
        moments[:, i] = np.bincount(groups, weighted * values, count)
        for j in range(i + 1):
            gram[:, i, j] = gram[:, j, i] = np.bincount(groups, weighted * columns[:, j], count)
    pull = np.diag([1e-6, 0.1, *[1.0] * (SHAPES - 2)]) * _RIDGE
    gram += pull * (gram[:, :1, :1] / 10 + 1)
    return np.linalg.solve(gram, moments[..., None])[..., 0].astype(float)
