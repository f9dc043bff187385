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
    dates = labels
    if labels.inferred_type in ("string", "date"):
        dated = labels.astype(str).str.extract(r"^(\d{4}-\d\d-\d\d)\b", expand=False)
        dates = pd.to_datetime(dated, format="%Y-%m-%d", errors="coerce")
    if not isinstance(dates, pd.DatetimeIndex) or dates.isna().all():
        dates = as_dates(labels)
    if not isinstance(dates, pd.DatetimeIndex) or 2 * dates.notna().sum() <= len(dates):
        return Lineage(worth(probabilities))
    known = dates.notna()
    distinct, places = np.unique(dates[known].date.astype("M8[D]"), return_inverse=True)
    if len(distinct) < 2:
        return Lineage(worth(probabilities))
    apart = max(float(np.median(np.busday_count(distinct[:-1], distinct[1:]))), 1.0)
    # Holidays make runs that follow each other look further apart, never nearer.
    mass = np.bincount(places, probabilities[known]).astype(float)
    runs = overlapping(mass, int(np.ceil(horizon / apart)))
    starts = np.full(len(labels), STRESS)
    starts[known] = places
    return runs._replace(starts=starts)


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
