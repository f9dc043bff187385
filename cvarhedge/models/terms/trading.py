"""What trading costs, and how much of it is allowed."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import cvxpy as cp
import numpy as np

from cvarhedge.checks import excess, warn_of_percent
from cvarhedge.errors import DataError, InfeasibleError, listing
from cvarhedge.models.labels import PerLabel, restricted
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.terms.base import Term, between
from cvarhedge.risk import Array

_DOUBTFUL_RATE = 0.1
_WHOLE_TURNOVER = 2.0  # everything sold, and as much bought


@dataclass(frozen=True, eq=False)
class TransactionCost(Term):
    """Rates paid on the money bought and sold, from the model's ``holdings``.

    Args:
        buy: A decimal, such as 0.001: one number, or a table by label.
        sell: The same for sales; by default ``buy``.

    >>> pnl = ch.read_pnl("sample:simulated-pnl")[["BOOK", "INDEX_FUTURE"]]
    >>> hedge = ch.hedge(pnl, "BOOK", holdings=-0.9, terms=[ch.TransactionCost(0.01)])
    >>> hedge.positions.round(1).tolist()
    [-1.1]
    """

    buy: PerLabel
    sell: PerLabel | None = None

    def __post_init__(self) -> None:
        for rate in (self.buy, self.sell):
            if isinstance(rate, Real) and float(rate) >= _DOUBTFUL_RATE:
                warn_of_percent("A transaction cost", float(rate))

    def prepare(self, positions: Portfolio) -> None:
        if positions.value and (ruinous := np.max(self._rates(positions), axis=0) >= 1).any():
            raise DataError(
                f"Cost rates are decimals (0.001 is 10 basis points); those of "
                f"{listing(positions.labels[ruinous])} are 100% or more."
            )

    def cost(self, positions: Portfolio) -> cp.Expression:
        buy, sell = self._rates(positions)
        # One kink per instrument, where separate purchases and sales would make two; and none where
        # trading is free, as a variable without a price leaves an interior-point solver adrift.
        paid = np.flatnonzero(buy + sell)
        kinks = (buy + sell)[paid] / 2 @ cp.abs(positions.trades[paid]) if len(paid) else 0.0
        return kinks + (buy - sell) / 2 @ positions.trades

    def charge(self, positions: Portfolio, trades: Array) -> Array:
        return np.abs(trades) * np.where(trades > 0, *self._rates(positions))

    def _rates(self, positions: Portfolio) -> list[Array]:
        """To buy and to sell. A table may list further instruments."""
        sides = {"buy": self.buy, "sell": self.buy if self.sell is None else self.sell}
        return positions.once(
            self,
            lambda: [
                positions.per_label(restricted(rate, positions.labels), f"The {side} rate", least=0)
                for side, rate in sides.items()
            ],
        )


@dataclass(frozen=True)
class TurnoverLimit(Term):
    """Purchases plus sales, from the model's ``holdings``, are at most ``limit``.

    Args:
        limit: In money; for a tracker, a share of the fund.

    >>> pnl = ch.read_pnl("sample:simulated-pnl")[["BOOK", "INDEX_FUTURE"]]
    >>> ch.hedge(pnl, "BOOK", holdings=-0.2, terms=[ch.TurnoverLimit(0.1)]).positions.round(
    ...     6
    ... ).tolist()
    [-0.3]
    """

    limit: float

    spares_first_purchase = True

    def prepare(self, positions: Portfolio) -> None:
        if not positions.has_holdings:
            raise DataError("A turnover limit needs the current holdings: pass holdings.")
        if positions.is_shares and _WHOLE_TURNOVER < self.limit < np.inf:
            warn_of_percent("A turnover limit", self.limit)
        if value := positions.value:
            if not self.limit >= 0:
                raise DataError(f"A turnover limit must be a number from 0; got {self.limit}.")
            if excess(positions.holdings.sum(), 1 + self.limit) > 0:
                raise InfeasibleError(
                    f"The redemption of {value * (positions.holdings.sum() - 1):,.2f} needs more "
                    f"sales than the turnover limit of {self.limit:g} allows "
                    f"({self.limit * value:,.2f}, on the value that remains).",
                    conflicts=[f"turnover at most {self.limit:g}"],
                )
        positions.most_traded = min(positions.most_traded, self.limit)

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        return between(cp.norm1(positions.trades), None, self.limit, "turnover")


@dataclass(frozen=True)
class PurchasesOnly(Term):
    """Nothing is sold, so that an inflow is invested without realising any gain.

    >>> prices = ch.read_prices("sample:simulated-market").iloc[-100:, :4]
    >>> week = ch.rebalance(
    ...     prices, "INDEX", holdings={"S01": 900}, cash=1e4, window=100, cvar_limit=None,
    ...     terms=[ch.PurchasesOnly()],
    ... )  # fmt: skip
    >>> bool((week.orders > 0).all())
    True
    """

    spares_first_purchase = True

    def prepare(self, positions: Portfolio) -> None:
        if positions.value and excess(positions.holdings.sum(), 1) > 0:
            raise InfeasibleError(
                "A redemption cannot be paid with purchases only.", conflicts=["purchases only"]
            )
        positions.narrow(floor=positions.holdings)

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        rule = (positions.amounts >= positions.holdings).set_label("purchases only")
        positions.entries[rule.id] = positions.labels
        return [rule]
