"""The result of a fund's backtest: what it leads with, what it warns of, its tables and charts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cvarhedge import checks
from cvarhedge.backtest.tracker.biases import dividend_notes
from cvarhedge.backtest.tracker.measures import daily_turnover
from cvarhedge.backtest.tracker.running.record import TrackRecord
from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.market.calendar import frequency
from cvarhedge.models.results.losses import Losses
from cvarhedge.models.tracking.views import (
    active_sectors,
    in_a_row,
    lead_chart,
    lead_histogram,
    rolling_error_charts,
)

_SOME_DIVIDENDS = 0.001  # a year, in the excess return
_WORSE_THAN_FORECAST = 1.25
_TROUBLES = {
    "held": "the fund could not decide, and held",
    "missed": "the orders missed a limit",
    "relaxed": "the CVaR limit was relaxed",
    "not optimal": "the solve ended far from a proof",
}


@dataclass(frozen=True, eq=False, repr=False)
class TrackerBacktest(TrackRecord, Result):
    """Returns and turnover count from the close of the first purchase, and are net of costs."""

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

    def _view(self) -> View:
        of, days = self.figures, self._invested.index
        turnover = f"{self.turnover:.1%} a year, purchases plus sales"
        if self.turnover_without_tie_break is not None:
            turnover += f" ({self.turnover_without_tie_break:.1%} with no tie-break)"
        counts = self.events.event.value_counts()
        facts = {
            **self._headlines(),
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
            "Events": ", ".join(f"{event} ({n})" for event, n in counts.items()) or "none",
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
            [*self._charts(), *sector_charts],
            self._notes,
            warnings=self._warnings(),
            details={"Model": str(self._mandate)},
        )

    def _headlines(self) -> dict[str, str]:
        error, excess = f"{self.tracking_error:.3%} a year", f"{self.excess_return:.2%} a year"
        if forecast := self.expected_tracking_error:
            error += f", {self.tracking_error / forecast:.2f} times the forecast of {forecast:.3%}"
        excess += ", after costs" if self.attribution.costs else ", with no costs counted"
        ratio, dividends = number(self.information_ratio, ".2f"), self.attribution.dividends
        if abs(dividends) > min(_SOME_DIVIDENDS, max(self.tracking_error / 4, 1e-5)):
            excess += f"; dividends gave {'about ' * bool(self._hidden_dividends)}{dividends:+.2%}"
            rest = self._parts.loc[self._invested.index[1:]].drop(columns="dividends").sum(axis=1)
            net = rest.mean() / (rest.std() or np.nan) * frequency(self.daily.index).per_year ** 0.5
            ratio = f"{number(net, '.2f')} without the dividends"
            if self._hidden_dividends:
                ratio = "not meaningful, as the dividends are only estimated"
        return {"Tracking error": error, "Excess return": excess, "Information ratio": ratio}

    def _warnings(self) -> list[str]:
        said = [
            *self._doubts,
            *dividend_notes(round(self.attribution.dividends, 3) * bool(self._hidden_dividends)),
        ]
        for event, trouble in _TROUBLES.items():
            if len(cases := self.events.detail[self.events.event == event]):
                first = f"First on {number(cases.index[0])}: {cases.iloc[0]}"
                said.append(f"On {checks.days(len(cases))} {trouble}. {first}")
        forecast = self.expected_tracking_error
        if forecast and self.tracking_error > _WORSE_THAN_FORECAST * forecast:
            said.append(
                f"The tracking error was {self.tracking_error / forecast:.2f} times its forecast: "
                "allow for that in this fund's next forecasts."
            )
        return said

    def _charts(self) -> list[Chart]:
        days = self._invested
        growth = days[["index", "value"]].rename(columns={"value": "fund"})
        growth, ratio = growth / growth.iloc[0], days.value / days["index"]
        paths = [Layer("line", str(name), days.index, path) for name, path in growth.items()]
        traded = [Layer("steps", "turnover", days.index[1:], daily_turnover(days).cumsum())]
        losses = {"realised": Losses(self.shortfall.to_numpy(), self._mandate.beta)}
        charts = [
            Chart("Fund against the index", paths, y_label="value, 1 at the first purchase"),
            lead_chart("Lead over the index", {"fund": ratio}),
            *rolling_error_charts(ratio, "realised", self.forecasts),
            lead_histogram("Against the index since the last trade", losses),
            Chart("Turnover so far", traded, y_label="share of the fund", percent="y"),
        ]
        if (points := self.frontier) is not None:
            line = Layer("line", "each price on turnover", points.turnover, points.tracking_error)
            own = Layer("points", "this fund", [self.turnover], [self.tracking_error])
            axes = "turnover a year", "tracking error"
            charts.append(
                Chart("Tracking error against turnover", [line, own], *axes, percent="xy")
            )
        return charts
