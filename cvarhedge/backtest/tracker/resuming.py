"""Where a long run keeps its finished part."""

from __future__ import annotations

from pathlib import Path

from cvarhedge.checkpoint import Checkpoint, checkpoint_for
from cvarhedge.models.tracking.history import History


def checkpoint_at(
    path: str | Path | None, history: History, *settings: object
) -> Checkpoint | None:
    """``path`` is a file, or a folder in which each run has a file of its own."""
    if path is None:
        return None
    labels = list(map(str, history.tickers)), list(map(str, history.dates))
    prices = history.index.to_numpy(), history.marks, history.traded, history.members
    weights = history.weights and (history.weights.by_day, history.weights.stated_sectors())
    return checkpoint_for(path, labels, prices, settings, weights, history.actions.effects)
