"""The price of a note, and everything that comes with it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.errors import DataError
from cvarhedge.instruments.notes.state import NoteState, Outcomes, loss_edges
from cvarhedge.risk import Array

if TYPE_CHECKING:
    from cvarhedge.instruments.notes.uncertain import Bounds


@dataclass(frozen=True, eq=False, repr=False)
class NotePrice(Result):
    """A note's value per 1 of notional, its Greeks, and how it may end.

    ``delta`` and ``gamma`` are derivatives by each level (the spot over its initial fixing),
    ``vega`` is per 1.00 of volatility and ``correlation_sensitivity`` per 1.00 of correlation.
    Probabilities are risk-neutral. ``errors`` holds Monte Carlo's standard errors, by field.
    """

    value: float
    delta: pd.Series
    gamma: pd.Series
    vega: pd.Series
    correlation_sensitivity: pd.Series
    method: str
    errors: dict[str, Any]
    bounds: Bounds | None
    _state: NoteState
    _outcomes: Outcomes

    @property
    def standard_error(self) -> float | None:
        """Of the value, by Monte Carlo; the grid has none."""
        return self.errors.get("value")

    @property
    def redemption_probabilities(self) -> pd.Series:
        """The probability of redeeming at each remaining observation, the last included."""
        labels = pd.Index([period.label for period in self._state.periods], name="observation")
        return pd.Series(self._outcomes.redeemed, index=labels, name="probability")

    @property
    def protected_probability(self) -> float:
        """Of the full coupon at maturity under the last strike, never having knocked in."""
        return float(self._outcomes.protected)

    @property
    def loss_probability(self) -> float:
        """Of being paid the worst level."""
        return max(1 - float(self._outcomes.redeemed.sum()) - self.protected_probability, 0.0)

    @property
    def expected_life(self) -> float:
        """Years from now until the note pays, on average."""
        times = self._state.times
        return float(times[-1] - self._outcomes.redeemed @ (times[-1] - times))

    @property
    def fair_coupon(self) -> float:
        """The coupon at which the value would be 1; NaN if no coupon can be paid."""
        state = self._state
        annuity = self._coupon_chances() @ (state.accruals * np.exp(-state.rate * state.times))
        return float(state.coupon + (1 - self.value) / annuity) if annuity > 1e-9 else np.nan

    @property
    def distribution(self) -> pd.Series:
        """Probability by return on the notional, not annualised. Losses are in bins of 1%."""
        edges = loss_edges(self._state)
        paid = np.concatenate([(edges[1:] + edges[:-1]) / 2, self._state.payouts])
        chances = np.concatenate([self._outcomes.lost, self._coupon_chances()])
        returns = pd.Index(np.round(paid - 1, 10), name="return")
        return pd.Series(chances, index=returns, name="probability").groupby(level=0).sum()

    def surface(self, levels: ArrayLike, *, knocked_in: bool = False) -> Array:
        """Today's value at many levels, from one grid: a row of levels for each point."""
        from cvarhedge.instruments.notes.lookup import values_at

        state = self._state
        if isinstance(levels, pd.DataFrame) and not isinstance(state.underlyings[0], int):
            levels = levels.reindex(columns=list(state.underlyings))
        points, count = np.atleast_1d(np.asarray(levels, dtype=float)), len(state.levels)
        points = points[:, None] if count == 1 and points.ndim == 1 else np.atleast_2d(points)
        usable = points.size and (np.isfinite(points) & (points > 0)).all()
        if points.shape[1:] != (count,) or not usable:
            raise DataError(f"levels must be rows of {count} numbers above zero.")
        touched = knocked_in | (state.watched & (points.min(axis=1) < (state.barrier or 0.0)))
        return values_at(state, np.log(points.T), touched)

    def to_dict(self) -> dict[str, Any]:
        keys = (
            *("value", "standard_error", "delta", "gamma", "vega", "correlation_sensitivity"),
            *("redemption_probabilities", "protected_probability", "loss_probability"),
            *("expected_life", "fair_coupon", "distribution", "method", "errors"),
        )
        found = {key: getattr(self, key) for key in keys}
        return {**found, "bounds": self.bounds and self.bounds._asdict()}

    def __repr__(self) -> str:
        return f"<NotePrice: {self.value:.5f} by {self.method}>"

    def _coupon_chances(self) -> Array:
        chances = self._outcomes.redeemed.copy()
        chances[-1] += self._outcomes.protected
        return chances

    def _view(self) -> View:
        notes = [
            "Figures are per 1 of notional. Delta and gamma are by the level (spot over initial), "
            "and vega is per 1.00 of volatility. Probabilities are risk-neutral."
        ]
        if self._state.barrier is None:
            notes.append("No barrier protects this note: it has knocked in, or it has none.")
        return View("Autocallable note", self._facts(), self._tables(), self._charts, notes)

    def _facts(self) -> dict[str, str]:
        error = f" ± {self.standard_error:.5f}" if self.errors else ""
        facts = {
            "Value": f"{self.value:.5f}{error} ({self.method})",
            "Fair coupon": number(self.fair_coupon, ".2%"),
            "Expected life": f"{self.expected_life:.2f} years",
            "Probability of a loss": f"{self.loss_probability:.2%}",
        }
        if bounds := self.bounds:
            facts["Volatility band"] = "{:.1%} to {:.1%}".format(*bounds.band)
            facts["Issuer's best case"] = f"{bounds.best:.5f}, delta {bounds.best_delta:.4f}"
            facts["Issuer's worst case"] = f"{bounds.worst:.5f}, delta {bounds.worst_delta:.4f}"
        return facts

    def _tables(self) -> list[Table]:
        def with_errors(*fields: str) -> pd.DataFrame:
            columns = {field.replace("_", " "): getattr(self, field) for field in fields}
            errors = {f"{f.split('_')[0]} ±": self.errors[f] for f in fields if self.errors}
            return pd.DataFrame(columns | errors)

        state, greeks = self._state, with_errors("delta", "gamma", "vega")
        greeks.insert(0, "level", state.levels)
        labels = [f"redeems at {number(period.label)}" for period in state.periods]
        last = [self.protected_probability, self.loss_probability]
        endings = pd.DataFrame(
            {
                "strike": [*(period.strike for period in state.periods), np.nan, np.nan],
                "pays": [*state.payouts, state.payouts[-1], np.nan],
                "probability": [*self._outcomes.redeemed, *last],
            },
            index=pd.Index([*labels, "never knocked in", "pays the worst level"], name="ending"),
        )
        tables = [Table("Greeks", greeks, ".4f"), Table("Endings", endings, ".2%")]
        if len(self.correlation_sensitivity):
            tables.insert(1, Table("Correlations", with_errors("correlation_sensitivity"), ".4f"))
        return [*tables, Table("Distribution", self.distribution.to_frame(), most=0)]

    @cached_property
    def _charts(self) -> list[Chart]:
        from cvarhedge.instruments.notes.charts import delta_chart, payoff_chart

        returns = self.distribution
        bars = Layer("histogram", "probability", returns.index.to_numpy(), returns.to_numpy())
        steps = Layer("steps", "probability", returns.index.to_numpy(), returns.cumsum().to_numpy())
        return [
            payoff_chart(self._state),
            Chart("Distribution of returns", [bars], "return on the notional", percent="xy"),
            Chart("Probability of this return or less", [steps], "return", percent="xy"),
            *delta_chart(self._state),
        ]
