"""Covariance of daily returns, and its square root."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvarhedge.checks import check_choice
from cvarhedge.errors import DataError, FitWarning, listing, warn
from cvarhedge.market.calendar import spell_rows
from cvarhedge.risk import Array
from cvarhedge.scenarios.dependence import worth
from cvarhedge.scenarios.request import age_weights
from cvarhedge.volatility.spec import DAILY_DECAY

ESTIMATORS = ("sample", "ewma", "shrunk")
_ROUNDING = 1e-10


def estimate_covariance(history: pd.DataFrame, method: str | None, decay: float | None) -> Array:
    """The ``sample``, ``ewma`` or ``shrunk`` covariance; by default shrunk if days are too few."""
    days, assets = history.shape
    default = "shrunk" if assets >= days else "sample"
    method = check_choice("covariance", default if method is None else method, ESTIMATORS)
    if decay is not None and method != "ewma":
        raise DataError(f"decay goes with covariance='ewma', not with {method!r}.")
    centred = (history - history.mean()).to_numpy(copy=True)
    if (constant := np.ptp(centred, axis=0) <= 1e-9 * history.mean().abs().to_numpy()).any():
        centred[:, constant] = 0
        names = listing(history.columns[constant])
        message = f"The returns of {names} are constant: their volatility is taken as zero."
        warn(message, FitWarning)
    if method == "shrunk":
        return _shrunk(centred)
    weights = np.full(days, 1 / (days - 1))
    if method == "ewma":
        weights = age_weights(days, DAILY_DECAY if decay is None else decay)
    if assets >= (effective := round(worth(weights))):
        rows = spell_rows(effective, history.index)
        warn(
            f"The {method} covariance of {assets} assets rests on about {rows}, so some "
            "portfolios look far safer in these scenarios than they are. Use covariance='shrunk'."
        )
    return (centred.T * weights) @ centred


def given_covariance(covariance: pd.DataFrame | ArrayLike, assets: pd.Index) -> Array:
    """A user's matrix in the order of ``assets``, once it is known to be a covariance."""
    if isinstance(covariance, pd.DataFrame):
        covariance = covariance.rename(index=str, columns=str)
        if absent := [a for a in assets if a not in covariance.index or a not in covariance]:
            raise DataError(f"covariance has no row and column for {listing(absent)}.")
        covariance = covariance.loc[assets, assets]
    try:
        matrix = np.atleast_2d(np.array(covariance, dtype=float))
    except (TypeError, ValueError) as error:
        raise DataError("covariance must be a square table of numbers.") from error
    if matrix.shape != (len(assets),) * 2 or not np.isfinite(matrix).all():
        raise DataError(
            f"covariance needs a row and a column of finite numbers for each of {listing(assets)}; "
            f"its shape is {matrix.shape}."
        )
    size = np.abs(matrix).max()
    if (lopsided := np.abs(matrix - matrix.T) > _ROUNDING * size).any():
        pair = " and ".join(assets[np.argwhere(lopsided)[0]])
        raise DataError(f"covariance is not symmetric: it has two values for {pair}.")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING * size:
        raise DataError(
            f"covariance gives some portfolio a negative variance (least eigenvalue {least:.3g})."
        )
    return matrix


def factor_loadings(covariance: Array) -> Array:
    """Factors by assets, the most important first, such that ``F.T @ F`` is the covariance.

    Unlike Cholesky's root this exists for a singular matrix, and then has fewer rows.
    """
    deviation = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    unit = np.where(deviation > 0, deviation, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    rank = max(int((values > 1e-13 * values[-1]).sum()), 1)
    loadings = (vectors * np.sqrt(np.maximum(values, 0.0))).T[::-1][:rank]
    # An eigenvector's sign is the library's whim; a seed should mean the same everywhere.
    signs = np.where(loadings @ np.sqrt(np.arange(1, len(unit) + 1)) < 0, -1.0, 1.0)
    return signs[:, None] * loadings * deviation


def _shrunk(centred: Array) -> Array:
    """Correlations shrunk toward zero by Schäfer and Strimmer's intensity; variances are kept."""
    days, deviation = len(centred), centred.std(axis=0, ddof=1)
    scaled = centred / np.where(deviation > 0, deviation, 1.0)
    products = scaled.T @ scaled / days
    noise = ((scaled**2).T @ scaled**2 / days - products**2) / (days - 1)
    apart = ~np.eye(len(deviation), dtype=bool)
    signal = (products[apart] ** 2).sum()
    intensity = np.clip(noise[apart].sum() / signal, 0, 1) if signal else 0.0
    return centred.T @ centred / (days - 1) * (1 - intensity * apart)
