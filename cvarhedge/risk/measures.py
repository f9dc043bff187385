"""VaR and CVaR of numbers that have been checked already."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Sums of probabilities are rounded: 19 x 0.05 must count as reaching 0.95.
_ROUNDING = 1e-12


def quantile(losses: Array, beta: float, probabilities: Array | None = None) -> float:
    """The VaR: the smallest loss whose cumulative probability reaches ``beta``."""
    if probabilities is None:
        rank = max(int(np.ceil((beta - _ROUNDING) * len(losses))) - 1, 0)
        return float(np.partition(losses, rank)[rank])
    possible = np.flatnonzero(probabilities)
    worst_first = possible[np.argsort(-losses[possible])]
    # Summing from the worst loss keeps the rounding small where the tail ends.
    rank = int(np.searchsorted(np.cumsum(probabilities[worst_first]), 1 - beta + _ROUNDING))
    return float(losses[worst_first[min(rank, len(possible) - 1)]])


def tail_mean(losses: Array, beta: float, probabilities: Array | None = None) -> float:
    """The CVaR: the mean loss over the worst ``1 - beta`` of the probability."""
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
