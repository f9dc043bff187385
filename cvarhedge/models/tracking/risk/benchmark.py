"""An index on one day, as a fund that knows its weights sees it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cvarhedge.errors import FitWarning
from cvarhedge.models.tracking.risk.factors import Factors
from cvarhedge.risk import Array


@dataclass(frozen=True, eq=False)
class Benchmark:
    """Arrays run over the fund's stocks. ``returns`` is by day, and NaN where unknown.

    ``market`` is the return that today's weights would have had, and ``lag`` the variance that the
    index's changes add for a fund that follows them a few days late.
    """

    weights: Array
    returns: Array
    market: Array
    factors: Factors
    lag: float
    model: str
    sectors: Callable[[], pd.Series | None]

    @cached_property
    def scenarios(self) -> Array:
        """A return of each stock for each past day, at today's volatility unless historical.

        The index and each stock's difference from it are rescaled apart. A day that a stock lacks
        is drawn from its own risk, with a fixed seed.
        """
        drawn = np.random.default_rng(0).standard_normal(self.returns.shape)
        apart = self.returns - self.market[:, None]
        apart = np.where(np.isnan(apart), drawn * np.sqrt(self.factors.own), apart)
        parts = np.c_[self.market, apart]
        if self.model != "historical":
            parts = np.column_stack([_at_todays_volatility(part, self.model) for part in parts.T])
        return parts[:, :1] + parts[:, 1:]


def _at_todays_volatility(returns: Array, model: str) -> Array:
    from cvarhedge.volatility import fit_volatility

    if np.abs(returns).max() < 1e-12:
        return returns
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # among hundreds, some fall back on EWMA
        fit = fit_volatility(pd.Series(returns), model, mean="zero")
    return np.nan_to_num(returns / fit.sigma.to_numpy()) * fit.next_sigma
