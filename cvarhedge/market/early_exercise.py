"""American quotes, less what the right to exercise early adds to them.

Parity holds for European prices alone, and the premium depends on the forwards and rates that
parity gives, so the two are found in turn until they agree.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from cvarhedge.market.american import American
from cvarhedge.market.black import black
from cvarhedge.market.dividends import growth_between
from cvarhedge.market.forwards import with_forwards
from cvarhedge.market.surface import implied_spot
from cvarhedge.risk import Array

_KNOTS = np.array([-4, -3, -2.2, -1.6, -1.1, -0.7, -0.35, 0, 0.35, 0.7, 1.1, 1.6, 2.2, 3, 4])
_ROUNDS = 12
_SETTLED = 0.001  # the change in the mean rate at which the rounds stop
_FEWEST_SIGNS = 5


def looks_american(rows: pd.DataFrame, series: pd.DataFrame) -> bool:
    """Whether the puts that parity would price well under their payoff are quoted at it instead."""
    if (series := series.dropna(subset="forward")).empty:
        return False
    spot = implied_spot(series, np.zeros(0), np.zeros(0))
    calls, puts = (rows[rows["sign"] == sign] for sign in (1, -1))
    puts = puts.join(
        calls.set_index(["series", "strike"])["ask"].rename("call"), ["series", "strike"]
    )
    puts = puts.join(series[["forward", "discount"]], on="series")
    european = puts["call"] + puts["discount"] * (puts["strike"] - puts["forward"])
    payoff = puts["strike"] - spot
    telling = european < payoff - (puts["ask"] - puts["bid"]) - 0.005 * spot
    return telling.sum() >= _FEWEST_SIGNS and (puts["ask"] >= payoff)[telling].mean() > 0.8


def european_quotes(quotes: pd.DataFrame, times: Array, amounts: Array) -> pd.DataFrame:
    """One day's tidy quotes as if they were European, given when and how far the price drops."""
    plain, before = quotes, np.inf
    for _ in range(_ROUNDS):
        rows, series = with_forwards(plain)
        if (series := series[series["deviation"].notna()]).empty:
            break
        years, forwards = (series[name].to_numpy() for name in ("years", "forward"))
        rates = -np.log(series["discount"].to_numpy()) / years
        if abs(before - rates.mean()) < _SETTLED:
            break
        before, spot = rates.mean(), implied_spot(series, times, amounts)
        carries = growth_between(spot, years, forwards, times, amounts) / years
        rates = np.maximum(rates, carries[-1])  # no yield is negative, which saves rounds
        premium = pd.Series(0.0, quotes.index)
        for number, life, rate, carry in zip(series.index, years, rates, carries, strict=True):
            paid, group = times < life, rows[rows["series"] == number]
            terms = American(1.0, 1.0, life, rate, rate - carry, times[paid], amounts[paid])
            premium[group.index] = _premiums(group, terms, spot, series.loc[number])
        premium = np.fmin(premium, 0.9 * quotes[["bid", "ask", "mark"]].min(axis=1))
        plain = quotes.assign(**{name: quotes[name] - premium for name in ("bid", "ask", "mark")})
    return plain


def _premiums(rows: pd.DataFrame, terms: American, spot: float, series: pd.Series) -> Array:
    """Those of one expiry, solved at a few strikes and interpolated between them."""
    from scipy.interpolate import PchipInterpolator

    forward, width = series["forward"], series["deviation"]
    strikes, signs, implied = (rows[name].to_numpy() for name in ("strike", "sign", "deviation"))
    telling = (signs * (strikes - forward) >= 0) & np.isfinite(implied)
    smile = (strikes[telling], implied[telling]) if telling.any() else ([forward], [width])
    knots = np.union1d(forward * np.exp(width * _KNOTS), [strikes.min(), strikes.max()])
    volatilities = np.interp(knots, *smile) / np.sqrt(terms.years)
    held = np.zeros(len(rows))
    for sign in (1.0, -1.0):
        solved = [
            terms._replace(sign=sign, strike=strike).premium(forward, volatility)[0]
            for strike, volatility in zip(knots, volatilities, strict=True)
        ]
        held[signs == sign] = PchipInterpolator(knots, solved)(strikes[signs == sign])
    european = black(signs, forward, strikes, np.interp(strikes, *smile))
    return np.maximum(held, signs * (spot - strikes) - np.exp(-terms.rate * terms.years) * european)
