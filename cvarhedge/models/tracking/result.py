"""The result of a tracker."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cvarhedge.display import Chart, Layer, Table, View, number
from cvarhedge.market.calendar import frequency
from cvarhedge.models.labels import refuse_unknown
from cvarhedge.models.results.binding import limit_tables
from cvarhedge.models.results.losses import Evaluation, Losses, risk_table
from cvarhedge.models.results.optimum import Optimum
from cvarhedge.models.tracking.inputs import growth_in
from cvarhedge.models.tracking.views import (
    active_sectors,
    doubts,
    in_a_row,
    lead_histogram,
    rolling_error_charts,
)
from cvarhedge.risk import Array, check_probabilities
from cvarhedge.scenarios import ScenarioSet


@dataclass(frozen=True, eq=False, repr=False)
class Tracker(Optimum):
    """Weights on the last day, and the risk of their shortfall over the days they were fitted to.

    The figures before are those of the holdings, or of equal weights where there are none.
    """

    weights: pd.Series
    expected_tracking_error: float | None
    """Annual, for the days to come; with index weights, or "changes" with its own shrinkage."""
    _index: pd.Series
    _shortfall: Array
    _index_weights: pd.Series | None
    _sectors: pd.Series | None
    _holdings: pd.Series | None
    _future: Losses | None
    _later: pd.DataFrame | None = None

    @property
    def shortfall(self) -> pd.Series:
        """How far the portfolio stood below the index on each day, as a share of the index."""
        return pd.Series(self._shortfall, self._index.index, name="shortfall")

    @property
    def tracking_error(self) -> float:
        """Annual, in sample: it understates what will follow."""
        return tracking_error(self.shortfall)

    @property
    def cash(self) -> float:
        """What a buffer or whole lots leave uninvested."""
        return round(1 - float(self.weights.sum()), 12) + 0.0

    @property
    def turnover(self) -> float | None:
        """Purchases plus sales from the holdings, as a share of the fund."""
        return (
            None if self._holdings is None else float((self.weights - self._holdings).abs().sum())
        )

    @property
    def scenario_cvar(self) -> float | None:
        """The CVaR of the shortfall over the scenarios, if any were given."""
        return None if self._future is None else self._future.cvar

    def evaluate(self, scenarios: ScenarioSet, *, confidence: float = 0.95) -> Evaluation:
        """The CVaR of these weights' shortfall on fresh scenarios of the stocks and the index."""
        index = self._index.name if self._index_weights is None else self._index_weights
        fresh = shortfall_in(scenarios, self.weights, index, self.beta)
        fitted = self._future or self._after
        return Evaluation(fitted, fresh, confidence, scenarios.risk_neutral, _is_shortfall=True)

    def followed_by(self, prices: pd.DataFrame) -> Tracker:
        """The same result, whose chart runs on through ``prices`` of the stocks and the index."""
        held, last = self.weights[self.weights != 0], self._index.index[-1]
        refuse_unknown([*held.index, self._index.name], prices.columns, "The tracker")
        prices = prices[[*held.index, self._index.name]].where(lambda p: p > 0).sort_index().ffill()
        growth = (prices.loc[last:] / prices.loc[last]).iloc[1:]
        paths = {
            "index": growth[self._index.name],
            "tracker": growth[held.index] @ held + self.cash,
        }
        return replace(self, _later=pd.DataFrame(paths) if len(growth) else None)

    def to_dict(self) -> dict[str, object]:
        keys = ["weights", "cash", "tracking_error", "expected_tracking_error"]
        keys += ["turnover", "scenario_cvar"]
        span = {"start": self._index.index[0], "as_of": self._index.index[-1]}
        return {key: getattr(self, key) for key in keys} | span | super().to_dict()

    def _warnings(self) -> list[str]:
        return doubts(self.solution)

    def _view(self) -> View:
        table = pd.DataFrame({"weight": self.weights}).rename_axis("ticker")
        if self._index_weights is not None:
            table["index"] = self._index_weights
        sectors, sector_charts = active_sectors(table, self._sectors)
        if self._holdings is not None:
            table["held"], table["trade"] = self._holdings, self.weights - self._holdings
        table["CVaR contribution"] = self.contributions
        table = table[table.drop(columns="index", errors="ignore").any(axis=1)]
        table = table.sort_values("weight", ascending=False)
        days, forecast = self._index.index, self.expected_tracking_error
        rows = "days" if frequency(days).daily else "rows"
        span = "" if self._index_weights is None else f" {in_a_row(self.shortfall.index)}"
        facts = {} if forecast is None else {"Expected tracking error": f"{forecast:.2%} a year"}
        facts |= {
            "Stocks held": f"{(self.weights != 0).sum()} of {len(self.weights)}",
            "Tracking error": f"{self.tracking_error:.2%} a year, in sample",
            f"Shortfall CVaR {self.beta * 100:g}%": f"{self.cvar:.4%}{span}, in sample",
        }
        extras = {
            "CVaR in the scenarios": self.scenario_cvar,
            "Turnover": self.turnover,
            "Cash": self.cash or None,
        }
        facts |= {name: f"{value:.4%}" for name, value in extras.items() if value is not None}
        facts["Window"] = f"{number(days[0])} to {number(days[-1])} ({len(days)} {rows})"
        assert self._before is not None
        before = "before (equal weights)" if self._holdings is None else "before"
        risk = risk_table({before: self._before, "after": self._after}, ".4%")
        weights = Table("Weights", table, ".4%", most=600, part="decision")
        return View(
            f"Tracker of {self._index.name}",
            facts,
            [weights, risk, *sectors, *limit_tables(self.limits)],
            [*self._charts(), *sector_charts],
            [*self._notes(), *filter(None, [frequency(days).note])],
            warnings=self._warnings(),
            details=self._details(),
        )

    def _charts(self) -> list[Chart]:
        level = self._index / self._index.iloc[-1]
        paths = pd.DataFrame({"index": level, "tracker": level * (1 - self.shortfall)})
        paths = paths if self._later is None else pd.concat([paths, self._later])
        layers = [Layer("line", str(name), path.index, path) for name, path in paths.items()]
        marks = {"end of the fitted window": self._index.index[-1]}
        return [
            Chart("Tracker against the index", layers, y_label="value, 1 at the fit", marks=marks),
            lead_histogram("Against the index, in sample", {"tracker": self._after}),
            *rolling_error_charts(paths["tracker"] / paths["index"], "tracker", None, marks),
        ]


def tracking_error(shortfall: pd.Series) -> float:
    """The annual standard deviation of the daily difference of log returns."""
    errors = np.diff(np.log1p(-shortfall.to_numpy()))
    return float(errors.std(ddof=1) * np.sqrt(frequency(shortfall.index).per_year))


def shortfall_in(
    scenarios: ScenarioSet, weights: pd.Series, index: Hashable | pd.Series, beta: float
) -> Losses:
    """How far the weights fall behind the index, given by name or by its weights."""
    held = weights[weights != 0]
    if isinstance(index, pd.Series):
        members = index[index > 0]
        level = growth_in(scenarios, members.index) @ members.to_numpy()
    else:
        level = growth_in(scenarios, held.index, index)[:, 0]
    shortfall = 1 - (growth_in(scenarios, held.index) @ held.to_numpy() + 1 - held.sum()) / level
    probabilities = check_probabilities(scenarios.probabilities, len(scenarios))
    return Losses(shortfall, beta, probabilities, scenarios.horizon, scenarios)
