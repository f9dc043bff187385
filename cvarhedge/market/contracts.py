"""Contracts on one day: their prices, and all that is needed to value them again.

A table of contracts has ``expiry``, ``root``, ``type`` (C, P, F for a future, S for shares) and
``strike``. Priced, it gains ``years``, ``forward``, ``discount``, the expiry's at-the-money
``deviation``, ``volatility``, ``mark``, ``bid``, ``ask``, ``volume``, ``open_interest``,
``multiplier``, ``adjusted``, and ``quoted``, which is false where the mark is the surface's.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtr

from cvarhedge.errors import DataError
from cvarhedge.market.black import bell, black, distance
from cvarhedge.market.calendar import DAYS_A_YEAR, MONTH
from cvarhedge.market.panel import Panel
from cvarhedge.risk import Array

TERMS = ["expiry", "root", "type", "strike"]
_FARTHEST = 200  # times the forward; a strike beyond that is in another unit
_FOR_BLACK = ["forward", "strike", "discount", "volatility", "years"]
_OF_SERIES = ["years", "forward", "discount", "deviation"]
_OF_ROWS = ["volatility", "mark", "bid", "ask", "volume", "open_interest", "multiplier", "adjusted"]


def signs(contracts: pd.DataFrame) -> Array:
    """1 for a call, -1 for a put, and 0 for a future or shares."""
    kind = contracts["type"].to_numpy()
    return 1.0 * (kind == "C") - (kind == "P")


def listed(panel: Panel, day: int) -> pd.DataFrame:
    """Every option with a mark of its own, priced."""
    rows = panel.rows_of(day)
    rows = rows[rows["gap"].notna()]
    at = rows["series"].to_numpy()
    columns = {name: rows[name].to_numpy() for name in ("expiry", "root", "strike", *_OF_ROWS)}
    columns |= {name: panel.series[name].to_numpy()[at] for name in _OF_SERIES}
    return pd.DataFrame({**columns, "type": np.where(rows["sign"] > 0, "C", "P"), "quoted": True})


def priced(
    panel: Panel, day: int, contracts: pd.DataFrame, spot: Callable[[pd.Timestamp], float]
) -> pd.DataFrame:
    """Any contracts, listed or not. Those whose expiry has come are worth their payoff.

    ``spot`` gives the underlying's price on a day, for shares and settlements.
    """
    sign, strike = signs(contracts), contracts["strike"].to_numpy(float)
    series = _series(panel, day, contracts)
    rows = np.where(sign != 0, panel.rows_on(series, sign, np.where(sign, strike, 1.0)), -1)
    found = {
        n: np.where(series >= 0, panel.series[n].to_numpy()[series], np.nan) for n in _OF_SERIES
    }
    found |= {n: np.where(rows >= 0, panel.rows[n].to_numpy()[rows], np.nan) for n in _OF_ROWS}
    quoted = np.where(
        sign, (rows >= 0) & np.isfinite(panel.rows["gap"].to_numpy()[rows]), series >= 0
    )

    expiries = contracts["expiry"].to_numpy()
    days = np.nan_to_num((expiries - panel.dates[day].to_datetime64()) / np.timedelta64(1, "D"))
    over, level = days <= 0, panel.volatility[day]
    dates = pd.DatetimeIndex(expiries[over]).fillna(panel.dates[day]) if over.any() else ()
    settled = [spot(date) for date in dates]
    for name, value in zip((*_OF_SERIES, "volatility"), (0, settled, 1, level, level), strict=True):
        found[name][over] = value
    found["mark"][over] = np.maximum(sign * (found["forward"] - strike), 0)[over]
    years = np.where(series >= 0, found["years"], days / DAYS_A_YEAR)
    for time in np.unique(years[~quoted & ~over]):
        at = np.flatnonzero(~quoted & ~over & (years == time))
        _from_surface(panel, day, float(time), at, sign, strike, found)
    if (far := (rows < 0) & ~over & (strike > _FARTHEST * found["forward"])).any():
        raise DataError(
            f"The strike {strike[far][0]:,.10g} is not listed, and the forward is "
            f"{found['forward'][far][0]:,.6g}. If the strikes are written times 1,000, divide "
            "them, or read their column as 'strike_x1000' with read_as= (--read-as)."
        )
    found["mark"] = np.where(sign, found["mark"], found["forward"])
    roots = np.where(rows >= 0, panel.rows["root"].array[rows], contracts["root"].array)
    return _extended(contracts, found | {"root": roots, "quoted": quoted | over})


def shares(contracts: pd.DataFrame, price: float) -> pd.DataFrame:
    """Shares of a stock that has no chain, priced."""
    known = {"years": 0.0, "forward": price, "mark": price, "quoted": True}
    ones = dict.fromkeys(("discount", "deviation", "volatility"), 1.0)
    return _extended(contracts, dict.fromkeys(_OF_ROWS, np.nan) | ones | known)


def traits(panel: Panel, day: int) -> tuple[float, float]:
    """About a month from expiry: the slope of log volatility on deviations from the money, and
    how far marks in the money lie from parity, over the forward and the volatility.
    """
    rows = panel.rows_of(day)
    at, strike, sign, volatility, gap = (
        rows[name].to_numpy() for name in ("series", "strike", "sign", "volatility", "gap")
    )
    years, forward, deviation = (
        panel.series[name].to_numpy()[at] for name in ("years", "forward", "deviation")
    )
    z, logs = np.log(strike / forward) / deviation, np.log(volatility * np.sqrt(years) / deviation)
    say = np.isfinite(gap) * (np.abs(z) < 1.5) / (1 + np.log(years / MONTH) ** 4)
    skew, inside = say @ (z * logs) / (say @ z**2 + 1e-9), say * (sign * z < 0)
    stray = inside @ np.nan_to_num(gap / forward) ** 2 / inside.sum() if inside.any() else np.inf
    return float(np.clip(skew, -0.35, 0.35)), float(np.sqrt(stray) / panel.volatility[day])


def distances(contracts: pd.DataFrame) -> Array:
    """Log moneyness in at-the-money deviations; 0 for a future or shares."""
    strike, forward, deviation = (
        contracts[n].to_numpy() for n in ("strike", "forward", "deviation")
    )
    return np.where(signs(contracts), np.log(strike / forward) / deviation, 0.0)


def greeks(contracts: pd.DataFrame) -> dict[str, Array]:
    """For one unit: ``delta`` and ``gamma`` by the forward, ``vega``, and ``theta`` a year."""
    forward, strike, discount, volatility, years = (contracts[n].to_numpy() for n in _FOR_BLACK)
    sign, is_stock = signs(contracts), contracts["type"].to_numpy() == "S"
    live = (sign != 0) & (years > 0)
    deviation = np.where(live, volatility * np.sqrt(years), 1.0)
    d1 = distance(forward, np.where(live, strike, forward), deviation)
    gamma = np.where(live, discount * bell(d1) / (forward * deviation), 0.0)
    variance = np.where(live, gamma * forward**2 * volatility, 0.0)
    return {
        "delta": np.where(live, discount * sign * ndtr(sign * d1), 1.0 * ((years > 0) | is_stock)),
        "gamma": gamma,
        "vega": variance * years,
        "theta": np.where(live, -variance * volatility / 2, 0.0),
    }


def values(contracts: pd.DataFrame, growth: Array, factor: Array | float, elapsed: float) -> Array:
    """One unit, once each forward has grown and each volatility is multiplied by its factor."""
    forward, strike, discount, volatility, years = (contracts[n].to_numpy() for n in _FOR_BLACK)
    sign, deviation = signs(contracts), volatility * np.sqrt(np.maximum(years - elapsed, 0))
    option = black(sign, forward * growth, np.where(sign, strike, 1.0), factor * deviation)
    return np.where(sign, discount * option, forward * growth)


def _extended(table: pd.DataFrame, columns: Mapping[str, object]) -> pd.DataFrame:
    """As ``assign``, which takes half a millisecond for each column."""
    return pd.DataFrame({**{name: table[name].array for name in table}, **columns}, table.index)


def _series(panel: Panel, day: int, contracts: pd.DataFrame) -> np.ndarray:
    """Where two roots share an expiry and the contract names neither, it is the later one."""
    series = panel.series_of(day)
    expiries, roots = series["expiry"].to_numpy(), series["root"].to_numpy()
    wanted = contracts["expiry"].to_numpy().astype(expiries.dtype)
    last = np.maximum(expiries.searchsorted(wanted, "right") - 1, 0)
    before = np.maximum(last - 1, 0)
    morning = (expiries[before] == wanted) & (roots[before] == contracts["root"].to_numpy())
    return np.where(expiries[last] == wanted, series.index[np.where(morning, before, last)], -1)


def _from_surface(
    panel: Panel,
    day: int,
    years: float,
    at: np.ndarray,
    sign: Array,
    strike: Array,
    found: dict[str, Array],
) -> None:
    surface = panel.surface(day)
    forward, discount = surface.forward(years), surface.discount(years)
    strikes = np.where(sign[at], strike[at], forward)
    volatility = surface.volatility(strikes, years)
    deviation = surface.volatility(forward, years) * np.sqrt(years)
    for name, value in zip(_OF_SERIES, (years, forward, discount, deviation), strict=True):
        found[name][at] = np.where(np.isnan(found[name][at]), value, found[name][at])
    found["volatility"][at] = volatility
    mark = discount * black(sign[at], forward, strikes, volatility * np.sqrt(years))
    found["mark"][at] = np.fmin(mark, found["ask"][at])
