"""A surface as a note sees it: the law of one underlying's log level at any time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy.special import ndtr, ndtri

from cvarhedge.instruments.notes.schedule import Schedule
from cvarhedge.market.black import bell
from cvarhedge.market.surface import Surface
from cvarhedge.risk import Array

Adjust: TypeAlias = Callable[[Array, Array, float], Array]
"""From implied volatilities, their log strikes over the fixing, and their years, to new ones."""

SCORES = np.linspace(-6.0, 6.0, 161)  # the normal scores at which a law's quantiles are kept
CHANCES = bell(SCORES) / bell(SCORES).sum()
_TRUSTED = SCORES[np.abs(SCORES) < 4.25]  # no quote says anything about rarer moves
_WING = SCORES[SCORES > 4.25] - _TRUSTED[-1]
_FORWARD = 64  # the place of the forward among the strikes
_STRIKES = 2.2 * np.sinh(0.05 * (np.arange(121) - _FORWARD))  # in deviations at the money
# The derivative by those strikes, to fourth order.
_ONES = np.eye(len(_STRIKES))
_SLOPE = np.array(np.gradient(_ONES, axis=0))
_SLOPE[2:-2] = (4 * _SLOPE[2:-2] - (_ONES[4:] - _ONES[:-4]) / 4) / 3
_SLOPE /= (_SLOPE @ _STRIKES)[:, None]
# A quantile's rise per unit of score, in those deviations: where trusted, and beyond.
_SLOPES, _WING_SLOPES = (0.1, 15.0), (0.5, 3.0)
_FIRST_GAP, _USUAL_GAP = 8, 32  # closes between knots; later on, a quarter of the time so far


@dataclass(frozen=True, eq=False)
class Smile:
    """``fixing`` is the price at a level of 1, and ``origin`` the time when the level is known.

    Times are years from the surface's date. Each strike and expiry keeps its implied volatility
    whatever the level and the origin, until it is adjusted.
    """

    surface: Surface
    fixing: float
    origin: float = 0.0
    adjustments: tuple[Adjust, ...] = ()

    def adjusted(self, adjust: Adjust) -> Smile:
        return replace(self, adjustments=(*self.adjustments, adjust))

    def quantiles(self, level: float, years: float) -> Array:
        """The log level at each of ``SCORES``, from the slope of the price by the strike."""
        from cvarhedge.instruments.notes.interpolation import monotone, raise_to

        growth = self.surface.forward(years) / self.surface.forward(self.origin)
        forward, root = math.log(level * growth), math.sqrt(years - self.origin)
        listed, volatilities = _sampled(self.surface, round(years, 12))
        listed = listed - math.log(self.fixing)
        for adjust in self.adjustments:
            volatilities = adjust(volatilities, listed, years)

        unit = root * max(np.interp(forward, listed, volatilities), 1e-4)
        moneyness = unit * _STRIKES
        inside = np.minimum(np.maximum(forward + moneyness, listed[0]), listed[-1])
        deviation = root * np.maximum(monotone(inside, listed, volatilities), 1e-4)
        plain = moneyness / deviation + deviation / 2
        chances = ndtr(plain) + bell(plain) * (_SLOPE @ deviation) / unit
        scores = ndtri(np.minimum(np.maximum(chances, 1e-12), 1 - 1e-12))
        # A shocked or shifted smile may hold a butterfly of negative value, which is flattened.
        raise_to(scores, _STRIKES / _SLOPES[1], _FORWARD)
        core = monotone(_TRUSTED, scores, _STRIKES)
        raise_to(core, _TRUSTED * _SLOPES[0], len(core) // 2)
        low, high = (
            min(max(rise / _WING[0], _WING_SLOPES[0]), _WING_SLOPES[1])
            for rise in (core[1] - core[0], core[-1] - core[-2])
        )
        logs = unit * np.concatenate([core[0] - low * _WING[::-1], core, core[-1] + high * _WING])
        return logs + (forward - math.log(CHANCES @ np.exp(logs)))


def knots(schedule: Schedule) -> list[int]:
    """The closes at which the model is matched to the surface, beside the observations."""
    found, start = [], 0
    for end in schedule.days.tolist():
        while end - start > 1.5 * (gap := max(min(start, _USUAL_GAP), start // 4) or _FIRST_GAP):
            found.append(start := start + max(gap, _FIRST_GAP // 2))
        start = end
    return found


@lru_cache(maxsize=512)
def _sampled(surface: Surface, years: float) -> tuple[Array, Array]:
    """Log strikes about the forward, and their implied volatilities."""
    forward = surface.forward(years)
    logs = math.log(forward) + surface.volatility(forward, years) * math.sqrt(years) * _STRIKES
    return logs, np.asarray(surface.volatility(np.exp(logs), years))
