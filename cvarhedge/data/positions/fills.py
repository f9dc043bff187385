"""A broker's executions of orders for stocks."""

from typing import Unpack

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.formats.sources import parse_all, warn_of
from cvarhedge.data.options import Options, Source
from cvarhedge.data.positions.statement import is_of_trades, keep_rows, numbers_in
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.body import leave_out
from cvarhedge.data.tables.dates import read_dates
from cvarhedge.data.tables.stacked import Part, fitting_tables
from cvarhedge.data.tables.table import Table
from cvarhedge.data.tables.tickers import tickers_in
from cvarhedge.data.vocabulary import SIDES, named, says, words_in

_ROLES = ("ticker", "shares", "filled", "side", "price", "fill_price", "fees", "date")


def read_fills(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read the executions of orders for stocks, from a list or a broker's statement.

    Dividends, transfers, unfilled orders, options and futures are set aside with a warning.

    Args:
        source: A file or a DataFrame, or a folder or list of them, with a ticker, a price, and a
            quantity that is signed or has a side beside it.
        **options: As in ``read_prices``.

    Returns:
        A row for each execution: ``date`` where the file has one, ``ticker``, ``shares`` (positive
        where bought), ``price`` (money a share) and ``fees`` (money paid, of every kind).

    >>> done = pd.DataFrame({"symbol": ["A"], "side": ["SELL"], "qty": [5], "price": [9.5]})
    >>> ch.read_fills(done)["shares"].tolist()
    [-5.0]
    """
    parts = parse_all(source, parse_fills, options)
    if again := pd.concat([fills.drop_duplicates() for fills, _ in parts]).duplicated().sum():
        parts[-1][1].warnings.append(
            f"Several files list the same fills ({again:,}), and each is counted. If the files "
            "overlap, remove the copies."
        )
    warn_of(parts)
    return pd.concat([fills for fills, _ in parts], ignore_index=True)


def parse_fills(grid: Grid, reading: Reading) -> pd.DataFrame:
    """Read a row for each execution."""
    tables = fitting_tables(grid, reading, _ROLES, _of_fills)
    reading.facts["layout"] = "fills"
    return pd.concat(map(_fills, tables), ignore_index=True)


def _of_fills(parts: list[Part]) -> list[Part]:
    """A statement may list the orders as well as their executions, which have a time or fees."""
    fitting = [
        part
        for part in parts
        if part.has("ticker") and part.has("shares", "filled") and part.has("price", "fill_price")
        if is_of_trades(part) or part.has("side", "action")
    ]
    done = [part for part in fitting if part.has("fees", "executed", "filled")] or fitting
    return [part for part in done if part.title == done[0].title or part.names == done[0].names]


def _fills(table: Table) -> pd.DataFrame:
    ticker, quantity = table.require("ticker", "name"), table.require("filled", "shares")
    side = _side_column(table)
    sides = np.ones(len(table)) if side is None else table.columns[side].map(_side_of, float)
    others = sides == 0 if side not in named(table.names, "side") else np.zeros(len(table), bool)
    if (at := table.first("status")) is not None and table.first("filled") is None:
        others = others | table.columns[at].map(lambda cell: says(cell, "unfilled"))
    table = leave_out(table, np.flatnonzero(others), table.reading, what="rows that are no fills")
    sides = sides[~others]
    kept = keep_rows(table, ticker, "stock")[0]
    shares = numbers_in(table, quantity, kept)
    kept &= shares != 0
    table.refuse(kept & np.isnan(shares), quantity, "is not a number of shares")
    if side is not None:
        table.refuse(kept & (sides == 0), side, "is neither a purchase nor a sale")
        table.refuse(kept & (sides > 0) & (shares < 0), side, "contradicts a negative quantity")
        shares = sides * np.abs(shares)
    prices = numbers_in(table, at := table.require("fill_price", "price"), kept)
    table.refuse(kept & ~(prices > 0), at, "is not the price of a fill")
    rows = table.where(kept)
    fills = pd.DataFrame({"ticker": tickers_in(rows, ticker), "shares": shares[kept]})
    fills = fills.assign(price=prices[kept], fees=_fees(table, kept)[kept])
    at = table.first("executed", "date")
    if at is not None and not all(":" in cell[:3] for cell in rows.columns[at].strings()):
        # The later legs of one order leave their date blank.
        fills.insert(0, "date", pd.Series(read_dates(rows, [at], blanks=True)[0]).ffill())
    return fills


def _side_column(table: Table) -> int | None:
    """By its name, or else the one whose cells say bought and sold."""
    if (at := table.find("side")) is not None:
        return at
    for at, name in enumerate(table.names):
        if len(table) and not any(named([name], role) for role in ("ticker", "name")):
            sides = table.columns[at].map(_side_of, float)
            is_whole = all(cell.lower() in SIDES for cell in table.columns[at].strings())
            if sides.any() and (named([name], "action") or (is_whole and name != "Code")):
                return at
    return None


def _side_of(cell: str) -> int:
    """The first word that tells: 'YOU SOLD SHORT SALE', 'Buy to cover'."""
    words = [word for word in words_in(cell)[:2] if len(word) > 1 or len(cell) == 1]
    if not cell.isascii():  # Korean and Chinese join their words: 현금매수
        words += [word for word in SIDES if len(word) > 1 and not word.isascii() and word in cell]
    if says(cell, "gain"):
        return 0
    return next((SIDES[word] for word in words if word in SIDES), 0)


def _fees(table: Table, rows: np.ndarray) -> np.ndarray:
    """Every column of charges, whether the broker writes them as costs or as cash received."""
    total, is_ours = np.zeros(len(table)), "held after" in table.names  # elsewhere it is the bill
    for at, name in enumerate(table.names):
        if named([name], "fees") or (is_ours and name == "cost"):
            fees = np.nan_to_num(numbers_in(table, at, rows))
            total += fees if fees.sum() >= 0 else -fees
    return total
