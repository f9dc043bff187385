"""Limits on what is held."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd

from cvarhedge.errors import DataError, listing
from cvarhedge.models.labels import OTHERS, Bounds, ByLabel, per_label_bounds
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.terms.base import Term, between


class WithinBounds(Term):
    """Each position lies within the portfolio's bounds."""

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        rules = []
        for side, bound in (("lower", positions.lower), ("upper", positions.upper)):
            # A weight's ceiling of one follows from the budget, and would only share its price.
            kept = bound > -np.inf if side == "lower" else bound < positions.widest[1]
            if kept.any():
                amounts, levels = positions.amounts, bound[kept]
                amounts = amounts if kept.all() else amounts[kept]
                uniform = kept.all() and np.ptp(levels) == 0
                label = f"{side} bound {levels[0]:g}" if uniform else f"{side} bounds"
                rule = amounts >= levels if side == "lower" else amounts <= levels
                rules.append(rule.set_label(label))
                positions.entries[rule.id] = positions.labels[kept]
        return rules


@dataclass(frozen=True)
class GrossExposure(Term):
    """Long plus short money is at most ``limit``.

    Args:
        limit: In money; for a tracker, a share of the fund.

    >>> pnl = ch.read_pnl("sample:simulated-pnl")
    >>> print(ch.hedge(pnl, "BOOK", terms=[ch.GrossExposure(0.5)]).positions.abs().sum().round(6))
    0.5
    """

    limit: float

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        gross = np.abs(positions.values) @ cp.abs(positions.amounts)
        return between(gross, None, self.limit, "gross exposure")


@dataclass(frozen=True)
class NetExposure(Term):
    """Long less short money lies between ``lower`` and ``upper``.

    Args:
        lower, upper: In money; for a tracker, a share of the fund. None is no bound.

    >>> pnl = ch.read_pnl("sample:simulated-pnl")
    >>> print(ch.hedge(pnl, "BOOK", terms=[ch.NetExposure(1, 1)]).positions.sum().round(6))
    1.0
    """

    lower: float | None = None
    upper: float | None = None

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        return between(positions.values @ positions.amounts, self.lower, self.upper, "net exposure")


@dataclass(frozen=True, eq=False)
class GroupBounds(Term):
    """The net money in each group, such as a sector, lies within its bounds.

    Args:
        groups: Every instrument's group.
        bounds: A pair (lower, upper) for all groups, or such pairs by group. In money; for a
            tracker, a share of the fund.

    >>> prices = ch.read_prices("sample:simulated-market").iloc[-100:, :4]
    >>> cap = ch.GroupBounds({"S01": "oil", "S02": "oil", "S03": "banks"}, {"oil": (0, 0.2)})
    >>> print(ch.track(prices, "INDEX", cvar_limit=None, terms=[cap]).weights["S03"].round(6))
    0.8
    """

    groups: ByLabel[Hashable] | pd.Series
    bounds: Bounds

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        own, names = groups_of(self.groups, positions.labels)
        lower, upper = per_label_bounds(self.bounds, names, (-np.inf, np.inf))
        return [
            constraint
            for name, low, high in zip(names, lower, upper, strict=True)
            for constraint in between(
                (positions.values * (own == name).to_numpy()) @ positions.amounts,
                *(low, high, f"group {name}"),
            )
        ]


@dataclass(frozen=True)
class CashBuffer(Term):
    """A tracker keeps ``share`` of its value as cash, after the costs of its orders.

    Args:
        share: A decimal: 0.005 is 0.5% of the fund.

    >>> prices = ch.read_prices("sample:simulated-market").iloc[-100:, :10]
    >>> ch.track(prices, "INDEX", cvar_limit=None, terms=[ch.CashBuffer(0.02)]).cash
    0.02
    """

    share: float

    def __post_init__(self) -> None:
        if not 0 <= self.share < 1:
            raise DataError(f"A cash buffer is a share from 0 up to 1; got {self.share}.")

    def prepare(self, positions: Portfolio) -> None:
        if not positions.is_shares:
            raise DataError("CashBuffer is for trackers; a hedge takes a budget.")
        positions.reserve = max(positions.reserve, self.share)

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        return between(1 - positions.paid - cp.sum(positions.amounts), self.share, None, "cash")


def groups_of(given: ByLabel[Hashable] | pd.Series, labels: pd.Index) -> tuple[pd.Series, pd.Index]:
    """Each instrument's group, and all the groups."""
    groups = pd.Series(given).dropna()
    if groups.index.has_duplicates:
        raise DataError(f"groups lists {listing(groups.index[groups.index.duplicated()])} twice.")
    own = groups.reindex(labels).fillna(groups.get(OTHERS, np.nan))
    if own.isna().any():
        raise DataError(
            f"groups has no group for {listing(own.index[own.isna()])}. "
            f"The key {OTHERS!r} gives one to every instrument that is not listed."
        )
    return own, pd.Index(groups.unique())
