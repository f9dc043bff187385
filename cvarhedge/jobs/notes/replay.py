"""cvarhedge replay: hedges of an autocallable note, backtested."""

from datetime import date
from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from cvarhedge.errors import DataError, listing
from cvarhedge.jobs.base import Beta, RunsInParallel, Source, Sources
from cvarhedge.jobs.notes.basis import ExpiryRule
from cvarhedge.jobs.notes.terms import NoteTerms
from cvarhedge.jobs.reading import ReadsFiles

if TYPE_CHECKING:
    from cvarhedge.display import Result

Strategy = Literal[
    "futures", "index", "tracker", "tracker+futures", "two-stage", "delta-vega", "options"
]
_PASSED_ON = (
    *("expiry_rule", "adjusted", "rate", "dividend", "model", "volatility_window", "volatility"),
    *("start", "end", "months", "step", "futures_cost_bps", "cost_bps", "leverage", "beta", "cost"),
    *("strategies", "fixed_holding", "volatility_response", "window", "refit", "cvar_limit"),
    *("workers", "scheduler", "fee", "min_volume", "management"),
)


class ReplayJob(NoteTerms, ReadsFiles, RunsInParallel):
    """Sell a note every month (or once, on --issue), and compare its hedges on history."""

    argument: ClassVar = "prices"

    prices: Sources = Field(description="The index's bars; or its closes beside its stocks'.")
    index: str | None = Field(
        None, description="The index's column; the others are then the tracker's stocks."
    )
    futures: Source | None = Field(None, description="The index's futures, by date.")
    expiry_rule: ExpiryRule = None
    membership: Source | None = Field(None, description="Members by date, to limit the tracker to.")
    adjusted: bool = Field(True, description="The stocks' prices include their dividends.")
    rate: float = Field(0.0, description="The interest rate.")
    rates: Source | None = Field(
        None, description="In its place, a file of one decimal rate by date."
    )
    dividend: float = Field(0.0, description="The index's dividend yield.")
    model: Literal["sma", "ewma", "garch"] = Field(
        "sma", description="The volatility that notes are valued with."
    )
    volatility_window: int | None = Field(
        None, ge=2, description="Its days (default: 180; garch: 500)."
    )
    volatility: float | None = Field(None, description="A fixed volatility, in place of a model.")
    volatilities: Source | None = Field(
        None, description="Or a file of volatilities by date, such as the VIX."
    )
    volatility_column: str | None = Field(None, description="Its column, if it has several.")
    strategies: list[Strategy] | None = Field(
        None, description="The hedges to compare (default: all that the data allows)."
    )
    start: date | None = Field(None, description="The earliest issue.")
    end: date | None = Field(None, description="The latest issue.")
    months: int = Field(1, ge=1, description="Months between issues.")
    step: int = Field(1, ge=1, description="Trading days between rebalancings.")
    futures_cost_bps: float = Field(1.0, ge=0, description="Cost of trading futures, in bp.")
    cost_bps: float = Field(10.0, ge=0, description="Cost of trading index or tracker, in bp.")
    leverage: float | None = Field(None, gt=0, description="Most gross exposure over notional.")
    fixed_holding: float = Field(
        1.0, ge=0, description="The tracker that tracker+futures buys at issue, over notional."
    )
    beta: Beta = 0.95
    cost: float = Field(1e-4, ge=0, description="Two-stage: management cost per unit held.")
    volatility_response: bool = Field(
        True, description="Two-stage: bet on a volatility forecast, by valuing each scenario at it."
    )
    window: int = Field(300, ge=60, description="Days behind the tracker and the scenarios.")
    refit: int = Field(63, ge=1, description="Trading days between fits of the tracker.")
    cvar_limit: float = Field(0.001, description="The tracker's limit on its CVaR at 0.90.")
    chain: Sources | None = Field(
        None, description="The index's options: mark on their surface, and hedge with them."
    )
    multiplier: float | None = Field(None, description="Units of the index in one option.")
    fee: float = Field(0.0, ge=0, description="Money for each listed contract bought or sold.")
    min_volume: float = Field(100, ge=0, description="Contracts that an option traded that day.")
    management: float = Field(
        1.0, ge=0, description="Charge for holding an option, as a multiple of the usual one."
    )

    def run(self) -> "Result":
        from cvarhedge import data
        from cvarhedge.backtest.notes import replay
        from cvarhedge.scenarios.options.history import OptionHistory

        note, options = self.note(), self.pick(*_PASSED_ON)
        # The stocks are used, and so checked, only where a strategy holds the tracker.
        tracks = not self.chain and bool({*(self.strategies or ["tracker"])} - {"futures", "index"})
        used = [self.index] if self.index is not None and not tracks else None
        prices = self.read_prices(self.prices, columns=used)
        has_stocks = "close" not in prices and prices.shape[1] > 1
        if self.index is None and has_stocks:
            raise DataError(f"index is required: name its column among {listing(prices.columns)}.")
        index = data.price_column(prices, self.index)
        if self.chain:
            chain = data.read_chain(self.chain, **self.side_reading)
            options["chains"] = OptionHistory(chain, prices=index, multiplier=self.multiplier)
        elif has_stocks:
            options["stocks"] = prices.drop(columns=index.name)
        if self.futures:
            options["futures"] = data.read_futures(self.futures, **self.side_reading)
        if self.membership:
            options["membership"] = data.read_membership(self.membership, **self.side_reading)
        if self.rates:
            options["rate"] = data.read_returns(self.rates, **self.side_reading)
        if self.volatilities:
            if self.volatility is not None:
                raise DataError("give volatility or volatilities, not both.")
            quotes = data.read_prices(self.volatilities, **self.side_reading)
            options["volatility"] = data.price_column(quotes, self.volatility_column)
        return replay(note, index, **options)
