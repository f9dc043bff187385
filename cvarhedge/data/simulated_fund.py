"""The files that an index fund would keep about the simulated market."""

import numpy as np
import pandas as pd

from cvarhedge.data.simulated import DIVIDEND, TICKERS, index_shares, market, sectors

_SPLITS = {"S02": (600, 4.0), "S11": (930, 2.0)}  # the row, and new shares per old
_QUARTER = 63


def traded() -> pd.DataFrame:
    """The market at the prices that were paid, so with its splits left in."""
    prices = market().copy()
    for ticker, (row, ratio) in _SPLITS.items():
        prices.loc[prices.index[:row], ticker] *= ratio
    return prices


def actions() -> pd.DataFrame:
    """Those splits, and each stock's quarterly dividends, which INDEX leaves out."""
    prices = traded()
    rows = [(prices.index[row], name, "split", ratio) for name, (row, ratio) in _SPLITS.items()]
    rows += [
        (day, name, "dividend", round(price * DIVIDEND / 4, 2))
        for at, name in enumerate(TICKERS)
        for day, price in prices[name].iloc[at + 1 :: _QUARTER].items()
    ]
    table = pd.DataFrame(rows, columns=["date", "ticker", "action", "value"])
    return table.set_index("date").sort_index(kind="stable")


def weights() -> pd.DataFrame:
    """The weights in INDEX of the 60 stocks, with their sectors, every 21 days."""
    money = market()[TICKERS].iloc[::21] * index_shares()
    shares = money.div(money.sum(axis=1), axis=0).round(7).rename_axis(columns="ticker")
    rows = shares.melt(value_name="weight", ignore_index=False).sort_index(kind="stable")
    return rows.assign(sector=rows.ticker.map(sectors().sector))


def replica() -> pd.DataFrame:
    """About ten million in the index's proportions, in lots of ten, but for its smallest stock."""
    prices = market()[TICKERS].iloc[-1]
    shares = pd.Series(np.round(1e7 / (prices @ index_shares()) * index_shares(), -1), TICKERS)
    return (
        shares.drop((shares * prices).idxmin()).astype(int).rename_axis("ticker").to_frame("shares")
    )


def fills() -> pd.DataFrame:
    """Two purchases and a sale, near the last prices."""
    table = pd.DataFrame(
        {"shares": [200, 150, -100]}, pd.Index(["S01", "S05", "S09"], name="ticker")
    )
    return table.assign(price=(1.001 * market().iloc[-1][table.index]).round(2), fees=4.5)
