"""The CVaR tracker as a fund that every note's hedge can trade: the first of the two stages."""

from __future__ import annotations

import pandas as pd

from cvarhedge.backtest.ledger import Ledger
from cvarhedge.backtest.walk import Follow, walk
from cvarhedge.display import number
from cvarhedge.errors import DataError, FitWarning, listing, warn
from cvarhedge.models.tracking.history import History
from cvarhedge.models.tracking.mandate import TrackerMandate
from cvarhedge.models.tracking.model import fit_tracker
from cvarhedge.parallel import map_tasks
from cvarhedge.risk import Array

_ROOM = 0.01  # over the least CVaR limit that can be met


def tracker_fund(
    stocks: pd.DataFrame,
    index: pd.Series,
    membership: pd.DataFrame | None,
    mandate: TrackerMandate,
    refit: int,
    workers: int | None,
    scheduler: str | None,
) -> pd.DataFrame:
    """By day: the ``gain`` of a tracker refitted every ``refit`` days, and its ``turnover``.

    Every gain is out of sample. A stock without a price keeps its last one until the next refit.
    """
    stocks = stocks.drop(columns=index.name, errors="ignore")
    index = index.loc[stocks.index[0] : stocks.index[-1]]
    if len(index) <= (window := mandate.window):
        raise DataError(f"window is {window} days, but stocks and index share {len(index)}.")
    history = History(stocks.reindex(index.index), index, membership)
    rows, starts = range(window - 1, len(index)), range(window - 1, len(index) - 1, refit)
    if not history.members[rows.start].any():
        first = number(history.dates[rows.start])
        raise DataError(f"membership starts after the first tracker, on {first}.")
    history.warn_of_gaps(rows, window)
    shared, label = (history, mandate), "Fitting trackers"
    fits = map_tasks(_fit, starts, shared=shared, label=label, workers=workers, scheduler=scheduler)
    weights, limits = (dict(zip(starts, part, strict=True)) for part in zip(*fits, strict=True))
    if eased := {history.dates[row]: limit for row, limit in limits.items() if limit is not None}:
        warn(
            f"{len(eased)} of {len(fits)} trackers cannot meet cvar_limit {mandate.cvar_limit:g}, "
            f"and take 1% over the least they can (up to {max(eased.values()):.3g}): "
            f"{listing(map(number, eased), 3)}.",
            FitWarning,
        )
    ledger = Ledger(history.dates, history.tickers, history.marks, 1.0)
    daily = walk(ledger, rows, Follow(weights)).books()["daily"].reindex(index.index)
    turnover = (daily.traded / daily.value).where(daily.value.shift().notna(), 0.0)
    return pd.DataFrame({"gain": daily.value / daily.value.shift() - 1, "turnover": turnover})


def _fit(shared: tuple[History, TrackerMandate], row: int) -> tuple[Array, float | None]:
    history, mandate = shared
    chosen = history.complete(row, mandate.window) & history.members[row]
    fit = fit_tracker(lambda: history.new_fund(row, mandate, chosen), mandate, room=_ROOM)
    return fit.tracker.weights.reindex(history.tickers, fill_value=0.0).to_numpy(), fit.relaxed
