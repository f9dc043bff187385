"""Choose names among the rows above dated values, which may be titles, tickers, fields or units."""

import re
from dataclasses import dataclass, replace

from cvarhedge.data.cells import Grid
from cvarhedge.data.options import advice
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import PRICE_FIELDS, role_of, says
from cvarhedge.errors import DataError

_TICKER, _FIELD = r"(?P<ticker>.+?)", r"(?P<field>(?i:adj[._ ]?)?[^._ ]+)"
_TICKER_AND_FIELD = [re.compile(f"{a}[._ ]{b}") for a, b in ((_TICKER, _FIELD), (_FIELD, _TICKER))]


@dataclass(frozen=True)
class Header:
    """One row of names, or a row of tickers and a row of their fields."""

    rows: list[list[str]]
    used: list[int]
    security: str | None = None


def choose_header(grid: Grid, at: int, start: int, given: int | None, reading: Reading) -> Header:
    """Name the columns of a grid whose dates are in column ``at`` from row ``start`` on."""
    body = grid.head[start:]
    filled = [n for n in range(len(grid.columns)) if n != at and any(row[n] for row in body)]
    if given == -1 or start == 0:
        reading.warnings.append("There is no header, so the columns are named by their number.")
        names = [str(n + 1) if n in filled else "" for n in range(len(grid.columns))]
        return Header([names], [])
    if given is not None:
        return Header([grid.head[given]], [given])
    rows = grid.head[:start]
    if grid.widths is not None and _lacks_corner(rows[-1], at, filled, grid.widths[start - 1]):
        return Header([["", *rows[-1][:-1]]], [start - 1])
    if not any(2 * sum(bool(row[n]) for n in filled) >= len(filled) for row in rows):
        if any(role_of(row[at]) == "date" for row in rows):
            return Header([rows[-1]], [start - 1])
        raise DataError(
            f"no {grid.unit} above the first date names the columns. Give the one that does "
            f"with header_line= (--header-line), or {advice('header_line', 0)} if none does."
        )
    return _choose(rows, at, filled)


def frame_header(table: Table, at: int) -> Table:
    """Put the levels of a frame's column names in the order of tickers, then fields."""
    filled = [n for n in range(table.index_levels, len(table.columns)) if n != at]
    if len(table.header) == 1:
        return replace(table, header=_split_fields(table.header[0], filled))
    header = _choose(table.header, at, filled)
    if len(header.rows) == 1 and len({header.rows[0][n] for n in filled}) < len(filled):
        return table
    return replace(table, header=header.rows, security=header.security)


def _lacks_corner(row: list[str], at: int, filled: list[int], width: int) -> bool:
    """R writes no name over its row names, so that its header is one cell short."""
    return bool(filled) and width == filled[-1] == len(row) - 1 and role_of(row[at]) != "date"


def _choose(rows: list[list[str]], at: int, filled: list[int]) -> Header:
    def values(row: int) -> list[str]:
        return [rows[row][n] for n in filled if rows[row][n]]

    def labelled(role: str) -> list[int]:
        return [row for row in full if role_of(rows[row][at]) == role]

    full = [row for row in range(len(rows)) if 2 * len(values(row)) >= len(filled)]
    fields = [
        row
        for row in full
        if role_of(rows[row][at]) != "ticker"
        and 2 * sum(role_of(cell) in PRICE_FIELDS for cell in values(row)) >= len(filled) > 0
    ]
    distinct = [row for row in full if len(set(values(row))) == len(values(row))]
    by_date = labelled("date")
    if fields and (not by_date or by_date[-1] in fields or fields[-1] not in distinct):
        field = fields[-1]
        repeats = field not in distinct
        for row in labelled("ticker") + (list(range(len(rows)))[::-1] if repeats else []):
            tickers = _spread(rows[row], at, filled)
            pairs = {(tickers[n], rows[field][n]) for n in filled}
            if row in fields or len(pairs) < len(filled) or not all(name for name, _ in pairs):
                continue
            if len({name for name, _ in pairs}) == 1:
                return Header([rows[field]], [row, field], security=tickers[filled[0]])
            return Header([tickers, rows[field]], [row, field])
        return Header([rows[field]], [field])
    # Where rows such as 'Unit' describe the columns, the names stand over them with no label.
    described = [row for row in full if says(rows[row][at], "metadata")]
    unlabelled = [row for row in full if described and not rows[row][at] and row < described[-1]]
    others = sorted(distinct, key=lambda row: (row in described, -row))
    preferred = by_date[::-1] + labelled("ticker") + unlabelled + others + full[::-1]
    # Under a row of tickers, a row led by "Date" may only repeat the item that each column holds.
    row = next((row for row in preferred if row in distinct), preferred[0])
    if by_date and len(values(by_date[-1])) == len(filled) and len(set(values(by_date[-1]))) > 1:
        row = by_date[-1]
    return Header(_split_fields(rows[row], filled), [row])


def _spread(row: list[str], at: int, filled: list[int]) -> list[str]:
    """A ticker in a merged cell, or over a column of dates, also names the columns to its right."""
    tickers, last = [""] * len(row), "" if role_of(row[at]) else row[at]
    for n in filled:
        tickers[n] = last = row[n] or last
    return tickers


def _split_fields(names: list[str], filled: list[int]) -> list[list[str]]:
    """Take AAPL.Close or Close_AAPL apart, where each ticker has several such fields."""
    tickers, fields = [""] * len(names), list(names)
    for n in filled:
        splits = (pattern.fullmatch(names[n]) for pattern in _TICKER_AND_FIELD)
        parts = next((p for p in splits if p and role_of(p["field"]) in PRICE_FIELDS), None)
        if not parts or role_of(names[n]):
            return [names]
        tickers[n], fields[n] = parts["ticker"], parts["field"]
    has_close = any(role_of(field) == "close" for field in fields)
    several = len({fields[n] for n in filled}) > 1 and len(set(tickers)) <= len(filled)
    return [tickers, fields] if has_close and several else [names]
