"""Columns of dates. One order of day and month, found from the evidence, holds for a table."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from cvarhedge.data.cells import Column
from cvarhedge.data.options import advice
from cvarhedge.data.tables.days import ORDERS, Candidates, candidates, may_be_date, without_months
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import is_missing
from cvarhedge.errors import DataError


def undated_rows(column: Column) -> np.ndarray:
    """The rows of a column of dates that cannot be read as one."""
    if _iso_dates(column) is not None:
        return np.arange(0)
    codes, cells = column.distinct()
    return np.flatnonzero(~np.array([may_be_date(cell) for cell in cells], dtype=bool)[codes])


def read_dates(
    table: Table, positions: Sequence[int], *, months: bool = False, blanks: bool = False
) -> list[pd.DatetimeIndex]:
    """Read columns of dates in one order of day and month.

    The first may have no blanks, unless ``blanks``. With ``months``, a month is its last day.
    """
    plain = [_iso_dates(table.columns[at]) for at in positions]
    if len(whole := [dates for dates in plain if dates is not None]) == len(plain):
        table.reading.facts["dates"] = "ISO"
        return whole
    columns = [table.columns[at].distinct() for at in positions]
    found = {cell: candidates(cell) for _, cells in columns for cell in cells}
    if months and any(re.fullmatch(r"\d{4}\.(09|11)", cell) for cell in found):
        # As a number, the month 2023.10 loses its zero.
        found |= {cell: candidates(cell + "0") for cell in found if cell[4:] == ".1"}
    if not months:
        found = {cell: without_months(entry) for cell, entry in found.items()}
    order = _order(found, table, table.names[positions[0]])
    result = []
    for at, (codes, cells) in zip(positions, columns, strict=True):
        days = [found[cell].dates.get(found[cell].form or order or "") for cell in cells]
        optional = blanks or at != positions[0]
        blank = np.array([optional and is_missing(cell) for cell in cells], dtype=bool)
        unread = np.array([day is None for day in days], dtype=bool) & ~blank
        problem = "is not a date" + (f" in the order {ORDERS[order]}" if order else "")
        table.refuse(unread[codes], at, problem)
        result.append(pd.DatetimeIndex(days).as_unit("ns")[codes])
    forms = {entry.form or ORDERS[order or "ymd"] for entry in found.values() if entry.dates}
    table.reading.facts["dates"] = "; ".join(sorted(forms))
    _warn_of_shift(table, result[0], columns[0][1])
    return result


def _iso_dates(column: Column) -> pd.DatetimeIndex | None:
    """The fast path: every cell is exactly YYYY-MM-DD."""
    if column.text.null_count:
        return None
    try:
        days = np.asarray(column.text.cast(pa.date32()).cast(pa.timestamp("ns")))
    except pa.ArrowInvalid:
        return None
    return pd.DatetimeIndex(days)


def _order(found: dict[str, Candidates], table: Table, name: str) -> str | None:
    """The order of day, month and year in the cells that do not state their own."""
    open_cells = {cell: e.dates for cell, e in found.items() if e.dates and not e.form}
    if not open_cells:
        return None
    if given := table.reading.options.get("date_order"):
        return given
    fits = {order: sum(order in dates for dates in open_cells.values()) for order in ORDERS}
    orders = [order for order, count in fits.items() if count == max(fits.values())]
    if fits[orders[0]] < len(open_cells):
        return orders[0]  # the cells that do not fit it are refused one by one
    readings = {order: [dates[order] for dates in open_cells.values()] for order in orders}
    if len(open_cells) > 2:
        # 13/01/20, 14/01/20, 15/01/20 are days in a row, not the 20th of January in three years.
        steps = {
            o: np.median(np.abs(np.diff([d.toordinal() for d in readings[o]]))) for o in orders
        }
        orders = [order for order in orders if steps[order] < 360] or orders
    if "ym" in orders and (
        len({day.year for day in readings["ym"]}) > 1 or re.search("(?i)mon|yyyymm$|[월月]$", name)
    ):
        return "ym"
    for row, cell in enumerate(open_cells):
        meanings = sorted({readings[order][row] for order in orders})
        if len(meanings) > 1:
            raise DataError(
                f"the dates are ambiguous: {cell!r} may be "
                f"{' or '.join(f'{day.day} {day:%B %Y}' for day in meanings)}, and no other date "
                f"settles the order of day and month. Give {advice('date_order', *orders)}."
            )
    _refuse_half_converted(found, readings[orders[0]])
    return orders[0]


def _refuse_half_converted(found: dict[str, Candidates], written: list[date]) -> None:
    """A spreadsheet set to the other order swaps the dates it can, and leaves the rest as text."""
    converted = [day for entry in found.values() if entry.form for day in entry.dates.values()]
    if converted and all(day.day > 12 for day in written) and all(d.day <= 12 for d in converted):
        raise DataError(
            "only the dates up to the 12th of a month are stored as dates, so a spreadsheet has "
            "probably swapped their day and month. Export the data again; if they are right, "
            f"give {advice('date_order', 'dmy', 'mdy')}."
        )


def _warn_of_shift(table: Table, dates: pd.DatetimeIndex, cells: list[str]) -> None:
    """Midnight in Seoul is the afternoon before in UTC, which turns Mondays into Sundays."""
    if cells and (":" in cells[0] or "Unix" in table.reading.facts["dates"]):
        weekdays = set(dates.day_of_week)
        if 6 in weekdays and not weekdays & {4, 5}:
            table.reading.warnings.append(
                "The dates include Sundays and no Fridays. If the times were converted from the "
                "market's zone, every date is a day early."
            )
