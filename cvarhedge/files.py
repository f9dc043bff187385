"""Writing files so that no interrupt, full disk or mistyped path loses anything."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cvarhedge.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

_inputs: ContextVar[list[Path] | None] = ContextVar("inputs", default=None)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def protecting_inputs() -> Iterator[list[Path]]:
    """Collect the files noted as inputs inside the block, and refuse to write over them."""
    noted: list[Path] = []
    token = _inputs.set(noted)
    try:
        yield noted
    finally:
        _inputs.reset(token)


def note_input(path: str | Path) -> None:
    """Record that a file, or every file in a folder, is read by the job at hand."""
    if (noted := _inputs.get()) is not None:
        path = Path(path)
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        noted.extend(file for file in files if file.is_file() and file not in noted)


def refuse_overwrite(path: str | Path) -> None:
    """Raise if ``path`` is an input, under whatever name or link."""
    if Path(path).exists() and any(file.samefile(path) for file in _inputs.get() or ()):
        raise DataError(f"{path} is an input of this job: choose another name for the output.")


@contextmanager
def atomic_write(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path that replaces ``path`` once the block has ended well."""
    refuse_overwrite(path)
    target = Path(path).expanduser().resolve()
    draft = target.with_name(f".{secrets.token_hex(4)}.{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror or error}.") from error


def write_csv(frame: pd.DataFrame | pd.Series, path: str | Path) -> None:
    """Write a table in which a spreadsheet finds no formula."""
    import pandas as pd

    table = pd.DataFrame(frame)
    if table.index.name is not None or not isinstance(table.index, pd.RangeIndex):
        table = table.reset_index(allow_duplicates=True)
    table = table.apply(lambda c: c.map(_as_text) if c.dtype.kind == "O" else c)
    with atomic_write(path) as draft:
        table.rename(columns=_as_text).to_csv(draft, index=False)


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
