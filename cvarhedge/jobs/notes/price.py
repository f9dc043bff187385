"""cvarhedge price: the value, Greeks and endings of an autocallable."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from cvarhedge.jobs.base import Job, Seed
from cvarhedge.jobs.hedging.instrument_specs import MarketSpec
from cvarhedge.jobs.notes.terms import NoteInLife

if TYPE_CHECKING:
    from cvarhedge.display import Result


class PriceJob(NoteInLife, MarketSpec, Job):
    """Price an autocallable: value, Greeks, endings, expected life and fair coupon.

    Give one volatility for each underlying, as in --volatility 0.2,0.3 --correlation 0.6.
    """

    method: Literal["auto", "grid", "monte-carlo"] = Field(
        "auto", description="The pricer; auto is the grid for one or two underlyings."
    )
    n: int = Field(2**17, ge=1, description="Monte Carlo paths, at least.")
    seed: Seed = 0
    volatility_band: tuple[float, float] | None = Field(
        None, description="For one underlying: add the best and worst price inside this band."
    )

    def run(self) -> "Result":
        from cvarhedge.instruments import price

        options = self.pick("method", "n", "seed", "volatility_band")
        return price(self.note(), self.market(), **options)
