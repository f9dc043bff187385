"""Lists of tickers: with the shares held, with a group, or with the dates of index membership."""

import re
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
from cvarhedge.data.vocabulary import role_of, simplify
from cvarhedge.errors import DataError, listing

_NOT_SHARES = ("weight", "value", "price", "cost", "비중", "금액")
_SIDES = {
    **dict.fromkeys(("long", "l", "buy", "b", "매수", "롱"), 1),
    **dict.fromkeys(("short", "s", "sell", "매도", "숏"), -1),
}
_MONEY = re.compile(r"[$€£¥₩]|\b(USD|EUR|GBP|JPY|KRW|원)\b|\d원")


def read_holdings(source: Source, **options: Unpack[Options]) -> pd.Series:
    """Read the shares held of each ticker. Options are as in ``read_prices``.

    The columns are found by name (ticker, symbol, 종목코드; shares, quantity, 수량), or are the
    only two. A column of sides (long, short, 매수, 매도) gives the sign. A ticker listed twice
    is an error: it may be two lots, or one row pasted twice.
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
    tickers, shares = _tickers(table, ticker), read_numbers(table, [at])[at]
    _check_unit(table, at, shares)
    table.refuse(np.isnan(shares), at, "is not a number of shares. Write 0 for none")
    table.refuse(
        tickers.duplicated(), ticker, "is listed twice. Add its lots up, or remove the copy"
    )
    reading.facts["layout"] = "holdings"
    signed = _signed(table, shares, {ticker, at})
    return pd.Series(signed, index=tickers, name="shares", copy=True)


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


def _check_unit(table: Table, position: int, shares: np.ndarray) -> None:
    """Weights and amounts of money must not pass for numbers of shares."""
    name = table.names[position]
    written = " ".join([name, *table.columns[position].strings()])
    if "%" in written:
        raise DataError(f"holdings are numbers of shares, but column {name!r} is in percent.")
    if table.find("shares") is None and any(word in simplify(name) for word in _NOT_SHARES):
        raise DataError(f"holdings are numbers of shares, but the column is {name!r}.")
    if _MONEY.search(written):
        table.reading.warnings.append(
            f"Read {name!r} as numbers of shares, but it looks like money."
        )
    elif (shares % 1 > 0).any() and abs(shares.sum() - 1) < 0.01:
        table.reading.warnings.append(f"Read {name!r} as numbers of shares, but it sums to 1.")


def _signed(table: Table, shares: np.ndarray, taken: set[int]) -> np.ndarray:
    """Brokers often print every quantity as positive, and its side in another column."""
    for at in sorted(set(range(len(table.columns))) - taken):
        words = [cell.lower() for cell in table.columns[at].strings()]
        sides = np.array([_SIDES.get(word, 0) for word in words])
        name, has_shorts = table.names[at], sides.all() and {"short", "sell", "매도"} & set(words)
        if role_of(name) == "side" or (has_shorts and role_of(name) in ("shares", "type")):
            table.refuse(sides == 0, at, "is not long or short")
            table.refuse((sides > 0) & (shares < 0), at, "contradicts a negative quantity")
            table.reading.notes.append(f"Took the sign of each holding from column {name!r}.")
            return sides * np.abs(shares)
        if has_shorts and (shares >= 0).all():  # Short may be a tax term, and Sell a rating
            raise DataError(
                f"column {name!r} may mark short positions. If it does, name it 'side'; "
                "if not, remove it."
            )
    return shares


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
