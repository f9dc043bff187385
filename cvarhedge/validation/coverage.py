"""Do losses exceed the VaR as often as they should, and without clustering?"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc, chdtri, gammaln, xlogy

from cvarhedge.errors import DataError
from cvarhedge.risk import Array, check_beta
from cvarhedge.validation.inputs import as_hits
from cvarhedge.validation.outcome import RatioTest

Counts: TypeAlias = int | NDArray[np.int_]

_TIE = 1e-9  # statistics this close are one value reached by different rounding
_NEGLIGIBLE = 1e-16
_PLENTY = 1000  # expected hits from which chi-squared serves, and counting patterns grows slow


@dataclass(frozen=True)
class Kupiec(RatioTest):
    """``acceptance`` is the fewest and the most hits that the chi-squared test keeps."""

    days: int
    hits: int
    expected: float
    acceptance: tuple[int, int]

    _title = "Kupiec's test of the exceedance rate"


@dataclass(frozen=True)
class Independence(RatioTest):
    """The chance of a hit on the day ``after_hit`` and ``after_calm``; None if no such day came."""

    after_hit: float | None
    after_calm: float | None

    _title = "Test of independent exceedances"


@dataclass(frozen=True)
class Christoffersen(RatioTest):
    """The statistic is the sum of ``kupiec`` and ``independence``, the two tests' statistics."""

    kupiec: float
    independence: float

    _title = "Christoffersen's joint test"


def kupiec(hits: ArrayLike, beta: float, *, significance: float = 0.05) -> Kupiec:
    """Test that the share of days whose loss exceeded the VaR is ``1 - beta``.

    Args:
        hits: For each day, whether the loss exceeded the VaR.
        significance: The chance of rejecting a right forecast, for the ``acceptance`` range.

    >>> round(ch.kupiec([True] * 7 + [False] * 243, 0.99).pvalue, 3)
    0.019
    """
    marks, share = as_hits(hits), 1 - check_beta(beta)
    if not 0 < significance < 1:
        raise DataError(f"significance lies between 0 and 1, such as 0.05; got {significance}.")
    days, count = len(marks), int(marks.sum())
    possible = np.arange(days + 1)
    statistics = _rate_statistic(days, possible, share)
    statistic = float(statistics[count])
    exact = _chance_of(statistic, statistics, _binomial(days, possible, share))
    kept = possible[statistics <= max(chdtri(1, significance), statistics.min())]
    acceptance = int(kept[0]), int(kept[-1])
    return Kupiec(statistic, _chi2(1, statistic), exact, days, count, days * share, acceptance)


def independence(hits: ArrayLike) -> Independence:
    """Test that a hit is no more or less likely on the day after another.

    The exact p-value is over all orders of the same hits. With no hits, or only hits, nothing
    speaks against independence: the statistic is 0 and the p-values are 1.

    Args:
        hits: For each day in order, whether the loss exceeded the VaR.

    >>> ch.independence([False] * 100 + [True] * 4 + [False] * 100).after_hit
    0.75
    """
    marks = as_hits(hits)
    moves = _transitions(marks)
    statistic = float(_markov_statistic(*moves))
    days, count = len(marks), np.array([marks.sum()])
    _, statistics, log_ways = _patterns(days, count)
    exact = _chance_of(statistic, statistics, np.exp(log_ways - _log_choose(days, count)))
    calm, hit = (float(to[1] / to.sum()) if to.any() else None for to in moves.reshape(2, 2))
    return Independence(statistic, _chi2(1, statistic), exact, hit, calm)


def christoffersen(hits: ArrayLike, beta: float) -> Christoffersen:
    """Test the exceedance rate and independence jointly.

    Args:
        hits: For each day in order, whether the loss exceeded the VaR.

    >>> round(ch.christoffersen([True] * 3 + [False] * 247, 0.99).pvalue, 4)
    0.0001
    """
    marks, beta = as_hits(hits), check_beta(beta)
    days, share = len(marks), 1 - beta
    rate = float(_rate_statistic(days, marks.sum(), share))
    order = float(_markov_statistic(*_transitions(marks)))
    pvalue = _chi2(2, rate + order)
    exact = pvalue if days * share > _PLENTY else _chance_of(rate + order, *_joint_law(days, share))
    return Christoffersen(rate + order, pvalue, exact, rate, order)


def _transitions(marks: NDArray[np.bool_]) -> NDArray[np.int_]:
    """How often calm follows calm, a hit follows calm, calm follows a hit, and a hit a hit."""
    return np.bincount(2 * marks[:-1] + marks[1:], minlength=4)


def _loglikelihood(days: int, hits: Counts, share: float) -> Array:
    return hits * np.log(share) + (days - hits) * np.log1p(-share)


def _best_loglikelihood(misses: Counts, hits: Counts) -> Array:
    days = np.maximum(misses + hits, 1)
    return xlogy(misses, misses / days) + xlogy(hits, hits / days)


def _rate_statistic(days: int, hits: Counts, share: float) -> Array:
    claimed = _loglikelihood(days, hits, share)
    return np.maximum(2 * (_best_loglikelihood(days - hits, hits) - claimed), 0.0)


def _markov_statistic(n00: Counts, n01: Counts, n10: Counts, n11: Counts) -> Array:
    chain = _best_loglikelihood(n00, n01) + _best_loglikelihood(n10, n11)
    return np.maximum(2 * (chain - _best_loglikelihood(n00 + n10, n01 + n11)), 0.0)


def _patterns(days: int, counts: NDArray[np.int_]) -> tuple[NDArray[np.int_], Array, Array]:
    """Every kind of sequence with these numbers of hits: its hits, statistic and log multiplicity.

    The transition counts depend only on the number of hits, the number of runs that they form,
    and whether the sequence starts and ends on a hit.
    """
    grid = np.meshgrid(counts, np.arange(counts.max() + 1), [0, 1], [0, 1], sparse=True)
    hits, runs, first, last = np.broadcast_arrays(*grid)
    calm_runs = runs + 1 - first - last
    real = _can_split(hits, runs) & _can_split(days - hits, calm_runs)
    hits, runs, first, last, calm_runs = (a[real] for a in (hits, runs, first, last, calm_runs))
    ways = _log_splits(hits, runs) + _log_splits(days - hits, calm_runs)
    moves = days - hits - calm_runs, runs - first, runs - last, hits - runs
    return hits, _markov_statistic(*moves), ways


@lru_cache(maxsize=16)
def _joint_law(days: int, share: float) -> tuple[Array, Array]:
    """The values that the joint statistic takes under a right forecast, and their chances."""
    counts = np.arange(days + 1)
    hits, order, ways = _patterns(days, counts[_binomial(days, counts, share) > _NEGLIGIBLE])
    chances = np.exp(ways + _loglikelihood(days, hits, share))
    likely = chances > _NEGLIGIBLE
    return (_rate_statistic(days, hits, share) + order)[likely], chances[likely]


def _can_split(items: Counts, runs: Counts) -> NDArray[np.bool_]:
    return (runs <= items) & (runs >= np.minimum(items, 1))


def _log_splits(items: Counts, runs: Counts) -> Array:
    return _log_choose(np.maximum(items - 1, 0), np.maximum(runs - 1, 0))


def _log_choose(total: Counts, chosen: Counts) -> Array:
    return gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1)


def _binomial(days: int, hits: Counts, share: float) -> Array:
    return np.exp(_log_choose(days, hits) + _loglikelihood(days, hits, share))


def _chance_of(statistic: float, values: Array, chances: Array) -> float:
    return float(chances[values >= statistic - _TIE].sum() / chances.sum())


def _chi2(degrees: int, statistic: float) -> float:
    return float(chdtrc(degrees, statistic))
