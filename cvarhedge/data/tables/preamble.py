"""Dates stated in words: in the lines above a table, in a heading, or in a file's name."""

import re
from datetime import date
from itertools import pairwise
from pathlib import Path

from cvarhedge.data.options import advice
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.days import ORDERS, candidates, without_months
from cvarhedge.data.tables.table import Table
from cvarhedge.errors import DataError

MONTH_NAME = r"(?:jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}"
_YEAR = r"(?:\d{4}|\d\d)"
_DAY = re.compile(
    rf"(?<!\d)(?:\d{{4}}[-/._년年] ?\d\d?[-/._월月] ?\d\d?|(?:19|20)\d{{6}}"
    rf"|\d\d?[-/._]\d\d?[-/._]{_YEAR}|\d\d?\.?[- /]?{MONTH_NAME}\.?[- /,]?{_YEAR}"
    rf"|{MONTH_NAME}\.?[- ]?\d\d?(?:,? |-){_YEAR})(?![\d:])",
    re.IGNORECASE,
)
EXPIRY_LABEL = re.compile(r"(?<![a-z])(exp|ed(?![a-z])|matur|verfall)|만기|到期", re.IGNORECASE)
DATE_LABEL = re.compile(r"as ?(of|at|on)|date|period|stand|기준|일자|日期", re.IGNORECASE)
_OTHER_LABEL = re.compile(r"inception|launch|since|generated|설정일|auflage", re.IGNORECASE)


def dates_in(text: str) -> list[tuple[str, str]]:
    """Each date in a text, with the words that lead up to it."""
    found, start = [], 0
    for match in _DAY.finditer(text):
        if without_months(candidates(day := match[0].replace("_", "-"))).dates:
            found.append((text[start : match.start()], day))
            start = match.end()
    return found


def lines_above(table: Table) -> list[str]:
    """The rows over a table as text. Dates that stand under their labels get a line each."""
    lines: list[str] = []
    for labels, row in pairwise([[], *table.above]):
        pairs = [(over, cell) for over, cell in zip(labels, row, strict=False) if over or cell]
        is_pair = len(pairs) > 1 and all(o and c and not re.search(r"\d", o) for o, c in pairs)
        is_pair = is_pair and not (DATE_LABEL.search(row[0]) or EXPIRY_LABEL.search(row[0]))
        lines += map(" ".join, pairs if is_pair else [row])
    return lines


def stated_date(table: Table) -> str | None:
    """The day that the lines above a table are of; the last of a period."""
    titles = [text for line, text in table.headings if len(table) and line < table.lines[0]]
    titles = [text for text in titles if DATE_LABEL.search(text)]  # a table's own come first
    lines = [dates_in(text) for text in (*titles, *lines_above(table))]
    lines = [[d for d in line if not EXPIRY_LABEL.search(d[0])] for line in lines]
    lines = [line for line in lines if line and not _OTHER_LABEL.search(line[-1][0])]
    labelled = [line for line in lines if DATE_LABEL.search(line[0][0])]
    return (labelled or lines)[0][-1][1] if lines else None


def dates_in_name(reading: Reading) -> list[tuple[str, str]]:
    """The dates in the name of a sheet, or else of its file."""
    return dates_in(reading.facts.get("sheet", "")) or dates_in(Path(reading.source).name)


def day_of(text: str, table: Table, *, latest: date | None = None) -> date:
    """The one day that a stated date means. The file's other dates may settle their order."""
    days, reading = without_months(candidates(text)).dates, table.reading
    above = " ".join(cell for row in table.above for cell in row)
    known: list[str | None] = [reading.options.get("date_order")]
    known += [order for order in days if ORDERS.get(order, "?") in reading.facts.get("dates", "")]
    known += ["mdy"] * bool(re.search(r"\b[ECP][SD]?T\b", above))  # an American time zone
    if order := next((order for order in known if order in days), None):
        return days[order]
    named = {d for _, day in dates_in_name(reading) for d in candidates(day).dates.values()}
    days = {order: day for order, day in days.items() if order != "ymd" or len(days) == 1}
    possible = {day for day in days.values() if day <= (latest or day)} or set(days.values())
    if len(found := possible & named or possible) > 1:
        raise DataError(
            f"the date {text!r} is ambiguous, and no other date settles the order of day and "
            f"month. Give {advice('date_order', *days)}."
        )
    return found.pop()
