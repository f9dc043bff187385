"""The coordinates of a fit, and the window of returns that the compiled likelihood works on.

A point holds ``mu, phi, omega, up, down, beta, 1/nu, skew, slack``; ``1/nu = 0`` is the normal.
In GARCH and GJR, ``up``, ``down``, ``beta`` and ``slack`` are non-negative and sum to one, which is
the stationarity constraint. GARCH has ``alpha = up``. GJR weighs a rise by ``2 up`` and a fall by
``2 down``. EGARCH has ``alpha = up`` and ``gamma = down``, and no slack.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numba.extending import register_jitable

from cvarhedge.risk import Array
from cvarhedge.volatility.laws import FEWEST_DEGREES, MOST_DEGREES
from cvarhedge.volatility.spec import Spec

MU, PHI, OMEGA, UP, DOWN, BETA, TAIL, SKEW, SLACK = range(9)
SIZE = 9
# The rows of a window's partials. H is the day's variance, or in EGARCH its logarithm; E its shock.
H, E, HH, HE, EE, H_TAIL, H_SKEW, E_TAIL, E_SKEW, WORTH = range(10)

# Sums may be reordered, so that they use vector instructions; NaN and infinity keep their meaning.
_FAST = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS = {"error_model": "numpy", "fastmath": _FAST, "no_cfunc_wrapper": True}
# The first fit waits for numba, which compiles a function again in each caller and each wrapper.
kernel = njit(cache=True, **_OPTIONS)  # for what Python calls
inner = register_jitable(**_OPTIONS)  # for what only compiled code calls
inlined = njit(inline="always", **_OPTIONS)  # spares a round, in a function's only caller


class Window(NamedTuple):
    """One window of returns, scaled to unit variance, the model's kind, and room to work in."""

    returns: Array
    regressors: Array  # two rows: ones, and the day before's return
    initial: float
    asymmetric: bool
    logarithmic: bool
    skewed: bool
    bounds: Array  # two rows: lower and upper
    shocks: Array
    variance: Array
    levels: Array  # in EGARCH, the variance's logarithm
    errors: Array  # in EGARCH and under the skewed t, the shock over its volatility
    tail_terms: Array
    slopes: Array  # of each day's H, a row per coordinate up to BETA
    partials: Array  # of each day's log-density

    @classmethod
    def blank(cls, days: int, model: Spec) -> Window:
        logarithmic, far = model.model == "egarch", math.log(1e4)
        bounds = np.tile([[-np.inf], [np.inf]], SIZE)  # arch's, for returns of unit variance
        bounds[:, OMEGA] = (-far, far) if logarithmic else (1e-8, 10)
        bounds[0, [BETA] if logarithmic else [UP, DOWN, BETA, SLACK]] = 0
        bounds[1, BETA] = 1 if logarithmic else np.inf
        bounds[:, TAIL] = 1 / MOST_DEGREES.get(model.dist, np.inf), 1 / FEWEST_DEGREES
        bounds[:, SKEW] = -0.999, 0.999
        kind = model.model != "garch", logarithmic, model.dist == "skewt"
        work = *np.zeros((5, days)), np.zeros((BETA + 1, days)), np.zeros((WORTH + 1, days))
        return cls(np.zeros(days), np.ones((2, days)), 1.0, *kind, bounds, *work)


@inner
def sum_of_logs(values: Array) -> float:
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


@inner
def dot(first: Array, second: Array, third: Array) -> float:
    total = 0.0
    for t in range(len(first)):
        total += first[t] * second[t] * third[t]
    return total
