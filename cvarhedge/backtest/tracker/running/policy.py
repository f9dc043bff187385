"""A tracking fund on the walk: when it decides, how its orders are filled, and its delistings."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from cvarhedge.backtest.ledger import Decision, Ledger
from cvarhedge.backtest.tracker.dealing.planning import EXACTLY, NEARLY, described, plan_trades
from cvarhedge.backtest.tracker.dealing.position import Dealing, Position
from cvarhedge.backtest.tracker.dealing.rounding import cut_to_cash, orders_for
from cvarhedge.backtest.tracker.running.events import years_by_row
from cvarhedge.checks import DECIMAL_TIE, excess
from cvarhedge.errors import InfeasibleError, SolverError, SolverWarning, listing
from cvarhedge.models.tracking.fund import Mask
from cvarhedge.models.tracking.history import History
from cvarhedge.models.tracking.mandate import TrackerMandate
from cvarhedge.models.tracking.views import doubts

Schedule: TypeAlias = Literal["weekly", "monthly", "drift"]
_MOST_STRETCH = 1.25  # of the purchases, to spend what a day's move in prices has left over
_LAST_DIGITS = 1 - 2 * DECIMAL_TIE  # so that rounding cannot take the cash below zero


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
    reinvest: bool


class Tracking:
    """The policy, and the events ``accrue``, ``fill`` and ``delist``. A fill never borrows."""

    def __init__(
        self, history: History, mandate: TrackerMandate, dealing: Dealing, routine: Routine
    ) -> None:
        self._history, self._mandate = history, mandate
        self._dealing, self._routine = dealing, routine
        self._due, self._level, self._anchor = self._calendar(), history.index.to_numpy(), np.nan
        self._years, self._upkeep = years_by_row(history), 0.0

    def is_due(self, ledger: Ledger, row: int) -> bool:
        routine, standing = self._routine, ledger.value(row) / self._level[row]
        if standing <= 0:
            raise InfeasibleError("The fund has lost everything to delistings.")
        strayed = routine.schedule == "drift" and abs(standing / self._anchor - 1) > routine.drift
        if is_due := bool(row < routine.rows[-1] and (self._due[row] or strayed)):
            self._anchor = standing
        return is_due

    def decide(self, ledger: Ledger, row: int) -> Decision:
        """Orders in shares, and the cash that they are meant to leave; or the reason for none."""
        position = self._position(ledger, row)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SolverWarning)  # listed below, with its date
                plan = plan_trades(position, relax=self._routine.relax)
                orders = orders_for(plan)
        except (InfeasibleError, SolverError) as error:
            return Decision(None, [("held", str(error))])
        events = []
        if plan.relaxed is not None:
            events.append(("relaxed", f"The CVaR limit was relaxed to {plan.relaxed:.6g}."))
        events += [("not optimal", doubt) for doubt in doubts(plan.solution)]
        trades, is_whole = orders * position.prices, self._dealing.lots is not None
        as_planned = not (is_whole or self._dealing.min_trade)
        missed = plan.missed(plan.trades if as_planned else trades, EXACTLY if is_whole else NEARLY)
        if missed:
            events.append(("missed", f"The orders do not meet: {described(missed)}."))
        left = max(position.cash_after(trades), 0.0)
        figures = {"reserve": max(left, plan.buffer), "buffer": plan.buffer}
        if plan.fit:
            fund, money = plan.fit.fund, (position.held + trades)[plan.whole.inside]
            value = money.sum() + left
            forecast = fund.expected_tracking_error(
                fund.sorted(money) / value, position.futures(left) / value
            )
            figures |= {} if forecast is None else {"forecast": float(forecast)}
        return Decision(orders, events, figures)

    def accrue(self, ledger: Ledger, row: int) -> None:
        """Fees that the cash does not cover are owed, until the next sales pay them."""
        if self._upkeep:
            ledger.pay(row, -self._upkeep * self._years[row] * ledger.value(row), "fees")

    def fill(self, ledger: Ledger, row: int) -> None:
        """Trade at the close of ``row``: the sales as ordered, the purchases as the cash allows."""
        decision, ledger.pending = ledger.pending, None
        if decision is None or decision.orders is None:
            return
        position, orders = self._position(ledger, row), np.maximum(decision.orders, -ledger.shares)
        tickers, prices = self._history.tickers, position.prices
        if (halted := (orders != 0) & ~position.free).any():
            ledger.note(row, "halted", f"Orders lapsed: {listing(tickers[halted])}.")
        orders[halted & (orders < 0)] = 0.0  # a halted purchase keeps its part of the cash
        if self._dealing.lots is None:
            most = _LAST_DIGITS * position.affordable(orders * prices, decision.figures["buffer"])
            meant = _LAST_DIGITS * position.affordable(orders * prices, decision.figures["reserve"])
            orders[orders > 0] *= max(min(most, 1.0), min(meant, _MOST_STRETCH))
            orders[(orders > 0) & (excess(orders * prices, self._dealing.min_trade) < 0)] = 0.0
        else:
            ordered, orders = orders, cut_to_cash(position, orders)
            if (cut := (ordered - orders) * ~halted).any():
                shares = listing(
                    f"{n:,.0f} {name}" for name, n in zip(tickers, cut, strict=True) if n
                )
                ledger.note(row, "cut", f"The cash fell short, so these were not bought: {shares}.")
        orders[halted] = 0.0
        ledger.trade(row, orders, position.costs(orders * prices))
        if position.cash_after(orders * prices) == 0:
            ledger.cash = 0.0
        self._upkeep = replace(position, shares=ledger.shares, cash=ledger.cash).upkeep

    def delist(self, ledger: Ledger, row: int) -> None:
        """Turn into cash the stocks that have had no price for too long."""
        history, routine = self._history, self._routine
        patience, recovery = routine.delist_after, routine.recovery
        seen = history.traded[max(row + 1 - patience, 0) : row + 1].any(axis=0)
        gone = (ledger.shares > 0) & ~seen
        if gone.any():
            detail = f"no price for {history.spell(patience)}, paid {recovery:.0%} of the last."
            for ticker in history.tickers[gone]:
                ledger.note(row, "delisted", f"{ticker}: {detail}")
            prices = recovery * history.marks[row]
            ledger.trade(row, -ledger.shares * gone, prices=prices, kind="delisting")
            self._due[row] |= self._routine.schedule == "drift"

    def _position(self, ledger: Ledger, row: int) -> Position:
        history, mandate = self._history, self._mandate
        if not ledger.shares.any():
            mandate = replace(
                mandate, terms=[t for t in mandate.terms if not t.spares_first_purchase]
            )
        today = ledger.shares, history.marks[row], ledger.cash, history.traded[row]
        return Position(history, mandate, self._dealing, row, *today)

    def _calendar(self) -> Mask:
        """The first trading day of each period, which unlike the last is known when it comes.

        On the schedule "drift", the days on which the index changes its members, or
        its weights by as much as the drift.
        """
        history, routine = self._history, self._routine
        if routine.schedule == "drift":
            changed = (history.members[1:] != history.members[:-1]).any(axis=1)
            if history.weights is not None:
                changed |= np.abs(history.weights.changes[1:]).sum(axis=1) > routine.drift
        else:
            periods = history.dates.tz_localize(None).to_period(routine.schedule[0].upper())
            changed = periods[1:] != periods[:-1]
        due = np.r_[False, changed]
        due[routine.rows.start] = True
        return due
