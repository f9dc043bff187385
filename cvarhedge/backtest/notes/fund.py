"""The CVaR tracker as a fund that every note's hedge can trade: the first of the two stages."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cvarhedge.data import price_window
from cvarhedge.display import number
from cvarhedge.errors import DataError, DataWarning, FitWarning, InfeasibleError, listing
from cvarhedge.parallel import map_tasks


class _Inputs(NamedTuple):
    stocks: pd.DataFrame
    index: pd.Series
    membership: pd.DataFrame | None
    window: int
    cvar_limit: float


def tracker_fund(
    stocks: pd.DataFrame,
    index: pd.Series,
    *,
    membership: pd.DataFrame | None,
    window: int,
    refit: int,
    cvar_limit: float,
    **parallel: Any,
) -> pd.DataFrame:
    """By day: the ``gain`` of a tracker refitted every ``refit`` days, and its ``turnover``.

    Every gain is out of sample. A stock without a price keeps its last one until the next refit.
    """
    stocks = stocks.drop(columns=index.name, errors="ignore")
    index = index.loc[stocks.index[0] : stocks.index[-1]]
    if len(index) <= window:
        raise DataError(f"window is {window} days, but stocks and index share {len(index)}.")
    stocks = stocks.reindex(index.index)
    starts = range(window - 1, len(index) - 1, refit)
    inputs = _Inputs(stocks, index, membership, window, cvar_limit)
    fits = map_tasks(_fit, starts, shared=inputs, label="Fitting trackers", **parallel)
    _report(fits, index.index[starts], cvar_limit)

    prices, held = stocks.where(stocks > 0).ffill(), pd.Series(dtype=float)
    gain, turnover = np.full(len(index), np.nan), np.zeros(len(index))
    for start, (weights, _, _) in zip(starts, fits, strict=True):
        turnover[start] = weights.sub(held, fill_value=0.0).abs().sum() if len(held) else 0.0
        path = prices[weights.index].iloc[start : start + refit + 1]
        holdings = path / path.iloc[0] * weights
        worth = holdings.sum(axis=1).to_numpy()
        gain[start + 1 : start + len(worth)] = worth[1:] / worth[:-1] - 1
        held = holdings.iloc[-1] / worth[-1]
    return pd.DataFrame({"gain": gain, "turnover": turnover}, index=index.index)


def _fit(inputs: _Inputs, last: int) -> tuple[pd.Series, float, list[str]]:
    """The weights, the CVaR limit that they meet, and the stocks that had gaps."""
    from cvarhedge.models import track

    stocks, today = inputs.stocks, inputs.index.index[last]
    if (lists := inputs.membership) is not None:
        if (known := lists[lists["date"] <= today]).empty:
            raise DataError(f"membership starts after the first tracker, on {number(today)}.")
        members = known.loc[known["date"] == known["date"].max(), "ticker"]
        stocks = stocks.loc[:, stocks.columns.isin(members)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # reported once, for all windows
        recent = price_window(stocks, as_of=today, window=inputs.window)
    gaps = list(stocks.columns[~(stocks.loc[recent.index] > 0).all()])
    index, limit = inputs.index.loc[recent.index], inputs.cvar_limit
    try:
        fitted = track(recent, index, cvar_limit=limit)
    except InfeasibleError as error:
        if error.smallest_limit is None:
            raise
        limit = error.smallest_limit + 0.01 * abs(error.smallest_limit)
        fitted = track(recent, index, cvar_limit=limit)
    return fitted.weights[fitted.weights > 0], limit, gaps


def _report(fits: list[Any], dates: pd.Index, cvar_limit: float) -> None:
    if gaps := sorted({name for _, _, names in fits for name in names}):
        warnings.warn(
            f"{len(gaps)} stocks lack prices in some tracker window, and were filled forward for "
            f"up to five days or left out of it: {listing(gaps)}.",
            DataWarning,
            stacklevel=4,
        )
    if eased := {
        date: fit[1] for date, fit in zip(dates, fits, strict=True) if fit[1] > cvar_limit
    }:
        warnings.warn(
            f"{len(eased)} of {len(fits)} trackers cannot meet cvar_limit {cvar_limit:g}, and take "
            f"1% over the least they can (up to {max(eased.values()):.3g}): "
            f"{listing(map(number, eased), 3)}.",
            FitWarning,
            stacklevel=4,
        )
