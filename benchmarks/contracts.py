"""Whole contracts: the hedge that three seconds buy, beside a far longer search by HiGHS."""

import warnings
from multiprocessing import Pool
from unittest.mock import patch

import numpy as np
import pandas as pd

import cvarhedge as ch
from benchmarks.harness import report

SCENARIOS, HORIZON, VOLATILITY = 5000, 10, 0.25


def desk(names: int, size: float, seed: int) -> tuple[pd.DataFrame, pd.Series]:
    """Simulated P&L of 53 stocks and listed options, and of a sold book of other options."""
    generator = np.random.default_rng(seed)
    tickers = list("WXYZ"[:names])
    market = ch.Market(
        spot=dict.fromkeys(tickers, 100.0), volatility=dict.fromkeys(tickers, VOLATILITY)
    )
    listed, own = [ch.Stock(name) for name in tickers], []
    for name in tickers:
        strikes = np.linspace(0.8, 1.2, -(-13 // names))
        listed += ch.option_grid(name, strikes=strikes, expiries=[0.1, 0.25], spot=100.0)
        strikes = generator.uniform(0.8, 1.2, 3)
        own += ch.option_grid(name, strikes=strikes, expiries=[0.06, 0.6], spot=100.0)
    shocks = generator.standard_t(5, (SCENARIOS, names + 1)) * np.sqrt(0.3 * HORIZON / 252)
    returns = pd.DataFrame(np.expm1(VOLATILITY * (shocks[:, :1] + shocks[:, 1:])), columns=tickers)
    contracts = listed[:53] + own
    pnl = ch.revalue(
        contracts, market, returns, horizon=HORIZON, volatility_shock=0.03, seed=seed
    ).pnl
    pnl -= pnl.mean()  # so that no hedge lives on a forecast
    return pnl.iloc[:, :53], pnl.iloc[:, 53:] @ -np.round(size * generator.random(len(own)))


def row(names: int, size: int, cost: float, seed: int) -> list[str]:
    warnings.simplefilter("ignore")
    pnl, book = desk(names, size, seed)
    fractional = ch.hedge(pnl, book, cost=cost).objective

    def above(seconds: float) -> str:
        whole = ch.hedge(pnl, book, cost=cost, terms=[ch.WholeLots(1)], time_limit=seconds)
        return f"{whole.objective / fractional - 1:.2%}"

    quick = above(3.0)
    with patch("cvarhedge.engine.routes.integer.walk", return_value=None):
        return [f"{6 * names} options sold, up to {size} of each", quick, above(25.0)]


if __name__ == "__main__":
    desks = [(1, 10, 0.02, 0), (2, 30, 0.01, 3)]
    header = ["book", "cvarhedge, 3 s", "HiGHS's search alone, 25 s"]
    with Pool(2) as pool:
        report("contracts", header, pool.starmap(row, desks))
