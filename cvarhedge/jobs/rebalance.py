"""``cvarhedge rebalance``."""

from __future__ import annotations

import warnings
from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from cvarhedge.errors import DataError, DataWarning
from cvarhedge.jobs.base import Source
from cvarhedge.jobs.tracking import Trades

if TYPE_CHECKING:
    import pandas as pd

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
        from cvarhedge import data
        from cvarhedge.backtest.tracker import rebalance

        holdings = self.holdings
        if isinstance(holdings, str):
            holdings = data.read_holdings(holdings, **self.pick("decimal"))
        prices = self.read_prices(self.prices, as_of=self.as_of, window=self.window)
        return rebalance(
            prices,
            self.index,
            holdings=holdings,
            quotes=None if self.price_field else self._closes(),
            **self.mandate,
            **self.pick("cash", "lot", "min_trade", "do_not_trade", "as_of"),
            **self.pick("tie_break", "on_infeasible"),
        )

    def _closes(self) -> pd.DataFrame | None:
        """Adjusted closes suit the fit, but nobody trades at them."""
        from cvarhedge import data

        options: Any = self.reading | {"price_field": "close"}
        with warnings.catch_warnings(), suppress(DataError):  # a file with one kind of price
            warnings.simplefilter("ignore", DataWarning)  # given on the first reading
            return data.read_prices(self.prices, **options)
        return None
