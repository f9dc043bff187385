"""Lists of tickers: with the shares held, with a group, or with the dates of index membership."""

from typing import Unpack

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.formats.sources import read_one
from cvarhedge.data.options import Options, Source
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.tables.dates import read_dates
from cvarhedge.data.tables.listed import listed_table
from cvarhedge.data.tables.numbers import is_text, read_numbers
from cvarhedge.data.tables.repeats import merge_repeats
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import simplify
from cvarhedge.errors import DataError, listing

_NOT_SHARES = ("weight", "value", "price", "cost", "비중", "금액")


def read_holdings(source: Source, **options: Unpack[Options]) -> pd.Series:
    """Read the shares held of each ticker. Options are as in ``read_prices``.

    The columns are found by name (ticker, symbol, 종목코드; shares, quantity, 수량), or are the
    only two. A ticker listed twice is an error: it may be two lots, or one row pasted twice.
    """
    return read_one(source, parse_holdings, options)


def read_groups(source: Source, **options: Unpack[Options]) -> pd.Series:
    """Read the group, such as the sector, of each ticker. Options are as in ``read_prices``."""
    return read_one(source, parse_groups, options)


def read_membership(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read an index's members as rows of ``date`` and ``ticker``, oldest first.

    Each date lists every member as of that day. Options are as in ``read_prices``.
    """
    return read_one(source, parse_membership, options)


def parse_holdings(grid: Grid, reading: Reading) -> pd.Series:
    """Read shares by ticker."""
    table = listed_table(grid, reading, ("ticker", "name", "shares"))
    ticker, at = _pair(table, "shares")
    if table.find("shares") is None and any(w in simplify(table.names[at]) for w in _NOT_SHARES):
        raise DataError(f"holdings are numbers of shares, but the column is {table.names[at]!r}.")
    tickers, shares = _tickers(table, ticker), read_numbers(table, [at])[at]
    table.refuse(np.isnan(shares), at, "is not a number of shares. Write 0 for none")
    table.refuse(
        tickers.duplicated(), ticker, "is listed twice. Add its lots up, or remove the copy"
    )
    reading.facts["layout"] = "holdings"
    return pd.Series(shares, index=tickers, name="shares", copy=True)


def parse_groups(grid: Grid, reading: Reading) -> pd.Series:
    """Read a group by ticker."""
    table = listed_table(grid, reading, ("ticker", "name", "group"))
    ticker, at = _pair(table, "group")
    frame = pd.DataFrame({"group": table.labels(at, "group")}, index=_tickers(table, ticker))
    if frame.empty:
        raise NoTableError("there is no row of data under the header.")
    reading.facts["layout"] = "groups"
    return merge_repeats(frame, table.place)[0]["group"]


def parse_membership(grid: Grid, reading: Reading) -> pd.DataFrame:
    """Read rows of date and ticker."""
    table = listed_table(grid, reading, ("date", "ticker", "name"))
    dates = read_dates(table, [table.require("date")])[0]
    frame = pd.DataFrame(
        {"date": dates, "ticker": _tickers(table, table.require("ticker", "name"))}
    )
    if frame.empty:
        raise NoTableError("there is no row of data under the header.")
    reading.facts["layout"] = "index members by date"
    if repeats := frame.duplicated().sum():
        reading.notes.append(f"Merged {repeats:,} rows that only repeat others.")
    return frame.drop_duplicates().sort_values("date", kind="stable", ignore_index=True)


def _pair(table: Table, role: str) -> tuple[int, int]:
    """The columns of tickers and of their values: by name, or by being the only two."""
    ticker, value = table.find("ticker"), table.find(role)
    if ticker is None and table.index_levels == 1 and is_text(table.columns[0]):
        ticker = 0
    if ticker is None:
        ticker = table.find("name")
    if len(table.columns) == 2:
        ticker = (0 if value is None else 1 - value) if ticker is None else ticker
        return ticker, 1 - ticker
    if ticker is None or value is None:
        lacking = "ticker" if ticker is None else role
        raise NoTableError(f"no column is named {lacking!r}; there are {listing(table.names)}.")
    return ticker, value


def _tickers(table: Table, position: int) -> pd.Index:
    tickers = table.labels(position, "ticker")
    lengths = {len(ticker) for ticker in tickers}
    padded = any(ticker.startswith("0") for ticker in tickers)
    if len(lengths) > 1 and max(lengths) <= 6 and all(map(str.isdigit, tickers)) and not padded:
        table.reading.warnings.append(
            f"Tickers such as {min(tickers, key=len)} may have lost leading zeros in a spreadsheet."
        )
    return pd.Index(list(tickers), name="ticker", dtype=str)
