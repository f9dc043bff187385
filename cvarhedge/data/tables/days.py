"""What day one cell may mean. A time or zone is dropped, which keeps the local trading date."""

import calendar
import re
import unicodedata
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

ORDERS = {"ymd": "year, month, day", "dmy": "day, month, year", "mdy": "month, day, year"}
ORDERS["ym"] = "year, month"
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
_MONTH = [
    re.compile(r"(?P<year>\d{4})(?:[-/m]|-m|[년年] ?| |\. ?)(?P<month>\d\d?|[a-zä]{3,9})[월月]?"),
    re.compile(r"(?P<month>\d\d?(?=[-/])|[a-zä]{3,9})[-/., ]*(?P<year>\d{4})"),
    re.compile(r"(?P<year>\d{4})[- ]?q(?P<quarter>[1-4])"),
]
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_SHORT_NUMBER = re.compile(r"(?!(19|20)\d\d\.[01]\d$)-?\d{1,4}(\.\d*)?")
_DECIMAL = re.compile(r"-?\d{1,7}\.\d*")
_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d+)?")
_UNIX = re.compile(r"(\d{9,10})(\d{3}){0,3}")  # in seconds, or down to nanoseconds
_EXCEL_EPOCH, _UNIX_EPOCH = date(1899, 12, 30), date(1970, 1, 1)
_CENTURY_PIVOT = 50  # 49 is 2049, and 50 is 1950


class Candidates(NamedTuple):
    """What a cell may mean: one date under the key ``form``, or one for each possible order."""

    form: str | None
    dates: dict[str, date]


_NO_DATE = Candidates(None, {})


def is_date(cell: str) -> bool:
    """Whether a cell is a date on its face. A bare number such as 45292 is not."""
    if len(cell) < 6 or _DECIMAL.fullmatch(cell):
        return False
    found = candidates(cell)
    is_bare = cell.replace(".", "", 1).replace(",", "", 1).isdigit()
    return bool(found.dates) and (not is_bare or found.form == "compact")


def may_be_date(cell: str) -> bool:
    """Whether a cell can be read as a date in a column known to hold dates."""
    return bool(candidates(cell).dates)


def are_serial_dates(cells: Sequence[str]) -> bool:
    """Whether bare numbers run as Excel's day numbers do, and as no price does."""
    if len(cells) < 3 or not all(map(_SERIAL.fullmatch, cells)):
        return False
    steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    steps = steps[steps != 0]
    one_way = len(steps) > 1 and abs(np.sign(steps).sum()) == len(steps)
    return bool(one_way and 1 <= np.median(np.abs(steps)) <= 7)


def are_months(cells: Sequence[str]) -> bool:
    """Whether bare numbers run as months such as 202301 do, and as no price or code does."""
    if len(cells) < 2 or not all(re.fullmatch(r"(18|19|20)\d\d(0[1-9]|1[012])", c) for c in cells):
        return False
    steps = np.abs(np.diff([12 * int(cell[:4]) + int(cell[4:]) for cell in cells]))
    return bool(steps.any()) and np.median(steps[steps > 0]) in (1, 3, 12)


def day_in(cell: str, order: str) -> date | None:
    """The day that one cell names, in this order where the cell allows several."""
    dates = without_months(candidates(cell)).dates
    return dates.get(order) or next(iter(dates.values()), None)


def candidates(cell: str) -> Candidates:
    """Every date that a cell may mean."""
    if _ISO.fullmatch(cell):
        return _one("ISO", _date(cell[:4], cell[5:7], cell[8:]))
    if len(cell) > 60 or _SHORT_NUMBER.fullmatch(cell):
        return _NO_DATE
    cell = " ".join(_WEEKDAY.sub("", unicodedata.normalize("NFKC", cell).lower()).split())
    cell = _TIME.sub("", cell).removesuffix(".0" if cell.count(".") == 1 else "")
    if parts := _PARTS.fullmatch(cell):
        return _from_parts(*parts.groups(), year_first="년" in cell or "年" in cell)
    if month := next(filter(None, (pattern.fullmatch(cell) for pattern in _MONTH)), None):
        number = month.groupdict().get("month") or str(3 * int(month["quarter"]))
        return _one(ORDERS["ym"], _month_end(month["year"], number))
    if _SERIAL.fullmatch(cell):
        return _one("Excel serial", _EXCEL_EPOCH + timedelta(int(cell[:5])))
    if not (cell.isascii() and cell.isdigit()):
        return _NO_DATE
    if len(cell) in (8, 12, 14) and (day := _date(cell[:4], cell[4:6], cell[6:8], 1900, 2100)):
        return _one("compact", day)
    if len(cell) in (6, 8):
        found = _from_parts(cell[:2], cell[2:4], cell[4:], year_first=False)
        end = _month_end(cell[:4], cell[4:])
        return Candidates(None, found.dates | {"ym": end}) if end and len(cell) == 6 else found
    if unix := _UNIX.fullmatch(cell):
        day = _UNIX_EPOCH + timedelta(seconds=int(unix[1]))
        return _one("Unix time, in UTC", day if day.year < 2100 else None)
    return _NO_DATE


def _from_parts(first: str, second: str, third: str, *, year_first: bool) -> Candidates:
    if year_first or (len(first) == 4 and first.isdigit()):
        return _one(ORDERS["ymd"], _date(first, second, third))
    if not first.isdigit():
        return _one("month name", _date(third, first, second))
    if not second.isdigit():
        return _one("month name", _date(third, second, first))
    readings = {
        "dmy": _date(third, second, first),
        "mdy": _date(third, first, second),
        "ymd": _date(first, second, third),
    }
    return Candidates(None, {order: day for order, day in readings.items() if day})


def _month_end(year: str, month: str) -> date | None:
    first = _date(year, month, "1", 1800, 2100)
    return first and first.replace(day=calendar.monthrange(first.year, first.month)[1])


def without_months(found: Candidates) -> Candidates:
    """Only the meanings that name a day."""
    days = {key: day for key, day in found.dates.items() if key not in ("ym", ORDERS["ym"])}
    return Candidates(found.form, days) if days else _NO_DATE


def _one(form: str, day: date | None) -> Candidates:
    return Candidates(form, {form: day}) if day else _NO_DATE


def _date(year: str, month: str, day: str, earliest: int = 1700, latest: int = 2250) -> date | None:
    try:
        number = int(year)
        if len(year) == 2:
            number += 2000 if number < _CENTURY_PIVOT else 1900
        found = date(number, _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
    return found if earliest <= number <= latest and len(day) <= 2 else None
