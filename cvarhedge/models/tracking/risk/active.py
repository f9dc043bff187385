"""The objective of a fund that knows its index's weights, and the limits on differing from them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd

from cvarhedge.checks import warn_of_percent
from cvarhedge.errors import DataError
from cvarhedge.models.labels import ByLabel, PerLabel, restricted
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.terms import Term, between
from cvarhedge.models.terms.exposure import groups_of
from cvarhedge.models.tracking.fund import Fund, Quadratic

_LEAST_ERROR = 3e-4  # a year: about what a full replica is left with
_USUAL_PRICE = 4.0  # turning 1% of the fund over must cut the tracking error by 4% of itself
_DOUBTFUL_LIMIT = 0.2


@dataclass(frozen=True)
class ActiveRisk(Term[Fund]):
    """The forecast variance against the index, and a price on turnover that is never paid.

    Both are scaled by the error that the fund's number of names leaves, so that one setting suits
    a replica and a small sample. There, a basis point of error weighs as much as one of costs.
    """

    aversion: float

    def cost(self, fund: Fund) -> cp.Expression:
        weights, (loadings, own) = fund.index_weights, fund.factors
        left_out = np.argsort(-weights)[int(min(fund.most_names, len(weights))) :]
        error = np.sqrt(fund.per_year * (own * weights**2)[left_out].sum()) + _LEAST_ERROR
        units = fund.per_year / (2 * error)
        price = self.aversion * _USUAL_PRICE * error * fund.holdings.any()
        factors, centre = np.sqrt(units) * loadings, fund.neutral
        fund.quadratic = Quadratic(factors @ centre, factors, units * own, centre, price=price)
        specific = cp.multiply(np.sqrt(units * own), fund.active)
        risk = cp.sum_squares(factors @ fund.active) + cp.sum_squares(specific)
        return risk + price * cp.norm1(fund.trades) if price else risk


@dataclass(frozen=True)
class TrackingErrorLimit(Term):
    """The forecast tracking error is at most ``limit``. It needs ``index_weights``.

    Args:
        limit: A decimal a year: 0.005 is 0.5%.

    >>> term = ch.TrackingErrorLimit(0.005)
    """

    limit: float

    def __post_init__(self) -> None:
        _check(self.limit, "A limit on the tracking error")

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        fund = _knowing_weights(positions, self)
        (loadings, own), active = fund.factors, fund.active
        parts = [loadings @ active, cp.multiply(np.sqrt(own), active), np.sqrt([fund.lag])]
        error = cp.norm2(np.sqrt(fund.per_year) * cp.hstack(parts))
        return between(error, None, self.limit, "tracking error")


@dataclass(frozen=True, eq=False)
class ActiveWeights(Term):
    """Each stock's weight is within ``limit`` of the index's. It needs ``index_weights``.

    Args:
        limit: A share of the fund (0.005 is half a point), for all stocks or by ticker. A stock
            that a table leaves out has no limit.

    >>> term = ch.ActiveWeights({"*": 0.005, "S01": 0.001})
    """

    limit: PerLabel

    def __post_init__(self) -> None:
        _check(self.limit, "A limit on active weights")

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        fund = _knowing_weights(positions, self)
        given = restricted(self.limit, fund.universe)
        limit = fund.per_label(given, "The active weight", default=1.0, least=0.0)
        fund.narrow(fund.neutral - limit, fund.neutral + limit)
        name = f"active weights within {limit[0]:g}" if np.ptp(limit) == 0 else "active weights"
        rule = (cp.abs(fund.active) <= limit).set_label(name)
        fund.entries[rule.id] = fund.labels
        return [rule]


@dataclass(frozen=True, eq=False)
class ActiveGroups(Term):
    """Each group's weight is within ``limit`` of the index's. It needs ``index_weights``.

    Args:
        limit: A share of the fund (0.01 is one point), for all groups or by group.
        groups: Each ticker's group; by default the sectors that come with the index's weights.

    >>> term = ch.ActiveGroups(0.01)
    """

    limit: float | ByLabel[float]
    groups: ByLabel[Hashable] | pd.Series | None = None

    def __post_init__(self) -> None:
        _check(self.limit, "A limit on active groups")

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        fund = _knowing_weights(positions, self)
        groups = fund.sectors if self.groups is None else self.groups
        if groups is None:
            raise DataError("The index weights have no sectors: give ActiveGroups its groups.")
        own, names = groups_of(groups, fund.labels)
        by_group = Portfolio(names)
        limits = by_group.per_label(self.limit, "The active limit", default=1.0, least=0.0)
        return [
            rule
            for name, limit in zip(by_group.labels, limits, strict=True)
            for rule in between(
                (own == name).to_numpy(float) @ fund.active, -limit, limit, f"active group {name}"
            )
        ]


def _check(limit: object, name: str) -> None:
    if isinstance(limit, int | float):
        if not limit >= 0:
            raise DataError(f"{name} must be a number from 0; got {limit}.")
        if _DOUBTFUL_LIMIT <= limit < np.inf:
            warn_of_percent(name, limit)


def _knowing_weights(positions: Portfolio, term: Term) -> Fund:
    if not isinstance(positions, Fund) or positions.benchmark is None:
        raise DataError(f"{type(term).__name__} is for a tracker that is given index_weights.")
    return positions
