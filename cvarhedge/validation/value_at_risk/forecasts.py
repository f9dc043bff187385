"""Each model's VaR and CVaR, from any day of a test or from the day after it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from cvarhedge.risk import Array
from cvarhedge.scenarios import ScenarioModel, simulate
from cvarhedge.scenarios.paths import warn_of_bound
from cvarhedge.validation.sample_laws import Sample, SmoothedSample
from cvarhedge.validation.value_at_risk.paths import path_returns, typical_errors
from cvarhedge.volatility import RollingForecasts, rolling_forecasts
from cvarhedge.volatility.recursions import standardise

MODELS = ("sma", "ewma", "garch", "egarch", "gjr", "hs", "fhs")
SIDES = {"long": -1, "short": 1}  # a position's loss is this sign times the return


@dataclass(frozen=True)
class Settings:
    """The options that all the models share."""

    betas: tuple[float, ...]
    horizon: int
    refit: int | None
    dist: str
    mean: str
    decay: float | str
    sma_window: int
    n: int
    seed: int
    own: Mapping[str, ScenarioModel] = field(default_factory=dict)  # a user's, by name


@dataclass(frozen=True, eq=False)
class Split:
    """A series whose days from position ``first`` on are the test."""

    returns: pd.Series
    first: int
    window: int

    def periods(self, horizon: int) -> pd.Series:
        """The test's returns over whole periods that do not overlap, by their first days."""
        tested = self.returns.iloc[self.first :]
        moves = summed(tested.to_numpy(), horizon)
        return pd.Series(moves, tested.index[: len(moves)]).iloc[::horizon]


@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays with an entry for each day asked for. ``pit`` is NaN until the outcome is known."""

    sigma: Array
    tails: dict[tuple[float, str], Array]  # for each beta and side, rows of VaR and CVaR
    pit: Array


def summed(returns: Array, horizon: int) -> Array:
    """The log return over every run of ``horizon`` days."""
    return sliding_window_view(returns, horizon).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Forecaster:
    """One model on one series. Day 0 is the first of the test, and no day sees its own return."""

    model: str
    split: Split
    settings: Settings
    bounded: set[int] = field(default_factory=set)  # the days on which a path ran away

    @property
    def _is_fitted(self) -> bool:
        return self.model != "hs" and self.model not in self.settings.own

    @property
    def parameters(self) -> dict[str, object]:
        """Those in force on the last day."""
        return self._rolled.parameters.iloc[-1].dropna().to_dict() if self._is_fitted else {}

    def forecast(self, days: np.ndarray, horizon: int) -> Forecast:
        """Forecast the return over the ``horizon`` days that begin with each of ``days``."""
        tested = self.split.returns.to_numpy()[self.split.first :]
        outcomes = summed(np.append(tested, [np.nan] * horizon), horizon)[days]
        if self.model in ("sma", "ewma") or (self.model in ("garch", "egarch") and horizon == 1):
            return self._from_law(days, horizon, outcomes)
        made = self._from_samples((self._sample(day, horizon) for day in days), outcomes)
        if horizon > 1 and self.bounded:
            name, count = self.split.returns.name, len(self.bounded)
            warn_of_bound(f"some paths in {count:,} of the {self.model} forecasts of {name}")
        if horizon == 1 and self._is_fitted:
            return replace(made, sigma=self._rolled.sigmas[days])
        return made

    @cached_property
    def _rolled(self) -> RollingForecasts:
        settings, window = self.settings, self.split.window
        options: dict[str, Any] = {"refit": settings.refit or "once"}
        if self.model == "sma":
            window, options = settings.sma_window, {"refit": "once"}
        elif self.model == "ewma":
            options |= {"decay": settings.decay}
        else:
            options |= {"dist": settings.dist, "mean": settings.mean}
        returns = self.split.returns.iloc[self.split.first - window :]
        recursion = "garch" if self.model == "fhs" else self.model
        return rolling_forecasts(returns, recursion, window=window, **options)

    def _from_law(self, days: np.ndarray, horizon: int, outcomes: Array) -> Forecast:
        """Exact over one day. SMA and EWMA, which have no mean, scale by the root of time."""
        rolled, tails = self._rolled, {}
        mean, law = rolled.means[days], rolled.law(days)
        sigma = rolled.sigmas[days] * np.sqrt(horizon)
        for beta in self.settings.betas:
            for side, sign in SIDES.items():
                feared = law if side == "long" else law.mirrored()
                unit = -np.array([feared.quantile(1 - beta), feared.tail_mean(1 - beta)])
                tails[beta, side] = (sign * mean + sigma * unit).T
        return Forecast(sigma, tails, law.cdf(standardise(outcomes - mean, sigma)))

    def _sample(self, day: int, horizon: int) -> Array:
        """Equally likely returns over the ``horizon`` days from ``day``."""
        position, window = self.split.first + day, self.split.window
        if self.model == "hs":
            return summed(self.split.returns.to_numpy()[position - window : position], horizon)
        if model := self.settings.own.get(self.model):
            past = self.split.returns.iloc[position - window : position]
            seed = int(np.random.SeedSequence([self.settings.seed, position]).generate_state(1)[0])
            made = simulate(past, model, horizon=horizon, n=self.settings.n, seed=seed)
            return np.log1p(made.returns.to_numpy()[:, 0])
        fit, sigma = self._rolled.fit_before(day), self._rolled.sigmas[day]
        filtered = self.model in ("gjr", "fhs")
        errors = fit.residuals.to_numpy()[-window:] if filtered else typical_errors(fit.law)
        if horizon == 1:  # replaying every residual once is what a simulation would converge to
            return fit.next_mean + sigma * errors
        random = np.random.default_rng([self.settings.seed, position])
        sample, bounded = path_returns(
            fit, sigma, random.choice(errors, (horizon, self.settings.n))
        )
        if bounded:
            self.bounded.add(day)
        return sample

    def _from_samples(self, samples: Iterable[Array], outcomes: Array) -> Forecast:
        kind, count = SmoothedSample if self.model == "gjr" else Sample, len(outcomes)
        tails = {(b, side): np.empty((count, 2)) for b in self.settings.betas for side in SIDES}
        sigma, pit = np.empty(count), np.full(count, np.nan)
        for at, sample in enumerate(samples):
            laws = {side: kind(sign * sample) for side, sign in SIDES.items()}
            for (beta, side), rows in tails.items():
                rows[at] = laws[side].tail(beta)
            sigma[at] = sample.std(ddof=1)
            if not np.isnan(outcomes[at]):
                pit[at] = laws["short"].cdf(outcomes[at])  # the short's loss is the return
        return Forecast(sigma, tails, pit)
