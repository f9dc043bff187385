"""Matching per-instrument input to a model's instruments, by label."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from cvarhedge.errors import DataError, listing, suggest
from cvarhedge.risk import Array

_Value = TypeVar("_Value")
ByLabel: TypeAlias = Mapping[Any, _Value]
PerLabel: TypeAlias = float | ByLabel[float] | pd.Series | Sequence[float] | Array
"""One number for all, a table by label, or a list in the order of the columns."""
Pair: TypeAlias = tuple[PerLabel | None, PerLabel | None]
Bounds: TypeAlias = Pair | ByLabel[Pair] | None
"""(lower, upper) for all, or such pairs by label. None is no bound."""

OTHERS = "*"
"""In a table by label, the key whose value goes to every label that is not listed."""


def per_label(
    given: PerLabel | None, labels: pd.Index, name: str, default: float | None = None
) -> Array:
    """One number for each label, from a number, a table by label, or a list in their order."""
    try:
        if isinstance(given, Mapping | pd.Series):
            values = _looked_up(given, labels, name, default)
        else:
            values = np.array(default if given is None else given, dtype=float)
    except (TypeError, ValueError) as error:
        if isinstance(error, DataError):
            raise
        raise DataError(f"{name} must be numbers: {error}.") from error
    if values.shape not in ((), (len(labels),)):
        raise DataError(f"{name} has {values.size} numbers for {len(labels)} instruments.")
    values = np.broadcast_to(values, len(labels)).copy()
    if np.isnan(values).any():
        raise DataError(f"{name} is not a number for {listing(labels[np.isnan(values)])}.")
    return values


def restricted(given: PerLabel, labels: pd.Index) -> PerLabel:
    """Without the other labels that a broker's or an exchange's table lists."""
    if not isinstance(given, Mapping | pd.Series):
        return given
    return {key: value for key, value in given.items() if key in labels or key == OTHERS}


def check_amounts(values: Array, labels: pd.Index, name: str, least: float = -np.inf) -> Array:
    """Return ``values`` once they are known to be finite and at least ``least``."""
    if (bad := ~(np.isfinite(values) & (values >= least))).any():
        floor = f" and at least {least:g}" if np.isfinite(least) else ""
        raise DataError(f"{name} must be finite{floor}; it is not for {listing(labels[bad])}.")
    return values


def per_label_bounds(
    bounds: Bounds, labels: pd.Index, widest: tuple[float, float]
) -> tuple[Array, Array]:
    """From a pair (lower, upper), each as for ``per_label``, or from a table of pairs by label."""
    try:
        if isinstance(bounds, Mapping):
            lows: ByLabel = {label: low for label, (low, _) in bounds.items()}
            highs: ByLabel = {label: high for label, (_, high) in bounds.items()}
            bounds = lows, highs
        low, high = (None, None) if bounds is None else bounds
    except (TypeError, ValueError) as error:
        raise DataError("bounds must be a pair (lower, upper), or such pairs by label.") from error
    lower = per_label(low, labels, "The lower bound", widest[0])
    upper = per_label(high, labels, "The upper bound", widest[1])
    if (crossed := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        raise DataError(f"The lower bound is above the upper for {listing(labels[crossed])}.")
    return lower, upper


def refuse_unknown(names: Iterable[Hashable], labels: pd.Index, what: str) -> None:
    """Raise if any of ``names`` is not among ``labels``."""
    if unknown := [name for name in names if name not in labels]:
        shown = listing(map(repr, unknown))
        raise DataError(f"{what} names {shown}, not in the data.{suggest(unknown[0], labels)}")


def refuse_repeats(labels: pd.Index, what: str) -> None:
    if labels.has_duplicates:
        repeated = labels[labels.duplicated()].unique().astype(str)
        raise DataError(f"{what} repeat: {listing(repeated)}.")


def _looked_up(given: ByLabel[float], labels: pd.Index, name: str, default: float | None) -> Array:
    if isinstance(given, pd.Series):
        refuse_repeats(given.index, f"The labels of {name}")
    table = {label: value for label, value in given.items() if value is not None}
    default = default if OTHERS in labels else table.pop(OTHERS, default)
    refuse_unknown(table, labels, name)
    if default is None and (missing := [label for label in labels if label not in table]):
        raise DataError(f"{name} has no value for {listing(missing)}.")
    return np.array([table.get(label, default) for label in labels], dtype=float)
