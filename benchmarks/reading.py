"""Reading a price file: against ``pandas.read_csv``, and at ten times the rows."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
from pyarrow import csv

from benchmarks.harness import in_turns, report
from cvarhedge.data import read_prices

ROWS, COLUMNS = 5_000, 500


def write_prices(path: Path, rows: int) -> None:
    """Write simulated prices with four decimals."""
    steps = np.random.default_rng(0).normal(0, 0.005, (COLUMNS, rows))
    prices = {f"S{n}": (100 * np.exp(walk.cumsum())).round(4) for n, walk in enumerate(steps)}
    dates = pd.date_range("1880-01-01", periods=rows).date
    csv.write_csv(pa.table({"date": dates, **prices}), path)


def peak_bytes(path: Path) -> int:
    """How far one reading raises the peak resident memory of a fresh process."""
    import resource

    before = psutil.Process().memory_info().rss
    read_prices(path)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit - before


def measure(path: Path) -> tuple[float, float, float]:
    """Our seconds, pandas's seconds, and our megabytes."""
    np.testing.assert_allclose(read_prices(path), pd.read_csv(path).iloc[:, 1:], rtol=1e-14)
    ours, theirs = in_turns(lambda: read_prices(path), lambda: pd.read_csv(path))
    # A child of the small fork server does not inherit this process's peak.
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
        return ours, theirs, pool.submit(peak_bytes, path).result() / 2**20


def main() -> None:
    """Print the table."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for rows in (ROWS, 10 * ROWS):
            write_prices(path := Path(folder) / "prices.csv", rows)
            results.append((rows, *measure(path)))
    table = [
        [
            f"{rows:,} x {COLUMNS}",
            f"{ours:.2f} s",
            f"{theirs:.2f} s",
            f"{ours / theirs:.2f}",
            f"{mb:,.0f} MB",
        ]
        for rows, ours, theirs, mb in results
    ]
    time, theirs, memory = np.divide(*results[::-1])[1:]
    table.append(["ten times the rows", f"{time:.1f} x", f"{theirs:.1f} x", "", f"{memory:.1f} x"])
    report(
        "reading",
        ["clean CSV", "read_prices", "pandas.read_csv", "ratio", "our peak memory"],
        table,
    )


if __name__ == "__main__":
    main()
