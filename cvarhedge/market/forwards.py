"""The forward and the discount of each day's expiries, from put-call parity, all days at once."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvarhedge.market.black import implied_deviation
from cvarhedge.market.calendar import DAYS_A_YEAR
from cvarhedge.market.chains import MORNING, NO_FORWARD, OUTSIDE_BOUNDS, family
from cvarhedge.risk import Array

Rows = NDArray[np.intp]

_USUAL_RATE, _RATE_RANGE = 0.02, 0.05  # what is believed of a day's rate before any quote
_CURVE = 0.004  # how far one expiry's rate usually lies from the day's
_LOWEST_RATE, _HIGHEST_RATE = -0.05, 1.0


def with_forwards(quotes: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The live rows of one underlying's tidy quotes, and their series: a day's expiry each.

    Rows come sorted by series, strike and sign. They gain ``series``, a row of the second table,
    and ``deviation``, implied by the mark. The series, sorted by day and expiry, have ``years``,
    ``forward``, ``discount``, ``spot``, and the ``deviation`` at the money. A day's figures depend
    on that day's quotes alone.
    """
    live = quotes["problem"].isin(["", "no bid", "no price", "bid above ask"])
    rows, series = _numbered(quotes[live])
    series["forward"], rate = _parity(rows, series)
    series["discount"] = np.exp(-rate * series["years"])
    series["forward"] = _completed(series, rate)
    at = rows["series"].to_numpy()
    forward, discount = (series[name].to_numpy()[at] for name in ("forward", "discount"))
    moneyness = rows["strike"].to_numpy() / forward
    payoff = np.maximum(rows["sign"].to_numpy() * (1 - moneyness), 0)
    time_value = rows["mark"].to_numpy() / discount / forward - payoff
    rows["deviation"] = implied_deviation(time_value, moneyness)
    sound = rows["problem"] == ""
    rows.loc[sound & rows["deviation"].isna() & (payoff == 0), "problem"] = OUTSIDE_BOUNDS
    rows.loc[sound & np.isnan(forward), "problem"] = NO_FORWARD
    series["deviation"] = _at_the_money(rows, np.log(moneyness), payoff == 0, len(series))
    return rows, series


def medians(values: Array, groups: Rows, count: int) -> Array:
    """The median of each group's values; NaN for a group without one."""
    return pd.Series(values).groupby(groups).median().reindex(range(count)).to_numpy()


def _numbered(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where SPX and SPXW share an expiry, the first is a series of its own, some hours earlier."""
    roots = set(rows["root"].unique())
    later = rows["root"].isin([root for root in roots if family(root) in roots - {root}])
    shared = later.groupby([rows["date"], rows["expiry"]]).transform("any")
    rows = rows.assign(closing=later | ~shared)
    keys = ["date", "expiry", "closing"]
    rows = rows.sort_values([*keys, "strike", "sign"], kind="stable")
    rows = rows[~rows.duplicated([*keys, "strike", "sign"])]
    groups = rows.groupby(keys, sort=False)
    series = groups.agg(root=("root", "first"), spot=("spot", "median")).reset_index()
    days = (series["expiry"] - series["date"]).dt.days
    series["years"] = days / DAYS_A_YEAR - MORNING * ~series.pop("closing")
    return rows.drop(columns="closing").assign(series=groups.ngroup()), series


def _parity(rows: pd.DataFrame, series: pd.DataFrame) -> tuple[Array, Array]:
    """A robust line through call less put, whose slope leans on the day's other expiries."""
    at, strike, mark = (rows[name].to_numpy() for name in ("series", "strike", "mark"))
    spread = (rows["ask"] - rows["bid"]).to_numpy()
    put = np.flatnonzero((np.diff(at) == 0) & (np.diff(strike) == 0))
    put = put[np.isfinite(mark[put] + mark[put + 1])]
    at, strike, gap, count = at[put], strike[put], mark[put + 1] - mark[put], len(series)
    years, day = series["years"].to_numpy(), pd.factorize(series["date"])[0]

    def total(values: Array) -> Array:
        return np.bincount(at, values, count).astype(float)

    # Far from the money one leg is stale, widely quoted, or worth exercising early.
    straddle = mark[put] + mark[put + 1]
    nearest = pd.Series(straddle).groupby(at).rank(method="first").to_numpy() <= 5
    least = medians(straddle[nearest], at[nearest], count)[at]
    widths = np.hypot(spread[put], spread[put + 1])
    usual = np.nan_to_num(medians(widths, at, count)[at])
    noise = np.where(np.isnan(widths), 3 * usual, widths) + 0.01 * straddle**2 / least
    forward, rate = medians((strike + gap)[nearest], at[nearest], count), np.zeros(count)
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(6):
            miss = (gap - np.exp(-rate * years)[at] * (forward[at] - strike)) / noise
            scale = np.maximum(1.5 * medians(np.abs(miss), at, count), 0.01)[at]
            weight = 1 / (noise * scale) ** 2 / (1 + (miss / scale / 3) ** 2) ** 2
            centre, level = total(weight * strike) / total(weight), total(weight * gap)
            across = strike - centre[at]
            leverage = total(weight * across**2)
            own = -np.log(-total(weight * across * gap) / leverage) / years
            known = np.isfinite(own) & (np.bincount(at, minlength=count) > 3)
            rate = _pooled(np.where(known, own, 0), np.where(known, leverage * years**2, 0), day)
            forward = centre + level / total(weight) * np.exp(rate * years)
    return np.where(forward > 0, forward, np.nan), rate


def _pooled(rates: Array, precision: Array, day: Rows) -> Array:
    """Days from expiry one tick moves the rate by whole percents, so it is drawn to the day's."""
    say, prior = precision / (1 + precision * _CURVE**2), _RATE_RANGE**-2
    usual = (np.bincount(day, say * rates) + prior * _USUAL_RATE) / (np.bincount(day, say) + prior)
    rates = usual[day] + say * _CURVE**2 * (rates - usual[day])
    return np.clip(rates, _LOWEST_RATE, _HIGHEST_RATE)


def _completed(series: pd.DataFrame, rate: Array) -> Array:
    """An expiry with no call and put at one strike takes its forward from its day's others."""
    forward, years = series["forward"].to_numpy(copy=True), series["years"].to_numpy()
    spot, day = series["spot"].to_numpy(), series["date"].to_numpy()
    parity = np.isfinite(forward)
    for at in np.flatnonzero(~parity):
        known = np.arange(*(day.searchsorted(day[at], side) for side in ("left", "right")))
        if len(known := known[parity[known]]):
            carried = np.log(forward[known]) - rate[at] * years[known]
            base = np.exp(np.interp(years[at], years[known], carried))
        else:
            base = spot[at] if spot[at] > 0 else np.nan
        forward[at] = base * np.exp(rate[at] * years[at])
    return forward


def _at_the_money(
    rows: pd.DataFrame, log_moneyness: Array, outside: NDArray[np.bool_], count: int
) -> Array:
    """The median of the four deviations implied nearest the forward."""
    deviation, at = rows["deviation"].to_numpy(), rows["series"].to_numpy()
    far = pd.Series(np.abs(log_moneyness) + ~outside).where(np.isfinite(deviation))
    near = far.groupby(at).rank(method="first").to_numpy() <= 4
    return medians(deviation[near], at[near], count)
