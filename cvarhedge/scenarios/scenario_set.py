"""An immutable, labelled set of possible returns."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvarhedge.display import Result, View
from cvarhedge.display.plain import plain
from cvarhedge.display.view import number
from cvarhedge.errors import DataError, listing, warn
from cvarhedge.market.calendar import Frequency, frequency_in
from cvarhedge.risk import Array, check_probabilities
from cvarhedge.risk.inputs import probabilities_of
from cvarhedge.scenarios import storage, summary
from cvarhedge.scenarios.dependence import STRESS, Lineage, Rows, folds, inferred
from cvarhedge.scenarios.historical import Historical
from cvarhedge.scenarios.request import History, Request, as_history


class Contents(NamedTuple):
    """What a set holds. Nothing else may keep a reference to the arrays."""

    values: Array  # simple returns so far: scenario by day by asset, or the last day alone
    labels: pd.Index
    assets: pd.Index
    probabilities: Array
    horizon: int
    recipe: str  # as JSON, which cannot be changed in place
    risk_neutral: bool
    lineage: Lineage | None = None  # inferred, unless the model states it
    has_paths: bool = False


@dataclass(frozen=True, init=False, eq=False, repr=False)
class ScenarioSet(Result):
    """Simple returns of several assets over one horizon, a row per scenario.

    Args:
        returns: Scenarios by assets, as decimals. They are copied.
        probabilities: One for each scenario, equal by default; a Series is matched by label.
        horizon: The trading days that a scenario spans.
        recipe: A record of how the set was made.
        risk_neutral: Whether the probabilities come from option prices.

    >>> ch.ScenarioSet(pd.DataFrame({"A": [0.1, -0.2]}), probabilities=[0.7, 0.3], horizon=5)
    <ScenarioSet: 2 5-day scenarios of A>
    """

    _contents: Contents

    def __init__(
        self,
        returns: pd.DataFrame | ArrayLike,
        *,
        probabilities: ArrayLike | None = None,
        horizon: int = 1,
        recipe: Mapping[str, object] | None = None,
        risk_neutral: bool = False,
    ) -> None:
        try:
            frame = pd.DataFrame(returns)
            values = np.array(frame, dtype=float, order="C")[:, None, :]
        except (TypeError, ValueError) as error:
            raise DataError(f"Scenario returns must be a table of numbers: {error}.") from error
        mass = _aligned(probabilities, frame.index)
        made = as_json(recipe or {})
        self._hold(Contents(values, frame.index, frame.columns, mass, horizon, made, risk_neutral))

    @property
    def returns(self) -> pd.DataFrame:
        """Simple returns over the horizon: scenarios by assets."""
        held = self._contents
        return pd.DataFrame(held.values[:, -1], held.labels.view(), held.assets.view(), copy=False)

    @property
    def probabilities(self) -> Array:
        """One probability per row of ``returns``; they sum to one."""
        return self._contents.probabilities.view()

    @property
    def paths(self) -> Array | None:
        """Simple returns from today to each day (scenario by day by asset), if they were kept."""
        return self._contents.values.view() if self._contents.has_paths else None

    @property
    def horizon(self) -> int:
        """Trading days that each scenario spans."""
        return self._contents.horizon

    @property
    def recipe(self) -> dict[str, Any]:
        """The options that made this set."""
        return json.loads(self._contents.recipe)

    @property
    def risk_neutral(self) -> bool:
        """Whether the probabilities are implied by option prices, not real-world forecasts."""
        return self._contents.risk_neutral

    @property
    def independent(self) -> int:
        """How many independent scenarios the set is worth, which can be far under its length.

        Runs of days that overlap count once, and resampling cannot add to the history it draws on.
        """
        return max(round(self._lineage.independent), 1)

    @property
    def chronological(self) -> bool:
        """Whether the rows, apart from stresses, are stretches of the past, oldest first."""
        starts = self._lineage.starts
        return starts is not None and bool((np.diff(starts[starts != STRESS]) > 0).all())

    @property
    def _rows(self) -> Frequency:
        """What the horizon counts."""
        return frequency_in(self.recipe)

    @property
    def _lineage(self) -> Lineage:
        assert self._contents.lineage
        return self._contents.lineage

    def _folds(self, count: int) -> list[tuple[Rows, Rows]]:
        """Rows to fit on and rows to test on, for a cross-validation in ``count`` parts."""
        _, starts, span = self._lineage
        if starts is not None:
            return folds(starts, span, count)
        rows = np.where(summary.stress_rows(self), STRESS, np.arange(len(self)))
        if self.recipe.get("antithetic"):  # a draw and its mirror image stay together
            rows[rows != STRESS] %= ((rows != STRESS).sum() + 1) // 2
        return folds(rows, 1, count)

    def _with_recipe(self, recipe: Mapping[str, object]) -> ScenarioSet:
        """The same scenarios, with another record of how they were made."""
        return adopt(self._contents._replace(recipe=as_json(recipe)))

    def compare(self, returns: History, *, beta: float = 0.99) -> summary.Comparison:
        """Moments and tails beside those of a history of daily log ``returns``."""
        request = Request(
            as_history(returns), window=None, horizon=self.horizon, n=None, seed=0, paths=False
        )
        own, past = (rows.span(self.horizon) for rows in (self._rows, request.frequency))
        if own != past:
            raise DataError(f"The scenarios span {own}, and this history's runs would span {past}.")
        runs = Historical().draw(request)
        history = ScenarioSet(
            pd.DataFrame(np.expm1(runs.logs[:, -1]), runs.labels, runs.assets),
            probabilities=runs.probabilities,
            horizon=self.horizon,
            recipe={"model": "historical", "horizon": self.horizon},
        )
        return summary.Comparison(self, history, beta)

    def save(self, path: str | Path) -> None:
        """Write the set to a Parquet file."""
        storage.write(self._contents._asdict(), path)

    @staticmethod
    def load(path: str | Path) -> ScenarioSet:
        """Read a set that ``save`` wrote."""
        return adopt(Contents(**storage.read(path)))

    def to_dict(self) -> dict[str, object]:
        return summary.Comparison(self).to_dict()

    def _view(self) -> View:
        return summary.Comparison(self)._view()

    def _hold(self, held: Contents) -> None:
        count, days, width = held.values.shape
        if not count or not width:
            raise DataError(f"The set is empty: {count} scenarios of {width} assets.")
        if isinstance(held.horizon, bool) or not (
            isinstance(held.horizon, int | np.integer) and held.horizon >= days
        ):
            raise DataError(f"horizon is a whole number of trading days; got {held.horizon!r}.")
        assets = pd.Index([str(asset) for asset in held.assets])
        if assets.has_duplicates:
            raise DataError(f"Assets repeat: {listing(assets[assets.duplicated()].unique())}.")
        _check_values(held.values, held.labels, assets)
        check_probabilities(held.probabilities, count)
        held.values.flags.writeable = held.probabilities.flags.writeable = False
        lineage = held.lineage or inferred(
            held.labels, held.probabilities, int(held.horizon), json.loads(held.recipe)
        )
        tidy = held._replace(
            lineage=lineage,
            labels=_storable(held.labels),
            assets=assets,
            horizon=int(held.horizon),
            risk_neutral=bool(held.risk_neutral),
        )
        object.__setattr__(self, "_contents", tidy)

    def __reduce__(self) -> tuple[object, ...]:
        return adopt, (self._contents,)  # so that a copy is read-only too

    def __len__(self) -> int:
        return len(self._contents.values)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ScenarioSet):
            return NotImplemented
        mine, theirs = (each._contents._asdict() for each in (self, other))
        rest = (
            np.array_equal(mine[key], theirs[key]) for key in mine.keys() - {"recipe", "lineage"}
        )
        return self.recipe == other.recipe and all(rest)

    def __hash__(self) -> int:
        return hash((self._contents.values.shape, self.horizon))

    def __repr__(self) -> str:
        kind = "risk-neutral " if self.risk_neutral else ""
        assets = listing(self._contents.assets, 4)
        span = (
            f"{self.horizon}-day" if self._rows.daily else f"{self.horizon}-row {self._rows.name}"
        )
        return f"<ScenarioSet: {len(self):,} {kind}{span} scenarios of {assets}>"


def adopt(contents: Contents) -> ScenarioSet:
    """A set that takes over the arrays it is given, without the cost of a copy."""
    scenarios = object.__new__(ScenarioSet)
    scenarios._hold(contents)
    return scenarios


def as_json(recipe: Mapping[str, object]) -> str:
    try:
        return json.dumps(plain(dict(recipe)))
    except (TypeError, ValueError) as error:
        raise DataError(
            f"A recipe is a table of numbers, text, dates and lists: {error}."
        ) from error


def _aligned(probabilities: ArrayLike | None, labels: pd.Index) -> Array:
    mass = probabilities_of(pd.Series(0.0, labels), probabilities)
    return np.ones(len(labels)) / len(labels) if mass is None else mass


def _storable(labels: pd.Index) -> pd.Index:
    """Numbers and dates stay as they are; any other label becomes text, as a file would hold it."""
    if labels.dtype.kind in "iufM" and not labels.hasnans:
        return labels.copy(deep=True)
    return pd.Index([number(x) if hasattr(x, "year") else str(x) for x in labels], name=labels.name)


def _check_values(values: Array, labels: pd.Index, assets: pd.Index) -> None:
    least, most = values.min(), values.max()
    if not np.isfinite([least, most]).all():
        row, day, column = np.argwhere(~np.isfinite(values))[0]
        raise DataError(
            f"The return of {assets[column]} in scenario {number(labels[row])} is "
            f"{values[row, day, column]}."
        )
    if least < -1:
        warn(
            f"Returns of {listing(assets[values.min(axis=(0, 1)) < -1])} fall below -100%. "
            "Scenarios hold simple returns as decimals: are these in percent, or logarithms?"
        )
