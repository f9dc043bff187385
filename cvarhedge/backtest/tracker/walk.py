"""A fund's day: fill yesterday's orders, settle delistings, close the books, and perhaps decide."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from cvarhedge.backtest.tracker.dealing import Dealing
from cvarhedge.backtest.tracker.history import History, Mask
from cvarhedge.backtest.tracker.ledger import Ledger
from cvarhedge.backtest.tracker.mandate import Mandate
from cvarhedge.backtest.tracker.planning import Position, plan_trades
from cvarhedge.backtest.tracker.rounding import whole_orders
from cvarhedge.checkpoint import Checkpoint
from cvarhedge.display.progress import progress
from cvarhedge.errors import InfeasibleError, SolverError, SolverWarning

Schedule = Literal["weekly", "monthly", "drift"]
_Decision = dict[str, Any]  # JSON data, for the checkpoint


@dataclass(frozen=True)
class Routine:
    """When a fund decides, and how it treats what goes wrong."""

    rows: range
    cash: float
    schedule: Schedule
    drift: float
    relax: bool
    delist_after: int
    recovery: float


def walk(
    history: History,
    mandate: Mandate,
    dealing: Dealing,
    routine: Routine,
    checkpoint: Checkpoint | None,
) -> Ledger:
    """The books of the whole run. Only decisions are kept in the checkpoint: they are the work."""
    ledger, rows = Ledger(history, dealing, routine.cash), routine.rows
    known = {row: kept[0] for row, kept in checkpoint.load().items()} if checkpoint else {}
    due, level = _calendar(history, routine), history.index.to_numpy()
    pending: _Decision = {}
    anchor, cause = np.nan, "the fund is too small for a lot or the minimum trade."
    resumed = max(known, default=rows.start) - rows.start
    with progress("Backtest", len(rows), resumed) as advance:
        for row in rows:
            if "orders" in pending:
                ledger.fill(row, np.array(pending["orders"]), pending["reserve"])
            delisted = ledger.settle_delistings(row, routine.delist_after, routine.recovery)
            ledger.close(row)
            position, pending = ledger.position(row), {}
            standing = position.value / level[row]
            if position.value <= 0:
                raise InfeasibleError("The fund has lost everything to delistings.")
            strayed = delisted or abs(standing / anchor - 1) > routine.drift
            if row < rows[-1] and (due[row] or (routine.schedule == "drift" and strayed)):
                pending = known.get(row) or _decide(history, mandate, dealing, position, routine)
                anchor = standing
                if checkpoint and row not in known:
                    checkpoint.add(row, pending, [])
                for event, detail in pending["events"]:
                    ledger.note(row, event, detail)
                cause = cause if "orders" in pending else pending["events"][-1][1]
            if row - rows.start >= resumed:
                advance()
    if checkpoint:
        checkpoint.discard()
    if not ledger.has_traded:
        raise InfeasibleError(f"The fund never bought a portfolio. At its last attempt: {cause}")
    return ledger


def _calendar(history: History, routine: Routine) -> Mask:
    """The first trading day of each period, which unlike the last is known when it comes.

    On the schedule "drift", the days on which the index changes its members.
    """
    if routine.schedule == "drift":
        changed = (history.members[1:] != history.members[:-1]).any(axis=1)
    else:
        periods = history.dates.tz_localize(None).to_period(routine.schedule[0].upper())
        changed = periods[1:] != periods[:-1]
    due = np.r_[False, changed]
    due[routine.rows.start] = True
    return due


def _decide(
    history: History, mandate: Mandate, dealing: Dealing, position: Position, routine: Routine
) -> _Decision:
    """Orders in shares, and the cash that they are meant to leave; or only the reason for none."""
    limited = bool(position.shares.any())  # the first purchase is no turnover
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SolverWarning)  # listed below, with its date
            plan = plan_trades(
                history, mandate, dealing, position, relax=routine.relax, limited=limited
            )
    except (InfeasibleError, SolverError) as error:
        return {"events": [("held", str(error))]}
    events = []
    if plan.fit and plan.fit.relaxed is not None:
        events.append(("relaxed", f"The CVaR limit was relaxed to {plan.fit.relaxed:.6g}."))
    if plan.fit and plan.fit.tracker.status != "optimal":
        events.append(("not optimal", plan.fit.tracker.solution.notes[-1]))

    if dealing.lots is not None:
        orders = whole_orders(history, mandate, dealing, position, plan)
    else:
        trades = np.where(np.abs(plan.trades) < dealing.min_trade, 0.0, plan.trades)
        orders = np.divide(trades, position.prices, out=np.zeros(len(trades)), where=trades != 0)
        orders = np.where(trades == -position.held, -position.shares, orders)  # to the last digit
    reserve = max(dealing.cash_after(position.cash, orders * position.prices), 0.0)
    return {"orders": orders.tolist(), "reserve": reserve, "events": events}
