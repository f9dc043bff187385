"""A portfolio of weights, judged against an index."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvarhedge.errors import DataError, listing
from cvarhedge.market.calendar import frequency
from cvarhedge.models.labels import Bounds
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.tracking.inputs import relative_prices
from cvarhedge.risk import Array

Mask: TypeAlias = NDArray[np.bool_]


class Fund(Portfolio):
    """Amounts are weights on the last day of ``stocks``, and the loss is the shortfall by day.

    ``idle`` is the share kept as cash, or None to leave that open, and ``paid`` the share spent on
    costs. ``members`` are in the index. The other keywords are those of ``Portfolio``.
    """

    name, widest, is_shares = "weights", (0.0, 1.0), True

    def __init__(
        self,
        stocks: pd.DataFrame,
        index: pd.Series,
        bounds: Bounds = None,
        *,
        idle: float | None = 0.0,
        paid: float = 0.0,
        members: Mask | None = None,
        **whole: Any,
    ) -> None:
        super().__init__(stocks.columns, bounds=bounds, **whole)
        if (outside := (self.lower < 0) | (self.upper > 1)).any():
            raise DataError(
                f"A tracker's bounds are weights from 0 to 1 (0.05 is 5%); those of "
                f"{listing(self.labels[outside])} are not."
            )
        self._stocks, self.index, self.idle, self._paid = stocks, index, idle, paid
        self.members = self.sorted(np.ones(len(self.labels), bool) if members is None else members)
        self.forecast: Callable[[Array], float] | None = None
        """From weights to the mean square of a coming day's error, if the objective has one."""

    @cached_property
    def past(self) -> tuple[Array, Array]:
        """By day, the prices of the stocks and of cash over the index's; one on the last."""
        level = self.index.to_numpy()
        return self.sorted(relative_prices(self._stocks, self.index)), level[-1] / level

    @cached_property
    def per_year(self) -> int:
        return frequency(self.index.index).per_year

    @property
    def cash(self) -> cp.Expression | None:
        """The share that is not in stocks; None for a fund that is fully invested."""
        is_invested = self.idle == 0 and not self.lots.any()
        return None if is_invested else 1 - self._paid - cp.sum(self.amounts)

    @cached_property
    def losses(self) -> cp.Expression:
        return self.shortfall(*self.past)

    def shortfall(self, relative: Array, cash: Array) -> cp.Expression:
        """1 - relative @ weights, with the budget subtracted so that no digits cancel."""
        gap = (1 - relative) @ self.amounts
        return gap if self.cash is None else (gap + (1 - cash) * self.cash) / (1 - self._paid)

    def shortfall_at(self, weights: Array) -> Array:
        relative, cash = self.past
        return 1 - relative @ weights - cash * (1 - weights.sum())

    def expected_tracking_error(self, weights: Array) -> float | None:
        return None if self.forecast is None else (self.per_year * self.forecast(weights)) ** 0.5
