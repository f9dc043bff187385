"""The result of a fund's backtest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cvarhedge.backtest.tracker.biases import dividend_notes
from cvarhedge.backtest.tracker.measures import daily_turnover, drawdown, market_beta, performance
from cvarhedge.backtest.tracker.running import showing
from cvarhedge.display import Result, Table, View, number
from cvarhedge.errors import DataError
from cvarhedge.market.calendar import frequency
from cvarhedge.models.results.losses import Losses
from cvarhedge.models.tracking.mandate import TrackerMandate
from cvarhedge.models.tracking.views import (
    active_sectors,
    in_a_row,
)

_YEARLY = ["excess_return", "tracking_error", "turnover", "costs"]


@dataclass(frozen=True, eq=False, repr=False)
class TrackerBacktest(Result):
    """Returns and turnover count from the close of the first purchase, and are net of costs."""

    daily: pd.DataFrame
    """At each close: value, stocks, cash, the money traded, the costs paid, and the index; and,
    where there were any, the dividends, proceeds, interest, gains on futures and fees."""
    holdings: pd.DataFrame
    """Shares at each close."""
    trades: pd.DataFrame
    events: pd.DataFrame
    """Relaxed, held and unproved decisions, missed limits, lapsed and cut orders, and actions."""
    forecasts: pd.Series
    """The tracking error that each decision expected, if its objective has a forecast."""
    turnover_without_tie_break: float | None
    frontier: pd.DataFrame | None
    """Turnover, tracking error and excess return at each price on turnover that was asked for."""
    _parts: pd.DataFrame
    _hidden_dividends: float
    _final: pd.DataFrame
    _sectors: pd.Series | None
    _doubts: Sequence[str]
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
    def expected_tracking_error(self) -> float | None:
        """The root mean square of the forecasts, each over the days until the next."""
        if self.forecasts.empty:
            return None
        standing = self.forecasts.reindex(self._invested.index[:-1], method="ffill")
        return float((standing**2).mean() ** 0.5)

    @property
    def attribution(self) -> pd.Series:
        """The excess return a year, split into dividends, costs, cash and selection."""
        parts = self._parts.loc[self._invested.index[1:]]
        return (parts.mean() * frequency(self.daily.index).per_year).rename("a year")

    @property
    def shortfall(self) -> pd.Series:
        """How far the fund has fallen behind the index since it last traded, by day."""
        days = self._invested
        ratio = days.value / days["index"]
        return (1 - ratio / ratio.where(days.traded > 0).ffill().shift()).iloc[1:]

    def to_dict(self) -> dict[str, object]:
        return self.figures | {
            "turnover_without_tie_break": self.turnover_without_tie_break,
            "expected_tracking_error": self.expected_tracking_error,
            "attribution": self.attribution,
            "frontier": None
            if self.frontier is None
            else self.frontier.reset_index().to_dict("records"),
            "start": self._invested.index[0],
            "end": self.daily.index[-1],
            "rebalances": int((self.daily.traded > 0).sum()),
            "cash": self.daily.cash.iloc[-1],
            "holdings": self._last_holdings().shares,
            "events": self.events.reset_index().to_dict("records"),
            "notes": [*dividend_notes(self._hidden_dividends), *self._doubts, *self._notes],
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
            "turnover": float(daily_turnover(days).mean() * per_year),
            "costs": float(days.costs.iloc[1:].sum()),
        }

    def _last_weights(self) -> pd.DataFrame:
        weight = self.holdings.iloc[-1] * self._final.price / self.daily.value.iloc[-1]
        return self._final.drop(columns="price").assign(weight=weight).rename_axis("ticker")

    def _last_holdings(self) -> pd.DataFrame:
        table = self._last_weights().iloc[:, ::-1]
        table.insert(0, "shares", self.holdings.iloc[-1])
        return table[table.shares > 0].sort_values("weight", ascending=False)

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
            **showing.headlines(self),
            "Turnover": turnover,
            "Sharpe ratio": f"{self.sharpe:.2f}, against {of['index_sharpe']:.2f} for the index",
            "Beta": number(of["market_beta"], ".3f"),
            "Largest drawdown": f"{of['drawdown']:.2%} (the index {of['index_drawdown']:.2%}; "
            f"against the index {of['relative_drawdown']:.2%})",
            f"Shortfall CVaR {self._mandate.beta * 100:g}%": f"{of['shortfall_cvar']:.3%} since "
            f"the last trade, {of['daily_shortfall_cvar']:.3%} {in_a_row(days)}",
            "Costs": f"{self.costs:,.2f}, with the first purchase"
            if self.costs
            else "none were given",
            "Value": f"{of['value']:,.2f}, from {self.daily.value.iloc[0]:,.2f}",
            "Period": f"{number(days[0])} to {number(days[-1])}, traded on "
            f"{(self.daily.traded > 0).sum()} days ({self._schedule})",
            "Events": ", ".join(f"{n} {event}" for event, n in counts.items()) or "none",
        }
        years = self._years().rename(columns=lambda name: name.replace("_", " "))
        specs = dict(zip(years, [".2%", ".2%", ".1%", ",.2f"], strict=True))
        sectors, sector_charts = active_sectors(self._last_weights(), self._sectors)
        parts = self.attribution.rename_axis("part")
        parts["in all"] = self.excess_return
        tables = [
            Table("Daily", self.daily, most=0),
            Table("Excess return", parts.to_frame(), ".3%"),
            Table("Years, at annual rates", years, specs),
            *([] if self.frontier is None else [Table("Frontier", self.frontier, ".3%")]),
            *sectors,
            Table("Events", self.events, most=20),
            Table(
                "Final holdings", self._last_holdings(), {"weight": ".2%", "index": ".2%"}, most=10
            ),
            Table("Trades", self.trades, most=0),
            Table("Holdings", self.holdings, most=0),
        ]
        return View(
            f"Backtest of a fund that tracks {self._index}",
            facts,
            tables,
            [*showing.charts(self), *sector_charts],
            self._notes,
            warnings=showing.warnings(self),
            details={"Model": str(self._mandate)},
        )
