"""A table's known columns as dates, names and numbers, under their standard names."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from cvarhedge.data.tables.dates import read_dates
from cvarhedge.data.tables.numbers import is_text, number_frame
from cvarhedge.data.tables.table import Table
from cvarhedge.errors import listing


def typed_frame(
    table: Table, found: dict[str, int], dates: Collection[str], texts: Collection[str]
) -> pd.DataFrame:
    """The found columns under their standard names, then any other columns of numbers."""
    table.require_rows()
    columns: dict[str, object] = {}
    if dated := [role for role in dates if role in found]:
        columns |= zip(dated, read_dates(table, [found[role] for role in dated]), strict=True)
    for role in found.keys() & texts:
        columns[role] = table.columns[found[role]].names()
    numeric = [at for role, at in found.items() if role not in columns]
    for at in numeric:
        if is_text(table.columns[at]):
            table.refuse(~table.columns[at].blank(), at, "is not a number")
    unknown = [at for at, name in enumerate(table.names) if name and at not in found.values()]
    words = [at for at in unknown if is_text(table.columns[at]) or table.names[at] in found]
    if words:
        table.reading.notes.append(f"Did not use {listing(table.names[at] for at in words)}.")
    extras = [at for at in unknown if at not in words]
    roles = {at: role for role, at in found.items()}
    renamed = replace(table, header=[[roles.get(at, name) for at, name in enumerate(table.names)]])
    frame = number_frame(renamed, numeric + extras, optional=extras).assign(**columns)
    return frame[[*found, *frame.columns.difference(list(found), sort=False)]]
