"""From one day's chain to its surface."""

from __future__ import annotations

from typing import get_args

import numpy as np
import pandas as pd

from cvarhedge.blas import one_thread
from cvarhedge.checks import check_choice, check_date
from cvarhedge.errors import DataError, listing, warn
from cvarhedge.market.american import Exercise
from cvarhedge.market.calendar import Calendar, Day
from cvarhedge.market.chains import OFF_THE_SMILE, tidy, underlyings
from cvarhedge.market.dividends import Dividends, check_dividends, drops
from cvarhedge.market.early_exercise import european_quotes, looks_american
from cvarhedge.market.forwards import with_forwards
from cvarhedge.market.smiles import Smile, fit_smiles
from cvarhedge.market.surface import Surface

_FEWEST = 2  # quotes of an expiry: one alone cannot be checked against anything


def fit_surface(
    chain: pd.DataFrame,
    as_of: Day | None = None,
    *,
    exercise: Exercise | None = None,
    cash_dividends: Dividends | None = None,
) -> Surface:
    """Fit a smooth surface, free of butterfly and calendar arbitrage, to one underlying's chain.

    Args:
        chain: Quotes as ``read_chain`` gives them: expiry, type, strike, and bid and ask or a
            price. Quotes that cannot be used are left out and listed in ``dropped``.
        as_of: The last quotes up to this day are used; by default, the chain's last day. It is
            required for a chain without dates.
        exercise: ``"american"`` takes the value of early exercise out of the quotes first. By
            default that is done where there are ``cash_dividends``, or where deep puts show it.
        cash_dividends: The money paid on a share, by ex-date. Without them, the dividends in the
            forwards are taken for a yield, which misses the exercise of calls before an ex-date.

    Example:
        >>> import cvarhedge as ch
        >>> surface = ch.fit_surface(ch.read_chain("sample:simulated-chain"))
        >>> 0.05 < surface.volatility(surface.forward(0.1), 0.1) < 0.6
        True
    """
    quotes = tidy(chain, as_of)
    day = last_day(pd.DatetimeIndex(quotes["date"].dropna().unique()).sort_values(), as_of)
    quotes = quotes[(quotes["date"] == day) | quotes["date"].isna()]
    if len(names := underlyings(quotes)) > 1:
        raise DataError(f"The chain holds options on {listing(names)}: keep the rows of one root.")
    rows, series = with_forwards(quotes)
    dividends = check_dividends({} if cash_dividends is None else cash_dividends, "cash_dividends")
    if exercise is None and not dividends and looks_american(rows, series):
        exercise = "american"
        warn(
            "Deep puts are quoted at their payoff, so the options are taken for American, with "
            "dividends as a yield. Give cash_dividends if there are any, or state the exercise."
        )
    exercise = exercise or ("american" if dividends else "european")
    if check_choice("exercise", exercise, get_args(Exercise)) == "american":
        rows, series = with_forwards(european_quotes(quotes, *drops(dividends, day, Calendar())))
    return surface_of(rows, series, quotes.drop(rows.index), dividends)


def last_day(days: pd.DatetimeIndex, as_of: Day | None) -> pd.Timestamp:
    """The last of the ascending ``days`` up to ``as_of``."""
    if days.empty:
        raise DataError("No quote has a date, such as 2016-06-15.")
    known = days if as_of is None else days[days <= check_date("as_of", as_of)]
    if known.empty:
        raise DataError(f"as_of is {as_of}, but quotes begin on {days[0]:%Y-%m-%d}.")
    return known[-1]


def surface_of(
    rows: pd.DataFrame,
    series: pd.DataFrame,
    unused: pd.DataFrame | None = None,
    dividends: Dividends | None = None,
) -> Surface:
    """The surface of one day's rows and series, as ``with_forwards`` gives them."""
    rows = rows.join(series[["years", "forward", "discount"]], on="series")
    rows["used"] = False
    chosen = _telling(rows)
    groups = [group for _, group in chosen.groupby("series")]
    groups = [group for group in groups if len(group) >= _FEWEST] or groups
    if not groups:
        problems = pd.concat([rows, unused])["problem"].value_counts()
        found = listing(f"{name} ({count:,})" for name, count in problems.items() if name and count)
        raise DataError(f"No quote of the chain can be used: {found or 'none has time value'}.")
    series = series.loc[[group["series"].iloc[0] for group in groups]]
    outside = rows["sign"] * (rows["strike"] - rows["forward"]) > 0
    unbid = rows[outside & (rows["problem"] == "no bid")]
    wings = [unbid[unbid["series"] == number] for number in series.index]
    with one_thread():
        fits = fit_smiles([*map(_smile, groups, wings, series["deviation"])])
    wild = np.concatenate([wild for _, wild in fits])
    fitted = np.concatenate([group.index for group in groups])
    rows.loc[fitted[wild], "problem"] = OFF_THE_SMILE
    rows.loc[fitted[~wild], "used"] = True
    return Surface(
        series, [law for law, _ in fits], pd.concat([rows, unused]).sort_index(), dividends
    )


def _telling(rows: pd.DataFrame) -> pd.DataFrame:
    """The options out of the money. A side with few of them takes their twins near the money."""
    moneyness = np.log(rows["strike"] / rows["forward"])
    inside, usable = rows["sign"] * moneyness < 0, (rows["problem"] == "") & (rows["deviation"] > 0)
    few = (usable & ~inside).groupby([rows["series"], moneyness > 0]).transform("sum") < 3
    near = moneyness.abs() < 2 * rows["deviation"]
    chosen = rows.assign(inside=inside)[usable & (~inside | (few & near))]
    return chosen.sort_values(["series", "strike", "inside"]).drop_duplicates(["series", "strike"])


def _smile(rows: pd.DataFrame, unbid: pd.DataFrame, deviation: float) -> Smile:
    bid, ask, mark, strike, sign, forward, discount = (
        rows[name].to_numpy()
        for name in ("bid", "ask", "mark", "strike", "sign", "forward", "discount")
    )
    payoff, unit = np.maximum(sign * (1 - strike / forward), 0), forward * discount
    firm, margin = np.isfinite(ask) & (bid / unit > payoff), (ask - bid) / 20
    price = np.where(firm, np.clip(mark, bid + margin, ask - margin), mark)
    value = price / unit - payoff
    tick = min(0.001 * deviation, 2 * value.min())
    guessed = (0.01 * value + tick) * (5 if firm.mean() > 0.3 else 1)
    noise = np.where(firm, np.maximum((ask - bid) / 2 / unit, 1e-3 * value), guessed)
    lean = np.where(firm, (price - (bid + ask) / 2) / unit / noise, np.nan)
    wings = unbid["strike"].to_numpy() / forward[0], unbid["ask"].to_numpy() / unit[0]
    return Smile(strike / forward, value, noise, lean, deviation, *wings)
