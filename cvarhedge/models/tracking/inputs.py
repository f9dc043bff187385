"""Checking and aligning what a tracker is computed from."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TypeAlias

import numpy as np
import pandas as pd

from cvarhedge.data import in_order
from cvarhedge.display import number
from cvarhedge.errors import DataError, listing, warn
from cvarhedge.models.labels import (
    PerLabel,
    check_amounts,
    per_label,
    refuse_repeats,
    refuse_unknown,
)
from cvarhedge.risk import Array
from cvarhedge.scenarios import ScenarioSet

IndexPrices: TypeAlias = pd.Series | str | Array
"""The index's prices, or the name of its column among the stocks'."""

FEWEST_DAYS = 10


def tracker_inputs(
    stocks: pd.DataFrame, index: IndexPrices | None
) -> tuple[pd.DataFrame, pd.Series]:
    """Positive prices of the stocks and the index on the same days, oldest first."""
    stocks, level = aligned(stocks, index)
    return _positive(stocks), _positive(level.to_frame())[level.name]


def aligned(stocks: pd.DataFrame, index: pd.Series) -> tuple[pd.DataFrame, pd.Series]:
    """The stocks and the named index on the same days, oldest first; prices may be missing."""
    try:
        stocks = pd.DataFrame(stocks)
    except (TypeError, ValueError) as error:
        raise DataError(f"stocks must be a table of prices, days by stocks: {error}") from error
    refuse_repeats(stocks.columns, "The columns of stocks")
    if index is None:
        raise DataError("Give the index's prices as index, or its weights as index_weights.")
    if isinstance(index, str):
        refuse_unknown([index], stocks.columns, "index")
        stocks, index = stocks.drop(columns=index), stocks[index]
    index = index.squeeze("columns") if isinstance(index, pd.DataFrame) else index
    if not isinstance(index, pd.Series):
        if np.shape(index) != (len(stocks),):
            raise DataError(f"index has the shape {np.shape(index)}, for {len(stocks)} days.")
        index = pd.Series(index, stocks.index)
    stocks, index = _in_order(stocks, "stocks"), _in_order(index, "the index")
    if not stocks.index.equals(index.index):
        if len(unmatched := stocks.index.symmetric_difference(index.index, sort=False)):
            lacking = "the index" if unmatched[0] in stocks.index else "the stocks"
            raise DataError(
                f"The stocks and the index differ on {len(unmatched)} dates "
                f"({listing(map(number, unmatched), 3)}); the first has no price for {lacking}."
            )
        index = index.reindex(stocks.index)
    if index.name in stocks.columns and _is_multiple(stocks[index.name], index):
        warn(f"{index.name} is the index itself, so it was left out of the stocks.")
        stocks = stocks.drop(columns=[index.name])
    if len(stocks) < FEWEST_DAYS or stocks.columns.empty:
        raise DataError(
            f"A tracker needs a stock and at least {FEWEST_DAYS} days of history; "
            f"got {stocks.shape[1]} stocks and {len(stocks)} days."
        )
    index = index.rename("the index") if index.name is None else index
    kinds = [*stocks.dtypes.items(), (index.name, index.dtype)]
    if text := [name for name, kind in kinds if kind.kind not in "fiu"]:
        raise DataError(f"Prices must be numbers, which {listing(text)} is not.")
    return stocks, index


def shares_held(given: PerLabel, tickers: pd.Index) -> Array:
    """Of each ticker, none negative."""
    return check_amounts(per_label(given, tickers, "holdings", 0.0), tickers, "holdings", 0.0)


def weights_of(shares: PerLabel, prices: pd.Series) -> pd.Series:
    """Shares by ticker as weights at these prices."""
    counts = shares_held(shares, prices.index)
    money = (prices * counts)[counts > 0]
    if len(unpriced := money.index[~(money > 0)]):
        raise DataError(f"There is no price for {listing(unpriced, 100)}, which the fund holds.")
    return money / money.sum()


def relative_prices(stocks: pd.DataFrame, index: pd.Series) -> Array:
    """Each stock's price over the index's, both as multiples of their last: days by stocks."""
    prices, level = stocks.to_numpy(), index.to_numpy()
    return prices / prices[-1] / (level / level[-1])[:, None]


def growth_in(scenarios: ScenarioSet, columns: pd.Index, *index: Hashable) -> Array:
    """In each scenario: the growth of the index, if it is named, and then of each stock."""
    if not isinstance(scenarios, ScenarioSet):
        raise DataError(f"scenarios must be a ScenarioSet; got {type(scenarios).__name__}.")
    returns, names = scenarios.returns, [str(name) for name in (*index, *columns)]
    if missing := [name for name in names if name not in returns]:
        what = "the index, under its name, and every stock" if index else "every stock"
        raise DataError(f"The scenarios must hold {what}; they lack {listing(missing)}.")
    growth = 1 + returns[names].to_numpy()
    if index and (ruined := np.flatnonzero(growth[:, 0] <= 0)).size:
        day = number(returns.index[ruined[0]])
        raise DataError(f"{index[0]} loses everything in scenario {day}.")
    return growth


def calendar_days(dates: pd.Series | pd.Index) -> pd.DatetimeIndex:
    """Local dates, without a time or a zone. Text must be ISO: 01/02/2024 reads two ways."""
    if dates.dtype.kind != "M":
        dates = pd.to_datetime(dates.astype(str).where(dates.notna()), format="ISO8601")
    return pd.DatetimeIndex(dates).tz_localize(None).normalize().as_unit("ns")


def _is_multiple(column: pd.Series, index: pd.Series) -> bool:
    """A name alone proves nothing: unlabelled tables all have a column 0."""
    if not {column.dtype.kind, index.dtype.kind} <= set("fiu"):
        return False
    ratio = (column / index).dropna().to_numpy(float)
    return bool(ratio.size and np.allclose(ratio, ratio[0], rtol=1e-9, atol=0))


def _in_order(prices: pd.DataFrame, name: str) -> pd.DataFrame:
    prices = in_order(prices, name)
    refuse_repeats(prices.index, f"The dates of {name}")
    if prices.index.hasnans:
        raise DataError(f"A row of {name} has no date.")
    return prices if prices.index.dtype.kind == "O" else prices.sort_index()


def _positive(prices: pd.DataFrame) -> pd.DataFrame:
    values = prices.to_numpy(dtype=float)
    if (bad := ~(np.isfinite(values) & (values > 0))).any():
        row, column = np.argwhere(bad)[0]
        others = f" ({bad.sum() - 1} more are like it)" if bad.sum() > 1 else ""
        raise DataError(
            f"Prices must be positive and finite, but {prices.columns[column]} is "
            f"{values[row, column]} on {number(prices.index[row])}{others}."
        )
    return pd.DataFrame(values, prices.index, prices.columns)
