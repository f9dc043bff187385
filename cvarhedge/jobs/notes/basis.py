"""cvarhedge basis: spot against futures."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from cvarhedge.errors import DataError
from cvarhedge.jobs.base import Source
from cvarhedge.jobs.reading import ReadsFiles

if TYPE_CHECKING:
    from cvarhedge.display import Result

ExpiryRule = Annotated[
    Literal["second-thursday", "third-friday", "month-end"] | None,
    Field(description="When contracts expire, for futures without a contract or expiry column."),
]


class BasisJob(ReadsFiles):
    """Compare an index with its futures: volatility, the basis by weeks to expiry, and turnover."""

    argument: ClassVar = "futures"

    futures: Source = Field(description="Futures prices or bars, by date.")
    spot: Source | None = Field(
        None, description="The index's closes or bars (default: the futures' column 'spot')."
    )
    index: str | None = Field(None, description="The index's column, in a file of several.")
    expiry_rule: ExpiryRule = None
    window: int = Field(252, ge=2, description="Days in a rolling volatility.")
    multiplier: float | None = Field(
        None, gt=0, description="Money per point of one contract, to turn volume into turnover."
    )
    start: date | None = Field(None, description="The first day to report.")
    end: date | None = Field(None, description="The last day to report.")

    def run(self) -> "Result":
        from cvarhedge import data
        from cvarhedge.backtest.notes import basis

        futures = data.read_futures(self.futures, **self.reading)
        if self.spot is not None:
            spot = self.read_prices(
                self.spot, columns=None if self.index is None else [self.index], as_of=self.end
            )
            spot = spot if self.index is None else data.price_column(spot, self.index)
        elif "spot" in futures:
            spot = futures["spot"].dropna()
        else:
            raise DataError(f"spot is required: {self.futures} has no column 'spot'.")
        return basis(
            spot, futures, **self.pick("expiry_rule", "window", "multiplier", "start", "end")
        )
