"""A fund's books, and the figures that follow from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cvarhedge.backtest.tracker.measures import daily_turnover, drawdown, market_beta, performance
from cvarhedge.display import number
from cvarhedge.errors import DataError
from cvarhedge.market.calendar import frequency
from cvarhedge.models.results.losses import Losses
from cvarhedge.models.tracking.mandate import TrackerMandate

_YEARLY = ["excess_return", "tracking_error", "turnover", "costs"]


@dataclass(frozen=True, eq=False, repr=False)
class TrackRecord:
    """All that a backtest measures; ``TrackerBacktest`` shows it."""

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
