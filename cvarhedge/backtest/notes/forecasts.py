"""What is known about volatility at each close."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cvarhedge.instruments import checks
from cvarhedge.risk import Array
from cvarhedge.volatility import rolling_forecasts

YEAR = 252
MODELS = {"historical": ("sma", 180), "ewma": ("ewma", 180), "garch": ("garch", 500)}
_REFIT = 21


def marking_volatility(index: pd.Series, model: str, window: int | None) -> pd.Series:
    """The annual volatility that notes are valued with at each close.

    GARCH gives its forecast averaged over a year, as a note outlives tomorrow's variance.
    """
    name, usual = MODELS[checks.choice(model, "model", list(MODELS))]
    options = (
        {"mean": "constant"} if name == "sma" else {"refit": _REFIT} if name == "garch" else {}
    )
    known = _forecasts(index, name, window or usual, **options)
    variance = known["sigma"] ** 2
    if name == "garch":
        persistence = known["alpha"] + known["beta"]
        lasting = lasting_days(persistence, YEAR)
        regained = known["omega"] * (YEAR - lasting) / (1 - np.minimum(persistence, 0.9999))
        variance = (variance * lasting + regained) / YEAR
    return (YEAR * variance) ** 0.5


def shock_response(index: pd.Series, window: int) -> pd.DataFrame:
    """At each close, GJR-GARCH's ``alpha``, ``gamma``, ``persistence`` and tomorrow's ``sigma``."""
    known = _forecasts(index, "gjr", window, refit=_REFIT)
    return known.assign(persistence=known["alpha"] + known["gamma"] / 2 + known["beta"])


def daily_scale(index: pd.Series) -> pd.Series:
    """Tomorrow's EWMA volatility at each close, which rescales past days into scenarios."""
    return _forecasts(index, "ewma", 20)["sigma"]


def lasting_days(persistence: Any, days: int) -> Array:
    """The total effect, over some days, of a unit added to the first one's variance."""
    decay = np.minimum(persistence, 0.9999)
    return (1 - decay**days) / (1 - decay)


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
