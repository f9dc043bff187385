"""cvarhedge margin: futures margin rates, tested."""

import warnings
from datetime import date
from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from cvarhedge.errors import DataError, warn
from cvarhedge.jobs.base import Beta, RunsInParallel, Source, Sources
from cvarhedge.jobs.reading import ReadsFiles

if TYPE_CHECKING:
    from cvarhedge.display import Result


class MarginJob(ReadsFiles, RunsInParallel):
    """Compute KRX, historical, EWMA and GARCH-t margin rates, test them, and give tomorrow's."""

    argument: ClassVar = "prices"

    prices: Sources = Field(description="Prices of the underlyings, one column for each product.")
    column: list[str] | None = Field(
        None, description="The products to take (default: the spot, the close, or every column)."
    )
    beta: list[Beta] = Field([0.99], description="Two-sided confidence levels.")
    models: list[Literal["krx", "hs", "ewma", "garch"]] = Field(
        ["krx", "hs", "ewma", "garch"], description="Models to compare."
    )
    start: date | None = Field(None, description="First day to test (default: the earliest).")
    end: date | None = Field(None, description="Last day of prices to use.")
    futures: Source | None = Field(
        None, description="One product's futures contracts, on which violations are then counted."
    )
    product_futures: dict[str, Source] = Field(
        {}, description="The same for several products, as PRODUCT=FILE."
    )
    groups: Source | None = Field(None, description="A file of each product's group.")
    update: Literal["daily", "monthly", "quarterly"] = Field(
        "daily", description="How often the rate is reset."
    )
    step: float | Literal["exchange"] | None = Field(
        None,
        description="Round rates up to this step; 'exchange' is 0.001 for the group 'bond', "
        "0.002 for 'currency' and 0.005 for others.",
    )
    average: int = Field(1, ge=1, description="Days to average over, against procyclicality.")
    exposure: int = Field(2, description="Days of price move to cover: 2, 4 or 5.")
    add_on: float | None = Field(
        None, ge=0, description="Raise rates by this share (default: 0.4 at 4 days, 0.5 at 5)."
    )
    holidays: bool = Field(False, description="Add 40% or 50% around closures of 4 or more days.")
    window: int = Field(750, ge=30, description="Days of history for EWMA and GARCH.")

    def run(self) -> "Result":
        from cvarhedge import data
        from cvarhedge.validation import margin
        from cvarhedge.validation.margins.moves import has_contracts

        if self.futures and self.product_futures:
            raise DataError("Give futures or product_futures, not both.")
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            prices = data.read_prices(self.prices, **self.reading)
        if has_contracts(prices):  # contract codes are no prices, so they need their own reader
            if len(self.prices) > 1:
                raise DataError("Give one file of contracts here, or several as product_futures.")
            prices = data.read_futures(self.prices[0], **self.reading)
        else:
            for remark in remarks:
                warn(remark.message)
            prices = data.trading_days(prices)
            data.warn_of_suspects(prices.filter(self.column or prices.columns))
        options = self.pick(
            *("column", "beta", "models", "start", "end", "update", "step", "average"),
            *("exposure", "add_on", "holidays", "window", "workers", "scheduler"),
        )
        if self.futures:
            options["futures"] = data.read_futures(self.futures, **self.side_reading)
        elif self.product_futures:
            options["futures"] = {
                product: data.read_futures(source, **self.side_reading)
                for product, source in self.product_futures.items()
            }
        if self.groups:
            options["groups"] = data.read_groups(self.groups, **self.side_reading)
        return margin(prices, **options)
