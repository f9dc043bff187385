"""The moments and tails of a scenario set, alone or beside a history's."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvarhedge.display import Chart, Layer, Result, Table, View
from cvarhedge.errors import DataError, listing
from cvarhedge.market.calendar import frequency_in
from cvarhedge.risk import Array, check_beta, check_probabilities, quantile, tail_mean

_FIGURES = ["mean", "volatility", "skewness", "kurtosis", "var", "cvar", "worst"]
_FORMATS = dict.fromkeys(_FIGURES, ".2%") | {"skewness": ".2f", "kurtosis": ".1f"}
_MOST_COLUMNS = 6
_RISK_NEUTRAL = (
    "These scenarios are risk-neutral: their probabilities come from option prices and hold the "
    "premium paid for protection. They are not a real-world forecast."
)


class Scenarios(Protocol):
    """What a comparison reads of a ``ScenarioSet``."""

    @property
    def returns(self) -> pd.DataFrame: ...
    @property
    def probabilities(self) -> Array: ...
    @property
    def horizon(self) -> int: ...
    @property
    def recipe(self) -> dict[str, Any]: ...
    @property
    def risk_neutral(self) -> bool: ...
    @property
    def independent(self) -> int: ...
    def __len__(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Comparison(Result):
    """Figures of each asset and of their equally weighted portfolio; losses are of a long."""

    scenarios: Scenarios
    history: Scenarios | None = None
    beta: float = 0.99

    def __post_init__(self) -> None:
        check_beta(self.beta)
        if self.history is not None:
            absent = self.scenarios.returns.columns.difference(self.history.returns.columns)
            if len(absent):
                raise DataError(f"The history has no returns of {listing(absent)}.")

    def to_dict(self) -> dict[str, Any]:
        scenarios = self.scenarios
        return {
            "n": len(scenarios),
            "independent": scenarios.independent,
            "horizon": scenarios.horizon,
            "assets": scenarios.returns.columns,
            "risk_neutral": scenarios.risk_neutral,
            "beta": self.beta,
            "recipe": scenarios.recipe,
            **{name: table.iloc[-self._width :] for name, table in self._figures.items()},
            "portfolio": {name: table.iloc[0] for name, table in self._figures.items()},
        }

    def _view(self) -> View:
        scenarios, recipe = self.scenarios, self.scenarios.recipe
        shown = {"scenarios": "risk-neutral" if scenarios.risk_neutral else "scenarios"}
        tables = {shown.get(name, name): table for name, table in self._figures.items()}
        whole = next(iter(tables.values())).index[0]
        worth = f", worth {scenarios.independent:,} independent ones"
        rows = frequency_in(recipe)
        facts = {
            "Scenarios": f"{len(scenarios):,}" + worth * (scenarios.independent < len(scenarios)),
            "Horizon": rows.span(scenarios.horizon),
            "Assets": listing(scenarios.returns.columns, _MOST_COLUMNS),
            **{key.capitalize(): str(recipe[key]) for key in ("model", "seed") if key in recipe},
            f"CVaR {100 * self.beta:g}%, {whole}": ", ".join(
                f"{table['cvar'].iloc[0]:.2%} ({name})" for name, table in tables.items()
            ),
        }
        beside = pd.concat(tables, names=["source", "asset"]).swaplevel()
        beside = beside.iloc[np.arange(len(beside)).reshape(len(tables), -1).T.ravel()]
        notes = [_RISK_NEUTRAL] * scenarios.risk_neutral + [rows.note] * bool(rows.note)
        if self.history is not None:
            notes.append(
                f"The history is its {len(self.history):,} runs of {rows.span(scenarios.horizon)}, "
                "calm and wild alike. A model that starts from today's volatility will differ."
            )
        return View(
            "Risk-neutral scenario set" if scenarios.risk_neutral else "Scenario set",
            facts,
            [Table("Moments and tails", beside, _FORMATS, most=24), *self._stresses()],
            self._charts(list(tables), whole),
            notes,
        )

    @property
    def _width(self) -> int:
        return self.scenarios.returns.shape[1]

    @cached_property
    def _samples(self) -> dict[str, tuple[Array, Array]]:
        samples = {"scenarios": (self.scenarios.returns.to_numpy(), self.scenarios.probabilities)}
        if self.history is not None:
            past = self.history.returns[self.scenarios.returns.columns]
            samples["history"] = past.to_numpy(), self.history.probabilities
        return samples

    @cached_property
    def _figures(self) -> dict[str, pd.DataFrame]:
        """Per source, a row per asset, below one for the portfolio if there are several."""
        several = self._width > 1
        names = ["equal weights"] * several + list(self.scenarios.returns.columns)
        tables = {}
        for source, (values, mass) in self._samples.items():
            columns = [values.mean(axis=1)] * several + list(values.T)
            rows = [_describe(np.ascontiguousarray(x), mass, self.beta) for x in columns]
            tables[source] = pd.DataFrame(rows, names, _FIGURES)
        return tables

    def _stresses(self) -> list[Table]:
        returns, rows = self.scenarios.returns, stress_rows(self.scenarios)
        if not rows.any():
            return []
        table = returns[rows].iloc[:, :_MOST_COLUMNS].rename_axis("stress")
        table.insert(0, "probability", self.scenarios.probabilities[rows], allow_duplicates=True)
        return [Table("Stress scenarios", table, ".2%")]

    def _charts(self, names: list[str], whole: str) -> list[Chart]:
        histograms, tails = [], []
        for name, (values, mass) in zip(names, self._samples.values(), strict=True):
            portfolio = values.mean(axis=1)
            histograms.append(Layer("histogram", name, portfolio, mass))
            order = np.argsort(portfolio)
            reached = np.cumsum(mass[order])
            points = np.unique(np.searchsorted(reached, np.geomspace(1e-4, 0.5, 300)))
            tails.append(Layer("line", name, -portfolio[order][points], reached[points]))
        first = self._figures["scenarios"].iloc[0]
        kind = "Risk-neutral return" if self.scenarios.risk_neutral else "Return"
        marks = {"VaR": -first["var"], "CVaR": -first["cvar"]}
        return [
            Chart(f"{kind} of {whole}", histograms, "return", "probability", marks, percent="xy"),
            Chart(
                f"{kind} of {whole}: the tail",
                tails,
                "loss",
                "probability of worse",
                percent="xy",
                log="y",
            ),
        ]


def stress_rows(scenarios: Scenarios) -> NDArray[np.bool_]:
    """Which rows the recipe names as stresses."""
    listed = stresses if isinstance(stresses := scenarios.recipe.get("stress"), list) else []
    names = [item.get("name") for item in listed if isinstance(item, dict)]
    return scenarios.returns.index.isin(names)


def _describe(returns: Array, mass: Array, beta: float) -> list[float]:
    mean, unequal = float(mass @ returns), check_probabilities(mass, len(mass))
    deviation = returns - mean
    squares = deviation * deviation
    variance = float(mass @ squares) if np.ptp(returns) else 0.0
    shape = [np.nan, np.nan]
    if variance:
        shape = [
            float(mass @ (squares * deviation)) / variance**1.5,
            float(mass @ squares**2) / variance**2,
        ]
    tails = [quantile(-returns, beta, unequal), tail_mean(-returns, beta, unequal)]
    return [mean, np.sqrt(variance), *shape, *tails, -returns[mass > 0].min()]
