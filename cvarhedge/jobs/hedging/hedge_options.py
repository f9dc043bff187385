"""``cvarhedge hedge-options``."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

from cvarhedge.errors import DataError
from cvarhedge.jobs.base import Source
from cvarhedge.jobs.hedging.chains import HedgesWithOptions
from cvarhedge.jobs.optimising import Pair

if TYPE_CHECKING:
    import pandas as pd

    from cvarhedge.display import Result


class HedgeOptionsJob(HedgesWithOptions):
    """Hedge a book of options or stocks with the listed chain, at its bids and asks."""

    argument: ClassVar = "book"

    book: Source = Field(description="Positions: a broker's statement, or a list of contracts.")
    notes: bool = Field(False, description="The book is a table of autocallable notes.")
    as_of: date | None = Field(
        None, description="The day of the hedge (default: the last chain's)."
    )
    held: Source | None = Field(None, description="Hedges that are held already, and may change.")
    candidates: Source | None = Field(
        None, description="Contracts to hedge with, as positions or quotes (default: liquid ones)."
    )
    futures: bool = Field(True, description="Hedge with the front future too.")
    lot: float = Field(1, ge=0, description="Contracts in a lot; 0 allows fractions.")
    bounds: Pair | None = Field(None, description="Least and most contracts of each hedge.")

    def run(self) -> Result:
        from cvarhedge.data import read_book
        from cvarhedge.instruments.notes.table import read_notes
        from cvarhedge.models.options.hedge import hedge_options

        side = self.side_reading
        return hedge_options(
            (read_notes if self.notes else read_book)(self.book, **side),
            self.history(self.as_of),
            held=read_book(self.held, **side) if self.held else None,
            candidates=self._offered(self.candidates) if self.candidates else None,
            **self.pick("as_of", "futures", "lot", "bounds"),
            **self.settings,
        )

    def _offered(self, source: str) -> pd.DataFrame:
        """Only a list of positions can name a future; its quantities are not used."""
        from cvarhedge.data import read_book, read_chain

        try:
            return read_book(source, **self.side_reading)
        except DataError as as_positions:
            try:
                return read_chain(source, **self.side_reading)
            except DataError as as_quotes:
                raise DataError(f"As positions: {as_positions} As quotes: {as_quotes}") from None
