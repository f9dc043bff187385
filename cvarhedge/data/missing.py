"""The missing-data policy: what is filled, what is left out, and the warning that says so."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from cvarhedge.checks import check_date, day_text
from cvarhedge.data.checks import CALENDAR_GAP, closed_days, looks_like_returns, warn_of_suspects
from cvarhedge.data.ordering import in_order, in_order_as_labelled
from cvarhedge.errors import DataError, listing, suggest, warn
from cvarhedge.market.calendar import spell_rows

MAX_FILL = 5  # trading days for which a price may be carried forward


def price_window(
    prices: pd.DataFrame,
    *,
    as_of: str | date | None = None,
    window: int | None = None,
    required: Iterable[str] = (),
) -> pd.DataFrame:
    """Return the last rows of prices up to a date, complete and positive.

    Days when nothing traded are not counted. A gap of up to five days takes the last earlier price.
    A column with a late listing, a delisting or a longer gap in the window is left out; it never
    shortens the other columns. A ``DataWarning`` reports each of these steps.

    Args:
        prices: A column for each security, by date.
        as_of: The last date. Only prices known on it are used.
        window: The number of rows; by default all.
        required: Columns that raise ``DataError`` if they would be left out.

    >>> ch.price_window(ch.read_prices("sample:us-markets"), as_of="2008-12-31", window=250).shape
    (250, 3)
    """
    required = [required] if isinstance(required, str) else list(required)
    require_columns(prices, required)
    history = _up_to(prices, as_of)
    closed = closed_days(history)
    trading = history[~closed] if closed.any() else history
    window = len(trading) if window is None else window
    if not 0 < window <= len(trading):
        wanted, held = (spell_rows(count, history.index) for count in (window, len(trading)))
        raise DataError(
            f"window is {wanted}, but there are {held} of prices "
            f"up to {day_text(history.index[-1])}."
        )
    recent = trading.iloc[-(window + MAX_FILL) :]
    _refuse_returns(recent, required)
    observed = recent.where((recent > 0) & np.isfinite(recent))
    filled = observed.ffill(limit=MAX_FILL).iloc[-window:]
    complete = filled.notna().all()
    reasons = {
        name: _why_incomplete(trading[name], filled[name]) for name in filled.loc[:, ~complete]
    }
    for name in required:
        if name in reasons:
            raise DataError(f"{name} is needed throughout the window, but {reasons[name]}.")
    if not complete.any():
        raise DataError(f"No column has prices throughout the window: {_explained(reasons)}.")

    span = f"{day_text(filled.index[0])} to {day_text(filled.index[-1])}"
    _report_closed(history.index, closed & (history.index > filled.index[0]))
    if reasons:
        warn(f"Left out of {span}, {len(reasons)} of {len(complete)}: {_explained(reasons)}.")
    holes = observed.iloc[-window:].loc[:, complete].isna().sum()
    if holes.any():
        counts = listing(f"{name} ({count})" for name, count in holes[holes > 0].items())
        warn(f"Filled forward {holes.sum()} missing or non-positive prices in {span}: {counts}.")
    return filled.loc[:, complete]


def price_column(prices: pd.DataFrame, column: str | None = None) -> pd.Series:
    """Return one security's prices: ``column``, or else the close, or else the only column.

    Days without a positive price are left out with a warning, so that a return spans the gap.
    """
    if column is None and "close" not in prices and prices.shape[1] > 1:
        raise DataError(f"Choose a column with column= (--column): {listing(prices.columns)}.")
    if column is None:
        column = "close" if "close" in prices else prices.columns[0]
    require_columns(prices, [column])
    _refuse_returns(prices, [column])
    series = prices[column]
    usable = series > 0
    if not usable.any():
        raise DataError(f"{column} has no positive price.")
    if not usable.all():
        dates = listing(map(day_text, series.index[~usable]), 3)
        count = spell_rows((~usable).sum(), series.index)
        warn(f"Left out {count} without a positive price of {column}: {dates}.")
    return series[usable]


def trading_days(prices: pd.DataFrame) -> pd.DataFrame:
    """Leave out, with a warning, the rows of days when nothing traded."""
    closed = closed_days(prices)
    _report_closed(prices.index, closed)
    return prices[~closed] if closed.any() else prices


def checked_prices(
    prices: pd.DataFrame,
    *,
    columns: Iterable[str] | None = None,
    as_of: date | None = None,
    window: int | None = None,
) -> pd.DataFrame:
    """Return ``trading_days(prices)``, and warn of what is suspect in the part that will be used.

    That part is ``columns`` (default: all), on the last ``window`` days up to ``as_of``.
    """
    names = list(dict.fromkeys(columns or prices.columns))
    require_columns(prices, names)
    closed = closed_days(prices)
    trading = prices[~closed] if closed.any() else prices
    used = trading.loc[: as_of and f"{as_of:%Y-%m-%d}", names]
    used = used.iloc[-window:] if window else used
    if len(used):
        span = prices.index.slice_indexer(
            used.index[0] if window else None, as_of and used.index[-1]
        )
        _report_closed(prices.index[span], closed[span])
        warn_of_suspects(used)
    return trading


def require_columns(table: pd.DataFrame, names: Iterable[str]) -> None:
    """Raise ``DataError``, with the nearest name, for a column that the table lacks."""
    for name in names:
        if name not in table.columns:
            hint = suggest(name, table.columns)
            raise DataError(
                f"There is no column {name!r}.{hint} The columns are {listing(table.columns)}."
            )


def _up_to(prices: pd.DataFrame, as_of: str | date | None) -> pd.DataFrame:
    if prices.empty:
        raise DataError("There are no prices.")
    is_dated = isinstance(prices.index, pd.DatetimeIndex)
    prices = (in_order_as_labelled if is_dated else in_order)(prices, "prices")
    if prices.index.has_duplicates:
        repeated = prices.index[prices.index.duplicated()][0]
        raise DataError(f"The date {day_text(repeated)} is repeated.")
    prices = prices if prices.index.is_monotonic_increasing else prices.sort_index()
    if as_of is None:
        return prices
    if not isinstance(prices.index, pd.DatetimeIndex):
        raise DataError("as_of needs prices that are indexed by date.")
    last = check_date("as_of", as_of).date()
    history = prices.loc[: last.isoformat()]
    if history.empty:
        raise DataError(f"as_of is {last}, before the first price on {day_text(prices.index[0])}.")
    if (last - history.index[-1].date()).days > CALENDAR_GAP:
        warn(f"as_of is {last}, but the last prices are of {day_text(history.index[-1])}.")
    return history


def _refuse_returns(prices: pd.DataFrame, required: list[str]) -> None:
    suspects = prices.columns[looks_like_returns(prices.to_numpy(float))]
    if len(suspects) == prices.shape[1] or suspects.isin(required).any():
        raise DataError(f"Prices are expected, but these look like returns: {listing(suspects)}.")


def _why_incomplete(history: pd.Series, filled: pd.Series) -> str:
    priced, hole = history.index[history > 0], filled.index[filled.isna()][0]
    if priced.empty:
        return "it has no price yet"
    if hole < priced[0]:
        return f"its first price is on {day_text(priced[0])}"
    if hole > priced[-1]:
        return f"its last price is on {day_text(priced[-1])}"
    longest = spell_rows(MAX_FILL, history.index)
    return f"it has a gap of over {longest} after {day_text(priced[priced < hole][-1])}"


def _explained(reasons: dict[str, str]) -> str:
    # Every name is given, since nothing may be dropped in silence; only the first few say why.
    return ", ".join(
        f"{name} ({reason})" if position < 5 else str(name)
        for position, (name, reason) in enumerate(reasons.items())
    )


def _report_closed(dates: pd.Index, closed: np.ndarray) -> None:
    if closed.any():
        shown = listing(map(day_text, dates[closed]), 3)
        warn(f"Left out {spell_rows(closed.sum(), dates)} when nothing traded: {shown}.")
