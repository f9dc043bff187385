"""The result of hedging a book of derivatives."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd

from cvarhedge.display import Table, View, number
from cvarhedge.models.books.inputs import BookInputs, Scenarios
from cvarhedge.models.hedging.inputs import hedge_inputs
from cvarhedge.models.hedging.result import Hedge
from cvarhedge.models.results.losses import Evaluation


@dataclass(frozen=True, eq=False, repr=False)
class BookHedge(Hedge):
    """A ``Hedge`` whose ``positions`` are contracts, with risk in money over the horizon."""

    values: pd.Series
    """What one contract of each hedge costs today."""
    book_values: pd.DataFrame
    """The book's lines: quantity, price and value."""
    _desk: BookInputs

    @property
    def exposures(self) -> pd.Series:
        """Each position's exposure in money, negative if short."""
        return (self.positions * self._desk.exposures + 0.0).rename("exposure")

    @property
    def leverage(self) -> float | None:
        """The hedges' gross exposure over the book's."""
        base = self._desk.book_exposure
        return float(self.exposures.abs().sum() / base) if base else None

    def evaluate(  # type: ignore[override]
        self, scenarios: Scenarios, *, horizon: int | None = None, confidence: float = 0.95
    ) -> Evaluation:
        """The CVaR of the hedged book on fresh scenarios."""
        fresh = self._desk.revalued(scenarios, horizon, fresh=True)
        inputs = hedge_inputs(fresh.pnl, fresh.book_pnl, fresh.probabilities, self.positions.index)
        return self._evaluated(fresh.labelling(inputs), confidence)

    def to_dict(self) -> dict[str, object]:
        own = {"values": self.values, "exposures": self.exposures, "leverage": self.leverage}
        return super().to_dict() | own | {"book_value": self.book_values["value"].sum()}

    def _view(self) -> View:
        view = super()._view()
        positions, *others = view.tables
        money = pd.DataFrame(
            {"value": self.positions * self.values + 0.0, "exposure": self.exposures}
        )
        tables = [replace(positions, frame=positions.frame.join(money)), *others]
        facts = dict(view.facts)
        if self.leverage is not None:
            facts |= {"Book value": number(self.book_values["value"].sum())}
            facts |= {"Leverage": f"{self.leverage:.3g} times the book's exposure"}
            tables.append(Table("Book", self.book_values))
        return replace(view, title="Book hedge", facts=facts, tables=tables)
