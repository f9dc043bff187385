"""``cvarhedge sweep``."""

from __future__ import annotations

from contextvars import ContextVar
from itertools import product
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field

from cvarhedge.errors import DataError, InfeasibleError, SolverError, UnboundedError
from cvarhedge.files import note_input, protecting_inputs
from cvarhedge.jobs import job_class
from cvarhedge.jobs.base import RunsInParallel, Source
from cvarhedge.jobs.model_file import Values, build_job, read_model_file
from cvarhedge.jobs.optimising import from_text
from cvarhedge.jobs.tools.shipping import packed, unpacked, with_referred

if TYPE_CHECKING:
    from cvarhedge.display import Result

_MOST_RUNS = 100_000
_NOT_FOR_EACH_RUN = ("scheduler", "export", "checkpoint")
_within: ContextVar[tuple[Path, ...]] = ContextVar("sweeps", default=())


class SweepJob(RunsInParallel):
    """Run one model file for every combination of the given values, and tabulate the figures."""

    argument = "model_file"

    model_file: Source = Field(description="The model file to vary.")
    vary: dict[str, str | list[object]] = Field(
        min_length=1,
        description="A key and its values, such as beta=0.9,0.95; a.b is the key b of the table a.",
    )

    def run(self) -> Result:
        if (varied := Path(self.model_file).resolve()) in _within.get():
            raise DataError(
                f"{self.model_file} is a sweep that leads back to itself: model_file must name "
                "the model to vary."
            )
        token = _within.set((*_within.get(), varied))
        try:
            return self._runs()
        finally:
            _within.reset(token)

    def _runs(self) -> Result:
        from cvarhedge.jobs.tools.sweep_result import Runs
        from cvarhedge.parallel import map_tasks

        name, values = read_model_file(self.model_file)
        values = {key: value for key, value in values.items() if key not in _NOT_FOR_EACH_RUN}
        if "workers" in job_class(name).model_fields:
            values["workers"] = 1
        origin, points = Path(self.model_file).absolute(), self._points()
        with protecting_inputs() as inputs:
            for point in points:  # so that a bad value is refused before any work
                build_job(name, _changed(values, point), origin=origin)
        for path in with_referred(inputs):  # a worker's reading would go unnoticed here
            note_input(path)
        shared = name, values, origin, packed(inputs) if self.scheduler else {}
        where = self.pick("workers", "scheduler")
        return Runs(
            name, points, map_tasks(_figures, points, shared=shared, label="Sweep", **where)
        )

    def _points(self) -> list[Values]:
        choices = [
            [from_text(text.strip()) for text in given.split(",")]
            if isinstance(given, str)
            else given
            for given in self.vary.values()
        ]
        if not 0 < (count := prod(map(len, choices))) <= _MOST_RUNS:
            raise DataError(f"A sweep has from 1 to {_MOST_RUNS:,} runs; this one has {count:,}.")
        return [dict(zip(self.vary, point, strict=True)) for point in product(*choices)]


def _figures(shared: tuple[str, Values, Path, dict[str, bytes]], point: Values) -> Values:
    from cvarhedge.display.plain import plain

    name, values, origin, files = shared
    try:
        with unpacked(files, origin) as here:
            return plain(build_job(name, _changed(values, point), origin=here).run().to_dict())
    except (InfeasibleError, UnboundedError, SolverError) as error:
        return {"error": str(error)}


def _changed(values: Values, point: Values) -> Values:
    values = dict(values)
    for key, value in point.items():
        table, _, inner = key.partition(".")
        if inner and not isinstance(values.get(table, {}), dict):
            raise DataError(f"Cannot vary {key}: {table} is not a table of the model file.")
        values[table] = _changed(values.get(table, {}), {inner: value}) if inner else value
    return values
