"""Simulated option chains on the simulated market's INDEX, and a book of those options."""

from functools import cache

import numpy as np
import pandas as pd

from cvarhedge.checks import TRADING_DAYS
from cvarhedge.data.simulated import DIVIDEND, RATE, market
from cvarhedge.market.black import black
from cvarhedge.market.calendar import DAYS_A_YEAR

DAYS, EXPIRIES, STRIKES, STEP = 300, 3, 19, 25


@cache
def chains() -> pd.DataFrame:
    return chains_on(market()["INDEX"], DAYS, STEP)


def chains_on(closes: pd.Series, days: int, step: int) -> pd.DataFrame:
    """Three monthly expiries a day. Volatility follows the returns, and rises more on a fall."""
    rng = np.random.default_rng(4)
    returns = np.log(closes).diff()
    recent = (TRADING_DAYS * returns**2 * np.where(returns < 0, 1.6, 0.4)).ewm(alpha=0.06).mean()
    drifts = pd.DataFrame(rng.standard_normal((len(closes), 2))).ewm(alpha=0.05).mean().to_numpy()
    fridays = pd.date_range(closes.index[0], periods=len(closes) // 20 + 6, freq="WOM-3FRI")

    day, month, place, sign = (
        axis.ravel()
        for axis in np.meshgrid(
            np.arange(len(closes))[-days:], range(EXPIRIES), range(STRIKES), [1, -1], indexing="ij"
        )
    )
    date, spot = closes.index[day], closes.to_numpy()[day]
    expiry = fridays[fridays.searchsorted(date, side="right") + month]
    years = (expiry - date).days.to_numpy() / DAYS_A_YEAR
    strike = step * (np.round(spot / step) + place - 11)
    forward, discount = spot * np.exp((RATE - DIVIDEND) * years), np.exp(-RATE * years)

    near = 0.75 * np.exp(-2 * years)
    variance = near * recent.to_numpy()[day] + (1 - near) * 0.03
    deviation = np.sqrt(variance * years) * np.exp(0.7 * drifts[day, 0])
    fall = deviation * (0.8 + drifts[day, 1])  # of a crash that has a chance of a fifth
    value = discount * (
        0.8 * black(sign, forward * (1 + fall / 4), strike, 0.75 * deviation)
        + 0.2 * black(sign, forward * (1 - fall), strike, 1.5 * deviation)
    )
    half_spread = (0.03 + 0.006 * value) * rng.uniform(0.3, 1.7, (2, len(value)))
    busy = 3000 / (1 + month) / (1 + (np.log(strike / forward) / deviation) ** 2)
    quotes = {
        "expiry": expiry.as_unit("ns"),
        "type": np.where(sign > 0, "C", "P"),
        "strike": strike,
        "bid": np.maximum(value - half_spread[0], 0).round(2),
        "ask": (value + half_spread[1]).round(2),
        "volume": (busy * rng.lognormal(0, 0.5, len(value))).round(),
        "underlying": spot,
        "root": closes.name,
        "multiplier": 100.0,
    }
    return pd.DataFrame(quotes, date)


def book() -> pd.DataFrame:
    """On the last day: a sold strangle, and sold puts of a later month."""
    quotes = chains().iloc[-EXPIRIES * STRIKES * 2 :]
    expiries, middle = quotes["expiry"].unique(), STEP * round(quotes["underlying"].iloc[0] / STEP)
    lines = {
        "expiry": expiries[[1, 1, 2]],
        "type": ["P", "C", "P"],
        "strike": middle + STEP * np.array([-2.0, 2.0, -5.0]),
        "contracts": [-40, -25, -30],
    }
    return pd.DataFrame(lines, pd.Index(["INDEX"] * 3, name="root"))
