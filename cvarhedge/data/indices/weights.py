"""An index's weights by date, from a fund's holdings files or from a dated table."""

from typing import Unpack

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.formats.sources import parse_all, warn_of
from cvarhedge.data.history.series import parse_series
from cvarhedge.data.options import Options, Source, advice
from cvarhedge.data.positions.statement import keep_rows, with_amounts
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.tables.dates import read_dates
from cvarhedge.data.tables.numbers import read_numbers
from cvarhedge.data.tables.preamble import dates_in, dates_in_name, day_of, stated_date
from cvarhedge.data.tables.repeats import merge_files
from cvarhedge.data.tables.stacked import Part, fitting_tables
from cvarhedge.data.tables.table import Table
from cvarhedge.data.tables.tickers import lasting_names, ticker_and
from cvarhedge.data.vocabulary import named
from cvarhedge.errors import DataError, listing

_AMOUNTS = ("weight", "market_value", "shares")  # what a weight may come from, best first
_ROLES = ("date", "ticker", "name", *_AMOUNTS)
_NUMBERS = {"price": ("price", "share_price", "close"), "shares": ("shares",)}
_ROUNDING = 0.02  # of a percent: weights that agree with market values this well are rounded


def read_index_weights(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read the weights of an index's stocks.

    Cash, futures and totals are set aside with a warning, and each date's weights are scaled to sum
    to 1. Market values, or shares and prices, serve where weights are absent or rounded.

    Args:
        source: A fund's holdings file, or a folder or list of them; or a table with a row for each
            date and ticker, or with a column for each ticker.
        **options: As in ``read_prices``.

    Returns:
        Rows of ``date``, ``ticker`` and ``weight`` (a decimal), oldest first, with ``sector``,
        ``price`` and ``shares`` where the file has them. The date is missing only for a single file
        that gives none in a column, a title or its name.

    >>> percents = pd.DataFrame({"ticker": ["A", "B"], "weight": [75, 25]})
    >>> ch.read_index_weights(percents)["weight"].tolist()
    [0.75, 0.25]
    """
    parts = parse_all(source, parse_weights, options, sheets=lambda name: bool(dates_in(name)))
    weights = parts[0][0]
    if len(parts) > 1:
        if undated := [r.source for frame, r in parts if frame["date"].hasnans]:
            raise DataError(f"{listing(undated, 3)}: no date is given. Put it in the file's name.")
        keyed = [(frame.set_index(["date", "ticker"]), r.source) for frame, r in parts]
        weights = merge_files(keyed).reset_index()
        if (mixed := weights.groupby("date")["weight"].sum() > 1 + 1e-9).any():
            raise DataError(f"Several files give different stocks for {mixed.idxmax():%Y-%m-%d}.")
    warn_of(parts)
    return weights.sort_values("date", kind="stable", ignore_index=True)


def parse_weights(grid: Grid, reading: Reading) -> pd.DataFrame:
    """Read rows of date, ticker and weight."""
    if _is_wide(grid):
        wide = parse_series(grid, reading).frame.rename_axis(columns="ticker")
        frame = wide.melt(value_name="weight", ignore_index=False).reset_index()
        frame = frame[(frame["weight"].fillna(0) != 0) & (frame["ticker"].str.lower() != "cash")]
        is_weight = True
    else:
        tables = fitting_tables(grid, reading, _ROLES, _of_weights)
        frame, is_weight = _listed(tables[0]), tables[0].first("weight") is not None
    if frame.empty:
        raise NoTableError("there is no stock under the header.")
    if (short := frame["weight"] < 0).any():
        shown = listing(frame["ticker"][short].unique())
        reading.warnings.append(f"Left out {short.sum():,} negative weights, of {shown}.")
        frame = frame[~short]
    totals = frame.groupby("date", dropna=False)["weight"].transform("sum")
    if not (totals > 0).all():
        raise DataError("the weights of a date are all zero.")
    odd = totals[(np.abs(totals - 1) > 0.05) & (np.abs(totals - 100) > 5)]
    if is_weight and len(odd):
        reading.warnings.append(
            f"The stocks' weights sum to {odd.iloc[0]:.4g}, and were scaled to 1. Are some missing?"
        )
    reading.facts["layout"] = "index weights"
    return frame.assign(weight=frame["weight"] / totals)


def _is_wide(grid: Grid) -> bool:
    rows = grid.possible_headers
    if any(named(row, role) for row in rows for role in _AMOUNTS):
        return False
    return len(grid.columns) > 2


def _of_weights(parts: list[Part]) -> list[Part]:
    fitting = [part for part in parts if part.has(*_AMOUNTS) and part.stop > part.header + 1]
    return ([p for p in fitting if p.has("ticker")] or [p for p in fitting if p.has("name")])[:1]


def _listed(table: Table) -> pd.DataFrame:
    role = next((r for r in _AMOUNTS if table.first(r) is not None), "weight")
    ticker, at = ticker_and(table, role)
    kept = keep_rows(table, ticker, "stock")[0]
    table, amounts = with_amounts(table, at, kept, f"is not a {role.replace('_', ' ')}")
    dates = _dates(table)
    frame = pd.DataFrame(
        {"date": dates, "ticker": lasting_names(table, ticker, dates), "weight": amounts}
    )
    if (group := table.first("group")) is not None:
        sectors = table.columns[group].names()
        frame = frame if sectors.isna().all() else frame.assign(sector=sectors)
    wanted = {name: table.first(*roles) for name, roles in _NUMBERS.items()}
    wanted["value"] = table.first("market_value")
    present = [position for position in wanted.values() if position is not None]
    read = read_numbers(table, dict.fromkeys(present), optional=present)
    numbers = {name: read[position] for name, position in wanted.items() if position in read}
    frame = frame.assign(**{name: numbers[name] for name in _NUMBERS if name in numbers})
    if role == "shares":
        if "price" not in numbers:
            raise table.lacks("weight")
        table.refuse(~(numbers["price"] > 0), table.require(*_NUMBERS["price"]), "is not a price")
        frame["weight"] = amounts * numbers["price"]
    elif role == "weight" and "value" in numbers:
        frame["weight"] = _unrounded(frame, numbers["value"])
    table.refuse(
        frame.duplicated(["date", "ticker"]).to_numpy(),
        ticker,
        "is listed twice on one date. Remove the copy, or name a column that tells the "
        f"stocks apart with {advice('read_as', {'HEADER': 'ticker'})}",
    )
    return frame


def _unrounded(frame: pd.DataFrame, values: np.ndarray) -> pd.Series:
    """Weights of 0.01% say little; market values that agree with them say the rest."""
    sums = frame.assign(value=values).groupby("date", dropna=False)[["weight", "value"]]
    weight, value = (column for _, column in sums.transform("sum").items())
    exact = values / value * weight
    agrees = np.abs(exact - frame["weight"]) <= _ROUNDING / 100 * weight + 0.005 * exact
    return exact if agrees.all() else frame["weight"]


def _dates(table: Table) -> pd.DatetimeIndex:
    if (at := table.find("date")) is not None:
        return read_dates(table, [at], months=True)[0]
    headed = [(line, found[-1][1]) for line, text in table.headings if (found := dates_in(text))]
    if len(table) and any(line > table.lines[0] for line, _ in headed):
        days = table.under([(line, day_of(text, table)) for line, text in headed])
        return pd.DatetimeIndex(days).as_unit("ns")
    named = [text for _, text in dates_in_name(table.reading)]
    text = stated_date(table) or next(iter(named), None)
    return pd.DatetimeIndex([text and day_of(text, table)]).as_unit("ns").repeat(len(table))
