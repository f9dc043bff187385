"""100,000 ten-day scenarios of 100 assets, against drawing as many normal numbers with NumPy."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import cvarhedge as ch
from benchmarks.harness import report, timed

COUNT, HORIZON, ASSETS = 100_000, 10, 100


def simulated_history(days: int = 1000) -> pd.DataFrame:
    """One-factor GARCH returns with fat tails."""
    random = np.random.default_rng(0)
    shocks = (random.standard_t(6, (days, 1)) + random.standard_t(6, (days, ASSETS))) / np.sqrt(3)
    variance, returns = np.full(ASSETS, 1e-4), []
    for shock in shocks:
        returns.append(np.sqrt(variance) * shock)
        variance = 2e-6 + 0.08 * returns[-1] ** 2 + 0.9 * variance
    return pd.DataFrame(returns)


def draw_normals() -> None:
    random = np.random.default_rng(0)
    for _ in range(HORIZON):
        random.standard_normal((COUNT, ASSETS))


def measure(history: pd.DataFrame, model: str, baseline: float) -> list[str]:
    simulate = partial(ch.simulate, history, model, horizon=HORIZON)
    fits, _ = timed(partial(simulate, n=1), repeats=2)
    whole, _ = timed(partial(simulate, n=COUNT), repeats=2)
    tracemalloc.start()
    result = simulate(n=COUNT).returns.to_numpy().nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds = [f"{value:.2f} s" for value in (whole, whole - fits, baseline)]
    return [model, *seconds, f"{(whole - fits) / baseline:.2f}x", f"{peak / result:.2f}x"]


def main() -> None:
    history = simulated_history()
    with threadpool_limits(1):
        baseline, _ = timed(draw_normals)
        rows = [measure(history, model, baseline) for model in ("garch", "ewma", "bootstrap", "t")]
    header = ["model", "whole call", "without fits", "NumPy, 10^8 normals", "ratio"]
    report("scenarios", [*header, "peak allocation over the result"], rows)


if __name__ == "__main__":
    main()
