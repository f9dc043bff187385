"""How near forecasts came to what happened, and to one another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvarhedge.checks import excess
from cvarhedge.errors import DataError
from cvarhedge.validation.inputs import aligned
from cvarhedge.validation.outcome import Figures


@dataclass(frozen=True)
class ForecastErrors(Figures):
    """Errors of a volatility forecast and of a VaR forecast; None where that was not given.

    ``rmse``, ``mae`` and ``mape`` compare sigma with the size of the loss; ``mape`` is a decimal,
    and leaves out days without a move. ``rse`` is the root mean square of that size less the VaR.
    ``mean_excess`` and ``largest_excess`` are losses beyond the VaR, zero if there were none.
    """

    days: int
    rmse: float | None = None
    mae: float | None = None
    mape: float | None = None
    rse: float | None = None
    mean_excess: float | None = None
    largest_excess: float | None = None

    _title = "Forecast errors"


def forecast_errors(
    losses: ArrayLike, *, sigma: ArrayLike | None = None, var: ArrayLike | None = None
) -> ForecastErrors:
    """Measure forecasts of volatility, of VaR, or both, against the losses that followed.

    Args:
        losses: Each day's loss, in any unit.
        sigma, var: Each day's forecasts, in the same unit.

    >>> ch.forecast_errors([1.0, -2.0, 5.0], var=[3.0, 3.0, 3.0]).largest_excess
    2.0
    """
    forecasts = {name: x for name, x in (("sigma", sigma), ("var", var)) if x is not None}
    if not forecasts:
        raise DataError("Give a forecast to measure: sigma, var or both.")
    frame = aligned({"losses": losses} | forecasts)
    loss = frame["losses"].to_numpy()
    size = np.abs(loss)
    figures: dict[str, float] = {}
    if sigma is not None:
        miss = np.abs(frame["sigma"].to_numpy() - size)
        figures |= {"rmse": np.sqrt(np.mean(miss**2)), "mae": miss.mean()}
        if (moved := size > 0).any():
            figures["mape"] = np.mean(miss[moved] / size[moved])
    if var is not None:
        threshold = frame["var"].to_numpy()
        beyond = (loss - threshold)[excess(loss, threshold) > 0]
        figures["rse"] = np.sqrt(np.mean((size - threshold) ** 2))
        figures["mean_excess"] = beyond.sum() / max(len(beyond), 1)
        figures["largest_excess"] = beyond.max(initial=0.0)
    return ForecastErrors(len(loss), **{name: float(value) for name, value in figures.items()})


def mean_relative_bias(forecasts: pd.DataFrame | Mapping[str, ArrayLike]) -> pd.Series:
    """Each model's mean relative distance from the models' daily mean.

    0.1 means figures 10% above the average. Days on which that average is zero are left out.

    Args:
        forecasts: A column for each model and a row for each day, all in one unit.

    >>> ch.mean_relative_bias({"low": [1, 2], "high": [3, 6]}).to_dict()
    {'low': -0.5, 'high': 0.5}
    """
    if not isinstance(forecasts, pd.DataFrame | Mapping) or not len(forecasts):
        raise DataError("Give the forecasts as a DataFrame or a dict, with one series per model.")
    frame = aligned(dict(forecasts.items()))
    values = frame.to_numpy()
    values = values[values.mean(axis=1) != 0]
    bias = (values / values.mean(axis=1, keepdims=True)).mean(axis=0) - 1 if len(values) else 0.0
    return pd.Series(bias, frame.columns, name="mrb")
