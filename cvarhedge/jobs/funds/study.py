"""``cvarhedge study``."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

from cvarhedge.jobs.base import RunsInParallel
from cvarhedge.jobs.funds.tracking import RunsThroughTime, TracksMembers

if TYPE_CHECKING:
    from cvarhedge.display import Result


class StudyJob(TracksMembers, RunsThroughTime, RunsInParallel):
    """Fit a tracker every week, hold each for a year, and test how they did against the index."""

    # Each portfolio is bought afresh and never traded.
    buy_cost: ClassVar[None] = None  # type: ignore[misc]
    sell_cost: ClassVar[None] = None  # type: ignore[misc]
    turnover_limit: ClassVar[None] = None  # type: ignore[misc]

    step: int = Field(5, ge=1, description="Trading days from one fit to the next.")
    horizon: int = Field(252, ge=2, description="Trading days for which a portfolio is held.")
    compare_limits: list[float] | None = Field(
        None, description="Repeat the study at these CVaR limits; inf for no limit."
    )

    def run(self) -> Result:
        from cvarhedge.backtest.tracker import study

        return study(
            self.read_prices(self.prices, as_of=self.end),
            self.index,
            **self.mandate,
            **self.period,
            **self.pick("step", "horizon", "compare_limits", "workers", "scheduler"),
        )
