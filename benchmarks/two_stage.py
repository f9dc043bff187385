"""The two-stage hedge with futures alone against the delta hedge, by market, mark and period."""

import warnings
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

import cvarhedge as ch
from benchmarks.harness import MARKET_DATA, report
from cvarhedge.risk import tail_mean

NOTE = ch.Autocallable(
    observations=[0.5, 1.0, 1.5, 2.0, 2.5, 3.0],
    strikes=[0.95, 0.95, 0.85, 0.85, 0.80, 0.80],
    coupon=0.07,
    knock_in=0.6,
)


class Index(NamedTuple):
    """A file of closes, round figures for its carry, its volatility index, and periods of issue."""

    file: str
    rate: float
    dividend: float
    implied: str | None
    years: tuple[int, ...]


INDICES = {
    "S&P 500": Index("sp500_daily", 0.018, 0.019, "vix", (1991, 2000, 2009, 2019, 2026)),
    "KOSPI200": Index("kospi200_ohlc", 0.025, 0.013, "vkospi", (2004, 2012, 2019, 2026)),
    "HSCEI": Index("hscei_ohlc", 0.015, 0.04, None, (2004, 2014, 2024)),
}


def column(file: str, name: str) -> pd.Series:
    return pd.read_csv(MARKET_DATA / f"{file}.csv.gz", index_col=0, parse_dates=True)[name].dropna()


def replayed(name: str, *, implied: bool = False, **settings: object) -> ch.Replay:
    """Futures are taken at their fair price, as quotes cover only parts of these histories."""
    index = INDICES[name]
    closes = column(index.file, "close").loc[str(index.years[0] - 2) :]
    expiries = closes.index.to_period("Q").end_time.normalize()
    rows = np.arange(len(closes))
    left = pd.Series(rows).groupby(expiries).transform("max").to_numpy() - rows
    fair = closes * np.exp((index.rate - index.dividend) * left / 252)
    return ch.replay(
        NOTE,
        closes,
        futures=pd.DataFrame({"price": fair, "expiry": expiries}),
        rate=index.rate,
        dividend=index.dividend,
        volatility=column("vol_indices", index.implied) if implied else None,
        **{"start": f"{index.years[0]}-01-01", "strategies": ["futures", "two-stage"]} | settings,
    )


def final(name: str, **settings: object) -> pd.DataFrame:
    return replayed(name, **settings).final["pnl"].unstack()


def rows(name: str, mark: str, pnl: pd.DataFrame) -> list[list[object]]:
    years, found = INDICES[name].years, []
    for first, end in [*pairwise(years), (years[0], years[-1])]:
        notes = pnl.loc[str(first) : str(end - 1)]
        delta, own = (tail_mean(-notes[s].to_numpy(), 0.95) for s in ("futures", "two-stage"))
        figures = f"{delta:.2%}", f"{own:.2%}", f"{own / delta - 1:+.0%}"
        found.append(
            [name, mark, f"{notes.index[0]:%Y} to {notes.index[-1]:%Y}", len(notes), *figures]
        )
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", ch.CvarHedgeWarning)
    table = []
    for name, index in INDICES.items():
        for implied in (False, True)[: 1 + bool(index.implied)]:
            mark = str(index.implied).upper() if implied else "180 days"
            table += rows(name, mark, final(name, implied=implied, volatility_response=False))
    header = ["index", "marked at", "issues", "notes", "CVaR: delta", "two-stage", "against delta"]
    report("two-stage", header, table)
