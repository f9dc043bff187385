"""Value at risk and conditional value at risk of a discrete loss distribution."""

from __future__ import annotations

import sys
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cvarhedge.errors import ConfidenceLevelWarning, DataError, listing

Array = NDArray[np.float64]

# Sums of probabilities are rounded: 19 x 0.05 must count as reaching 0.95.
_ROUNDING = 1e-12


def var(losses: ArrayLike, beta: float, probabilities: ArrayLike | None = None) -> float:
    """The smallest loss whose cumulative probability reaches ``beta``."""
    values = _check_losses(losses)
    return quantile(values, check_beta(beta), _probabilities_of(losses, probabilities))


def cvar(losses: Any, beta: float, probabilities: ArrayLike | None = None) -> Any:
    """The mean loss over the worst ``1 - beta`` of the probability.

    Numbers give a float. A CVXPY expression gives a convex term for an objective or a limit.
    """
    beta = check_beta(beta)
    cvxpy = sys.modules.get("cvxpy")  # not imported means that this is no expression
    if cvxpy is not None and isinstance(losses, cvxpy.Expression):
        from cvarhedge.cvar_term import CVaR

        return CVaR(losses, beta, check_probabilities(probabilities, losses.size))
    return tail_mean(_check_losses(losses), beta, _probabilities_of(losses, probabilities))


def quantile(losses: Array, beta: float, probabilities: Array | None = None) -> float:
    """``var`` for input that has been checked already."""
    if probabilities is None:
        rank = max(int(np.ceil((beta - _ROUNDING) * len(losses))) - 1, 0)
        return float(np.partition(losses, rank)[rank])
    possible = np.flatnonzero(probabilities)
    worst_first = possible[np.argsort(-losses[possible])]
    # Summing from the worst loss keeps the rounding small where the tail ends.
    rank = int(np.searchsorted(np.cumsum(probabilities[worst_first]), 1 - beta + _ROUNDING))
    return float(losses[worst_first[min(rank, len(possible) - 1)]])


def tail_mean(losses: Array, beta: float, probabilities: Array | None = None) -> float:
    """``cvar`` for numbers that have been checked already."""
    threshold = quantile(losses, beta, probabilities)
    excess = np.average(np.maximum(losses - threshold, 0.0), weights=probabilities)
    return float(threshold + excess / (1 - beta))


def tail_weights(losses: Array, beta: float, probabilities: Array | None = None) -> Array:
    """Each scenario's share of the tail, so that CVaR is ``tail_weights @ losses``.

    Scenarios tied at the VaR split what is left in proportion to their probabilities.
    """
    threshold = quantile(losses, beta, probabilities)
    mass = np.full(len(losses), 1 / len(losses)) if probabilities is None else probabilities
    weights = np.where(losses > threshold, mass / (1 - beta), 0.0)
    tied = losses == threshold
    weights[tied] = max(1 - weights.sum(), 0.0) * mass[tied] / mass[tied].sum()
    return weights


def check_beta(beta: float) -> float:
    """Return ``beta`` as a float, once it is known to be a confidence level."""
    if not isinstance(beta, int | float | np.number) or not 0 < float(beta) < 1:
        raise DataError(f"beta is a confidence level between 0 and 1, such as 0.95; got {beta!r}.")
    if beta < 0.5:
        warnings.warn(
            f"beta is the confidence level, not the tail share: for the worst {beta:.4g} of "
            f"outcomes pass {1 - beta:.4g}.",
            ConfidenceLevelWarning,
            stacklevel=3,
        )
    return float(beta)


def check_probabilities(probabilities: ArrayLike | None, count: int) -> Array | None:
    """Return probabilities that sum to one, or None where they are all equal."""
    if probabilities is None:
        return None
    mass = _numbers(probabilities, "probabilities")
    if mass.shape != (count,):
        raise DataError(f"There are {count} scenarios but {mass.size} probabilities.")
    if (bad := np.flatnonzero(~(np.isfinite(mass) & (mass >= 0)))).size:
        where = _label(probabilities, bad[0])
        raise DataError(f"The probability of scenario {where} is {mass[bad[0]]}.")
    if abs(mass.sum() - 1) > 1e-6:  # wide enough for single precision
        raise DataError(f"The probabilities sum to {mass.sum():.9g}, not to one.")
    return None if mass.min() == mass.max() else mass / mass.sum()


def _probabilities_of(losses: Any, probabilities: Any) -> Array | None:
    labelled = hasattr(losses, "reindex") and hasattr(probabilities, "reindex")
    if labelled and not losses.index.equals(probabilities.index):
        if not (losses.index.is_unique and probabilities.index.is_unique):
            raise DataError("Scenario labels repeat, so probabilities cannot be matched to losses.")
        if len(unmatched := losses.index.symmetric_difference(probabilities.index)):
            raise DataError(f"Losses and probabilities differ in labels: {listing(unmatched)}.")
        probabilities = probabilities.reindex(losses.index)
    return check_probabilities(probabilities, np.size(losses))


def _check_losses(losses: ArrayLike) -> Array:
    values = _numbers(losses, "losses")
    if values.ndim != 1 or not values.size:
        raise DataError(f"Losses must be one number per scenario; got the shape {values.shape}.")
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise DataError(f"The loss in scenario {_label(losses, bad[0])} is {values[bad[0]]}.")
    return values


def _numbers(values: ArrayLike, name: str) -> Array:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The {name} must be numbers: {error}.") from error
    return array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else array


def _label(values: Any, position: int) -> str:
    label = values.index[position] if hasattr(values, "reindex") else position
    return str(label).removesuffix(" 00:00:00")
