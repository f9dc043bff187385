"""``cvarhedge surface``."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from cvarhedge.errors import DataError, listing
from cvarhedge.jobs.base import Source
from cvarhedge.jobs.reading import ReadsFiles

if TYPE_CHECKING:
    from cvarhedge.display import Result


class SurfaceJob(ReadsFiles):
    """Fit forwards and an arbitrage-free volatility surface to an option chain."""

    argument: ClassVar = "chain"

    chain: Source = Field(
        description="Option quotes: expiry, type, strike, and bid and ask or price."
    )
    as_of: date | None = Field(None, description="Use the last quotes up to this day.")
    root: list[str] | None = Field(None, description="Keep only these roots, such as SPXW.")
    exercise: Literal["european", "american"] | None = Field(
        None, description="By default american where there are dividends, or deep puts show it."
    )
    cash_dividends: dict[date, float] | None = Field(
        None, description="The money paid on a share, by ex-date."
    )

    def run(self) -> Result:
        from cvarhedge.data import read_chain
        from cvarhedge.market.fitting import fit_surface

        chain = read_chain(self.chain, **self.reading)
        if self.root:
            known = set(chain["root"].dropna()) if "root" in chain else set()
            if unknown := set(self.root) - known:
                found = listing(sorted(known)) or "none"
                raise DataError(
                    f"The chain has no root {listing(sorted(unknown))}; it has {found}."
                )
            chain = chain[chain["root"].isin(self.root)]
        return fit_surface(chain, **self.pick("as_of", "exercise", "cash_dividends"))
