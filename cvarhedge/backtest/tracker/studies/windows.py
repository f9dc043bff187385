"""The rolling study: fit a tracker on every window, and hold its shares for the days after."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cvarhedge.backtest.ledger import Ledger
from cvarhedge.backtest.tracker.biases import bias_notes, warn_of_dividends
from cvarhedge.backtest.tracker.measures import performance
from cvarhedge.backtest.tracker.resuming import checkpoint_at
from cvarhedge.backtest.tracker.studies.result import Study
from cvarhedge.backtest.walk import Follow, walk
from cvarhedge.checks import check_count
from cvarhedge.display import number
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, InfeasibleError, listing, warn
from cvarhedge.models import Term
from cvarhedge.models.labels import Bounds
from cvarhedge.models.mandate import Options
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.tracking.history import Day, History
from cvarhedge.models.tracking.inputs import IndexPrices
from cvarhedge.models.tracking.mandate import Limit, Objective, TrackerMandate, limit_for
from cvarhedge.models.tracking.model import fit_tracker
from cvarhedge.parallel import map_tasks
from cvarhedge.risk import tail_mean

_CHAIN = 4  # windows solved in a row, each from the last; fixed, so that workers change nothing
_Fitted = dict[str, Any]


def study(
    stocks: pd.DataFrame,
    index: IndexPrices,
    *,
    step: int = 5,
    horizon: int = 252,
    start: Day = None,
    end: Day = None,
    membership: pd.DataFrame | None = None,
    window: int = 300,
    objective: Objective = "level",
    beta: float = 0.9,
    cvar_limit: Limit = "auto",
    compare_limits: Sequence[float | None] | None = None,
    shrinkage: float | None = None,
    bounds: Bounds = None,
    terms: Sequence[Term] = (),
    solver: str = "HIGHS",
    route: Route = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    options: Options = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
) -> Study:
    """Fit a tracker again and again through history, and hold each one's shares.

    Each may buy the stocks that on its day trade, have a full window and belong to the
    ``membership``. A CVaR limit that cannot be met is relaxed to the smallest that can.

    Args:
        stocks, membership, window: As in ``backtest_tracker``.
        index, objective, cvar_limit, shrinkage, bounds: As in ``track``.
        step: The trading days between fits.
        horizon: The trading days that each is held.
        start, end: The date of the first fit, and the date by which the last holding ends.
        compare_limits: The study is repeated at each (None for no limit), to show what a limit buys
            and costs; "changes" with a limit is compared with no limit unasked.

    >>> prices = ch.read_prices("sample:simulated-market").iloc[-200:, :20]
    >>> len(ch.study(prices, "INDEX", window=100, step=30, horizon=20, cvar_limit=None).windows)
    3
    """
    check_count("step", step, 1)
    check_count("horizon", horizon, 2)
    mandate, history = TrackerMandate.of(locals()), History(stocks, index, membership)
    anything, ones = Portfolio(history.tickers), np.ones(len(history.tickers))
    is_charged = any(mandate.charges(anything, trades).any() for trades in (ones, -ones))
    if is_charged or any(term.spares_first_purchase for term in mandate.terms):
        raise DataError("A study has no holdings, so no costs or turnover limit: use a backtest.")
    if compare_limits is None:
        compare_limits = [None] if objective == "changes" else []
    others = [limit_for(objective, limit) for limit in compare_limits]
    limits = list(dict.fromkeys([mandate.cvar_limit, *others]))
    span = history.rows(window, start, end, more=horizon)
    rows = span[: len(span) - horizon : step]
    history.warn_of_gaps(span, window)
    dividend_drift = warn_of_dividends(history, range(span.start + 1 - window, span.stop))

    # With more stocks than days so much of the basis turns over that a fresh start is quicker.
    is_warm = objective == "level" and len(history.tickers) < window and 10 * step <= window
    length = _CHAIN if is_warm else 1
    chains = [rows[first : first + length] for first in range(0, len(rows), length)]
    done = map_tasks(
        _fit_chain,
        [(limit, chain) for limit in limits for chain in chains],
        shared=(history, mandate),
        workers=workers,
        scheduler=scheduler,
        label="Study",
        checkpoint=checkpoint_at(checkpoint, history, "study", mandate, limits, chains),
    )
    fits = iter([fit for chain in done for fit in chain])
    runs = {
        limit: _held(history, {row: next(fits) for row in rows}, horizon, mandate.beta)
        for limit in limits
    }
    windows, weights, shortfall = runs[mandate.cvar_limit]
    return Study(
        windows=windows,
        weights=weights,
        shortfall=shortfall,
        _by_limit={limit: run[0] for limit, run in runs.items()},
        _last=_last_paths(history, weights.iloc[-1], window, horizon),
        _mandate=mandate,
        _step=step,
        _frequency=history.frequency,
        _index=history.index.name,
        _notes=bias_notes(history),
        _dividends=dividend_drift,
    )


def _fit_chain(
    shared: tuple[History, TrackerMandate], task: tuple[float | None, range]
) -> list[_Fitted]:
    (history, mandate), (limit, rows) = shared, task
    mandate, start = replace(mandate, cvar_limit=limit), None
    fits: list[_Fitted] = []
    for row in rows:
        chosen, weights = history.admitted(row, mandate.window), np.zeros(len(history.tickers))
        try:
            fit = fit_tracker(partial(history.new_fund, row, mandate, chosen), mandate, start=start)
        except InfeasibleError as error:
            fits.append({"error": str(error)})
            continue
        weights[chosen], start = fit.tracker.weights, fit.tracker.solution
        figures = {
            "in_sample_tracking_error": fit.tracker.tracking_error,
            "in_sample_cvar": fit.tracker.cvar,
            "objective": fit.tracker.objective,
            "gap": fit.tracker.gap,
            "relaxed_limit": np.nan if fit.relaxed is None else fit.relaxed,
        }
        fits.append({"weights": weights.tolist(), "figures": figures})
    return fits


def _held(
    history: History, fits: dict[int, _Fitted], horizon: int, beta: float
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """By date of the fit: the figures, the weights, and the shortfall on each day held."""
    failed = {row: fit["error"] for row, fit in fits.items() if "error" in fit}
    if failed:
        dates, cause = listing(map(number, history.dates[list(failed)])), failed[min(failed)]
        if len(failed) == len(fits):
            raise InfeasibleError(f"No window has a portfolio. In the first: {cause}")
        warn(f"Left out {len(failed)} windows with no portfolio: {dates}. In the first: {cause}")
    weights = {row: np.array(fit["weights"]) for row, fit in fits.items() if row not in failed}
    figures, shortfalls, earlier = [], [], None
    for row, own in weights.items():
        ledger = Ledger(history.dates, history.tickers, history.marks, 1.0)
        money, cash = walk(ledger, range(row, row + horizon + 1), Follow({row: own})).closed()
        value = money.sum(axis=1) + cash
        level = history.index.to_numpy()[row : row + horizon + 1]
        shortfalls.append((1 - value / (level / level[0]))[1:])
        drifted = np.nan
        if earlier is not None:
            drifted = earlier.shares * history.marks[row] / earlier.value(row)
        more = {
            "shortfall_cvar": tail_mean(shortfalls[-1], beta),
            "turnover": np.abs(own - drifted).sum(),
            "names": np.count_nonzero(own),
        }
        figures.append(
            performance(value, level, history.frequency.per_year) | more | fits[row]["figures"]
        )
        earlier = ledger
    fitted = history.dates[list(weights)].rename("date")
    return (
        pd.DataFrame(figures, fitted),
        pd.DataFrame(list(weights.values()), fitted, history.tickers),
        pd.DataFrame(shortfalls, fitted, pd.RangeIndex(1, horizon + 1, name="day")),
    )


def _last_paths(history: History, weights: pd.Series, window: int, horizon: int) -> pd.DataFrame:
    """The last tracker and the index, through the window and the holding; one at the fit."""
    row = history.dates.get_loc(weights.name)
    rows = slice(row + 1 - window, row + horizon + 1)
    value = history.marks[rows] @ (weights / history.marks[row]).fillna(0.0).to_numpy()
    level = history.index.iloc[rows] / history.index.iloc[row]
    return pd.DataFrame({"index": level, "tracker": value + 1 - weights.sum()})
