"""How a portfolio did against its index, and the tests of whether that was chance."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import stdtr

from cvarhedge.risk import Array

_ROUNDING = 1e-14  # a daily deviation below this is none


def performance(portfolio: Array, index: Array, per_year: int) -> dict[str, float]:
    """Annual figures from the log returns of each row, at a zero interest rate."""
    own, benchmark = np.diff(np.log(portfolio)), np.diff(np.log(index))
    errors = own - benchmark
    return {
        "daily_error": float(errors.mean()),
        "excess_return": float(errors.mean() * per_year),
        "market_ratio": float(np.exp(errors.sum())),
        "tracking_error": _deviation(errors) * per_year**0.5,
        "information_ratio": _ratio(errors, per_year),
        "sharpe": _ratio(own, per_year),
        "index_sharpe": _ratio(benchmark, per_year),
    }


def market_beta(portfolio: Array, index: Array) -> float:
    """The slope of the portfolio's daily returns on the index's."""
    own, benchmark = (np.divide(path[1:], path[:-1]) - 1 for path in (portfolio, index))
    if not _deviation(benchmark) > _ROUNDING:
        return np.nan
    return float(np.cov(own, benchmark)[0, 1] / benchmark.var(ddof=1))


def drawdown(values: pd.Series) -> pd.Series:
    """The fall from the highest value so far, as a share of it."""
    return 1 - values / values.cummax()


def daily_turnover(days: pd.DataFrame) -> pd.Series:
    """Purchases plus sales over the fund's value, on each day after the first."""
    return (days.traded / (days.value + days.costs)).iloc[1:]


def mean_test(values: Array, overlap: float) -> dict[str, float]:
    """One-sided tests that the mean is above zero, where each value shares days with ``overlap``.

    The plain test takes the values as independent. Newey and West's allows for those that overlap,
    and is read with only as many degrees of freedom as there are separate periods.
    """
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    count, mean = len(values), float(values.mean())
    plain = robust = np.nan
    if (deviation := _deviation(values)) > _ROUNDING:
        lags = min(int(np.ceil(overlap)) - 1, count - 1)
        spread = S_hac_simple(values - mean, nlags=lags).item() / (count - 1)
        plain, robust = mean * count**0.5 / deviation, mean * (count / spread) ** 0.5
    periods = 1 + (count - 1) / max(overlap, 1.0)
    return {
        "mean": mean,
        "t": plain,
        "pvalue": float(stdtr(count - 1, -plain)),
        "newey_west_t": robust,
        "newey_west_pvalue": float(stdtr(periods - 1, -robust)),
    }


def _deviation(values: Array) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan


def _ratio(returns: Array, per_year: int) -> float:
    deviation = _deviation(returns)
    return float(returns.mean() / deviation * per_year**0.5) if deviation > _ROUNDING else np.nan
