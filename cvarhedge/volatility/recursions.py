"""Run a model with known parameters through a series of returns."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from cvarhedge.risk import Array
from cvarhedge.volatility.spec import (
    ALPHA,
    AVERAGE,
    BETA,
    CONSTANT,
    GAMMA,
    INITIAL,
    LINEAR,
    MEAN_SQUARE,
    MU,
    OMEGA,
    OUTCOME,
    PHI,
    RECURSION,
    ROW_LENGTH,
)

Positions = NDArray[np.int64]

NORMAL_MEAN_SIZE = math.sqrt(2 / math.pi)  # EGARCH centres |z| on it under every law, as arch does
_ROUNDING = 1e-9  # relative noise in the returns of a price that grows at a fixed rate
LOG_RANGE = math.log(1e8)  # keeps a runaway EGARCH finite, so that it can be seen and reported


@njit(cache=True)
def least_squares_rows(
    returns: Array, stops: Positions, window: int, mean_terms: int, backcast: bool
) -> Array:
    """A row per window, holding its least-squares mean and the variance to start from."""
    rows = np.zeros((len(stops), ROW_LENGTH))
    days = window - (mean_terms == 2)
    for k, stop in enumerate(stops):
        row, today = rows[k], returns[stop - days : stop]
        before = returns[stop - window : stop - window + days]
        level, lag_level = today.mean(), before.mean()
        spread = covariance = lag_variance = 0.0
        for t in range(days):
            spread = max(spread, abs(today[t] - level))
            covariance += (today[t] - level) * (before[t] - lag_level)
            lag_variance += (before[t] - lag_level) ** 2
        if spread <= _ROUNDING * abs(level):
            row[MU], row[OUTCOME] = level, CONSTANT
            continue
        if mean_terms == 2 and lag_variance > 0:
            row[PHI] = covariance / lag_variance
        if mean_terms:
            row[MU] = level - row[PHI] * lag_level
        total = early = weights = 0.0
        for t in range(days):
            square = (today[t] - row[MU] - row[PHI] * before[t]) ** 2
            total += square
            if backcast and t < 75:  # arch's rule
                early += 0.94**t * square
                weights += 0.94**t
        row[MEAN_SQUARE] = total / days
        row[INITIAL] = early / weights if backcast else total / days
    return rows


@njit(cache=True, error_model="numpy")
def run_model(returns: Array, row: Array, window: int, lags: int) -> tuple[Array, Array]:
    """The mean and variance of each day after the first ``lags``, and of the day after the last.

    The first ``window`` returns are those that ``row`` was fitted to.
    """
    days = len(returns) - lags
    mean, variance, shocks = np.empty(days + 1), np.empty(days + 1), np.empty(days)
    for t in range(days + 1):
        mean[t] = row[MU] + row[PHI] * returns[t] if lags else row[MU]
    for t in range(days):
        shock = returns[t + lags] - mean[t]
        shocks[t] = shock if abs(shock) > _ROUNDING * abs(row[MU]) else 0.0

    omega, alpha, gamma, beta = row[OMEGA], row[ALPHA], row[GAMMA], row[BETA]
    if row[RECURSION] == LINEAR:
        variance[0] = level = omega + (alpha + gamma / 2 + beta) * row[INITIAL]
        for t, shock in enumerate(shocks):
            level = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * level
            variance[t + 1] = level
    elif row[RECURSION] == AVERAGE:
        span = window - lags
        for t in range(span, days + 1):  # a running sum would lose calm days after wild ones
            total = 0.0
            for shock in shocks[t - span : t]:
                total += shock**2
            variance[t] = total / span
        for t in range(span):
            variance[t] = variance[span]
    else:
        usual = math.log(row[MEAN_SQUARE])
        level = omega + beta * math.log(row[INITIAL])
        variance[0] = math.exp(level)
        for t, shock in enumerate(shocks):
            z = shock / math.sqrt(variance[t])
            level = omega + alpha * (abs(z) - NORMAL_MEAN_SIZE) + gamma * z + beta * level
            level = min(max(level, usual - LOG_RANGE), usual + LOG_RANGE)
            variance[t + 1] = math.exp(level)
    return mean, variance


@njit(cache=True)
def run_forecasts(
    returns: Array, rows: Array, stops: Positions, window: int, lags: int
) -> tuple[Array, Array]:
    """The mean and variance of every day from ``stops[0]`` to the day after the last.

    Each row serves from the end of its own window to the end of the next.
    """
    first = stops[0]
    means, variances = np.empty(len(returns) + 1 - first), np.empty(len(returns) + 1 - first)
    for k, stop in enumerate(stops):
        last = stops[k + 1] - 1 if k + 1 < len(stops) else len(returns)
        mean, variance = run_model(returns[stop - window : last], rows[k], window, lags)
        for day in range(stop, last + 1):
            means[day - first] = mean[day - stop + window - lags]
            variances[day - first] = variance[day - stop + window - lags]
    return means, variances


def standardise(shocks: Array, sigma: Array) -> Array:
    """Shocks over their volatility; zero on days for which none was forecast."""
    return np.divide(shocks, sigma, out=np.zeros(len(shocks)), where=sigma > 0)
