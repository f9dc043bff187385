"""The result of a fund's backtest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cvarhedge.backtest.tracker.measures import drawdown, market_beta, performance
from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.errors import DataError
from cvarhedge.market.calendar import frequency
from cvarhedge.models.results.losses import Losses, loss_chart
from cvarhedge.models.tracking.mandate import TrackerMandate

_YEARLY = ["excess_return", "tracking_error", "turnover", "costs"]


@dataclass(frozen=True, eq=False, repr=False)
class TrackerBacktest(Result):
    """Returns and turnover count from the close of the first purchase, and are net of costs."""

    daily: pd.DataFrame
    """At each close: value, stocks, cash, the money traded, the costs paid, and the index."""
    holdings: pd.DataFrame
    """Shares at each close."""
    trades: pd.DataFrame
    events: pd.DataFrame
    """Relaxed, held and unproved decisions, missed limits, lapsed and cut orders, delistings."""
    turnover_without_tie_break: float | None
    _last_prices: pd.Series
    _mandate: TrackerMandate
    _schedule: str
    _index: object
    _notes: Sequence[str]

    def __post_init__(self) -> None:
        if len(self._invested) < 3:
            first = number(self.trades.index[0])
            raise DataError(f"The fund first bought on {first}, too late to be measured.")

    @cached_property
    def figures(self) -> dict[str, float]:
        """Every figure of the whole run. Returns, ratios and turnover are annual."""
        days, beta = self._invested, self._mandate.beta
        value, level = days.value.to_numpy(), days["index"].to_numpy()
        ratio = value / level
        return self._figures(days) | {
            "costs": float(self.daily.costs.sum()),
            "market_beta": market_beta(value, level),
            "drawdown": float(drawdown(days.value).max()),
            "index_drawdown": float(drawdown(days["index"]).max()),
            "relative_drawdown": float(drawdown(days.value / days["index"]).max()),
            "shortfall_cvar": Losses(self.shortfall.to_numpy(), beta).cvar,
            "daily_shortfall_cvar": Losses(1 - ratio[1:] / ratio[:-1], beta).cvar,
            "value": float(value[-1]),
        }

    @property
    def tracking_error(self) -> float:
        return self.figures["tracking_error"]

    @property
    def excess_return(self) -> float:
        return self.figures["excess_return"]

    @property
    def information_ratio(self) -> float:
        return self.figures["information_ratio"]

    @property
    def sharpe(self) -> float:
        return self.figures["sharpe"]

    @property
    def turnover(self) -> float:
        """Purchases plus sales in a year, as a share of the fund."""
        return self.figures["turnover"]

    @property
    def costs(self) -> float:
        """All the money paid for trading, the first purchase included."""
        return self.figures["costs"]

    @property
    def shortfall(self) -> pd.Series:
        """How far the fund has fallen behind the index since it last traded, by day."""
        days = self._invested
        ratio = days.value / days["index"]
        return (1 - ratio / ratio.where(days.traded > 0).ffill().shift()).iloc[1:]

    def to_dict(self) -> dict[str, object]:
        return self.figures | {
            "turnover_without_tie_break": self.turnover_without_tie_break,
            "start": self._invested.index[0],
            "end": self.daily.index[-1],
            "rebalances": int((self.daily.traded > 0).sum()),
            "cash": self.daily.cash.iloc[-1],
            "holdings": self._final().shares,
            "events": self.events.reset_index().to_dict("records"),
            "notes": self._notes,
        }

    def __repr__(self) -> str:
        return (
            f"<TrackerBacktest: tracking error {self.tracking_error:.2%}, "
            f"turnover {self.turnover:.0%}>"
        )

    @property
    def _invested(self) -> pd.DataFrame:
        return self.daily.loc[self.trades.index[0] :]

    def _figures(self, days: pd.DataFrame) -> dict[str, float]:
        """Of the days after the first."""
        per_year = frequency(self.daily.index).per_year
        return performance(days.value.to_numpy(), days["index"].to_numpy(), per_year) | {
            "turnover": float(_turnover(days).mean() * per_year),
            "costs": float(days.costs.iloc[1:].sum()),
        }

    def _final(self) -> pd.DataFrame:
        shares = self.holdings.iloc[-1]
        weight = shares * self._last_prices / self.daily.value.iloc[-1]
        table = pd.DataFrame({"shares": shares, "weight": weight}).rename_axis("ticker")
        return table[shares > 0].sort_values("weight", ascending=False)

    def _years(self) -> pd.DataFrame:
        days, years = self._invested, self._invested.index.year
        starts = {year: max(int(np.argmax(years == year)) - 1, 0) for year in years.unique()}
        parts = {str(year): days[years <= year].iloc[first:] for year, first in starts.items()}
        rows = {year: self._figures(part) for year, part in parts.items() if len(part) > 2}
        return pd.DataFrame(rows, _YEARLY).T.rename_axis("year")

    def _view(self) -> View:
        of, days = self.figures, self._invested.index
        turnover = f"{self.turnover:.1%} a year, purchases plus sales"
        if self.turnover_without_tie_break is not None:
            turnover += f" ({self.turnover_without_tie_break:.1%} with no tie-break)"
        counts = self.events.event.value_counts()
        facts = {
            "Tracking error": f"{self.tracking_error:.2%} a year",
            "Excess return": f"{self.excess_return:.2%} a year, after costs",
            "Information ratio": number(self.information_ratio, ".2f"),
            "Sharpe ratio": f"{self.sharpe:.2f}, against {of['index_sharpe']:.2f} for the index",
            "Beta": number(of["market_beta"], ".3f"),
            "Largest drawdown": f"{of['drawdown']:.2%} (the index {of['index_drawdown']:.2%}; "
            f"against the index {of['relative_drawdown']:.2%})",
            f"Shortfall CVaR {self._mandate.beta * 100:g}%": f"{of['shortfall_cvar']:.3%} since "
            f"the last trade, {of['daily_shortfall_cvar']:.3%} in a day",
            "Turnover": turnover,
            "Costs": f"{self.costs:,.2f}, with the first purchase",
            "Value": f"{of['value']:,.2f}, from {self.daily.value.iloc[0]:,.2f}",
            "Period": f"{number(days[0])} to {number(days[-1])}, traded on "
            f"{(self.daily.traded > 0).sum()} days ({self._schedule})",
            "Events": ", ".join(f"{n} {event}" for event, n in counts.items()) or "none",
            "Model": str(self._mandate),
        }
        years = self._years().rename(columns=lambda name: name.replace("_", " "))
        specs = dict(zip(years, [".2%", ".2%", ".1%", ",.2f"], strict=True))
        tables = [
            Table("Daily", self.daily, most=0),
            Table("Years, at annual rates", years, specs),
            Table("Events", self.events, most=20),
            Table("Final holdings", self._final(), {"weight": ".2%"}, most=10),
            Table("Trades", self.trades, most=0),
            Table("Holdings", self.holdings, most=0),
        ]
        title = f"Backtest of a fund that tracks {self._index}"
        return View(title, facts, tables, self._charts(), self._notes)

    def _charts(self) -> list[Chart]:
        days = self._invested
        growth = days[["index", "value"]].rename(columns={"value": "fund"})
        growth = growth / growth.iloc[0]
        paths = [Layer("line", str(name), days.index, path) for name, path in growth.items()]
        lead = [Layer("line", "fund", days.index, growth.fund / growth["index"] - 1)]
        traded = [Layer("steps", "turnover", days.index[1:], _turnover(days).cumsum())]
        losses = {"realised": Losses(self.shortfall.to_numpy(), self._mandate.beta)}
        return [
            Chart("Fund against the index", paths, y_label="value, 1 at the first purchase"),
            Chart("Lead over the index", lead, y_label="lead", percent="y"),
            loss_chart("Shortfall since the last trade", losses, is_shortfall=True),
            Chart("Turnover so far", traded, y_label="share of the fund", percent="y"),
        ]


def _turnover(days: pd.DataFrame) -> pd.Series:
    return (days.traded / (days.value + days.costs)).iloc[1:]
