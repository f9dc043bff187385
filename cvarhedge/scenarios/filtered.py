"""Filtered historical simulation: past shocks, replayed at today's volatility."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cvarhedge.checks import day_text
from cvarhedge.errors import FitWarning
from cvarhedge.risk import Array
from cvarhedge.scenarios.dependence import Rows, resampled
from cvarhedge.scenarios.model import ScenarioModel
from cvarhedge.scenarios.request import Draws, Request, chunks
from cvarhedge.volatility.spec import DAILY_DECAY

if TYPE_CHECKING:
    from cvarhedge.volatility import VolatilityFit

_LARGEST_RESIDUAL = 20


@dataclass(frozen=True)
class Filtered(ScenarioModel):
    """Fit a volatility ``model`` to each asset, then draw whole days of residuals."""

    model: str
    dist: str = "normal"
    mean: str | None = None
    decay: float | str = DAILY_DECAY

    def draw(self, request: Request) -> Draws:
        from cvarhedge.volatility import fit_volatility

        history = request.history()
        logs = request.allocate(history.shape[1])
        fits = [
            fit_volatility(column, self.model, dist=self.dist, mean=self.mean, decay=self.decay)
            for _, column in history.items()
        ]
        firsts = replay(fits, request, logs)
        lineage = resampled(len(logs), len(history), firsts if request.horizon == 1 else None)
        return Draws(logs, history.columns, lineage)


def replay(fits: Sequence[VolatilityFit], request: Request, logs: Array) -> Rows:
    """Fill ``logs`` with paths on which each asset's variance reacts to the shocks drawn for it."""
    shocks = np.column_stack([_unit_residuals(fit) for fit in fits])
    table = [fit.parameters for fit in fits]
    mu, phi, omega, beta = (
        np.array([parameters.get(name, 0.0) for parameters in table])
        for name in ("mu", "phi", "omega", "beta")
    )
    # The next variance is omega + variance * growth, and growth depends only on the day drawn.
    # EGARCH has the same form, as (variance ** beta) * growth.
    news = np.column_stack([fit._news(z) for fit, z in zip(fits, shocks.T, strict=True)])
    egarch = np.array([fit.model == "egarch" for fit in fits])
    growth = beta + news
    growth[:, egarch] = np.exp(omega[egarch] + news[:, egarch])
    floor, power = np.where(egarch, 0.0, omega), np.where(egarch, beta, 1.0)
    first_variance = np.array([fit.next_sigma**2 for fit in fits])
    first_mean = np.array([fit.next_mean for fit in fits])

    random, bends, remembers = request.random(), egarch.any(), phi.any()
    firsts = []
    for chunk in chunks(logs, len(fits)):
        days = random.integers(len(shocks), size=(len(chunk), request.horizon)).T.copy()
        variance, expected = np.tile(first_variance, (len(chunk), 1)), first_mean
        total, move, drawn = np.zeros((3, *variance.shape))
        for step, day in enumerate(days):
            np.sqrt(variance, out=move)
            move *= shocks.take(day, axis=0, out=drawn, mode="clip")  # "clip" skips a buffer
            move += expected
            total += move
            if request.paths:
                chunk[:, step] = total
            if remembers:
                expected = mu + phi * move
            if bends:
                variance **= power
            variance *= growth.take(day, axis=0, out=drawn, mode="clip")
            variance += floor
        chunk[:, -1] = total
        firsts.append(days[0].copy())
    return np.concatenate(firsts)


def _unit_residuals(fit: VolatilityFit) -> Array:
    """Residuals scaled to a mean square of one, so that the set has the model's variance.

    They keep their own mean unless the model's is zero: a fitted mean discounts wild days, which
    are mostly falls, and alone it would overstate the drift.
    """
    residuals = fit.residuals.to_numpy()
    worst = int(np.abs(residuals).argmax())
    if abs(residuals[worst]) > _LARGEST_RESIDUAL:
        warnings.warn(
            f"{fit.returns.name} moved {abs(residuals[worst]):.3g} times its volatility on "
            f"{day_text(fit.residuals.index[worst])}: check for a split or a suspension. Its "
            f"residuals are capped at {_LARGEST_RESIDUAL}.",
            FitWarning,
            stacklevel=6,
        )
    # Uncapped, one such day would take all the variance, and make the other days look calm.
    residuals = residuals.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    if "mu" not in fit.parameters:
        residuals -= residuals.mean()
    return residuals / (np.sqrt(np.mean(residuals**2)) or 1.0)
