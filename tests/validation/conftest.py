import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def returns():
    """Simulated GARCH returns with Student-t shocks."""
    shocks = np.random.default_rng(7).standard_t(6, 900) * np.sqrt(4 / 6)
    variance = 1.0
    for day, shock in enumerate(shocks):
        shocks[day] = np.sqrt(variance) * shock
        variance = 0.03 + 0.1 * shocks[day] ** 2 + 0.87 * variance
    return pd.Series(0.01 * shocks, pd.bdate_range("2015-01-01", periods=900), name="A")


@pytest.fixture(scope="session")
def prices(returns):
    return 100 * np.exp(returns.cumsum())
