"""Where a long run keeps its finished part."""

from __future__ import annotations

from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib

from cvarhedge.checkpoint import Checkpoint
from cvarhedge.errors import DataError
from cvarhedge.models.tracking.history import History


class _Expendable(Checkpoint):
    """A file that the run named itself, and whose loss must not cost the run.

    The disk may be full or read-only, and an identical run may garble or remove the file.
    """

    def load(self) -> dict[int, tuple[Any, list[Warning]]]:
        for _ in range(2):  # the second time starts a new file
            with suppress(DataError, OSError, KeyError, TypeError, ValueError):
                return super().load()
            self.discard()
        return {}

    def add(self, task: int, result: Any, warnings: list[Warning]) -> None:
        with suppress(OSError):
            super().add(task, result, warnings)

    def discard(self) -> None:
        with suppress(OSError):
            super().discard()


def checkpoint_at(
    path: str | Path | None, history: History, *settings: object
) -> Checkpoint | None:
    """``path`` is a file, or a folder in which each run has a file of its own."""
    if path is None:
        return None
    labels = list(map(str, history.tickers)), list(map(str, history.dates))
    prices = history.index.to_numpy(), history.marks, history.traded, history.members
    fingerprint = joblib.hash((version("cvarhedge"), labels, prices, settings))
    path = Path(path).expanduser()
    if not path.is_dir():
        return Checkpoint(path, fingerprint)
    return _Expendable(path / f"{fingerprint}.jsonl", fingerprint)
