"""Corporate actions: listed one to a row, or as columns of dividends and splits beside prices."""

import re
from typing import Unpack

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.formats.sources import parse_all, stem, warn_of
from cvarhedge.data.history.research import SPLIT_ROLES, split_ratios, splits_by_row
from cvarhedge.data.options import Options, Source, advice
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.tables.dates import read_dates
from cvarhedge.data.tables.repeats import merge_files
from cvarhedge.data.tables.stacked import Part, fitting_tables
from cvarhedge.data.tables.table import Table
from cvarhedge.data.tables.tickers import lasting_names
from cvarhedge.data.vocabulary import ACTIONS, is_dash, simplify
from cvarhedge.errors import listing

_KINDS = ("action", "split", "dividend", "new_shares", "into", "split_divisor", "split_multiplier")
_ROLES = ("date", "ex_date", "ticker", "old_ticker", *_KINDS)
_COLUMNS = ["date", "ticker", "action", "value", "into", "cash"]


def read_actions(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read splits, cash dividends, spin-offs, mergers, changes of ticker and delistings.

    Args:
        source: A file or a DataFrame, or a folder or list of them. Each has a row for each action,
            or columns of dividends, splits or cumulative split factors. Without a column of
            tickers, a file is of the stock that it is named after.
        **options: As in ``read_prices``.

    Returns:
        Rows of ``date`` (the ex-date), ``ticker``, ``action``, ``value``, ``into`` and ``cash``,
        oldest first. The value of a "split" is new shares per old one, and of a "dividend" or a
        "delisting" money a share (NaN if a delisting's is not known). That of a "spinoff", a
        "merger" or a "rename" is shares of ``into`` per share; a merger also pays ``cash`` a share.

    >>> row = {"date": "2020-08-31", "ticker": "AAPL", "action": "split", "ratio": "4:1"}
    >>> ch.read_actions(pd.DataFrame([row]))["value"].tolist()
    [4.0]
    """
    parts = parse_all(source, parse_actions, options)
    actions, keys = parts[0][0], _COLUMNS[:3]
    if len(parts) > 1:  # a regular and a special dividend may share a day, but only in one file
        keyed = [(f.set_index([*keys, f.groupby(keys).cumcount()]), r.source) for f, r in parts]
        actions = merge_files(keyed).reset_index()[_COLUMNS]
    warn_of(parts)
    return actions.sort_values("date", kind="stable", ignore_index=True)


def parse_actions(grid: Grid, reading: Reading) -> pd.DataFrame:
    """Read a row for each action."""
    frame = pd.concat(map(_actions, fitting_tables(grid, reading, _ROLES, _of_actions)))
    reading.facts["layout"] = "corporate actions"
    if repeats := frame.duplicated().sum():
        reading.warnings.append(f"Merged {repeats:,} actions that only repeat others.")
    return frame.drop_duplicates(ignore_index=True)


def _of_actions(parts: list[Part]) -> list[Part]:
    return [part for part in parts if part.has("date", "ex_date") and part.has(*_KINDS)]


def _actions(table: Table) -> pd.DataFrame:
    dates = read_dates(
        table, [table.require("date" if table.reading.is_given("date") else "ex_date", "date")]
    )[0]
    rows = pd.DataFrame({"date": dates, "ticker": _tickers(table, dates)})
    at = table.first("action")
    if at is not None and (table.first(*_KINDS[1:]) is None or any(_action_words(table, at))):
        frame = _listed(table, rows, at)
    else:
        frame = _from_columns(table, rows)
    frame = frame.reindex(columns=_COLUMNS).fillna({"cash": 0.0})
    return frame.astype({"value": float, "into": object, "cash": float})


def _tickers(table: Table, dates: pd.DatetimeIndex) -> pd.Index | str:
    if (at := table.find("old_ticker", "ticker", "name")) is not None:
        return lasting_names(table, at, dates)
    if table.reading.source == "DataFrame":
        raise table.lacks("ticker")
    name = re.sub(r"(?i)[-_ ](div(idend)?s?|splits?|actions)$", "", stem(table.reading.source))
    table.reading.warnings.append("There is no column of tickers, so the file's name is taken.")
    return name


def _action_words(table: Table, position: int) -> np.ndarray:
    return table.columns[position].map(lambda cell: ACTIONS.get(simplify(cell), ""), object)


def _listed(table: Table, rows: pd.DataFrame, position: int) -> pd.DataFrame:
    actions = _action_words(table, position)
    known = listing(dict.fromkeys(ACTIONS.values()))
    table.refuse(actions == "", position, f"is not one of {known}")
    value, cash = _values(table, "amount"), _values(table, "cash")
    for action, own in (("split", _splits(table)), ("dividend", _values(table, "dividend"))):
        value = np.where((actions == action) & (own > 0), own, value)
    value = np.where(np.isnan(value) & (actions != "dividend"), _splits(table), value)
    is_paid = np.isin(actions, ("dividend", "delisting"))
    value, cash = (
        np.where(is_paid & np.isnan(value) & (cash > 0), cash, value),
        np.where(is_paid, 0, cash),
    )
    says_reverse = table.columns[position].map(lambda cell: "reverse" in cell.lower())
    if (inverted := says_reverse & (value > 1)).any():
        table.reading.warnings.append(
            "Read the ratios of reverse splits as old shares per new one."
        )
        value[inverted] = 1 / value[inverted]
    into = _into(table)
    has_into, is_merger = pd.notna(into), actions == "merger"
    table.refuse(
        is_merger & ~has_into & (value > 0),
        position,
        "has a value but no acquirer. Name the acquirer in a column 'into', or put the money "
        "paid in a column 'cash'",
    )
    value[actions == "rename"] = 1
    value[is_merger & np.isnan(value) & (cash > 0)] = 0
    table.refuse(
        np.isin(actions, ("spinoff", "rename")) & ~has_into,
        position,
        "needs the new ticker in a column 'into'",
    )
    may_be_zero = (is_merger & (cash > 0)) | is_paid
    is_valid = (
        (value > 0) | (may_be_zero & (value == 0)) | (np.isnan(value) & (actions == "delisting"))
    )
    table.refuse(~is_valid | (cash < 0), position, "needs a positive number in a column 'value'")
    return rows.assign(action=actions, value=value, into=into, cash=cash)


def _from_columns(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Nothing, 0 and a split of 1 mean that nothing happened."""
    found = table.roles(_KINDS[1:])
    if not found:
        raise NoTableError(
            f"no column holds actions, dividends or splits; there are {listing(table.names, 30)}. "
            f"Say which does, as with {advice('read_as', {table.names[-1]: 'dividend'})}."
        )
    splits, dividends = _splits(table), _values(table, "dividend")
    if "new_shares" not in found and (at := table.first("split", *SPLIT_ROLES)) is not None:
        splits = splits_by_row(table, at, rows["date"], rows["ticker"])[0]
    for role, values in (("split", splits), ("dividend", dividends)):
        if role in found:
            table.refuse(values < 0, found[role], f"is a negative {role}")
    into = _into(table)
    parts = [
        rows.assign(action="split", value=splits)[(splits > 0) & (splits != 1)],
        rows.assign(action="dividend", value=dividends)[dividends > 0],
        rows.assign(action="rename", value=1.0, into=into)[pd.notna(into)],
    ]
    if (
        len(parts[0])
        and len(parts[1])
        and simplify(table.names[found.get("split", 0)]) == "stocksplits"
    ):
        table.reading.warnings.append(
            "Under these headers, dividends and prices are usually adjusted for later splits "
            "already; with traded prices, the dividends before a split are too small."
        )
    return pd.concat(parts)


def _splits(table: Table) -> np.ndarray:
    if table.find("new_shares") is not None and (at := table.find("old_shares")) is not None:
        new, old = _values(table, "new_shares"), _values(table, "old_shares")
        table.refuse((new > 0) & (old <= 0), at, "is not a positive number of old shares")
        return new / np.where(old == 0, np.nan, old)
    return _values(table, "split")


def _values(table: Table, role: str) -> np.ndarray:
    at = table.find(role)
    return np.full(len(table), np.nan) if at is None else split_ratios(table, at)


def _into(table: Table) -> np.ndarray:
    if (at := table.find("into")) is None:
        return np.full(len(table), None)
    return table.columns[at].map(lambda cell: None if is_dash(cell) else cell or None, object)
