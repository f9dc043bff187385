"""``cvarhedge hedge``."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, field_validator, model_validator

from cvarhedge.jobs.base import Beta, Source
from cvarhedge.jobs.optimising import Bounds, BuildsModel, HasTerms, PerName
from cvarhedge.jobs.risk.scenario_source import ScenarioSource, load_scenarios

if TYPE_CHECKING:
    from cvarhedge.display import Result
    from cvarhedge.models import HedgeModel


class StatesHedge(BuildsModel, HasTerms):
    """The keys that state a hedge over scenarios."""

    argument = "pnl"

    pnl: Source | None = Field(
        None,
        description="P&L per unit, scenarios by instruments, with an optional probability column.",
    )
    scenarios: ScenarioSource | None = Field(
        None, description="A recipe or a saved set in place of pnl; positions are then money."
    )
    book: str | dict[str, float] | None = Field(
        None, description="The column to hedge, or amounts held by column: a table, or A=100,B=50."
    )
    instruments: list[str] | None = Field(
        None, description="The columns to hedge with; by default all that are not in the book."
    )
    beta: Beta = 0.95
    cost: PerName = Field(0.0, description="Management cost per unit held, long or short.")
    cost_share: float | None = Field(
        None, ge=0, description="Set the cost to this share of the cost-free CVaR, such as 0.01."
    )
    bounds: Bounds | None = Field(None, description="Least and most units of an instrument.")
    budget: float | None = Field(None, description="The money that the positions must add up to.")
    target: float | None = Field(None, description="The mean P&L that the positions must have.")
    values: PerName | None = Field(None, description="The price of one unit; one by default.")
    holdings: Source | dict[str, float] | None = Field(
        None, description="Units held now: a file, or a table."
    )
    lot: PerName | None = Field(None, description="Positions are multiples of this many units.")

    @field_validator("book", mode="before")
    @classmethod
    def _amounts_from_text(cls, book: Any) -> Any:
        if isinstance(book, str):
            pairs = [part.rpartition("=") for part in book.split(",")]
            with suppress(ValueError):
                if all(name.strip() for name, _, _ in pairs):
                    return {name.strip(): float(amount) for name, _, amount in pairs}
        return book

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.pnl is None) == (self.scenarios is None):
            raise ValueError("Give either a file of P&L (pnl) or scenarios")
        return self

    def build(self) -> HedgeModel:
        from cvarhedge import data, models
        from cvarhedge.scenarios import ScenarioSet

        outcomes, holdings = self.read_outcomes(self.scenarios or self.pnl), self.holdings
        names = list(outcomes.returns if isinstance(outcomes, ScenarioSet) else outcomes)
        return models.HedgeModel(
            outcomes,
            holdings=data.read_holdings(holdings, keep=names, **self.side_reading)
            if isinstance(holdings, str)
            else holdings,
            terms=self.terms() + ([] if self.lot is None else [models.WholeLots(self.lot)]),
            **self.pick("book", "instruments", "beta", "cost", "cost_share", "bounds"),
            **self.pick("budget", "target", "values"),
        )

    def read_outcomes(self, source: Any) -> Any:
        """A table of P&L, or the scenario set that a recipe or a saved file stands for."""
        from cvarhedge import data
        from cvarhedge.scenarios.storage import is_saved_set

        if self.scenarios is not None or is_saved_set(source):
            return load_scenarios(source)
        return data.read_pnl(source, **self.reading)


class HedgeJob(StatesHedge):
    """Minimise CVaR plus management cost over scenarios of P&L."""

    evaluate: Source | None = Field(
        None, description="Fresh scenarios, of the same kind, to check the CVaR on."
    )
    evaluate_seed: int | None = Field(
        None, ge=0, description="Check the CVaR on a fresh draw of the scenarios with this seed."
    )

    @model_validator(mode="after")
    def _can_draw(self) -> Self:
        if self.evaluate_seed is not None and (self.scenarios is None or self.evaluate):
            raise ValueError("evaluate_seed needs scenarios, and stands in place of evaluate")
        return self

    def run(self) -> Result:
        from cvarhedge.jobs.hedging.checked import Checked

        result = self.solved(self.build())
        if self.evaluate is not None:
            return Checked(result, result.evaluate(self.read_outcomes(self.evaluate)))
        if self.evaluate_seed is not None and self.scenarios is not None:
            fresh = load_scenarios(self.scenarios, seed=self.evaluate_seed)
            return Checked(result, result.evaluate(fresh))
        return result
