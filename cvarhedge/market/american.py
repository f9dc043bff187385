"""What the right to exercise early adds to a European option.

The price less the present value of its cash dividends is lognormal, so the European value is
Black's on the forward. One grid in the log forward solves both options, and their difference, in
which most of the grid's error cancels, is read off at any number of forwards.
"""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cvarhedge.risk import Array

Exercise: TypeAlias = Literal["european", "american"]

_LEAST_VOLATILITY = 1e-3
_VOLATILITY_STEP = 0.1  # in logs, between the grids that scattered volatilities are read from


class American(NamedTuple):
    """A call (``sign`` 1) or put (-1), with a constant ``rate`` and ``dividend`` yield.

    The price drops by each of ``amounts`` just after its ``times``, which ascend in [0, years).
    """

    sign: float
    strike: float
    years: float
    rate: float
    dividend: float
    times: Array
    amounts: Array

    @property
    def may_pay_early(self) -> bool:
        """Whether exercise before expiry can ever be better than holding on."""
        carry_pays = self.sign * self.rate < 0 or self.sign * self.dividend > 0
        return carry_pays or (self.sign > 0 and len(self.times) > 0)

    def premium(self, forwards: ArrayLike, volatilities: ArrayLike) -> Array:
        """American less European value, for a holder who lets this moment's chance go by."""
        forward, volatility = np.broadcast_arrays(np.atleast_1d(forwards), volatilities)
        premium = np.zeros(forward.shape)
        if not self.may_pay_early:
            return premium
        from cvarhedge.market.american_grid import add_readings, solve  # numba is slow to import

        moneyness = forward / self.strike
        if np.ndim(volatilities) and np.ptp(volatility):
            logs = np.log(np.maximum(volatility, _LEAST_VOLATILITY))
            lowest, places = logs.min(), (logs - logs.min()) / _VOLATILITY_STEP
            cells = np.unique(places.astype(np.int64))
            nodes = np.unique(cells[:, None] + np.arange(-1, 3))
        else:
            lowest = np.log(max(volatility[0], _LEAST_VOLATILITY))
            places, nodes = np.zeros(forward.shape), np.zeros(1)
        logs = np.log(np.maximum(moneyness, 1e-300))
        terms = float(self.sign), self.years, self.rate, self.dividend, self.times
        for node in nodes:
            level = np.exp(lowest + node * _VOLATILITY_STEP)
            grid = solve(*terms, self.amounts / self.strike, level)
            add_readings(premium, *grid, moneyness, logs, places - node)
        return self.strike * np.maximum(premium, 0.0)
