"""This week's orders."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from cvarhedge.backtest.tracker.dealing.planning import Plan, described, plan_trades
from cvarhedge.backtest.tracker.dealing.position import Dealing, Position
from cvarhedge.backtest.tracker.dealing.rounding import orders_for
from cvarhedge.backtest.tracker.week.result import Rebalance
from cvarhedge.checks import check_choice
from cvarhedge.data.checks import CALENDAR_GAP
from cvarhedge.display import number
from cvarhedge.engine.solution import Route
from cvarhedge.errors import CvarHedgeWarning, DataError, listing, suggest, warn
from cvarhedge.models import Term
from cvarhedge.models.labels import (
    Bounds,
    ByLabel,
    PerLabel,
    check_amounts,
    per_label,
    refuse_unknown,
)
from cvarhedge.models.mandate import Options
from cvarhedge.models.tracking.fund import Mask
from cvarhedge.models.tracking.history import Day, History
from cvarhedge.models.tracking.inputs import IndexPrices, relative_prices
from cvarhedge.models.tracking.mandate import NEAR_TIES, Limit, Objective, TrackerMandate
from cvarhedge.risk import Array

_CASH = {"cash", "현금"}
_MOST_SHARES = 2.0**53  # beyond this a float skips whole numbers


def rebalance(
    stocks: pd.DataFrame,
    index: IndexPrices,
    *,
    holdings: ByLabel[float] | pd.Series | None = None,
    cash: float = 0.0,
    lot: PerLabel | None = 1,
    min_trade: float = 0.0,
    do_not_trade: Iterable[Hashable] = (),
    quotes: pd.Series | pd.DataFrame | None = None,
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
    options: Options = None,
) -> Rebalance:
    """Turn holdings and cash into orders in whole lots.

    The orders never spend more than there is after what the ``terms`` charge, and never sell what
    is not held. Limits are measured on the whole fund, cash included; any that the final shares
    miss is in ``missed_limits``.

    Args:
        stocks, membership, window, min_trade: As in ``backtest_tracker``.
        index, objective, cvar_limit, shrinkage, bounds, tie_break: As in ``track``.
        holdings: Shares by ticker.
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
    mandate, history = TrackerMandate.of(locals()), History(stocks, index, membership)
    dealing = Dealing.of(history.tickers, 1 if lot is None else lot, min_trade)
    row = _row(history, as_of, window)
    shares, prices, free = _holdings(history, row, holdings, cash, do_not_trade, quotes)
    position = Position(history, mandate, dealing, row, shares, prices, float(cash), free)
    history.warn_of_gaps(range(row, row + 1), window)

    relax = on_infeasible == "relax"
    plan = plan_trades(position, relax=relax)
    orders = orders_for(plan)
    trades = orders * prices
    left, missed = position.cash_after(trades), plan.missed(trades)
    for message in _cautions(plan, missed):
        warnings.warn(message, CvarHedgeWarning, stacklevel=2)

    other = None
    if tie_break and shares.any() and plan.fit and plan.fit.fund.sides is None:
        indifferent = replace(position, mandate=replace(mandate, tie_break=0.0))
        other = plan_trades(indifferent, relax=relax).trades
    portfolios = {
        "before": (position.held, max(position.cash, 0.0)),
        "planned": (position.held + plan.trades, plan.idle),
        "after": (position.held + trades, left),
    }
    book = {"held": shares, "order": orders, "price": prices}
    book |= {"cost": position.costs(trades), "planned": plan.trades}
    return Rebalance(
        cash=left,
        value=position.value,
        relaxed_limit=plan.fit.relaxed if plan.fit else None,
        missed_limits=tuple(missed),
        solution=plan.fit.tracker.solution if plan.fit else None,
        shortfall=_shortfalls(plan, portfolios),
        _missed=described(missed),
        _book=pd.DataFrame(book, history.tickers.rename("ticker")),
        _traded_without_tie_break=None if other is None else float(np.abs(other).sum()),
        _is_requoted=bool((prices != history.marks[row])[free].any()),
        _mandate=mandate,
        _index=history.index.name,
    )


def _row(history: History, as_of: Day, window: int) -> int:
    count = history.days_up_to(as_of, "as_of")
    if count < window:
        raise DataError(
            f"window is {window:,} days, but there are {count:,} days of prices up to "
            f"{number(as_of or history.dates[-1])}."
        )
    last = history.dates[count - 1]
    if as_of is not None and (pd.Timestamp(as_of).date() - last.date()).days > CALENDAR_GAP:
        warn(f"as_of is {as_of}, but the last prices are of {number(last)}.")
    return count - 1


def _holdings(
    history: History,
    row: int,
    holdings: ByLabel[float] | None,
    cash: float,
    do_not_trade: Iterable[Hashable],
    quotes: pd.Series | pd.DataFrame | None,
) -> tuple[Array, Array, Mask]:
    """The shares held, their prices, and which can be traded."""
    tickers, day = history.tickers, number(history.dates[row])
    if not isinstance(holdings, Mapping | pd.Series | None):
        raise DataError("holdings must be shares by ticker: a dict or a Series.")
    given = pd.Series(holdings, dtype=object)
    given = given[given != 0]
    if unknown := [name for name in given.index if name not in tickers]:
        has_cash = any(str(name).lower() in _CASH for name in unknown)
        hint = " Cash is no holding: give it as cash." if has_cash else suggest(unknown[0], tickers)
        raise DataError(
            f"There are no prices for {listing(unknown, 100)}, which the fund holds.{hint}"
        )
    shares = check_amounts(per_label(given, tickers, "holdings", 0.0), tickers, "holdings", 0.0)
    barred = [do_not_trade] if isinstance(do_not_trade, str) else list(do_not_trade)
    refuse_unknown(barred, tickers, "do_not_trade")
    frozen = tickers.isin(barred)

    prices, priced = history.marks[row], history.traded[row]
    if quotes is not None:
        prices, quoted = _quoted(quotes, history, row)
        priced = priced & quoted
    if (unpriced := (shares > 0) & ~priced & ~(frozen & (prices > 0))).any():
        raise DataError(
            f"There is no price on {day} for {listing(tickers[unpriced], 100)}, which the fund "
            "holds. A halted stock under do_not_trade is kept, and valued at its last price."
        )
    if not np.isfinite(cash):
        raise DataError(f"cash must be a finite amount of money; got {cash}.")
    if not shares.any() and not cash:
        raise DataError("The fund is empty: give holdings, cash or both.")
    if ((value := shares @ prices + cash) > _MOST_SHARES * prices[priced & ~frozen]).any():
        raise DataError(
            f"The fund is worth {value:.3g}, too much to count in whole shares: "
            "check cash and holdings."
        )
    return shares, prices, priced & ~frozen


def _quoted(quotes: pd.Series | pd.DataFrame, history: History, row: int) -> tuple[Array, Mask]:
    """Each stock's latest quote, and whether it is of the day itself."""
    day = history.dates[row]
    table = quotes if isinstance(quotes, pd.DataFrame) else pd.Series(quotes).to_frame(day).T
    try:
        table = table.sort_index().loc[:day].reindex(columns=history.tickers).astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"quotes must be prices by ticker, or by date and ticker: {error}"
        ) from error
    table = table.where(np.isfinite(table) & (table > 0)).reindex(table.index.union([day]))
    return table.ffill().iloc[-1].fillna(0.0).to_numpy(), table.iloc[-1].notna().to_numpy()


def _cautions(plan: Plan, missed: dict[str, str]) -> Iterable[str]:
    position = plan.whole.position
    if plan.fit and plan.fit.relaxed is not None:
        yield (
            f"The CVaR limit of {position.mandate.cvar_limit:g} cannot be met; it was relaxed to "
            f"the smallest that can, {plan.fit.relaxed:.6g}."
        )
    if plan.idle >= 0.005:
        yield f"The limits leave {plan.idle:,.2f} of the cash uninvested."
    if (young := plan.whole.young & (position.held + plan.trades > 0)).any():
        yield (
            f"Kept without a full window of prices, which the index's moves fill in: "
            f"{listing(position.history.tickers[young], 100)}."
        )
    is_relaxed = plan.fit and plan.fit.relaxed is not None  # which has been said, and is enough
    if any(not (is_relaxed and name.startswith("shortfall CVaR")) for name in missed):
        yield f"After these orders the fund does not meet: {described(missed)}."


def _shortfalls(plan: Plan, portfolios: Mapping[str, tuple[Array, float]]) -> pd.DataFrame:
    """Each portfolio's shortfall over the window, from its money in each stock and its cash."""
    stocks, index = plan.whole.window
    gaps, cash_gap = 1 - relative_prices(stocks, index), 1 - index.iloc[-1] / index
    return pd.DataFrame(
        {
            name: (gaps @ held[plan.whole.inside] + cash_gap * cash) / (held.sum() + cash or np.nan)
            for name, (held, cash) in portfolios.items()
        }
    )
