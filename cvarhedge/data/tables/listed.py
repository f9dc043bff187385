"""Find a table whose rows are not dates: scenarios, holdings, option quotes."""

from collections.abc import Collection
from dataclasses import replace
from statistics import mode

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cvarhedge.data.cells import HEAD_ROWS, Grid, quote
from cvarhedge.data.options import advice
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.tables.body import (
    assemble,
    given_header,
    is_remark,
    leave_out,
    note_header,
    record,
)
from cvarhedge.data.tables.days import is_date
from cvarhedge.data.tables.figures import is_number
from cvarhedge.data.tables.sections import may_stop_short, without_sections
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import (
    OPTION_TYPES,
    TOTALS,
    is_header_word,
    is_missing,
    named,
    role_of,
    simplify,
)
from cvarhedge.errors import DataError


def listed_table(
    grid: Grid,
    reading: Reading,
    roles: Collection[str],
    *,
    summaries: Collection[str] = TOTALS,
    header: int | None = None,
    sections: bool = False,
) -> Table:
    """Return the table under the row ``header``, or else the one that names most of ``roles``.

    A row at the end whose first word is one of ``summaries`` is left out with a warning. With
    ``sections``, the rows may stand under headings, as they do in a report.
    """
    if isinstance(grid, Table):
        return grid
    if not len(grid):
        raise NoTableError("there is nothing in it.")
    row = given_header(grid, reading) if header is None else header
    row = _by_roles(grid.head, roles) if row is None else row
    row = _by_shape(grid, has_text=bool(roles)) if row is None else row
    start = row + 1 + (row >= 0 and _has_units(grid.head[row + 1 : row + 3]))
    note_header(grid, [row] if row >= 0 else [], start, reading, quietly=sections)
    if row >= 0:
        names = grid.head[row]
    else:
        reading.warnings.append("There is no header, so the columns are named by their number.")
        names = [str(n + 1) if not c.blank().all() else "" for n, c in enumerate(grid.columns)]
    body, above = grid.take(slice(start, None)), grid.head[: max(row, 0)]
    if not sections:
        return assemble(_data_rows(body, names, summaries, reading), [names], reading)
    for join in (_with_types, _with_corner) if row >= 0 else ():
        if len(body) and (joined := join(names, body.rows(slice(1))[0])):
            names, body = joined, body.take(slice(1, None))
    body, headings = without_sections(body, names, reading)
    body = _data_rows(body, names, summaries, reading)
    titles = [
        (grid.lines[n], "".join(cells)) for n, cells in enumerate(above) if _filled(cells) == 1
    ]
    table = assemble(body, [names], reading, optional=may_stop_short(body, names))
    return replace(table, above=above, headings=titles + headings)


def _with_types(names: list[str], below: list[str]) -> list[str]:
    """Quotes pivoted by their type have a second row of names, all calls and puts."""
    if len(names) > 2 and all(cell.lower() in OPTION_TYPES for cell in below[1:]):
        return [names[0], *map(" ".join, zip(names[1:], below[1:], strict=True))]
    return []


def _with_corner(names: list[str], below: list[str]) -> list[str]:
    """Under two rows of names, pandas gives the index's name a third."""
    pairs = list(zip(names, below, strict=True))
    if any(cell for _, cell in pairs) and all(not c or (not n and role_of(c)) for n, c in pairs):
        return [name or cell for name, cell in pairs]
    return []


def _has_units(rows: list[list[str]]) -> bool:
    """Whether the first of two rows has a word, such as USD, over every number of the second."""
    over = [above for above, cell in zip(*rows, strict=True) if is_number(cell)] if rows[1:] else []
    return len(over) > 1 and not any(is_number(cell) or is_missing(cell) for cell in over)


def _by_roles(rows: list[list[str]], roles: Collection[str]) -> int | None:
    """A title such as 'Date, 2024-01-02' has a known word too, but fewer, or a value beside it."""
    width = _usual_width(rows)
    scores = [
        sum(bool(named(row, role)) for role in roles)
        * (2 * _filled(row) > width or _is_corner(row, width))
        if roles and any(map(is_header_word, row)) and not any(map(_is_value, row))
        else 0
        for row in rows
    ]
    return int(np.argmax(scores)) if any(scores) else None


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _by_shape(grid: Grid, *, has_text: bool) -> int:
    """The last full row of names before the values begin, or -1 if they begin at once."""
    rows, width = grid.head, _usual_width(grid.head)
    full = [n for n, row in enumerate(rows) if 2 * _filled(row) > width or _is_corner(row, width)]
    has_numbers = [any(map(is_number, row)) for row in rows]
    if not any(has_numbers[n] for n in full):
        return -1 if has_text else full[0]
    names: list[int] = []
    for n, following in zip(full, [*full[1:], None], strict=True):
        wordy = not has_numbers[n] and not any(is_date(c) or is_missing(c or "x") for c in rows[n])
        after_gap = n > 0 and grid.lines[n] > grid.lines[n - 1] + 1
        if wordy or (names and after_gap and _has_codes(rows[n : n + 2])):
            names.append(n)
        elif names or following is None or has_numbers[following] or not rows[n][0][:1].isalpha():
            break
    if names:
        distinct = [n for n in names if len(set(filter(None, rows[n]))) == _filled(rows[n])]
        return (distinct or names)[-1]
    return full[0] if not has_text and _are_codes(grid, full[0]) else -1


def _names_a_number(rows: list[list[str]]) -> bool:
    """Whether the first of two rows has a word over a number of the second."""
    pairs = zip(rows[0], rows[-1], strict=True)
    return any(is_number(under) and not (is_number(c) or is_missing(c)) for c, under in pairs)


def _has_codes(rows: list[list[str]]) -> bool:
    return _names_a_number(rows) and all(c.isdigit() for c in rows[0] if is_number(c))


def _are_codes(grid: Grid, row: int) -> bool:
    """Whether a first row with numbers in it names the columns, as 005930 or 0, 1, 2 do."""
    cells, below = grid.head[row], grid.head[row + 1 :]
    numbers = [cell for cell in cells if is_number(cell)]
    if _names_a_number(grid.head[row : row + 2]):
        return True
    if not all(map(str.isdigit, numbers)) or len(set(numbers)) < len(numbers):
        return False
    if (
        not cells[0]
        or role_of(cells[0])
        or any(len(number) > 1 and number[0] == "0" for number in numbers)
        or any(is_number(cell) and "." in cell.replace(",", ".") for r in below for cell in r)
    ):
        return True
    raise DataError(
        f"{grid.place(row)} ({quote(cells)}) may be names or values. "
        f"Give {advice('header_line', int(grid.lines[row]))} for names, "
        f"or {advice('header_line', 0)} if there is no header."
    )


def _data_rows(body: Grid, names: list[str], summaries: Collection[str], reading: Reading) -> Grid:
    """Leave out repeated headers and comments, and the remarks and totals at the end."""
    first = next((n for n, name in enumerate(names) if name), 0)
    marks = body.columns[first].text
    odd = np.flatnonzero(np.asarray(_may_be_other(marks, names[first])))
    rows = dict(zip(odd.tolist(), body.rows(odd), strict=True))
    other = [
        n for n, row in rows.items() if row == names or (row[first][0] == "#" and is_remark(row))
    ]
    tail = max(len(body) - HEAD_ROWS, 0)
    lone: list[int] = []
    for n, row in reversed(list(enumerate(body.rows(slice(tail, None)), tail))):
        word = next(filter(None, row))
        if not (simplify(word) in summaries or (is_remark(row) and not is_missing(word))):
            break
        # "AAPL US Equity" with its cell of shares left empty must not pass for a footer in silence.
        (lone if _filled(row) == 1 and ": " not in word else other).append(n)
    if lone:
        places = ", ".join(
            f"{body.place(n)} ({quote(body.rows(slice(n, n + 1))[0])})" for n in lone
        )
        reading.warnings.append(f"Left out as a footer: {places}.")
        record(body, lone, "footer", reading)
    leave_out(body, sorted(set(other)), reading, what="totals, remarks or repeated headers")
    return body.without(sorted({*other, *lone}))


def _may_be_other(cells: pa.Array, name: str) -> pa.Array:
    return pc.or_(pc.equal(cells, name), pc.starts_with(cells, "#")).fill_null(False)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _usual_width(rows: list[list[str]]) -> int:
    counts = [_filled(row) for row in rows]
    return mode(sorted([count for count in counts if count > 1] or counts, reverse=True))


def _is_corner(row: list[str], width: int) -> bool:
    return not row[0] and _filled(row) == width - 1
