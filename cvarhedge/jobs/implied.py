"""cvarhedge implied: risk-neutral densities from an option chain."""

from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import Field

from cvarhedge.jobs.base import Beta, RunsInParallel, Source, Spec
from cvarhedge.jobs.reading import ReadsFiles

if TYPE_CHECKING:
    from cvarhedge.display import Result
    from cvarhedge.implied import Density

Family = Literal["bs", "tlm", "gev", "ggd"]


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

    def run(self) -> "Result":
        from cvarhedge.data import read_chain
        from cvarhedge.implied import fit_densities

        chain = read_chain(self.chain, **self.reading)
        return fit_densities(chain, families=self.families, beta=self.beta, **self.market)
