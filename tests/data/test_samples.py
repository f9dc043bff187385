import numpy as np
import pandas as pd
import pytest

from cvarhedge import data
from cvarhedge.files import write_csv

pytestmark = pytest.mark.filterwarnings("error")

READERS = {
    "simulated-sectors": data.read_groups,
    "simulated-holdings": data.read_holdings,
    "simulated-futures": data.read_futures,
    "simulated-pnl": data.read_pnl,
    "simulated-chain": data.read_chain,
    "simulated-chains": data.read_chain,
    "simulated-book": data.read_book,
    "simulated-actions": data.read_actions,
    "simulated-weights": data.read_index_weights,
    "simulated-replica": data.read_holdings,
    "simulated-fills": data.read_fills,
}


@pytest.mark.parametrize("name", data.SAMPLES)
def test_a_sample_written_as_csv_reads_as_the_sample_does(tmp_path, name):
    read = READERS.get(name, data.read_prices)
    write_csv(data.SAMPLES[name](), tmp_path / "sample.csv")
    ours, theirs = read(tmp_path / "sample.csv"), read(f"sample:{name}")
    pd.testing.assert_frame_equal(pd.DataFrame(ours), pd.DataFrame(theirs), check_exact=True)
    assert len(data.inspect(tmp_path / "sample.csv").data) == len(theirs)


def test_the_simulated_market_is_clean_and_its_volatility_clusters():
    market = data.read_prices("sample:simulated-market")
    data.warn_of_suspects(market)
    returns = np.log(market["INDEX"]).diff()
    assert market.shape == (1000, 61)
    assert (returns**2).autocorr() > 0.1


def test_the_simulated_chain_keeps_put_call_parity_within_its_spreads():
    chain = data.read_chain("sample:simulated-chain").set_index(["type", "strike"])
    call, put, years = chain.loc["C"], chain.loc["P"], 30 / 365
    parity = call["underlying"] * np.exp(-0.015 * years) - call.index * np.exp(-0.02 * years)
    assert parity.between(call["bid"] - put["ask"], call["ask"] - put["bid"]).all()
