"""``cvarhedge rebalance``."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from cvarhedge.errors import DataError, warn
from cvarhedge.jobs.base import Source
from cvarhedge.jobs.funds.trading import Trades

if TYPE_CHECKING:
    from cvarhedge.display import Result
    from cvarhedge.models import Term


class RebalanceJob(Trades):
    """Turn holdings and cash into orders in whole lots; --output writes them as CSV."""

    holdings: Source | dict[str, float] | None = Field(
        None, description="Shares held, by ticker: a file, or a table. None for a new fund."
    )
    cash: float = Field(0.0, description="Cash with any inflow; negative for a redemption to pay.")
    file_cash: bool = Field(False, description="Add the cash in the holdings file to cash.")
    holdings_date: date | None = Field(
        None, description="The close that holdings and cash are of; later actions are applied."
    )
    fills: Source | None = Field(None, description="Executions that the holdings do not yet show.")
    fund_value: float | None = Field(
        None, gt=0, description="What stocks and cash should come to; 0.5% off stops the orders."
    )
    accept_jumps: list[str] = Field(
        default_factory=list, description="Tickers whose split-like jumps are real moves."
    )
    purchases_only: bool = Field(False, description="Invest the cash, and sell nothing.")
    lot: int | dict[str, int] = Field(1, description="Shares in a lot.")
    do_not_trade: list[str] = Field(default_factory=list, description="Tickers to leave alone.")
    as_of: date | None = Field(None, description="The day of the prices; by default the last.")
    on_infeasible: Literal["relax", "fail"] = Field(
        "relax", description="If the CVaR limit cannot be met: use the smallest that can, or fail."
    )

    def terms(self) -> list[Term]:
        from cvarhedge.models import PurchasesOnly

        return super().terms() + [PurchasesOnly()] * self.purchases_only

    def run(self) -> Result:
        from cvarhedge import data
        from cvarhedge.backtest.tracker import rebalance

        prices = self.read_prices(self.prices, as_of=self.as_of, window=self.window)
        holdings = self.read_shares(self.holdings, prices.columns)
        cash, said = self._cash(getattr(holdings, "attrs", {}).get("cash"))
        orders = rebalance(
            prices,
            self.index,
            holdings=holdings,
            cash=cash,
            fills=data.read_fills(self.fills, **self.side_reading) if self.fills else None,
            quotes=self.read_closes(),
            **self.mandate,
            **self.pick("lot", "do_not_trade", "as_of", "on_infeasible"),
            **self.pick("holdings_date", "fund_value", "accept_jumps"),
        )
        return replace(orders, _cash_source=said)

    def _cash(self, in_file: float | None) -> tuple[float, str]:
        """The cash to place, and where it came from if the holdings file had a say."""
        if self.file_cash:
            if in_file is None:
                raise DataError("file_cash was asked for, but the holdings have no cash in them.")
            said = f"{in_file:,.2f} from the holdings file and {self.cash:,.2f} given"
            return self.cash + in_file, said
        if not in_file:
            return self.cash, ""
        if in_file != self.cash:
            warn(
                f"The holdings file has cash of {in_file:,.2f}, which was not used: the orders "
                f"rest on --cash {self.cash:,.2f}. --file-cash adds the two."
            )
        said = f"{self.cash:,.2f} given; the holdings file's {in_file:,.2f} was not added"
        return self.cash, said
