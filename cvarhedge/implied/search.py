"""Least squares from many starts at once.

A chain has few quotes, so the cost of a fit is the number of calls into NumPy and not their size.
Levenberg-Marquardt therefore moves all the starts in step, for about the price of one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from cvarhedge.implied.law import Law
from cvarhedge.risk import Array

Residuals = Callable[[Array], Array]  # points in rows give pricing errors in rows

_STEPS = 80
_NUDGE = 1e-6  # of a coordinate, for derivatives
_SETTLED = 1e-9  # the share of the squared error that a full step could still remove
_EXACT = 1e-20  # a mean squared error, in units of the width, that is only rounding


@dataclass(frozen=True)
class Optimum:
    """The best law found, whether it is a minimum, and the coordinates that ended on the box."""

    law: Law
    converged: bool
    at_limit: tuple[str, ...]


def fit_law(family: type[Law], strikes: Array, puts: Array, width: float) -> Optimum:
    """The member of ``family`` nearest to the put prices, all in units of the forward."""

    def residuals(points: Array) -> Array:
        with np.errstate(all="ignore"):
            errors = (family.at(points.T[:, :, None], width).put(strikes) - puts) / width
        return np.where(np.isfinite(errors), errors, 1e3)  # no such law: turn back

    lower, upper = np.array(list(family.box.values())).T
    points, costs, settled = _descend(residuals, _spread_starts(family, residuals), lower, upper)
    best = int(np.argmin(costs))
    point, converged = points[best], bool(settled[best])
    if not converged:  # a long curved valley: a trust region finishes the one that matters
        polished = least_squares(
            lambda x: residuals(x[None])[0],
            point,
            lambda x: _linearise(residuals, x[None])[1][0].T,
            bounds=(lower, upper),
            ftol=_SETTLED,
            xtol=1e-10,
            gtol=1e-13,
            max_nfev=3000,
        )
        point, converged = polished.x, bool(polished.success)
    on_box = np.minimum(point - lower, upper - point) < 1e-4
    at_limit = tuple(name for name, stuck in zip(family.box, on_box, strict=True) if stuck)
    return Optimum(family.at(point, width), converged, at_limit)


def _spread_starts(family: type[Law], residuals: Residuals) -> Array:
    """The best point of each stretch of the grid, and the origin.

    The best points overall would crowd into one valley. The origin is the lognormal fit, so a
    family that contains the lognormal can never do worse than it.
    """
    grid = family.starts()
    costs = np.square(residuals(grid)).sum(axis=1)
    stretches = np.array_split(np.arange(len(grid)), family.searches)
    chosen = [rows[np.argmin(costs[rows])] for rows in stretches]
    return np.vstack([np.zeros(grid.shape[1]), grid[chosen]])


def _linearise(residuals: Residuals, points: Array) -> tuple[Array, Array]:
    """Errors (point, quote) and their derivatives (point, coordinate, quote)."""
    count, size = points.shape
    nudged = points[:, None, :] + _NUDGE * np.eye(size + 1, size, k=-1)
    errors = residuals(nudged.reshape(-1, size)).reshape(count, size + 1, -1)
    return errors[:, 0], (errors[:, 1:] - errors[:, :1]) / _NUDGE


def _descend(
    residuals: Residuals, points: Array, lower: Array, upper: Array
) -> tuple[Array, Array, np.ndarray]:
    """Follow every start downhill inside the box; return the points, costs and which are minima."""
    errors, slopes = _linearise(residuals, points)
    costs = np.square(errors).sum(axis=1)
    damping = np.full(len(points), 1e-2)
    settled = np.zeros(len(points), dtype=bool)
    moving = np.arange(len(points))
    identity = np.eye(points.shape[1])
    for step in range(_STEPS):
        here, cost = points[moving], costs[moving]
        gradient = slopes[moving] @ errors[moving][:, :, None]
        pinned = np.where(gradient[..., 0] > 0, here <= lower, here >= upper)[:, :, None]
        free, gradient = np.where(pinned, 0.0, slopes[moving]), np.where(pinned, 0.0, gradient)
        curvature = free @ free.transpose(0, 2, 1)
        ridge = (np.trace(curvature, axis1=1, axis2=2) + 1e-30)[:, None, None] * identity
        # Judge by the undamped step: a damped one is also short where progress is merely slow.
        gain = (gradient * np.linalg.solve(curvature + 1e-13 * ridge, gradient)).sum(axis=(1, 2))
        settled[moving] = gain <= _SETTLED * cost + _EXACT * errors.shape[1]
        move = np.linalg.solve(curvature + damping[moving, None, None] * ridge, gradient)[..., 0]
        trial = np.clip(here - move / np.abs(move).max(axis=1, initial=1.0)[:, None], lower, upper)

        new_errors, new_slopes = _linearise(residuals, trial)
        new_costs = np.square(new_errors).sum(axis=1)
        better = new_costs < cost
        moved = moving[better]
        points[moved], costs[moved] = trial[better], new_costs[better]
        errors[moved], slopes[moved] = new_errors[better], new_slopes[better]
        damping[moving] = np.maximum(damping[moving] * np.where(better, 0.2, 4.0), 1e-13)

        alive = ~settled[moving] & (damping[moving] < 1e4)
        if step >= 10:  # give up a start that even a full step would leave far behind the best
            alive &= cost - 4 * gain <= 1.5 * costs.min()
        if not (moving := moving[alive]).size:
            break
    return points, costs, settled
