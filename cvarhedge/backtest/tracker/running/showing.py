"""What a backtest leads with, what it warns of, and its charts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cvarhedge import checks
from cvarhedge.backtest.tracker.biases import dividend_notes
from cvarhedge.backtest.tracker.measures import daily_turnover
from cvarhedge.display import Chart, Layer, number
from cvarhedge.market.calendar import frequency
from cvarhedge.models.results.losses import Losses
from cvarhedge.models.tracking.views import (
    lead_chart,
    lead_histogram,
    rolling_error_charts,
)

if TYPE_CHECKING:
    from cvarhedge.backtest.tracker.running.result import TrackerBacktest

_SOME_DIVIDENDS = 0.001  # a year, in the excess return
_WORSE_THAN_FORECAST = 1.25
_TROUBLES = {
    "held": "the fund could not decide, and held",
    "missed": "the orders missed a limit",
    "relaxed": "the CVaR limit was relaxed",
    "not optimal": "the solve ended far from a proof",
}


def headlines(fund: TrackerBacktest) -> dict[str, str]:
    error, excess = f"{fund.tracking_error:.3%} a year", f"{fund.excess_return:.2%} a year"
    if forecast := fund.expected_tracking_error:
        error += f", {fund.tracking_error / forecast:.2f} times the forecast of {forecast:.3%}"
    excess += ", after costs" if fund.attribution.costs else ", with no costs counted"
    ratio, dividends = number(fund.information_ratio, ".2f"), fund.attribution.dividends
    if abs(dividends) > min(_SOME_DIVIDENDS, max(fund.tracking_error / 4, 1e-5)):
        excess += f"; {'about ' * bool(fund._hidden_dividends)}{dividends:.2%} is dividends"
        rest = fund._parts.loc[fund._invested.index[1:]].drop(columns="dividends").sum(axis=1)
        net = rest.mean() / (rest.std() or np.nan) * frequency(fund.daily.index).per_year ** 0.5
        ratio = f"{number(net, '.2f')} without the dividends"
        if fund._hidden_dividends:
            ratio = "not meaningful, as the dividends are only estimated"
    return {"Tracking error": error, "Excess return": excess, "Information ratio": ratio}


def warnings(fund: TrackerBacktest) -> list[str]:
    said = [
        *fund._doubts,
        *dividend_notes(round(fund.attribution.dividends, 3) * bool(fund._hidden_dividends)),
    ]
    for event, trouble in _TROUBLES.items():
        if len(cases := fund.events.detail[fund.events.event == event]):
            first = f"First on {number(cases.index[0])}: {cases.iloc[0]}"
            said.append(f"On {checks.days(len(cases))} {trouble}. {first}")
    if (
        forecast := fund.expected_tracking_error
    ) and fund.tracking_error > _WORSE_THAN_FORECAST * forecast:
        said.append(
            f"The tracking error was {fund.tracking_error / forecast:.2f} times its forecast: "
            "allow for that in this fund's next forecasts."
        )
    return said


def charts(fund: TrackerBacktest) -> list[Chart]:
    days = fund._invested
    growth = days[["index", "value"]].rename(columns={"value": "fund"})
    growth, ratio = growth / growth.iloc[0], days.value / days["index"]
    paths = [Layer("line", str(name), days.index, path) for name, path in growth.items()]
    traded = [Layer("steps", "turnover", days.index[1:], daily_turnover(days).cumsum())]
    losses = {"realised": Losses(fund.shortfall.to_numpy(), fund._mandate.beta)}
    charts = [
        Chart("Fund against the index", paths, y_label="value, 1 at the first purchase"),
        lead_chart("Lead over the index", {"fund": ratio}),
        *rolling_error_charts(ratio, "realised", fund.forecasts),
        lead_histogram("Against the index since the last trade", losses),
        Chart("Turnover so far", traded, y_label="share of the fund", percent="y"),
    ]
    if (points := fund.frontier) is not None:
        line = Layer("line", "each price on turnover", points.turnover, points.tracking_error)
        own = Layer("points", "this fund", [fund.turnover], [fund.tracking_error])
        axes = "turnover a year", "tracking error"
        charts.append(Chart("Tracking error against turnover", [line, own], *axes, percent="xy"))
    return charts
