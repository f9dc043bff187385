"""The columns of a long table that say whose value a row holds, and which."""

import re

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Column
from cvarhedge.data.tables.numbers import is_text
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import CLOSES, named, role_of

_MOST_FIELDS = 11  # a table with more columns, none named as the ticker, is a wide one


def ticker_column(table: Table, others: list[int], dates: pd.DatetimeIndex) -> int | None:
    """The tickers of a long table. In a wide one, a stock may itself be called CODE or ID."""
    names = [table.header[-1][n] for n in others]
    by_name = [others[n] for role in ("ticker", "name") for n in named(names, role)]
    for position in by_name:
        column = table.columns[position]
        changes = len(column.distinct()[1])
        if (
            changes == 1 < len(dates)
            or is_text(column)
            or (dates.has_duplicates and 2 * changes <= len(dates))
        ):
            return position if len(others) > 1 else None
        if len(others) == 2 and role_of(names[others.index(position) - 1]):
            return position
    if not (dates.has_duplicates and 1 < len(others) <= _MOST_FIELDS):
        return None
    # A currency or a sector is text too, but tells fewer rows apart.
    codes = [n for n in others if _holds_codes(table.columns[n], dates)]
    codes.sort(key=lambda n: role_of(table.names[n]) == "group")
    return max(codes, key=lambda n: len(table.columns[n].distinct()[1]), default=None)


def field_column(table: Table, others: list[int]) -> int | None:
    """The column that names each row's field, as in: date, ticker, PX_LAST, 183.63."""
    for position in others:
        labels = table.columns[position][:1000].distinct()[1]
        if 1 < len(labels) < 100 and {*CLOSES, "adj_close"} & set(map(role_of, labels)):
            return position
    return None


def _holds_codes(column: Column, dates: pd.DatetimeIndex) -> bool:
    cells = column[:1000].strings()
    if is_text(column) or any(re.fullmatch(r"0\d+", cell) for cell in cells):
        return True
    if not all(map(str.isdigit, cells)):
        return False
    # Codes such as 7203 come back day after day, and never twice on one day; prices do neither.
    codes = column.distinct()[0]
    once_a_day = not pd.MultiIndex.from_arrays([dates, codes]).has_duplicates
    return once_a_day and bool(np.median(np.bincount(codes)) >= max(2, dates.nunique() / 2))
