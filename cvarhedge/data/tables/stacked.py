"""A file that holds several tables, one under another."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from cvarhedge.data.cells import TITLE_ROWS, Grid, quote
from cvarhedge.data.options import advice
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.tables.days import is_date
from cvarhedge.data.tables.figures import is_number
from cvarhedge.data.tables.listed import listed_table
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import OPTION_TYPES, is_header_word, is_missing, named
from cvarhedge.errors import DataError, listing

_FIGURES = r"^[^\pL]*\d[^\pL]*$"


@dataclass(frozen=True)
class Part:
    """One table: the rows where its titles begin, where its header is, and where it stops."""

    number: int
    top: int
    header: int
    stop: int
    title: str
    names: list[str]

    def has(self, *roles: str) -> bool:
        """Whether some column has one of these meanings."""
        return any(named(self.names, role) for role in roles)


def fitting_tables(
    grid: Grid, reading: Reading, roles: Collection[str], choose: Callable[[list[Part]], list[Part]]
) -> list[Table]:
    """The tables that ``choose`` picks, or the one that the user did. The rest are named."""
    if isinstance(grid, Table):
        return [grid]
    parts = [] if reading.options.get("header_line") is not None else find_parts(grid)
    if len(parts) < 2:
        return [listed_table(grid, reading, roles, sections=True)]
    chosen = given_part(parts, reading) or choose(parts)
    if not chosen:
        raise NoTableError(
            f"none of its tables has the columns needed: {listing(map(_named, parts), 20)}. "
            f"Choose one, as with {advice('table', len(parts))}, to learn which column it lacks."
        )
    report_parts(grid, parts, chosen, reading)
    tables = []
    for part in chosen:
        rows = grid.take(slice(part.top, part.stop))
        table = listed_table(rows, reading, roles, header=part.header - part.top, sections=True)
        preamble = grid.head[: min(part.top, chosen[0].header, TITLE_ROWS)]
        tables.append(replace(table, above=preamble + table.above))
    reading.facts["header"] = listing(grid.place(part.header) for part in chosen)
    return tables


def given_part(parts: list[Part], reading: Reading) -> list[Part]:
    """The table that the option ``table`` names, if it is given."""
    if (number := reading.options.get("table")) is None:
        return []
    if number not in range(1, len(parts) + 1):
        raise DataError(f"table is {number!r}, but there are {listing(map(_named, parts), 20)}.")
    return [parts[number - 1]]


def report_parts(grid: Grid, parts: list[Part], chosen: list[Part], reading: Reading) -> None:
    """Name the tables that were not read."""
    others = [part for part in parts if part not in chosen and part.stop > part.header + 1]
    reading.set_aside += [(grid.place(part.header), "table", _named(part)) for part in others]
    if others and reading.options.get("table") is None:
        reading.warnings.append(
            f"Read {listing(map(_named, chosen))}, and not {listing(map(_named, others))}; "
            f"choose another with {advice('table', others[0].number)}."
        )


def find_parts(grid: Grid) -> list[Part]:
    """Every table of a grid. A file that is one even block under a full header is not searched."""
    is_even = grid.widths is None or not np.ptp(grid.widths)
    if not len(grid) or (is_even and grid.lines[-1] == len(grid) and all(grid.head[0][1:])):
        return []
    rows = np.arange(len(grid))
    for column in grid.columns:
        cells = column[rows] if len(rows) < len(grid) else column
        figures = cells.matches(_FIGURES)
        rows = rows[~figures if cells.stored is None else ~figures & np.isnan(cells.stored)]
    wordy = dict(zip(rows.tolist(), grid.rows(rows), strict=True))
    # Some statements lead each line with its table's title and a tag: "Trades,Header,...".
    tagged = [row for row, cells in wordy.items() if "header" in map(str.lower, cells[:2])]
    return parts_at(grid, tagged or [n for n, row in wordy.items() if _is_header(grid, n, row)])


def parts_at(grid: Grid, headers: list[int]) -> list[Part]:
    """The tables under these rows. A header only repeated, as on a new page, starts none."""
    parts: list[Part] = []
    for header, names in zip(headers, grid.rows(np.array(headers, dtype=int)), strict=True):
        top, title = _titles(grid, header, parts[-1].header if parts else -1)
        if names[1:] and names[1].lower() == "header":
            top, title = header, names[0]
        if parts and top == header and names == parts[-1].names:
            continue
        if parts:
            parts[-1] = replace(parts[-1], stop=top)
        parts.append(Part(len(parts) + 1, top if parts else 0, header, len(grid), title, names))
    return parts


def _is_header(grid: Grid, row: int, cells: list[str]) -> bool:
    names = [cell for cell in cells if cell]
    known = {name.lower() for name in names if is_header_word(name)}
    if len(names) < 2 or any(is_missing(name) or is_date(name) for name in names):
        return False
    if len(known) >= max(2, len(names) / 4):
        return True
    if len(names) < 3 or row + 1 == len(grid):
        return False
    above, below = grid.rows(np.array([max(row - 1, 0), row + 1]))
    is_apart = row == 0 or grid.lines[row] > grid.lines[row - 1] + 1 or sum(map(bool, above)) == 1
    over_numbers = [name for name, cell in zip(cells, below, strict=True) if is_number(cell)]
    return bool(is_apart and over_numbers and all(over_numbers))


def _titles(grid: Grid, header: int, floor: int) -> tuple[int, str]:
    """The first of the rows that head a table, and the nearest title among them."""
    top, titles = header, list[str]()
    while top - 1 > floor and not (titles and grid.lines[top] > grid.lines[top - 1] + 1):
        cells = [cell for cell in grid.rows(slice(top - 1, top))[0] if cell]
        if len(cells) == 1:
            titles += cells
        elif not all(re.sub(r"\W", "", cell.lower()) in OPTION_TYPES for cell in cells):
            break
        top -= 1
    return top, titles[0] if titles else ""


def _named(part: Part) -> str:
    return f"table {part.number} ({quote([part.title] if part.title else part.names, 50)})"
