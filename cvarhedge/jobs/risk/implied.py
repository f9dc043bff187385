"""cvarhedge implied: risk-neutral densities from an option chain."""

from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import Field

from cvarhedge.errors import DataError, listing
from cvarhedge.jobs.base import Beta, RunsInParallel, Seed, Source, Spec
from cvarhedge.jobs.reading import ReadsFiles

if TYPE_CHECKING:
    from cvarhedge.display import Result
    from cvarhedge.implied import Density

Family = Literal["bs", "tlm", "gev", "ggd"]

_FOR_ONE_CHAIN = ("as_of", "expiry", "spot", "maturity")
_FOR_BACKTEST = ("horizon", "prices", "column", "start", "end", "window", "n")


class ChainSpec(Spec):
    """A file of option quotes, which of them to use, and the market they were quoted in."""

    chain: Source = Field(description="Option quotes: strike, type, and price or bid and ask.")
    as_of: date | None = Field(None, description="Use the last quotes up to this day.")
    expiry: date | None = Field(
        None, description="The expiry to fit (default: the first a week or more away)."
    )
    spot: float | None = Field(
        None, gt=0, description="Price of the underlying (default: the column 'underlying')."
    )
    rate: float | None = Field(
        None, description="Interest rate; without one, put-call parity gives forward and discount."
    )
    dividend: float | None = Field(None, description="Dividend yield, to go with the rate.")
    maturity: float | None = Field(
        None, gt=0, description="Years to expiry (default: from the columns 'date' and 'expiry')."
    )
    min_price: float | None = Field(
        None, ge=0, description="Drop quotes worth less (default: 0.005% of the forward)."
    )

    @property
    def market(self) -> dict[str, Any]:
        """The fields given besides the file, as keywords for ``fit_density``."""
        return self.pick(*(name for name in ChainSpec.model_fields if name != "chain"))

    def density(self, family: str, **reading: Any) -> "Density":
        """Read the file and fit one family."""
        from cvarhedge.data import read_chain
        from cvarhedge.implied import fit_density

        return fit_density(read_chain(self.chain, **reading), family=family, **self.market)


class ImpliedJob(ChainSpec, ReadsFiles, RunsInParallel):
    """Fit risk-neutral densities to option prices, and report implied VaR and CVaR."""

    argument: ClassVar = "chain"

    families: list[Family] = Field(["bs", "tlm", "gev", "ggd"], description="Families to fit.")
    beta: list[Beta] = Field([0.95, 0.99], description="Confidence levels.")
    backtest: bool = Field(
        False, description="Treat the file as a panel, and test implied VaR on every expiry."
    )
    horizon: int = Field(10, ge=1, description="Backtest: trading days from the quotes to expiry.")
    prices: Source | None = Field(
        None, description="Backtest: the underlying's prices (default: the column 'underlying')."
    )
    column: str | None = Field(None, description="Backtest: the column to take from the prices.")
    start: date | None = Field(None, description="Backtest: the first quote date.")
    end: date | None = Field(None, description="Backtest: the last expiry.")
    window: int = Field(750, description="Backtest: most days of history for time-series models.")
    n: int = Field(10_000, description="Backtest: paths of the GJR simulation.")
    seed: Seed = 0

    def run(self) -> "Result":
        from cvarhedge.data import price_column, read_chain
        from cvarhedge.implied import fit_densities

        foreign = _FOR_ONE_CHAIN if self.backtest else _FOR_BACKTEST
        usual = type(self).model_fields  # a report's model file spells out every default
        if stray := [name for name in foreign if getattr(self, name) != usual[name].default]:
            use = "one chain, not a backtest" if self.backtest else "a backtest: add --backtest"
            raise DataError(f"{listing(stray)}: only for {use}.")
        chain = read_chain(self.chain, **self.reading)
        options = self.pick("families", "beta") | self.market
        if not self.backtest:
            return fit_densities(chain, **options)

        from cvarhedge.validation import backtest_implied

        if self.prices:
            used = [self.column] if self.column else None
            prices = self.read_prices(self.prices, columns=used, as_of=self.end)
            options["prices"] = price_column(prices, self.column)
        own = self.pick("horizon", "start", "end", "window", "n", "seed", "workers", "scheduler")
        return backtest_implied(chain, **options, **own)
