"""Spot against futures: volatility, the basis through the roll cycle, and turnover."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from cvarhedge.backtest.notes.futures import held_contract
from cvarhedge.backtest.notes.inputs import by_date, closes
from cvarhedge.checks import TRADING_DAYS
from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.errors import DataError, listing
from cvarhedge.instruments import checks
from cvarhedge.market.calendar import Day
from cvarhedge.volatility import yang_zhang

_BARS = ["open", "high", "low", "close"]


@dataclass(frozen=True, eq=False, repr=False)
class BasisReport(Result):
    """``daily`` has the ``basis``, (future - index) / index, and the ``days_to_expiry``.

    Where the inputs allow, it also has the ``turnover_ratio`` and, for ``spot`` and ``futures``,
    rolling annual volatilities: ``close_to_close``, ``yang_zhang`` and ``overnight``.
    """

    daily: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def volatility(self) -> pd.DataFrame:
        """The mean of each rolling volatility, over the days on which all of them exist."""
        rolling = self.daily.filter(regex="^(spot|futures)_").dropna().mean()
        sides = {
            side: rolling.filter(regex=f"^{side}_").rename(lambda name: name.partition("_")[2])
            for side in ("spot", "futures")
        }
        return pd.DataFrame(sides).rename_axis("measure")

    @property
    def roll_cycle(self) -> pd.DataFrame:
        """The basis, and any turnover ratio, by whole weeks to the held contract's expiry."""
        weeks = (self.daily["days_to_expiry"] // 7).rename("weeks to expiry")
        groups = self.daily.groupby(weeks)
        table = groups["basis"].agg(mean="mean", sd="std", days="size")
        if "turnover_ratio" in self.daily:
            table["turnover_ratio"] = groups["turnover_ratio"].mean()
        return table.iloc[::-1]

    def to_dict(self) -> dict[str, Any]:
        basis, ratio = self.daily["basis"], self.daily.get("turnover_ratio")
        return {
            "mean_basis": basis.mean(),
            "basis_sd": basis.std(),
            "backwardation": (basis < 0).mean(),
            "turnover_ratio": None if ratio is None else ratio.mean(),
            "volatility": self.volatility,
            "roll_cycle": self.roll_cycle,
        }

    def __repr__(self) -> str:
        return f"<BasisReport: {len(self.daily):,} days, mean basis {self.daily.basis.mean():.3%}>"

    def _view(self) -> View:
        found, daily, cycle = self.to_dict(), self.daily, self.roll_cycle
        facts = {
            "Basis": f"{found['mean_basis']:.3%} on average, sd {found['basis_sd']:.3%}",
            "In backwardation": f"{found['backwardation']:.1%} of days",
            "Period": f"{number(daily.index[0])} to {number(daily.index[-1])}",
        }

        def lines(pattern: str) -> list[Layer]:
            columns = daily.filter(regex=pattern).items()
            return [Layer("line", str(n).replace("_", " "), daily.index, v) for n, v in columns]

        spread = cycle["mean"] - cycle["sd"], cycle["mean"] + cycle["sd"]
        by_week = [
            Layer("band", "± one sd", cycle.index, *spread),
            Layer("line", "mean", cycle.index, cycle["mean"]),
        ]
        volatilities = lines("yang_zhang|overnight") or lines("close_to_close")
        charts = [
            Chart("Rolling volatility", volatilities, percent="y"),
            Chart("Basis", lines("^basis"), levels={"": 0.0}, percent="y"),
            Chart("Basis through the roll cycle", by_week, "weeks to expiry", percent="y"),
        ]
        if found["turnover_ratio"] is not None:
            facts["Futures over spot turnover"] = f"{found['turnover_ratio']:.3g} on average"
            charts.append(Chart("Futures over spot turnover", lines("turnover")))
        tables = [
            Table("Volatility", self.volatility, ".2%"),
            Table("Roll cycle", cycle, {"mean": ".3%", "sd": ".3%"}),
            Table("Daily", daily, most=0),
        ]
        return View("Spot against futures", facts, tables, charts, self.notes)


def basis(
    spot: pd.Series | pd.DataFrame,
    futures: pd.Series | pd.DataFrame,
    *,
    expiry_rule: str | None = None,
    window: int = TRADING_DAYS,
    multiplier: float | None = None,
    start: Day | None = None,
    end: Day | None = None,
) -> BasisReport:
    """Compare an index with its futures, leaving out the jumps at rolls.

    Turnover is a column ``turnover``, in money, or else ``volume`` times the close.

    Args:
        spot: The index's closes or bars.
        futures: Closes or bars, or a table as ``read_futures`` gives it.
        expiry_rule: Needed without a contract or expiry column: ``"second-thursday"`` or
            ``"third-friday"`` of each quarter, or ``"month-end"``, the last trading day but one of
            each month.
        window: The days that rolling volatilities are measured over.
        multiplier: The money in one point of a future, for its turnover.
        start, end: The first and last dates.

    >>> futures = ch.read_futures("sample:simulated-futures")
    >>> print(ch.basis(futures["spot"], futures).daily["basis"].iloc[0].round(5))
    0.00126
    """
    index, window = closes(spot, "spot"), checks.whole(window, "window", 2)
    held = held_contract(futures, index, expiry_rule)
    if len(held) <= window:
        raise DataError(f"window is {window} days, but spot and futures share only {len(held)}.")
    quotes = closes(futures, "futures")
    sides = {
        "spot": by_date(spot, "spot").assign(close=index).reindex(held.index),
        "futures": by_date(futures, "futures").assign(close=quotes).reindex(held.index),
    }
    daily = held[["basis"]].assign(days_to_expiry=(held["expiry"] - held.index).dt.days)
    notes, lacking = [], []
    unbroken = {"spot": sides["spot"]["close"], "futures": (1 + held["gain"].fillna(0)).cumprod()}
    for side, table in sides.items():
        moves = unbroken[side].transform("log").diff()
        daily[f"{side}_close_to_close"] = moves.rolling(window).std() * TRADING_DAYS**0.5
        if not set(_BARS) <= set(table):
            lacking.append(side)
            continue
        ranges = yang_zhang(
            table[_BARS].mul(unbroken[side] / table["close"], axis=0), window=window
        )
        daily[f"{side}_yang_zhang"] = ranges["volatility"]
        daily[f"{side}_overnight"] = ranges["overnight"]
    if lacking:
        notes.append(f"Yang-Zhang volatility needs open, high and low: none in {listing(lacking)}.")
    size = None if multiplier is None else checks.positive(multiplier, "multiplier")
    cash, contracts = _turnover(sides["spot"], 1.0), _turnover(sides["futures"], size)
    if cash is None or contracts is None:
        notes.append("A turnover ratio needs turnover in both, or volumes and the multiplier.")
    else:
        daily["turnover_ratio"] = contracts / cash.where(cash > 0)
        if "turnover" not in sides["spot"]:
            notes.append("Spot turnover is volume times close: right for a stock, not an index.")
    first, last = (
        d and str(checks.date(d, field)) for d, field in ((start, "start"), (end, "end"))
    )
    if (daily := daily.loc[first:last]).empty:
        raise DataError(f"No days lie between start, {start}, and end, {end}.")
    return BasisReport(daily, tuple(notes))


def _turnover(table: pd.DataFrame, multiplier: float | None) -> pd.Series | None:
    if "turnover" in table:
        return table["turnover"]
    if "volume" in table and multiplier is not None:
        return table["volume"] * table["close"] * multiplier
    return None
