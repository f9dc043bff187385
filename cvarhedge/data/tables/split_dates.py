"""Dates that no cell gives alone: those split over columns, and months written as Jan-23."""

import re
from dataclasses import replace
from itertools import pairwise

from cvarhedge.data.cells import Column, Grid
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.days import day_in, is_date
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import named
from cvarhedge.errors import listing

_SHORT_MONTH = r"^[A-Za-z]{3}-\d\d$"


def with_whole_dates(grid: Grid, reading: Reading) -> Grid | None:
    """The grid with such dates spelled out in one column, if it has any."""
    for row, names in enumerate([grid.names] if isinstance(grid, Table) else grid.possible_headers):
        year, month, day = (named(names, part)[:1] for part in ("year", "month", "day"))
        if year and month:
            return _joined(grid, row, year + month + day, reading)
    return _with_long_years(grid)


def _joined(grid: Grid, header: int, parts: list[int], reading: Reading) -> Grid | None:
    rows = zip(*(grid.columns[at].strings() for at in parts), strict=True)
    # A title or a footer has only its first cell, and stays as it is.
    dates = ["-".join(map(_padded, row)) if any(row[1:]) else row[0] for row in rows]
    if not any(map(is_date, dates[: header + 30])):
        return None
    kept = [at for at in range(len(grid.columns)) if at not in parts[1:]]
    if isinstance(grid, Table):
        names, plain = grid.names, ["date" if at == parts[0] else grid.names[at] for at in kept]
        grid = replace(grid, header=[plain])
    else:
        names, dates[header] = grid.head[header], "date"
        if grid.widths is not None:
            grid = replace(grid, widths=grid.widths - sum(grid.widths > at for at in parts[1:]))
    reading.notes.append(f"Took the dates from {listing(names[at] for at in parts)}.")
    columns = [Column.of(dates) if at == parts[0] else grid.columns[at] for at in kept]
    return replace(grid, columns=columns)


def _padded(part: str) -> str:
    number = re.fullmatch(r"M?(\d+)(\.0)?", part)
    return number[1].zfill(2) if number else part


def _with_long_years(grid: Grid) -> Grid | None:
    """Jan-23 may be a day as well, but days do not run a month or a quarter apart."""
    if not grid.columns or (marks := grid.columns[0].matches(_SHORT_MONTH)).sum() < 3:
        return None
    days = [day_in(f"1-{cell}", "dmy") for cell in grid.columns[0][marks.nonzero()[0]].strings()]
    months = [12 * day.year + day.month for day in days if day]
    steps = {abs(after - before) for before, after in pairwise(months)}
    if None in days or steps not in ({1}, {3}):
        return None
    return grid.with_column(0, grid.columns[0].with_text(marks, [f"{day:%Y-%m}" for day in days]))
