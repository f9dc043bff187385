"""The days on which an exchange rescaled every strike, after a split or a protected dividend."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cvarhedge.risk import Array

SAME_STRIKE = 4e-4  # adjusted strikes are rounded, so they match only to this share
_FEWEST = 4  # strikes that must all move by one ratio
_LARGEST_MOVE = 0.15  # of the forward, beside the adjustment


def strike_scales(rows: pd.DataFrame, series: pd.DataFrame, previous: np.ndarray) -> Array:
    """By day, what a strike of the first day has become. ``previous`` links series back a day."""
    calls = rows.drop_duplicates(["series", "strike"])
    strikes = calls["strike"].to_numpy()
    bounds = calls["series"].to_numpy().searchsorted(np.arange(len(series) + 1))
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


def _ratio(old: Array, new: Array, growth: float) -> float:
    """The number that turns all old strikes into listed ones, most of them new; else 1."""
    if len(old) == len(new) and (old == new).all():
        return 1.0
    fresh = np.setdiff1d(new, old, assume_unique=True)
    if len(fresh) < len(old) / 2:
        return 1.0
    for ratio in sorted(fresh[:8] / old[0], key=lambda ratio: abs(np.log(ratio / growth))):
        nearest = new[np.abs(new - ratio * old[:, None]).argmin(axis=1)]
        fits = np.abs(nearest / old / ratio - 1) < SAME_STRIKE
        if fits.all() and abs(np.log(growth / ratio)) < _LARGEST_MOVE and _is_off_grid(old, fresh):
            return float(nearest.sum() / old.sum())
    return 1.0


def _is_off_grid(old: Array, fresh: Array) -> bool:
    """A window of strikes that slides with the spot stays on the exchange's grid."""
    steps = (fresh - old[0]) / (np.diff(old).min() / 2)
    return bool((np.abs(steps - steps.round()) > 1e-6).any() or fresh[-1] < old[-1] / 1.4)
