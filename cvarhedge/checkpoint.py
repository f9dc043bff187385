"""The finished tasks of a long run, kept on disk so that an interrupted run can resume."""

import json
import zlib
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from cvarhedge import errors
from cvarhedge.files import atomic_write, refuse_overwrite

_FORMAT = "cvarhedge checkpoint"
_VERSION = 1
Kept = tuple[Any, list[Warning]]  # a task's result, which is JSON data, and its warnings


@dataclass(frozen=True)
class Checkpoint:
    """A file of JSON lines: a header, then one line for each finished task.

    ``fingerprint`` is a digest of everything that the results depend on. The work of a run with
    another fingerprint is never reused. A line's ``check`` covers it and the fingerprint, so a
    damaged line costs only its own task.
    """

    path: Path
    fingerprint: str

    def load(self) -> dict[int, Kept]:
        """Results and warnings by task number; starts the file if there is none."""
        refuse_overwrite(self.path)
        header = {"format": _FORMAT, "version": _VERSION, "fingerprint": self.fingerprint}
        first, *lines = self._text().split(b"\n")
        # What follows the last line end was torn by the interrupt.
        entries = [_parsed(line) for line in lines[:-1]]
        proved = any(entry.get("check") == self._check(entry) for entry in entries)
        if (first or lines) and not proved and _parsed(first) != header:
            raise errors.DataError(self._why_not_ours(_parsed(first)))
        kept = dict(filter(None, map(self._kept, entries)))
        if damaged := sum(self._kept(entry) is None for entry in entries):
            errors.warn(
                f"The checkpoint {self.path} is damaged in {damaged} of its lines: "
                "that work is done again."
            )
        with atomic_write(self.path) as draft:
            whole = [self._line(task, *outcome) for task, outcome in kept.items()]
            draft.write_text("".join([json.dumps(header) + "\n", *whole]))
        return kept

    def add(self, task: int, result: object, warnings: list[Warning]) -> None:
        """Append one finished task. The run is worth more than its checkpoint, so it goes on."""
        try:
            with self.path.open("a") as file:
                file.write(self._line(task, result, warnings))
        except OSError as error:
            errors.warn(f"Cannot write the checkpoint {self.path}: {error.strerror or error}.")

    def discard(self) -> None:
        """Remove the file once the run is complete."""
        with suppress(OSError):
            self.path.unlink()

    def _text(self) -> bytes:
        try:
            if self.path.exists() and not self.path.is_file():
                raise OSError("it is not a plain file")
            return self.path.read_bytes() if self.path.exists() else b""
        except OSError as error:
            cause = error.strerror or error
            raise errors.DataError(f"Cannot read the checkpoint {self.path}: {cause}.") from error

    def _why_not_ours(self, header: dict[str, object]) -> str:
        if header.get("format") != _FORMAT:
            return (
                f"{self.path} is not a checkpoint, or is damaged throughout: choose another path."
            )
        cause = "is from a run with other data or settings"
        if header.get("version") != _VERSION:
            cause = (
                f"has format version {header.get('version')!r}, and this release reads {_VERSION}"
            )
        return f"The checkpoint {self.path} {cause}: delete it, or choose another path."

    def _line(self, task: int, result: object, warnings: list[Warning]) -> str:
        said = [(type(warning).__name__, str(warning)) for warning in warnings]
        entry = {"task": task, "result": result, "warnings": said}
        return json.dumps(entry | {"check": self._check(entry)}) + "\n"

    def _check(self, entry: dict[str, object]) -> int:
        parts = [self.fingerprint, *(entry.get(key) for key in ("task", "result", "warnings"))]
        return zlib.crc32(json.dumps(parts).encode())

    def _kept(self, entry: dict[str, Any]) -> tuple[int, Kept] | None:
        """None for a damaged line. In format 1 the check is optional."""
        with suppress(KeyError, TypeError, ValueError):
            if entry.get("check") == self._check(entry) or len(entry) == 3:
                said = [
                    getattr(errors, kind, UserWarning)(text) for kind, text in entry["warnings"]
                ]
                return int(entry["task"]), (entry["result"], said)
        return None


class _Expendable(Checkpoint):
    """A file that the run named itself, and whose loss must not cost the run.

    The disk may be full or read-only, and an identical run may garble or remove the file.
    """

    def load(self) -> dict[int, Kept]:
        for _ in range(2):  # the second time starts a new file
            with suppress(errors.DataError, OSError, KeyError, TypeError, ValueError):
                return super().load()
            self.discard()
        return {}


def checkpoint_for(path: str | Path | None, *facts: object) -> Checkpoint | None:
    """For a run that depends on these ``facts``; ``path`` is a file, or a folder for any run."""
    if path is None:
        return None
    import joblib

    fingerprint, path = joblib.hash((version("cvarhedge"), *facts)), Path(path).expanduser()
    if not path.is_dir():
        return Checkpoint(path, fingerprint)
    return _Expendable(path / f"{fingerprint}.jsonl", fingerprint)


def _parsed(line: bytes) -> dict[str, object]:
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(line), dict):
            return found
    return {}
