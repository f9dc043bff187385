"""The mixture of each expiry: one small quadratic program, above the expiry before it.

All expiries share one grid of means. The unknowns are how much a call on the bare means gains,
at each node, over the previous expiry. That keeps mass and mean at one, and with gains and weights
that are not negative, and widths that grow, no butterfly or calendar spread is ever negative.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from cvarhedge.market.black import black, outer_sign
from cvarhedge.market.mixture import Mixture
from cvarhedge.risk import Array

_WIDTH = 0.22  # of each lognormal, in at-the-money deviations
_STEP = 0.07  # between far means, as a share of their distance from the forward
_REACH = 8.0  # deviations that the means span, at least
_SMOOTHING = 3.0
_TURNS = 10
_WILD = 6.0  # half spreads from the fit, and usual misses, beyond which a quote is left out


class Smile(NamedTuple):
    """One expiry's quotes, as undiscounted shares of the forward. ``noise`` is the half spread.

    ``lean`` is how many half spreads the value lies above the middle; NaN where the noise is a
    guess. ``unbid`` is the moneyness of options with only ``asks``, which keep the wings down.
    """

    moneyness: Array
    time_value: Array
    noise: Array
    lean: Array
    deviation: float
    unbid: Array
    asks: Array


def fit_smiles(smiles: list[Smile]) -> list[tuple[Mixture, NDArray[np.bool_]]]:
    """For each expiry, earliest first: its law, and which of its quotes were left out as wild."""
    # A width may not shrink, so one expiry that is quoted too high must not set it for the rest.
    deviations = np.minimum.accumulate([smile.deviation for smile in smiles][::-1])[::-1]
    smiles = [*accumulate(smiles[::-1], _capped)][::-1]
    spans = np.array([_span(smile) for smile in smiles])
    lows, highs = np.minimum.accumulate(spans[:, 0]), np.maximum.accumulate(spans[:, 1])
    core = _WIDTH * max(deviations[0], deviations[-1] / 200) / _STEP

    def node(log_mean: float) -> int:
        return int(np.sign(log_mean) * (np.arcsinh(abs(log_mean) / core) / _STEP + 2))

    first = node(lows[-1])
    nodes = np.arange(first, node(highs[-1]) + 1)
    means, weights, fits = np.exp(core * np.sinh(_STEP * nodes)), 1.0 * (nodes == 0), []
    for smile, deviation, low, high in zip(smiles, deviations, lows, highs, strict=True):
        used, weights = slice(node(low) - first, node(high) - first + 1), weights.copy()
        weights[used], wild = _fit(smile, Mixture(means[used], weights[used], _WIDTH * deviation))
        fits.append((Mixture(means, weights, float(_WIDTH * deviation)), wild))
    return fits


def _capped(later: Smile, smile: Smile) -> Smile:
    """Past its own quotes, a smile must leave room under the later expiries' asks."""
    strikes = np.concatenate([later.moneyness, later.unbid])
    asks = np.concatenate([later.time_value + later.noise, later.asks])
    reach = np.exp(2 * smile.deviation)
    low, high = min(smile.moneyness[0], 1 / reach), max(smile.moneyness[-1], reach)
    beyond = np.flatnonzero((strikes < low) | (strikes > high))
    beyond = beyond[np.argsort(strikes[beyond])][:: len(beyond) // 60 + 1]
    return smile._replace(
        unbid=np.append(smile.unbid, strikes[beyond]), asks=np.append(smile.asks, asks[beyond])
    )


def _span(smile: Smile) -> tuple[float, float]:
    logs, reach = np.log(smile.moneyness), _REACH * smile.deviation
    low, high = min(1.3 * logs.min(), -reach), max(1.2 * logs.max(), 0.7 * reach)
    return max(low, -8.0, -10 * reach), min(high, 4.0, 10 * reach)


def _fit(smile: Smile, before: Mixture) -> tuple[Array, NDArray[np.bool_]]:
    means, strikes = before.means, smile.moneyness[:, None]
    prices = black(outer_sign(strikes), means, strikes, before.width)
    spreading = np.diff(np.diff(np.eye(len(means)), axis=0) / np.diff(means)[:, None], axis=0).T
    spreading /= np.abs(spreading).max(axis=0)
    unbid = smile.unbid[:, None]
    wings = black(outer_sign(unbid), means, unbid, before.width) / smile.asks[:, None]
    rough = np.vstack([_roughness(means, smile.deviation), wings])
    rules = np.vstack([np.eye(len(means) - 2), spreading])
    floors = np.concatenate([np.zeros(len(means) - 2), -before.weights])
    misfit = prices @ spreading, smile.time_value - prices @ before.weights
    quoted = np.column_stack(misfit) / smile.noise[:, None]
    smooth = np.column_stack([rough @ spreading, -rough @ before.weights])

    gains, wild = np.zeros(len(means) - 2), np.zeros(len(strikes), dtype=bool)
    push, trust = np.ones(len(strikes)), np.ones(len(strikes))
    for turn in range(_TURNS):
        with suppress(RuntimeError):  # the last answer stands, and it is free of arbitrage too
            rows = np.vstack([quoted * (trust * push)[:, None], smooth])
            gains = _least_squares(rows, rules, floors)
        signed = quoted[:, :-1] @ gains - quoted[:, -1]
        # A stale quote misses alone, and is trusted less. Neighbours that miss alike pull harder.
        alone = np.abs(signed - _running_median(signed * smile.noise) / smile.noise)
        miss, trusted = np.abs(signed), trust
        wild = miss > _WILD * max(1.0, np.median(miss))
        stale = wild | (np.minimum(alone, miss) > 1.5)
        trust = np.where(stale, np.maximum(miss, 1) ** -1.5, 1.0)
        off_middle = np.where(stale, 0.0, np.abs(signed + smile.lean))
        if not (off_middle > 1).any() and np.allclose(trust, trusted, rtol=0.3):
            break
        push[(off_middle > 0.95) & (push < 15)] *= 1.7 if turn else 1.0
    return _exactly(before.weights + spreading @ gains, means), wild


def _roughness(means: Array, deviation: float) -> Array:
    """Rows that measure the bends of the weights, relative to a bell with fat tails."""
    z = np.log(means) / deviation + deviation / 2
    axis = np.arcsinh(z / 2) * 2  # so that far tails, which few quotes reach, bend at little cost
    usual = (1 + z**2 / 4) ** -2.5 * np.gradient(z) / np.maximum(means, 1) ** 2
    usual /= usual.sum()
    slopes = np.diff(np.diag(1 / usual), axis=0) / np.diff(axis)[:, None]
    bends = np.diff(slopes, axis=0) / np.gradient(axis)[1:-1, None]
    thin = np.diag(np.sqrt(1 / usual) * (0.01 + np.abs(axis) / 8))  # no mass without a quote
    return np.sqrt(_SMOOTHING) * np.vstack([np.sqrt(usual[1:-1, None]) * bends, thin])


def _running_median(values: Array) -> Array:
    """Of seven neighbours, mirrored at the ends. SciPy 1.15's median_filter corrupts memory."""
    return np.median(sliding_window_view(np.pad(values, 3, "reflect"), 7), axis=1)


def _least_squares(rows: Array, rules: Array, floors: Array) -> Array:
    """Minimise ``|rows @ [x, -1]|`` where ``rules @ x >= floors``, as Lawson and Hanson do."""
    factor = np.asarray(np.linalg.qr(rows, mode="r"))
    upper, target = factor[: rules.shape[1], :-1], factor[: rules.shape[1], -1]
    normals = solve_triangular(upper, rules.T, trans="T")
    dual = np.vstack([normals, floors - target @ normals]) / np.linalg.norm(normals, axis=0)
    size = max(dual[-1].max(), 1.0)
    dual[-1] /= size
    unit = np.eye(len(dual))[-1]
    residual = dual @ nnls(dual, unit, maxiter=30 * len(rules))[0] - unit
    if not residual[-1] < -1e-14:
        raise RuntimeError
    return solve_triangular(upper, target - size * residual[:-1] / residual[-1])


def _exactly(weights: Array, means: Array) -> Array:
    """Without the solver's rounding: no negative weight, and a mass and a mean of one."""
    weights = np.where(weights > 1e-13, weights, 0.0)
    weights /= weights.sum()
    away = means - weights @ means
    return weights * (1 + away * (1 - weights @ means) / (weights @ away**2 or 1.0))
