"""Realised volatility from open, high, low and close bars."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cvarhedge.checks import TRADING_DAYS, check_count, day_text
from cvarhedge.data import in_order, in_order_as_labelled
from cvarhedge.errors import DataError, listing, warn
from cvarhedge.market.calendar import frequency

_FIELDS = ["open", "high", "low", "close"]


class _Default(int):
    """A number that was left out, unlike the same one given."""


_FROM_DATES = _Default(TRADING_DAYS)


def yang_zhang(
    bars: pd.DataFrame, *, window: int = 252, trading_days: int = _FROM_DATES
) -> pd.DataFrame:
    """Yang-Zhang volatility by date, per year.

    The columns are ``volatility``, its parts ``overnight`` and ``intraday`` (their squares add up
    to its square), and ``overnight_share`` of the variance.

    Args:
        bars, window, trading_days: As in ``rogers_satchell``.

    >>> print(ch.yang_zhang(ch.read_prices("sample:sp500"))["volatility"].iloc[-1].round(2))
    0.15
    """
    days = check_count("window", window, 2)
    moves = _moves(bars).dropna()
    rolling = _rolling(moves, days)
    k = 0.34 / (1.34 + (days + 1) / (days - 1))
    overnight = rolling["overnight"].var()
    intraday = k * rolling["session"].var() + (1 - k) * rolling["range"].mean()
    total = overnight + intraday
    variances = pd.DataFrame({"volatility": total, "overnight": overnight, "intraday": intraday})
    table = _annual(variances, moves, trading_days).assign(overnight_share=overnight / total)
    return table.iloc[days - 1 :]


def rogers_satchell(
    bars: pd.DataFrame, *, window: int = 252, trading_days: int = _FROM_DATES
) -> pd.Series:
    """Rogers-Satchell volatility by date, per year: free of drift, blind to overnight gaps.

    Args:
        bars: Daily prices with the columns open, high, low and close.
        window: The days, ending on each date, that it is measured over.
        trading_days: The bars in a year; 1 gives the volatility of one bar. Left out, it comes
            from the dates: 52 for weekly bars, or 365 for a market that never shuts.

    >>> print(ch.rogers_satchell(ch.read_prices("sample:sp500"))["2018-12-31"].round(2))
    0.14
    """
    days = check_count("window", window)
    moves = _moves(bars)
    variance = _rolling(moves["range"].dropna(), days).mean().iloc[days - 1 :]
    return _annual(variance, moves, trading_days).rename("volatility")


def _annual(variance: pd.DataFrame, moves: pd.DataFrame, trading_days: int) -> pd.DataFrame:
    if isinstance(trading_days, _Default):
        if (found := frequency(in_order(moves).index)).note:
            warn(f"{found.note} Give trading_days to say otherwise.")
        trading_days = found.per_year
    return (variance.clip(lower=0) * check_count("trading_days", trading_days)) ** 0.5


def _rolling(moves: pd.DataFrame, days: int) -> pd.api.typing.Rolling:
    if len(moves) < days:
        raise DataError(f"The window is {days} days, but the bars give only {len(moves)}.")
    return moves.rolling(days)


def _moves(bars: pd.DataFrame) -> pd.DataFrame:
    """Each day's overnight and open-to-close log returns, and its Rogers-Satchell variance."""
    named = pd.DataFrame(bars).rename(columns=lambda name: str(name).strip().lower())
    if missing := [name for name in _FIELDS if name not in named]:
        raise DataError(f"The bars lack {listing(missing)}; they have {listing(named.columns)}.")
    prices = in_order_as_labelled(named[_FIELDS], "bars").apply(pd.to_numeric, errors="coerce")
    logs = np.log(prices.where((prices > 0) & (prices < np.inf)))
    _warn(logs.isna().any(axis=1), "lack a positive open, high, low or close, and are left out")
    high, low = logs.max(axis=1, skipna=False), logs.min(axis=1, skipna=False)
    _warn(
        (high > logs["high"]) | (low < logs["low"]),
        "have a price outside their high and low, which are widened to hold it",
    )
    start, end = logs["open"], logs["close"]
    return pd.DataFrame(
        {
            "overnight": start - end.shift(),
            "session": end - start,
            "range": (high - start) * (high - end) + (low - start) * (low - end),
        }
    )


def _warn(affected: pd.Series, problem: str) -> None:
    if affected.any():
        days = listing(map(day_text, affected.index[affected]), most=3)
        warn(f"{affected.sum()} bars {problem}: {days}.")
