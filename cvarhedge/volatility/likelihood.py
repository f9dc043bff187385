"""The GARCH, GJR and EGARCH log-likelihood, with its first two derivatives.

Second derivatives of the variance recursion are never formed. One backward pass gives the worth of
each day's variance to all later days, and that weighs the recursion's own curvature.
"""

from __future__ import annotations

import math

from cvarhedge.risk import Array
from cvarhedge.volatility.density import density_partials, log_density
from cvarhedge.volatility.recursions import LOG_RANGE, NORMAL_MEAN_SIZE
from cvarhedge.volatility.window import (
    BETA,
    DOWN,
    E_TAIL,
    EE,
    H_SKEW,
    H_TAIL,
    HE,
    HH,
    MU,
    OMEGA,
    PHI,
    SIZE,
    SKEW,
    TAIL,
    UP,
    WORTH,
    E,
    H,
    Window,
    dot,
    inner,
    kernel,
)


@kernel
def loglikelihood(point: Array, window: Window) -> float:
    """The log-likelihood. Leaves the shocks and variances in ``window`` for ``derivatives``."""
    returns, before, mu, phi = window.returns, window.regressors[1], point[MU], point[PHI]
    for t in range(len(returns)):
        window.shocks[t] = returns[t] - mu - phi * before[t]
    if not window.logarithmic:
        _run_variance(point, window)
    elif not _run_logarithm(point, window):
        return -math.inf
    return log_density(point, window)


@kernel
def derivatives(point: Array, window: Window, free: Array, gradient: Array, hessian: Array) -> None:
    """Fill in the ``free`` derivatives at the point last given to ``loglikelihood``."""
    slopes, by, ones = window.slopes, window.partials, window.regressors[0]
    gradient.fill(0.0)
    hessian.fill(0.0)
    density_partials(point, window, gradient, hessian)
    if window.logarithmic:
        _logarithm_slopes(point, window)
        _logarithm_curvature(point, window, free, hessian)
    else:
        _variance_slopes(point, window)
        _variance_curvature(point, window, free, hessian)
    for i in range(BETA + 1):
        if not free[i]:
            continue
        slope = slopes[i]
        gradient[i] += dot(by[H], slope, ones)
        hessian[BETA, i] += dot(by[WORTH], slope, ones) * (2 if i == BETA else 1)
        for shape in range(TAIL, SKEW + 1):
            if free[shape]:
                hessian[shape, i] += dot(by[H_TAIL + shape - TAIL], slope, ones)
                if i <= PHI:
                    hessian[shape, i] -= dot(by[E_TAIL + shape - TAIL], window.regressors[i], ones)
        for j in range(i + 1):
            if free[j]:
                hessian[i, j] += dot(by[HH], slope, slopes[j])
        for j in range(PHI + 1):
            if free[j]:
                _add(hessian, i, j, -dot(by[HE], slope, window.regressors[j]))
        if i <= PHI:
            gradient[i] -= dot(by[E], window.regressors[i], ones)
            for j in range(i + 1):
                hessian[i, j] += dot(by[EE], window.regressors[i], window.regressors[j])
    for i in range(SIZE):
        for j in range(i):
            hessian[j, i] = hessian[i, j]


@inner
def _add(hessian: Array, i: int, j: int, cross: float) -> None:
    """A cross term and its mirror image, in the lower triangle."""
    hessian[max(i, j), min(i, j)] += cross * (2 if i == j else 1)


@inner
def _run_variance(point: Array, window: Window) -> None:
    shocks, variance, terms = window.shocks, window.variance, window.tail_terms
    omega, beta = point[OMEGA], point[BETA]
    rise, fall = shock_weights(point, window.asymmetric)
    for t in range(len(shocks)):
        terms[t] = omega + (fall if shocks[t] < 0 else rise) * shocks[t] * shocks[t]
    level = omega + (point[UP] + point[DOWN] + beta) * window.initial
    for t in range(len(shocks)):
        variance[t] = level
        level = terms[t] + beta * level


@inner
def shock_weights(point: Array, asymmetric: bool) -> tuple[float, float]:
    """What a squared rise, and a squared fall, add to the next day's variance."""
    return (2 * point[UP], 2 * point[DOWN]) if asymmetric else (point[UP], point[UP])


@inner
def _variance_slopes(point: Array, window: Window) -> None:
    shocks, variance, slopes = window.shocks, window.variance, window.slopes
    before, beta = window.regressors[1], point[BETA]
    rise, fall = shock_weights(point, window.asymmetric)
    rise_in_up, fall_in_up = (2.0, 0.0) if window.asymmetric else (1.0, 1.0)
    by_mu, by_phi, by_omega = 0.0, 0.0, 1.0
    by_up = by_down = by_beta = window.initial
    for t in range(len(shocks)):
        slopes[MU, t], slopes[PHI, t], slopes[OMEGA, t] = by_mu, by_phi, by_omega
        slopes[UP, t], slopes[DOWN, t], slopes[BETA, t] = by_up, by_down, by_beta
        # Signs are a coin toss, so a branch here would be mispredicted on every other day.
        size = abs(shocks[t])
        gain, drop = (shocks[t] + size) / 2, (shocks[t] - size) / 2
        push = -2 * (rise * gain + fall * drop)
        by_mu = push + beta * by_mu
        by_phi = push * before[t] + beta * by_phi
        by_omega = 1 + beta * by_omega
        by_up = rise_in_up * gain * gain + fall_in_up * drop * drop + beta * by_up
        by_down = 2 * drop * drop + beta * by_down
        by_beta = variance[t] + beta * by_beta


@inner
def _variance_curvature(point: Array, window: Window, free: Array, hessian: Array) -> None:
    shocks, by, worth = window.shocks, window.partials, window.partials[WORTH]
    later, beta = 0.0, point[BETA]
    for t in range(len(shocks) - 1, -1, -1):
        worth[t] = later  # of the next day's variance
        later = by[H, t] + beta * later
    rise, fall = shock_weights(point, window.asymmetric)
    for t in range(len(shocks)):
        by[EE, t] += 2 * worth[t] * (fall if shocks[t] < 0 else rise)
    for j in range(PHI + 1):
        if free[j]:
            regressor, both, falls = window.regressors[j], 0.0, 0.0
            for t in range(len(shocks)):
                both += worth[t] * regressor[t] * shocks[t]
                falls += worth[t] * regressor[t] * (shocks[t] if shocks[t] < 0 else 0.0)
            hessian[UP, j] -= 4 * (both - falls) if window.asymmetric else 2 * both
            hessian[DOWN, j] -= 4 * falls if window.asymmetric else 0.0


@inner
def _run_logarithm(point: Array, window: Window) -> bool:
    """False if the variance runs away."""
    shocks, variance, levels, errors = window.shocks, window.variance, window.levels, window.errors
    alpha, gamma, beta = point[UP], point[DOWN], point[BETA]
    drift = point[OMEGA] - alpha * NORMAL_MEAN_SIZE
    level = point[OMEGA] + beta * math.log(window.initial)
    for t in range(len(shocks)):
        if not abs(level) < LOG_RANGE:
            return False
        shock, shrink = shocks[t], math.exp(-level / 2)
        levels[t], errors[t], variance[t] = level, shock * shrink, 1 / (shrink * shrink)
        level = drift + beta * level + (alpha * abs(shock) + gamma * shock) * shrink
    return True


@inner
def _logarithm_slopes(point: Array, window: Window) -> None:
    errors, slopes, before = window.errors, window.slopes, window.regressors[1]
    alpha, gamma, beta = point[UP], point[DOWN], point[BETA]
    by_mu = by_phi = by_up = by_down = 0.0
    by_omega, by_beta = 1.0, math.log(window.initial)
    for t in range(len(errors)):
        slopes[MU, t], slopes[PHI, t], slopes[OMEGA, t] = by_mu, by_phi, by_omega
        slopes[UP, t], slopes[DOWN, t], slopes[BETA, t] = by_up, by_down, by_beta
        z = errors[t]
        news = gamma + alpha * math.copysign(1.0, z)
        push, memory = -news / math.sqrt(window.variance[t]), beta - news * z / 2
        by_mu = push + memory * by_mu
        by_phi = push * before[t] + memory * by_phi
        by_omega = 1 + memory * by_omega
        by_up = abs(z) - NORMAL_MEAN_SIZE + memory * by_up
        by_down = z + memory * by_down
        by_beta = window.levels[t] + memory * by_beta


@inner
def _logarithm_curvature(point: Array, window: Window, free: Array, hessian: Array) -> None:
    """Also turns the partials in the variance into those in its logarithm."""
    errors, variance, by = window.errors, window.variance, window.partials
    alpha, gamma, beta, worth, days = point[UP], point[DOWN], point[BETA], by[WORTH], len(errors)
    for t in range(days):
        by[H, t] *= variance[t]
        by[HH, t] = by[HH, t] * variance[t] * variance[t] + by[H, t]
    for row in (HE, H_TAIL, H_SKEW):
        for t in range(days):
            by[row, t] *= variance[t]
    later = 0.0
    for t in range(days - 1, -1, -1):
        worth[t] = later
        later = by[H, t] + (beta - (alpha * abs(errors[t]) + gamma * errors[t]) / 2) * later
    # The next level holds (alpha sign(z) + gamma) z, and z moves with this level and the shock.
    signs, per_shock, ones = window.levels, window.tail_terms, window.regressors[0]
    for t in range(days):
        signs[t], per_shock[t] = math.copysign(1.0, errors[t]), worth[t] / math.sqrt(variance[t])
        by[HH, t] += worth[t] * (alpha * signs[t] + gamma) * errors[t] / 4
        by[HE, t] -= per_shock[t] * (alpha * signs[t] + gamma) / 2
    for j in range(PHI + 1):
        hessian[UP, j] -= dot(per_shock, window.regressors[j], signs)
        hessian[DOWN, j] -= dot(per_shock, window.regressors[j], ones)
    per_level = per_shock
    for t in range(days):
        per_level[t] = -worth[t] * errors[t] / 2
    for i in range(BETA + 1):
        if free[i]:
            _add(hessian, UP, i, dot(per_level, window.slopes[i], signs))
            _add(hessian, DOWN, i, dot(per_level, window.slopes[i], ones))
