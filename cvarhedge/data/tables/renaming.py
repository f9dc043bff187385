"""The option ``read_as``: a header takes the name of the meaning that the user gives it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cvarhedge.data.cells import SPACES, Grid
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import simplify
from cvarhedge.errors import listing


def renamed(grid: Grid, meanings: Mapping[str, str], reading: Reading) -> Grid:
    """Rename these headers wherever they stand, and any beside them that had the same name."""
    wanted = {str(name).strip().lower(): meaning for name, meaning in meanings.items()}
    found: dict[str, str] = {}

    def rename(row: list[str]) -> list[str]:
        given = {cell: wanted[cell.lower()] for cell in row if cell.lower() in wanted}
        found.update(given)
        taken = {simplify(meaning) for meaning in given.values()}
        names = {cell: f"unused {cell}" for cell in row if simplify(cell) in taken}
        names |= {cell: f"unused {cell}" if to == "unused" else to for cell, to in given.items()}
        return [names.get(cell, cell) for cell in row]

    if isinstance(grid, Table):
        grid = replace(grid, header=list(map(rename, grid.header)))
    else:
        marks = np.zeros(len(grid), dtype=bool)
        for column in grid.columns:
            cells = pc.utf8_lower(pc.utf8_trim(column.text, SPACES))
            marks |= np.asarray(pc.is_in(cells, pa.array(list(wanted))))
        if marks.any():
            rows = map(rename, grid.rows(np.flatnonzero(marks)))
            pairs = zip(grid.columns, zip(*rows, strict=True), strict=True)
            grid = replace(grid, columns=[old.with_text(marks, new) for old, new in pairs])
    if found:
        reading.notes.append(f"Read {listing(f'{old} as {new}' for old, new in found.items())}.")
    return grid
