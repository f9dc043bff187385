"""How a chain usually moves, for the horizons over which none was recorded.

Each size is for five closes, and was rounded from TAIEX and SSE 50 options. ``x`` is the
underlying's return in implied deviations. ``python -m benchmarks.option_sizes`` sets the sizes
beside those of any panel.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray

from cvarhedge.checks import TRADING_DAYS
from cvarhedge.market.calendar import MONTH
from cvarhedge.risk import Array
from cvarhedge.scenarios.options.observed import Misses, Place, shapes

# Rows are amounts of the shapes 1, a, a², z, za, z² and z²a.
_PER_SIZE = np.array([0, 0.09, 0, 0, 0, 0, -0.004])  # any large move lifts the near expiries
_PER_RETURN = np.array([0, 0, 0, 0, -0.028, 0, 0])  # the smile follows the forward
_PER_SKEW = np.array([0.12, 0.12, 0, 0, 0, 0, 0])  # a skewed market's volatility rises as it falls
_FACTORS = np.array(
    [
        [0.025, 0.06, 0, 0, 0, 0, 0],
        [0.06, -0.06, 0, 0, 0, 0, 0],
        [0.015, -0.045, 0.03, 0, 0, 0, 0],
        [0, 0, 0, 0.005, 0.02, 0, 0],
        [0, 0, 0, 0.022, -0.02, 0, 0],
        [0, -0.012, 0, 0, 0, 0.002, 0.009],
    ]
)
_OF_EXPIRY, _OF_STRIKES, _OF_CONTRACT = 0.012, 0.016, 0.012
_BASIS, _BASIS_A_YEAR, _GAP = 0.001, 0.03, 0.003
_INDEX_EXPLAINS = 0.85
_DRAWS = 65_521  # a prime, so that keys wrap around evenly


def usual_weights(x: Array, skew: float, horizon: int) -> Array:
    """The mean change of the surface after each return, as amounts of the shapes."""
    x = x[:, None]
    return _pace(horizon) * ((abs(x) - 0.75) * _PER_SIZE + x * (_PER_RETURN + skew * _PER_SKEW))


class Modelled:
    """Moves for scenarios with the returns ``x``, from one ``stream`` of random numbers.

    ``index`` is the change in the log of a volatility index, NaN where unknown. ``skew`` and
    ``stray`` are the ``traits`` of today's chain.
    """

    def __init__(
        self, x: Array, index: Array, skew: float, stray: float, horizon: int, stream: int
    ) -> None:
        self._gap = np.clip(2 * stray, _GAP / 6, _GAP)
        self._x, self._draws, self._horizon = x, np.arange(len(x)) + 4099 * stream, horizon
        wild = np.exp(0.4 * self._normals(np.array([0]))[:, 0] - 0.16)
        self._size = (wild * (0.8 + 0.25 * np.minimum(abs(x), 5)))[:, None]
        factors = self._size * self._normals(1 + np.arange(len(_FACTORS)))
        self.weights = usual_weights(x, skew, horizon) + _pace(horizon) * factors @ _FACTORS

        # An index also rises just by sliding up the skew, which moves no strike's volatility.
        level = index - skew * x * np.sqrt(horizon / 21)
        month = shapes(np.zeros(1), np.array([MONTH]))[0]
        along = _FACTORS.T @ (_FACTORS @ month) / np.sum((_FACTORS @ month) ** 2)
        surprise = _INDEX_EXPLAINS * np.nan_to_num(level - self.weights @ month)
        self.weights += surprise[:, None] * along

    def misses(self, place: Place) -> Misses:
        """Noise shared by an expiry, noise shared by near strikes, and each contract's own."""
        expiry = np.round(place.years * 1500).astype(np.int64) * 1000
        z = np.clip(place.z, -9, 9)
        knot, share = expiry + 20 + np.floor(z).astype(np.int64), z % 1 * np.pi / 2
        strikes = np.cos(share) * self._normals(knot) + np.sin(share) * self._normals(knot + 1)
        contract = expiry * 31 + np.round(place.z * 1e4).astype(np.int64) * 2 + (place.sign > 0)
        left = np.maximum(place.years - self._horizon / 260, 0.01)
        near = np.maximum(_pace(self._horizon) * (0.1 / left) ** 0.75, 1)
        shared = _OF_EXPIRY * self._normals(expiry + 10) + _OF_STRIKES * strikes
        own = self._normals(contract)

        later = z - self._x[:, None] * np.sqrt(self._horizon / TRADING_DAYS / place.years)
        depth = np.hypot(np.clip(-place.sign * z, 0, 1), np.clip(-place.sign * later, 0, 1))
        basis = (_BASIS + _BASIS_A_YEAR * np.minimum(place.years, 0.5)) * self._normals(expiry + 40)
        return Misses(
            self._size * _pace(self._horizon) * basis,
            self._size * (near * shared + _OF_CONTRACT * own),
            self._size * self._gap * depth * own,
        )

    def _normals(self, keys: NDArray[np.int64]) -> Array:
        """A key always gets the same column, whichever other contracts are asked about."""
        keys, of = np.unique(keys, return_inverse=True)
        return _noise()[(self._draws[:, None] * (keys % 251 + 1) + keys * 7919) % _DRAWS][:, of]


def simulated_paths(count: int, horizon: int) -> Array:
    """Log returns to each close, in deviations of the horizon: fat-tailed and symmetric."""
    rng = np.random.default_rng(horizon)
    half = -(-count // 2)
    scale = np.sqrt(3 / rng.chisquare(5, (half, 1)) / horizon)  # Student's t with 5 degrees
    paths = np.cumsum(rng.standard_normal((half, horizon)) * scale, axis=1)
    return np.stack([paths, -paths], axis=1).reshape(-1, horizon)[:count]


def _pace(horizon: int) -> float:
    return float(np.sqrt(horizon / 5))


@cache
def _noise() -> Array:
    return np.random.default_rng(0).standard_normal(_DRAWS)
