"""What brokers and markets charge and allow, which depends on the size of an order in money."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import cvxpy as cp
import numpy as np
import pandas as pd

from cvarhedge.checks import check_amount, warn_of_percent
from cvarhedge.data import in_order
from cvarhedge.errors import DataError, listing
from cvarhedge.models.labels import ByLabel, PerLabel, restricted
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.terms.base import Term
from cvarhedge.risk import Array

Volumes: TypeAlias = pd.DataFrame | pd.Series | ByLabel[float] | float
"""Shares traded in a day: by date and ticker, or a usual number by ticker or for all."""

_VOLUME_DAYS = 20
_DOUBTFUL_RATE = 0.1


@dataclass(frozen=True)
class Commission(Term):
    """A broker's charge on each order: a rate, a fee a share, and at least a minimum.

    A fund that knows its index's weights, or has the objective "changes", leaves out the orders
    that are not worth their minimum. Other models weigh the rate and the fee alone.

    Args:
        rate: A share of the order's money: 0.0002 is 2 basis points.
        per_share: Money for each share.
        minimum: The least money charged on an order.

    >>> term = ch.Commission(per_share=0.005, minimum=1.0)
    """

    rate: float = 0.0
    per_share: float = 0.0
    minimum: float = 0.0

    def __post_init__(self) -> None:
        for name in ("rate", "per_share", "minimum"):
            check_amount(name, getattr(self, name))
        if self.rate >= _DOUBTFUL_RATE:
            warn_of_percent("A commission", self.rate)

    def cost(self, positions: Portfolio) -> cp.Expression | float:
        rates = self._rates(positions)
        return rates @ cp.abs(positions.trades) if rates.any() else 0.0

    def charge(self, positions: Portfolio, trades: Array) -> Array:
        least = self.minimum / _money(positions, self)[1] * (trades != 0)
        return np.maximum(self._rates(positions) * np.abs(trades), least)

    def _rates(self, positions: Portfolio) -> Array:
        prices = _money(positions, self)[0]
        return self.rate + self.per_share / np.where(prices > 0, prices, np.inf)


@dataclass(frozen=True, eq=False)
class MarketImpact(Term):
    """An order moves its price by ``strength * volatility * sqrt(order / daily volume)``.

    Args:
        volumes: Shares traded in a day, by ticker; or by date and ticker, of which the median of
            the last 20 days counts.
        volatility: Of a day's return, a decimal, for all stocks or by ticker.
        strength: The move, in daily volatilities, that a whole day's volume would make.

    >>> term = ch.MarketImpact({"*": 2e6, "S60": 1e5}, volatility=0.02)
    """

    volumes: Volumes
    volatility: PerLabel = 0.02
    strength: float = 1.0

    def __post_init__(self) -> None:
        check_amount("strength", self.strength)

    def cost(self, positions: Portfolio) -> cp.Expression:
        # In units of a usual position, as the power of a small number is lost on a solver.
        count = len(positions.labels) if positions.is_shares else 1
        sizes = cp.power(cp.abs(count * positions.trades), 1.5)
        return self._scales(positions) / count**1.5 @ sizes

    def charge(self, positions: Portfolio, trades: Array) -> Array:
        return self._scales(positions) * np.abs(trades) ** 1.5

    def _scales(self, positions: Portfolio) -> Array:
        def scales() -> Array:
            given = restricted(self.volatility, positions.labels)
            volatility = positions.per_label(given, "The volatility", least=0.0)
            volume = _daily_money(self.volumes, positions, self)
            thinnest = volume[volume > 0].min(initial=np.inf)
            return self.strength * volatility / np.sqrt(np.maximum(volume, thinnest))

        return positions.once(self, scales)


@dataclass(frozen=True, eq=False)
class VolumeLimit(Term):
    """No order is more than a ``share`` of the stock's daily volume.

    Args:
        volumes: As in ``MarketImpact``.
        share: A decimal: 0.1 is a tenth of a day's volume.

    >>> term = ch.VolumeLimit({"*": 2e6, "S60": 1e5}, share=0.1)
    """

    volumes: Volumes
    share: float = 0.1

    spares_first_purchase = True

    def __post_init__(self) -> None:
        check_amount("share", self.share)
        if self.share > 1:
            warn_of_percent("A share of the volume", self.share)

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        most = self.share * _daily_money(self.volumes, positions, self)
        reach = most / np.where(positions.values != 0, np.abs(positions.values), 1.0)
        positions.narrow(positions.holdings - reach, positions.holdings + reach)
        most = most.clip(max=2.0) if positions.is_shares else most
        rule = (cp.abs(positions.trades) <= most).set_label(
            f"orders within {self.share:g} of volume"
        )
        positions.entries[rule.id] = positions.labels
        return [rule]


@dataclass(frozen=True)
class ManagementFee(Term):
    """A backtest's fund pays ``rate`` of its value a year, accrued daily, whatever it holds.

    Args:
        rate: A decimal a year: 0.0003 is 3 basis points.

    >>> term = ch.ManagementFee(0.0003)
    """

    rate: float

    def __post_init__(self) -> None:
        check_amount("rate", self.rate)
        if self.rate >= _DOUBTFUL_RATE:
            warn_of_percent("A management fee", self.rate)

    def upkeep(self, positions: Portfolio) -> float:
        return self.rate


def _money(positions: Portfolio, term: Term) -> tuple[Array, float]:
    """The price of a share, and the currency in one unit of a trade."""
    if positions.prices is not None and positions.value is not None:
        return positions.prices, positions.value
    if positions.is_shares:
        raise DataError(
            f"{type(term).__name__} needs the fund's size in money: use rebalance or a backtest."
        )
    return np.abs(positions.values), 1.0


def _daily_money(volumes: Volumes, positions: Portfolio, term: Term) -> Array:
    """A day's trading in each stock, in the units of a trade, as known on the portfolio's date."""
    (prices, unit), labels = _money(positions, term), positions.labels
    if not isinstance(volumes, pd.DataFrame):
        given = restricted(volumes, labels)
        if isinstance(given, dict):
            given = dict.fromkeys(labels[prices == 0], 0.0) | given
        return positions.per_label(given, "The volume", least=0.0) * prices / unit
    if len(absent := labels[prices > 0].difference(volumes.columns)):
        raise DataError(f"volumes has no column for {listing(absent)}.")
    table, day = in_order(volumes, "volumes"), positions.date
    recent = (table if day is None else table.loc[: f"{day:%Y-%m-%d}"]).tail(_VOLUME_DAYS)
    if recent.empty:
        raise DataError(f"volumes has no day up to {day:%Y-%m-%d}.")
    shares = recent.reindex(columns=labels).astype(float).median().fillna(0.0)
    return shares.to_numpy().clip(0) * prices / unit
