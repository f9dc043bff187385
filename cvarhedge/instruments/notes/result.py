"""The price of a note, and everything that comes with it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.errors import DataError
from cvarhedge.instruments.notes.schedule import NEVER, Outcomes, Period, Schedule, loss_edges
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.risk import Array

if TYPE_CHECKING:
    from cvarhedge.instruments.notes.uncertain import Bounds


@dataclass(frozen=True, eq=False, repr=False)
class NotePrice(Result):
    """A note's value per 1 of notional, its Greeks, and how it may end.

    ``delta`` and ``gamma`` are derivatives by each level (the spot over its initial fixing),
    ``vega`` is per 1.00 of volatility and ``correlation_sensitivity`` per 1.00 of correlation.
    With a surface, each strike keeps its implied volatility as a level moves, and ``vega`` moves
    them all alike. Probabilities are risk-neutral. ``errors`` holds Monte Carlo's standard
    errors, by field.
    """

    value: float
    delta: pd.Series
    gamma: pd.Series
    vega: pd.Series
    correlation_sensitivity: pd.Series
    method: str
    errors: dict[str, float | pd.Series]
    bounds: Bounds | None
    _state: NoteState
    _outcomes: Outcomes
    _richer: Schedule  # with 1 more of annual coupon
    _coupon: float
    _draws: tuple[int, int]

    @property
    def standard_error(self) -> float | None:
        """Of the value, by Monte Carlo; the grid has none."""
        return float(self.errors["value"]) if self.errors else None

    @property
    def redemption_probabilities(self) -> pd.Series:
        """The probability of redeeming at each remaining observation, by its strike or a lizard."""
        labels = pd.Index([period.label for period in self._periods], name="observation")
        chances = self._outcomes.redeemed[0] + self._outcomes.escaped[0]
        return pd.Series(chances[self._observed], index=labels, name="probability")

    @property
    def protected_probability(self) -> float:
        """Of ending under the last strike, never having knocked in."""
        return float(self._outcomes.protected[0])

    @property
    def loss_probability(self) -> float:
        """Of being paid by the worst level: unprotected, under the last strike and any put's."""
        spared = self.redemption_probabilities.sum() + self.protected_probability + self._at_par
        return max(1 - float(spared), 0.0)

    @property
    def expected_life(self) -> float:
        """Years from now until the note ends, on average."""
        times = self._state.schedule.times
        return float(times[-1] - self.redemption_probabilities @ (times[-1] - times))

    @cached_property
    def fair_coupon(self) -> float:
        """The coupon at which the value would be 1; NaN if no coupon can be paid.

        Coupons by date all move by the same amount, and this is the first of them.
        """
        from cvarhedge.instruments.notes.grid import Grid
        from cvarhedge.instruments.notes.monte_carlo import simulate

        richer = replace(self._state, schedule=self._richer)
        value = simulate([richer], *self._draws)[0].mean() if self.errors else Grid(richer).value()
        annuity = value - self.value
        return float(self._coupon + (1 - self.value) / annuity) if annuity > 1e-9 else np.nan

    @cached_property
    def vega_by_expiry(self) -> pd.DataFrame:
        """Vega by the listed expiry of each underlying's surface; empty without a surface.

        The last expiry also carries the time after it.
        """
        from cvarhedge.instruments.notes.sensitivities import by_expiry

        state, columns = self._state, {}
        for place, (name, smile) in enumerate(zip(state.underlyings, state.smiles, strict=True)):
            if smile:
                vega = pd.Series(
                    by_expiry(state, place, *self._draws), smile.surface.expiries.index
                )
                columns[name] = vega[vega != 0].groupby(level=0).sum()
        return pd.DataFrame(columns).fillna(0.0).rename_axis(index="expiry", columns="underlying")

    @property
    def distribution(self) -> pd.Series:
        """Probability by return on the notional, not annualised. Losses are in bins of 1%.

        Periodic coupons still to come are counted at their mean for each way of ending.
        """
        schedule, lost = self._state.schedule, self._outcomes.lost
        edges, endings = loss_edges(schedule), self._endings()
        losses = schedule.loss((edges[1:] + edges[:-1]) / 2) + _mean_coupons(lost.sum(axis=1))
        paid = np.concatenate([losses, endings["pays"] + endings["coupons"]])
        returns = pd.Index(np.round(paid - 1, 10), name="return")
        chances = pd.Series([*lost[0], *endings["probability"]], index=returns, name="probability")
        return chances.groupby(level=0).sum()

    def surface(self, levels: ArrayLike, *, knocked_in: bool = False) -> Array:
        """Today's value at many levels: a row of levels for each point.

        At flat volatilities one grid serves them all; with a smile each is priced afresh.
        """
        from cvarhedge.instruments.notes.grid import usual_purpose
        from cvarhedge.instruments.notes.shocks import Points

        state = self._state
        if isinstance(levels, pd.DataFrame) and not isinstance(state.underlyings[0], int):
            levels = levels.reindex(columns=list(state.underlyings))
        points, count = np.atleast_1d(np.asarray(levels, dtype=float)), len(state.levels)
        points = points[:, None] if count == 1 and points.ndim == 1 else np.atleast_2d(points)
        usable = points.size and (np.isfinite(points) & (points > 0)).all()
        if points.shape[1:] != (count,) or not usable:
            raise DataError(f"levels must be rows of {count} numbers above zero.")
        logs, owed = np.log(points.T), state.schedule.owed
        found = Points(logs, -np.inf if knocked_in else logs.min(axis=0), owed)
        if not state.has_smile:
            return found.valued(state, "today")
        afresh = (replace(state, levels=row) for row in points)
        purpose = usual_purpose(state)
        return np.concatenate([found.taken([at]).valued(s, purpose) for at, s in enumerate(afresh)])

    def to_dict(self) -> dict[str, object]:
        keys = (
            *("value", "standard_error", "delta", "gamma", "vega", "correlation_sensitivity"),
            *("redemption_probabilities", "protected_probability", "loss_probability"),
            *("expected_life", "fair_coupon", "distribution", "method", "errors"),
            *(["vega_by_expiry"] if self._state.has_smile else []),
        )
        found = {key: getattr(self, key) for key in keys}
        return {**found, "bounds": self.bounds and self.bounds._asdict()}

    def __repr__(self) -> str:
        return f"<NotePrice: {self.value:.5f} by {self.method}>"

    @property
    def _periods(self) -> tuple[Period, ...]:
        return self._state.schedule.periods

    @cached_property
    def _observed(self) -> list[int]:
        """The places of the observations among the pricer's periods, which a smile cuts finer."""
        periods = self._state.cut().schedule.periods
        return [place for place, period in enumerate(periods) if period.label is not None]

    @property
    def _at_par(self) -> float:
        """The probability of ending unprotected, but above the put's strike."""
        schedule = self._state.schedule
        spared = loss_edges(schedule)[:-1] >= (schedule.put_strike or NEVER)
        return float(self._outcomes.lost[0] @ spared)

    def _endings(self) -> pd.DataFrame:
        """Each way of ending without a loss: its level, what it pays, and its probability."""
        outcomes, rows = self._outcomes, {}
        for place, period in zip(self._observed, self._periods, strict=True):
            when = number(period.label)
            rows[f"redeems at {when}"] = period.strike, period.payout, outcomes.redeemed[:, place]
            lizard = period.lizard_barrier, period.lizard_payout, outcomes.escaped[:, place]
            rows[f"lizard at {when}"] = lizard
        rows["never knocked in"] = np.nan, self._state.schedule.protected, outcomes.protected
        kept = {
            name: (level, pays, _mean_coupons(chance), chance[0])
            for name, (level, pays, chance) in rows.items()
            if level != NEVER
        }
        return pd.DataFrame(kept, index=["strike", "pays", "coupons", "probability"]).T

    def _view(self) -> View:
        notes = [
            "Figures are per 1 of notional. Delta and gamma are by the level (spot over initial), "
            "and vega is per 1.00 of volatility. Probabilities are risk-neutral."
        ]
        if self._state.schedule.knock_in is None:
            notes.append("No barrier protects this note: it has knocked in, or it has none.")
        if self._state.has_smile:
            notes.append(_smile_note(self._state))
        return View(
            "Autocallable note",
            self._facts(),
            self._tables(),
            self._charts,
            notes,
            details={"Method": self.method},
        )

    def _facts(self) -> dict[str, str]:
        error = f" ± {self.standard_error:.5f}" if self.errors else ""
        facts = {
            "Value": f"{self.value:.5f}{error} per 1 of notional",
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
        endings, coupons = self._endings(), _mean_coupons(self._outcomes.lost.sum(axis=1))
        if self._at_par:
            endings.loc["above the put's strike"] = (
                state.schedule.put_strike,
                1,
                np.nan,
                self._at_par,
            )
        endings.loc["pays the worst level"] = np.nan, np.nan, coupons, self.loss_probability
        if not endings["coupons"].any():
            del endings["coupons"]
        endings.index.name = "ending"
        tables = [Table("Greeks", greeks, ".4f"), Table("Endings", endings, ".2%")]
        if state.has_smile:
            tables.insert(1, Table("Vega by expiry", self.vega_by_expiry, ".4f", most=60))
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
            payoff_chart(self._state.schedule),
            Chart("Distribution of returns", [bars], "return on the notional", percent="xy"),
            Chart("Probability of this return or less", [steps], "return", percent="xy"),
            *delta_chart(self._state),
        ]


def _mean_coupons(chance: Array) -> float:
    return float(chance[1] / chance[0]) if chance[0] > 1e-9 else 0.0


def _smile_note(state: NoteState) -> str:
    listed = min(smile.surface._years[-1] for smile in state.smiles if smile)
    beyond = (
        f" The last listed expiry is {listed:.2f} years away; after it the smile keeps its shape "
        "in standard deviations, which no quote confirms."
    )
    return "The model is local volatility." + beyond * bool(listed < state.schedule.times[-1])
