"""The rows of a report that are no data: headings of sections, tagged lines and closing notes."""

import re

import numpy as np

from cvarhedge.data.cells import HEAD_ROWS, Grid
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.body import leave_out
from cvarhedge.data.tables.figures import is_number
from cvarhedge.data.vocabulary import CELLS, named, says, simplify

_TICKER = re.compile(r"[A-Z0-9.\-/]{1,7}")


def without_sections(
    body: Grid, names: list[str], reading: Reading
) -> tuple[Grid, list[tuple[int, str]]]:
    """The rows of data, and the line and text of each heading among them."""
    if not len(body) or sum(map(bool, names)) < 3:
        return body, []
    body = _without_notes(_one_level(_untagged(body, names, reading), names, reading), reading)
    rows, filled = np.arange(len(body)), np.zeros(len(body), dtype=int)
    for column in body.columns:
        filled = filled + ~(column[rows] if len(rows) < len(body) else column).blank()
        rows, filled = rows[filled < 2], filled[filled < 2]
    texts = {int(row): "".join(cells) for row, cells in zip(rows, body.rows(rows), strict=True)}
    end = len(body)
    while texts.pop(end - 1, None):  # what nothing follows is a footer
        end -= 1
    headings = {row: text for row, text in texts.items() if _is_heading(text)}
    data = leave_out(body, list(headings), reading, what="headings")
    return data, [(body.lines[n], text) for n, text in headings.items()]


def may_stop_short(body: Grid, names: list[str]) -> list[int]:
    """The short rows that are totals or cash, which reports often leave unfinished."""
    if body.widths is None:
        return []
    short = np.flatnonzero(body.widths < len(names))
    short = short[body.widths[short] <= max(at for at, name in enumerate(names) if name)]
    return [
        row
        for row, cells in zip(short.tolist(), body.rows(short), strict=True)
        if any(says(c, "total") or says(c, "cash") or says(c, "not_held") for c in cells[:4])
    ]


def _is_heading(text: str) -> bool:
    """A lone ticker is a row whose values are missing, and is refused as one."""
    kinds = ("stock", "option", "future", "cash", "bond", "other", "call", "put", "long", "short")
    return not _TICKER.fullmatch(text) or any(says(text, kind) for kind in kinds)


def _untagged(body: Grid, names: list[str], reading: Reading) -> Grid:
    """Under a line tagged Header, only the lines tagged Data are rows."""
    for name, column in zip(names[:2], body.columns, strict=False):
        if name.lower() == "header":
            others = np.flatnonzero(column.map(str.lower) != "data")
            return leave_out(body, others, reading, what="totals and notes")
    return body


def _one_level(body: Grid, names: list[str], reading: Reading) -> Grid:
    """A position and its lots, or an order and its executions, must not both be counted."""
    for at in named(names, "detail")[:1]:
        levels = body.columns[at].map(simplify)
        if kept := next((level for level in CELLS["level"] if level in levels), None):
            others = np.flatnonzero(levels != kept)
            return leave_out(body, others, reading, what=f"rows that are not of the level {kept!r}")
    return body


def _without_notes(body: Grid, reading: Reading) -> Grid:
    """Blocks of labels and values may stand apart under a table: 'Net value, 1200'."""
    gaps = np.flatnonzero(np.diff(body.lines[-HEAD_ROWS:]) > 1) + max(len(body) - HEAD_ROWS, 0) + 1
    stop = len(body)
    for start in gaps[::-1] if len(body.columns) > 3 else []:
        rows = body.rows(slice(start, stop))
        is_prose = not any(any(row[2:]) or is_number(row[1]) for row in rows)
        if is_prose and any(len(row[1].split()) > 3 and row[1].endswith(".") for row in rows):
            stop = start  # footnotes, each after its mark
            continue
        if any(
            any(row[2:]) or not re.search(r"[^\W\d][ :]", row[0] + " " * (not row[1]))
            for row in rows
        ):
            break
        if any(_TICKER.fullmatch(row[0]) or (row[1] and row[0].isupper()) for row in rows):
            break
        stop = start
    return leave_out(body, list(range(stop, len(body))), reading, what="notes under the table")
