"""The GARCH and GJR log-likelihood under normal or t errors, with its first two derivatives.

A point holds ``mu, phi, omega, up, down, beta, 1/nu, slack``. ``up``, ``down``, ``beta`` and
``slack`` are non-negative and sum to one, which is the stationarity constraint. GARCH has
``alpha = up``. GJR weighs a rise by ``2 up`` and a fall by ``2 down``. ``1/nu = 0`` is the normal.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from cvarhedge.risk import Array

MU, PHI, OMEGA, UP, DOWN, BETA, TAIL, SLACK = range(8)
SIZE = 8

# Sums may be reordered, so that they use vector instructions; NaN and infinity keep their meaning.
kernel = njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp", "nsz"})


class Window(NamedTuple):
    """One window of returns, scaled to unit variance, and room to work in."""

    returns: Array
    regressors: Array  # two rows: ones, and the day before's return
    initial: float
    asymmetric: bool
    shocks: Array
    variance: Array
    tail_terms: Array
    slopes: Array  # of each day's variance, a row per coordinate up to BETA
    partials: Array  # eight rows of scratch


@kernel
def loglikelihood(point: Array, window: Window) -> float:
    """The log-likelihood. Leaves the shocks and variances in ``window`` for ``derivatives``."""
    shocks, variance, terms = window.shocks, window.variance, window.tail_terms
    returns, before = window.returns, window.regressors[1]
    days, mu, phi, omega, beta = len(shocks), point[MU], point[PHI], point[OMEGA], point[BETA]
    rise, fall = shock_weights(point, window.asymmetric)
    for t in range(days):
        shock = returns[t] - mu - phi * before[t]
        shocks[t] = shock
        terms[t] = omega + (fall if shock < 0 else rise) * shock * shock
    level = omega + (point[UP] + point[DOWN] + beta) * window.initial
    for t in range(days):
        variance[t] = level
        level = terms[t] + beta * level

    tail = point[TAIL]
    offset, scale = (1.0, tail / (1 - 2 * tail)) if tail else (0.0, 1.0)
    for t in range(days):
        terms[t] = offset + scale * shocks[t] * shocks[t] / variance[t]
    if not tail:
        return -(days * math.log(2 * math.pi) + _sum_of_logs(variance) + terms.sum()) / 2
    misfit = (1 + tail) / tail * _sum_of_logs(terms)
    return days * _log_peak(tail) - (_sum_of_logs(variance) + misfit) / 2


@kernel
def derivatives(point: Array, window: Window, free: Array, gradient: Array, hessian: Array) -> None:
    """Fill in the ``free`` derivatives at the point last given to ``loglikelihood``.

    Second derivatives of the variance recursion are never formed. One backward pass gives the
    worth of each day's variance to all later days, and that weighs the recursion's own curvature.
    """
    shocks, slopes, partials = window.shocks, window.slopes, window.partials
    by_h, by_e, by_hh, by_he = partials[0], partials[1], partials[2], partials[3]
    by_ee, by_h_tail, by_e_tail, worth = partials[4], partials[5], partials[6], partials[7]
    gradient.fill(0.0)
    hessian.fill(0.0)
    _variance_slopes(point, window)
    gradient[TAIL], hessian[TAIL, TAIL] = _density_partials(point[TAIL], window)

    later, beta = 0.0, point[BETA]
    for t in range(len(shocks) - 1, -1, -1):
        worth[t] = later  # of the next day's variance
        later = by_h[t] + beta * later
    rise, fall = shock_weights(point, window.asymmetric)
    for t in range(len(shocks)):
        by_ee[t] += 2 * worth[t] * (fall if shocks[t] < 0 else rise)

    ones = window.regressors[0]
    for i in range(BETA + 1):
        if not free[i]:
            continue
        slope = slopes[i]
        gradient[i] += _dot(by_h, slope, ones)
        hessian[TAIL, i] += _dot(by_h_tail, slope, ones)
        hessian[BETA, i] += _dot(worth, slope, ones) * (2 if i == BETA else 1)
        for j in range(i + 1):
            if free[j]:
                hessian[i, j] += _dot(by_hh, slope, slopes[j])
        for j in range(PHI + 1):
            if free[j]:
                cross = _dot(by_he, slope, window.regressors[j])
                hessian[max(i, j), min(i, j)] -= cross * (2 if i == j else 1)
    for j in range(PHI + 1):
        if free[j]:
            regressor = window.regressors[j]
            gradient[j] -= _dot(by_e, regressor, ones)
            hessian[TAIL, j] -= _dot(by_e_tail, regressor, ones)
            for i in range(j + 1):
                hessian[j, i] += _dot(by_ee, regressor, window.regressors[i])
            both, falls = 0.0, 0.0
            for t in range(len(shocks)):
                both += worth[t] * regressor[t] * shocks[t]
                falls += worth[t] * regressor[t] * (shocks[t] if shocks[t] < 0 else 0.0)
            hessian[UP, j] -= 4 * (both - falls) if window.asymmetric else 2 * both
            hessian[DOWN, j] -= 4 * falls if window.asymmetric else 0.0
    for i in range(SIZE):
        for j in range(i):
            hessian[j, i] = hessian[i, j]


@kernel
def shock_weights(point: Array, asymmetric: bool) -> tuple[float, float]:
    """What a squared rise, and a squared fall, add to the next day's variance."""
    return (2 * point[UP], 2 * point[DOWN]) if asymmetric else (point[UP], point[UP])


@kernel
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


@kernel
def _density_partials(tail: float, window: Window) -> tuple[float, float]:
    """Store each day's partials in its variance h and shock e; return the two in 1/nu alone."""
    shocks, variance, partials = window.shocks, window.variance, window.partials
    by_h, by_e, by_hh, by_he = partials[0], partials[1], partials[2], partials[3]
    by_ee, by_h_tail, by_e_tail = partials[4], partials[5], partials[6]
    days, body = len(shocks), 1 - 2 * tail
    first = second = 0.0
    for t in range(days):
        precision = 1 / variance[t]
        pull = shocks[t] * precision
        square = shocks[t] * pull
        shrink = 1 / (body + tail * square)
        weight = (1 + tail) * shrink  # how much the day counts: less in a fat tail
        marginal = weight * body * shrink
        weight_by_tail = shrink * shrink * (3 - square)
        by_h[t] = precision * (weight * square - 1) / 2
        by_e[t] = -weight * pull
        by_hh[t] = precision * precision * (1 - (weight + marginal) * square) / 2
        by_he[t] = marginal * pull * precision
        by_ee[t] = precision * (weight - 2 * marginal)
        by_h_tail[t] = precision * square * weight_by_tail / 2
        by_e_tail[t] = -pull * weight_by_tail
        first += square * shrink / body
        second += square * shrink / body * (2 / body - (square - 2) * shrink)
    if not tail:
        return 0.0, 0.0
    logs, power = _sum_of_logs(window.tail_terms), (1 + tail) / (2 * tail)
    # The normalising constant is one smooth number: differences stand in for digamma.
    step = 2e-5
    below, at, above = _log_peak(tail - step), _log_peak(tail), _log_peak(tail + step)
    return (
        days * (above - below) / (2 * step) + logs / (2 * tail**2) - power * first,
        days * (above - 2 * at + below) / step**2
        + (first - logs / tail) / tail**2
        - power * second,
    )


@kernel
def _log_peak(tail: float) -> float:
    nu = 1 / tail
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(math.pi * (nu - 2)) / 2


@kernel
def _sum_of_logs(values: Array) -> float:
    """One logarithm per 16 values: few enough that their product stays in range."""
    total, whole = 0.0, len(values) // 16
    for block in range(whole):
        product = 1.0
        for t in range(16):
            product *= values[np.uint64(16 * block + t)]
        total += math.log(product)
    for t in range(16 * whole, len(values)):
        total += math.log(values[t])
    return total


@kernel
def _dot(first: Array, second: Array, third: Array) -> float:
    total = 0.0
    for t in range(len(first)):
        total += first[t] * second[t] * third[t]
    return total
