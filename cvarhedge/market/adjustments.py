"""The days on which an exchange rescaled every strike, after a split or a protected dividend."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cvarhedge.market.forwards import Rows
from cvarhedge.risk import Array

SAME_STRIKE = 4e-4  # adjusted strikes are rounded, so they match only to this share
_FEWEST = 4  # strikes that must all move by one ratio
_LARGEST_MOVE = 0.15  # of the forward, beside the adjustment


def strike_scales(rows: pd.DataFrame, series: pd.DataFrame, previous: Rows) -> Array:
    """By day, what a strike of the first day has become. ``previous`` links series back a day."""
    listed = rows.drop_duplicates(["series", "strike"])
    strikes = listed["strike"].to_numpy()
    bounds = listed["series"].to_numpy().searchsorted(np.arange(len(series) + 1))
    day, forward = series["day"].to_numpy(), series["forward"].to_numpy()
    votes: dict[int, list[float]] = {}
    for now in np.flatnonzero(previous >= 0):
        before = previous[now]
        old, new = (strikes[bounds[at] : bounds[at + 1]] for at in (before, now))
        if len(old) >= _FEWEST:
            ratio = _ratio(old, new, forward[now] / forward[before])
            votes.setdefault(day[now], []).append(ratio)
    steps = np.ones(day[-1] + 1)
    for at, ratios in votes.items():
        # An adjustment touches every expiry; a list of strikes that happens to fit touches one.
        if len(moved := [ratio for ratio in ratios if ratio != 1]) > len(ratios) / 2:
            steps[at] = np.median(moved)
    return np.cumprod(steps, dtype=float)


def nearest(ascending: Array, wanted: Array) -> Rows:
    """For each wanted value, the place of the nearest among the ascending ones."""
    above = np.minimum(ascending.searchsorted(wanted), len(ascending) - 1)
    below = np.maximum(above - 1, 0)
    return np.where(wanted - ascending[below] <= ascending[above] - wanted, below, above)


def _ratio(old: Array, new: Array, growth: float) -> float:
    """The number that turns most old strikes into listed ones, and explains the new; else 1."""
    if len(old) == len(new) and (old == new).all():
        return 1.0
    fresh = np.setdiff1d(new, old, assume_unique=True)
    if not len(old) / 2 <= len(fresh) <= 2 * len(old) or not _is_off_grid(old, fresh):
        return 1.0
    ratios = new / old[len(old) // 2]
    ratios = ratios[ratios != 1]
    wanted = ratios[np.abs(np.log(ratios / growth)) < _LARGEST_MOVE, None] * old
    found = new[nearest(new, wanted)]
    fits = np.abs(found - wanted) < np.minimum(SAME_STRIKE * wanted, np.median(np.diff(new)) / 10)
    if not len(fits) or (kept := fits[best := fits.sum(axis=1).argmax()]).mean() < 0.8:
        return 1.0
    return float(found[best, kept].sum() / old[kept].sum())


def _is_off_grid(old: Array, fresh: Array) -> bool:
    """A window of strikes that slides with the spot stays on the exchange's grid."""
    steps = (fresh - old[0]) / (np.diff(old).min() / 2)
    return bool((np.abs(steps - steps.round()) > 1e-6).any() or fresh[-1] < old[-1] / 1.4)
