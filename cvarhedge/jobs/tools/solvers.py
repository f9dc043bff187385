"""``cvarhedge solvers``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from cvarhedge.errors import DataError
from cvarhedge.jobs.base import Job, Source
from cvarhedge.jobs.model_file import load_job
from cvarhedge.jobs.optimising import BuildsModel

if TYPE_CHECKING:
    from cvarhedge.display import Result
    from cvarhedge.engine.solution import Route, Solution


class SolversJob(Job):
    """Run one model across solvers and routes, and tabulate time, objective, gap and violation."""

    argument = "model_file"

    model_file: Source = Field(description="A model file of a track, hedge or book job.")
    solvers: list[str] | None = Field(None, description="By default every installed one.")
    routes: list[Literal["auto", "dual", "primal", "direct"]] = Field(
        ["auto", "direct"], description="The routes to try with each solver."
    )
    time_limit: float = Field(20.0, gt=0, description="Seconds for each run.")

    def run(self) -> Result:
        from cvarhedge.engine.comparison import compare_solvers

        job = load_job(self.model_file)
        if not isinstance(job, BuildsModel):
            raise DataError(
                f"{self.model_file} is not a single solve: use a track, hedge or book job."
            )
        model = job.build()

        def solve(solver: str, route: Route) -> Solution:
            options = job.options if solver == job.solver.upper() else None
            found = model.solve(
                solver=solver, route=route, time_limit=self.time_limit, options=options
            )
            return found.solution

        return compare_solvers(solve, self.solvers, self.routes)
