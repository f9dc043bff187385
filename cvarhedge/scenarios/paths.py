"""Paths on which each asset's variance reacts to its own shocks, within a bound.

Variance feeds on its own shocks, so two or three large residuals in a row can take a price to
millions of times today's. Such a path says nothing of the market, and swamps any mean.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numba import njit

from cvarhedge.errors import FitWarning, listing, warn
from cvarhedge.risk import Array
from cvarhedge.scenarios.dependence import Rows
from cvarhedge.volatility import VolatilityFit
from cvarhedge.volatility.recursions import NORMAL_MEAN_SIZE
from cvarhedge.volatility.spec import ALPHA, BETA, GAMMA, MU, OMEGA, PHI

LARGEST_RESIDUAL = 20  # the first move after a suspension can be thousands of sigmas
_CRASH = math.log(1.5)  # a rise of a half, or a fall of a third, in one day
_UNSEEN = 10  # times the history's largest move, and for EGARCH times the usual volatility


class Paths:
    """The recursions of some fits, from a first day's ``sigmas``: by default their forecasts."""

    def __init__(self, fits: Sequence[VolatilityFit], sigmas: Array | None = None) -> None:
        self.names = np.array([str(fit.returns.name) for fit in fits])
        self.count, self.bounded = 0, np.zeros(len(fits), dtype=np.int64)
        sigmas = np.array([fit.next_sigma for fit in fits]) if sigmas is None else sigmas
        histories = [fit.returns.to_numpy() for fit in fits]
        largest = np.array([np.abs(history).max() for history in histories])
        usual = np.maximum(sigmas, [history.std(ddof=1) for history in histories])
        egarch = [fit.model == "egarch" for fit in fits]
        self._table = np.column_stack(
            [
                [fit._row[[MU, PHI, OMEGA, ALPHA, GAMMA, BETA]] for fit in fits],
                [fit.next_mean for fit in fits],
                sigmas,
                np.clip(_CRASH, largest, _UNSEEN * largest),
                np.where(egarch, _UNSEEN * usual, np.inf),
            ]
        )

    def fill(self, logs: Array, residuals: Array, days: Rows) -> None:
        """Write the log returns so far of paths on ``days`` of ``residuals`` (asset by day)."""
        _walk(logs, residuals, days, self._table, self.bounded)
        self.count += len(logs)

    def warn_if_bounded(self) -> None:
        worst = np.argsort(-self.bounded, kind="stable")[: np.count_nonzero(self.bounded)]
        if len(worst):
            shares = (f"{self.names[at]} ({self.bounded[at]:,})" for at in worst)
            warn_of_bound(f"some of the {self.count:,} paths of {listing(shares, 5)}")


def warn_of_bound(where: str) -> None:
    warn(
        f"Simulated volatility ran away, and was bounded, on {where}. The far tail there rests on "
        "the bound, above all for a short position: compare with a historical model.",
        FitWarning,
    )


@njit(cache=True, error_model="numpy")
def _walk(logs: Array, residuals: Array, days: Rows, table: Array, bounded: Rows) -> None:
    count, horizon = days.shape
    by_step = days.T.copy()  # the paths are the inner loop, which the processor does side by side
    for asset in range(len(table)):
        mu, phi, omega, alpha, gamma, beta, first_mean, first_sigma, limit, ceiling = table[asset]
        mean, sigma = np.full(count, first_mean), np.full(count, first_sigma)
        level, highest = np.full(count, np.log(first_sigma)), np.log(ceiling)
        total, excess, shock = np.zeros(count), np.zeros(count), np.empty(count)
        for step in range(horizon):
            for path in range(count):
                shock[path] = residuals[asset, by_step[step, path]]
            for path in range(count):
                free = sigma[path] * shock[path]
                shock[path] = min(max(free, -limit), limit)
                excess[path] += abs(free - shock[path])
                total[path] += mean[path] + shock[path]
                mean[path] = mu + phi * (mean[path] + shock[path])
            if logs.shape[1] > 1 or step == horizon - 1:
                for path in range(count):
                    logs[path, min(step, logs.shape[1] - 1), asset] = total[path]
            if step == horizon - 1:
                break
            if ceiling == np.inf:  # only EGARCH has one
                for path in range(count):
                    news = (alpha + gamma * (shock[path] < 0)) * shock[path] ** 2
                    sigma[path] = math.sqrt(omega + news + beta * sigma[path] ** 2)
                continue
            for path in range(count):
                z = shock[path] / sigma[path]
                news = alpha * (abs(z) - NORMAL_MEAN_SIZE) + gamma * z
                free = (omega + news) / 2 + beta * level[path]
                level[path] = min(free, highest)
                excess[path] += free - level[path]
            for path in range(count):
                sigma[path] = math.exp(level[path])
        bounded[asset] += np.count_nonzero(excess)
