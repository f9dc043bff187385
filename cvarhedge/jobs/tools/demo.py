"""``cvarhedge demo``."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cvarhedge.jobs.base import Job
from cvarhedge.jobs.model_file import load_job
from cvarhedge.jobs.tools.examples import examples_folder

if TYPE_CHECKING:
    from cvarhedge.display import Result


class DemoJob(Job):
    """Hedge an option book over real S&P 500 history, and track a simulated index.

    These are the examples models/book-history.toml and models/track.toml, which `cvarhedge init`
    writes out.
    """

    def run(self) -> Result:
        from cvarhedge.jobs.tools.demo_result import Demo

        models = examples_folder() / "models"
        hedge, tracker = (
            load_job(models / name).run() for name in ("book-history.toml", "track.toml")
        )
        return Demo(hedge, tracker)
