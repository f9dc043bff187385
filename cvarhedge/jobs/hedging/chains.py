"""What the jobs that hedge with an option chain share."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, Any

from pydantic import Field

from cvarhedge.errors import DataError
from cvarhedge.jobs.base import Beta, Source, Sources
from cvarhedge.jobs.optimising import HasTerms, Solves

if TYPE_CHECKING:
    import pandas as pd

    from cvarhedge.scenarios.options.history import OptionHistory


class HedgesWithOptions(Solves, HasTerms):
    """Chains, closes, and the settings of the hedge."""

    chain: Sources = Field(
        description="Option quotes of one day or many: files or folders, on one underlying or more."
    )
    prices: Sources | None = Field(
        None, description="Daily closes of the underlyings, and of the book's stocks."
    )
    column: str | None = Field(None, description="The underlying's column among the prices.")
    volatility_index: Source | None = Field(
        None, description="Daily closes of a volatility index, such as the VIX."
    )
    multiplier: float | dict[str, float] | None = Field(
        None, description="Units in one contract (default: the chain's, or 100)."
    )
    calendar: str | None = Field(None, description="The days with a close, such as XNYS or 24/7.")
    horizon: int = Field(5, ge=1, description="Closes for which a hedge is held.")
    beta: Beta = 0.95
    fee: float = Field(0.0, ge=0, description="Money for each contract bought or sold.")
    spread: float = Field(
        0.005, ge=0, description="Ask less bid as a share of the price, where a chain has neither."
    )
    future_spread: float = Field(0.0002, ge=0, description="The same for futures and shares.")
    min_volume: float = Field(100, ge=0, description="Contracts that a hedge has traded that day.")
    max_spread: float = Field(0.25, ge=0, description="Widest spread, as a share of the price.")
    volume_share: float | None = Field(
        None, ge=0, description="Largest order, as a share of the day's volume."
    )
    management: float = Field(
        1.0, ge=0, description="Charge for holding a contract, as a multiple of the usual one."
    )
    window: int = Field(1250, description="Most past horizons to draw scenarios from.")

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that the hedge and its backtest share."""
        dealing = ("fee", "spread", "future_spread", "min_volume", "max_spread", "volume_share")
        own = self.pick("horizon", "beta", "management", "window", *dealing)
        return own | self.solving | {"terms": self.terms()}

    def history(self, as_of: date | None = None) -> OptionHistory:
        """Read the files. ``as_of`` dates a chain that has no dates."""
        from cvarhedge import data
        from cvarhedge.scenarios.options.history import OptionHistory

        chain = data.read_chain(self.chain, **self.reading)
        prices, index = (
            None if source is None else data.read_prices(source, **self.side_reading)
            for source in (self.prices, self.volatility_index)
        )
        return OptionHistory(
            chain if self.column is None else self._named(chain, prices),
            prices=prices,
            volatility_index=index,
            as_of=as_of,
            **self.pick("multiplier", "calendar"),
        )

    def _named(self, chain: pd.DataFrame, prices: pd.DataFrame | None) -> dict[str, pd.DataFrame]:
        from cvarhedge.data import price_column

        if prices is None:
            raise DataError("column names one of the prices: give prices too.")
        return {str(price_column(prices, self.column).name): chain}
