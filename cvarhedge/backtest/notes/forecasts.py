"""What is known about volatility at each close."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cvarhedge.checks import TRADING_DAYS
from cvarhedge.instruments import checks
from cvarhedge.risk import Array
from cvarhedge.volatility import rolling_forecasts

MODELS = {"sma": 180, "ewma": 180, "garch": 500}  # with the usual window of each
_REFIT = 21


def marking_volatility(index: pd.Series, model: str, window: int | None) -> pd.Series:
    """The annual volatility that notes are valued with at each close.

    GARCH gives its forecast averaged over a year, as a note outlives tomorrow's variance.
    """
    options: Any = {"sma": {"mean": "constant"}, "garch": {"refit": _REFIT}}.get(model, {})
    days = MODELS[model] if window is None else checks.whole(window, "volatility_window", 2)
    known = _forecasts(index, model, days, **options)
    variance = known["sigma"] ** 2
    if model == "garch":
        persistence = known["alpha"] + known["beta"]
        variance = mean_variance(variance, known["omega"], persistence, TRADING_DAYS)
    return (TRADING_DAYS * variance) ** 0.5


def shock_response(index: pd.Series, window: int) -> pd.DataFrame:
    """At each close, GJR-GARCH's parameters, its ``persistence`` and tomorrow's ``sigma``."""
    known = _forecasts(index, "gjr", window, refit=_REFIT)
    return known.assign(persistence=known["alpha"] + known["gamma"] / 2 + known["beta"])


def daily_scale(index: pd.Series) -> pd.Series:
    """Tomorrow's EWMA volatility at each close, which rescales past days into scenarios."""
    return _forecasts(index, "ewma", 20)["sigma"]


def mean_variance(first: Array, omega: Array, persistence: Array, days: int) -> Array:
    """The daily variance that a GARCH expects on average over some days, given the first one's."""
    decay = np.minimum(persistence, 0.9999)
    lasting = (1 - decay**days) / (1 - decay)
    return (first * lasting + omega * (days - lasting) / (1 - decay)) / days


def _forecasts(index: pd.Series, model: str, window: int, **options: Any) -> pd.DataFrame:
    """Forecasts indexed by the close at which they are made, and not the day they are for."""
    returns = np.log(index).diff().iloc[1:]
    # A last day without a move makes room for the final close's forecast, and enters none.
    beyond = pd.Series(0.0, index=[index.index[-1] + pd.Timedelta(days=1)])
    rolled = rolling_forecasts(
        pd.concat([returns, beyond]).rename(index.name), model, window=window, **options
    )
    table = rolled.parameters.assign(sigma=rolled.sigma).select_dtypes("number")
    return table.set_axis(index.index[-len(table) :]).reindex(index.index)
