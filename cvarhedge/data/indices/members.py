"""Lists of tickers: with a group, or with the dates of index membership."""

from typing import Unpack

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.formats.sources import read_one
from cvarhedge.data.options import Options, Source
from cvarhedge.data.positions.kinds import is_remainder
from cvarhedge.data.positions.statement import keep_rows
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.body import leave_out
from cvarhedge.data.tables.dates import read_dates
from cvarhedge.data.tables.listed import listed_table
from cvarhedge.data.tables.repeats import merge_repeats
from cvarhedge.data.tables.stacked import Part, fitting_tables
from cvarhedge.data.tables.tickers import ticker_and, tickers_in
from cvarhedge.data.vocabulary import TOTALS, is_dash, simplify
from cvarhedge.errors import DataError


def read_groups(source: Source, **options: Unpack[Options]) -> pd.Series:
    """Read the group, such as the sector, of each ticker.

    Args:
        source: A file or a DataFrame with a row for each ticker.

    >>> ch.read_groups(pd.DataFrame({"ticker": ["XOM", "JPM"], "sector": ["Oil", "Banks"]}))["XOM"]
    'Oil'
    """
    return read_one(source, parse_groups, options)


def read_membership(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read an index's members as rows of ``date`` and ``ticker``, oldest first.

    Each date lists every member as of that day.

    Args:
        source: A file or a DataFrame with a row for each date and member.

    >>> members = pd.DataFrame({"date": ["2024-01-02"] * 2, "ticker": ["XOM", "JPM"]})
    >>> sorted(ch.read_membership(members)["ticker"])
    ['JPM', 'XOM']
    """
    return read_one(source, parse_membership, options)


def parse_groups(grid: Grid, reading: Reading) -> pd.Series:
    """Read a group by ticker."""
    table = fitting_tables(grid, reading, ("ticker", "name", "group"), _of_groups)[0]
    ticker, at = ticker_and(table, "group")
    unnamed = table.columns[ticker].map(lambda cell: is_dash(cell) or simplify(cell) in TOTALS)
    rest = table.columns[at].map(is_remainder)
    if (unnamed | rest).any():  # a fund's file; in a plain list, cash may be a group like any other
        table = table.where(keep_rows(table, ticker, "stock")[0])
    if (dashes := table.columns[at].map(is_dash)).any():
        if dashes.all():
            raise DataError(f"column {table.names[at]!r} has no values, only dashes.")
        table = leave_out(table, np.flatnonzero(dashes), reading, what="stocks with no group")
        reading.warnings.append(f"A dash is no group, so {dashes.sum():,} stocks have none.")
    frame = pd.DataFrame({"group": table.labels(at, "group")}, index=tickers_in(table, ticker))
    table.require_rows()
    reading.facts["layout"] = "groups"
    return merge_repeats(frame, table.place)[0]["group"]


def parse_membership(grid: Grid, reading: Reading) -> pd.DataFrame:
    """Read rows of date and ticker."""
    table = listed_table(grid, reading, ("date", "ticker", "name"))
    dates = read_dates(table, [table.require("date")])[0]
    frame = pd.DataFrame(
        {"date": dates, "ticker": tickers_in(table, table.require("ticker", "name"))}
    )
    table.require_rows()
    reading.facts["layout"] = "index members by date"
    if repeats := frame.duplicated().sum():
        reading.notes.append(f"Merged {repeats:,} rows that only repeat others.")
    return frame.drop_duplicates().sort_values("date", kind="stable", ignore_index=True)


def _of_groups(parts: list[Part]) -> list[Part]:
    return [part for part in parts if part.has("group") and part.has("ticker", "name")][:1]
