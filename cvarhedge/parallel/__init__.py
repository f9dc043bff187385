"""One map over tasks: in this process, on local processes, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from cvarhedge.checkpoint import Checkpoint
from cvarhedge.display.progress import progress
from cvarhedge.errors import DataError, warn
from cvarhedge.parallel.cluster import on_cluster
from cvarhedge.parallel.local import Outcome, Task, Value, locally


def map_tasks(
    function: Callable[[Any, Task], Value],
    tasks: Sequence[Task],
    *,
    shared: object = None,
    workers: int | None = None,
    scheduler: str | None = None,
    label: str = "Working",
    checkpoint: Checkpoint | None = None,
) -> list[Value]:
    """Return ``[function(shared, task) for task in tasks]``, and pass on the tasks' warnings.

    ``shared`` travels to each worker once. By default short runs stay in this process and long
    ones use every core; ``workers`` fixes the number of processes, and ``scheduler`` is the address
    of a Dask cluster. With a ``checkpoint``, results must be JSON data, and a rerun skips the tasks
    that had finished.
    """
    if workers is not None and workers < 1:
        raise DataError(f"workers must be at least 1; got {workers}.")
    done: dict[int, Outcome[Value]] = checkpoint.load() if checkpoint else {}
    pending = {place: task for place, task in enumerate(tasks) if place not in done}
    if scheduler is not None:
        finished = on_cluster(partial(function, shared), pending, scheduler)
    else:
        finished = locally(partial(function, shared), pending, workers)
    with closing(finished), progress(label, len(tasks), len(done)) as advance:
        for place, outcome in finished:
            done[place] = outcome
            if checkpoint:
                checkpoint.add(place, *outcome)
            advance()
    if checkpoint:
        checkpoint.discard()
    for place in range(len(tasks)):
        for warning in done[place][1]:
            warn(warning)
    return [done[place][0] for place in range(len(tasks))]
