"""Progress on stderr, with the time left."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_shown: ContextVar[bool | None] = ContextVar("progress", default=None)
_LOG_EVERY_SECONDS = 3.0


@contextmanager
def showing_progress(shown: bool = True) -> Iterator[None]:
    """Decide whether runs inside the block show progress; by default only a terminal gets it."""
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


@contextmanager
def progress(label: str, total: int, done: int = 0) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each task: a bar on a terminal, plain lines in a log."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    shown = terminal if _shown.get() is None else _shown.get()
    if shown and done:
        print(f"{label}: resuming with {done} of {total} done", file=sys.stderr)
    with showing_progress(False):  # a task's own inner runs stay silent
        if not shown or total < 2:
            yield lambda: None
        elif terminal:
            from rich.console import Console
            from rich.markup import escape
            from rich.progress import Progress

            with Progress(console=Console(stderr=True), transient=True) as bar:
                task = bar.add_task(escape(label), total=total, completed=done)
                yield lambda: bar.advance(task)
        else:
            yield _logger(label, total, done)


def _logger(label: str, total: int, resumed: int) -> Callable[[], None]:
    start = last = time.monotonic()
    done = resumed

    def advance() -> None:
        nonlocal done, last, start
        done, now = done + 1, time.monotonic()
        if done == resumed + 1:  # the first task's time is mostly start-up
            start = now
        elif now - last >= _LOG_EVERY_SECONDS:
            last, left = now, (now - start) / (done - resumed - 1) * (total - done)
            print(f"{label}: {done} of {total}, about {left:.0f} s left", file=sys.stderr)

    return advance
