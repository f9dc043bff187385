"""The Parquet form of a scenario set.

The columns are ``scenario``, ``probability``, one per asset and, where there are any, ``paths``
(each scenario's days by assets, flattened) and ``start`` (its place in the past). The rest is JSON
in the file's metadata.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cvarhedge.data import require_memory
from cvarhedge.errors import DataError
from cvarhedge.files import atomic_write, note_input
from cvarhedge.scenarios.dependence import Lineage

VERSION = 1
_KEY = b"cvarhedge.scenarios"


def write(contents: dict[str, Any], path: str | Path) -> None:
    """Write the fields of a set."""
    from pyarrow import parquet

    values, assets, labels = contents["values"], list(contents["assets"]), contents["labels"]
    columns = {_spare("scenario", assets): pa.array(labels)}
    columns[_spare("probability", assets)] = contents["probabilities"]
    columns |= {asset: values[:, -1, place] for place, asset in enumerate(assets)}
    if contents["has_paths"]:
        paths = pa.FixedSizeListArray.from_arrays(values.reshape(-1), values[0].size)
        columns[_spare("paths", assets)] = paths
    independent, starts, span = contents["lineage"]
    if starts is not None:
        columns[_spare("start", assets)] = starts
    facts = {
        "version": VERSION,
        "assets": assets,
        "labels": None if labels.name is None else str(labels.name),
        "lineage": {"independent": independent, "span": span},
        "recipe": json.loads(contents["recipe"]),
        **{key: contents[key] for key in ("horizon", "risk_neutral", "has_paths")},
    }
    table = pa.table(columns, metadata={_KEY: json.dumps(facts)})
    with atomic_write(path) as draft:
        parquet.write_table(table, draft, use_dictionary=False, write_page_checksum=True)


def read(path: str | Path) -> dict[str, Any]:
    """The fields of the set in a file."""
    from pyarrow import parquet

    path = Path(path).expanduser()
    note_input(path)
    try:
        with (
            path.open("rb") as handle,
            parquet.ParquetFile(handle, page_checksum_verification=True) as file,
        ):
            facts = _facts(file.schema_arrow.metadata or {}, path)
            days = facts["horizon"] if facts["has_paths"] else 1
            shape = file.metadata.num_rows, days, len(facts["assets"])
            require_memory(shape[0] * shape[1] * shape[2], f"the scenarios in {path}")
            return _fields(file.read(), facts, shape)
    except DataError:
        raise
    except (OSError, pa.ArrowException, KeyError, TypeError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).rstrip(".")
        raise DataError(f"Cannot read the scenario set {path}: {cause}.") from error


def is_saved_set(path: str | Path) -> bool:
    """Whether a file is a saved scenario set, of whatever format version."""
    from pyarrow import parquet

    try:
        path = Path(path).expanduser()
        # Only a plain file is looked into: reading from a pipe would use it up.
        return path.is_file() and _KEY in (parquet.read_schema(path).metadata or {})
    except (OSError, RuntimeError, pa.ArrowException):
        return False


def _facts(metadata: dict[bytes, bytes], path: Path) -> dict[str, Any]:
    if _KEY not in metadata:
        raise DataError(f"{path} is a Parquet file, but not a scenario set saved by cvarhedge.")
    facts = json.loads(metadata[_KEY])
    if facts["version"] != VERSION:
        raise DataError(
            f"{path} has format version {facts['version']!r}; this release reads {VERSION}."
        )
    return facts


def _fields(table: pa.Table, facts: dict[str, Any], shape: tuple[int, int, int]) -> dict[str, Any]:
    assets = facts["assets"]
    if facts["has_paths"]:
        flat = table[_spare("paths", assets)].combine_chunks().flatten()
        values = np.asarray(flat, dtype=float).reshape(shape)
    else:
        values = np.empty(shape)
        for place, asset in enumerate(assets):
            values[:, 0, place] = table[asset]
    lineage, start = None, _spare("start", assets)
    if "lineage" in facts:  # which is optional in format 1
        starts = np.array(table[start], dtype=int) if start in table.column_names else None
        lineage = Lineage(
            float(facts["lineage"]["independent"]), starts, int(facts["lineage"]["span"])
        )
    return {
        "lineage": lineage,
        "values": values,
        "labels": pd.Index(table[_spare("scenario", assets)].to_pandas()).rename(facts["labels"]),
        "assets": pd.Index(assets),
        "probabilities": np.array(table[_spare("probability", assets)], dtype=float),
        "recipe": json.dumps(facts["recipe"]),
        **{key: facts[key] for key in ("horizon", "risk_neutral", "has_paths")},
    }


def _spare(name: str, assets: list[str]) -> str:
    """A column name that no asset has."""
    return _spare(f"_{name}", assets) if name in assets else name
