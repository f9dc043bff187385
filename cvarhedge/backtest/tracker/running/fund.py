"""One tracking fund, walked through time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

import numpy as np
import pandas as pd

from cvarhedge.backtest.ledger import Ledger
from cvarhedge.backtest.tracker.biases import bias_notes, warn_of_dividends
from cvarhedge.backtest.tracker.dealing.position import Dealing
from cvarhedge.backtest.tracker.resuming import checkpoint_at
from cvarhedge.backtest.tracker.running.policy import Routine, Schedule, Tracking
from cvarhedge.backtest.tracker.running.result import TrackerBacktest
from cvarhedge.backtest.walk import walk
from cvarhedge.checks import check_choice, check_count
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, InfeasibleError
from cvarhedge.models import Term
from cvarhedge.models.labels import Bounds, PerLabel
from cvarhedge.models.mandate import Options
from cvarhedge.models.tracking.history import Day, History
from cvarhedge.models.tracking.inputs import IndexPrices
from cvarhedge.models.tracking.mandate import NEAR_TIES, Limit, Objective, TrackerMandate


def backtest_tracker(
    stocks: pd.DataFrame,
    index: IndexPrices,
    *,
    schedule: Schedule = "weekly",
    drift: float = 0.005,
    cash: float = 1e6,
    lot: PerLabel | None = None,
    min_trade: float = 0.0,
    start: Day = None,
    end: Day = None,
    membership: pd.DataFrame | None = None,
    delist_after: int = 20,
    recovery: float = 1.0,
    window: int = 300,
    objective: Objective = "level",
    beta: float = 0.9,
    cvar_limit: Limit = "auto",
    shrinkage: float | None = None,
    bounds: Bounds = None,
    terms: Sequence[Term] = (),
    tie_break: float = NEAR_TIES,
    compare_ties: bool = False,
    on_infeasible: Literal["relax", "hold"] = "relax",
    solver: str = "HIGHS",
    route: Route = "auto",
    time_limit: float | None = None,
    options: Options = None,
    checkpoint: str | Path | None = None,
) -> TrackerBacktest:
    """Run a fund that decides at one close and trades at the next.

    It pays in cash whatever its ``terms`` charge. A stock without a price is halted. ``events``
    lists each halt, delisting and conflict.

    Args:
        stocks: Prices, dates by stocks.
        index, objective, cvar_limit, shrinkage, bounds, tie_break: As in ``track``.
        schedule: It decides on the first trading day of each week or month, or on "drift".
        drift: How far it may stray from the index after a decision, a decimal, on that schedule.
        cash: The money that it starts with.
        lot: The shares in a lot, for all or by ticker; without it shares are fractional.
        min_trade: The least money in an order.
        start, end: The first and last dates.
        membership: Rows of date and ticker, each date listing all members from that day on.
        delist_after: The days without a price after which a stock is paid out.
        recovery: The share of its last price that it then pays.
        window: The days of prices that each fit uses.
        compare_ties: Run the fund a second time, for its turnover with no ``tie_break``.
        on_infeasible: When the CVaR limit cannot be met, "relax" uses the smallest that can and
            "hold" does not trade; any other conflict holds.

    >>> prices = ch.read_prices("sample:simulated-market").iloc[-140:, :20]
    >>> fund = ch.backtest_tracker(prices, "INDEX", schedule="monthly", window=100, cvar_limit=None)
    >>> round(fund.tracking_error, 2)
    0.03
    """
    check_choice("schedule", schedule, get_args(Schedule))
    check_choice("on_infeasible", on_infeasible, ("relax", "hold"))
    check_count("delist_after", delist_after, 1)
    for name, amount in (("cash", cash), ("drift", drift)):
        if not 0 < amount < np.inf:
            raise DataError(f"{name} must be a positive number; got {amount}.")
    if not 0 <= recovery <= 1:
        raise DataError(f"recovery is a share of the last price, from 0 to 1; got {recovery}.")
    mandate, history = TrackerMandate.of(locals()), History(stocks, index, membership)
    dealing = Dealing.of(history.tickers, lot, min_trade)
    rows = history.rows(window, start, end, more=3)
    relax = on_infeasible == "relax"
    routine = Routine(rows, float(cash), schedule, drift, relax, delist_after, recovery)
    history.warn_of_gaps(rows, window)
    notes = bias_notes(history, warn_of_dividends(history, rows))

    def run(rules: TrackerMandate, kept_at: str | Path | None) -> TrackerBacktest:
        kept = checkpoint_at(kept_at, history, "backtest", rules, dealing, routine)
        fund = Tracking(history, rules, dealing, routine)
        ledger = Ledger(history.dates, history.tickers, history.marks, routine.cash)
        events = fund.fill, fund.delist
        walk(ledger, rows, fund, before=events, after=(), checkpoint=kept, label="Backtest")
        books = ledger.books()
        books["daily"]["index"] = history.index.to_numpy()[rows]
        if books["trades"].empty:
            causes = books["events"].query("event == 'held'").detail
            cause = ["the fund is too small for a lot or the minimum trade.", *causes][-1]
            raise InfeasibleError(
                f"The fund never bought a portfolio. At its last attempt: {cause}"
            )
        marks = pd.Series(history.marks[rows[-1]], history.tickers)
        return TrackerBacktest(
            **books,
            turnover_without_tie_break=None,
            _last_prices=marks,
            _mandate=rules,
            _schedule=f"at a drift of {drift:.2%}" if schedule == "drift" else schedule,
            _index=history.index.name,
            _notes=notes,
        )

    result = run(mandate, checkpoint)
    if not compare_ties:
        return result
    # One file holds one run, so only a folder can keep the second as well.
    folder = checkpoint if checkpoint and Path(checkpoint).is_dir() else None
    other = run(replace(mandate, tie_break=0.0), folder)
    return replace(result, turnover_without_tie_break=other.turnover)
