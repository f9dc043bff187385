"""Normal and Student-t Monte Carlo, and correlated geometric Brownian motion."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvarhedge.checks import check_count
from cvarhedge.errors import DataError, listing
from cvarhedge.risk import Array
from cvarhedge.scenarios.covariance import estimate_covariance, factor_loadings, given_covariance
from cvarhedge.scenarios.model import ScenarioModel
from cvarhedge.scenarios.request import Draws, Request, chunks

Covariance: TypeAlias = str | pd.DataFrame | ArrayLike  # an estimator's name, or a yearly matrix
Drift: TypeAlias = float | Mapping[str, float] | pd.Series | ArrayLike  # yearly

_FEWEST_FITTED_DEGREES = 3.0  # nearer to 2, no sample of practical size shows its variance


@dataclass(frozen=True)
class Normal(ScenarioModel):
    """Independent days of jointly normal log returns."""

    mean: str = "constant"
    decay: float | None = None
    covariance: str | None = None
    sobol: bool = False
    antithetic: bool = False

    def draw(self, request: Request) -> Draws:
        history = request.history(mean=self.mean)
        nu = self._degrees(history)
        daily = estimate_covariance(history, self.covariance, self.decay)
        logs = _walk(request, history.mean().to_numpy(), daily, nu, self.sobol, self.antithetic)
        return Draws(logs, history.columns)

    def _degrees(self, history: pd.DataFrame) -> float | None:
        return None


@dataclass(frozen=True)
class Student(Normal):
    """Independent days of multivariate t log returns, so that assets have wild days together."""

    nu: float | None = None

    def _degrees(self, history: pd.DataFrame) -> float:
        if (nu := self.nu) is None:
            return _fitted_degrees(history)
        if not (isinstance(nu, int | float | np.number) and 2 < float(nu) < np.inf):
            raise DataError(f"nu, the degrees of freedom, must be over 2; got {nu!r}.")
        return nu


@dataclass(frozen=True)
class Brownian(ScenarioModel):
    """dS/S = drift dt + dW, from yearly figures. Those not given are estimated from the history."""

    decay: float | None = None
    covariance: Covariance | None = None
    drift: Drift | None = None
    trading_days: int | None = None
    sobol: bool = True
    antithetic: bool = False

    def draw(self, request: Request) -> Draws:
        drift, covariance = self.drift, self.covariance
        given = request.frequency.per_year if self.trading_days is None else self.trading_days
        year = check_count("trading_days", given)
        estimated = covariance is None or isinstance(covariance, str)
        if request.returns is None and (drift is None or estimated):
            raise DataError(
                "Without a history of returns, gbm needs a drift and a covariance matrix."
            )
        assets = _assets(request, drift, covariance)
        if covariance is None or isinstance(covariance, str):
            daily = estimate_covariance(request.history(), covariance, self.decay)
        else:
            daily = given_covariance(covariance, assets) / year
        if drift is None:
            growth = request.history().mean().to_numpy()
        else:
            growth = _drifts(drift, assets) / year - np.diag(daily) / 2
        return Draws(_walk(request, growth, daily, None, self.sobol, self.antithetic), assets)


def _walk(
    request: Request, mean: Array, daily: Array, nu: float | None, sobol: bool, antithetic: bool
) -> Array:
    """Draw where each path ends, then, if paths are wanted, bridge the days before.

    So the evenest Sobol dimensions go to the horizon, and asking for paths changes no return.
    A t day is a normal day of random length, which all assets share.
    """
    logs, loadings, horizon = request.allocate(len(mean)), factor_loadings(daily), request.horizon
    ends = _normals(request, len(loadings), sobol)
    lengths, bridges = request.random(1), request.random(2)
    drawn = (len(logs) + 1) // 2 if antithetic else len(logs)
    for chunk in chunks(logs[:drawn], max(logs[0].size // 8, horizon)):
        days = np.ones((len(chunk), horizon, 1))
        if nu is not None:
            days = (nu - 2) / lengths.chisquare(nu, days.shape)
        total = days.sum(axis=1, keepdims=True)
        factors = np.sqrt(total) * ends(len(chunk))[:, None, :]
        if request.paths:
            steps = np.sqrt(days) * bridges.standard_normal((len(chunk), horizon, len(loadings)))
            walk = steps.cumsum(axis=1)
            factors = walk + days.cumsum(axis=1) / total * (factors - walk[:, -1:])
        chunk[:] = (factors.reshape(-1, len(loadings)) @ loadings).reshape(chunk.shape)
    np.negative(logs[: len(logs) - drawn], out=logs[drawn:])
    logs += np.outer(np.arange(1, horizon + 1)[-logs.shape[1] :], mean)
    return logs


def _normals(request: Request, width: int, sobol: bool) -> Callable[[int], Array]:
    """A source of rows of standard normals."""
    random = request.random()
    if not sobol:
        return lambda count: random.standard_normal((count, width))
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    engine = Sobol(width, rng=random)

    def points(count: int) -> Array:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # any count is unbiased
            return ndtri(engine.random(count) + 2.0**-31)  # the middle of a cell is never 0

    return points


def _fitted_degrees(history: pd.DataFrame) -> float:
    """The most likely degrees of freedom of all assets' standardised returns together."""
    from cvarhedge.volatility.laws import fit_law

    moving = history.loc[:, history.std() > 1e-9 * history.mean().abs()]
    pooled = ((moving - moving.mean()) / moving.std()).to_numpy().ravel()
    return max(float(fit_law(pooled, "t").nu) if pooled.size else 0.0, _FEWEST_FITTED_DEGREES)


def _assets(request: Request, drift: Drift | None, covariance: Covariance | None) -> pd.Index:
    if request.returns is not None:
        return request.returns.columns
    if isinstance(drift, Mapping | pd.Series):
        return pd.Index([str(name) for name in dict(drift)])
    if isinstance(covariance, pd.DataFrame):
        return covariance.columns.map(str)
    return pd.RangeIndex(len(covariance) if isinstance(covariance, Sized) else 1).map(str)


def _drifts(drift: Drift, assets: pd.Index) -> Array:
    if isinstance(drift, Mapping | pd.Series):
        named = {str(name): value for name, value in drift.items()}
        if unmatched := sorted(set(assets) ^ set(named)):
            raise DataError(f"drift and the assets differ in {listing(unmatched)}.")
        drift = [named[asset] for asset in assets]
    try:
        drifts = np.broadcast_to(np.asarray_chkfinite(drift, dtype=float), len(assets))
    except (TypeError, ValueError) as error:
        raise DataError(f"drift is one number, or one for each of {listing(assets)}.") from error
    return drifts
