"""What a result has to show, free of any medium."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Part = Literal["decision", "evidence", "details"]
Values: TypeAlias = ArrayLike | pd.Series | pd.Index | Sequence[object]


@dataclass(frozen=True)
class Table:
    """A frame with its index as the first column. Exports hold every row, at full precision.

    ``formats`` is one format spec (``".2%"``) or a spec per column. ``most`` is the number of rows
    shown in a summary; a table with ``most=0`` is only exported. ``part`` is where it stands: a
    ``decision``, such as orders, comes before the charts, and a page holds every row of it. The
    ``caption`` gives units, and explains columns whose names are also those of an export.
    """

    title: str
    frame: pd.DataFrame
    formats: Mapping[str, str] | str = ""
    most: int = 40
    part: Part = "evidence"
    caption: str = ""

    def cells(self, most: int) -> tuple[list[str], list[list[str]], list[bool]]:
        """The header, the first rows as text, and for each column whether it holds numbers."""
        frame = self.frame.head(most)
        labelled = frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex)
        levels = range(frame.index.nlevels if labelled else 0)
        header = [str(frame.index.names[level] or "") for level in levels]
        columns = [[number(v) for v in frame.index.get_level_values(level)] for level in levels]
        numeric = [False] * len(header)
        for name, values in frame.items():
            spec = self.formats if isinstance(self.formats, str) else self.formats.get(name, "")
            header.append(" ".join(map(str, name)) if isinstance(name, tuple) else str(name))
            columns.append(_column(values, spec, exact=bool(spec) or self.part == "decision"))
            numeric.append(pd.api.types.is_numeric_dtype(values))
        return header, [list(row) for row in zip(*columns, strict=True)], numeric


@dataclass(frozen=True)
class Layer:
    """One set of marks in a chart.

    A ``histogram`` bins ``x``, weighted by ``y`` if given. A ``band`` fills from ``y`` to
    ``upper``. ``bars`` take labels or numbers as ``x``.
    """

    kind: Literal["line", "steps", "points", "bars", "histogram", "band"]
    label: str
    x: Values
    y: Values | None = None
    upper: Values | None = None


@dataclass(frozen=True)
class Chart:
    """Layers on one pair of axes. ``marks`` are labelled vertical lines, ``levels`` horizontal.

    A mark whose label ends with a layer's takes that layer's colour, as does a later layer of
    another kind.
    """

    title: str
    layers: Sequence[Layer]
    x_label: str = ""
    y_label: str = ""
    marks: Mapping[str, float | datetime.date] = field(default_factory=dict)
    levels: Mapping[str, float] = field(default_factory=dict)
    percent: Literal["", "x", "y", "xy"] = ""
    log: Literal["", "x", "y", "xy"] = ""


@dataclass(frozen=True)
class View:
    """What a reader meets, in this order. The first table is the main one.

    ``warnings`` are broken limits and reasons to doubt the answer. ``facts`` are the decision and
    its forecast risk. Tables, charts and ``notes`` are the evidence, and ``details`` say how it
    was computed.
    """

    title: str
    facts: Mapping[str, str] = field(default_factory=dict)
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    notes: Sequence[str] = ()
    _: KW_ONLY
    warnings: Sequence[str] = ()
    details: Mapping[str, str] = field(default_factory=dict)

    def shown(self, part: Part) -> list[Table]:
        """The tables of one part that have rows to show."""
        return [t for t in self.tables if t.part == part and t.most and len(t.frame)]


def _column(values: pd.Series, spec: str, *, exact: bool) -> list[str]:
    """Where a format counts significant digits, line up the decimal points.

    Unless ``exact``, the smallest figures keep only three digits. Figures of very different sizes
    are seldom of one kind, and stay as they are.
    """
    texts = [number(value, spec) for value in values]
    if values.dtype.kind != "f" or spec[-1:] not in ("", "g") or "e" in "".join(texts):
        return texts
    sizes = values[np.isfinite(values) & (values != 0)].abs()
    if sizes.empty:
        return texts
    decimals = max(len(text.partition(".")[2]) for text in texts)
    if not exact:
        for_largest = max(4 - math.floor(math.log10(sizes.max())), 0)
        for_smallest = 2 - math.floor(math.log10(sizes.min()))
        decimals = min(decimals, max(for_largest, for_smallest))
        if decimals > for_largest + 2:
            return texts
    signs_and_commas = (spec or ",").partition(".")[0]
    return [number(value, f"{signs_and_commas}.{decimals}f") for value in values]


def number(value: object, spec: str = "") -> str:
    """Format a value for reading: five significant digits by default, and dates without a time."""
    if value is None or value is pd.NaT or value is pd.NA:
        return "-"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, datetime.date):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, int | np.integer):
        return format(value, spec or ",")
    if not isinstance(value, float | np.floating):
        return str(value)
    value = float(value)
    if math.isnan(value):
        return "-"
    text = format(value + 0.0, spec or (",.0f" if 1e4 <= abs(value) < 1e18 else ",.5g"))
    return format(0.0, spec) if re.fullmatch(r"-[0.]+%?", text) else text
