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
from cvarhedge.models.results.losses import Evaluation, Losses, loss_chart, risk_table
from cvarhedge.models.results.optimum import Optimum
from cvarhedge.models.tracking.inputs import relative_growth
from cvarhedge.risk import check_probabilities
from cvarhedge.scenarios import ScenarioSet


@dataclass(frozen=True, eq=False, repr=False)
class Tracker(Optimum):
    """Weights on the last day, and the risk of their shortfall over the days they were fitted to.

    The figures before are those of the holdings, or of equal weights where there are none.
    """

    weights: pd.Series
    expected_tracking_error: float | None
    """Annual, for the days to come; only the objective "changes" with its own shrinkage has one."""
    _index: pd.Series
    _holdings: pd.Series | None
    _future: Losses | None
    _later: pd.DataFrame | None = None

    @property
    def shortfall(self) -> pd.Series:
        """How far the portfolio stood below the index on each day, as a share of the index."""
        return pd.Series(self._after.values, self._index.index, name="shortfall")

    @property
    def tracking_error(self) -> float:
        """Annual, in sample: it understates what will follow."""
        return tracking_error(self.shortfall)

    @property
    def cash(self) -> float:
        """What whole lots leave uninvested."""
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
        fresh = shortfall_in(scenarios, self.weights, self._index.name, self.beta)
        return Evaluation(self._future or self._after, fresh, confidence, scenarios.risk_neutral)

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

    def _view(self) -> View:
        table = pd.DataFrame({"weight": self.weights}).rename_axis("ticker")
        if self._holdings is not None:
            table["held"], table["trade"] = self._holdings, self.weights - self._holdings
        table["CVaR contribution"] = self.contributions
        table = table[table.any(axis=1)].sort_values("weight", ascending=False)
        days = self._index.index
        rows = "days" if frequency(days).daily else "rows"
        facts = {
            "Window": f"{number(days[0])} to {number(days[-1])} ({len(days)} {rows})",
            "Stocks held": f"{(self.weights != 0).sum()} of {len(self.weights)}",
            "Tracking error": f"{self.tracking_error:.2%} a year, in sample",
            f"Shortfall CVaR {self.beta * 100:g}%": f"{self.cvar:.4%}",
        }
        extras = {
            "Expected tracking error": self.expected_tracking_error,
            "In the scenarios": self.scenario_cvar,
            "Turnover": self.turnover,
            "Cash": self.cash or None,
        }
        facts |= {name: f"{value:.4%}" for name, value in extras.items() if value is not None}
        facts |= {"Objective": number(self.objective, ",.8g"), "Solve": str(self.solution)}
        assert self._before is not None
        before = "before (equal weights)" if self._holdings is None else "before"
        risk = risk_table({before: self._before, "after": self._after}, ".4%")
        shortfall = loss_chart(
            "Shortfall against the index", {"in sample": self._after}, is_shortfall=True
        )
        return View(
            f"Tracker of {self._index.name}",
            facts,
            [Table("Weights", table, ".4%", most=600), risk, *limit_tables(self.limits)],
            [self._paths(), shortfall],
            [*self._notes(), *filter(None, [frequency(days).note])],
        )

    def _paths(self) -> Chart:
        level = self._index / self._index.iloc[-1]
        paths = pd.DataFrame({"index": level, "tracker": level * (1 - self.shortfall)})
        paths = paths if self._later is None else pd.concat([paths, self._later])
        layers = [Layer("line", str(name), path.index, path) for name, path in paths.items()]
        marks = {"end of the fitted window": self._index.index[-1]}
        return Chart(
            "Tracker against the index", layers, y_label="value, 1 at the fit", marks=marks
        )


def tracking_error(shortfall: pd.Series) -> float:
    """The annual standard deviation of the daily difference of log returns."""
    errors = np.diff(np.log1p(-shortfall.to_numpy()))
    return float(errors.std(ddof=1) * np.sqrt(frequency(shortfall.index).per_year))


def shortfall_in(
    scenarios: ScenarioSet, weights: pd.Series, index: Hashable, beta: float
) -> Losses:
    """How far the weights fall behind the index in each scenario."""
    held = weights[weights != 0]
    relative, cash = relative_growth(scenarios, held.index, index)
    shortfall = 1 - relative @ held.to_numpy() - cash * (1 - held.sum())
    probabilities = check_probabilities(scenarios.probabilities, len(scenarios))
    return Losses(shortfall, beta, probabilities, scenarios.horizon, scenarios)
