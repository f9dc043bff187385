"""Each model's VaR and CVaR for every day of a test and the day after it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from cvarhedge.risk import Array
from cvarhedge.validation.sample_laws import Sample, SmoothedSample
from cvarhedge.volatility import ErrorLaw, RollingForecasts, rolling_forecasts
from cvarhedge.volatility.recursions import standardise

MODELS = ("sma", "ewma", "garch", "egarch", "gjr", "hs", "fhs")
SIDES = {"long": -1, "short": 1}  # a position's loss is this sign times the return


@dataclass(frozen=True)
class Settings:
    """The options that all the models share."""

    betas: tuple[float, ...]
    refit: int | None
    dist: str
    mean: str
    decay: float | str
    sma_window: int
    seed: int


@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays by day. All but ``pit`` have one more entry, for the day after the last."""

    sigma: Array
    tails: dict[tuple[float, str], Array]  # for each beta and side, rows of VaR and CVaR
    pit: Array
    parameters: dict[str, Any]


def forecast(
    model: str, returns: pd.Series, first: int, window: int, settings: Settings
) -> Forecast:
    """Forecast each day from position ``first`` on, from the ``window`` days before it."""
    outcomes = returns.to_numpy()[first:]
    if model == "hs":
        windows = sliding_window_view(returns.to_numpy()[first - window :], window)
        tails, pit = _from_samples(iter(windows), Sample, outcomes, settings.betas)
        return Forecast(windows.std(axis=1, ddof=1), tails, pit, {})

    rolled = _roll(model, returns, first, window, settings)
    mean = np.append(rolled.mean, rolled.next_mean)
    sigma = np.append(rolled.sigma, rolled.next_sigma)
    if model in ("gjr", "fhs"):
        # One day ahead, replaying every residual once is what a simulation would converge to.
        samples = (
            mean[day] + sigma[day] * rolled.fit_before(day).residuals.to_numpy()[-window:]
            for day in range(len(sigma))
        )
        kind = SmoothedSample if model == "gjr" else Sample
        tails, pit = _from_samples(samples, kind, outcomes, settings.betas)
    else:
        tails = {
            (beta, side): sign * mean[:, None] + sigma[:, None] * _unit_tails(rolled, beta, side)
            for beta in settings.betas
            for side, sign in SIDES.items()
        }
        pit = rolled.law.cdf(standardise(outcomes - mean[:-1], sigma[:-1]))
    return Forecast(sigma, tails, pit, rolled.parameters.iloc[-1].dropna().to_dict())


def _roll(
    model: str, returns: pd.Series, first: int, window: int, settings: Settings
) -> RollingForecasts:
    options: dict[str, Any] = {
        "refit": settings.refit,
        "dist": settings.dist,
        "mean": settings.mean,
    }
    if model == "sma":
        window, options = settings.sma_window, {"refit": None}
    elif model == "ewma":
        options = {"refit": settings.refit, "decay": settings.decay}
    recursion = "garch" if model == "fhs" else model
    return rolling_forecasts(returns.iloc[first - window :], recursion, window=window, **options)


def _unit_tails(rolled: RollingForecasts, beta: float, side: str) -> Array:
    def tails(law: ErrorLaw) -> Array:
        feared = law if side == "long" else law.mirrored()
        return -np.column_stack([feared.quantile(1 - beta), feared.tail_mean(1 - beta)])

    return np.vstack([tails(rolled.law), tails(rolled.next_law)])


def _from_samples(
    samples: Iterator[Array], kind: type[Sample], outcomes: Array, betas: tuple[float, ...]
) -> tuple[dict[tuple[float, str], Array], Array]:
    """The tails, and the outcomes' probability transforms, from each day's sample of returns."""
    tails = {(beta, side): np.empty((len(outcomes) + 1, 2)) for beta in betas for side in SIDES}
    pit = np.empty(len(outcomes))
    for day, sample in enumerate(samples):
        laws = {side: kind(sign * sample) for side, sign in SIDES.items()}
        for (beta, side), rows in tails.items():
            rows[day] = laws[side].tail(beta)
        if day < len(outcomes):
            pit[day] = laws["short"].cdf(outcomes[day])  # the short's loss is the return
    return tails, pit
