"""The test universe of Alexander, Coleman and Li: four stocks and 192 options on them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cvarhedge.instruments.instrument import Instrument
from cvarhedge.instruments.linear import Stock
from cvarhedge.instruments.market import Market
from cvarhedge.instruments.options import GRID_TYPES, option_grid

HORIZON, DAYS_A_YEAR = 10, 250
SPOTS = {"A": 100.0, "B": 50.0, "C": 30.0, "D": 100.0}
DRIFTS = np.array([0.1091, 0.0619, 0.0279, 0.0649])
COVARIANCE = np.array(
    [
        [0.289, 0.069, 0.008, 0.069],
        [0.069, 0.116, 0.020, 0.061],
        [0.008, 0.020, 0.022, 0.013],
        [0.069, 0.061, 0.013, 0.079],
    ]
)


def market() -> Market:
    """The stocks' prices and volatilities, at a rate of 5%."""
    volatility = dict(zip(SPOTS, np.sqrt(np.diag(COVARIANCE)), strict=True))
    return Market(spot=SPOTS, volatility=volatility, rate=0.05, trading_days=DAYS_A_YEAR)


def instruments() -> list[Instrument]:
    """The stocks, and on each four types of option at three strikes and four expiries."""
    expiries = [count * HORIZON / DAYS_A_YEAR for count in (2, 4, 6, 8)]
    universe: list[Instrument] = [Stock(name) for name in SPOTS]
    for name, spot in SPOTS.items():
        universe += option_grid(
            name, strikes=[0.8, 1.0, 1.25], expiries=expiries, types=GRID_TYPES, spot=spot
        )
    return universe


def returns(n: int = 25_000, seed: int = 0) -> pd.DataFrame:
    """Simulated simple returns of the stocks over ``HORIZON`` days of geometric Brownian motion."""
    years = HORIZON / DAYS_A_YEAR
    mean = (DRIFTS - np.diag(COVARIANCE) / 2) * years
    generator = np.random.default_rng(seed)
    logs = generator.multivariate_normal(mean, COVARIANCE * years, n, method="cholesky")
    return pd.DataFrame(np.expm1(logs), columns=list(SPOTS))
