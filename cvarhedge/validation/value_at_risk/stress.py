"""Stress VaR: what the position would lose if its worst year came again."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from cvarhedge.validation.sample_laws import Sample
from cvarhedge.validation.traffic_light import BASEL_DAYS
from cvarhedge.validation.value_at_risk.forecasts import SIDES, summed


def stress(returns: pd.Series, betas: tuple[float, ...], horizon: int) -> pd.DataFrame:
    """Historical VaR and CVaR over the 250 moves of highest VaR, and the worst move of all."""
    moves, days, rows = summed(returns.to_numpy(), horizon), returns.index, {}
    size = min(BASEL_DAYS, len(moves))
    for beta in betas:
        for side, sign in SIDES.items():
            years = sliding_window_view(losses := sign * moves, size)
            var = np.quantile(years, beta, axis=1, method="inverted_cdf")
            tails = {at: Sample(years[at]).tail(beta) for at in np.flatnonzero(var == var.max())}
            first = max(tails, key=tails.__getitem__)  # neighbouring years often share their VaR
            rows[beta, side] = {
                "var": tails[first][0],
                "cvar": tails[first][1],
                "start": days[first],
                "end": days[first + size + horizon - 2],
                "worst_loss": losses.max(),
                "worst_from": days[losses.argmax()],
            }
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["beta", "side"]))
