"""The risk of the fund before its orders, as planned, and after them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from cvarhedge.backtest.tracker.dealing.planning import Whole
from cvarhedge.models.results.losses import Losses
from cvarhedge.models.tracking.changes import mean_square
from cvarhedge.models.tracking.fund import Fund
from cvarhedge.risk import Array


class Holding(NamedTuple):
    """Money in each stock, the cash, and the notional of futures."""

    stocks: Array
    cash: float
    futures: float = 0.0


class Risks:
    """By portfolio: the ``shortfall`` over the window, and the ``losses`` that are limited."""

    def __init__(
        self, whole: Whole, fitted: Fund | None, portfolios: Mapping[str, Holding]
    ) -> None:
        inside, beta = whole.inside, whole.position.mandate.beta
        self._fund = fund = whole.fund(np.zeros(inside.sum()), np.ones(inside.sum()), None)
        fund.forecast, self._shares = fitted.forecast if fitted else None, {}
        for name, (stocks, cash, futures) in portfolios.items():
            value = stocks.sum() + cash or np.nan  # nothing is left of a fund that is wound up
            self._shares[name] = fund.sorted(stocks[inside]) / value, futures / value
        weights = {name: shares[0] for name, shares in self._shares.items()}
        paths = {name: fund.shortfall_at(held, fund.past) for name, held in weights.items()}
        self.shortfall = pd.DataFrame(paths, fund.index.index)
        self.losses = {name: Losses(fund.shortfall_at(w), beta) for name, w in weights.items()}

    @cached_property
    def forecasts(self) -> dict[str, float]:
        """Of the tracking error. An objective that has none borrows that of "changes"."""
        if (fund := self._fund).benchmark is None and fund.forecast is None:
            fund.forecast = mean_square(*fund.past, None, fund.members)
        return {
            name: float(fund.expected_tracking_error(*shares) or 0.0)
            for name, shares in self._shares.items()
        }
