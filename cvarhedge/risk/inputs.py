"""Checking losses, probabilities and confidence levels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cvarhedge.errors import ConfidenceLevelWarning, DataError, listing, warn
from cvarhedge.risk.measures import Array


def check_beta(beta: float) -> float:
    """Return ``beta`` as a float, once it is known to be a confidence level."""
    if not isinstance(beta, int | float | np.number) or not 0 < float(beta) < 1:
        raise DataError(f"beta is a confidence level between 0 and 1, such as 0.95; got {beta!r}.")
    if beta < 0.5:
        warn(
            f"beta is the confidence level, not the tail share: for the worst {beta:.4g} of "
            f"outcomes pass {1 - beta:.4g}.",
            ConfidenceLevelWarning,
        )
    return float(beta)


def confidence_levels(beta: float | Sequence[float]) -> tuple[float, ...]:
    """One or several confidence levels, checked and without repeats."""
    levels = tuple(dict.fromkeys(check_beta(level) for level in np.atleast_1d(beta).tolist()))
    if not levels:
        raise DataError("Give at least one beta.")
    return levels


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


def probabilities_of(losses: Any, probabilities: Any) -> Array | None:
    """Checked probabilities in the order of the losses, matched by label where both have one."""
    labelled = hasattr(losses, "reindex") and hasattr(probabilities, "reindex")
    if labelled and not losses.index.equals(probabilities.index):
        if not (losses.index.is_unique and probabilities.index.is_unique):
            raise DataError("Scenario labels repeat, so probabilities cannot be matched to losses.")
        if len(unmatched := losses.index.symmetric_difference(probabilities.index)):
            raise DataError(f"Losses and probabilities differ in labels: {listing(unmatched)}.")
        probabilities = probabilities.reindex(losses.index)
    return check_probabilities(probabilities, np.size(losses))


def check_losses(losses: ArrayLike) -> Array:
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
