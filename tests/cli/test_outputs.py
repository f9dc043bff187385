"""No output replaces an input or another output, and none is left cut short."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import cvarhedge as ch
from cvarhedge.files import write_csv

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")
HEDGE = ("hedge", "sample:simulated-pnl", "--book", "BOOK", "--cost", 0.01)
TRACK = ("track", "p.csv", "--index", "INDEX")


@pytest.fixture(autouse=True)
def prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(ch.read_prices("sample:simulated-market").iloc[-310:, :5], "p.csv")
    before = Path("p.csv").read_bytes()
    yield
    assert Path("p.csv").read_bytes() == before


@contextmanager
def room_for(size):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
def test_an_export_on_a_full_disk_fails_and_keeps_the_old_file(cli, name):
    assert cli(*HEDGE, "--export", name).code == 0
    whole = Path(name).read_bytes()
    for size in (len(whole) // 2, len(whole) - 1):
        with room_for(size):
            outcome = cli(*HEDGE, "--export", name)
        assert (outcome.code, f"Cannot write {name}" in outcome.err) == (2, True)
        assert Path(name).read_bytes() == whole


def test_init_on_a_full_disk_can_be_tried_again(cli):
    with room_for(100_000):
        assert cli("init", "desk").code == 2
    assert not [path for path in Path("desk").rglob("*") if path.is_file()]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_result_that_cannot_be_printed_is_an_error():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "cvarhedge", "inspect", "p.csv"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.endswith("Error: Cannot write the result: No space left on device.\n")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--options solution_file=p.csv,write_solution_to_file=true", "p.csv is an input"),
        ("--options log_file=./p.csv", "p.csv is an input"),
        ("--solver SCS --options write_data_filename=p.csv", "p.csv is an input"),
        ("--options log_file=o --output o", "log_file and --output name the same file"),
        ("--options log_file=o,solution_file=o", "name the same file"),
        ("--export m.lp --output d/../m.lp", "--export and --output name the same file"),
        ("--export m.lp --report m.lp", "--export and --report name the same file"),
        ("--output o --report o", "--output and --report name the same file"),
        ("--output o --tables o", "--output and --tables name the same file"),
        ("--tables d --report d/weights.csv", "--report and --tables name the same file"),
    ],
)
def test_a_clash_is_refused_before_anything_is_written(cli, flags, message):
    outcome = cli(*TRACK, *flags.split())
    assert (outcome.code, outcome.out) == (2, "") and message in outcome.err
    assert [path.name for path in Path().iterdir()] == ["p.csv"]


def test_a_checkpoint_is_an_output_too(cli):
    outcome = cli("study", *TRACK[1:], "--checkpoint", "o", "--output", "o")
    assert "--checkpoint and --output name the same file" in outcome.err


@pytest.mark.parametrize(
    "command",
    [
        "run m.toml --options log_file=p.csv",
        "sweep m.toml --vary options.log_file=a,p.csv --workers 2",
        "sweep m.toml --vary beta=0.9,0.95 --workers 2 --output p.csv",
    ],
)
def test_the_input_of_a_recipe_is_safe_too(cli, command):
    Path("r.toml").write_text('version=1\njob="scenarios"\nprices="p.csv"\nmodel="historical"')
    Path("m.toml").write_text('version=1\njob="hedge"\nbudget=1\nscenarios="r.toml"')
    outcome = cli(*command.split())
    assert (outcome.code, "p.csv is an input" in outcome.err) == (2, True)
