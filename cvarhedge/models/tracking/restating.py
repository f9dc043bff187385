"""A window's prices, restated so that a fit to them is a fit to the index as it stands today.

Two things would mislead it. The index's past holds stocks that have since left, which the rest
would be made to mimic. And a stock that is held may lack prices, so that the rest would stand in
for it as well. Both are put right with the index's likely weights.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from cvarhedge.models.tracking.fund import Mask
from cvarhedge.models.tracking.posterior import likely_weights, usual_sizes

_LEAST_STAYING = 0.25  # of the index: what is smaller cannot be told from the noise
_LEAST_RELATIVE = 0.01


def restated(
    stocks: pd.DataFrame, index: pd.Series, members: Mask
) -> tuple[pd.DataFrame, pd.Series]:
    """Prices without gaps, and the index without its leavers. ``members`` is days by stocks.

    On a day when members lack a price, they share what the others leave unexplained of the index.
    """
    level = index.to_numpy()[:, None] / index.iloc[-1]
    last = stocks.ffill().iloc[-1].fillna(1.0).to_numpy()
    changes = np.diff(stocks.to_numpy() / last / level, axis=0)
    unknown, inside, ever = np.isnan(changes), members[:-1], members[:-1].any(axis=0)
    weights = np.zeros(len(last))
    weights[ever] = likely_weights(changes[:, ever], inside[:, ever])[0]

    pull = (unknown & inside) * weights * usual_sizes(changes**2)
    changes = np.nan_to_num(changes)
    errors, doubt = (changes * inside) @ weights, pull @ weights
    noise = np.mean(errors[doubt == 0] ** 2) if (doubt == 0).any() else 0.0
    changes -= pull * (errors / np.maximum(noise + doubt, np.finfo(float).tiny))[:, None]
    earlier = np.maximum(1 - np.cumsum(changes[::-1], axis=0)[::-1], _LEAST_RELATIVE)
    filled = np.vstack([earlier, np.ones(len(last))]) * level * last

    leavers = inside & ~members[-1]
    staying = (earlier * (inside & members[-1])) @ weights
    is_clear = staying > _LEAST_STAYING * (earlier * inside) @ weights
    growth = 1 - (changes * leavers) @ weights / np.where(is_clear, staying, np.inf)
    rebased = index / np.r_[np.cumprod(growth[::-1])[::-1], 1.0]
    return stocks.mask(np.broadcast_to(unknown.any(axis=0), stocks.shape), filled), rebased
