"""``cvarhedge frontier``."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pydantic import Field

from cvarhedge.errors import DataError
from cvarhedge.jobs.hedging.hedge import StatesHedge

if TYPE_CHECKING:
    from cvarhedge.display import Result


class FrontierJob(StatesHedge):
    """Trace the least CVaR for each mean P&L; with --costs, for each management cost."""

    also_takes = ("hedge",)

    points: int = Field(20, ge=2, description="Points from the least CVaR to the highest mean.")
    targets: list[float] | None = Field(None, description="The means to use in place of those.")
    costs: list[float] | None = Field(None, description="Trace these management costs instead.")

    def run(self) -> Result:
        from cvarhedge import models

        if self.costs is not None and self.targets is not None:
            raise DataError("Give targets or costs, not both.")
        model = self.build()
        with self.exporting(model):
            if self.costs is not None:
                return models.cost_path(model, self.costs, **self.solving)
            return models.frontier(model, **self.pick("points", "targets"), **self.solving)
