"""One map over tasks: in this process, on local processes, or on a Dask cluster."""

from __future__ import annotations

import logging
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, as_completed
from contextlib import closing, suppress
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from cvarhedge.checkpoint import Checkpoint
from cvarhedge.display.progress import progress
from cvarhedge.errors import CvarHedgeError, DataError

Task = TypeVar("Task")
Value = TypeVar("Value")
_Outcome = tuple[Any, list[Warning]]
_Finished = Generator[tuple[int, _Outcome], None, None]

_WORTH_A_POOL_SECONDS = 5.0  # a new process spends a second or two on imports
_CONNECT_SECONDS = 4
_WORKER_WAIT_SECONDS = 60
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_received: dict[str, Any] = {}  # in a local worker: the function and its shared input
_one_at_a_time = threading.Lock()


def map_tasks(
    function: Callable[[Any, Task], Value],
    tasks: Sequence[Task],
    *,
    shared: Any = None,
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
    done: dict[int, _Outcome] = checkpoint.load() if checkpoint else {}
    pending = {place: task for place, task in enumerate(tasks) if place not in done}
    if scheduler is not None:
        finished = _on_cluster(function, shared, pending, scheduler)
    else:
        finished = _locally(function, shared, pending, workers)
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
            warnings.warn(warning, stacklevel=2)
    return [done[place][0] for place in range(len(tasks))]


def _run(function: Callable[[Any, Any], Any], shared: Any, task: Any) -> _Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        value = function(shared, task)
    return value, [entry.message for entry in caught if isinstance(entry.message, Warning)]


def _locally(
    function: Callable[[Any, Any], Any], shared: Any, pending: dict[int, Any], workers: int | None
) -> _Finished:
    from joblib import cpu_count

    count = workers or cpu_count()
    left, seconds = dict(pending), list[float]()
    # One thread here too, so that sums round alike on any number of workers.
    with threadpool_limits(1):
        while left:
            if min(count, len(left)) > 1 and (workers or _is_worth_a_pool(seconds, len(left))):
                yield from _on_processes(function, shared, left, min(count, len(left)))
                return
            place, began = next(iter(left)), time.perf_counter()
            outcome = _run(function, shared, left.pop(place))
            seconds.append(time.perf_counter() - began)
            yield place, outcome


def _is_worth_a_pool(seconds: list[float], tasks_left: int) -> bool:
    """The first task also pays for imports and compiling, so only a very long one is evidence."""
    if len(seconds) < 2:
        return sum(seconds) > _WORTH_A_POOL_SECONDS
    return sum(seconds[1:]) / len(seconds[1:]) * tasks_left > _WORTH_A_POOL_SECONDS


def _on_processes(
    function: Callable[[Any, Any], Any], shared: Any, pending: dict[int, Any], count: int
) -> _Finished:
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        count, initializer=_receive, initargs=(function, shared), env=_ONE_THREAD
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


def _receive(function: Callable[[Any, Any], Any], shared: Any) -> None:
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    _received.update(function=function, shared=shared)


def _run_received(task: Any) -> _Outcome:
    return _run(_received["function"], _received["shared"], task)


def _on_cluster(
    function: Callable[[Any, Any], Any], shared: Any, pending: dict[int, Any], address: str
) -> _Finished:
    client = _connect(address)
    from distributed import KilledWorker, WorkerPlugin
    from distributed.utils import silence_logging_cmgr

    class Parcel(WorkerPlugin):
        """The scheduler keeps a plugin and hands it to each worker, a dead one's successor too."""

        def __init__(self, contents: Any) -> None:
            self.contents = contents

    name, places, finished = f"cvarhedge-{uuid.uuid4()}", {}, SimpleQueue[Any]()
    try:
        _wait_for_a_worker(client, address)
        client.register_plugin(Parcel((version("cvarhedge"), function, shared)), name=name)
        for place, task in pending.items():
            future = client.submit(_run_parcel, name, task, pure=False)
            future.add_done_callback(finished.put)
            places[future] = place
        while places:
            try:
                future = finished.get(timeout=_CONNECT_SECONDS)
            except Empty:
                _wait_for_a_worker(client, address)  # Dask would wait for ever
            else:
                yield places.pop(future), future.result()
    except KilledWorker as error:
        raise CvarHedgeError(f"A task kept killing the cluster's workers: {error}") from error
    except (CancelledError, OSError) as error:
        if client.status == "running" and isinstance(error, OSError):
            raise  # a task's own
        raise CvarHedgeError(f"Lost the Dask scheduler at {address} during the run.") from error
    finally:
        # Closing cancels the tasks that are left. If the scheduler has gone, it logs tracebacks.
        with silence_logging_cmgr(logging.CRITICAL), client, suppress(OSError, ValueError):
            if client.status == "running":
                client.unregister_worker_plugin(name)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError as error:
        raise DataError('A scheduler needs the cluster extra: pip install ".[cluster]".') from error

    class Client(distributed.Client):
        def start(self, **options: Any) -> None:
            """Dask's own limit leaves out the handshake, which a wrong port may never answer."""
            try:
                super().start(callback_timeout=_CONNECT_SECONDS + 1, **options)
            except BaseException:
                self.close()  # left to the garbage collector, closing can deadlock inside Dask
                raise

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"No Dask scheduler answers at {address}: {error}") from error


def _wait_for_a_worker(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
    except TimeoutError as error:
        raise DataError(f"The Dask scheduler at {address} has no workers.") from error


def _run_parcel(name: str, task: Any) -> _Outcome:
    from distributed import get_worker

    release, function, shared = get_worker().plugins[name].contents
    if (own := version("cvarhedge")) != release:
        raise CvarHedgeError(f"A worker has cvarhedge {own}, and this is {release}: match them.")
    # Warning filters and HiGHS's scheduler belong to the process: one task at a time in each.
    with _one_at_a_time, threadpool_limits(1):
        return _run(function, shared, task)
