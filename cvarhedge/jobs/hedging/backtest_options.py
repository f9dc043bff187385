"""``cvarhedge backtest-options``."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from cvarhedge.errors import DataError
from cvarhedge.jobs.base import RunsInParallel, Seed, Source, Spec
from cvarhedge.jobs.funds.tracking import RunsThroughTime
from cvarhedge.jobs.hedging.chains import HedgesWithOptions

if TYPE_CHECKING:
    from cvarhedge.display import Result

Strategy = Literal[
    "none", "delta", "delta-vega", "nearest-contract", "minimum-variance", "least-cvar"
]


class LegSpec(Spec):
    """One leg of a book that is rolled each period."""

    type: Literal["C", "P", "F"] = Field(description="A call, a put or a future.")
    days: float = Field(gt=0, description="The expiry nearest this many calendar days away.")
    contracts: float = Field(description="Negative if sold.")
    delta: float | None = Field(None, description="The strike nearest this delta, such as 0.25.")
    moneyness: float | None = Field(None, description="Or nearest this share of the forward.")
    underlying: str | None = Field(None, description="Needed where there are several.")


class BacktestOptionsJob(HedgesWithOptions, RunsThroughTime, RunsInParallel):
    """Compare hedges of an option book on past chains, and test their forecasts."""

    argument: ClassVar = "book"

    book: Source | None = Field(None, description="Fixed positions, held until they expire.")
    roll: Literal["straddle", "put", "risk-reversal", "dealer"] | None = Field(
        None, description="Or a book that is rolled each period."
    )
    legs: list[LegSpec] | None = Field(
        None, description="Or the legs of a rolled book of your own."
    )
    start: date | None = Field(None, description="The first day of a period.")
    end: date | None = Field(None, description="The day by which the last period ends.")
    step: int | None = Field(
        None, ge=1, description="Chains from one hedge to the next (default: the horizon)."
    )
    strategies: list[Strategy] | None = Field(None, description="What to compare (default: all).")
    carry: bool = Field(False, description="Keep each hedge, and pay only for changing it.")
    lot: float = Field(0, ge=0, description="Contracts in a lot; 0 allows fractions.")
    seed: Seed = 0

    def run(self) -> Result:
        import pandas as pd

        from cvarhedge.backtest.options.study import backtest_options
        from cvarhedge.data import read_book

        if len(self.pick("book", "roll", "legs")) != 1:
            raise DataError("Give one of: a file of positions, roll, or legs in a model file.")
        book = self.roll or pd.DataFrame([leg.model_dump() for leg in self.legs or ()])
        return backtest_options(
            read_book(self.book, **self.side_reading) if self.book else book,
            self.history(),
            **self.pick("step", "strategies", "carry", "lot", "seed"),
            **self.pick("workers", "scheduler"),
            **self.period,
            **self.settings,
        )
