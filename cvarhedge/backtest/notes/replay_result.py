"""What a replay found."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

from cvarhedge.backtest.notes.attribution import PARTS
from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.risk import tail_mean

_PLAIN = "pnl_without_advantage"
_PARTS = (
    "The final P&L, as a share of the notional. It comes from the note's value, the hedge's index "
    "return, its basis (any return beyond that), carry (interest and dividends) and trading cost."
)
_NO_ADVANTAGE = "Had the tracker earned no more than the index."


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Result):
    """The issuer's P&L per 1 of notional, for each note and strategy.

    ``notes`` says how each note ended. ``daily``, by issue, strategy and date, has the note's
    marks, the money held in each hedge, and the day's P&L with its parts. ``tracker_advantage`` is
    the tracker's annual return over the index's with dividends, which the figures "without
    advantage" take off evenly. ``futures_richness`` is what futures lost a year beyond the rate
    less the dividend: far from zero, it says that those two inputs are off.
    """

    notes: pd.DataFrame
    daily: pd.DataFrame
    beta: float
    tracker_advantage: float | None
    futures_richness: float | None
    _forecasts: bool = False

    @cached_property
    def final(self) -> pd.DataFrame:
        """By issue and strategy: the final P&L and its parts."""
        summed = self.daily.filter([*PARTS, "pnl", _PLAIN])
        return summed.groupby(["issue", "strategy"], sort=False).sum()

    @property
    def statistics(self) -> pd.DataFrame:
        """By strategy: the mean, sd and CVaR of the final P&L, and the mean of each part."""
        return self._statistics("pnl").join(self._by_strategy()[list(PARTS)].mean())

    @cached_property
    def book(self) -> pd.DataFrame:
        """By date and strategy: the P&L of all notes together since the date before."""
        pnl = self.daily["pnl"].groupby(["date", "strategy"]).sum().unstack()
        return pnl[self.daily.index.unique("strategy")]

    @property
    def book_statistics(self) -> pd.DataFrame:
        """By strategy: the mean, sd and CVaR of ``book``, in notionals of one note."""
        return self._measured(self.book.stack().groupby("strategy", sort=False))

    @property
    def without_advantage(self) -> pd.DataFrame | None:
        """The mean, sd and CVaR had the tracker earned no more than the index."""
        return self._statistics(_PLAIN) if _PLAIN in self.final else None

    def to_dict(self) -> dict[str, object]:
        return {
            "strategies": self.statistics,
            "book": self.book_statistics,
            "without_advantage": self.without_advantage,
            "beta": self.beta,
            "tracker_advantage": self.tracker_advantage,
            "futures_richness": self.futures_richness,
            "notes": self.notes,
            "pnl": self._pnl(),
        }

    def __repr__(self) -> str:
        notes = "1 note" if len(self.notes) == 1 else f"{len(self.notes)} notes"
        return f"<Replay: {notes}, least CVaR by {_least(self.statistics)}>"

    def _by_strategy(self) -> DataFrameGroupBy:
        return self.final.groupby("strategy", sort=False)

    def _pnl(self) -> pd.DataFrame:
        return pd.DataFrame({s: p.droplevel("strategy") for s, p in self._by_strategy()["pnl"]})

    def _statistics(self, column: str) -> pd.DataFrame:
        return self._measured(self._by_strategy()[column])

    def _measured(self, pnls: SeriesGroupBy) -> pd.DataFrame:
        table = pnls.agg(
            mean="mean", sd="std", cvar=lambda pnl: tail_mean(-pnl.to_numpy(), self.beta)
        )
        if len(self.notes) > 1 and table["cvar"].get("futures", 0.0) > 0:
            table["cvar_against_futures"] = table["cvar"] / table.loc["futures", "cvar"] - 1
        return table

    def _view(self) -> View:
        notes, statistics, plain = self.notes, self.statistics, self.without_advantage
        formats = dict.fromkeys([*statistics, "volatility"], ".2%")
        formats |= {"cvar_against_futures": "+.0%"}
        if len(notes) == 1:
            first = notes.iloc[0]
            final = self._pnl().iloc[0]
            facts = {f"P&L, {name}": f"{pnl:+.2%} of notional" for name, pnl in final.items()}
            facts |= {
                "Issued": f"{number(notes.index[0])} at {first['value']:.4f}",
                "Ended": f"{number(first['ended'])}: {first['ending']}, worth {first['paid']:.4f}",
            }
            tables = [Table("Strategies", self.final.droplevel("issue"), ".2%", caption=_PARTS)]
        else:
            facts = {f"Least CVaR {100 * self.beta:.4g}%": _least(statistics)}
            tables = [Table("Strategies", statistics, formats, caption=_PARTS)]
            tables.append(Table("All notes together, date by date", self.book_statistics, formats))
            if plain is not None:
                facts["Without the tracker's advantage"] = _least(plain)
                tables.append(Table("Without advantage", plain, formats, caption=_NO_ADVANTAGE))
            facts["Notes"] = (
                f"{len(notes)} issued {number(notes.index[0])} to {number(notes.index[-1])}; "
                f"{notes['knocked_in'].sum()} knocked in, {(notes['ending'] == 'open').sum()} open"
            )
        if self.tracker_advantage is not None:
            facts["Tracker over index"] = f"{self.tracker_advantage:+.2%} a year"
        if self.futures_richness is not None:
            facts["Futures' cost beyond carry"] = f"{self.futures_richness:+.2%} a year"
        tables += [
            Table("Notes", notes.join(self._pnl()), most=0),
            Table("Final", self.final, most=0),
            Table("Daily", self.daily, most=0),
        ]
        charts, remarks = self._charts(), self._remarks()
        return View("Hedge backtest", facts, tables, charts, remarks, warnings=self._doubts())

    def _doubts(self) -> list[str]:
        doubts = []
        if self._forecasts:
            cvar = self.statistics["cvar"]
            leads = len(cvar) > 1 and cvar["two-stage"] < cvar.get("futures", cvar.max())
            doubts.append(
                f"The two-stage {'lead' if leads else 'hedge'} rests on a volatility forecast, by "
                "which it departs from the delta. That bet has also lost heavily, as on the "
                "S&P 500 from 2000 to 2018. Set volatility_response to false to hedge without it."
            )
        if (count := len(self.notes)) > 1:
            doubts.append(
                f"The CVaR rests on the worst {max(count * (1 - self.beta), 1):.3g} of {count} "
                "notes, whose lives overlap: a small difference between strategies is noise."
            )
        return doubts

    def _remarks(self) -> list[str]:
        remarks = ["P&L is the issuer's, per 1 of notional, on a note sold at its model value."]
        if (self.notes["ending"] == "open").any():
            remarks.append("Notes still open when the data ends are counted at their model value.")
        return remarks

    def _charts(self) -> list[Chart]:
        pnl = self._pnl()
        worst = pnl.mean(axis=1).idxmin()
        life, which = self.daily.xs(worst), f"the note of {number(worst)}"
        days = {name: life.xs(name) for name in pnl}
        running = [Layer("line", n, d.index, d["pnl"].cumsum()) for n, d in days.items()]
        marks = next(iter(days.values()))[["level", "value", "delta"]]
        lines = [Layer("line", str(name), marks.index, column) for name, column in marks.items()]
        charts = [
            Chart(f"P&L by strategy: {which}", running, y_label="of notional", percent="y"),
            Chart(f"Level, value and delta: {which}", lines, percent="y"),
        ]
        if len(pnl) == 1:
            return charts
        by_issue = [Layer("line", str(name), pnl.index, column) for name, column in pnl.items()]
        ranks = (pd.RangeIndex(len(pnl)) + 1) / len(pnl)
        ranked = [Layer("steps", str(n), column.sort_values(), ranks) for n, column in pnl.items()]
        return [
            Chart("Final P&L by strategy", by_issue, "issue", "of notional", percent="y"),
            Chart("Share of notes with this P&L or less", ranked, "final P&L", percent="xy"),
            *charts,
        ]


def _least(statistics: pd.DataFrame) -> str:
    return f"{statistics['cvar'].idxmin()}, {statistics['cvar'].min():.2%} of notional"
