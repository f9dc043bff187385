import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch

KEY = ["expiry", "type", "strike"]
PUT = pd.DataFrame({"expiry": ["2023-12-15"], "type": "P", "strike": 1500.0, "contracts": -10})
FEW = {"start": "2023-10-09", "window": 60, "workers": 1}


def middles(chains, day):
    rows = chains[chains.date == day]
    labels = [f"INDEX {e:%Y-%m-%d} {t} {k:g}" for e, t, k in rows[KEY].to_numpy()]
    return pd.Series(((rows.bid + rows.ask) / 2).to_numpy(), labels)


@pytest.fixture(scope="module")
def test(history):
    return ch.backtest_options(PUT, history, fee=1, **FEW)


def test_a_loss_is_the_books_and_the_hedges_at_real_prices(test, chains):
    first, last = (middles(chains, day) for day in ("2023-10-09", "2023-10-16"))
    change = 100 * (last - first)
    assert test.losses["none"].iloc[0] == pytest.approx(10 * change["INDEX 2023-12-15 P 1500"])
    only_options = ch.backtest_options(
        PUT, ch.OptionHistory(chains), fee=1, future_spread=0.5, strategies=["least-cvar"], **FEW
    )
    orders = only_options.orders.loc["least-cvar", "2023-10-09"].set_index("contract")
    spreads = 200 * (orders.price - first[orders.index]) @ orders.contracts
    gain = orders.contracts @ change[orders.index] - spreads - 2 * orders.contracts.abs().sum()
    assert only_options.losses.iloc[0, 0] == pytest.approx(test.losses["none"].iloc[0] - gain)


def test_the_statistics_have_a_row_for_each_strategy(test):
    table = test.statistics
    assert table.contracts[["none", "delta", "delta-vega", "nearest-contract"]].tolist() == [
        0,
        1,
        2,
        2,
    ]
    assert table.cvar.to_numpy() == pytest.approx(test.losses.max())
    assert table.forecast["none"] > table.forecast["delta"] > table.forecast["least-cvar"]
    assert (test.differences.low <= test.differences.high).all()
    assert test.differences.difference["none"] == table.cvar["none"] - table.cvar["least-cvar"]


def test_cutting_off_later_data_changes_no_decision(test, chains):
    cut = ch.OptionHistory(chains[chains.date <= "2023-10-16"])
    early = ch.backtest_options(PUT, cut, fee=1, **FEW)
    same_days = test.orders[test.orders.index.get_level_values("date") == "2023-10-09"]
    pd.testing.assert_frame_equal(early.orders, same_days, check_exact=True)


def test_a_contract_without_a_later_quote_is_marked_from_the_surface(test, chains):
    gone = (chains.date == "2023-10-16") & (chains.strike == 1500)
    holed = ch.backtest_options(PUT, ch.OptionHistory(chains[~gone]), strategies=["none"], **FEW)
    assert holed.periods.estimated.tolist() == [1, 0, 0]
    assert holed.losses["none"].to_numpy() == pytest.approx(test.losses["none"], abs=150)


def test_a_carried_hedge_pays_only_for_its_changes(test, history):
    names = ["nearest-contract", "least-cvar"]
    kept = ch.backtest_options(PUT, history, fee=1, carry=True, strategies=names, **FEW)
    for name in names:
        ours, theirs = kept.periods.cost[name], test.periods.cost[name]
        assert ours.iloc[0] == pytest.approx(theirs.iloc[0] / 2)
        assert ours.sum() < 0.8 * theirs.sum()


def test_a_book_is_followed_through_a_rescaling_of_its_strikes(test, chains):
    """After a split of three for two, prices are two thirds and contracts half as large again."""
    split = chains.copy()
    split.loc[split.date > "2023-10-11", ["strike", "bid", "ask", "underlying"]] /= 1.5
    found = ch.backtest_options(PUT, ch.OptionHistory(split), strategies=["none"], **FEW)
    assert found.losses["none"].to_numpy() == pytest.approx(test.losses["none"])
    assert found.periods.cvar["none"].to_numpy() == pytest.approx(
        test.periods.cvar["none"], rel=1e-3
    )


def test_a_gap_in_the_days_lengthens_a_period_and_makes_no_scenario(chains):
    days = chains.date.unique()
    history = ch.OptionHistory(chains[~chains.date.isin(days[20:35])])
    with pytest.warns(UserWarning, match="Missing chains stretch 1 of"):
        test = ch.backtest_options("put", history, strategies=["none"], window=20)
    found = test.periods.loc["none"]
    assert (found.end[:-1].to_numpy() == found.index[1:]).all()
    assert (found.end - found.index).max().days == 28
    scenarios = ch.hedge_options(PUT, history, lot=0).scenarios
    assert (scenarios.end - scenarios.start).max().days == 7


def test_a_rule_rolls_the_book_and_a_function_may_stand_for_it(history):
    def by_hand(chain):
        puts = chain[(chain.type == "P") & (chain.days == chain.days.max())]
        return puts.iloc[[np.argmin(abs(puts.delta + 0.25))]].assign(contracts=-2)

    legs = pd.DataFrame({"type": ["P"], "days": 200, "delta": 0.25, "contracts": -2})
    ours, theirs = (
        ch.backtest_options(b, history, strategies=["none"], **FEW) for b in (legs, by_hand)
    )
    pd.testing.assert_frame_equal(ours.periods, theirs.periods)


def test_an_interrupted_run_resumes(history, tmp_path, monkeypatch):
    from cvarhedge.backtest.options.period import Trial

    run, calls = Trial.run, []

    def interrupted(trial, task):
        calls.append(task)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return run(trial, task)

    monkeypatch.setattr(Trial, "run", interrupted)
    settings = {"strategies": ["delta"], "checkpoint": tmp_path, **FEW}
    with pytest.raises(KeyboardInterrupt):
        ch.backtest_options(PUT, history, **settings)
    assert len(ch.backtest_options(PUT, history, **settings).losses) == 3
    assert len(calls) == 4


def test_spx_hedges_made_before_the_crash_of_february_2018_lose_less(market_data):
    history = ch.OptionHistory(pd.read_csv(market_data / "options_spx_2018_panel.csv.gz"))
    span = {"start": "2018-02-01", "end": "2018-02-09", "step": 1, "workers": 1}
    losses = ch.backtest_options(
        "straddle", history, strategies=["none", "least-cvar"], **span
    ).losses
    assert len(losses) == 2
    assert (losses["least-cvar"] < losses["none"] / 5).all()
