"""The two-stage hedge against the delta hedge.

The parts are markets (futures alone), valuation (why the forecast loses), and response and other
(with a tracker, and the forecast).
"""

from itertools import pairwise
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

import cvarhedge as ch
from benchmarks.cases import NOTE
from benchmarks.harness import job, real, report, run_parts
from cvarhedge.backtest.notes.strategies import TwoStage
from cvarhedge.risk import tail_mean

TERMS = {key: getattr(NOTE, key) for key in ("observations", "strikes", "coupon", "knock_in")}
KOSPI = {
    "prices": real("kospi200_members"),
    "index": "KOSPI200",
    "futures": real("kospi200_futures_front_ohlc"),
    "expiry_rule": "second-thursday",
    "rate": 0.025,
    "dividend": 0.013,
}
SP500 = {
    "prices": real("sp500_members_adjusted"),
    "index": "SP500",
    "futures": real("sp500_futures_contracts"),
    "rate": 0.003,
    "dividend": 0.021,
}
LONG = SP500 | {"prices": real("sp500_ohlc"), "index": None, "rate": 0.018, "dividend": 0.019}
NO_FORECAST = {"volatility_response": False}
OTHER_RUNS = {
    "KOSPI200, `--no-volatility-response`": KOSPI | NO_FORECAST,
    "S&P 500, `--no-volatility-response`": SP500 | NO_FORECAST,
    "KOSPI200, `--model ewma`": KOSPI | {"model": "ewma"},
    "KOSPI200, `--model garch`": KOSPI | {"model": "garch"},
    "S&P 500, `sp500_members_close`, `--no-adjusted`": SP500
    | {"prices": real("sp500_members_close"), "adjusted": False},
    "KOSPI200 2008-2016, `kospi200_ohlc`, no `--index`": KOSPI
    | {"prices": real("kospi200_ohlc"), "index": None},
    "S&P 500 2000-2018, `sp500_ohlc`, no `--index`, `--rate 0.018 --dividend 0.019`": LONG,
    "the same, `--no-volatility-response`": LONG | NO_FORECAST,
}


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
    return pd.read_csv(real(file), index_col=0, parse_dates=True)[name].dropna()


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


def markets() -> None:
    table = []
    for name, index in INDICES.items():
        for implied in (False, True)[: 1 + bool(index.implied)]:
            mark = str(index.implied).upper() if implied else "180 days"
            table += rows(name, mark, final(name, implied=implied, volatility_response=False))
    header = ["index", "marked at", "issues", "notes", "CVaR: delta", "two-stage", "against delta"]
    report("two-stage", header, table)


def valuation() -> None:
    """The notes that lose most, with the forecast's level and its response switched apart."""
    notes = {"start": "2001-03-01", "end": "2001-08-31", "workers": 1}
    forecast = TwoStage._forecast

    def level_alone(hedge: TwoStage, *scenarios: object) -> float:
        return np.sqrt(np.mean(forecast(hedge, *scenarios) ** 2))

    def response_alone(hedge: TwoStage, shocks: np.ndarray, today: int, left: int) -> np.ndarray:
        found = forecast(hedge, shocks, today, left)
        return hedge._history.volatility[today] * found / np.sqrt(np.mean(found**2))

    plain = final("S&P 500", **notes, **NO_FORECAST).mean()
    means = {"(the delta hedge)": plain["futures"], "the 180-day volatility": plain["two-stage"]}
    for label, way in {
        "the same, moving with each scenario as the forecast does": response_alone,
        "the forecast, the same in every scenario": level_alone,
        "the forecast, moving with each scenario (the default)": forecast,
    }.items():
        with patch.object(TwoStage, "_forecast", way):
            means[label] = final("S&P 500", **notes, strategies=["two-stage"]).mean().item()
    table = [[label, f"{mean:.1%}"] for label, mean in means.items()]
    report("two-stage-valuation", ["their scenarios are valued at", "mean final P&L"], table)


def percent(figures: pd.Series, *names: str) -> list[str]:
    return [f"{100 * figures[name]:.2f}" for name in names]


def against(figures: pd.Series) -> str:
    return "" if figures.name == "futures" else f"{figures.cvar_against_futures:+.0%}"


def response() -> None:
    table = []
    for market, keys in {"KOSPI200": KOSPI, "S&P 500": SP500}.items():
        run = job("replay", **TERMS, **keys)
        for name, own in run.statistics.iterrows():
            plain = run.without_advantage.loc[name]
            figures = *percent(own, "mean", "sd", "cvar"), against(own)
            table.append([market, name, *figures, *percent(plain, "mean", "cvar"), against(plain)])
    header = ["market", "strategy", "mean", "sd", "CVaR", "against futures"]
    header += ["without advantage: mean", "CVaR", "against futures"]
    report("two-stage-response", header, table)


def other() -> None:
    table = []
    for label, keys in OTHER_RUNS.items():
        run = job("replay", **TERMS, **keys, strategies=["futures", "two-stage"])
        lead = against(run.statistics.loc["two-stage"])
        if run.without_advantage is not None:
            lead += f" ({against(run.without_advantage.loc['two-stage'])})"
        both = [
            ", ".join(percent(row, "mean", "sd", "cvar")) for _, row in run.statistics.iterrows()
        ]
        table.append([label, f"{len(run.notes)} ({run.notes.knocked_in.sum()})", *both, lead])
    header = ["run", "notes (knocked in)", "futures: mean, sd, CVaR", "two-stage: mean, sd, CVaR"]
    report("two-stage-other", [*header, "against futures (without advantage)"], table)


if __name__ == "__main__":
    run_parts({"markets": markets, "valuation": valuation, "response": response, "other": other})
