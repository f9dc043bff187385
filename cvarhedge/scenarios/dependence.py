"""How far scenarios share the same past, and how to split them so that they do not."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvarhedge.data import as_dates
from cvarhedge.risk import Array

Rows = NDArray[np.int64]
STRESS = -1  # the start of a scenario that was put in by hand
_PROBED_COLUMNS = 32
_FEWEST_ROWS = 30
_ISO = r"^(\d{4}-\d\d-\d\d)\b"


class Lineage(NamedTuple):
    """Where the rows of a set come from."""

    independent: float  # how many independent scenarios they are worth
    starts: Rows | None = None  # where each is one stretch of the past: its place in time
    span: int = 1  # stretches whose starts are nearer than this share days


def worth(probabilities: Array) -> float:
    """Kish's effective size: so many equally likely draws give as good a mean."""
    return float(probabilities.sum() ** 2 / (probabilities @ probabilities))


def overlapping(probabilities: Array, span: int) -> Lineage:
    """Runs in time order, of which ``span`` in a row share a day."""
    count = len(probabilities)
    return Lineage((worth(probabilities) + span - 1) / span, np.arange(count), span)


def resampled(draws: int, pieces: float, starts: Rows | None = None, span: int = 1) -> Lineage:
    """Draws from so many independent ``pieces`` of history: both sampling errors add up."""
    return Lineage(1 / (1 / draws + 1 / pieces), starts, span)


def inferred(
    labels: pd.Index, probabilities: Array, horizon: int, recipe: Mapping[str, object]
) -> Lineage:
    """For a set that does not say: what its recipe or the dates of its rows show."""
    model, history, block = recipe.get("model"), recipe.get("history"), recipe.get("block", 5)
    days = history.get("days") if isinstance(history, dict) else None
    if "n" in recipe and isinstance(days, int) and isinstance(block, int):
        spans = {"historical": horizon, "bootstrap": min(block, horizon)}
        if model in (*spans, "ewma", "garch", "gjr", "egarch"):
            return resampled(len(labels), days / spans.get(str(model), 1))
    if (dated := _dated(labels)) is None:
        return Lineage(worth(probabilities))
    starts, apart = dated
    mass = np.bincount(starts[starts != STRESS], probabilities[starts != STRESS]).astype(float)
    # Holidays make runs that follow each other look further apart, never nearer.
    return overlapping(mass, int(np.ceil(horizon / apart)))._replace(starts=starts)


def apparent_horizon(labels: pd.Index, values: Array) -> int:
    """The trading days in each row of a dated table, if its rows overlap; otherwise one.

    Runs of h days differ from the next by two days, so a step has 2 / h of their variance.
    """
    if len(labels) < _FEWEST_ROWS or (dated := _dated(labels)) is None:
        return 1
    starts, apart = dated
    places, rows = np.unique(starts, return_index=True)
    probed = values[:, :: -(-values.shape[1] // _PROBED_COLUMNS)][rows[places != STRESS]]
    steps = np.mean(np.diff(probed, axis=0) ** 2, axis=0)
    if len(probed) < _FEWEST_ROWS or not steps.any():
        return 1
    span = np.median(2 * probed.var(axis=0)[steps > 0] / steps[steps > 0])
    # Rows that share nothing give one, with a standard error of one over the root of their count.
    is_clear = span > max(1.5, 1 + 5 / len(probed) ** 0.5)
    return int(round(span) * apart) if is_clear else 1


def _dated(labels: pd.Index) -> tuple[Rows, float] | None:
    """If most rows have a date: each one's place in time, and the usual weekdays between them."""
    if isinstance(labels, pd.RangeIndex):
        return None
    dates = labels
    sample = labels[:: len(labels) // _FEWEST_ROWS + 1]  # a million names take long to search
    if labels.inferred_type in ("string", "date") and sample.astype(str).str.match(_ISO).any():
        dated = labels.astype(str).str.extract(_ISO, expand=False)
        dates = pd.to_datetime(dated, format="%Y-%m-%d", errors="coerce")
    if not isinstance(dates, pd.DatetimeIndex) or dates.isna().all():
        dates = as_dates(labels)
    if not isinstance(dates, pd.DatetimeIndex) or 2 * dates.notna().sum() <= len(dates):
        return None
    known = dates.notna()
    distinct, places = np.unique(dates[known].date.astype("M8[D]"), return_inverse=True)
    if len(distinct) < 2:
        return None
    starts = np.full(len(labels), STRESS)
    starts[known] = places
    return starts, max(float(np.median(np.busday_count(distinct[:-1], distinct[1:]))), 1.0)


def folds(starts: Rows, span: int, count: int) -> list[tuple[Rows, Rows]]:
    """Rows to fit on and rows to test on, ``count`` times over; each row is tested once.

    A test is one block of time, and no row that shares a day with it is fitted on. Stresses are no
    sample, so every fit sees them.
    """
    drawn = starts != STRESS
    blocks = np.array_split(np.unique(starts[drawn]), count)
    pairs = []
    for place, block in enumerate(block for block in blocks if len(block)):
        tested = (starts >= block[0]) & (starts <= block[-1])
        near = (starts > block[0] - span) & (starts < block[-1] + span)
        pairs.append(
            (np.flatnonzero(~(near & drawn)), np.flatnonzero(tested | ~drawn & (not place)))
        )
    return pairs
