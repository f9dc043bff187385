"""The base class of jobs, and the field types that they share.

A job's fields are both the keys of its model file and the flags of its command. Numbers, text,
dates, choices and paths become ``--name VALUE``; a pair ``--name LO HI``; a list ``--name A,B``;
a table of plain values ``--name KEY=VALUE``. A nested ``Spec`` is for model files only.
"""

from __future__ import annotations

import os
import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from cvarhedge.files import claim_output, note_input, write_csv

if TYPE_CHECKING:
    from cvarhedge.display import Result


_root: ContextVar[Path | None] = ContextVar("root", default=None)


@contextmanager
def relocated(root: Path) -> Iterator[None]:
    """Inside the block, every source is looked for under ``root``, at its absolute path."""
    token = _root.set(root)
    try:
        yield
    finally:
        _root.reset(token)


def mirrored(path: Path) -> Path:
    """Where a path stands after ``relocated``."""
    if (root := _root.get()) is None:
        return path
    path = Path(os.path.normpath(path))
    return path if path.is_relative_to(root) else root / path.relative_to(path.anchor)


def _locate(text: str, info: ValidationInfo) -> str:
    """Expand ``~`` and ``${NAME:-default}``; a model file's paths start from its own folder."""
    text = re.sub(
        r"\$\{(\w+)(?::-([^}]*))?\}", lambda m: os.environ.get(m[1]) or m[2] or m[0], text
    )
    if text.startswith("sample:"):
        return text
    path = (info.context or {}).get("folder", Path()) / Path(text).expanduser()
    path = mirrored(path)
    note_input(path)
    return str(path)


def _share(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError("a confidence level is between 0 and 1, such as 0.95")
    return level


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Source = Annotated[str, AfterValidator(_locate)]
"""A file or folder to read, or a ``sample:`` name. Outputs never overwrite it."""

Sources = Annotated[list[Source], BeforeValidator(_listed), Field(min_length=1)]
"""One source, or several to join by date."""

Beta = Annotated[float, AfterValidator(_share), Field(description="Confidence level, a decimal.")]
Seed = Annotated[int, Field(ge=0, description="Seed of the random numbers.")]


class Spec(BaseModel):
    """A table of a model file."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, protected_namespaces=()
    )

    @classmethod
    def ordered_keys(cls) -> list[str]:
        """The fields in the order for reading: required, then its own, then those it shares."""
        declared = [key for base in cls.__mro__ for key in getattr(base, "__annotations__", {})]
        keys = sorted(cls.model_fields, key=declared.index)
        return sorted(keys, key=lambda key: not cls.model_fields[key].is_required())

    def pick(self, *names: str) -> dict[str, Any]:
        """The named fields as keywords, without those that are None."""
        return {name: value for name in names if (value := getattr(self, name)) is not None}


class Job(Spec):
    """One command's work."""

    argument: ClassVar[str | None] = None
    """The field that the command takes as its argument. A model file may always stand there."""

    also_takes: ClassVar[tuple[str, ...]] = ()
    """Other jobs whose model files this command accepts."""

    output_suffix: ClassVar[str | None] = None
    """If set, running a model file writes ``--output`` even unasked, named after that file."""

    @abstractmethod
    def run(self) -> Result:
        """Read the inputs and call the library."""

    def claim_files(self) -> None:
        """Before the work, refuse a file that the job or its solver would write over another."""
        for key, value in self:
            if isinstance(value, Path):  # an input is a Source, which is text
                claim_output(value, f"--{key.replace('_', '-')}")
        _claim_solver_files(getattr(self, "options", {}))

    def check_output(self, path: Path) -> None:
        """Refuse, before the work, a name that ``write_output`` cannot take."""

    def write_output(self, result: Any, path: Path) -> None:
        """What ``--output`` writes: by default the result's main table, as CSV."""
        write_csv(next(iter(result.tables().values())), path)


def _claim_solver_files(options: Mapping[str, object]) -> None:
    """Solvers call these options solution_file, LogFile, write_data_filename and so on."""
    for key, value in options.items():
        if isinstance(value, Mapping):
            _claim_solver_files(value)
        elif isinstance(value, str) and value and "file" in key.lower():
            if key.lower().startswith("read"):
                note_input(value)
            else:
                claim_output(value, f"the solver's {key}")


class RunsInParallel(Job):
    """A job whose tasks can go to several processes or to a cluster."""

    workers: int | None = Field(
        None, ge=1, description="Local processes; by default every core, for long runs."
    )
    scheduler: str | None = Field(None, description="Address of a Dask scheduler to run on.")
