"""Correlations between underlyings."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from cvarhedge.errors import DataError, listing
from cvarhedge.instruments import checks
from cvarhedge.risk import Array

Correlation: TypeAlias = float | Sequence[Sequence[float]] | Array | pd.DataFrame

_ROUNDING = 1e-8


def checked(given: Correlation | None, names: Sequence[Hashable]) -> float | pd.DataFrame | None:
    """One number, or a labelled matrix that assets can have."""
    if given is None:
        return None
    if np.isscalar(given):
        value = checks.correlation(given, "correlation")
        if value * (len(names) - 1) < -1 - _ROUNDING:
            raise DataError(f"correlation cannot be {value:g} between each of {len(names)} assets.")
        return value
    if isinstance(given, pd.DataFrame):
        if set(names := list(given.index)) != set(given.columns):
            raise DataError("correlation must have the same labels on its rows and columns.")
        given = given[names]
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError("correlation must be a number or a square matrix of them.") from error
    if matrix.shape != (len(names),) * 2:
        raise DataError(f"correlation has the shape {matrix.shape}, for {len(names)} underlyings.")
    return pd.DataFrame(_valid_correlation(matrix), index=names, columns=names)


def matrix_of(given: Correlation | None, names: Sequence[Hashable]) -> Array:
    """The matrix of these underlyings, in this order, from what ``checked`` gave."""
    if len(names) == 1:
        return np.ones((1, 1))
    if given is None:
        raise DataError(f"correlation is required for the underlyings {listing(names)}.")
    if not isinstance(given, pd.DataFrame):
        return _valid_correlation(np.where(np.eye(len(names)), 1.0, given))
    if missing := [name for name in names if name not in given.index]:
        raise DataError(f"correlation has no row for {listing(missing)}.")
    return given.loc[list(names), list(names)].to_numpy(copy=True)


def square_root(covariance: Array) -> Array:
    """The symmetric root of a covariance. Unlike Cholesky's it exists when assets move as one."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T


def _valid_correlation(matrix: Array) -> Array:
    if not (np.abs(matrix) <= 1 + _ROUNDING).all():
        raise DataError("correlation must hold numbers between -1 and 1.")
    if np.abs(matrix - matrix.T).max() > _ROUNDING:
        raise DataError("correlation must be symmetric.")
    if np.abs(np.diag(matrix) - 1).max() > _ROUNDING:
        raise DataError("correlation must have ones on its diagonal.")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise DataError(
            f"correlation is not positive semidefinite (its least eigenvalue is {least:.3g}): "
            "no assets can move like that."
        )
    return np.clip(matrix, -1, 1)
