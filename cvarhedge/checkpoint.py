"""The finished tasks of a long run, kept on disk so that an interrupted run can resume."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cvarhedge import errors
from cvarhedge.files import atomic_write, refuse_overwrite

_FORMAT = "cvarhedge checkpoint"
_VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    """A file of JSON lines: a header, then one line for each finished task.

    ``fingerprint`` is a digest of everything that the results depend on. The work of a run with
    another fingerprint is never reused.
    """

    path: Path
    fingerprint: str

    def load(self) -> dict[int, tuple[Any, list[Warning]]]:
        """Results and warnings by task number; starts the file if there is none."""
        refuse_overwrite(self.path)
        header: dict[str, Any] = {
            "format": _FORMAT,
            "version": _VERSION,
            "fingerprint": self.fingerprint,
        }
        # What follows the last line end was torn by the interrupt.
        lines = self.path.read_bytes().split(b"\n")[:-1] if self.path.exists() else None
        try:
            found, *entries = [header] if lines is None else map(json.loads, lines)
            ours = found["format"] == _FORMAT
        except (ValueError, TypeError, KeyError):
            ours = False
        if not ours:
            raise errors.DataError(f"{self.path} is not a checkpoint: choose another path.")
        if found != header:
            raise errors.DataError(
                f"The checkpoint {self.path} is from a run with other data or settings: "
                "delete it, or choose another path."
            )
        with atomic_write(self.path) as draft:
            draft.write_text("".join(json.dumps(line) + "\n" for line in (header, *entries)))
        return {
            entry["task"]: (
                entry["result"],
                [getattr(errors, kind, UserWarning)(text) for kind, text in entry["warnings"]],
            )
            for entry in entries
        }

    def add(self, task: int, result: Any, warnings: list[Warning]) -> None:
        """Append one finished task."""
        said = [(type(warning).__name__, str(warning)) for warning in warnings]
        with self.path.open("a") as file:
            file.write(json.dumps({"task": task, "result": result, "warnings": said}) + "\n")

    def discard(self) -> None:
        """Remove the file once the run is complete."""
        self.path.unlink(missing_ok=True)
