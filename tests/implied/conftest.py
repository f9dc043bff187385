import numpy as np
import pandas as pd
import pytest
from scipy import stats


@pytest.fixture
def market():
    return {"spot": 100.0, "rate": 0.02, "maturity": 0.1}


@pytest.fixture
def chain_from(market):
    """Price calls by integrating a survival function, with none of the package's closed forms."""
    discount = np.exp(-market["rate"] * market["maturity"])
    nodes, weights = np.polynomial.legendre.leggauss(8)

    def build(survival, strikes=None):
        strikes = np.arange(80.0, 121.0) if strikes is None else np.asarray(strikes, dtype=float)
        edges = np.arange(strikes.min(), 400, 0.25)
        slices = survival(edges[:, None] + 0.125 * (nodes + 1)) @ weights * 0.125
        calls = discount * np.cumsum(slices[::-1])[::-1][np.searchsorted(edges, strikes)]
        prices = np.r_[calls, calls - market["spot"] + discount * strikes]
        types = np.repeat(["C", "P"], len(strikes))
        return pd.DataFrame({"strike": np.tile(strikes, 2), "type": types, "price": prices})

    return build


@pytest.fixture
def forward(market):
    return market["spot"] * np.exp(market["rate"] * market["maturity"])


@pytest.fixture
def lognormal(market, forward):
    def law(volatility, mean=forward):
        sd = volatility * np.sqrt(market["maturity"])
        return stats.lognorm(sd, scale=mean * np.exp(-(sd**2) / 2))

    return law


@pytest.fixture
def chain(chain_from, lognormal):
    return chain_from(lognormal(0.3).sf)
