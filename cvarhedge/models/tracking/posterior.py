"""The index's likely weights, given a window of daily changes.

Least squares picks the one set of weights that fits the window best, and so fits its noise. This
averages over all that fit about as well, under what holds for any index: the weights are positive
and sum to one, a few are large and most small (a log-normal prior), and stocks that move closely
with the index tend to be the large ones. Errors are Student-t, so that a bad price or a dividend
day counts for little. The size of the errors and the shape of the prior come from the window.

The average is found by expectation propagation, which stands a normal curve in for each weight's
prior and refits the curves in turn. Weights are in units of one over their number throughout.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from cvarhedge.risk import Array

_ROUNDS = 20
_FEWEST_DAYS = 5
_FREEDOM = 4  # of the errors' Student-t law
_DAMPING = 0.5
_USUAL_SPREAD, _USUAL_SLOPE = 1.2, 1.0  # of log weights; they count as much as one stock's evidence
_BUDGET_PRECISION = 100.0
_LEAST_PRECISION = 0.05  # of a stand-in, over its weight's mean square: keeps the system definite
_LEAST_NOISE = 1e-10  # of the equal-weighted portfolio's: an index can be copied exactly
_GRID = np.linspace(0.0, 1.0, 128)
_REACH, _DEPTH = 7.0, 1e-6


def likely_weights(changes: Array, members: NDArray[np.bool_] | None = None) -> tuple[Array, float]:
    """The posterior mean of the weights, and the mean square change it should have on a new day.

    ``changes`` holds the daily changes of each stock's price relative to the index, days by stocks.
    A NaN is a change that the index had and we do not know; ``members`` says when it had any.
    """
    count, sizes, squares = changes.shape[1], usual_sizes(np.abs(changes)), usual_sizes(changes**2)
    unknown, changes = np.isnan(changes), np.nan_to_num(changes)
    if members is not None:
        unknown, changes = unknown & members, changes * members
    if not sizes.all():  # a copy of the index is on offer
        return (sizes == 0) / np.sum(sizes == 0), 0.0
    if count == 1:
        return np.ones(1), float(np.mean(changes**2))
    # Holidays filled forward say nothing, but would pass for perfect fits.
    moves, unknown = changes[changes.any(axis=1)] / count, unknown[changes.any(axis=1)]
    days, wildness = len(moves), 2 * (np.log(sizes) - np.log(sizes).mean())

    spread, centre = _USUAL_SPREAD, -_USUAL_SLOPE * wildness
    centre -= np.log(np.exp(centre + spread**2 / 2).mean())
    mean = np.exp(centre + spread**2 / 2)
    precision = 1 / (mean**2 * np.expm1(spread**2))
    pull, trust, clarity = precision * mean, np.ones(days), np.ones(days)
    least_noise = _LEAST_NOISE * np.mean(moves**2) * count
    noise = max(np.mean((moves @ mean) ** 2), least_noise)

    for _ in range(_ROUNDS):
        root = _covariance_root(moves * np.sqrt(trust / noise)[:, None], precision)
        mean = root.T @ (root @ (pull + _BUDGET_PRECISION * count))
        variance = (root**2).sum(axis=0)

        errors, doubt = moves @ mean, ((moves @ root.T) ** 2).sum(axis=1)
        leverage = doubt * trust / noise
        freedom = max(clarity @ (1 - leverage), 1.0)
        noise = max((clarity * trust) @ errors**2 / freedom, least_noise)
        # A day with unknown changes is noisier by what those stocks may have done.
        clarity = noise / (noise + unknown @ (squares * (mean / count) ** 2))
        trust = clarity * (_FREEDOM + 1) / (_FREEDOM + clarity * (errors**2 + doubt) / noise)

        # What the data and the other weights say of each weight, without its own stand-in.
        rest = np.maximum(1 / variance - precision, 1e-8), mean / variance - pull
        logs, mass = _with_true_prior(*rest, centre, spread)
        first, scatter = _moments(np.exp(logs), mass)
        # No stand-in is centred below zero, or twin share classes would push each other apart.
        matched = np.maximum(1 / scatter, rest[1] / first) - rest[0]
        matched = np.maximum(matched, _LEAST_PRECISION / (first**2 + scatter))
        precision += _DAMPING * (matched - precision)
        pull += _DAMPING * (first * (matched + rest[0]) - rest[1] - pull)
        centre, spread = _refitted_prior(*_moments(logs, mass), wildness)

    weights = np.maximum(mean, 0.0)
    left_out = errors / np.maximum(1 - leverage, 1e-3)  # each day's error, had it not been fitted
    return weights / weights.sum(), float(left_out @ left_out / len(changes))


def usual_sizes(sizes: Array) -> Array:
    """Each column's mean without its NaNs; for one with hardly a number, the usual column's."""
    known = np.sum(~np.isnan(sizes), axis=0)
    means, is_sure = np.nansum(sizes, axis=0) / np.maximum(known, 1), known >= _FEWEST_DAYS
    return np.where(is_sure, means, np.median(means[is_sure]) if is_sure.any() else 1.0)


def _covariance_root(moves: Array, precision: Array) -> Array:
    """A matrix R such that R'R is the covariance of the weights."""
    total = moves.T @ moves + _BUDGET_PRECISION
    total[np.diag_indices_from(total)] = (1 + 1e-12) * total.diagonal() + precision
    return lapack.dtrtri(np.linalg.cholesky(total), lower=True)[0]


def _with_true_prior(
    precision: Array, pull: Array, centre: Array, spread: float
) -> tuple[Array, Array]:
    """For each weight, a grid of its logarithm, and the posterior probabilities on that grid."""
    peak, reach = pull / precision, _REACH / np.sqrt(precision)
    high = np.minimum(np.maximum(peak, 0) + reach, len(peak) + 1)
    low = np.clip(peak - reach, _DEPTH * high, (1 - 1e-9) * high)
    logs = np.log(low)[:, None] + np.log(high / low)[:, None] * _GRID
    surprise = precision[:, None] * (np.exp(logs) - peak[:, None]) ** 2
    surprise += ((logs - centre[:, None]) / spread) ** 2
    mass = np.exp((surprise.min(axis=1, keepdims=True) - surprise) / 2)
    return logs, mass / mass.sum(axis=1, keepdims=True)


def _moments(values: Array, mass: Array) -> tuple[Array, Array]:
    mean = (mass * values).sum(axis=1)
    return mean, np.maximum((mass * (values - mean[:, None]) ** 2).sum(axis=1), 1e-16)


def _refitted_prior(logs: Array, scatter: Array, wildness: Array) -> tuple[Array, float]:
    """The centre and the spread of the log weights, by regression on the stocks' wildness."""
    slope = (_USUAL_SLOPE - logs @ wildness) / (1 + wildness @ wildness)
    centre = logs.mean() - slope * wildness
    squares = np.sum((logs - centre) ** 2 + scatter) + _USUAL_SPREAD**2
    return centre, float(np.sqrt(squares / (len(logs) + 1)))
