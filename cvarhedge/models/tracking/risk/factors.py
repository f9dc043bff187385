"""Factor models of the stocks' returns: ours, from a window of prices, or the user's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from cvarhedge.checks import check_date
from cvarhedge.display import number
from cvarhedge.errors import DataError, listing, warn
from cvarhedge.models.labels import refuse_repeats
from cvarhedge.risk import Array

_HALF_LIFE = 250  # rows
_MOST_FACTORS, _PER_FACTOR = 30, 5  # and the fewest stocks, and days, for each
_CLIP, _OWN_CLIP = 3.5, 15.0  # deviations: one day must not make a factor, but it is own risk
_NOISE = 1.5  # times the strength that chance gives a component
_PRIOR, _WIDE = 0.05, 2.0  # an unknown stock: that share of a window, at so many usual variances
_TO_MEDIAN, _LEAST_OWN = 0.15, 0.1
_FLATTERY = 3.0  # own risk that each factor fits away and an optimiser then finds, in days
_SMALLEST_SIZE = 0.025  # of the mean weight
_MOST_UNCOVERED, _DOUBTFUL_VOLATILITY = 0.2, 3.0


class Factors(NamedTuple):
    """The covariance of a row's returns is ``loadings.T @ loadings + diag(own)``."""

    loadings: Array
    own: Array

    def variance(self, weights: Array) -> float:
        return float(np.sum((self.loadings @ weights) ** 2) + self.own @ weights**2)


def fit_factors(returns: Array, market: Array, weights: Array) -> Factors:
    """The index, size, and the principal components of the rest, shrunk by their noise.

    ``returns`` is days by stocks, and NaN where unknown. A stock with no history moves with the
    index, and has a wide risk of its own.
    """
    (days, count), known = returns.shape, ~np.isnan(returns)
    mass = 0.5 ** (np.arange(days)[::-1] / _HALF_LIFE)
    mass /= mass.sum()
    seen, effective, tiny = mass @ known, 1 / float(mass @ mass), 1e-16
    apart = np.where(known, returns - market[:, None], 0.0)
    usual, swing = np.sqrt(mass @ apart**2 / (seen + tiny)), mass @ market**2 + tiny
    tilt = (mass * market) @ apart.clip(-_CLIP * usual, _CLIP * usual)
    tilt /= (mass * market**2) @ known + _PRIOR * swing
    apart = ((apart - np.outer(market, tilt)) * known).clip(-_OWN_CLIP * usual, _OWN_CLIP * usual)
    squares, seasoned = mass @ apart**2, seen >= seen.max() / 2
    typical = np.median((squares / (seen + tiny))[seasoned]) + tiny
    unseen = _PRIOR * (1 - seen).clip(0)
    variances = (squares + unseen * _WIDE * typical) / (seen + unseen) + 1e-4 * typical

    scores = (apart / np.sqrt(variances)).clip(-_CLIP, _CLIP) * np.sqrt(mass)[:, None]
    most = min(_MOST_FACTORS, count // _PER_FACTOR, days // _PER_FACTOR)
    loadings = _components(scores, weights, most, effective) if most else np.zeros((0, count))
    own = np.maximum(1 - (loadings**2).sum(axis=0), _LEAST_OWN) * variances
    own = own ** (1 - _TO_MEDIAN) * np.median(own) ** _TO_MEDIAN
    loadings = np.vstack([np.sqrt(swing) * (1 + tilt), loadings * np.sqrt(variances)])
    return Factors(loadings, own * (1 + _FLATTERY * most / effective))


def _components(scores: Array, weights: Array, most: int, effective: float) -> Array:
    """Loadings of the standardised returns. What lies along size is never shrunk.

    A sample of large stocks is short of every small one, so a faint common move adds up.
    """
    days, count = scores.shape
    strengths, paths = eigh(scores @ scores.T, subset_by_index=(days - most, days - 1))
    loadings = paths.T @ scores
    rest = scores - paths @ loadings
    left = (rest**2).sum() / count
    noise = _NOISE * left * (count / effective + 1)
    kept = np.sqrt((1 - noise / np.maximum(strengths, 1e-12)).clip(0, 1))[:, None]
    size = np.log(np.maximum(weights, _SMALLEST_SIZE / np.count_nonzero(weights)))
    size -= size.mean()
    size = size / norm if (norm := np.linalg.norm(size)) > 1e-6 else 0 * size
    along = np.outer(loadings @ size, size)
    further = np.sqrt(max(np.sum((rest @ size) ** 2) - left, 0.0))
    return np.vstack([along + (loadings - along) * kept, further * size])


@dataclass(frozen=True, eq=False)
class FactorModel:
    """A risk model of your own, for a fund that knows its index's weights.

    A stock that it lacks takes the index's exposures, and twice the median specific variance.

    Args:
        exposures: A row for each ticker and a column for each factor.
        covariance: Of the factors' returns over a year, as decimals, labelled by factor.
        specific: Each ticker's volatility apart from the factors, a decimal a year.

    >>> model = ch.FactorModel(
    ...     exposures=pd.DataFrame({"market": {"A": 0.9, "B": 1.2}}),
    ...     covariance=pd.DataFrame({"market": {"market": 0.16**2}}),
    ...     specific=pd.Series({"A": 0.2, "B": 0.3}),
    ... )
    """

    exposures: pd.DataFrame
    covariance: pd.DataFrame
    specific: pd.Series

    def __post_init__(self) -> None:
        self._arrays()

    def _arrays(self) -> tuple[pd.DataFrame, pd.Series]:
        """By ticker: the loadings on independent factors, and the specific variance."""
        exposures, covariance = pd.DataFrame(self.exposures), pd.DataFrame(self.covariance)
        factors, specific = exposures.columns, pd.Series(self.specific)
        for labels in (*exposures.axes, *covariance.axes, specific.index):
            refuse_repeats(labels, "The labels of the factor model")
        try:
            matrix = covariance.reindex(index=factors, columns=factors).astype(float)
            exposures, specific = exposures.astype(float), specific.astype(float)
        except (TypeError, ValueError) as error:
            raise DataError(f"A factor model must hold numbers: {error}.") from error
        specific = specific.reindex(exposures.index)
        faults = {
            "covariance for the factors": factors[~np.isfinite(np.diag(matrix))],
            "covariances for the factors": factors[~np.isfinite(matrix).all()],
            "exposures for": exposures.index[~np.isfinite(exposures).all(axis=1)],
            "positive specific volatility for": specific.index[~specific.between(1e-9, 1e9)],
        }
        for fault, names in faults.items():
            if len(names):
                raise DataError(f"The factor model has no {fault} {listing(names)}.")
        if specific.median() > _DOUBTFUL_VOLATILITY:
            raise DataError("A factor model's volatilities are decimals a year: 0.25 for 25%.")
        variances, directions = np.linalg.eigh(matrix)
        slack = 1e-4 * variances.max(initial=0)  # for the rounding in a file
        if variances.min(initial=0) < -slack or not np.allclose(matrix, matrix.T, atol=slack):
            raise DataError("The factors' covariance is not symmetric and positive semidefinite.")
        return exposures @ (directions * np.sqrt(variances.clip(0))), specific**2


RiskModel: TypeAlias = FactorModel | Mapping[str | date, FactorModel]
"""One model, or a model for each date on which it became known."""


def supplied_factors(
    model: RiskModel, day: pd.Timestamp, tickers: pd.Index, weights: Array, per_year: int
) -> Factors:
    """The user's model as known on ``day``, for one row's returns of these stocks."""
    if isinstance(model, Mapping):
        dated = {check_date("risk_model", key): one for key, one in model.items()}
        if not (known := [key for key in dated if key.date() <= day.date()]):
            raise DataError(f"risk_model has no model by {number(day)}.")
        model = dated[max(known)]
    if not isinstance(model, FactorModel):
        raise DataError(f"risk_model takes a FactorModel; got {type(model).__name__}.")
    loadings, own = (part.reindex(tickers).to_numpy(copy=True) for part in model._arrays())
    if (absent := np.isnan(own)).any():
        lacks = f"The factor model lacks {listing(tickers[absent])}"
        if weights[absent].sum() > _MOST_UNCOVERED:
            raise DataError(f"{lacks}: {weights[absent].sum():.0%} of the index.")
        warn(f"{lacks}, so they take the index's exposures and a wide specific risk.")
        loadings[absent] = np.average(loadings[~absent], axis=0, weights=weights[~absent])
        own[absent] = _WIDE * np.median(own[~absent])
    return Factors(loadings.T / np.sqrt(per_year), own / per_year)
