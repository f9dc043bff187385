"""``cvarhedge backtest``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from cvarhedge.jobs.funds.tracking import RunsThroughTime
from cvarhedge.jobs.funds.trading import Trades
from cvarhedge.jobs.optimising import States

if TYPE_CHECKING:
    from cvarhedge.display import Result


class BacktestJob(Trades, RunsThroughTime):
    """Run one tracking fund through time: it decides at one close, and trades at the next."""

    schedule: Literal["weekly", "monthly", "drift"] = Field(
        "weekly", description="Decide on a week's or a month's first trading day, or on a drift."
    )
    drift: float = Field(
        0.005, gt=0, description="On that schedule: the gap to the index that prompts a decision."
    )
    cash: float = Field(1e6, gt=0, description="The money that the fund starts with.")
    lot: int | dict[str, int] | None = Field(
        None, description="Shares in a lot; by default shares are fractional."
    )
    on_infeasible: Literal["relax", "hold"] = Field(
        "relax", description="If the CVaR limit cannot be met: use the smallest that can, or hold."
    )
    delist_after: int = Field(20, ge=1, description="Days without a price that mean a delisting.")
    recovery: float = Field(
        1.0, ge=0, le=1, description="The share of its last price that a delisted stock pays."
    )
    compare_ties: bool = Field(False, description="Run again, for the turnover with no tie-break.")
    frontier: list[float] | None = Field(
        None, description="Run again at each turnover_aversion, or without weights each tie_break."
    )
    total_return: str | None = Field(
        None, description="The column of the index with its dividends, to be measured against."
    )
    reinvest_dividends: bool = Field(
        False, description="Put each dividend into its own stock, as adjusted prices assume."
    )
    interest: float = Field(0.0, description="What cash earns, a decimal a year.")
    management_fee: Annotated[float | None, States("ManagementFee")] = Field(
        None, ge=0, description="The share of the fund that is paid in fees in a year."
    )

    def run(self) -> Result:
        from cvarhedge.backtest.tracker import backtest_tracker

        return backtest_tracker(
            self.read_prices(self.prices, as_of=self.end),
            self.index,
            **self.mandate,
            **self.period,
            **self.pick("schedule", "drift", "cash", "lot", "on_infeasible"),
            **self.pick("delist_after", "recovery", "compare_ties", "frontier"),
            **self.pick("total_return", "reinvest_dividends", "interest"),
        )
