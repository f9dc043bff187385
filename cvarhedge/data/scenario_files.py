"""Scenario P&L: a row for each scenario and a column for each instrument."""

import re
from typing import Unpack

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.formats.sources import read_one
from cvarhedge.data.options import Options, Source
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.tables.dates import is_date
from cvarhedge.data.tables.listed import listed_table
from cvarhedge.data.tables.numbers import is_text, number_frame
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import STATISTICS, role_of, simplify
from cvarhedge.errors import listing

_LABEL_NAMES = ("scenario", "scenarioid", "시나리오", "date", "label")
_SURELY_COUNTING = 10  # so many values that rise by exactly 1 are no instrument's P&L


def read_pnl(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read scenario P&L as floats, scenarios by instruments. Options are as in ``read_prices``.

    Leading names, dates or scenario numbers become the index. A ``probability`` column is kept
    under that name. A missing value is an error, since no scenario can be filled or dropped safely.
    """
    return read_one(source, parse_pnl, options)


def parse_pnl(grid: Grid, reading: Reading, *, complete: bool = True) -> pd.DataFrame:
    """Read columns of numbers under their names, after any columns of labels."""
    table = listed_table(grid, reading, (), summaries=STATISTICS)
    if not len(table):
        raise NoTableError("there is no row of data under the header.")
    labels = _label_columns(table)
    positions = [at for at in range(len(table.columns)) if at not in labels]
    frame = number_frame(table, positions)
    if frame.columns.empty:
        raise NoTableError(f"no column holds numbers; there are {listing(table.names)}.")
    if complete:
        for at in positions:
            if (name := table.names[at]) in frame:
                table.refuse(frame[name].isna().to_numpy(), at, "leaves a scenario without a value")
    if (chances := table.find("probability")) is not None:
        frame = frame.rename(columns={table.names[chances]: "probability"})
    reading.facts["layout"] = "a row for each scenario"
    if not labels:
        return frame
    reading.facts["labels"] = listing(table.names[n] or f"column {n + 1}" for n in labels)
    names = table.columns[labels[-1]].labels()
    whole = all(re.fullmatch(r"0|[1-9]\d{0,14}", name) for name in names)
    index = names.astype(np.int64) if whole else names
    return frame.set_axis(pd.Index(index, name=table.names[labels[-1]] or None))


def _label_columns(table: Table) -> list[int]:
    """The leading columns of labels, and any other that is plainly named as one."""
    leading = table.index_levels
    while leading < len(table.columns) - 1 and _holds_labels(table, leading):
        leading += 1
    names = enumerate(table.names)
    return [at for at, name in names if at < leading or (at and simplify(name) in _LABEL_NAMES)]


def _holds_labels(table: Table, position: int) -> bool:
    name, column = table.names[position], table.columns[position]
    cells = column[:1000].strings()
    if is_text(column) or all(map(is_date, cells)):
        return True
    unnamed = not name or re.fullmatch(r"Unnamed: \d+(\.\d+)?", name) or name == "#"
    if simplify(name) in _LABEL_NAMES:
        return True
    whole = [re.sub(r"[.,]0$", "", cell) for cell in cells]
    counts = whole[0] in ("0", "1") and whole == [str(int(whole[0]) + n) for n in range(len(whole))]
    if not (counts or all(map(str.isdigit, cells))):
        return False
    if simplify(name) in ("index", "idx", "n", "i"):  # each of these may also be an instrument
        return counts
    if unnamed or role_of(name) in ("scenario", "date") or simplify(name) == "id":
        return True
    if counts and len(cells) >= 3:
        taken = len(cells) >= _SURELY_COUNTING
        table.reading.warnings.append(
            f"Column {name!r} counts {cells[0]}, {cells[1]}, {cells[2]}, ... and was read as "
            + (
                "scenario numbers. If it is an instrument, move it from the front."
                if taken
                else "an instrument. If it numbers the scenarios, name it 'scenario'."
            )
        )
        return taken
    return False
