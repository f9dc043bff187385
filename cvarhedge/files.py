"""Writing files so that no interrupt, full disk or mistyped path loses anything."""

from __future__ import annotations

import codecs
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from cvarhedge.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

_inputs: ContextVar[list[Path] | None] = ContextVar("inputs", default=None)
_outputs: ContextVar[dict[tuple[str, Path], Path] | None] = ContextVar("outputs", default=None)
_ESCAPED = re.compile(r"[\t\r']|\s*[-=+@]")


@contextmanager
def protecting_inputs() -> Iterator[list[Path]]:
    """Collect the files noted as inputs inside the block, and keep outputs off them."""
    noted: list[Path] = []
    claimed = _outputs.get()
    inputs, outputs = _inputs.set(noted), _outputs.set({} if claimed is None else claimed)
    try:
        yield noted
    finally:
        _inputs.reset(inputs)
        _outputs.reset(outputs)


def model_file_encoding(raw: bytes) -> str:
    """UTF-16 where the bytes are marked so, and otherwise UTF-8 with or without a mark."""
    return "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"


def note_input(path: str | Path) -> None:
    """Record that a file, or every file in a folder, is read by the job at hand."""
    if (noted := _inputs.get()) is not None:
        path = Path(path)
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        noted.extend(file for file in files if file.is_file() and file not in noted)
        for _, output in _outputs.get() or ():
            refuse_overwrite(output)


def claim_output(path: str | Path, by: str) -> None:
    """Record that the option ``by`` will write ``path``; raise if it is an input, or another's."""
    refuse_overwrite(path)
    target = _resolved(path)
    is_device = os.path.exists(target) and not os.path.isfile(target)  # noqa: PTH110, PTH113
    if (claimed := _outputs.get()) is None or is_device:
        return
    for (other, _), taken in claimed.items():
        if other != by and (taken == target or _is_same_file(taken, target)):
            raise DataError(f"{other} and {by} name the same file, {path}.")
    claimed[by, Path(path)] = target


def refuse_overwrite(path: str | Path) -> None:
    """Raise if ``path`` is an input, under whatever name or link."""
    target = _resolved(path)
    if any(_is_same_file(target, file) for file in _inputs.get() or ()):
        raise DataError(f"{path} is an input of this job: choose another name for the output.")


def _resolved(path: str | Path) -> Path:
    return Path(os.path.realpath(Path(path).expanduser()))


def _is_same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:  # either is absent, or its name is impossible
        return False


@contextmanager
def atomic_write(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path that replaces ``path`` once the block has ended well."""
    refuse_overwrite(path)
    given = Path(path).expanduser()
    try:
        if given.is_dir():
            raise IsADirectoryError("it is a folder")
        if given.exists() and not given.is_file():
            yield given  # a device or a pipe must be written to, never replaced
            return
        target = _resolved(given)
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError("it is read-only")
        target.parent.mkdir(parents=True, exist_ok=True)
        # The draft has the final name, from which writers take their format and compression.
        with TemporaryDirectory(prefix=".draft-", dir=target.parent) as folder:
            draft = Path(folder) / given.name
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror or error}.") from error


def write_csv(frame: pd.DataFrame | pd.Series, path: str | Path) -> None:
    """Write a table in which a spreadsheet finds no formula, and which reads back equal."""
    import pandas as pd

    table = pd.DataFrame(frame)
    if table.index.name is not None or not isinstance(table.index, pd.RangeIndex):
        table = table.copy().reset_index(allow_duplicates=True)  # a copy is not fragmented
    table = table.rename(columns=_as_text)
    texts = [str(table.columns.tolist())]
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind in "OU":
            cells = [_as_text(cell) for cell in table.iloc[:, position]]
            table.isetitem(position, pd.Series(cells, index=table.index, dtype=object))
            texts += [cell for cell in cells if isinstance(cell, str)]
    # Without a byte-order mark, Excel garbles Korean names.
    encoding = "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig"
    with atomic_write(path) as draft:
        table.to_csv(draft, index=False, encoding=encoding)


def _as_text(cell: object) -> object:
    """An apostrophe keeps a cell as text; one that is already there is doubled."""
    return f"'{cell}" if isinstance(cell, str) and _ESCAPED.match(cell) else cell
