"""Reading prices and option quotes against ``pandas.read_csv``, and at ten times the rows."""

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
from cvarhedge.data import read_chain, read_prices

ROWS, COLUMNS = 5_000, 500


def write_prices(path: Path, rows: int) -> None:
    """Write simulated prices with four decimals."""
    steps = np.random.default_rng(0).normal(0, 0.005, (COLUMNS, rows))
    prices = {f"S{n}": (100 * np.exp(walk.cumsum())).round(4) for n, walk in enumerate(steps)}
    dates = pd.date_range("1880-01-01", periods=rows).date
    csv.write_csv(pa.table({"date": dates, **prices}), path)


def write_chain(path: Path) -> int:
    """Write 250 days of simulated quotes on 8 expiries and 50 strikes; return how many."""
    days = pd.bdate_range("2024-01-01", periods=250)
    expiries = pd.date_range("2025-01-01", periods=8, freq="WOM-3FRI")
    levels = {"date": days, "expiry": expiries, "type": ["C", "P"], "strike": range(4000, 5250, 25)}
    quotes = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    bids = np.random.default_rng(0).uniform(1, 500, len(quotes)).round(2)
    quotes.assign(bid=bids, ask=(bids + 0.5).round(2), underlying=4600.25).to_csv(path, index=False)
    return len(quotes)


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
        quotes = write_chain(path := Path(folder) / "chain.csv")
        chain, parsed = in_turns(
            lambda: read_chain(path), lambda: pd.read_csv(path, parse_dates=["date", "expiry"])
        )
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
    times = [f"{chain:.2f} s", f"{parsed:.2f} s", f"{chain / parsed:.2f}"]
    table.append([f"{quotes:,} option quotes", *times, ""])
    report(
        "reading",
        ["clean CSV", "our reader", "pandas.read_csv", "ratio", "our peak memory"],
        table,
    )


if __name__ == "__main__":
    main()
