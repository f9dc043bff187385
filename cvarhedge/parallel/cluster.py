"""Running tasks on a Dask cluster.

Once the scheduler has gone, any call to Dask may wait for ever, closing included. So other threads
make those calls, and the caller's thread only reads their news and counts the silence.
"""

from __future__ import annotations

import logging
import threading
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Generic

from threadpoolctl import threadpool_limits

from cvarhedge.errors import CvarHedgeError, DataError
from cvarhedge.parallel.local import Finished, Outcome, Task, Value, run

if TYPE_CHECKING:
    import distributed

_CONNECT_SECONDS = 4
_PATIENCE_SECONDS = 60.0  # with a scheduler that is silent, or has no workers
_TICK_SECONDS = 0.25
_one_at_a_time = threading.Lock()


def on_cluster(
    work: Callable[[Task], Value], pending: Mapping[int, Task], address: str
) -> Finished[Value]:
    """Each task's place and outcome, as it finishes."""
    session = _Session[Task, Value](_connect(address), address)
    try:
        _in_background(session.listen)
        _in_background(lambda: session.converse(work, pending))
        for _ in pending:
            yield session.next_finished()
    finally:
        session.close()


class _Session(Generic[Task, Value]):
    """One run's dealings with a scheduler."""

    def __init__(self, client: distributed.Client, address: str) -> None:
        self.client, self.address, self.name = client, address, f"cvarhedge-{uuid.uuid4()}"
        self.lost = CvarHedgeError(f"Lost the Dask scheduler at {address} during the run.")
        self.news = SimpleQueue[tuple[int, Outcome[Value]] | BaseException]()
        self.finished: SimpleQueue[distributed.Future | None] = SimpleQueue()
        self.has_workers, self.over = threading.Event(), threading.Event()
        # Seconds are counted in ticks, so that a laptop's sleep is not taken for the cluster's.
        self.silent = self.idle = 0.0

    def next_finished(self) -> tuple[int, Outcome[Value]]:
        while True:
            try:
                item = self.news.get(timeout=_TICK_SECONDS)
            except Empty:
                self.silent, self.idle = self.silent + _TICK_SECONDS, self.idle + _TICK_SECONDS
                if self.client.status != "running" or self.silent > _PATIENCE_SECONDS:
                    raise self.lost from None
                if self.idle - self.silent > _PATIENCE_SECONDS:
                    raise DataError(
                        f"The Dask scheduler at {self.address} has no workers."
                    ) from None
            else:
                if isinstance(item, BaseException):
                    raise item
                return item

    def listen(self) -> None:
        """Keep asking whether the scheduler is there, and has workers."""
        while not self.over.is_set():
            with suppress(Exception):  # whatever went wrong, the silence tells
                if self.client.nthreads():
                    self.idle = 0.0
                    self.has_workers.set()
                self.silent = 0.0
            self.over.wait(_TICK_SECONDS)

    def converse(self, work: Callable[[Task], Value], pending: Mapping[int, Task]) -> None:
        """Send the tasks, and pass on each outcome, or the first error."""
        from distributed import KilledWorker, WorkerPlugin

        class Parcel(WorkerPlugin):
            """The scheduler keeps a plugin and hands it to each worker, a later one too."""

            def __init__(self, contents: object) -> None:
                self.contents = contents

        places, future = {}, None
        try:
            self.has_workers.wait()
            if self.over.is_set():
                return
            self.client.register_plugin(Parcel((version("cvarhedge"), work)), name=self.name)
            for place, task in pending.items():
                sent = self.client.submit(_run_parcel, self.name, task, pure=False)
                sent.add_done_callback(self.finished.put)
                places[sent] = place
            while (future := self.finished.get()) is not None:
                self.news.put((places.pop(future), future.result()))
        except KilledWorker as error:
            self.news.put(CvarHedgeError(f"A task kept killing the cluster's workers: {error}"))
        except BaseException as error:
            own = future is not None and future.status == "error"
            cut = self.client.status != "running" or isinstance(error, CancelledError | OSError)
            self.news.put(self.lost if cut and not own else error)

    def close(self) -> None:
        """Closing cancels the tasks that are left."""
        self.over.set()
        self.has_workers.set()
        self.finished.put(None)
        _close(self.client, self.name if self.silent < _PATIENCE_SECONDS else None)


def _connect(address: str) -> distributed.Client:
    try:
        import distributed
    except ImportError as error:
        raise DataError('A scheduler needs the cluster extra: pip install ".[cluster]".') from error

    class Client(distributed.Client):
        def start(self, **options: object) -> None:
            """Dask's own limit leaves out the handshake, which a wrong port may never answer."""
            try:
                super().start(callback_timeout=_CONNECT_SECONDS + 1, **options)
            except BaseException:
                _close(self)  # left to the garbage collector, closing can deadlock inside Dask
                raise

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"No Dask scheduler answers at {address}: {error}") from error


def _close(client: distributed.Client, plugin: str | None = None) -> None:
    from distributed.utils import silence_logging_cmgr

    def leave() -> None:
        with suppress(Exception):
            if plugin and client.status == "running":
                client.unregister_worker_plugin(plugin)
        with suppress(Exception):
            client.close()

    with silence_logging_cmgr(logging.CRITICAL):  # with the scheduler gone, Dask logs tracebacks
        _in_background(leave).join(2 * _CONNECT_SECONDS)


def _in_background(call: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=call, daemon=True)
    thread.start()
    return thread


def _run_parcel(name: str, task: object) -> Outcome[object]:
    from distributed import get_worker

    release, work = get_worker().plugins[name].contents
    if (own := version("cvarhedge")) != release:
        raise CvarHedgeError(f"A worker has cvarhedge {own}, and this is {release}: match them.")
    # Warning filters and HiGHS's scheduler belong to the process: one task at a time in each.
    with _one_at_a_time, threadpool_limits(1):
        return run(work, task)
