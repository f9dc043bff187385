"""What the jobs that place orders share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pydantic import Field

from cvarhedge.errors import DataError, warn
from cvarhedge.jobs.base import Sources
from cvarhedge.jobs.funds.tracking import TracksMembers, read_field
from cvarhedge.jobs.funds.weights import TakesWeights
from cvarhedge.jobs.optimising import PerName

if TYPE_CHECKING:
    import pandas as pd

    from cvarhedge.models import Term

_BASIS_POINT = 1e-4
_DOUBTFUL_POINTS = 0.01


class Trades(TakesWeights, TracksMembers):
    """A job that turns weights into orders."""

    cost_bps: float = Field(
        0.0, ge=0, description="Commission in basis points, on top of any buy_cost and sell_cost."
    )
    spread_bps: float = Field(
        0.0, ge=0, description="The bid-ask spread in basis points; a trade pays half of it."
    )
    sell_tax_bps: float = Field(0.0, ge=0, description="Tax on sales, in basis points.")
    min_trade: float = Field(0.0, ge=0, description="The smallest order, in money.")
    tie_break: float | None = Field(
        None,
        ge=0,
        description="Objective given up per unit of turnover saved; by default 0.0001, 0 for none.",
    )

    commission_per_share: float = Field(0.0, ge=0, description="Commission in money for a share.")
    min_commission: float = Field(0.0, ge=0, description="The least commission on an order.")
    volumes: Sources | None = Field(
        None, description="Shares traded, by date and ticker; by default the prices' own volumes."
    )
    volume_limit: float | None = Field(
        None, ge=0, description="The largest order, as a share of the stock's daily volume."
    )
    impact: float | None = Field(
        None,
        ge=0,
        description="Market impact: daily volatilities moved by a day's volume, about 1.",
    )
    impact_volatility: PerName = Field(0.02, description="The daily volatility for that.")
    cover_cash: bool = Field(False, description="Hold index futures worth as much as the cash.")
    contract_size: float | None = Field(
        None, gt=0, description="Cover it in whole futures, each worth this much a point."
    )

    @property
    def mandate(self) -> dict[str, Any]:
        return super().mandate | self.pick("min_trade", "tie_break", "cover_cash", "contract_size")

    def terms(self) -> list[Term]:
        from cvarhedge.models import Commission, MarketImpact, TransactionCost, VolumeLimit

        for key, points in self.pick("cost_bps", "spread_bps", "sell_tax_bps").items():
            if 0 < points < _DOUBTFUL_POINTS:
                meant = f"for a rate of {points:g}, give {points / _BASIS_POINT:g}"
                warn(f"{key} is in basis points: {meant}.")
        commission, tax = self.cost_bps * _BASIS_POINT, self.sell_tax_bps * _BASIS_POINT
        terms = super().terms()
        if self.commission_per_share or self.min_commission:
            terms.append(Commission(commission, self.commission_per_share, self.min_commission))
            commission = 0.0
        if (both := commission + self.spread_bps / 2 * _BASIS_POINT) or tax:
            terms.append(TransactionCost(both, both + tax))
        if self.volume_limit is None and self.impact is None:
            if self.volumes:
                raise DataError("volumes is for volume_limit or impact: give one of them.")
            return terms
        volumes = self._volumes()
        if self.volume_limit is not None:
            terms.append(VolumeLimit(volumes, self.volume_limit))
        if self.impact is not None:
            terms.append(MarketImpact(volumes, self.impact_volatility, self.impact))
        return terms

    def _volumes(self) -> pd.DataFrame:
        from cvarhedge import data

        options = self.side_reading if self.volumes else self.reading
        if (found := read_field("volume", self.volumes or self.prices, options)) is not None:
            return found
        if not self.volumes:
            raise DataError("The prices come without volumes: give volumes.")
        return data.read_prices(self.volumes, **options)  # a table of nothing else
