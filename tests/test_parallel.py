import os
import socket
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import cvarhedge as ch
from cvarhedge.checkpoint import Checkpoint
from cvarhedge.parallel import map_tasks
from tests.conftest import ROOT
from tests.tasks import Counted, mark_and_wait, process_id, refuse, square, square_but_die_once

TABLE = np.arange(1000.0)
SQUARES = [float(task**2) for task in range(12)]


def local_cluster(workers, **more):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    return distributed.LocalCluster(n_workers=workers, silence_logs=50, **options, **more)


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as local:
        yield local.scheduler_address


@pytest.fixture(params=["serial", "processes", "cluster"])
def where(request):
    if request.param == "cluster":
        return {"scheduler": request.getfixturevalue("cluster")}
    return {"workers": 1 if request.param == "serial" else 2}


def test_results_warnings_and_errors_are_the_same_anywhere(where):
    with pytest.warns(ch.DataWarning, match="three"):
        assert map_tasks(square, range(12), shared=TABLE, **where) == SQUARES
    with pytest.raises(ch.InfeasibleError) as raised:
        map_tasks(refuse, [7, 7], **where)
    assert raised.value.smallest_limit == 7


@pytest.mark.parametrize("where", ["processes", "cluster"], indirect=True)
def test_shared_input_reaches_each_worker_once(where, tmp_path):
    workers = set(map_tasks(process_id, range(20), shared=Counted(tmp_path), **where))
    assert os.getpid() not in workers
    assert {(tmp_path / str(worker)).read_text() for worker in workers} == {"x"}


def test_a_run_moves_to_workers_once_it_proves_long(monkeypatch):
    def as_if_on_processes(_work, pending, count):
        return ((place, (f"one of {count}", [])) for place in pending)

    clock = [0.0]

    def take(_shared, seconds):
        clock[0] += seconds
        return "here"

    monkeypatch.setattr("joblib.cpu_count", lambda: 3)
    monkeypatch.setattr("cvarhedge.parallel.local._on_processes", as_if_on_processes)
    monkeypatch.setattr(
        "cvarhedge.parallel.local.time", SimpleNamespace(perf_counter=lambda: clock[0])
    )
    assert map_tasks(take, [4] + [0.1] * 9) == ["here"] * 10  # the first pays for imports
    assert map_tasks(take, [1] * 10) == ["here"] * 2 + ["one of 3"] * 8
    assert map_tasks(take, [6] * 3) == ["here"] + ["one of 2"] * 2


def test_a_worker_killed_mid_run_changes_nothing(cluster, tmp_path):
    marker = tmp_path / "killed"
    assert map_tasks(square_but_die_once, range(12), shared=marker, scheduler=cluster) == SQUARES
    assert int(marker.read_text()) != os.getpid()


def test_a_worker_of_another_release_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("cvarhedge.parallel.cluster.version", lambda _: "0.0.0")
    with pytest.raises(ch.CvarHedgeError, match=r"A worker has cvarhedge .* this is 0\.0\.0"):
        map_tasks(square, [1], shared=TABLE, scheduler=cluster)


JOBS = {
    "sweep": (ROOT / "models" / "sweep.toml",),
    "study": ("sample:simulated-market", "--index", "INDEX", "--step", 100),
    "margin": ("sample:us-markets", "--models", "krx,ewma", "--start", "2018-01-01"),
    "replay": (ROOT / "models" / "replay.toml", "--months", 12),
}


def without_timings(value):
    if isinstance(value, dict):
        return {key: without_timings(item) for key, item in value.items() if key != "seconds"}
    return [without_timings(item) for item in value] if isinstance(value, list) else value


@pytest.mark.parametrize("job", JOBS)
def test_a_job_on_the_cluster_equals_a_serial_run(cli, cluster, job):
    serial = cli(job, *JOBS[job], "--workers", 1, "--json").json
    spread = cli(job, *JOBS[job], "--scheduler", cluster, "--json").json
    assert without_timings(spread) == without_timings(serial)


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler_is_a_clear_error(listening, monkeypatch):
    client, made = pytest.importorskip("distributed").Client, []
    monkeypatch.setattr("cvarhedge.parallel.cluster._CONNECT_SECONDS", 1)
    start = client.start
    monkeypatch.setattr(
        client, "start", lambda self, **how: made.append(self) or start(self, **how)
    )
    with socket.socket() as ours:  # bound, so that it is nobody else's
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        with pytest.raises(ch.DataError, match="No Dask scheduler answers"):
            map_tasks(square, [1], scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert [one.status for one in made] == ["closed"]


@pytest.mark.parametrize("going", ["workers", "scheduler", "scheduler, in a fetch", "silently"])
def test_a_cluster_that_goes_away_mid_run_is_a_clear_error(going, tmp_path, monkeypatch):
    def never(*_, **__):
        marker.touch()
        ended.wait()

    def take_away():
        while not marker.exists() and not ended.wait(0.01):
            pass
        if going == "silently":
            monkeypatch.setattr(distributed.Client, "nthreads", never)
        if "scheduler" in going:
            local.sync(local.scheduler.close)
        else:
            local.scale(0)
            monkeypatch.setattr("cvarhedge.parallel.cluster._PATIENCE_SECONDS", patience)

    distributed, marker = pytest.importorskip("distributed"), tmp_path / "started"
    ended, patience = threading.Event(), 0.5 if going == "silently" else 2
    work = mark_and_wait
    if "fetch" in going:  # Dask can wait for ever for a result that was ready
        monkeypatch.setattr(distributed.Future, "result", never)
        work = process_id
    # Closing would otherwise spend half a minute calling the scheduler that has gone.
    timeouts = pytest.importorskip("dask").config.get("distributed.comm.timeouts")
    with local_cluster(1, processes=False, protocol="tcp://") as local:
        threading.Thread(target=take_away, daemon=True).start()
        message = "has no workers" if going == "workers" else "Lost the Dask scheduler"
        try:
            with pytest.raises(ch.CvarHedgeError, match=message):
                map_tasks(work, range(500), shared=marker, scheduler=local.scheduler_address)
        finally:
            ended.set()
            monkeypatch.setitem(timeouts, "connect", "0.2s")


def test_workers_leave_with_a_parent_that_is_killed():
    program = (
        "import os, time; from cvarhedge.parallel import map_tasks;"
        "map_tasks(lambda *_: os.write(1, b'x') and time.sleep(900), range(2), workers=2)"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.read(2) == b"xx"
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
        try:
            assert parent.stdout.read() == b""  # which ends once no process holds the pipe
        except BaseException:
            for child in filter(psutil.Process.is_running, children):
                child.kill()
            raise


def test_an_interrupted_run_resumes(tmp_path):
    checkpoint, ran = Checkpoint(tmp_path / "run.jsonl", "abc"), []

    def recorded(stop, task):
        if task == stop:
            raise KeyboardInterrupt
        ran.append(task)
        return square(TABLE, task)

    with pytest.raises(KeyboardInterrupt):
        map_tasks(recorded, range(12), shared=7, workers=1, checkpoint=checkpoint)
    with checkpoint.path.open("a") as file:
        file.write('{"task": 7, "res')
    with pytest.raises(ch.DataError, match="other data or settings"):
        map_tasks(recorded, range(12), checkpoint=Checkpoint(checkpoint.path, "xyz"))
    with pytest.warns(ch.DataWarning, match="three"):
        assert map_tasks(recorded, range(12), workers=1, checkpoint=checkpoint) == SQUARES
    assert ran == list(range(12))
    assert not checkpoint.path.exists()


def test_another_file_is_never_taken_for_a_checkpoint(tmp_path):
    (tmp_path / "prices.csv").write_text("date,close\n")
    with pytest.raises(ch.DataError, match="not a checkpoint"):
        map_tasks(square, [1], checkpoint=Checkpoint(tmp_path / "prices.csv", "abc"))
    assert (tmp_path / "prices.csv").read_text() == "date,close\n"


@pytest.mark.filterwarnings("ignore:The checkpoint")
def test_one_bad_byte_anywhere_costs_work_and_never_gives_a_wrong_result(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    checkpoint = Checkpoint(tmp_path / "run.jsonl", "abc")
    checkpoint.load()
    for task in range(3):
        checkpoint.add(task, {"x": task + 0.25}, [ch.DataWarning("gap")])
    whole = checkpoint.path.read_bytes()
    for at in range(len(whole)):
        for byte in (whole[at] ^ 1, 0xFF):
            checkpoint.path.write_bytes(whole[:at] + bytes([byte]) + whole[at + 1 :])
            kept = {task: repr(outcome) for task, outcome in checkpoint.load().items()}
            assert kept == {t: repr(({"x": t + 0.25}, [ch.DataWarning("gap")])) for t in kept}
            assert kept and set(kept) <= {0, 1, 2}


def test_trouble_with_a_checkpoint_is_named(tmp_path):
    checkpoint = Checkpoint(path := tmp_path / "run.jsonl", "abc")
    path.touch()
    assert checkpoint.load() == {}
    path.write_text(path.read_text() + "[1]\n")
    with pytest.warns(ch.DataWarning, match="damaged in 1 of its lines"):
        checkpoint.load()
    path.write_text(path.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(ch.DataError, match="format version 2"):
        checkpoint.load()
    with pytest.raises(ch.DataError, match="not a plain file"):
        Checkpoint(tmp_path, "abc").load()
    with pytest.warns(ch.DataWarning, match="Cannot write the checkpoint"):
        Checkpoint(tmp_path / "gone" / "run.jsonl", "abc").add(0, 1.0, [])
