"""A seeded, simulated market and the files that a desk would keep about it."""

from functools import cache

import numpy as np
import pandas as pd

from cvarhedge.market.black import black
from cvarhedge.market.calendar import DAYS_A_YEAR

SECTORS = ("Technology", "Financials", "Industrials", "Consumer", "Health", "Energy")
TICKERS = [f"S{number:02d}" for number in range(1, 61)]
DAYS, UNLISTED, UNLISTED_WEIGHT = 1000, 30, 0.02
RATE, DIVIDEND = 0.02, 0.015


def _student(rng: np.random.Generator, size: int | tuple[int, int], freedom: int) -> np.ndarray:
    return rng.standard_t(freedom, size) * np.sqrt((freedom - 2) / freedom)


def _market_factor(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """GJR-GARCH returns, and each day's volatility as a multiple of the long-run 1%."""
    shocks, scale, variance = _student(rng, DAYS, 7), np.empty(DAYS), 1.0
    for day, shock in enumerate(shocks):
        scale[day] = np.sqrt(variance)
        variance = 0.025 + variance * (0.88 + (0.04 + 0.11 * (shock < 0)) * shock**2)
    return 0.0003 + 0.01 * scale * shocks, scale


def market() -> pd.DataFrame:
    """A cap-weighted INDEX and 60 of its stocks; it also holds 30 small ones that are not shown."""
    return _market()[0]


def index_shares() -> np.ndarray:
    """How many of each of the 60 INDEX holds."""
    return _market()[1]


@cache
def _market() -> tuple[pd.DataFrame, np.ndarray]:
    rng = np.random.default_rng(2020)
    listed, count = len(TICKERS), len(TICKERS) + UNLISTED
    factor, scale = _market_factor(rng)
    sector = 0.005 * _student(rng, (DAYS, len(SECTORS)), 8)[:, np.arange(count) % len(SECTORS)]
    own = rng.uniform(0.007, 0.016, count) * _student(rng, (DAYS, count), 6)
    moves = np.outer(factor, rng.uniform(0.6, 1.4, count))
    moves += np.sqrt(scale)[:, None] * (sector + own)
    prices = (rng.uniform(20, 200, count) * np.exp(np.cumsum(moves, axis=0))).round(2)
    caps = np.sort(rng.lognormal(0, 1, listed))[::-1]
    unlisted = np.full(UNLISTED, UNLISTED_WEIGHT / UNLISTED)
    weights = np.r_[(1 - UNLISTED_WEIGHT) * caps / caps.sum(), unlisted]
    dates = pd.bdate_range("2020-01-02", periods=DAYS, name="date").as_unit("ns")
    table = pd.DataFrame(prices[:, :listed], index=dates, columns=TICKERS)
    table.insert(0, "INDEX", (1000 * prices @ (weights / prices[0])).round(2))
    return table, (1000 * weights / prices[0])[:listed]


def sectors() -> pd.DataFrame:
    """The sector of each stock."""
    names = [SECTORS[position % len(SECTORS)] for position in range(len(TICKERS))]
    return pd.DataFrame({"sector": names}, index=pd.Index(TICKERS, name="ticker"))


def holdings() -> pd.DataFrame:
    """About ten million, spread evenly over the 25 largest stocks in lots of ten."""
    shares = (400_000 / market()[TICKERS[:25]].iloc[-1]).round(-1).astype(int)
    return shares.rename_axis("ticker").to_frame("shares")


def futures() -> pd.DataFrame:
    """The two nearest quarterly futures on INDEX, at their carry value with a noisy basis."""
    spot = market()["INDEX"]
    thursdays = pd.date_range(spot.index[0], periods=DAYS // 20 + 12, freq="WOM-2THU")
    expiries = thursdays[thursdays.month % 3 == 0]
    front = expiries.searchsorted(spot.index, side="right")
    basis = np.random.default_rng(1).normal(0, 0.001, DAYS)
    table = pd.DataFrame(index=spot.index)
    for prefix, expiry in (("", expiries[front]), ("next_", expiries[front + 1])):
        years = (expiry - spot.index).days.to_numpy() / DAYS_A_YEAR
        carry = (RATE - DIVIDEND) * years + basis * np.sqrt(4 * years)
        table[f"{prefix}price"] = (spot * np.exp(carry)).round(2)
        table[f"{prefix}contract"] = expiry.strftime("%Y%m")
        table[f"{prefix}expiry"] = expiry
    return table.assign(spot=spot)


def pnl() -> pd.DataFrame:
    """A month's P&L of a book (stocks and sold puts) and of a unit of each fairly priced hedge."""
    rng = np.random.default_rng(2)
    count = 2000
    index = np.expm1(0.05 * _student(rng, count, 5))
    sector = 1.2 * index + 0.03 * _student(rng, count, 6)
    hedges = pd.DataFrame(
        {
            "INDEX_FUTURE": 100 * index,
            "SECTOR_FUTURE": 100 * sector,
            "PUT_90": 100 * np.maximum(-0.10 - index, 0),
            "PUT_95": 100 * np.maximum(-0.05 - index, 0),
            "PUT_100": 100 * np.maximum(-index, 0),
            "CALL_105": 100 * np.maximum(index - 0.05, 0),
        }
    )
    book = 60 * index + 30 * sector - 80 * np.maximum(-0.07 - index, 0)
    hedges.insert(0, "BOOK", book + 0.8 * _student(rng, count, 6))
    return (hedges - hedges.mean()).round(4).set_axis(pd.RangeIndex(1, count + 1, name="scenario"))


def chain() -> pd.DataFrame:
    """One month's options on INDEX. A mixture of a calm and a crash lognormal gives the skew."""
    date, spot, years = market().index[-1], market()["INDEX"].iloc[-1], 30 / DAYS_A_YEAR
    forward, discount = spot * np.exp((RATE - DIVIDEND) * years), np.exp(-RATE * years)
    strikes = np.arange(round(0.8 * spot, -1), 1.13 * spot, 10)
    call = np.zeros(len(strikes))
    for chance, level, volatility in ((0.8, 1.011, 0.135), (0.2, 0.956, 0.29)):
        call += chance * discount * black(1, level * forward, strikes, volatility * np.sqrt(years))
    value = np.r_[call, call - discount * (forward - strikes)]
    half_spread = (0.03 + 0.01 * value) * np.random.default_rng(3).uniform(
        0.7, 1.3, (2, len(value))
    )
    return pd.DataFrame(
        {
            "expiry": date + pd.Timedelta(days=30),
            "type": np.repeat(["C", "P"], len(strikes)),
            "strike": np.tile(strikes, 2),
            "bid": np.maximum(value - half_spread[0], 0).round(2),
            "ask": (value + half_spread[1]).round(2),
            "underlying": spot,
        },
        index=pd.DatetimeIndex([date] * len(value), name="date"),
    )
