"""The columns of one security's bars: by their names, or else by how their values lie."""

from itertools import permutations

import numpy as np
import pandas as pd

from cvarhedge.data.options import advice
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import BAR_FIELDS, CLOSES, named

_MOST_COLUMNS, _SURE_ROWS, _SAMPLE = 12, 20, 500


def bar_fields(table: Table, others: list[int]) -> dict[int, str]:
    """The standard name of each column of one security's bars; nothing for other tables.

    LOW, OPEN and PX are also stocks, so bars need a close, and a vague 'Price' needs company.
    """
    names = [table.names[n] for n in others]
    found = {role: named(names, role) for role in {*BAR_FIELDS, *CLOSES}}
    close = next((role for role in (*CLOSES, "adj_close") if found[role]), None)
    company = sum(bool(found[role]) for role in BAR_FIELDS if role != close)
    if close != "close" and not found["high"]:
        company -= len({"LOW", "OPEN"}.intersection(names))
    few = len(names) <= 2 + 2 * company
    if close is None or not (
        company > 2 or len(names) == 1 or (few and (company or close == "close"))
    ):
        return {}
    fields = {others[n]: role for role in BAR_FIELDS if role != close for n in found[role]}
    return fields | {others[n]: "close" for n in found[close]}


def fields_by_shape(frame: pd.DataFrame, date_header: str, reading: Reading) -> dict[str, str]:
    """The standard names of bars under unknown headers; nothing for several securities.

    A high and a low enclose the others on every day, yet overlap from day to day. The open and the
    close take turns above each other, and an open lies nearest to the close before it.
    """
    if not 4 <= frame.shape[1] <= _MOST_COLUMNS or len(frame) < 2:
        return {}
    are_tickers = all(n.isascii() and n == n.upper() for n in frame) and not named(frame, "volume")
    if len(frame) < _SURE_ROWS and are_tickers:
        return {}  # a few days may lie so by chance, and these look like tickers
    rows = frame.iloc[-_SAMPLE:]
    latest = rows.ffill().to_numpy()[-1]
    with np.errstate(all="ignore"):
        alike = np.abs(latest / latest[:, None] - 1) < 0.3
    near = alike[(alike.sum(axis=1) >= 4).argmax()]
    for last in range(4, near.sum() + 1):  # the four are nearly always the first of their size
        if found := _bars_among(rows.iloc[:, np.flatnonzero(near)[last - 4 : last]]):
            break
    else:
        return {}
    close = next(name for name in found if found[name] == "close")
    others = rows.loc[:, near].drop(columns=list(found)).div(rows[close], axis=0)
    if len(frame) < _SURE_ROWS and (others.std() > 1e-4).any():
        return {}  # a fifth price, which is no adjusted close
    counts = [
        n for n in frame.columns[~near] if not (rows[n].dropna() % 1).any() and rows[n].min() >= 0
    ]
    is_english = date_header.lower() in ("", "date") and all(name.isascii() for name in frame)
    if len(frame) < _SURE_ROWS and is_english and not counts:
        return {}
    found |= dict.fromkeys(counts[:1], "volume")
    reading.warnings.append(
        f"The headers are unknown, but the values lie as one security's bars do: read "
        f"{', '.join(f'{name} as {field}' for name, field in found.items())}. If another is the "
        f"close, name it as with {advice('read_as', {close: 'close'})}."
    )
    return found


def _bars_among(rows: pd.DataFrame) -> dict[str, str]:
    values, best, found = rows.to_numpy(), np.inf, {}
    values = values[~np.isnan(values).any(axis=1)]
    if len(values) < 2 or (values == values.max(axis=1)[:, None]).mean(axis=0).max() < 0.97:
        return {}
    for order in permutations(range(4)):
        start, high, low, close = values[:, order].T
        inside = (high >= np.maximum(start, close)) & (low <= np.minimum(start, close))
        overlaps = np.mean((low[1:] <= high[:-1]) & (high[1:] >= low[:-1])) >= 0.5
        crosses = len(values) < _SURE_ROWS or ((start > close).any() and (start < close).any())
        gap = np.abs(start[1:] - close[:-1]).mean()
        follows = gap < np.abs(np.diff(start)).mean()
        if inside.mean() >= 0.97 and overlaps and crosses and follows and gap < best:
            best, found = gap, dict(zip(rows.columns[list(order)], BAR_FIELDS, strict=False))
    return found
