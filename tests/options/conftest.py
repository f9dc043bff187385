import pytest

import cvarhedge as ch


@pytest.fixture(scope="session")
def chains():
    """The last 60 days of the sample."""
    quotes = ch.read_chain("sample:simulated-chains")
    return quotes[quotes.date >= quotes.date.unique()[-60]].reset_index(drop=True)


@pytest.fixture(scope="session")
def today(chains):
    return chains[chains.date == chains.date.max()]


@pytest.fixture(scope="session")
def history(chains):
    return ch.OptionHistory(chains)


@pytest.fixture(scope="session")
def book():
    return ch.read_book("sample:simulated-book")


@pytest.fixture(scope="session")
def closes():
    return ch.read_prices("sample:simulated-market")
