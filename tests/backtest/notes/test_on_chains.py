"""Notes hedged with listed options: today, in two stages, and through time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch

PARTS = ["note", "hedge", "basis", "carry", "cost"]
NOTE = ch.Autocallable(
    observations=[10 / 252, 20 / 252], strikes=[1.2, 1], coupon=0.1, knock_in=0.95,
    coupon_barrier=0,
)  # fmt: skip


@pytest.fixture(scope="module")
def chain():
    return ch.read_chain("sample:simulated-chains")


@pytest.fixture(scope="module")
def chains(chain):
    return ch.OptionHistory(chain)


@pytest.fixture(scope="module")
def prices():
    return ch.read_prices("sample:simulated-market")


@pytest.fixture(scope="module")
def sold(chains, prices):
    return ch.replay(once(chains), prices["INDEX"], chains=chains, step=5, futures_cost_bps=2)


def once(chains):
    return replace(NOTE, issue=chains.dates[-40])


def test_a_note_is_marked_on_the_surface_and_pays_by_its_terms(sold, chains, prices):
    daily, issue = sold.daily.xs("options", level="strategy").droplevel("issue"), chains.dates[-40]
    note = replace(once(chains), observations=list(daily.index[[2, 4]]))
    market = ch.Market(volatility=chains.surface(issue))
    closes = prices["INDEX"].loc[issue : daily.index[-1]] / prices["INDEX"][issue]
    principal = min(closes.iloc[-1], 1) if closes.min() < 0.95 else 1
    paid = principal + 0.1 * (daily.index[-1] - issue).days / 365
    assert daily["value"].iloc[0] == pytest.approx(note.value(market), abs=2e-4)
    assert sold.notes["paid"].item() == pytest.approx(paid)
    assert daily["note"].sum() == pytest.approx(daily["value"].iloc[0] - paid)
    assert (sold.daily.xs(daily.index[-1], level="date")[["futures", "options"]] == 0).all(
        axis=None
    )


def test_futures_hold_the_delta_earn_the_index_and_pay_their_spread(sold):
    daily = sold.daily.xs("futures", level="strategy")
    assert daily["futures"].to_numpy() == pytest.approx(daily["delta"])
    earned = daily["futures"].shift() * daily["level"].pct_change()
    assert daily["hedge"].iloc[1:].to_numpy() == pytest.approx(earned.iloc[1:], abs=5e-4)
    assert daily["cost"].iloc[0] == pytest.approx(-2e-4 * daily["futures"].iloc[0])
    assert not daily["options"].any()


def test_the_issuer_sells_options_and_the_book_adds_up(sold):
    assert (sold.daily["options"].unstack("strategy").iloc[0][["delta-vega", "options"]] < 0).all()
    assert sold.book.sum().to_numpy() == pytest.approx(sold.final[PARTS].sum(axis=1))
    assert list(sold.book_statistics.index) == ["futures", "delta-vega", "options"]
    assert "P&L, options" in sold.summary()


def test_a_hedge_knows_neither_later_chains_nor_other_strategies(sold, chain, chains, prices):
    known = ch.OptionHistory(chain[chain["date"] <= chains.dates[-33]])
    settings = {"step": 5, "futures_cost_bps": 2, "strategies": ["options"]}
    early = ch.replay(once(chains), prices["INDEX"], chains=known, **settings)
    assert early.notes["ending"].item() == "open"
    pd.testing.assert_frame_equal(early.daily[:2], sold.daily.loc[early.daily.index[:2]], atol=1e-7)


@pytest.mark.parametrize(
    ("message", "scale", "settings"),
    [
        ("not on it", 10, {}),
        ("takes no volatility", 1, {"volatility": 0.2}),
        ("shorten step", 1, {"step": 30}),
        ("strategies", 1, {"strategies": ["tracker"]}),
        ("needs chains", 1, {"strategies": ["options"], "chains": None}),
    ],
)
def test_bad_input(chains, prices, message, scale, settings):
    with pytest.raises(ch.DataError, match=message):
        ch.replay(once(chains), scale * prices["INDEX"], **{"chains": chains} | settings)


@pytest.mark.filterwarnings("ignore::cvarhedge.CvarHedgeWarning")
def test_options_beat_futures_on_a_book_of_notes_today_and_in_two_stages(chains, prices):
    surface = chains.surface()
    note = ch.Autocallable(
        observations=[0.25],
        strikes=1,
        coupon=0.06,
        knock_in=0.85,
        initial=surface.spot,
        notional=5e7,
    )
    listed = ch.hedge_options({note: -1}, chains, lot=0)
    future = listed.orders[:1].assign(type="F")[["expiry", "type"]]
    assert listed.cvar < 0.6 * ch.hedge_options({note: -1}, chains, lot=0, candidates=future).cvar

    stocks, market = prices.iloc[-150:, :9], ch.Market(volatility={"INDEX": surface})
    scenarios = ch.simulate(np.log(stocks).diff(), "normal", horizon=5, n=500)
    inputs = {note: -1}, [ch.Future("INDEX", expiry=0.2, multiplier=50)], market, scenarios
    settings = {"stocks": stocks, "index": "INDEX", "cvar_limit": None, "lot": 0}
    settings |= {"volatility_shock": 0.8, "shock_correlation": -0.6}
    staged = ch.hedge_two_stage(*inputs, chains=chains, **settings)
    assert staged.cvar < 0.5 * ch.hedge_two_stage(*inputs, **settings).cvar
    assert staged.positions.filter(like=" P ").sum() < 0
    # Bounds for all hedges hold for the listed ones too, and a cost may be keyed by instrument.
    settings |= {"bounds": (-5, 5), "cost": {inputs[1][0]: 1.0}}
    bounded = ch.hedge_two_stage(*inputs, chains=chains, **settings)
    assert bounded.positions.filter(regex=" [CP] ").abs().max() == pytest.approx(5)
