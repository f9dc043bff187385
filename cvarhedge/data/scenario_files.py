"""Scenario P&L: a row for each scenario and a column for each instrument."""

import re
from typing import Unpack

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.formats.sources import read_one
from cvarhedge.data.limits import require_shape
from cvarhedge.data.options import Options, Source
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.tables.body import leave_out
from cvarhedge.data.tables.days import is_date
from cvarhedge.data.tables.figures import is_number
from cvarhedge.data.tables.listed import listed_table
from cvarhedge.data.tables.numbers import is_text, number_frame
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import CLOSES, STATISTICS, role_of, simplify
from cvarhedge.errors import DataError, listing

_LABEL_NAMES = ("scenario", "scenarioid", "시나리오", "date", "label")
_SURELY_COUNTING = 10  # so many values that rise by exactly 1 are no instrument's P&L
_INSTRUMENT_NAMES = ("instrument", "ticker", "symbol", "asset", "security", "종목", "종목코드")
_CHANCE_NAMES = ("p", "w", "weight", "weights", "likelihood", "가중치")  # or an instrument's
_NO_SCENARIO = STATISTICS | {"var", "cvar", "es", "count", "value", "cost", "notional"}


def read_pnl(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read scenario P&L as floats, scenarios by instruments.

    Leading names, dates or scenario numbers become the index. A ``probability`` column is kept
    under that name. A file with a row for each instrument, or for each scenario and instrument, is
    turned round. A missing value is an error, since no scenario can be filled or dropped safely.

    Args:
        source: A file, a DataFrame or a ``sample:`` name, with money gained per unit held.

    >>> ch.read_pnl("sample:simulated-pnl").shape
    (2000, 7)
    """
    return read_one(source, parse_pnl, options)


def parse_pnl(grid: Grid, reading: Reading, *, complete: bool = True) -> pd.DataFrame:
    """Read columns of numbers under their names, after any columns of labels."""
    table = listed_table(grid, reading, (), summaries=STATISTICS)
    table.require_rows()
    labels = _label_columns(table)
    table = _scenarios_only(table, labels[-1]) if labels else table
    positions = [at for at in range(len(table.columns)) if at not in labels]
    frame = number_frame(table, positions)
    if frame.columns.empty:
        raise NoTableError(f"no column holds numbers; there are {listing(table.names)}.")
    if complete:
        for at in positions:
            if (name := table.names[at]) in frame:
                table.refuse(frame[name].isna().to_numpy(), at, "leaves a scenario without a value")
    reading.facts["layout"] = "a row for each scenario"
    if labels:
        reading.facts["labels"] = listing(table.names[n] or f"column {n + 1}" for n in labels)
        frame = _labelled(frame, table, labels)
    return _with_probabilities(frame, table)


def _labelled(frame: pd.DataFrame, table: Table, labels: list[int]) -> pd.DataFrame:
    """Index the rows by scenario, also where the file has its instruments running down."""
    named = [at for at in labels if simplify(table.names[at]) in _INSTRUMENT_NAMES]
    others = [at for at in labels if role_of(table.names[at]) in ("scenario", "date")]
    if not named:
        return frame.set_axis(_index(table, labels[-1]))
    instruments = pd.Index(table.labels(named[0], "name"), dtype=str)
    if not others:
        table.refuse(instruments.duplicated(), named[0], "is listed twice, with no scenario named")
        table.reading.facts["layout"] = "a column for each scenario"
        return frame.set_axis(instruments).T
    if frame.shape[1] > 1:
        raise DataError(
            "with a row for each scenario and instrument, one column must hold the P&L; "
            f"there are {listing(frame)}."
        )
    table.reading.facts["layout"] = "a row for each scenario and instrument"
    scenarios = _index(table, others[-1])
    keys = pd.MultiIndex.from_arrays([scenarios, instruments])
    table.refuse(keys.duplicated(), named[0], "is listed twice in one scenario")
    require_shape(scenarios.nunique(), instruments.nunique())
    wide = frame.iloc[:, 0].set_axis(keys).unstack().loc[scenarios.unique(), instruments.unique()]
    if (holes := wide.isna().stack()).any():
        raise DataError("scenario {} has no value for {!r}.".format(*holes.idxmax()))
    return wide


def _index(table: Table, position: int) -> pd.Index:
    names = table.columns[position].labels()
    whole = all(re.fullmatch(r"0|[1-9]\d{0,14}", name) for name in names)
    return pd.Index(names.astype(np.int64) if whole else names, name=table.names[position] or None)


def _with_probabilities(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Name the probabilities alike, and give them as decimals."""
    names = [name for name in frame if role_of(name) == "probability"] or [
        name
        for name, column in frame.items()
        if simplify(name) in _CHANCE_NAMES and column.min() >= 0 and abs(column.sum() - 1) < 1e-3
    ]
    if not names:
        return frame
    if len(names) > 1:
        raise DataError(f"several columns may be the probabilities: {listing(names)}. Keep one.")
    if "%" in (name := names[0]) and frame[name].sum() > 50:
        frame[name] /= 100
    if role_of(name) != "probability":
        table.reading.warnings.append(f"Read column {name!r}, which sums to 1, as probabilities.")
    return frame.rename(columns={name: "probability"})


def _scenarios_only(table: Table, position: int) -> Table:
    """Among numbered or dated scenarios, a row called Price or VaR 95% is not one of them."""
    codes, names = table.columns[position].distinct()
    words = [at for at, name in enumerate(names) if not name[:1].isdigit()]
    if 2 * len(words) > len(names):
        return table
    plain = {at: re.sub(r"[\d.%]", "", names[at]) for at in words}
    strays = [
        at
        for at, word in plain.items()
        if simplify(word) in _NO_SCENARIO or role_of(word) in (*CLOSES, "shares")
    ]
    rows = np.flatnonzero(np.isin(codes, strays))
    return leave_out(table, rows, table.reading, what="rows that are not scenarios")


def _label_columns(table: Table) -> list[int]:
    """The leading columns of labels, and any other that is plainly named as one."""
    leading = table.index_levels
    while leading < len(table.columns) - 1 and _holds_labels(table, leading):
        leading += 1
    return [
        at
        for at, name in enumerate(table.names)
        if at < leading
        or (at and simplify(name) in _LABEL_NAMES)
        or (role_of(name) == "date" and all(map(is_date, table.columns[at][:1000].strings())))
    ]


def _holds_labels(table: Table, position: int) -> bool:
    name, column = table.names[position], table.columns[position]
    cells = column[:1000].strings()
    if is_text(column) or all(map(is_date, cells)):
        return True
    unnamed = not name or re.fullmatch(r"Unnamed: \d+(\.\d+)?", name) or name == "#"
    if simplify(name) in _LABEL_NAMES:
        return True
    if simplify(name) in _INSTRUMENT_NAMES:  # whose codes, such as 7203, may be all digits
        return all(re.fullmatch(r"\d{4,6}", cell) for cell in filter(is_number, cells))
    whole = [re.sub(r"[.,]0$", "", cell) for cell in cells]
    counts = whole[0] in ("0", "1") and whole == [str(int(whole[0]) + n) for n in range(len(whole))]
    # Numbered scenarios may have a few named ones among them.
    if not (counts or all(cell.isdigit() or not is_number(cell) for cell in cells)):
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
