import numpy as np
import pandas as pd
import pytest

from cvarhedge.data import read_prices


@pytest.fixture(scope="session")
def sp500():
    """Real daily log returns, 1999 to 2018."""
    return np.log(read_prices("sample:sp500")["close"]).diff().dropna().rename("SP500")


@pytest.fixture(scope="session")
def real(market_data):
    def read(name):
        return pd.read_csv(market_data / f"{name}.csv.gz", index_col=0, parse_dates=True)

    return read
