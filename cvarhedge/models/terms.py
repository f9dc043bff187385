"""Costs and limits that both the tracker and the hedge take, as ``terms=[...]``.

Money is an amount times its instrument's value, or a future's notional; in a tracker it is a share
of the fund.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from cvarhedge.checks import warn_of_percent
from cvarhedge.errors import DataError, listing
from cvarhedge.models.labels import OTHERS, check_amounts, per_label, per_label_bounds
from cvarhedge.models.positions import Positions

_DOUBTFUL_RATE = 0.1


class Term:
    """Base class: a subclass adds to the objective, to the constraints, or to both.

    ``positions`` has the CVXPY variable ``amounts``, and ``labels``, ``values``, ``holdings``,
    ``lower`` and ``upper`` in the same order. A constraint's label is its name in messages.
    """

    def cost(self, positions: Positions) -> cp.Expression | float:
        """What the term adds to the objective."""
        return 0.0

    def constraints(self, positions: Positions) -> list[cp.Constraint]:
        """What the term requires."""
        return []


@dataclass(frozen=True, eq=False)
class TransactionCost(Term):
    """Rates paid on the money bought and sold, from the model's ``holdings``.

    Each is one number or a table by label. ``sell`` is the same as ``buy`` unless given.
    """

    buy: Any
    sell: Any = None

    def __post_init__(self) -> None:
        for rate in (self.buy, self.sell):
            if isinstance(rate, Real) and float(rate) >= _DOUBTFUL_RATE:
                warn_of_percent("A transaction cost", float(rate))

    def cost(self, positions: Positions) -> cp.Expression:
        buy, sell = (positions.sorted(rate) for rate in self._rates(positions.columns))
        # One kink per instrument, where separate purchases and sales would make two; and none where
        # trading is free, as a variable without a price leaves an interior-point solver adrift.
        paid = np.flatnonzero(buy + sell)
        kinks = (buy + sell)[paid] / 2 @ cp.abs(positions.trades[paid]) if len(paid) else 0.0
        return kinks + (buy - sell) / 2 @ positions.trades

    def _rates(self, labels: pd.Index) -> tuple[Any, Any]:
        """The buy and the sell rate of each label. A table may list further instruments."""
        sell = self.buy if self.sell is None else self.sell
        return _rate(self.buy, labels, "The buy rate"), _rate(sell, labels, "The sell rate")


@dataclass(frozen=True)
class TurnoverLimit(Term):
    """Purchases plus sales, from the model's ``holdings``, are at most ``limit``."""

    limit: float

    def constraints(self, positions: Positions) -> list[cp.Constraint]:
        if not positions.has_holdings:
            raise DataError("A turnover limit needs the current holdings: pass holdings.")
        return between(cp.norm1(positions.trades), None, self.limit, "turnover")


@dataclass(frozen=True)
class GrossExposure(Term):
    """Long plus short money is at most ``limit``."""

    limit: float

    def constraints(self, positions: Positions) -> list[cp.Constraint]:
        gross = np.abs(positions.values) @ cp.abs(positions.amounts)
        return between(gross, None, self.limit, "gross exposure")


@dataclass(frozen=True)
class NetExposure(Term):
    """Long less short money lies between ``lower`` and ``upper``."""

    lower: float | None = None
    upper: float | None = None

    def constraints(self, positions: Positions) -> list[cp.Constraint]:
        return between(positions.values @ positions.amounts, self.lower, self.upper, "net exposure")


@dataclass(frozen=True, eq=False)
class GroupBounds(Term):
    """The net money in each group, such as a sector, lies within its bounds.

    ``groups`` maps every instrument to its group. ``bounds`` is a pair (lower, upper) for all
    groups, or such pairs by group.
    """

    groups: Mapping[Any, Any] | pd.Series
    bounds: Any

    def constraints(self, positions: Positions) -> list[cp.Constraint]:
        groups = pd.Series(self.groups).dropna()
        if groups.index.has_duplicates:
            raise DataError(
                f"groups lists {listing(groups.index[groups.index.duplicated()])} twice."
            )
        own = groups.reindex(positions.labels).fillna(groups.get(OTHERS, np.nan))
        if own.isna().any():
            raise DataError(
                f"groups has no group for {listing(own.index[own.isna()])}. "
                f"The key {OTHERS!r} gives one to every instrument that is not listed."
            )
        names = pd.Index(groups.unique())
        lower, upper = per_label_bounds(self.bounds, names, (-np.inf, np.inf))
        return [
            constraint
            for name, low, high in zip(names, lower, upper, strict=True)
            for constraint in between(
                (positions.values * (own == name).to_numpy()) @ positions.amounts,
                *(low, high, f"group {name}"),
            )
        ]


def between(
    amount: Any, lower: float | None, upper: float | None, name: str
) -> list[cp.Constraint]:
    """Labelled constraints that keep a scalar within those of its limits that are finite."""
    lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
    if not (np.ndim(lower) == np.ndim(upper) == 0 and lower <= upper):
        raise DataError(
            f"The limits of {name} must be two numbers, lower first; got {lower}, {upper}."
        )
    floor = [(amount >= lower).set_label(f"{name} at least {lower:g}")] if lower > -np.inf else []
    cap = [(amount <= upper).set_label(f"{name} at most {upper:g}")] if upper < np.inf else []
    return floor + cap


def _rate(given: Any, labels: pd.Index, name: str) -> Any:
    if isinstance(given, Mapping | pd.Series):
        given = {key: rate for key, rate in given.items() if key in labels or key == OTHERS}
    return check_amounts(per_label(given, labels, name), labels, name, least=0.0)
