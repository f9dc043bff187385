"""A fitted density of the price at expiry."""

from __future__ import annotations

from dataclasses import dataclass

from cvarhedge.display import Result, View
from cvarhedge.implied.fitted_law import FittedLaw
from cvarhedge.implied.presentation import describe, market_record, record


@dataclass(frozen=True, eq=False)
class Density(FittedLaw, Result):
    """The risk-neutral law of the price at expiry that fits one chain best.

    It is the law under which options are priced, not a forecast: it also holds the premium that
    people pay for protection. ``converged`` says that the search ended at a minimum, and
    ``at_limit`` names the parameters that ended on the edge of their range.
    """

    def to_dict(self) -> dict[str, object]:
        return market_record(self._quotes) | {"family": self.family} | record(self, (0.95, 0.99))

    def _view(self) -> View:
        return describe([self], (0.95, 0.99))
