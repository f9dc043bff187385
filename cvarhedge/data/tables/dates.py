"""Dates as people write them. A time or zone is dropped, which keeps the local trading date."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from cvarhedge.data.cells import Column
from cvarhedge.data.options import advice
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import is_missing
from cvarhedge.errors import DataError

_ORDERS = {"ymd": "year, month, day", "dmy": "day, month, year", "mdy": "month, day, year"}
_MONTH_NAMES = (
    "january januar|february februar|march märz mrz|april|may mai|june juni|july juli|august"
    "|september sept|october oktober|november|december dezember"
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in names.split()
    for length in (3, None)
}
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b\.?,?|\([월화수목금토일]\)|\w요일")
_TIME = re.compile(
    r"(t|,? +(오전 ?|오후 ?)?)(\d{1,2}:\d\d(:\d\d([.,]\d+)?)?|(?<=\d{8}t)\d{4,6}) ?([ap]m)?"
    r" ?(z|[a-z]{2,5})? ?([-+]\d\d?(:?\d\d)?)? ?(\[?[a-z]+/[a-z_]+\]?|[a-z]{3,4})?$"
)
_PARTS = re.compile(
    r"(\d{1,4}|[a-zä]{3,9})(?:st|nd|rd|th)?(?:[-/.,년年] ?| |(?<=\d)(?=[a-z]))"
    r"(\d{1,2}|[a-zä]{3,9})(?:st|nd|rd|th)?(?:\.?[-/.,월月] ?| |(?<=[a-z])(?=\d))(\d{1,4})[.일日]?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_SHORT_NUMBER = re.compile(r"-?\d{1,4}(\.\d*)?")
_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d+)?")
_UNIX = re.compile(r"\d{9,10}|\d{12,13}")
_EXCEL_EPOCH, _UNIX_EPOCH = date(1899, 12, 30), date(1970, 1, 1)
_CENTURY_PIVOT = 50  # 49 is 2049, and 50 is 1950


class _Candidates(NamedTuple):
    """What a cell may mean: one date under the key ``form``, or one for each possible order."""

    form: str | None
    dates: dict[str, date]


_NO_DATE = _Candidates(None, {})


def is_date(cell: str) -> bool:
    """Whether a cell is a date on its face. A bare number such as 45292 is not."""
    found = _candidates(cell)
    is_bare = cell.replace(".", "", 1).replace(",", "", 1).isdigit()
    return bool(found.dates) and (not is_bare or found.form == "compact")


def are_serial_dates(cells: Sequence[str]) -> bool:
    """Whether bare numbers run as Excel's day numbers do, and as no price does."""
    if len(cells) < 3 or not all(map(_SERIAL.fullmatch, cells)):
        return False
    steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    steps = steps[steps != 0]
    one_way = len(steps) > 1 and abs(np.sign(steps).sum()) == len(steps)
    return bool(one_way and 1 <= np.median(np.abs(steps)) <= 7)


def undated_rows(column: Column) -> np.ndarray:
    """The rows of a column of dates that cannot be read as one."""
    if _iso_dates(column) is not None:
        return np.arange(0)
    codes, cells = column.distinct()
    return np.flatnonzero(~np.array([may_be_date(cell) for cell in cells], dtype=bool)[codes])


def may_be_date(cell: str) -> bool:
    """Whether a cell can be read as a date in a column known to hold dates."""
    return bool(_candidates(cell).dates)


def read_dates(table: Table, positions: Sequence[int]) -> list[pd.DatetimeIndex]:
    """Read columns of dates in one order of day and month. Only the first may have no blanks."""
    plain = [_iso_dates(table.columns[at]) for at in positions]
    if len(whole := [dates for dates in plain if dates is not None]) == len(plain):
        table.reading.facts["dates"] = "ISO"
        return whole
    columns = [table.columns[at].distinct() for at in positions]
    found = {cell: _candidates(cell) for _, cells in columns for cell in cells}
    order = _order(found, table)
    result = []
    for at, (codes, cells) in zip(positions, columns, strict=True):
        days = [found[cell].dates.get(found[cell].form or order or "") for cell in cells]
        blank = np.array([at != positions[0] and is_missing(cell) for cell in cells], dtype=bool)
        unread = np.array([day is None for day in days], dtype=bool) & ~blank
        problem = "is not a date" + (f" in the order {_ORDERS[order]}" if order else "")
        table.refuse(unread[codes], at, problem)
        result.append(pd.DatetimeIndex(days).as_unit("ns")[codes])
    forms = {entry.form or _ORDERS[order or "ymd"] for entry in found.values() if entry.dates}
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


def _candidates(cell: str) -> _Candidates:
    if _ISO.fullmatch(cell):
        return _one("ISO", _date(cell[:4], cell[5:7], cell[8:]))
    if len(cell) > 60 or _SHORT_NUMBER.fullmatch(cell):
        return _NO_DATE
    cell = " ".join(_WEEKDAY.sub("", unicodedata.normalize("NFKC", cell).lower()).split())
    cell = _TIME.sub("", cell).removesuffix(".0" if cell.count(".") == 1 else "")
    if parts := _PARTS.fullmatch(cell):
        return _from_parts(*parts.groups(), year_first="년" in cell or "年" in cell)
    if _SERIAL.fullmatch(cell):
        return _one("Excel serial", _EXCEL_EPOCH + timedelta(int(cell[:5])))
    if not (cell.isascii() and cell.isdigit()):
        return _NO_DATE
    if len(cell) in (8, 12, 14) and (day := _date(cell[:4], cell[4:6], cell[6:8], 1900, 2100)):
        return _one("compact", day)
    if len(cell) in (6, 8):
        return _from_parts(cell[:2], cell[2:4], cell[4:], year_first=False)
    if _UNIX.fullmatch(cell):
        seconds = int(cell) // (1000 if len(cell) > 10 else 1)
        day = _UNIX_EPOCH + timedelta(seconds=seconds)
        return _one("Unix time, in UTC", day if day.year < 2100 else None)
    return _NO_DATE


def _from_parts(first: str, second: str, third: str, *, year_first: bool) -> _Candidates:
    if year_first or (len(first) == 4 and first.isdigit()):
        return _one(_ORDERS["ymd"], _date(first, second, third))
    if not first.isdigit():
        return _one("month name", _date(third, first, second))
    if not second.isdigit():
        return _one("month name", _date(third, second, first))
    readings = {
        "dmy": _date(third, second, first),
        "mdy": _date(third, first, second),
        "ymd": _date(first, second, third),
    }
    return _Candidates(None, {order: day for order, day in readings.items() if day})


def _one(form: str, day: date | None) -> _Candidates:
    return _Candidates(form, {form: day}) if day else _NO_DATE


def _date(year: str, month: str, day: str, earliest: int = 1700, latest: int = 2250) -> date | None:
    try:
        number = int(year)
        if len(year) == 2:
            number += 2000 if number < _CENTURY_PIVOT else 1900
        found = date(number, _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
    return found if earliest <= number <= latest and len(day) <= 2 else None


def _order(found: dict[str, _Candidates], table: Table) -> str | None:
    """The order of day, month and year in the cells that do not state their own."""
    open_cells = {cell: e.dates for cell, e in found.items() if e.dates and not e.form}
    if not open_cells:
        return None
    if given := table.reading.options.get("date_order"):
        return given
    fits = {order: sum(order in dates for dates in open_cells.values()) for order in _ORDERS}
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


def _refuse_half_converted(found: dict[str, _Candidates], written: list[date]) -> None:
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
