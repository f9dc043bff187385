"""``cvarhedge track``."""

from __future__ import annotations

from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic import Field

from cvarhedge.errors import DataError
from cvarhedge.jobs.base import Source
from cvarhedge.jobs.funds.weights import TakesWeights
from cvarhedge.jobs.optimising import BuildsModel
from cvarhedge.jobs.risk.scenario_source import ScenarioSource, load_scenarios

if TYPE_CHECKING:
    from cvarhedge.display import Result
    from cvarhedge.models import TrackerModel

_CHARTED_DAYS_AFTER = 252


class TrackJob(TakesWeights, BuildsModel):
    """Build the portfolio that tracks an index best, under a limit on its shortfall's CVaR."""

    as_of: date | None = Field(None, description="The day of the portfolio; by default the last.")
    holdings: Source | dict[str, float] | None = Field(
        None, description="Shares held, by ticker: a file, or a table."
    )
    tie_break: float | None = Field(
        None,
        ge=0,
        description="Objective given up per unit of turnover saved; by default only exact ties "
        "go to the holdings.",
    )
    scenarios: ScenarioSource | None = Field(
        None, description="A recipe or a saved set, in which the shortfall's CVaR is limited too."
    )
    scenario_limit: float | None = Field(
        None, description="Most CVaR of the shortfall in the scenarios; by default cvar_limit."
    )
    evaluate_seed: int | None = Field(
        None, ge=0, description="Check the CVaR on a fresh draw of the scenarios with this seed."
    )

    @cached_property
    def _history(self) -> Any:
        return self.read_prices(self.prices, as_of=self.as_of, window=self.window)

    def build(self) -> TrackerModel:
        from cvarhedge import data, models

        shares = self.read_shares(self.holdings, self._history.columns)
        held = {} if shares is None else {name: n for name, n in shares.items() if n}
        if self.index_weights or self.actions:  # which have their own ways with missing prices
            prices = self._history.loc[: self.as_of and str(self.as_of)].tail(self.window)
        else:
            needed = [str(self.index), *held]
            prices = data.price_window(
                self._history, as_of=self.as_of, window=self.window, required=needed
            )
        if self.scenarios is not None and self.scenario_model is not None:
            raise DataError("Give scenarios or a scenario_model, and not both.")
        scenarios = (
            self.scenario_model if self.scenarios is None else load_scenarios(self.scenarios)
        )
        bounds: Any = self.bounds
        if isinstance(bounds, dict):  # a stock that the window left out has been reported already
            left_out = self._history.columns.difference(prices.columns)
            bounds = {k: pair for k, pair in bounds.items() if k not in left_out or pair[0] > 0}
        model = self.model
        model.update(bounds=bounds, scenarios=scenarios)
        return models.TrackerModel(
            prices,
            self.index,
            **model,
            holdings=self._weights(held, prices) if held else None,
            **self.pick("tie_break", "scenario_limit"),
        )

    def _weights(self, shares: dict[str, float], prices: Any) -> Any:
        from cvarhedge.models.tracking.inputs import weights_of

        closes = self.read_closes()
        quoted = prices.ffill() if closes is None else closes.loc[: prices.index[-1]].ffill()
        return weights_of(
            shares, quoted.iloc[-1].reindex(prices.columns.drop(self.index, errors="ignore"))
        )

    def run(self) -> Result:
        from cvarhedge.jobs.hedging.checked import Checked

        if self.evaluate_seed is not None and self.scenarios is None:
            raise DataError("evaluate_seed needs scenarios.")
        result = self.solved(self.build())
        if self.index is not None and self.actions is None:
            last = self._history.index.get_loc(result.shortfall.index[-1])
            result = result.followed_by(self._history.iloc[: last + 1 + _CHARTED_DAYS_AFTER])
        if self.evaluate_seed is None or self.scenarios is None:
            return result
        return Checked(
            result, result.evaluate(load_scenarios(self.scenarios, seed=self.evaluate_seed))
        )
