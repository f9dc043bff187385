"""``cvarhedge demo``."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cvarhedge.jobs.base import Job

if TYPE_CHECKING:
    from cvarhedge.display import Result


class DemoJob(Job):
    """Hedge sold options over real S&P 500 and VIX moves, and run a week of a simulated fund.

    With --json it also gives the results of models/book-history.toml and models/track.toml, as
    `hedge` and `tracker`.
    """

    def run(self) -> Result:
        from cvarhedge.jobs.tools.demo_result import Demo

        return Demo()
