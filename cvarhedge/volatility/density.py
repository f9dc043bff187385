"""The log-density of a window's shocks, given their variances, with its first two derivatives."""

from __future__ import annotations

import math

from cvarhedge.risk import Array
from cvarhedge.volatility.window import (
    E_SKEW,
    E_TAIL,
    EE,
    H_SKEW,
    H_TAIL,
    HE,
    HH,
    SKEW,
    TAIL,
    E,
    H,
    Window,
    inlined,
    inner,
    sum_of_logs,
)

_STEP = 2e-5
# A day's skewed-t log-density is PEAK - log(h) / 2 - POWER log(1 + y^2), where y is SLOPE z + SHIFT
# on each side of the mode. These six numbers depend on the law's shape alone.
_PEAK, _POWER, _LEFT_SLOPE, _LEFT_SHIFT, _RIGHT_SLOPE, _RIGHT_SHIFT = range(6)
Law = tuple[float, float, float, float, float, float]


@inner
def log_density(point: Array, window: Window) -> float:
    """The sum over the window's days."""
    shocks, variance, terms = window.shocks, window.variance, window.tail_terms
    days, tail, spread = len(shocks), point[TAIL], sum_of_logs(variance)
    if window.skewed:
        law, errors = _skewed_law(tail, point[SKEW]), window.errors
        if not window.logarithmic:
            for t in range(days):
                errors[t] = shocks[t] / math.sqrt(variance[t])
        for t in range(days):
            left = law[_LEFT_SLOPE] * errors[t] + law[_LEFT_SHIFT]
            right = law[_RIGHT_SLOPE] * errors[t] + law[_RIGHT_SHIFT]
            terms[t] = 1 + (left * left if left < 0 else right * right)
        return days * law[_PEAK] - spread / 2 - law[_POWER] * sum_of_logs(terms)
    offset, scale = (1.0, tail / (1 - 2 * tail)) if tail else (0.0, 1.0)
    for t in range(days):
        terms[t] = offset + scale * shocks[t] * shocks[t] / variance[t]
    if not tail:
        return -(days * math.log(2 * math.pi) + spread + terms.sum()) / 2
    return days * _log_peak(tail) - (spread + (1 + tail) / tail * sum_of_logs(terms)) / 2


@inlined
def density_partials(point: Array, window: Window, gradient: Array, hessian: Array) -> None:
    """Store each day's partials in its variance and shock, and fill in those in the shape alone."""
    if window.skewed:
        _skewed_partials(point[TAIL], point[SKEW], window, gradient, hessian)
    else:
        gradient[TAIL], hessian[TAIL, TAIL] = _symmetric_partials(point[TAIL], window)


@inner
def _symmetric_partials(tail: float, window: Window) -> tuple[float, float]:
    """Store each day's partials; return the two in 1/nu alone."""
    shocks, variance, partials = window.shocks, window.variance, window.partials
    by_h, by_e, by_hh, by_he = partials[H], partials[E], partials[HH], partials[HE]
    by_ee, by_h_tail, by_e_tail = partials[EE], partials[H_TAIL], partials[E_TAIL]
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
    logs, power = sum_of_logs(window.tail_terms), (1 + tail) / (2 * tail)
    # The normalising constant is one smooth number: differences stand in for digamma.
    step = _STEP
    below, at, above = _log_peak(tail - step), _log_peak(tail), _log_peak(tail + step)
    return (
        days * (above - below) / (2 * step) + logs / (2 * tail**2) - power * first,
        days * (above - 2 * at + below) / step**2
        + (first - logs / tail) / tail**2
        - power * second,
    )


@inner
def _log_peak(tail: float) -> float:
    nu = 1 / tail
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(math.pi * (nu - 2)) / 2


@inner
def _skewed_partials(
    tail: float, skew: float, window: Window, gradient: Array, hessian: Array
) -> None:
    """In the names here, ``a`` is a derivative in 1/nu and ``b`` one in the skew."""
    law, law_a, law_b, law_aa, law_ab, law_bb = _skewed_law_derivatives(tail, skew)
    errors, variance, terms, by = window.errors, window.variance, window.tail_terms, window.partials
    power, power_a, days = law[_POWER], law_a[_POWER], len(errors)
    sum_a = sum_b = sum_aa = sum_ab = sum_bb = 0.0
    for t in range(days):
        z = errors[t]
        is_left = law[_LEFT_SLOPE] * z + law[_LEFT_SHIFT] < 0
        slope, y = _line(law, z, is_left)
        slope_a, y_a = _line(law_a, z, is_left)
        slope_b, y_b = _line(law_b, z, is_left)
        shrink = 1 / terms[t]
        rise, bend = 2 * y * shrink, 2 * (1 - y * y) * shrink * shrink  # of log(1 + y^2)
        sum_a += rise * y_a
        sum_b += rise * y_b
        sum_aa += bend * y_a * y_a + rise * _line(law_aa, z, is_left)[1]
        sum_ab += bend * y_a * y_b + rise * _line(law_ab, z, is_left)[1]
        sum_bb += bend * y_b * y_b + rise * _line(law_bb, z, is_left)[1]
        by[E, t], by[EE, t] = -power * rise * slope, -power * bend * slope * slope
        by[E_TAIL, t] = -power_a * rise * slope - power * (bend * slope * y_a + rise * slope_a)
        by[E_SKEW, t] = -power * (bend * slope * y_b + rise * slope_b)
    for t in range(days):  # so far these are partials in z, which is e / sqrt(h)
        z, by_z, by_zz, precision = errors[t], by[E, t], by[EE, t], 1 / variance[t]
        z_by_e, z_by_h = math.sqrt(precision), -z * precision / 2
        by[H, t] = by_z * z_by_h - precision / 2
        by[HH, t] = precision * precision * (2 + z * (3 * by_z + z * by_zz)) / 4
        by[HE, t] = -z_by_e * precision * (by_z + z * by_zz) / 2
        by[E, t], by[EE, t] = by_z * z_by_e, by_zz * precision
        by[H_TAIL, t], by[H_SKEW, t] = by[E_TAIL, t] * z_by_h, by[E_SKEW, t] * z_by_h
        by[E_TAIL, t] *= z_by_e
        by[E_SKEW, t] *= z_by_e
    logs = sum_of_logs(terms)
    gradient[TAIL] = days * law_a[_PEAK] - power_a * logs - power * sum_a
    gradient[SKEW] = days * law_b[_PEAK] - power * sum_b
    hessian[TAIL, TAIL] = (
        days * law_aa[_PEAK] - law_aa[_POWER] * logs - 2 * power_a * sum_a - power * sum_aa
    )
    hessian[SKEW, TAIL] = days * law_ab[_PEAK] - power_a * sum_b - power * sum_ab
    hessian[SKEW, SKEW] = days * law_bb[_PEAK] - power * sum_bb


@inner
def _line(law: Law, z: float, is_left: bool) -> tuple[float, float]:
    """The slope on one side of the mode, and the line's value at ``z``."""
    slope = law[_LEFT_SLOPE] if is_left else law[_RIGHT_SLOPE]
    return slope, slope * z + (law[_LEFT_SHIFT] if is_left else law[_RIGHT_SHIFT])


@inner
def _skewed_law(tail: float, skew: float) -> Law:
    """Hansen's constants."""
    peak, body = _log_peak(tail), 1 - 2 * tail
    shift = 4 * skew * math.exp(peak) * body / (1 - tail)
    slope = math.sqrt(1 + 3 * skew**2 - shift**2)
    left, right = math.sqrt(tail / body) / (1 - skew), math.sqrt(tail / body) / (1 + skew)
    power = (1 + tail) / (2 * tail)
    return peak + math.log(slope), power, slope * left, shift * left, slope * right, shift * right


@inner
def _skewed_law_derivatives(tail: float, skew: float) -> tuple[Law, Law, Law, Law, Law, Law]:
    """The constants, then their central differences: in 1/nu, in the skew, and the three second."""
    a, b = _STEP * min(10 * tail, 1.0), 5 * _STEP
    at = _skewed_law(tail, skew)
    fatter, thinner = _skewed_law(tail + a, skew), _skewed_law(tail - a, skew)
    above, below = _skewed_law(tail, skew + b), _skewed_law(tail, skew - b)
    by_a, by_b = _slope(fatter, thinner, 2 * a), _slope(above, below, 2 * b)
    by_a_above = _slope(_skewed_law(tail + a, skew + b), _skewed_law(tail - a, skew + b), 2 * a)
    by_a_below = _slope(_skewed_law(tail + a, skew - b), _skewed_law(tail - a, skew - b), 2 * a)
    by_aa = _slope(_slope(fatter, at, a), _slope(at, thinner, a), a)
    by_bb = _slope(_slope(above, at, b), _slope(at, below, b), b)
    return at, by_a, by_b, by_aa, _slope(by_a_above, by_a_below, 2 * b), by_bb


@inner
def _slope(end: Law, start: Law, step: float) -> Law:
    return (
        (end[0] - start[0]) / step,
        (end[1] - start[1]) / step,
        (end[2] - start[2]) / step,
        (end[3] - start[3]) / step,
        (end[4] - start[4]) / step,
        (end[5] - start[5]) / step,
    )
