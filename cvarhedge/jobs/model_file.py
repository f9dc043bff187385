"""Reading a versioned TOML model file, or a command's flags, into a job."""

from __future__ import annotations

import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from pydantic import BaseModel, ValidationError

from cvarhedge.errors import DataError, listing, suggest
from cvarhedge.files import model_file_encoding, note_input
from cvarhedge.jobs import PURPOSES, job_class
from cvarhedge.jobs.base import Job

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

Values = dict[str, Any]  # a table of TOML or JSON

VERSION = 1
_LARGEST_BYTES = 16 * 2**20
_MOST_FAULTS = 5


def load_job(path: str | Path, overrides: Mapping[str, object] | None = None) -> Job:
    """The job that a model file describes, with ``overrides`` in place of the file's values."""
    name, values = read_model_file(path)
    return build_job(name, {**values, **(overrides or {})}, origin=Path(path))


def read_model_file(path: str | Path) -> tuple[str, Values]:
    """The name of the file's job, and its other keys."""
    values = _parse(Path(path))
    for key, example in (("version", VERSION), ("job", '"track"')):
        if key not in values:
            near = [found for found in values if suggest(found, [key]) and len(found) < 9]
            misspelt = f" Is {near[0]!r} meant to be {key!r}?" if near else ""
            raise DataError(f"{path} must state its {key}, as in: {key} = {example}.{misspelt}")
    if (version := values.pop("version")) != VERSION:
        raise DataError(
            f"{path} has format version {version!r}; this release reads version = {VERSION}."
        )
    if (name := str(values.pop("job"))) not in PURPOSES:
        hint = suggest(name, PURPOSES) or f" The jobs are {listing(PURPOSES, 30)}."
        raise DataError(f"{path}: there is no job {name!r}.{hint}")
    return name, values


def build_job(name: str, values: Mapping[str, object], *, origin: Path | None = None) -> Job:
    """Validate the values of a model file at ``origin``, or of flags if there is none."""
    kind = job_class(name)
    try:
        job = kind.model_validate(values, context={"folder": origin.parent if origin else Path()})
    except ValidationError as error:
        # A misspelt key comes first, as it often explains a missing one.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        said: dict[str, str] = {}
        for fault in faults:
            place = _place(fault, values)
            if origin is None:
                place = place.upper() if place == kind.argument else _as_flag(place)
            if not any(other.startswith(place) for other in said):
                said[place] = _explain(fault, place, kind)
        message = " ".join(list(said.values())[:_MOST_FAULTS])
        raise DataError(f"{origin}: {message}" if origin else message) from None
    job.claim_files()
    return job


def _parse(path: Path) -> Values:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise DataError(f"Cannot read the model file {path}: {error.strerror}.") from error
    if len(raw) > _LARGEST_BYTES:
        raise DataError(f"{path} is over the {_LARGEST_BYTES >> 20} MiB limit for a model file.")
    note_input(path)
    try:
        text = raw.decode(model_file_encoding(raw))
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise DataError(f"{path}, line {line}, is not UTF-8: save it as UTF-8.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = " Write paths with / or in 'single quotes'." if "\\" in text else ""
        raise DataError(f"{path} is not valid TOML: {error}.{hint}") from error


def _place(fault: ErrorDetails, values: object) -> str:
    """The dotted key at fault, without the names of union members that pydantic puts in."""
    steps = []
    for depth, step in enumerate(fault["loc"], start=1):
        if isinstance(values, Mapping) and step in values:
            steps.append(f".{step}")
            values = values[step]
        elif isinstance(values, list) and isinstance(step, int) and step < len(values):
            steps.append(f"[{step + 1}]")
            values = values[step]
        elif fault["type"] == "missing" and depth == len(fault["loc"]):
            steps.append(f".{step}")
    return "".join(steps).removeprefix(".")


def _as_flag(place: str) -> str:
    return place and "--" + place.split("[")[0].replace("_", "-")


def _explain(fault: ErrorDetails, place: str, kind: type[Job]) -> str:
    if fault["type"] == "extra_forbidden":
        valid = list(dict.fromkeys(_keys_at(kind, fault["loc"][:-1])))
        hint = suggest(fault["loc"][-1], valid) or f" The keys are {listing(valid, 60)}."
        return f"Unknown key {place!r}.{hint}"
    if fault["type"] == "missing":
        return f"{place} is required."
    if fault["type"] == "union_tag_invalid":
        kinds = fault["ctx"]["expected_tags"].replace("'", "")
        return f"{place}.kind is one of {kinds}; got {fault['ctx']['tag']!r}."
    if fault["type"] == "union_tag_not_found":
        return f"{place}.kind is required."
    message = fault["msg"].removeprefix("Value error, ").rstrip(".")
    given = "" if isinstance(fault["input"], dict) else f"; got {fault['input']!r:.80}"
    return f"{place}: {message}{given}." if place else f"{message}."


def _keys_at(annotation: object, path: tuple[int | str, ...]) -> Iterator[str]:
    """The keys that are valid in the table at ``path``."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {info.alias or key: info for key, info in annotation.model_fields.items()}
        nested = next((step for step in path if step in fields), None)
        inner = [] if nested is None else _after(fields[str(nested)].annotation, path, nested)
        yield from inner or fields
    else:
        parts = get_args(annotation)
        for part in [part for part in parts if _is_tagged(part, path)] or parts:
            yield from _keys_at(part, path)


def _is_tagged(annotation: object, path: tuple[int | str, ...]) -> bool:
    """Whether this is the member of a union that the table's ``kind`` has chosen."""
    kind = getattr(annotation, "model_fields", {}).get("kind")
    return kind is not None and any(tag in path for tag in get_args(kind.annotation))


def _after(annotation: object, path: tuple[int | str, ...], step: int | str) -> list[str]:
    return list(_keys_at(annotation, path[path.index(step) + 1 :]))
