"""This week's orders."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from cvarhedge.backtest.tracker.dealing.planning import (
    NEARLY,
    Plan,
    described,
    plan_trades,
    trades_under,
)
from cvarhedge.backtest.tracker.dealing.position import Dealing, Position
from cvarhedge.backtest.tracker.dealing.rounding import orders_for
from cvarhedge.backtest.tracker.week.holdings import (
    Quotes,
    Shares,
    brought_up_to_date,
    check_value,
    priced,
)
from cvarhedge.backtest.tracker.week.reasons import reasons
from cvarhedge.backtest.tracker.week.result import Rebalance
from cvarhedge.backtest.tracker.week.risks import Holding, Risks
from cvarhedge.checks import check_choice
from cvarhedge.data.checks import CALENDAR_GAP
from cvarhedge.display import number
from cvarhedge.engine.solution import Route
from cvarhedge.errors import CvarHedgeWarning, DataError, listing, warn
from cvarhedge.models import Term
from cvarhedge.models.labels import Bounds, PerLabel
from cvarhedge.models.mandate import Options
from cvarhedge.models.tracking.history import Day, History
from cvarhedge.models.tracking.history.jumps import refuse_jumps
from cvarhedge.models.tracking.history.weights import IndexWeights
from cvarhedge.models.tracking.inputs import FEWEST_DAYS, IndexPrices
from cvarhedge.models.tracking.mandate import (
    NEAR_TIES,
    Limit,
    Objective,
    ScenarioModelName,
    TrackerMandate,
)
from cvarhedge.models.tracking.risk.factors import RiskModel
from cvarhedge.risk import Array
from cvarhedge.scenarios import ScenarioSet

_MUCH_CASH = 0.0025  # of the fund
_STALE_WEIGHTS = 35  # days
_SHORT_WINDOW = 60


def rebalance(
    stocks: pd.DataFrame,
    index: IndexPrices | None,
    *,
    index_weights: IndexWeights | None = None,
    actions: pd.DataFrame | None = None,
    holdings: Shares = None,
    cash: float = 0.0,
    holdings_date: Day = None,
    fills: pd.DataFrame | None = None,
    fund_value: float | None = None,
    accept_jumps: Iterable[Hashable] = (),
    cover_cash: bool = False,
    contract_size: float | None = None,
    risk_model: RiskModel | None = None,
    turnover_aversion: float = 1.0,
    scenarios: ScenarioSet | ScenarioModelName | None = None,
    lot: PerLabel | None = 1,
    min_trade: float = 0.0,
    do_not_trade: Iterable[Hashable] = (),
    quotes: Quotes = None,
    as_of: Day = None,
    membership: pd.DataFrame | None = None,
    window: int = 300,
    objective: Objective = "level",
    beta: float = 0.9,
    cvar_limit: Limit = "auto",
    shrinkage: float | None = None,
    bounds: Bounds = None,
    terms: Sequence[Term] = (),
    tie_break: float = NEAR_TIES,
    on_infeasible: Literal["relax", "fail"] = "relax",
    solver: str = "HIGHS",
    route: Route = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    options: Options = None,
) -> Rebalance:
    """Turn holdings and cash into orders in whole lots.

    The orders never spend more than there is after what the ``terms`` charge, and never sell what
    is not held. Limits are measured on the whole fund, cash included; any that the final shares
    miss is in ``missed_limits``. A jump that looks like an undeclared split, in a stock held or
    ordered, raises ``DataError``.

    Args:
        stocks, membership, window, min_trade: As in ``backtest_tracker``.
        index, objective, cvar_limit, shrinkage, bounds, tie_break: As in ``track``.
        index_weights, actions, risk_model, turnover_aversion, scenarios: As in ``track``.
        cover_cash, contract_size: As in ``backtest_tracker``.
        holdings: Shares by ticker.
        holdings_date: The close that the holdings and the cash are of; later ``actions`` are
            applied to both. By default the date that their file states, or else today.
        fills: Executions since then, as ``read_fills`` gives them.
        fund_value: What stocks and cash should come to, in money; 0.5% off stops the orders.
        accept_jumps: Tickers whose split-like jumps are real moves.
        cash: Money, with any inflow; negative for a redemption that sales must pay.
        lot: The shares in a lot: one size, or a table by ticker.
        do_not_trade: Tickers that keep their shares.
        quotes: Traded prices, by ticker or by date and ticker, if ``stocks`` is adjusted for
            dividends.
        as_of: The date whose close prices the orders; by default the last.
        on_infeasible: If the CVaR limit cannot be met, "relax" warns and uses the smallest that
            can; "fail" raises ``InfeasibleError``.

    >>> prices = ch.read_prices("sample:simulated-market")
    >>> week = ch.rebalance(prices, "INDEX", cash=1_000_000, lot=10)
    >>> bool((week.orders % 10 == 0).all()), week.cash >= 0
    (True, True)
    """
    check_choice("on_infeasible", on_infeasible, ("relax", "fail"))
    mandate = TrackerMandate.of(locals())
    history = History(stocks, index, membership, index_weights, actions, as_of)
    dealing = Dealing.of(history, 1 if lot is None else lot, min_trade, contract_size)
    row = _row(history, as_of, window)
    shares, cash, done = brought_up_to_date(history, row, holdings, cash, holdings_date, fills)
    prices, free = priced(history, row, shares, cash, do_not_trade, quotes)
    accepted = [accept_jumps] if isinstance(accept_jumps, str) else list(accept_jumps)
    refuse_jumps(history, row, window, shares > 0, accepted)
    check_value(float(shares @ prices), cash, fund_value)
    position = Position(history, mandate, dealing, row, shares, prices, cash, free)
    history.warn_of_gaps(range(row, row + 1), window)

    plan = plan_trades(position, relax=on_infeasible == "relax")
    orders = orders_for(plan)
    refuse_jumps(history, row, window, (orders != 0) & (shares == 0), accepted)
    trades = orders * prices
    left, missed = position.cash_after(trades), plan.missed(trades)
    spare = max(cash, 0.0)
    portfolios = {
        "before": Holding(position.held, spare, position.futures(spare)),
        "planned": Holding(position.held + plan.trades, plan.idle, position.futures(plan.idle)),
        "after": Holding(position.held + trades, left, position.futures(left)),
    }
    risk = Risks(plan.whole, plan.fit and plan.fit.fund, portfolios)
    cautions = list(_cautions(plan, orders, missed))
    for message in cautions:
        warn(message, CvarHedgeWarning)

    other, is_plain = None, plan.fit and plan.fit.fund.sides is None and history.weights is None
    if tie_break and shares.any() and is_plain:
        other = trades_under(replace(mandate, tie_break=0.0), position)
    book = {"held": shares, "order": orders, "price": prices, "reason": reasons(plan, trades)}
    book |= {"cost": position.costs(trades), "planned": plan.trades}
    if (weights := history.weights) is not None:
        book["index"] = weights.by_day[row]
        done.append(f"The index's weights are those of {number(weights.date(row))}.")
    done += filter(None, [history.frequency.note])
    if (prices != history.marks[row])[free].any():
        done.append("Orders and holdings are at traded prices; the fit used adjusted ones.")
    futures, level = portfolios["after"].futures, float(history.index.iloc[row])
    return Rebalance(
        cash=left,
        value=position.value,
        futures=futures,
        contracts=round(futures / contract_size / level) if contract_size else None,
        relaxed_limit=plan.relaxed,
        missed_limits=tuple(missed),
        solution=plan.solution,
        shortfall=risk.shortfall,
        _risks=risk,
        _book=pd.DataFrame(book, history.tickers.rename("ticker")),
        _sectors=weights and weights.sectors(row),
        _traded_without_tie_break=None if other is None else float(np.abs(other).sum()),
        _cautions=cautions,
        _notes=done,
        _mandate=mandate,
        _index=history.index.name,
    )


def _row(history: History, as_of: Day, window: int) -> int:
    count, weights = history.days_up_to(as_of, "as_of"), history.weights
    if count < (window if weights is None else FEWEST_DAYS):
        raise DataError(
            f"window is {history.spell(window)}, but there are {history.spell(count)} of prices "
            f"up to {number(as_of or history.dates[-1])}."
        )
    last = history.days[count - 1]
    if as_of is not None and (pd.Timestamp(as_of).date() - last.date()).days > CALENDAR_GAP:
        warn(f"as_of is {as_of}, but the last prices are of {number(last)}.")
    if weights is not None and count <= weights.first:
        first = number(weights.date(weights.first))
        raise DataError(f"The index weights start on {first}, after {number(last)}.")
    if weights is not None and as_of is None and weights.newest > last:
        warn(f"The index weights after {number(last)}, the day of the last prices, are not used.")
    return count - 1


def _unspent(plan: Plan, orders: Array, lots: Array) -> float:
    """The cash that rounding leaves idle, if it is much for the fund and would pay for orders."""
    position = plan.whole.position
    if position.mandate.cover_cash or not (is_bought := plan.trades > 0).any():
        return 0.0
    smallest = np.maximum(lots * position.prices, position.dealing.min_trade)[is_bought]
    left = position.cash_after(orders * position.prices) - plan.idle
    return left if left > max(_MUCH_CASH * position.value, 2 * np.median(smallest)) else 0.0


def _cautions(plan: Plan, orders: Array, missed: dict[str, str]) -> Iterable[str]:
    position = plan.whole.position
    history, mandate, row = position.history, position.mandate, position.row
    if is_relaxed := plan.relaxed is not None:
        yield (
            f"The CVaR limit of {mandate.cvar_limit:g} cannot be met; it was relaxed to "
            f"the smallest that can, {plan.relaxed:.6g}."
        )
    if any(not (is_relaxed and name.startswith("shortfall CVaR")) for name in missed):
        yield f"After these orders the fund does not meet: {described(missed)}."
    left, lots = position.shares + orders, position.dealing.lots
    assert lots is not None
    if missed and (odd := (plan.trades == -position.held) & (left >= 1) & (left < lots)).any():
        yield (
            f"Less than a lot is left of {listing(history.tickers[odd], 100)}, which the plan "
            "sells out. Where odd lots can be sold, give these a lot of 1."
        )
    if plan.idle - plan.buffer >= max(0.005, NEARLY * position.value * mandate.knows_weights):
        yield f"The limits leave {plan.idle - plan.buffer:,.2f} of the cash uninvested."
    if unspent := _unspent(plan, orders, lots):
        yield (
            f"The orders leave {unspent:,.2f} uninvested that the plan would spend. In whole lots "
            "and above the minimum trade, another purchase would break a limit or add risk."
        )
    if (young := plan.whole.young & (position.held + plan.trades > 0)).any():
        yield (
            f"Kept without a full window of prices, which the index's moves fill in: "
            f"{listing(history.tickers[young], 100)}."
        )
    if history.weights is not None:
        if (history.days[row] - (dated := history.weights.date(row))).days > _STALE_WEIGHTS:
            yield f"The index weights are those of {number(dated)}, moved by prices since."
        if row < _SHORT_WINDOW and mandate.risk_model is None:
            yield f"The forecast risk rests on only {history.spell(row + 1)} of prices."
