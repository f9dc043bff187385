"""What the fund holds today: the manager's list, brought up to date, priced and checked."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from cvarhedge.checks import check_amount, check_date
from cvarhedge.display import number
from cvarhedge.errors import DataError, listing, suggest, warn
from cvarhedge.models.labels import ByLabel, per_label, refuse_unknown
from cvarhedge.models.tracking.fund import Mask
from cvarhedge.models.tracking.history import Day, History
from cvarhedge.models.tracking.inputs import calendar_days, shares_held
from cvarhedge.risk import Array

Shares: TypeAlias = ByLabel[float] | pd.Series | None
Quotes: TypeAlias = pd.Series | pd.DataFrame | None

_CASH = {"cash", "현금"}
_MOST_SHARES = 2.0**53  # beyond this a float skips whole numbers
_VALUE_TOLERANCE = 0.005
_LATELY = 10  # rows in which a list of holdings may have missed an action
_LAST_DIGITS = 1e-9


class Book(NamedTuple):
    """Shares by ticker, and cash."""

    holdings: pd.Series
    cash: float


def apply_fills(holdings: Shares, cash: float, fills: pd.DataFrame) -> Book:
    """Return the holdings and the cash after these executions.

    Args:
        holdings: Shares by ticker, before them.
        cash: Money before them.
        fills: Rows of ticker, shares (negative for a sale), price and, if any, fees, as
            ``read_fills`` gives them.

    >>> fills = pd.DataFrame({"ticker": ["A"], "shares": [-40], "price": [2.5], "fees": [1.0]})
    >>> holdings, cash = ch.apply_fills({"A": 100}, 0, fills)
    >>> holdings.to_dict(), cash
    ({'A': 60.0}, 99.0)
    """
    _check_cash(cash)
    fills, held = _checked(fills), _listed(holdings)
    before = pd.Series(per_label(held, held.index.unique(), "holdings", 0.0), held.index)
    after = before.add(fills.groupby("ticker").shares.sum(), fill_value=0)
    _refuse_short(after)
    after = after[after > _LAST_DIGITS].rename("shares").rename_axis("ticker")
    return Book(after, float(cash - _spent(fills)))


def brought_up_to_date(
    history: History,
    row: int,
    holdings: Shares,
    cash: float,
    since: Day,
    fills: pd.DataFrame | None,
) -> tuple[Array, float, list[str]]:
    """Shares and cash after the actions and fills from ``since`` to ``row``, and what was done."""
    _check_cash(cash)
    shares, actions, done = _shares(history, holdings), history.actions, []
    since = since or getattr(holdings, "attrs", {}).get("date")
    first = None if since is None else history.days_up_to(since, "holdings_date")
    by_row: dict[int, pd.DataFrame] = {}
    if fills is not None:
        fills = _checked(fills).assign(ticker=lambda table: actions.aliases.of(table.ticker))
        refuse_unknown(fills.ticker, history.tickers, "A fill")
        rows = _fill_rows(fills, history, row, since, first)
        by_row = dict(iter(fills.groupby(rows)))
        first = min([*by_row, row + 1]) if first is None and fills.date.notna().any() else first
        done.append(f"{len(fills)} fills changed the cash by {-_spent(fills):,.2f}.")
    if first is None:
        _doubt_recent_actions(history, row, shares, cash)
    for at in sorted({*by_row, *(at for at in actions.effects if at <= row)}):
        # A list without a date is of today, but for any company that has since ended.
        is_due = at >= first if first is not None else ~history.traded[at : row + 1].any(axis=0)
        due = shares * is_due
        if effects := [e for e in actions.effects.get(at, []) if due[e.stock] and at <= row]:
            after, dividends, proceeds = actions.apply(due, at, whole=True)
            shares, cash = shares - due + after, cash + dividends.sum() + proceeds.sum()
            done += [f"{number(history.dates[at])}: {actions.describe(e)}" for e in effects]
        if at in by_row:
            shares = shares + per_label(
                by_row[at].groupby("ticker").shares.sum(), history.tickers, "fills", 0.0
            )
            cash -= _spent(by_row[at])
    _refuse_short(pd.Series(shares, history.tickers))
    whole = np.round(shares)  # such as a third of a multiple of three
    return (
        np.where(np.abs(shares - whole) < _LAST_DIGITS * (1 + whole), whole, shares),
        float(cash),
        done,
    )


def priced(
    history: History,
    row: int,
    shares: Array,
    cash: float,
    barred: Iterable[Hashable],
    quotes: Quotes,
) -> tuple[Array, Mask]:
    """The prices of the stocks, and which can be traded."""
    tickers, day = history.tickers, number(history.dates[row])
    barred = [barred] if isinstance(barred, str) else list(barred)
    refuse_unknown(barred, tickers, "do_not_trade")
    frozen, prices, has_price = tickers.isin(barred), history.marks[row], history.traded[row]
    if quotes is not None:
        prices, quoted = _quoted(quotes, history, row)
        has_price = has_price & quoted
    if (unpriced := (shares > 0) & ~has_price & ~(frozen & (prices > 0))).any():
        raise DataError(
            f"There is no price on {day} for {listing(tickers[unpriced], 100)}, which the fund "
            "holds. A halted stock under do_not_trade is kept, and valued at its last price."
        )
    if not shares.any() and not cash:
        raise DataError("The fund is empty: give holdings, cash or both.")
    if ((value := shares @ prices + cash) > _MOST_SHARES * prices[has_price & ~frozen]).any():
        raise DataError(
            f"The fund is worth {value:.3g}, too much to count in whole shares: "
            "check cash and holdings."
        )
    return prices, has_price & ~frozen


def check_value(stocks: float, cash: float, stated: float | None) -> None:
    """Stop if the holdings and the cash are not worth what the manager says."""
    if stated is None:
        return
    check_amount("fund_value", stated, positive=True)
    if abs(off := (stocks + cash) / stated - 1) > _VALUE_TOLERANCE:
        raise DataError(
            f"No orders were made: stocks of {stocks:,.2f} and cash of {cash:,.2f} come to "
            f"{stocks + cash:,.2f}, which is {abs(off):.2%} {'above' if off > 0 else 'below'} the "
            f"fund_value of {stated:,.2f}. Look for a missed split, fill or flow, or prices in "
            "another unit or of another day."
        )


def _check_cash(cash: float) -> None:
    if not np.isfinite(cash):
        raise DataError(f"cash must be a finite amount of money; got {cash}.")


def _listed(holdings: Shares) -> pd.Series:
    if not isinstance(holdings, Mapping | pd.Series | None):
        raise DataError("holdings must be shares by ticker: a dict or a Series.")
    return pd.Series(holdings, dtype=object)


def _shares(history: History, holdings: Shares) -> Array:
    tickers, given = history.tickers, _listed(holdings)
    given.index = pd.Index(history.actions.aliases.of(given.index.to_series()))
    given = given[given != 0]
    if unknown := [name for name in given.index if name not in tickers]:
        has_cash = any(str(name).lower() in _CASH for name in unknown)
        hint = " Cash is no holding: give it as cash." if has_cash else suggest(unknown[0], tickers)
        raise DataError(
            f"There are no prices for {listing(unknown, 100)}, which the fund holds.{hint}"
        )
    return shares_held(given, tickers)


def _doubt_recent_actions(history: History, row: int, shares: Array, cash: float) -> None:
    """A list without a date may be from before a split. The index's weights can tell."""
    money = shares * history.marks[row]
    weights = 0 * money if history.weights is None else history.weights.by_day[row]
    value = money.sum() + max(cash, 0.0)
    if (both := money * weights > 0).sum() > 2:  # as a missed split can swell the sum
        value = np.median(money[both] / weights[both])
    doubted, stale = list[str](), list[str]()
    for at in range(max(row + 1 - _LATELY, 0), row + 1):
        for effect in history.actions.effects.get(at, []):
            stock = effect.stock
            if shares[stock] and effect.heir == stock and effect.shares != {stock: 1.0}:
                case = f"{history.tickers[stock]} on {number(history.dates[at])}"
                target, ratio = weights[stock] * value, np.log(effect.shares[stock])
                is_stale = target and abs(np.log(money[stock] / target) + ratio) < abs(ratio) / 4
                (stale if is_stale else doubted).append(case)
    advice = "Give holdings_date (--holdings-date), the day that the holdings are of."
    if stale:
        raise DataError(
            f"No orders were made: by the index's weights, the holdings seem to be from before "
            f"the split of {listing(stale)}. {advice}"
        )
    if doubted:
        warn(f"The holdings are taken to allow for the action of {listing(doubted)}. {advice}")


def _fill_rows(
    fills: pd.DataFrame, history: History, row: int, since: Day, first: int | None
) -> Array:
    """The row on which each is booked: an undated one at once, a late one after the last."""
    if since is not None and (fills.date <= check_date("holdings_date", since)).any():
        raise DataError(
            f"The holdings are of {number(since)}, so they may already include the fills of "
            f"{number(fills.date.min())}. Leave those out, or give an earlier holdings_date."
        )
    rows = history.days.searchsorted(fills.date).clip(max=row + 1)
    return np.where(fills.date.isna(), row + 1 if first is None else first - 1, rows)


def _checked(fills: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(fills, pd.DataFrame) or {"ticker", "shares", "price"} - set(fills):
        raise DataError("fills must be a table with the columns ticker, shares and price.")
    table = fills.reindex(columns=["date", "ticker", "shares", "price", "fees"])
    try:
        numbers = table[["shares", "price", "fees"]].astype(float).fillna({"fees": 0.0})
        table = numbers.assign(ticker=table.ticker, date=calendar_days(table.date))
    except (TypeError, ValueError) as error:
        raise DataError(f"fills must hold numbers and dates: {error}") from error
    if table.ticker.hasnans:
        raise DataError("A fill lacks its ticker.")
    if (bad := ~np.isfinite(numbers).all(axis=1) | ~(table.price > 0)).any():
        raise DataError(f"A fill of {listing(table.ticker[bad])} lacks its shares or its price.")
    return table


def _spent(fills: pd.DataFrame) -> float:
    return float(fills.shares @ fills.price + fills.fees.sum())


def _refuse_short(shares: pd.Series) -> None:
    if len(short := shares.index[shares < -_LAST_DIGITS]):
        raise DataError(
            f"The fills sell more {listing(short)} than the fund holds. Are they in the holdings "
            "already?"
        )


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
