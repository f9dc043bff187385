import errno
import os
import stat

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvarhedge.data import read_holdings, read_prices
from cvarhedge.errors import DataError
from cvarhedge.files import atomic_write, note_input, protecting_inputs, write_csv

FRAME = pd.DataFrame({"shares": [1.0, -2.0]}, index=pd.Index(["A", "B"], name="ticker"))
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    return path


def assert_untouched(path):
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


def test_an_interrupt_leaves_the_old_file_whole(old):
    with pytest.raises(KeyboardInterrupt), atomic_write(old) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert_untouched(old)


@posix_only
def test_running_out_of_room_while_writing_leaves_the_old_file_whole(old):
    import resource

    table, limits = pd.DataFrame(np.ones((50_000, 5))), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(DataError, match="Cannot write .*out.csv"):
            write_csv(table, old)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_untouched(old)


def test_a_full_disk_noticed_only_at_the_flush_leaves_the_old_file_whole(old, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(DataError, match="No space left"):
        write_csv(FRAME, old)
    assert_untouched(old)


@posix_only
def test_an_input_is_not_overwritten_under_any_name(old, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "soft").symlink_to(old)
    (tmp_path / "hard").hardlink_to(old)
    with protecting_inputs():
        note_input(tmp_path)
        for name in (old, "~/out.csv", "~/soft", "~/hard", "~/absent/../out.csv"):
            with pytest.raises(DataError, match="is an input"):
                write_csv(FRAME, name)
    assert old.read_text() == "old"


def test_reading_a_file_makes_it_an_input(old):
    write_csv(FRAME, old)
    with protecting_inputs(), pytest.raises(DataError, match="is an input"):
        write_csv(read_holdings(old), old)


@posix_only
def test_links_permissions_and_pipes_survive(old, tmp_path):
    old.chmod(0o600)
    (tmp_path / "link").symlink_to(old)
    write_csv(FRAME, tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert (old.read_text()[:6], stat.S_IMODE(old.stat().st_mode)) == ("ticker", 0o600)
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_csv(FRAME, tmp_path / "pipe")
    assert os.read(reader, 6) == b"ticker"
    os.close(reader)


def test_impossible_paths_are_bad_input(old):
    for path in (old.parent, old / "below.csv", old.with_name("x" * 300)):
        with pytest.raises(DataError, match="Cannot write"):
            write_csv(FRAME, path)


@pytest.mark.parametrize("kind", [object, "string[pyarrow]", "category"])
def test_no_cell_is_a_formula(old, kind):
    cells = pd.Series(["=1+1", "@SUM(A1)", " -2+3", "[red]"], dtype=kind)
    write_csv(pd.DataFrame({"+name": cells, "x": -1.5}), old)
    expected = ["'+name,x", "'=1+1,-1.5", "'@SUM(A1),-1.5", "' -2+3,-1.5", "[red],-1.5"]
    assert old.read_text().splitlines() == expected


@pytest.mark.filterwarnings("ignore:.*leading zeros")
@given(
    tickers=st.lists(
        st.text("=+-@'\",;[]<>0A삼", min_size=1, max_size=5).filter(lambda text: text.strip("-")),
        min_size=1,
        max_size=5,
        unique=True,
    ),
    value=st.floats(allow_nan=False, allow_infinity=False),
    name=st.sampled_from(["out.csv", "out.csv.gz", "out.csv.zip"]),
)
def test_what_is_written_reads_back_equal(tmp_path_factory, tickers, value, name):
    """Any ticker but a dash, which stands for none."""
    path = tmp_path_factory.getbasetemp() / name
    holdings = pd.Series(value, index=pd.Index(tickers, name="ticker"), name="shares")
    write_csv(holdings, path)
    assert read_holdings(path).to_dict() == holdings.to_dict()
    dates = pd.date_range("2024-01-01", periods=2, name="date")
    prices = pd.DataFrame(value, index=dates, columns=tickers)
    write_csv(prices, path)
    assert read_prices(path).to_dict() == prices.to_dict()
