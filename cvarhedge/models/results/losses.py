"""A portfolio's loss in each scenario: its risk figures, their sampling error, and their chart."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from statistics import NormalDist

import numpy as np
import pandas as pd

from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.errors import DataError, ThinTailWarning, warn
from cvarhedge.risk import Array, check_beta, quantile, tail_mean, tail_weights
from cvarhedge.scenarios import ScenarioSet
from cvarhedge.scenarios.dependence import worth

RISK_NEUTRAL = "The scenarios are risk-neutral: implied by option prices, not real-world forecasts."

_TAIL_PER_INSTRUMENT = 2
_THINNEST_TAIL = 10


@dataclass(frozen=True, eq=False)
class Losses:
    """Losses by scenario, with the level at which they are judged."""

    values: Array
    beta: float
    probabilities: Array | None = None
    horizon: int | None = None
    """In trading days, where the scenarios state it."""
    origin: ScenarioSet | None = None

    @property
    def independent(self) -> float:
        """How many independent scenarios these are worth."""
        return self._drawn if self.origin is None else min(self.origin.independent, self._drawn)

    @property
    def _drawn(self) -> float:
        return len(self.values) if self.probabilities is None else worth(self.probabilities)

    @cached_property
    def var(self) -> float:
        return quantile(self.values, self.beta, self.probabilities) + 0.0

    @cached_property
    def cvar(self) -> float:
        return tail_mean(self.values, self.beta, self.probabilities) + 0.0

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.probabilities))

    @property
    def shares(self) -> Array:
        """Each scenario's share of the tail."""
        return tail_weights(self.values, self.beta, self.probabilities)

    def tail_mean_of(self, matrix: Array) -> Array:
        """The mean of each column over the tail's scenarios."""
        shares = self.shares
        tail = np.flatnonzero(shares)
        return shares @ matrix if len(tail) > len(shares) / 8 else shares[tail] @ matrix[tail]

    @property
    def standard_error(self) -> float:
        """Of the CVaR. Runs of days that overlap count once, and other scenarios as draws."""
        count = len(self.values)
        mass = np.full(count, 1 / count) if self.probabilities is None else self.probabilities
        excess = np.maximum(self.values - self.var, 0.0)
        error = float(np.linalg.norm(mass * (excess - mass @ excess)) / (1 - self.beta))
        is_history = self.origin is not None and self.origin.chronological
        return error * (self._drawn / self.independent) ** 0.5 if is_history else error

    def repeats(self, other: Losses) -> bool:
        """Whether both come from the same scenarios; riskless losses alone cannot show it."""
        if self.origin and other.origin and self.origin.returns.equals(other.origin.returns):
            return True
        same = partial(np.allclose, self.values, rtol=1e-9, atol=0)
        return len(self.values) == len(other.values) and same(other.values) and not same(self.var)

    def thinness(self, instruments: int, each: float = _TAIL_PER_INSTRUMENT) -> str:
        """Why not to trust the CVaR, if the tail is so thin that an optimiser fits its noise."""
        needed = max(each * instruments, _THINNEST_TAIL)
        if (depth := (1 - self.beta) * self.independent) >= needed - 1e-9:
            return ""
        count, remedy = f"{needed / (1 - self.beta):,.0f}", "and evaluate the result on a fresh set"
        if self.independent < self._drawn / 2:
            count += " independent"
            remedy = (
                f"as these {len(self.values):,} share their days and are worth "
                f"{self.independent:,.0f}: take a longer history, or hedge with fewer instruments "
                "or at a higher cost"
            )
        return (
            f"The tail holds about {depth:.3g} scenarios for {instruments} instruments, so the "
            f"CVaR will be higher on new scenarios. Use {count} scenarios or more, {remedy}."
        )

    def warn_if_thin(self, instruments: int) -> None:
        if message := self.thinness(instruments):
            warn(message, ThinTailWarning)


def risk_table(columns: Mapping[str, Losses], spec: str = "") -> Table:
    """VaR and CVaR of several portfolios, side by side."""
    level = f"{next(iter(columns.values())).beta * 100:g}%"
    figures = {name: [losses.var, losses.cvar] for name, losses in columns.items()}
    return Table(
        "Risk",
        pd.DataFrame(figures, pd.Index([f"VaR {level}", f"CVaR {level}"], name="measure")),
        spec,
    )


def loss_chart(title: str, columns: Mapping[str, Losses]) -> Chart:
    """Histograms of losses by scenario, with each VaR and CVaR marked."""
    layers = [
        Layer("histogram", name, one.values, one.probabilities) for name, one in columns.items()
    ]
    marks = {
        f"{measure} {name}": value
        for name, losses in columns.items()
        for measure, value in (("VaR", losses.var), ("CVaR", losses.cvar))
    }
    return Chart(title, layers, "loss", "share of scenarios", marks=marks, percent="y")


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Result):
    """A portfolio's CVaR on the scenarios it was fitted to, and on fresh ones."""

    _fitted: Losses
    _fresh: Losses
    confidence: float
    _risk_neutral: bool = False
    _is_shortfall: bool = False

    def __post_init__(self) -> None:
        check_beta(self.confidence)
        fitted, fresh = self._fitted, self._fresh
        if fitted.horizon and fresh.horizon and fitted.horizon != fresh.horizon:
            raise DataError(
                f"The fit has a horizon of {fitted.horizon} and the fresh scenarios of "
                f"{fresh.horizon}, so their CVaRs cannot be compared."
            )
        if fitted.horizon and fresh.horizon and fitted.origin and fresh.origin:
            sets = fitted.origin, fresh.origin
            one, other = (each._rows.span(each.horizon) for each in sets)
            # A book's horizon has been turned into closes, and is the same whatever the rows.
            if one != other and sets[0].horizon == sets[1].horizon:
                raise DataError(f"The fit spans {one} and the fresh scenarios {other}.")
        if fresh.repeats(fitted):
            warn(
                "These are the scenarios of the fit: figures on them are not out of sample. Take "
                "another seed or, as a historical set holds every run of days, other days."
            )

    @property
    def in_sample(self) -> float:
        return self._fitted.cvar

    @property
    def out_of_sample(self) -> float:
        return self._fresh.cvar

    @property
    def interval(self) -> tuple[float, float]:
        """A normal confidence interval for the out-of-sample CVaR."""
        half = NormalDist().inv_cdf((1 + self.confidence) / 2) * self._fresh.standard_error
        return self.out_of_sample - half, self.out_of_sample + half

    def to_dict(self) -> dict[str, object]:
        keys = ("in_sample", "out_of_sample", "interval", "confidence")
        return {key: getattr(self, key) for key in keys}

    def __repr__(self) -> str:
        return f"<Evaluation: CVaR {self.in_sample:.5g} in sample, {self.out_of_sample:.5g} out>"

    def _view(self) -> View:
        spec = ".4%" if self._is_shortfall else ""
        low, high = (number(end, spec) for end in self.interval)
        facts = {
            "CVaR in sample": number(self.in_sample, spec),
            "CVaR out of sample": f"{number(self.out_of_sample, spec)} ({self.confidence:.0%} "
            f"interval {low} to {high}, on {len(self._fresh.values):,} fresh scenarios)",
        }
        both = {"in sample": self._fitted, "out of sample": self._fresh}
        table = Table("Out of sample", risk_table(both).frame, spec)
        chart = loss_chart("Loss in and out of sample", both)
        if self._is_shortfall:
            chart = replace(chart, x_label="shortfall: further behind the index →", percent="xy")
        notes = [RISK_NEUTRAL] if self._risk_neutral else []
        return View("Out-of-sample check", facts, [table], [chart], notes)
