"""Notes on the TAIEX, sold every month, marked on the surface and hedged weekly at real quotes."""

import warnings

import numpy as np
import pandas as pd
from arch.bootstrap import CircularBlockBootstrap

import cvarhedge as ch
from benchmarks.harness import real, report

NOTE = ch.Autocallable(observations=[0.25, 0.5], strikes=[1.0, 0.95], coupon=0.06, knock_in=0.8)


def history() -> tuple[ch.OptionHistory, object]:
    """The chains, and the index's closes."""
    chains = ch.read_chain(real("options_txo_2015_2020"))
    return ch.OptionHistory(chains, multiplier=50), chains.groupby("date")["underlying"].median()


def replayed(chains: ch.OptionHistory, index: object, **settings: object) -> ch.Replay:
    """The first half year gives the scenarios a past. A fee of 10 dollars is 0.2 points."""
    usual = {"start": "2015-07-01", "step": 5, "rate": 0.007, "fee": 10}
    return ch.replay(NOTE, index, chains=chains, **usual | settings)


def against_futures(book: pd.DataFrame, name: str) -> str:
    """The ratio of the CVaRs, with a 95% interval from a bootstrap of six-week blocks."""

    def ratio(pnl: np.ndarray) -> float:
        return ch.cvar(-pnl[:, 0], 0.95) / ch.cvar(-pnl[:, 1], 0.95)

    pnl = book[[name, "futures"]].to_numpy()
    low, high = CircularBlockBootstrap(6, pnl, seed=0).conf_int(ratio, 2000, "percentile").ravel()
    return "" if name == "futures" else f"{ratio(pnl):.2f} ({low:.2f} to {high:.2f})"


if __name__ == "__main__":
    warnings.simplefilter("ignore", ch.CvarHedgeWarning)
    found = replayed(*history())
    weekly, final = found.book_statistics, found.statistics
    rows = [
        [
            name,
            *(f"{weekly.loc[name, figure]:.2%}" for figure in ("sd", "cvar")),
            against_futures(found.book, name),
            *(f"{final.loc[name, figure]:.2%}" for figure in ("mean", "sd", "cvar", "cost")),
        ]
        for name in final.index
    ]
    header = ["book, weekly: sd", "CVaR", "over futures'", "note, final: mean", "sd", "CVaR"]
    report("notes-with-options", ["strategy", *header, "costs"], rows)
    print(found.notes.join(found.final["pnl"].unstack()).to_string())
