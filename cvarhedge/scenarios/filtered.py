"""Filtered historical simulation: past shocks, replayed at today's volatility."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cvarhedge.checks import day_text
from cvarhedge.errors import FitWarning, warn
from cvarhedge.risk import Array
from cvarhedge.scenarios.dependence import Rows, resampled
from cvarhedge.scenarios.model import ScenarioModel
from cvarhedge.scenarios.request import Draws, Request, chunks
from cvarhedge.volatility.spec import DAILY_DECAY

if TYPE_CHECKING:
    from cvarhedge.volatility import VolatilityFit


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
    """Fill ``logs`` with paths of drawn days, and return the first day of each."""
    from cvarhedge.scenarios.paths import LARGEST_RESIDUAL, Paths

    shocks = np.array([_unit_residuals(fit, LARGEST_RESIDUAL) for fit in fits])
    paths, random, firsts = Paths(fits), request.random(), []
    for chunk in chunks(logs, len(fits)):
        days = random.integers(shocks.shape[1], size=(len(chunk), request.horizon))
        paths.fill(chunk, shocks, days)
        firsts.append(days[:, 0].copy())
    paths.warn_if_bounded()
    return np.concatenate(firsts)


def _unit_residuals(fit: VolatilityFit, cap: float) -> Array:
    """Residuals scaled to a mean square of one, so that the set has the model's variance.

    They keep their own mean unless the model's is zero: a fitted mean discounts wild days, which
    are mostly falls, and alone it would overstate the drift.
    """
    residuals = fit.residuals.to_numpy()
    worst = int(np.abs(residuals).argmax())
    if abs(residuals[worst]) > cap:
        warn(
            f"{fit.returns.name} moved {abs(residuals[worst]):.3g} times its volatility on "
            f"{day_text(fit.residuals.index[worst])}: check for a split or a suspension. Its "
            f"residuals are capped at {cap}.",
            FitWarning,
        )
    # Uncapped, one such day would take all the variance, and make the other days look calm.
    residuals = residuals.clip(-cap, cap)
    if "mu" not in fit.parameters:
        residuals -= residuals.mean()
    return residuals / (np.sqrt(np.mean(residuals**2)) or 1.0)
