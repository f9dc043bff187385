import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from cvarhedge.backtest.notes.futures import held_contract


@pytest.fixture(scope="module")
def futures():
    return ch.read_futures("sample:simulated-futures")


def test_a_gain_never_spans_two_contracts(futures):
    held = held_contract(futures, futures["spot"], None)
    changed = futures["contract"] != futures["contract"].shift()
    bought = futures["price"].shift().where(~changed, futures["next_price"].shift())
    np.testing.assert_allclose(
        held["gain"].iloc[1:], (futures["price"] / bought - 1).iloc[1:], atol=1e-14
    )
    assert held["rolls"].sum() == futures["contract"].nunique() - 1


@pytest.mark.parametrize(
    ("rule", "expiry"),
    [
        ("second-thursday", "2024-03-14"),
        ("third-friday", "2024-03-15"),
        ("month-end", "2024-02-28"),
    ],
)
def test_a_rule_finds_the_roll_in_a_front_month_series(rule, expiry):
    spot = pd.Series(100.0, pd.bdate_range("2024-02-01", "2024-03-22"))
    held = held_contract(spot + 2 * (spot.index > expiry), spot, rule)
    assert list(held.index[held["rolls"]]) == [pd.Timestamp(expiry)]
    assert (held["gain"].iloc[1:] == 0).all()


def test_a_gap_carries_the_basis_and_loses_no_gain(futures):
    gaps = futures.index[[10, 11]]
    with pytest.warns(ch.DataWarning, match="lack 2"):
        holed = held_contract(futures.drop(gaps), futures["spot"], None)
    whole = held_contract(futures, futures["spot"], None)
    assert (1 + holed["gain"]).prod() == pytest.approx((1 + whole["gain"]).prod())


def test_bars_that_differ_only_by_rolls_have_the_same_volatility():
    spot = ch.read_prices("sample:sp500").iloc[-400:]
    expiries = pd.date_range("2017-01-01", "2019-06-30", freq="WOM-3FRI")
    contract = expiries[expiries.month % 3 == 0].searchsorted(spot.index)
    futures = spot[["open", "high", "low", "close"]].mul(1 + 0.05 * (contract % 2), axis=0)
    futures["volume"] = 3 * spot["volume"] / 50 * spot["close"] / futures["close"]
    found = ch.basis(spot, futures, expiry_rule="third-friday", multiplier=50)
    assert list(found.volatility.index) == ["close_to_close", "yang_zhang", "overnight"]
    np.testing.assert_allclose(found.volatility["futures"], found.volatility["spot"])
    assert found.daily["spot_yang_zhang"].iloc[-1] == ch.yang_zhang(spot)["volatility"].iloc[-1]
    assert found.to_dict()["turnover_ratio"] == pytest.approx(3)


def test_the_basis_converges_through_the_roll_cycle(futures):
    cycle = ch.basis(futures["spot"], futures).roll_cycle
    assert cycle.loc[12, "mean"] == pytest.approx(0.005 * 87 / 365, abs=3e-4)
    assert cycle.loc[0, "sd"] < cycle.loc[12, "sd"] / 3


def test_the_kospi200_traded_in_contango(market_data):
    futures = ch.read_futures(market_data / "kospi200_futures_front_ohlc.csv.gz")
    period = {"start": "2010-01-04", "end": "2016-01-07"}
    found = ch.basis(futures["spot"], futures, expiry_rule="second-thursday", **period)
    assert found.roll_cycle.loc[9, "mean"] > 0.002 > abs(found.roll_cycle.loc[0, "mean"])


def test_bad_input(futures):
    spot = futures["spot"]
    with pytest.raises(ch.DataError, match="expiry_rule"):
        ch.basis(spot, futures["price"])
    with pytest.raises(ch.DataError, match="not on it"):
        ch.basis(10 * spot, futures)
    with pytest.raises(ch.DataError, match="window"):
        ch.basis(spot.iloc[:100], futures)
    with pytest.raises(ch.DataError, match="indexed by date"):
        ch.basis(spot.reset_index(drop=True), futures)
