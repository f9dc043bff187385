"""The charts and tables that a tracker, its orders and its backtests share."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cvarhedge.display import Chart, Layer, Table
from cvarhedge.engine import Solution
from cvarhedge.market.calendar import frequency
from cvarhedge.models.labels import OTHERS
from cvarhedge.models.results.losses import Losses

LEAD = "← behind the index · ahead of it →"
_NEAR, _SLIGHT = {"feasible": 0.1, "inaccurate": 1e-4}, 1e-7


def lead_histogram(title: str, shortfalls: Mapping[str, Losses]) -> Chart:
    """Shortfalls with their sign turned, so that in every chart of a fund less is worse."""
    layers = [
        Layer("histogram", name, -one.values, one.probabilities) for name, one in shortfalls.items()
    ]
    marks = {
        f"mean of the worst {(1 - one.beta) * 100:g}%: {name}": -one.cvar
        for name, one in shortfalls.items()
    }
    return Chart(title, layers, LEAD, "share of days", marks=marks, percent="xy")


def lead_chart(title: str, ratios: Mapping[str, pd.Series]) -> Chart:
    """Each value over the index's, from zero on the first day: a line that falls is losing."""
    lines = [Layer("line", name, r.index, r / r.iloc[0] - 1) for name, r in ratios.items()]
    return Chart(title, lines, y_label=LEAD, levels={"": 0.0}, percent="y")


def rolling_error_charts(
    ratio: pd.Series,
    name: str,
    forecasts: pd.Series | None,
    marks: Mapping[str, pd.Timestamp] | None = None,
) -> list[Chart]:
    """The tracking error of each past quarter, of a value over the index's."""
    per_year, errors = frequency(ratio.index).per_year, np.log(ratio).diff()
    rolling = errors.rolling(max(per_year // 4, 3)).std().dropna() * per_year**0.5
    layers = [Layer("line", f"{name}, over the last quarter", rolling.index, rolling)]
    if forecasts is not None and len(forecasts):
        days = forecasts.index.append(ratio.index[-1:])  # the last one holds to the end
        layers.append(Layer("steps", "forecast", days, [*forecasts, forecasts.iloc[-1]]))
    title = "Rolling tracking error"
    chart = Chart(title, layers, y_label="a year", marks=marks or {}, levels={"": 0.0}, percent="y")
    return [chart] if len(rolling) > 1 else []


def active_sectors(
    weights: pd.DataFrame, sectors: pd.Series | None
) -> tuple[list[Table], list[Chart]]:
    """``weights`` has a column for the index, and one for each portfolio, the final one last."""
    if sectors is None or "index" not in weights:
        return [], []
    own = sectors.reindex(weights.index).fillna(sectors.get(OTHERS, "no sector"))
    sums = weights.groupby(own.rename("sector")).sum().loc[lambda table: table.any(axis=1)]
    active = sums.drop(columns="index").sub(sums["index"], axis=0)
    table = sums.assign(active=active.iloc[:, -1]).sort_values("active", ascending=False)
    bars = [Layer("bars", str(name), table.index, a[table.index]) for name, a in active.items()]
    chart = Chart("Active sectors", bars, y_label="weight less the index's", percent="x")
    return [Table("Sectors", table, ".2%")], [chart]


def doubts(solution: Solution | None) -> list[str]:
    """The reason to doubt a solve. One that ended near its bound gives none."""
    if solution is None or solution.status == "optimal":
        return []
    is_near = solution.gap < _NEAR[solution.status] and solution.violation < _SLIGHT
    return [] if is_near else [*solution.notes[-1:]]


def in_a_row(dates: pd.Index) -> str:
    """The span of a loss from one price to the next."""
    rows = frequency(dates)
    return "in a day" if rows.daily else f"in {rows.span(1)}"
