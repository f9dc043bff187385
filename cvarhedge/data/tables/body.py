"""The rows under a header: which are data, and whether each is whole."""

import re
from collections.abc import Collection, Sequence
from typing import TypeVar

import numpy as np

from cvarhedge.data.cells import HEAD_ROWS, Grid, quote
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.days import is_date
from cvarhedge.data.tables.figures import is_number
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import clean_label
from cvarhedge.errors import DataError, listing

G = TypeVar("G", bound=Grid)
_MOST_RECORDED = 500


def given_header(grid: Grid, reading: Reading) -> int | None:
    """The row that ``header_line`` names; -1 where it says that there is no header."""
    line = reading.options.get("header_line")
    if line is None:
        return None
    if line == 0:
        return -1
    if line not in grid.lines[:HEAD_ROWS]:
        raise DataError(f"header_line is {line}, but that {grid.unit} is empty or too far down.")
    return int(np.searchsorted(grid.lines, line))


def note_header(
    grid: Grid, used: Sequence[int], start: int, reading: Reading, *, quietly: bool = False
) -> None:
    """Record which of the rows above the data gave the names, and which were passed over.

    With ``quietly``, values above the header are expected, as in the preamble of a report.
    """
    reading.facts["header"] = " and ".join(map(grid.place, sorted(used))) or "none"
    if skipped := [quote(grid.head[row], 40) for row in range(start) if row not in used]:
        reading.notes.append(f"Passed over titles and other headers: {listing(skipped, 4)}.")
    for row in sorted(set(range(start)) - set(used)):
        cells, under_header = grid.head[row], row > max(used, default=start)
        values = sum(is_number(cell) and not cell.isdigit() for cell in cells)
        if (values > 1 and not quietly) or (under_header and (values or any(map(is_date, cells)))):
            shown = f"{grid.place(row)} ({quote(cells, 40)})"
            reading.warnings.append(f"Left out {shown} as a title, though it holds values.")


def leave_out(grid: G, rows: Sequence[int] | np.ndarray, reading: Reading, *, what: str) -> G:
    """Remove rows that are not data: with a note if they are prose, else with a warning."""
    if not len(rows):
        return grid
    cells = record(grid, rows, what, reading)
    shown = [
        f"{grid.place(row)} ({quote(text, 40)})" for row, text in zip(rows, cells, strict=False)
    ]
    shown += [""] * (len(rows) - len(shown))
    has_numbers = any(is_number(cell) for text in cells for cell in text)
    (reading.warnings if has_numbers else reading.notes).append(
        f"Left out {what}: {listing(shown, 4)}."
    )
    return grid.without(rows)


def record(
    grid: Grid, rows: Sequence[int] | np.ndarray, what: str, reading: Reading
) -> list[list[str]]:
    """Keep the first of these rows for ``inspect`` to show, and return their cells."""
    cells = grid.rows(np.array(rows[:_MOST_RECORDED]))
    for row, text in zip(rows, cells, strict=False):
        reading.set_aside.append((grid.place(row), what, quote(text, 80)))
    return cells


def is_remark(row: list[str]) -> bool:
    """Whether a row is a comment or a sentence, such as a footer."""
    cells = [cell for cell in row if cell]
    if re.match(r"(#|\*|※|//|©)(\s|\w\w)", cells[0]) and not any(map(is_number, cells[1:])):
        return not cells[0].upper().startswith("#N")
    labelled = re.match(r"(source|notes?|출처|자료|주|단위)\s*([:)]|$)", cells[0], re.IGNORECASE)
    is_prose = len(cells) == 1 and not is_number(cells[0]) and re.search(r"\s|:", cells[0])
    return bool(is_prose or (labelled and not any(map(is_number, cells[1:]))))


def assemble(
    body: Grid,
    header: list[list[str]],
    reading: Reading,
    *,
    security: str | None = None,
    optional: Collection[int] = (),
) -> Table:
    """Put a body under its names. Refuse uneven rows, and drop columns of nothing at all.

    The rows in ``optional`` may stop short.
    """
    header = [[clean_label(name) for name in row] for row in header]
    has_name = [any(parts) for parts in zip(*header, strict=True)]
    keep = [at for at, c in enumerate(body.columns) if has_name[at] or not c.blank().all()]
    if body.widths is not None and any(has_name):
        _require_even(body, body.widths, int(np.flatnonzero(has_name)[-1]) + 1, optional)
    return Table(
        [body.columns[at] for at in keep],
        body.lines,
        unit=body.unit,
        header=[[row[at] for at in keep] for row in header],
        reading=reading,
        security=security,
    )


def _require_even(body: Grid, widths: np.ndarray, named: int, optional: Collection[int]) -> None:
    short = widths < named
    short[list(optional)] = False
    if short.any():
        row = int(short.argmax())
        cause = (
            "Is the file cut short?" if row == len(body) - 1 else "Which are missing is unknown."
        )
        raise DataError(
            f"{body.place(row)} has {widths[row]} cells, but the header has {named}. {cause}"
        )
    for column in body.columns[named:]:
        if not (blank := column.blank()).all():
            row = int(blank.argmin())
            raise DataError(
                f"{body.place(row)} has {widths[row]} cells, but the header names {named}. "
                "Is a name missing, or does a cell hold the delimiter without quotes?"
            )
