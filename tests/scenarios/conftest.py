import numpy as np
import pytest

from cvarhedge.data import read_prices


@pytest.fixture(scope="session")
def returns():
    """Real daily log returns of SP500, NASDAQ and WTI, 2015 to 2018."""
    return np.log(read_prices("sample:us-markets")).diff().iloc[-1000:]
