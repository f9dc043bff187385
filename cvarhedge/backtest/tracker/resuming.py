"""Where a long run keeps its finished part."""

from __future__ import annotations

from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib

from cvarhedge.backtest.tracker.history import History
from cvarhedge.checkpoint import Checkpoint
from cvarhedge.errors import DataError


def checkpoint_at(path: str | Path | None, history: History, *settings: Any) -> Checkpoint | None:
    """``path`` is a file, or a folder in which each run has a file of its own."""
    if path is None:
        return None
    labels = list(map(str, history.tickers)), list(map(str, history.dates))
    prices = history.index.to_numpy(), history.marks, history.traded, history.members
    fingerprint = joblib.hash((version("cvarhedge"), labels, prices, settings))
    path = Path(path).expanduser()
    if not path.is_dir():
        return Checkpoint(path, fingerprint)
    own = Checkpoint(path / f"{fingerprint}.jsonl", fingerprint)
    try:
        own.load()
    except DataError:  # two such runs at once can garble it, and by its name it is no user's file
        own.discard()
    return own
