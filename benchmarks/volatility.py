"""Daily GARCH(1,1)-t refits on a 750-day window, against a loop over arch, on one core."""

from functools import partial

import numpy as np
import pandas as pd
from arch import arch_model
from threadpoolctl import threadpool_limits

import cvarhedge as ch
from benchmarks.harness import MARKET_DATA, report, timed
from cvarhedge.volatility import rolling_forecasts

WINDOW, REFITS, SAMPLE_STEP = 750, 1098, 10


def arch_loop(returns: np.ndarray) -> list[float]:
    """arch's log-likelihood on every tenth window; all of them would take minutes."""
    windows = (returns[day : day + WINDOW] for day in range(0, REFITS, SAMPLE_STEP))
    return [arch_model(days, dist="t").fit(disp="off").loglikelihood for days in windows]


def measure(name: str, prices: pd.Series, days: int) -> list[str]:
    returns = 100 * np.log(prices).diff(days).iloc[-(WINDOW + REFITS) :]
    ours, _ = timed(partial(ch.rolling_volatility, returns, window=WINDOW, dist="t"))
    theirs, reached = timed(partial(arch_loop, returns.to_numpy()), repeats=1)
    fits = rolling_forecasts(returns, window=WINDOW, dist="t").parameters
    shortfall = (reached - fits["loglikelihood"].to_numpy()[::SAMPLE_STEP]).max()
    ours, theirs = ours / REFITS, theirs / len(reached)
    return [
        f"{name}, {days}-day returns",
        f"{1e3 * ours:.2f} ms",
        f"{1e3 * theirs:.1f} ms",
        f"{theirs / ours:.0f}x",
        f"{max(shortfall, 0):.0e}",
    ]


def main() -> None:
    series = {"S&P 500": ch.read_prices("sample:sp500")["close"]}
    if MARKET_DATA.is_dir():
        for name, file in (("KOSPI200", "kospi200_ohlc"), ("SK Hynix", "skhynix_ohlc")):
            series[name] = ch.read_prices(MARKET_DATA / f"{file}.csv.gz")["close"][:"2016-06-15"]
    with threadpool_limits(1):
        rows = [measure(name, prices, days) for name, prices in series.items() for days in (1, 2)]
    header = ["series", "cvarhedge, per fit", "arch, per fit", "speed-up (target 20x)"]
    report("volatility", [*header, "most below arch's log-likelihood (limit 1e-3)"], rows)


if __name__ == "__main__":
    main()
