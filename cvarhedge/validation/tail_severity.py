"""A backtest of CVaR itself."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from cvarhedge.checks import check_count, day_text, excess
from cvarhedge.errors import DataError
from cvarhedge.risk import Array, check_beta
from cvarhedge.validation.inputs import aligned
from cvarhedge.validation.outcome import Figures

# VaR and CVaR fix the mean loss beyond the VaR, but not its law. The simulation takes it to be
# generalised Pareto with the tail of Student's t at five degrees of freedom, usual for daily
# returns. Under a thinner tail the test errs toward keeping the forecast.
_SHAPE = 0.2
_DRAWS = 9_999
_PLENTY = 1000  # expected hits from which the normal law replaces the simulation


@dataclass(frozen=True)
class CvarTest(Figures):
    """Acerbi and Szekely's test. A small ``pvalue`` says that the CVaR was too low.

    ``statistic`` is the share by which the forecast CVaR exceeded the realised one: -0.2 means
    that the tail was 20% worse than forecast. ``z2`` is their earlier statistic, which responds
    mostly to the number of hits. Both are near zero for a right forecast.
    """

    statistic: float
    pvalue: float
    z2: float
    days: int
    hits: int

    _title = "Acerbi and Szekely's test of CVaR"


def cvar_test(
    losses: ArrayLike, var: ArrayLike, cvar: ArrayLike, beta: float, *, seed: int = 0
) -> CvarTest:
    """Test forecasts of CVaR against the losses that followed.

    The p-value is one-sided, and simulated so that it holds where hits are few. With none it is 1.

    Args:
        losses: Each day's loss, in any unit.
        var, cvar: Each day's forecasts, in the same unit.

    >>> round(ch.cvar_test([0] * 95 + [4] * 5, [2] * 100, [3] * 100, 0.95).statistic, 2)
    -0.33
    """
    share = 1 - check_beta(beta)
    frame = aligned({"losses": losses, "var": var, "cvar": cvar})
    loss, threshold, forecast = frame.to_numpy().T
    for row in np.flatnonzero((forecast <= 0) | (forecast < threshold))[:1]:
        raise DataError(
            f"cvar must be a positive loss, at least as large as var; on "
            f"{day_text(frame.index[row])} it is {forecast[row]:g} and var is {threshold[row]:g}."
        )
    expected, beyond = 1 - threshold / forecast, np.maximum(excess(loss, threshold), 0) / forecast
    hit, rng = beyond > 0, np.random.default_rng(check_count("seed", seed, 0))
    return CvarTest(
        float(np.mean(expected - beyond / share)),
        _chance_of_excess(beyond.sum(), expected, share, rng),
        float(1 - np.mean(hit * loss / forecast) / share),
        len(loss),
        int(hit.sum()),
    )


def _chance_of_excess(total: float, means: Array, share: float, rng: np.random.Generator) -> float:
    """How often right forecasts, whose excesses have these means, sum to ``total`` or more."""
    if total > 0 and len(means) * share > _PLENTY and means.any():
        variance = share * (2 * (1 - _SHAPE) / (1 - 2 * _SHAPE) - share) * (means @ means)
        return float(ndtr((share * means.sum() - total) / np.sqrt(variance)))
    if total == 0 or not means.any():
        return float(total == 0)
    draw = np.repeat(np.arange(_DRAWS), rng.binomial(len(means), share, _DRAWS))
    sizes = rng.pareto(1 / _SHAPE, len(draw)) * (1 - _SHAPE) / _SHAPE  # with a mean of one
    totals = np.bincount(draw, sizes * rng.choice(means, len(draw)), _DRAWS)
    return float(1 + (totals >= total).sum()) / (1 + _DRAWS)
