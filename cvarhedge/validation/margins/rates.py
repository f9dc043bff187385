"""The four margin models: each turns two-day log returns into a rate for the next day."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri, stdtrit

from cvarhedge.risk import Array
from cvarhedge.volatility import rolling_forecasts

MODELS = ("krx", "hs", "ewma", "garch")
RETURN_DAYS = 2
YEAR = 250
KRX_WINDOWS, KRX_REFERENCE = (60, 120, YEAR), 20


def history_needed(models: tuple[str, ...], window: int) -> int:
    """How many returns must come before the first rate."""
    return max(YEAR if model in ("krx", "hs") else window for model in models)


def model_rates(model: str, returns: pd.Series, first: int, betas: Array, window: int) -> Array:
    """Rates (day, beta) for the days from position ``first`` to the one after the last return.

    Each uses only the returns before its day. Confidence is two-sided, as a clearing house faces
    both the buyer and the seller.
    """
    values = returns.to_numpy()
    if model == "krx":
        return np.max([krx_rates(values, first, betas, days) for days in KRX_WINDOWS], axis=0)
    if model == "hs":
        return np.quantile(np.abs(_windows(values, first, YEAR)), betas, axis=1).T
    forecasts = rolling_forecasts(
        returns.iloc[first - window :],
        model,
        window=window,
        mean="zero",
        dist="t" if model == "garch" else "normal",
        refit=1 if model == "garch" else "once",
    )
    return np.outer(forecasts.sigmas, stdtrit(window, (1 + betas) / 2))


def krx_rates(returns: Array, first: int, betas: Array, days: int) -> Array:
    """The exchange's abs(mean) + z sd over one window; its own z of 3 is a beta of 0.9973."""
    windows = _windows(returns, first, days)
    spread = np.outer(windows.std(axis=1, ddof=1), ndtri((1 + betas) / 2))
    return np.abs(windows.mean(axis=1))[:, None] + spread


def _windows(returns: Array, first: int, days: int) -> Array:
    return sliding_window_view(returns[first - days :], days)
