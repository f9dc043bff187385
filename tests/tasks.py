"""What test_parallel.py sends to workers. Each worker imports this, so it needs no pytest."""

import os
import signal
import time
import warnings
from pathlib import Path

import cvarhedge as ch


def square(table, task):
    if task == 3:
        warnings.warn("three", ch.DataWarning, stacklevel=1)
    return float(table[task] ** 2)


def refuse(_, task):
    raise ch.InfeasibleError("no", smallest_limit=task)


def square_but_die_once(marker, task):
    if task == 5 and not Path(marker).exists():
        Path(marker).write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(0.05)
    return float(task**2)


class Counted:
    """Leaves a mark each time that it arrives in a process."""

    def __init__(self, folder):
        self.folder = folder

    def __setstate__(self, state):
        self.__dict__.update(state)
        with (self.folder / str(os.getpid())).open("a") as marks:
            marks.write("x")


def process_id(_shared, _task):
    return os.getpid()


def mark_and_wait(marker, _task):
    marker.touch()
    time.sleep(0.02)
