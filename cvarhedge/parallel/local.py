"""Running tasks in this process, or on a pool of local ones."""

from __future__ import annotations

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import as_completed
from contextlib import suppress
from typing import TypeVar

from threadpoolctl import threadpool_limits

from cvarhedge.errors import CvarHedgeError

Task = TypeVar("Task")
Value = TypeVar("Value")
Outcome = tuple[Value, list[Warning]]
Finished = Generator[tuple[int, Outcome[Value]], None, None]

_WORTH_A_POOL_SECONDS = 5.0  # a new process spends a second or two on imports
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_received: list[Callable] = []  # in a worker: the function, with its shared input


def run(work: Callable[[Task], Value], task: Task) -> Outcome[Value]:
    """One task's result, and the warnings that it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        value = work(task)
    return value, [entry.message for entry in caught if isinstance(entry.message, Warning)]


def locally(
    work: Callable[[Task], Value], pending: Mapping[int, Task], workers: int | None
) -> Finished[Value]:
    """Each task's place and outcome, as it finishes."""
    from joblib import cpu_count

    count = workers or cpu_count()
    left, seconds = dict(pending), list[float]()
    # One thread here too, so that sums round alike on any number of workers.
    with threadpool_limits(1):
        while left:
            if min(count, len(left)) > 1 and (workers or _is_worth_a_pool(seconds, len(left))):
                yield from _on_processes(work, left, min(count, len(left)))
                return
            place, began = next(iter(left)), time.perf_counter()
            outcome = run(work, left.pop(place))
            seconds.append(time.perf_counter() - began)
            yield place, outcome


def _is_worth_a_pool(seconds: list[float], tasks_left: int) -> bool:
    """The first task also pays for imports and compiling, so only a very long one is evidence."""
    if len(seconds) < 2:
        return sum(seconds) > _WORTH_A_POOL_SECONDS
    return sum(seconds[1:]) / len(seconds[1:]) * tasks_left > _WORTH_A_POOL_SECONDS


def _on_processes(
    work: Callable[[Task], Value], pending: Mapping[int, Task], count: int
) -> Finished[Value]:
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        count, initializer=_receive, initargs=(work, os.getpid()), env=_ONE_THREAD
    )
    try:
        places = {pool.submit(_run_received, task): place for place, task in pending.items()}
        for future in as_completed(places):
            yield places[future], future.result()
    except BrokenProcessPool as error:
        raise CvarHedgeError(
            "A worker process died; if memory ran out, use fewer workers."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def _receive(work: Callable[[Task], Value], parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    _received.append(work)


def _leave_with(pid: int) -> None:
    """A parent that is killed cannot stop its workers, so each watches for that itself."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def _run_received(task: object) -> Outcome[object]:
    return run(_received[0], task)
