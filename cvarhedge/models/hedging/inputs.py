"""Checking and aligning what a hedge is computed from."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from cvarhedge.data import as_dates
from cvarhedge.display import number
from cvarhedge.errors import DataError, listing
from cvarhedge.models.labels import (
    ByLabel,
    check_amounts,
    per_label,
    refuse_repeats,
    refuse_unknown,
)
from cvarhedge.models.results.losses import Losses
from cvarhedge.risk import Array, check_probabilities
from cvarhedge.scenarios import ScenarioSet
from cvarhedge.scenarios.dependence import apparent_horizon

Pnl: TypeAlias = pd.DataFrame | ScenarioSet | Array
"""Scenarios by instruments."""
ByScenario: TypeAlias = pd.Series | Sequence[float] | Array
Book: TypeAlias = str | int | ByLabel[float] | ByScenario | None
"""A column's name, amounts held by column, or P&L by scenario."""

_PROBABILITY = "probability"


@dataclass(frozen=True, eq=False)
class HedgeInputs:
    """``matrix`` is the P&L per unit of each of ``columns``, and is not a copy if avoidable."""

    matrix: Array
    columns: pd.Index
    book: Array | None
    probabilities: Array | None
    mean: Array
    origin: ScenarioSet | None
    """The set that the P&L comes from, which knows more of the scenarios than a table does."""
    horizon: int | None

    @property
    def risk_neutral(self) -> bool:
        return self.origin is not None and self.origin.risk_neutral

    def losses(self, positions: Array, beta: float) -> Losses:
        """Of the book with these positions, in the order of the columns."""
        gain = self.matrix @ positions if positions.any() else np.zeros(len(self.matrix))
        gain = gain if self.book is None else self.book + gain
        return Losses(-gain, beta, self.probabilities, self.horizon, self.origin)


def hedge_inputs(
    pnl: Pnl, book: Book, probabilities: ByScenario | None, instruments: Sequence[Hashable] | None
) -> HedgeInputs:
    scenarios = pnl if isinstance(pnl, ScenarioSet) else None
    frame = _as_frame(pnl if scenarios is None else scenarios.returns)
    if scenarios is not None or _PROBABILITY in frame:
        if probabilities is not None:
            raise DataError("The scenarios have probabilities of their own: pass no others.")
        probabilities = frame[_PROBABILITY] if scenarios is None else scenarios.probabilities
    if isinstance(probabilities, pd.Series):
        probabilities = _by_scenario(probabilities, frame.index, "probabilities")
    probabilities = check_probabilities(probabilities, len(frame))

    exposures, held = _as_exposures(book, frame), None
    if exposures is not None:
        held = _checked(frame[exposures.index]) @ exposures.to_numpy()
    elif book is not None:
        column = book.squeeze("columns") if isinstance(book, pd.DataFrame) else book
        held = _checked(_by_scenario(column, frame.index, "book").to_frame("book"))[:, 0]

    instruments = [instruments] if isinstance(instruments, str) else instruments
    if instruments is None:
        in_book = [] if exposures is None else exposures.index
        instruments = frame.columns.difference([*in_book, _PROBABILITY], sort=False)
    refuse_unknown(instruments, frame.columns, "instruments")
    if not len(instruments):
        raise DataError("There is no instrument to hedge with.")
    frame = frame if frame.columns.equals(pd.Index(instruments)) else frame[list(instruments)]
    matrix = _numbers(frame)
    with np.errstate(invalid="ignore"):
        mean = np.full(len(matrix), 1 / len(matrix)) @ matrix
    if not np.isfinite(mean).all():  # so one pass over the matrix both checks and averages it
        _checked(frame.loc[:, ~np.isfinite(mean)])
    mean = mean if probabilities is None else probabilities @ matrix
    horizon = None if scenarios is None else scenarios.horizon
    origin = scenarios or as_runs(frame.index, apparent_horizon(frame.index, matrix), probabilities)
    return HedgeInputs(matrix, frame.columns, held, probabilities, mean, origin, horizon)


def as_runs(labels: pd.Index, horizon: int, probabilities: Array | None) -> ScenarioSet | None:
    """For a table of runs of several days: a set that only tells which of them share days."""
    if horizon == 1 or isinstance(labels, pd.RangeIndex):
        return None
    return ScenarioSet(pd.Series(0.0, labels), probabilities=probabilities, horizon=horizon)


def _as_frame(pnl: Pnl) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(pnl, copy=False)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"pnl must be a table of scenarios by instruments; got a {type(pnl).__name__} ({error})"
        ) from error
    if frame.empty:
        raise DataError(f"pnl has {len(frame)} scenarios of {frame.shape[1]} instruments.")
    refuse_repeats(frame.columns, "The columns of pnl")
    return frame


def _as_exposures(book: pd.Series, frame: pd.DataFrame) -> pd.Series | None:
    """A book given as a column's name, or as amounts held of several columns."""
    if isinstance(book, str | int):
        book = {book: 1.0}
    by_column = isinstance(book, pd.Series) and len(book) != len(frame)
    if not (isinstance(book, Mapping) or (by_column and book.index.isin(frame.columns).all())):
        return None
    held = pd.Index(list(book.keys()))
    refuse_unknown(held, frame.columns, "book")
    return pd.Series(check_amounts(per_label(book, held, "book"), held, "book"), held)


def _by_scenario(given: ByScenario, scenarios: pd.Index, name: str) -> pd.Series:
    if not isinstance(given, pd.Series):
        if np.shape(given) != (len(scenarios),):
            raise DataError(
                f"{name} has the shape {np.shape(given)}, for {len(scenarios)} scenarios."
            )
        return pd.Series(given, scenarios)
    if given.index.equals(scenarios):
        return given
    refuse_repeats(given.index, f"The scenario labels of {name}")
    refuse_repeats(scenarios, "The scenario labels of pnl")
    wanted = scenarios
    if set(given.index).isdisjoint(scenarios):  # the same dates may be written in two ways
        given, wanted = given.set_axis(as_dates(given.index)), as_dates(scenarios)
    if len(unmatched := wanted.symmetric_difference(given.index, sort=False)):
        raise DataError(
            f"{name} and pnl differ in scenario labels: {listing(map(number, unmatched))}."
        )
    return given.reindex(wanted).set_axis(scenarios)


def _numbers(frame: pd.DataFrame) -> Array:
    if text := [name for name, kind in frame.dtypes.items() if kind.kind not in "fiu"]:
        raise DataError(f"P&L must be numbers, which {listing(text)} is not.")
    matrix = frame.to_numpy(dtype=float)
    return matrix if matrix.flags.forc else np.ascontiguousarray(matrix)


def _checked(frame: pd.DataFrame) -> Array:
    matrix = _numbers(frame)
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        scenario, value = number(frame.index[row]), matrix[row, column]
        raise DataError(f"The P&L of {frame.columns[column]} in scenario {scenario} is {value}.")
    return matrix
