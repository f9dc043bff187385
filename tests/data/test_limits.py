"""Containers, and input that must be refused before it takes the memory."""

import bz2
import gzip
import io
import lzma
import pickle
import zipfile

import pandas as pd
import pytest

from cvarhedge.data import limits, read_pnl, read_prices, require_memory
from cvarhedge.errors import DataError

TEXT = b"date,A\n2024-01-15,1.5\n"


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda content: zipped(a=content)]


@pytest.mark.parametrize("pack", PACKERS)
def test_compression_is_told_by_content_and_damage_is_reported(saved, pack):
    assert read_prices(saved(pack(TEXT)))["A"].tolist() == [1.5]
    with pytest.raises(DataError, match="damaged or cut short"):
        read_prices(saved(pack(TEXT)[:-9]))


@pytest.mark.parametrize("pack", PACKERS)
def test_a_bomb_is_refused(saved, monkeypatch, pack):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 2**16)
    with pytest.raises(DataError, match="decompressed size is over the limit of 200 times"):
        read_prices(saved(pack(b"0" * 2**20)))


def test_a_file_beyond_the_free_memory_is_refused(saved, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 10_000)
    with pytest.raises(DataError, match="over the limit"):
        read_prices(saved(TEXT * 200))
    with pytest.raises(DataError, match="Not enough memory for a table of 301 rows and 2 columns"):
        read_pnl(saved("A,B\n" + "1,2\n" * 300))


def test_too_many_columns_or_cells(saved):
    with pytest.raises(DataError, match="60,001 columns, over the limit of 50,000"):
        read_prices(saved("date" + ",A" * 60_000 + "\n"))
    with pytest.raises(DataError, match="Not enough memory for the scenarios"):
        require_memory(10**13, "the scenarios")


def test_a_far_off_cell_does_not_allocate_the_whole_sheet(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "date", 1
    book.save(tmp_path / "sparse.xlsx")
    with pytest.raises(DataError, match="1,048,576 rows and 16,384 columns"):
        read_prices(tmp_path / "sparse.xlsx")


def test_a_pickle_is_never_loaded(saved, tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    for protocol in (0, 4):
        with pytest.raises(DataError):
            read_prices(saved(pickle.dumps(Marker(), protocol), "prices.pkl"))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(a=TEXT, b=TEXT), "holds 2 files"),
        (zipped(a=zipped(a=TEXT)), "archive inside an archive"),
        (zipped(**{"[Content_Types].xml": b"x"}), "workbook is damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged or has a password"),
        (pd.DataFrame({"A": [1]}).to_parquet()[:-20], "Parquet file is damaged"),
        (TEXT + bytes(3), "zero bytes"),
        (b"\x89PNG\r\n\x1a\n\0" + bytes(range(1, 250)), "not a text, Excel or Parquet file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_named_for_what_they_are(saved, content, message):
    with pytest.raises(DataError, match=message):
        read_prices(saved(content))


def test_sources_that_are_not_there(saved, tmp_path):
    (tmp_path / "empty").mkdir()
    for source, message in [
        (saved(TEXT).with_name("tabel.csv"), "no such file. Did you mean 'table.csv'"),
        (tmp_path / "empty", "holds no CSV"),
        ("sample:sp50", "Did you mean 'sp500'"),
        ([], "No file"),
        (3, "not int"),
        (pd.DataFrame({"A": [[1]]}), "holds lists"),
        (pd.DataFrame(), "no row of data"),
    ]:
        with pytest.raises(DataError, match=message):
            read_prices(source)
