"""What the jobs about a tracker share."""

from __future__ import annotations

import os
import warnings
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from cvarhedge.errors import DataError, DataWarning
from cvarhedge.jobs.base import Beta, Job, Source, Sources
from cvarhedge.jobs.optimising import Bounds, HasTerms, Solves

if TYPE_CHECKING:
    import pandas as pd

    from cvarhedge.data import options


_CACHE_ROOTS = ("CVARHEDGE_CACHE_HOME", "XDG_CACHE_HOME", "LOCALAPPDATA")


class Tracks(HasTerms):
    """A job that fits trackers."""

    argument = "prices"

    prices: Sources = Field(description="Prices of the index and the stocks.")
    index: str = Field(description="The index's column.")
    objective: Literal["level", "changes"] = Field(
        "level",
        description="Least mean gap to the index, or least mean square of its daily changes, "
        "which tracks better out of sample.",
    )
    window: int = Field(300, ge=1, description="Days of history to fit.")
    beta: Beta = 0.9
    cvar_limit: float | None = Field(
        None,
        description="Most CVaR of the shortfall; inf for no limit. By default 0.001 for level, "
        "and no limit for changes.",
    )
    shrinkage: float | None = Field(
        None,
        ge=0,
        le=1,
        description="For changes: the share by which the second moments move to their diagonal. "
        "By default the window decides how to shrink.",
    )
    bounds: Bounds | None = Field(None, description="Least and most weight of a stock.")

    @property
    def model(self) -> dict[str, Any]:
        """The model's settings, as keywords for the library."""
        names = ("objective", "beta", "cvar_limit", "shrinkage", "bounds")
        return self.pick(*names) | {"terms": self.terms()}

    def read_shares(self, holdings: str | dict[str, float] | None, priced: pd.Index) -> Any:
        """Shares by ticker, from a file or as given. A ``priced`` ticker is never cash."""
        from cvarhedge import data

        if isinstance(holdings, str):
            return data.read_holdings(holdings, keep=list(priced), **self.side_reading)
        return holdings

    def read_closes(self) -> pd.DataFrame | None:
        """Adjusted closes suit the fit, but shares are worth their traded prices."""
        return None if self.price_field else read_field("close", self.prices, self.reading)


class TracksMembers(Tracks, Solves):
    """A job whose stocks may come and go."""

    membership: Source | None = Field(
        None, description="The index's members: rows of date and ticker, a full list per date."
    )

    @property
    def mandate(self) -> dict[str, Any]:
        """The settings that a study, a backtest and a rebalance all take."""
        from cvarhedge import data

        members = self.membership and data.read_membership(self.membership, **self.side_reading)
        return self.model | self.solving | {"window": self.window, "membership": members}


class RunsThroughTime(Job):
    """A long job, which resumes after an interrupt."""

    start: date | None = Field(None, description="The first fit; by default the first possible.")
    end: date | None = Field(None, description="The last day of prices to use.")
    checkpoint: Path | None = Field(
        None,
        description="Where finished work is kept until the run ends, so that the same command "
        "resumes it; by default in the user's cache folder.",
    )

    @property
    def period(self) -> dict[str, Any]:
        """The span and the checkpoint, as keywords for the library."""
        return self.pick("start", "end") | {"checkpoint": self.checkpoint or _cache_folder()}


def read_field(name: str, source: options.Source, reading: dict[str, Any]) -> pd.DataFrame | None:
    """One of the fields that a file has for each ticker; None if it has no such field."""
    from cvarhedge import data

    keywords: dict[str, Any] = reading | {"price_field": name}
    with warnings.catch_warnings(), suppress(DataError):
        warnings.simplefilter("ignore", DataWarning)  # they were given when the prices were read
        return data.read_prices(source, **keywords)
    return None


def _cache_folder() -> Path | None:
    """None where there is nowhere to write: the run is worth more than its checkpoint."""
    with suppress(OSError, RuntimeError):
        root = next(filter(None, map(os.environ.get, _CACHE_ROOTS)), None)
        folder = Path(root or Path.home() / ".cache") / "cvarhedge"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder if os.access(folder, os.W_OK) else None
    return None
