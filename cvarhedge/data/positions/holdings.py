"""The shares held of each stock."""

import re
from collections.abc import Collection
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.formats.sources import read_one
from cvarhedge.data.options import Options, Source
from cvarhedge.data.positions.cash import cash_of, statement_facts
from cvarhedge.data.positions.statement import (
    accounts,
    keep_rows,
    position_tables,
    require_one_day,
    signed,
    with_amounts,
)
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.table import Table
from cvarhedge.data.tables.tickers import ticker_and, tickers_in
from cvarhedge.data.vocabulary import simplify
from cvarhedge.errors import DataError, listing

_NOT_SHARES = ("weight", "value", "price", "cost", "비중", "금액")
_MONEY = re.compile(r"[$€£¥₩]|\b(USD|EUR|GBP|JPY|KRW|원)\b|\d원")


class HoldingsOptions(Options, total=False):
    """The keywords of ``read_holdings``."""

    keep: Collection[str]


def read_holdings(source: Source, **options: Unpack[HoldingsOptions]) -> pd.Series:
    """Read the shares held of each stock, from a list, a broker's statement or a fund's file.

    Totals, cash, futures and options are set aside with a warning. A column of sides (long, short,
    매수, 매도) gives the sign. Accounts are added up, but a ticker listed twice in one account is
    an error: it may be two lots, or one row pasted twice.

    Args:
        source: A file or a DataFrame with tickers and numbers of shares.
        **options: As in ``read_prices``; and ``keep``, the tickers that are held though they look
            like cash, futures or options.

    Returns:
        Shares by ticker. Where the file gives them, ``attrs["cash"]`` is its cash, in its
        currency, and ``attrs["date"]`` its day.

    >>> len(ch.read_holdings("sample:simulated-holdings"))
    25
    """
    keep = options.pop("keep", ())
    keep = [keep] if isinstance(keep, str) else keep
    return read_one(source, partial(parse_holdings, keep=keep), options)


def parse_holdings(grid: Grid, reading: Reading, keep: Collection[str] = ()) -> pd.Series:
    """Read shares by ticker."""
    tables, parts, cash = position_tables(grid, reading, ("ticker", "name", "shares")), [], []
    for table in tables:
        ticker, at = ticker_and(table, "shares")
        kept, kinds = keep_rows(table, ticker, "stock", tickers=keep)
        stocks, shares = with_amounts(
            table, at, kept, "is not a number of shares. Write 0 for none"
        )
        tickers = tickers_in(stocks, ticker)
        _check_unit(stocks, at, shares)
        if tickers.has_duplicates:
            require_one_day(stocks, tickers, accounts(stocks))
            twice = pd.MultiIndex.from_arrays([tickers, accounts(stocks)]).duplicated()
            stocks.refuse(twice, ticker, "is listed twice. Add its lots up, or remove the copy")
        parts.append(pd.Series(signed(stocks, shares, (ticker, at)), tickers, name="shares"))
        cash += cash_of(table, kinds)
    holdings = pd.concat(parts)
    if holdings.index.has_duplicates:
        shown = listing(holdings.index[holdings.index.duplicated()].unique())
        reading.warnings.append(f"Added up what several accounts or sections hold of {shown}.")
        holdings = holdings.groupby(level=0, sort=False).sum()
    reading.facts["layout"] = "holdings"
    holdings.attrs = statement_facts(grid, tables[0], cash)
    return holdings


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
