"""A portfolio of weights, judged against an index."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import cvxpy as cp
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvarhedge.errors import DataError, listing
from cvarhedge.market.calendar import frequency
from cvarhedge.models.labels import OTHERS, Bounds
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.tracking.inputs import growth_in, relative_prices
from cvarhedge.models.tracking.risk.benchmark import Benchmark
from cvarhedge.models.tracking.risk.factors import Factors
from cvarhedge.risk import Array
from cvarhedge.scenarios import ScenarioSet

Mask: TypeAlias = NDArray[np.bool_]


class Quadratic(NamedTuple):
    """``|factors @ w - target|² + own @ (w - centre)² + constant``, plus a price on turnover."""

    target: Array
    factors: Array
    own: Array
    centre: Array
    constant: float = 0.0
    price: float = 0.0


class Fund(Portfolio):
    """Amounts are weights on the last day of ``stocks``, and the loss is the shortfall by day.

    ``idle`` is the share kept as cash, or None to leave that open, and ``paid`` the share spent on
    costs. Cash that ``is_covered`` by futures moves with the index. ``members`` are in the index.
    With a ``benchmark``, the loss is that against its weights, over one day, in each of its
    scenarios. The other keywords are those of ``Portfolio``.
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
        benchmark: Benchmark | None = None,
        is_covered: bool = False,
        **whole: Any,
    ) -> None:
        super().__init__(stocks.columns, bounds=bounds, **whole)
        if (outside := (self.lower < 0) | (self.upper > 1)).any():
            raise DataError(
                f"A tracker's bounds are weights from 0 to 1 (0.05 is 5%); those of "
                f"{listing(self.labels[outside])} are not."
            )
        self._stocks, self.index, self.idle, self.paid = stocks, index, idle, paid
        self.members = self.sorted(np.ones(len(self.labels), bool) if members is None else members)
        self.benchmark, self.is_covered = benchmark, is_covered
        self.forecast: Callable[[Array], float] | None = None
        """From weights to the mean square of a coming day's error, if the objective has one."""
        self.quadratic: Quadratic | None = None
        """The objective, if it is one, for the search over names."""
        if benchmark is not None:
            self.index_weights, self.lag = self.sorted(benchmark.weights), benchmark.lag
            self.factors = Factors(*map(self.sorted, benchmark.factors))

    @cached_property
    def past(self) -> tuple[Array, Array]:
        """By day, the prices of the stocks and of cash over the index's; one on the last."""
        level = self.index.to_numpy()
        cash = np.ones(len(level)) if self.is_covered else level[-1] / level
        return self.sorted(relative_prices(self._stocks, self.index)), cash

    @cached_property
    def outcomes(self) -> tuple[Array, Array]:
        """The same, in the scenarios of the loss."""
        if self.benchmark is None:
            return self.past
        return self._over_index(1 + self.sorted(self.benchmark.scenarios))

    def outcomes_in(self, scenarios: ScenarioSet) -> tuple[Array, Array]:
        if self.benchmark is not None:
            needed = (self.index_weights > 0) | (self.upper > 0)
            known = growth_in(scenarios, self.labels[needed])
            growth = np.ones((len(known), len(needed)))
            growth[:, needed] = known
            return self._over_index(growth)
        growth = growth_in(scenarios, self.labels, self.index.name)
        return self._over_index(growth[:, 1:], growth[:, 0])

    @cached_property
    def per_year(self) -> int:
        return frequency(self.index.index).per_year

    @cached_property
    def sectors(self) -> pd.Series | None:
        """Those that come with the index's weights."""
        given = self.benchmark.sectors() if self.benchmark else None
        return None if given is None else pd.concat([given, pd.Series({OTHERS: "no sector"})])

    @property
    def spare(self) -> float:
        """The share of the fund that the optimiser leaves as cash."""
        return max(self.idle or 0.0, self.reserve)

    @property
    def cash(self) -> cp.Expression | None:
        """The share that is not in stocks; None for a fund that is fully invested."""
        is_invested = self.idle == 0 and not self.reserve and not self.lots.any()
        return None if is_invested else 1 - self.paid - cp.sum(self.amounts)

    @property
    def neutral(self) -> Array:
        """The weights that match the index's, beside any futures."""
        return self.index_weights * (1 - self.is_covered * self.spare)

    @cached_property
    def active(self) -> cp.Expression:
        """The weights less the index's. Futures stand in for their part of it."""
        invested = cp.sum(self.amounts) if self.idle is None else 1 - self.spare
        return self.amounts - self.index_weights * (invested if self.is_covered else 1 - self.paid)

    @cached_property
    def losses(self) -> cp.Expression:
        return self.shortfall(*self.outcomes)

    def shortfall(self, relative: Array, cash: Array) -> cp.Expression:
        """1 - relative @ weights, with the budget subtracted so that no digits cancel."""
        gap = (1 - relative) @ self.amounts
        return gap if self.cash is None else (gap + (1 - cash) * self.cash) / (1 - self.paid)

    def shortfall_at(self, weights: Array, outcomes: tuple[Array, Array] | None = None) -> Array:
        relative, cash = outcomes or self.outcomes
        return 1 - relative @ weights - cash * (1 - weights.sum())

    def expected_tracking_error(self, weights: Array, futures: float | None = None) -> float | None:
        """``futures`` is their notional over the fund; by default, what covers the cash."""
        if self.benchmark is None:
            return (
                None if self.forecast is None else (self.per_year * self.forecast(weights)) ** 0.5
            )
        futures = self.is_covered * (1 - weights.sum()) if futures is None else futures
        active = weights - self.index_weights * (1 - futures)
        return (self.per_year * (self.factors.variance(active) + self.lag)) ** 0.5

    def _over_index(self, growth: Array, index: Array | None = None) -> tuple[Array, Array]:
        index = growth @ self.index_weights if index is None else index
        return growth / index[:, None], np.ones(len(index)) if self.is_covered else 1 / index
