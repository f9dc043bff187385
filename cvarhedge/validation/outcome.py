"""What a test of a forecast returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import ClassVar

import pandas as pd

from cvarhedge.display import Result, Table, View, number


@dataclass(frozen=True)
class Figures(Result):
    """A result that is a few named numbers."""

    _title: ClassVar[str]

    def to_dict(self) -> dict[str, object]:
        return asdict(self)

    def _view(self) -> View:
        figures = {name: value for name, value in self.to_dict().items() if value is not None}
        facts = {
            name: " to ".join(map(number, value)) if isinstance(value, tuple) else number(value)
            for name, value in figures.items()
        }
        return View(self._title, facts, [Table(self._title, pd.DataFrame([figures]), most=0)])


@dataclass(frozen=True)
class RatioTest(Figures):
    """A likelihood-ratio test. A small p-value speaks against the forecast.

    ``pvalue`` is the customary one, from the chi-squared law. ``exact_pvalue`` holds for the
    sample's own size, and is the one to trust where exceedances are few.
    """

    statistic: float
    pvalue: float
    exact_pvalue: float
