"""Find a table of values by date in a grid, with its dates running down or across."""

import re
from collections import Counter
from dataclasses import replace
from itertools import dropwhile, takewhile

import numpy as np
import pyarrow as pa

from cvarhedge.data.cells import HEAD_ROWS, TITLE_ROWS, Column, Grid, quote
from cvarhedge.data.limits import require_shape
from cvarhedge.data.options import advice
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.tables.body import assemble, given_header, is_remark, leave_out, note_header
from cvarhedge.data.tables.dates import undated_rows
from cvarhedge.data.tables.days import are_months, are_serial_dates, is_date, may_be_date
from cvarhedge.data.tables.figures import is_number
from cvarhedge.data.tables.headers import choose_header, frame_header
from cvarhedge.data.tables.split_dates import with_whole_dates
from cvarhedge.data.tables.stacked import given_part, parts_at, report_parts
from cvarhedge.data.tables.table import NO_ROWS, Table
from cvarhedge.data.vocabulary import clean_label, is_missing, named, role_of, says
from cvarhedge.errors import DataError

_LEADING = 12  # unnamed dates are looked for in this many columns


class NoDatesError(NoTableError):
    """No column or row holds dates."""


def dated_table(grid: Grid, reading: Reading) -> tuple[Table, int]:
    """Return the table, one row for each date, and the position of its dates."""
    rows = grid.header + grid.head if isinstance(grid, Table) else grid.head
    found = _date_column(rows)
    across = _date_row(rows[:TITLE_ROWS], least=3 if found else 2)
    if not found and across is None and (whole := with_whole_dates(grid, reading)) is not None:
        return dated_table(whole, reading)
    if across is not None and not (found and _count_dates(rows, found[0]) > 2):
        reading.notes.append("The dates run across the columns.")
        grid = _transposed(grid, across, reading)
        found, given = _date_column(grid.head), None
    elif isinstance(grid, Table):
        if found:
            return frame_header(grid, found[0]), found[0]
    else:
        given = given_header(grid, reading)
    if not found:
        raise NoDatesError(_why_no_dates(rows))
    at, is_day = found
    start = _first_row(grid.head, at, is_day) if given is None else given + 1
    if given is None and (part := _one_of_several(grid, at, start, reading)) is not None:
        table, at = dated_table(part, reading)
        return replace(table, above=grid.head[:start] + table.above), at
    if given is not None:  # more header rows may follow the named one
        start += _first_row(grid.head[start:], at, is_day[start:], under_header=True)
    header = choose_header(grid, at, start, given, reading)
    note_header(grid, header.used, start, reading)
    body = _dated_rows(grid.take(slice(start, None)), at, grid.head[:start], reading)
    holidays = [] if body.widths is None else np.flatnonzero(body.widths[:-1] == 1).tolist()
    table = assemble(body, header.rows, reading, security=header.security, optional=holidays)
    at = next(n for n, column in enumerate(table.columns) if column is body.columns[at])
    if (
        header.used
        and (label := table.columns[at][:1].strings()[0])[:1].isalpha()
        and not is_date(label)
    ):
        line = int(grid.lines[header.used[-1]])
        problem = (
            f"is not a date. If the row describes the columns, give {advice('header_line', line)}"
        )
        table.refuse(np.arange(len(table)) == 0, at, problem)
    return replace(table, above=grid.head[:start]), at


def _one_of_several(grid: Grid, at: int, start: int, reading: Reading) -> Grid | None:
    """Where more tables follow the first, each under its own header, the rows of the wanted one."""
    undated = undated_rows(grid.columns[at][start:]) + start
    if not start or not 0 < len(undated) < len(grid) - start:
        return None
    for column in grid.columns[: _LEADING + 1]:
        undated = undated[~column[undated].map(is_number)]
    headers = [
        row
        for row, cells in zip(undated.tolist(), grid.rows(undated), strict=True)
        if row + 1 < len(grid)
        and any(cell and not is_missing(cell) for n, cell in enumerate(cells) if n != at)
        and (not cells[at] or role_of(cells[at]) == "date" or cells in grid.head[:start])
        and any(map(is_number, grid.rows(slice(row + 1, row + 2))[0]))
    ]
    parts = parts_at(grid, [start - 1, *headers])
    if len(parts) < 2 or len({(part.title, *part.names) for part in parts}) == 1:
        return None
    chosen = given_part(parts, reading) or parts[:1]
    report_parts(grid, parts, chosen, reading)
    return grid.take(slice(chosen[0].top, chosen[0].stop))


def _date_column(rows: list[list[str]]) -> tuple[int, list[bool]] | None:
    """The column of dates, and which of these rows have one. A column named so comes first."""
    by_name = [at for row in rows[:TITLE_ROWS] for at in named(row, "date")]
    width = len(rows[0]) if rows else 0
    candidates: list[tuple[int, list[bool]]] = []
    for at in dict.fromkeys([*by_name, *range(min(width, _LEADING))]):
        cells = [row[at] for row in rows]
        is_day = _mark_dates(cells, at in by_name, leading=at == 0)
        if not candidates and at in by_name and 2 * sum(is_day) > len(rows):
            return at, is_day
        if any(is_day):
            below = [row for row in rows[is_day.index(True) :] if row[at]]
            below = [row for row in below if sum(map(bool, row)) > 1 or width == 1]
            if at in by_name or 2 * sum(is_day) > len(below):
                candidates.append((at, is_day))
    most = max((sum(is_day) for _, is_day in candidates), default=0)
    return next((found for found in candidates if 2 * sum(found[1]) > most), None)


def _mark_dates(cells: list[str], is_named: bool, *, leading: bool) -> list[bool]:
    if is_named:
        return [may_be_date(cell) for cell in cells]
    marks = [is_date(cell) for cell in cells]
    numbers = [cell for cell in cells if is_number(cell)]
    first_run = list(takewhile(is_number, dropwhile(lambda cell: not is_number(cell), cells)))
    if leading and (are_serial_dates(numbers) or are_months(first_run)):
        return [may_be_date(cell) for cell in cells]
    # A price or a volume is now and then a valid 20200102; dates always are.
    return (
        marks
        if all(map(is_date, numbers))
        else [mark and not cell.isdigit() for mark, cell in zip(marks, cells, strict=True)]
    )


def _count_dates(rows: list[list[str]], at: int) -> int:
    return sum(is_date(row[at]) for row in rows)


def _date_row(rows: list[list[str]], least: int) -> int | None:
    for number, row in enumerate(rows):
        cells = [cell for cell in row[: 3 * _LEADING] if cell]
        dates = [cell for cell in cells if is_date(cell)]
        below = [other[row.index(dates[0])] for other in rows[number + 1 :]] if dates else []
        if len(dates) >= least and any(map(is_number, below)) and not any(map(is_date, below[:2])):
            return number
        if (len(cells) > 5 and are_serial_dates(cells[1:])) or are_months(cells[1:][:-1]):
            above = (cell for other in rows[:number] for cell in other[2:])
            return None if any(map(is_number, above)) else number
    return None


def _transposed(grid: Grid, row: int, reading: Reading) -> Grid:
    body: Grid = grid
    if isinstance(grid, Table):
        if row >= len(grid.header):
            raise NoDatesError("the dates are in a row of the frame. Make them its column names.")
        dates = grid.header[row]
    else:
        dates, body = grid.head[row], grid.take(slice(row + 1, None))
        note_header(grid, [row], row + 1, reading)
        tail = max(len(body) - HEAD_ROWS, 0)
        rows = enumerate(body.rows(slice(tail, None)), tail)
        body = leave_out(
            body, [n for n, cells in rows if is_remark(cells)], reading, what="remarks"
        )
        body = assemble(body, [dates], reading)
        dates = body.names
    require_shape(len(dates), len(body))
    first = next(
        at for at, cell in enumerate(dates) if is_date(cell) or (at and cell[:1].isdigit())
    )
    # Day numbers are known as dates only under a name, so the nearest labels lend one.
    roles = [role_of(cell) for cell in dates[:first]]
    lends = "name" if "name" in roles and "ticker" not in roles else None
    corner = [
        cell
        if role == "ticker" or (role == "name") != bool(lends) or says(cell, "metadata")
        else "date"
        for cell, role in zip(dates, roles, strict=False)
    ]
    columns = [Column(pa.array(corner + [clean_label(d) for d in dates[first:]]))]
    text = np.array([column.text.to_pylist() for column in body.columns], dtype=object)
    empty = np.full(len(body), np.nan)
    stored = np.array([empty if c.stored is None else c.stored for c in body.columns])
    for cells, numbers in zip(text.T, stored.T, strict=True):
        columns.append(Column(pa.array(cells, pa.string()), numbers))
    return Grid(columns, np.arange(1, len(dates) + 1), unit="column")


def _first_row(
    rows: list[list[str]], at: int, is_day: list[bool], under_header: bool = False
) -> int:
    """The first row of data. A date in a title is not one, and a row with a broken date is."""

    def values(row: int) -> list[str]:
        return [cell for n, cell in enumerate(rows[row]) if cell and n != at]

    def has_values(row: int) -> bool:
        return any(is_number(cell) or is_missing(cell) for cell in values(row))

    dated = [row for row in range(len(rows)) if is_day[row]]
    start = next((row for row in dated if has_values(row)), dated[0] if dated else len(rows))
    while start > 0:
        cell, numbers = rows[start - 1][at], [v for v in values(start - 1) if is_number(v)]
        has_header = any(role_of(row[at]) == "date" for row in rows[: start - 1])
        codes = all(number.isdigit() for number in numbers)  # as tickers may be
        is_broken = (
            numbers
            and role_of(cell) is None
            and (has_header or not codes or cell[:2].isdigit())
            and not _is_metadata([row[at] for row in rows[:start]], under_header)
        )
        if not (is_broken or (is_day[start - 1] and start > 1)):
            break
        start -= 1
    return start


def _is_metadata(labels: list[str], under_header: bool) -> bool:
    """Whether the last of these leads a row such as 'Decimals, 4', and is no broken date."""
    if not labels[-1] or re.search(r"\d", labels[-1]):
        return False
    return under_header or any(says(c, "metadata") or c.endswith(":") for c in labels[-2:])


def _dated_rows(body: Grid, at: int, above: list[list[str]], reading: Reading) -> Grid:
    """Leave out footers, remarks and repeated headers. What else lacks a date is refused later."""
    undated = undated_rows(body.columns[at])
    if len(undated) == len(body):
        raise NoDatesError(NO_ROWS)
    last = np.setdiff1d(np.arange(len(body)), undated, assume_unique=True)[-1]
    if not 0 < len(undated) <= max(HEAD_ROWS * 50, len(body) // 2):
        return body
    headers, remarks, footers = [], [], []
    for row, text in zip(undated.tolist(), body.rows(undated), strict=True):
        looks_dated = re.fullmatch(r"\d[\w\-/.: ]{0,24}", text[at]) and not re.search(
            r"[^\W\d]{4}", text[at]
        )
        if text in above:
            headers.append(row)
        elif row > last and not looks_dated:
            footers.append(row)
        elif not looks_dated and is_remark(text):
            remarks.append(row)
        elif role_of(text[at]) == "date":
            raise DataError(
                f"{body.place(row)} starts a second table: {quote(text)}. Split it off."
            )
    if headers:
        reading.notes.append(f"The header is repeated {len(headers):,} times among the rows.")
    leave_out(body, remarks + footers, reading, what="rows without a date")
    return body.without(headers + remarks + footers)


def _why_no_dates(rows: list[list[str]]) -> str:
    if len(rows) < 2:
        return NO_ROWS
    for number, row in enumerate(rows[:-1]):
        for at in named(row, "date"):
            return f"column {row[at]!r} holds no dates that can be read: {rows[number + 1][at]!r}."
    signs = Counter(cell[0] == "-" for row in rows for cell in row if is_number(cell))
    hint = " The values look like returns or P&L." if 4 * signs[True] > signs[False] else ""
    return f"no column or row holds dates; it begins {quote(rows[0])}.{hint}"
