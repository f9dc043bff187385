"""What every scenario model is asked for, and what it hands back."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvarhedge.checks import check_choice, check_count, day_text
from cvarhedge.data import in_order, in_order_as_labelled, require_memory
from cvarhedge.errors import DataError, listing, warn
from cvarhedge.market.calendar import Frequency, frequency, spell_rows
from cvarhedge.risk import Array
from cvarhedge.scenarios.dependence import Lineage
from cvarhedge.volatility.series import refuse_prices

History: TypeAlias = pd.DataFrame | pd.Series | ArrayLike  # daily log returns: days by assets

_DEFAULT_COUNT = 10_000
_CACHE_CELLS = 2**14  # a few arrays of this size stay in the processor's cache


class Draws(NamedTuple):
    """Log returns so far: scenario by day by asset, or the last day alone."""

    logs: Array
    assets: pd.Index
    lineage: Lineage | None = None
    labels: pd.Index | None = None
    probabilities: Array | None = None


@dataclass(frozen=True)
class Request:
    """The options that all models share."""

    returns: pd.DataFrame | None
    window: int | None
    horizon: int
    n: int | None
    seed: int
    paths: bool

    @property
    def count(self) -> int:
        return self.n or _DEFAULT_COUNT

    @property
    def frequency(self) -> Frequency:
        """How often the history has a row."""
        return frequency(pd.Index([]) if self.returns is None else self.returns.index)

    def history(self, *, least: int = 2, mean: str = "constant") -> pd.DataFrame:
        """The window of daily log returns; with a ``zero`` mean, less each asset's mean."""
        if self.returns is None:
            raise DataError("This model needs a history of returns.")
        window, held = self.window, len(self.returns)
        rows = partial(spell_rows, dates=self.returns.index)
        if window is not None and check_count("window", window) > held:
            raise DataError(f"window is {rows(window)}, but there are {rows(held)} of returns.")
        history = complete(self.returns.iloc[-(window or held) :])
        if len(history) < least:
            raise DataError(f"This needs {rows(least)} of returns; there are {len(history):,}.")
        centred = check_choice("mean", mean, ("zero", "constant")) == "zero"
        return history - history.mean() if centred else history

    def allocate(self, assets: int, count: int | None = None) -> Array:
        """Room for the result, once it is known to fit."""
        shape = count or self.count, self.horizon if self.paths else 1, assets
        require_memory(shape[0] * shape[1] * shape[2], f"{shape[0]:,} scenarios")
        return np.empty(shape)

    def random(self, stream: int = 0) -> np.random.Generator:
        """One of the seed's independent streams, from its start."""
        return np.random.default_rng([stream, self.seed])


def chunks(logs: Array, width: int) -> Iterator[Array]:
    """Runs of scenarios, each few enough to work on ``width`` numbers apiece in the cache."""
    rows = max(_CACHE_CELLS // width, 16)
    return (logs[first : first + rows] for first in range(0, len(logs), rows))


def as_history(returns: History) -> pd.DataFrame:
    """Daily log returns as a frame of floats with text columns, oldest first."""
    try:
        frame = pd.DataFrame(returns).astype(float).rename(columns=str)
    except (TypeError, ValueError) as error:
        raise DataError(f"returns must be a table of daily log returns: {error}.") from error
    if frame.columns.has_duplicates:
        raise DataError(f"Assets repeat: {listing(frame.columns[frame.columns.duplicated()])}.")
    is_dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    frame = (in_order_as_labelled if is_dated else in_order)(frame, "returns")
    frame = frame[frame.notna().any(axis=1).cummax()]  # diff() leaves a blank first row
    if frame.empty:
        raise DataError("There are no returns.")
    if {"open", "high", "low", "close"} <= set(frame.columns):
        raise DataError("These columns are one security's bars, not assets: pass only its close.")
    refuse_prices(frame)
    if (wild := frame.abs().median() > 0.1).any():
        warn(
            f"The typical daily move of {listing(frame.columns[wild])} is over 10%. Scenarios "
            "need log returns as decimals: are these in percent?"
        )
    return frame


def complete(returns: pd.DataFrame) -> pd.DataFrame:
    """The same returns, once every one is known to be a number."""
    if (bad := ~np.isfinite(returns.to_numpy())).any():
        row, column = np.argwhere(bad)[0]
        raise DataError(
            f"The return of {returns.columns[column]} on {day_text(returns.index[row])} is "
            f"{returns.iat[row, column]}. Whole days are needed; there are gaps in "
            f"{listing(returns.columns[bad.any(axis=0)])}."
        )
    return returns


def age_weights(count: int, decay: object) -> Array:
    """Weights that sum to one and shrink by ``decay`` with each day of age, oldest first."""
    if not (isinstance(decay, int | float | np.number) and 0 < float(decay) <= 1):
        raise DataError(f"decay is between 0 and 1, such as 0.99; got {decay!r}.")
    weights = float(decay) ** np.arange(count - 1, -1, -1)
    return weights / weights.sum()
