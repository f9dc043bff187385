"""``cvarhedge rebalance``."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from cvarhedge.jobs.base import Source
from cvarhedge.jobs.funds.tracking import Trades

if TYPE_CHECKING:
    from cvarhedge.display import Result


class RebalanceJob(Trades):
    """Turn holdings and cash into orders in whole lots; --output writes them as CSV."""

    holdings: Source | dict[str, float] | None = Field(
        None, description="Shares held, by ticker: a file, or a table. None for a new fund."
    )
    cash: float = Field(0.0, description="Cash with any inflow; negative for a redemption to pay.")
    lot: int | dict[str, int] = Field(1, description="Shares in a lot.")
    do_not_trade: list[str] = Field(default_factory=list, description="Tickers to leave alone.")
    as_of: date | None = Field(None, description="The day of the prices; by default the last.")
    on_infeasible: Literal["relax", "fail"] = Field(
        "relax", description="If the CVaR limit cannot be met: use the smallest that can, or fail."
    )

    def run(self) -> Result:
        from cvarhedge.backtest.tracker import rebalance

        prices = self.read_prices(self.prices, as_of=self.as_of, window=self.window)
        return rebalance(
            prices,
            self.index,
            holdings=self.read_shares(self.holdings),
            quotes=self.read_closes(),
            **self.mandate,
            **self.pick("cash", "lot", "min_trade", "do_not_trade", "as_of"),
            **self.pick("tie_break", "on_infeasible"),
        )
