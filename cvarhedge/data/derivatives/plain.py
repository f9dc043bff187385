"""A table of quotes made plain: every row an option, with its type and strike in columns."""

from dataclasses import replace

import numpy as np

from cvarhedge.data.cells import Column
from cvarhedge.data.derivatives.symbols import is_option
from cvarhedge.data.tables.body import leave_out
from cvarhedge.data.tables.figures import is_number
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import OPTION_TYPES, named, says

_FLAGS = {"true": 0, "1": 0, "yes": 0, "false": 1, "0": 1, "no": 1}


def with_banner(table: Table) -> Table:
    """A row of 'Calls' and 'Puts' over the header may also hold the name of the strike."""
    for banner in table.above[-1:] if table.find("strike") is None else []:
        if named(banner, "strike") and len(banner) == len(table.names):
            names = [name or over for name, over in zip(table.names, banner, strict=True)]
            return replace(table, header=[names])
    return table


def with_types(table: Table) -> Table:
    """Give the types a column where they follow the strike, as in 950C, or are a flag."""
    if table.first("type") is not None:
        return table
    for role, types in (("is_call", "CP"), ("is_put", "PC")):
        if (at := table.first(role)) is not None:
            words = {flag: types[n] for flag, n in _FLAGS.items()}
            cells = [words.get(cell.lower(), cell) for cell in table.columns[at].strings()]
            return table.with_column(at, Column.of(cells)).renaming(at, "type")
    at = table.first("strike")
    if at is None or not table.columns[at][:9].matches(r"\d ?[CP]$").any():
        return table
    cells = table.columns[at].strings()
    table = table.with_column(at, Column.of([cell.rstrip("CP ") for cell in cells]))
    return table.adding("type", Column.of([cell[-1:] for cell in cells]))


def type_column(table: Table) -> int | None:
    """The first column of calls and puts, under any name. A letter alone may be an exchange."""
    for at, column in enumerate(table.columns if len(table) else []):
        if column[:1].strings()[0].lower() in OPTION_TYPES:
            words = {label.lower() for label in column.distinct()[1]}
            kinds = {OPTION_TYPES.get(word) for word in words}
            if kinds == {"C", "P"} or (None not in kinds and min(map(len, words)) > 2):
                return at
    return None


def filled_down(table: Table) -> Table:
    """A pivot table, or a merged cell, writes a date or a type only on its first row."""
    for at in table.roles(("date", "expiry", "type")).values():
        column = table.columns[at]
        if (
            not column.text.null_count
            or (blank := column.blank())[0]
            or 2 * blank.sum() < len(blank)
        ):
            continue
        column = column[np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))]
        table.reading.warnings.append(f"Filled the blanks of {table.names[at]!r} from above.")
        table = table.with_column(at, column)
    return table


def without_asides(table: Table) -> Table:
    """Leave out totals, the futures of an exchange's report, and its session after hours."""
    marks = np.zeros(len(table), dtype=bool)
    if (at := table.find("session", "name")) is not None:
        late = table.columns[at].map(lambda cell: says(cell, "after_hours"))
        marks |= late & ~late.all()
    if (at := table.find("strike")) is None and (symbols := symbol_column(table)) is not None:
        marks |= table.columns[symbols].matches(r"^[\^$.]?[A-Z]{1,6}$")  # the underlying's own row
    if at is not None:
        rows = np.flatnonzero(~table.columns[at].matches("[1-9]"))
        for row, cells in zip(
            rows, table.rows(rows) if len(rows) < len(table) else (), strict=False
        ):
            marks[row] |= any(says(c, "total") or says(c[:3], "future") for c in cells)
            if not any(map(is_number, cells)):  # a title, which symbols make needless
                marks[row] |= symbol_column(table) is not None
    return leave_out(
        table, np.flatnonzero(marks), table.reading, what="rows that are no quotes of the day"
    )


def symbol_column(table: Table) -> int | None:
    """The column in which most of a few rows hold an option's symbol."""
    rows = table.rows(np.unique(np.linspace(0, len(table) - 1, 5, dtype=int))) if len(table) else []
    counts = [sum(map(is_option, cells)) for cells in zip(*rows, strict=True)]
    return int(np.argmax(counts)) if counts and 2 * max(counts) > len(rows) else None
