"""One tracking fund, walked through time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, get_args

import pandas as pd

from cvarhedge.backtest.ledger import Ledger
from cvarhedge.backtest.tracker.biases import bias_notes
from cvarhedge.backtest.tracker.dealing.position import Dealing
from cvarhedge.backtest.tracker.resuming import checkpoint_at
from cvarhedge.backtest.tracker.running.attribution import Yardstick
from cvarhedge.backtest.tracker.running.events import CorporateActions, Treasury, interest_by_row
from cvarhedge.backtest.tracker.running.policy import Routine, Schedule, Tracking
from cvarhedge.backtest.tracker.running.result import TrackerBacktest
from cvarhedge.backtest.walk import walk
from cvarhedge.checks import check_amount, check_choice, check_count
from cvarhedge.data import in_order
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, InfeasibleError, listing, warn
from cvarhedge.models import Term
from cvarhedge.models.labels import Bounds, PerLabel
from cvarhedge.models.mandate import Options
from cvarhedge.models.tracking.history import Day, History
from cvarhedge.models.tracking.history.jumps import find_jumps
from cvarhedge.models.tracking.history.weights import IndexWeights, weight_rows
from cvarhedge.models.tracking.inputs import IndexPrices, aligned
from cvarhedge.models.tracking.mandate import (
    NEAR_TIES,
    Limit,
    Objective,
    ScenarioModelName,
    TrackerMandate,
)
from cvarhedge.models.tracking.risk.factors import RiskModel


def backtest_tracker(
    stocks: pd.DataFrame,
    index: IndexPrices | None,
    *,
    index_weights: IndexWeights | None = None,
    actions: pd.DataFrame | None = None,
    total_return: pd.Series | str | None = None,
    reinvest_dividends: bool = False,
    interest: float | pd.Series = 0.0,
    cover_cash: bool = False,
    contract_size: float | None = None,
    risk_model: RiskModel | None = None,
    turnover_aversion: float = 1.0,
    scenarios: ScenarioModelName = "historical",
    frontier: Sequence[float] = (),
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
    gap: float | None = None,
    options: Options = None,
    checkpoint: str | Path | None = None,
) -> TrackerBacktest:
    """Run a fund that decides at one close and trades at the next.

    It pays in cash whatever its ``terms`` charge. A stock without a price is halted. ``events``
    lists each halt, delisting and conflict.

    Args:
        stocks: Prices, dates by stocks.
        index, objective, cvar_limit, shrinkage, bounds, tie_break: As in ``track``.
        index_weights, actions, risk_model, turnover_aversion: As in ``track``.
        total_return: The index with its dividends, or its column's name, to be measured against.
        reinvest_dividends: Buy more of the stock with each dividend, free of costs, as adjusted
            prices assume. Otherwise it is cash until the next orders.
        interest: What cash earns, a decimal a year: one rate, or rates by date.
        cover_cash: Hold index futures worth as much as the cash.
        contract_size: The money in a future for each point of the index; by default any amount.
        scenarios: With weights, those in which ``cvar_limit`` holds.
        frontier: Run again at each of these values of ``turnover_aversion``, or without weights
            of ``tie_break``, to trace tracking error against turnover.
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
    keywords = dict(locals())
    check_choice("schedule", schedule, get_args(Schedule))
    check_choice("on_infeasible", on_infeasible, ("relax", "hold"))
    check_count("delist_after", delist_after, 1)
    check_amount("cash", cash, positive=True)
    check_amount("drift", drift, positive=True)
    if not 0 <= recovery <= 1:
        raise DataError(f"recovery is a share of the last price, from 0 to 1; got {recovery}.")
    if scenarios is not None and not isinstance(scenarios, str):
        raise DataError('A backtest makes its own scenarios: name "historical", "ewma" or "garch".')
    mandate = TrackerMandate.of(keywords)
    knob = "turnover_aversion" if mandate.knows_weights else "tie_break"
    others = {price: TrackerMandate.of(keywords | {knob: price}) for price in frontier}
    if index_weights is not None and (index_weights := weight_rows(index_weights)).date.hasnans:
        raise DataError("A backtest needs index_weights with their dates.")
    if total_return is not None:
        stocks, total_return = _apart(stocks, total_return, index)
    history = History(stocks, index, membership, index_weights, actions)
    dealing = Dealing.of(history, lot, min_trade, contract_size)
    rows, relax = history.rows(window, start, end, more=3), on_infeasible == "relax"
    routine = Routine(
        rows, float(cash), schedule, drift, relax, delist_after, recovery, reinvest_dividends
    )
    history.warn_of_gaps(rows, window)
    yardstick = Yardstick.of(history, total_return, rows)
    treasury = Treasury(
        interest_by_row(interest, history, rows.start),
        yardstick.total_returns if mandate.cover_cash else None,
        None if contract_size is None else contract_size * history.index.to_numpy(),
    )
    run = _Run(history, dealing, routine, yardstick, treasury)
    result = run(mandate, checkpoint)
    for doubt in result._doubts:
        warn(doubt)
    # One file holds one run, so only a folder can keep the others as well.
    folder = checkpoint if checkpoint and Path(checkpoint).expanduser().is_dir() else None
    if compare_ties:
        other = run(replace(mandate, tie_break=0.0), folder)
        result = replace(result, turnover_without_tie_break=other.turnover)
    if others:
        own = getattr(mandate, knob)
        runs = {price: run(rules, folder) for price, rules in others.items() if price != own}
        points = {price: one.figures for price, one in (runs | {own: result}).items()}
        table = pd.DataFrame(points).T.sort_index().rename_axis(knob)
        result = replace(result, frontier=table[["turnover", "tracking_error", "excess_return"]])
    return result


def _apart(
    stocks: pd.DataFrame, total_return: pd.Series | str, index: IndexPrices | None
) -> tuple[pd.DataFrame, pd.Series]:
    """The stocks without the total-return index, unless its column is the index's as well."""
    if isinstance(total_return, pd.Series):
        total_return = in_order(total_return, "total_return")
        return stocks, total_return.rename(total_return.name or "the total-return index")
    rest, level = aligned(stocks, total_return)
    return stocks if isinstance(index, str) and index == total_return else rest, level


@dataclass(frozen=True)
class _Run:
    """All but the mandate, which differs between the runs that are compared."""

    history: History
    dealing: Dealing
    routine: Routine
    yardstick: Yardstick
    treasury: Treasury

    def __call__(self, mandate: TrackerMandate, kept_at: str | Path | None) -> TrackerBacktest:
        history, routine, rows = self.history, self.routine, self.routine.rows
        kept = checkpoint_at(kept_at, history, mandate, self.dealing, routine, self.treasury)
        fund = Tracking(history, mandate, self.dealing, routine)
        ledger = Ledger(history.dates, history.tickers, history.marks, routine.cash)
        whole = self.dealing.lots is not None
        actions = CorporateActions(history, routine.recovery, routine.reinvest, whole)
        events = self.treasury, actions, fund.accrue, fund.fill, fund.delist
        walk(ledger, rows, fund, before=events, after=(), checkpoint=kept, label="Backtest")
        books, last, per_year = ledger.books(), rows[-1], history.frequency.per_year
        books["daily"]["index"] = self.yardstick.level.to_numpy()[rows]
        if books["trades"].empty:
            causes = books["events"].query("event == 'held'").detail
            cause = ["the fund is too small for a lot or the minimum trade.", *causes][-1]
            raise InfeasibleError(
                f"The fund never bought a portfolio. At its last attempt: {cause}"
            )
        forecasts = {
            history.dates[row]: decision.figures["forecast"]
            for row, decision in ledger.decisions.items()
            if "forecast" in decision.figures
        }
        final = pd.DataFrame({"price": history.marks[last]}, history.tickers)
        if history.weights is not None:
            final["index"] = history.weights.by_day[last]
        drift = f"at a drift of {routine.drift:.2%}"
        return TrackerBacktest(
            **books,
            forecasts=pd.Series(forecasts, dtype=float, name="forecast").rename_axis("date"),
            turnover_without_tie_break=None,
            frontier=None,
            _parts=self.yardstick.parts(books["daily"], rows.start, per_year),
            _hidden_dividends=self.yardstick.hidden,
            _final=final,
            _sectors=history.weights and history.weights.sectors(last),
            _mandate=mandate,
            _schedule=drift if routine.schedule == "drift" else routine.schedule,
            _index=self.yardstick.level.name,
            _notes=bias_notes(history),
            _doubts=self._jumps(books["holdings"]),
        )

    def _jumps(self, holdings: pd.DataFrame) -> list[str]:
        """A run cannot stop to ask, so it names what would have stopped a week's orders."""
        held = holdings.shift(fill_value=0.0) > 0
        jumps = find_jumps(self.history, self.routine.rows, held.any().to_numpy())
        cases = listing((jump for jump in jumps if held.loc[jump.date, jump.ticker]), 20)
        said = f"Stocks held moved as in a split that actions does not declare: {cases}."
        return [f"{said} They count as real gains and losses."] if cases else []
