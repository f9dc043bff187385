"""Estimate a model on each of a run of windows, and fall back openly where that fails."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvarhedge.checks import day_text
from cvarhedge.errors import FitWarning, warn
from cvarhedge.risk import Array
from cvarhedge.volatility import spec
from cvarhedge.volatility.laws import MOST_DEGREES, ErrorLaw, fit_law
from cvarhedge.volatility.recursions import Positions, least_squares_rows, run_model, standardise
from cvarhedge.volatility.search import maximise
from cvarhedge.volatility.series import name_of
from cvarhedge.volatility.spec import DAILY_DECAY, Spec

# A variance this far from its window's has run away, or has collapsed on a run of stale prices.
_SANE_RANGE = 1e6


def estimate(returns: Array, stops: Positions, window: int, model: Spec) -> Array:
    """A row of estimates for each window ``returns[stop - window : stop]``."""
    plain = least_squares_rows(
        returns, stops, window, model.mean_terms, model.initial == "backcast"
    )
    plain[:, spec.NU] = MOST_DEGREES.get(model.dist, np.inf)
    plain[:, spec.LOGLIKELIHOOD] = np.nan
    rows = plain.copy()
    windows = [returns[stop - window : stop] for stop in stops]
    if model.model not in spec.GARCH_MODELS:
        for row, days in zip(rows, windows, strict=True):
            _fit_average(days, row, model)
        return rows

    compiled = model.initial == "backcast"
    if compiled:
        maximise(returns, stops, window - model.lags, rows, model)
    if len(stops) == 1 or stops[1] - stops[0] > 1:
        # High on its ridge an unstable fit runs away within days; arch stops lower down.
        rows[_is_unstable(rows), spec.OUTCOME] = spec.FAILED
    earlier = None
    for row, start, days in zip(rows, plain, windows, strict=True):
        if row[spec.OUTCOME] == spec.CONSTANT:
            _fall_back(days, row, model, spec.CONSTANT)
            continue
        fits = [row]
        if not compiled or row[spec.OUTCOME] == spec.FAILED:
            from cvarhedge.volatility.arch_fit import fit_with_arch

            fits = fit_with_arch(days, start, model, earlier)
        earlier = next((fit for fit in fits if _is_sound(days, fit, model)), None)
        row[:] = start if earlier is None else earlier
        if earlier is None:
            _fall_back(days, row, model, spec.FAILED)
    return rows


def _fall_back(returns: Array, row: Array, model: Spec, outcome: int) -> None:
    """Turn a least-squares row into the EWMA that stands in for a fit."""
    row[spec.OUTCOME], row[spec.INITIAL] = outcome, row[spec.MEAN_SQUARE]
    _fit_average(returns, row, Spec("ewma", model.dist, model.mean, DAILY_DECAY, "sample"))


def warn_of_fits(series: pd.Series, stops: Positions, rows: Array, model: Spec) -> None:
    """One warning each for constant windows, failed fits and unstable ones, if there are any."""
    name, outcomes = name_of(series), rows[:, spec.OUTCOME]
    troubles = [
        (
            outcomes == spec.CONSTANT,
            f"The returns of {name} are constant",
            "its volatility is taken as zero until they move.",
        ),
        (
            outcomes == spec.FAILED,
            f"The {model.title} fit of {name} failed",
            "it did not converge, or its variance collapsed or ran away. "
            f"EWMA with decay {DAILY_DECAY} is used instead.",
        ),
        (
            _is_unstable(rows),
            f"The EGARCH fit of {name} has a negative alpha",
            "large moves then lower its volatility, and forecasts can run away. "
            "The fit is kept; gjr is the stable alternative.",
        ),
    ]
    for marks, trouble, consequence in troubles:
        if (hit := stops[marks]).size:
            which = "the window" if len(rows) == 1 else f"{hit.size} of {len(rows)} windows, first"
            where = f"in {which} ending on {day_text(series.index[hit[0] - 1])}"
            warn(f"{trouble} {where}: {consequence}", FitWarning)


def law_of(rows: Array, model: Spec) -> ErrorLaw:
    """The error law of one row, or of each of several."""
    return ErrorLaw(model.dist, rows.T[spec.NU], rows.T[spec.SKEW])


def _is_unstable(rows: Array) -> NDArray[np.bool_]:
    return (rows[:, spec.RECURSION] == spec.LOGARITHMIC) & (rows[:, spec.ALPHA] < 0)


def _is_sound(returns: Array, row: Array, model: Spec) -> bool:
    """A fit must beat a constant normal variance, roughly, and keep its own variance in range."""
    days, usual = len(returns) - model.lags, row[spec.MEAN_SQUARE]
    constant = -days * (np.log(2 * np.pi * usual) + 1) / 2
    variance = run_model(returns, row, len(returns), model.lags)[1]
    in_range = usual / _SANE_RANGE < variance.min() and variance.max() < usual * _SANE_RANGE
    return in_range and row[spec.LOGLIKELIHOOD] > constant - 0.05 * days


def _fit_average(returns: Array, row: Array, model: Spec) -> None:
    """Complete a least-squares row as an SMA or an EWMA."""
    constant = row[spec.OUTCOME] == spec.CONSTANT
    if model.model == "sma":
        row[spec.RECURSION] = spec.AVERAGE
    elif model.decay != "rmse":
        _set_decay(row, float(model.decay))
    else:
        _set_decay(row, DAILY_DECAY if constant else _best_decay(returns, row, model.lags))
    if model.dist != "normal" and not constant:
        mean, variance = run_model(returns, row, len(returns), model.lags)
        residuals = standardise(returns[model.lags :] - mean[:-1], np.sqrt(variance[:-1]))
        law = fit_law(residuals, model.dist)
        row[spec.NU], row[spec.SKEW] = law.nu, law.skew


def _best_decay(returns: Array, row: Array, lags: int) -> float:
    """The decay whose variance forecasts have the least RMSE against squared shocks."""
    from scipy.optimize import minimize_scalar

    def error(decay: float) -> float:
        _set_decay(row, decay)
        mean, variance = run_model(returns, row, len(returns), lags)
        misses = ((returns[lags:] - mean[:-1]) ** 2 - variance[:-1]) / row[spec.MEAN_SQUARE]
        return float(misses @ misses)

    grid = 1 - np.geomspace(0.5, 0.001, 20)  # the error can have two valleys
    best = int(np.argmin([error(decay) for decay in grid]))
    valley = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(minimize_scalar(error, bounds=valley, options={"xatol": 1e-6}).x)


def _set_decay(row: Array, decay: float) -> None:
    row[spec.ALPHA], row[spec.BETA] = 1 - decay, decay
