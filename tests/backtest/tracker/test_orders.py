import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cvarhedge as ch
from tests.helpers import simulated_market

STOCKS, INDEX = simulated_market(days=60, stocks=8)
PRICES, NAMES = STOCKS.iloc[-1], STOCKS.columns
HELD = pd.Series([5003, 300, 1200, 0, 800, 2505, 0, 40], NAMES)
VALUE = HELD @ PRICES
pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.CvarHedgeWarning")


def rebalance(stocks=STOCKS, **changes):
    return ch.rebalance(stocks, INDEX, **{"holdings": HELD, "window": 60} | changes)


@settings(max_examples=25)
@given(
    flow=st.sampled_from([0.0, 1e-4, 0.05, 2.0, -0.001, -0.03, -0.3]),
    lot=st.sampled_from([1, 10, 100, 500]),
    rate=st.sampled_from([0.0, 0.001, 0.03]),
    limit=st.sampled_from([np.inf, 0.6, 0.1]),
    min_trade=st.sampled_from([0.0, 1000.0, 20_000.0]),
    barred=st.sets(st.sampled_from(list(NAMES[1:])), max_size=2),
    objective=st.sampled_from(["level", "changes"]),
)
def test_orders_keep_every_promise(flow, lot, rate, limit, min_trade, barred, objective):
    cash, terms = flow * VALUE, [ch.TransactionCost(rate, 2 * rate), ch.TurnoverLimit(limit)]
    asked = {"lot": lot, "min_trade": min_trade, "do_not_trade": barred, "objective": objective}
    if -flow > limit * (1 + flow):
        with pytest.raises(ch.InfeasibleError, match="turnover limit"):
            rebalance(cash=cash, terms=terms, **asked)
        return
    result = rebalance(cash=cash, terms=terms, tie_break=0, **asked)
    orders = result.orders.reindex(NAMES, fill_value=0)
    money = orders * PRICES
    costs = (terms[0].buy * money.clip(lower=0) - terms[0].sell * money.clip(upper=0)).sum()
    assert result.costs == pytest.approx(costs)
    assert result.cash == pytest.approx(cash - money.sum() - costs, abs=1e-6)
    assert result.cash >= 0
    assert (orders % lot == 0).all()
    assert (HELD + orders >= 0).all()
    assert (orders[list(barred)] == 0).all()
    assert (money[orders != 0].abs() >= min_trade).all()
    assert money.abs().sum() <= limit * (VALUE + cash)


def test_a_large_new_fund_gets_the_trackers_weights():
    result = rebalance(holdings=None, cash=1e9, terms=[ch.TransactionCost(0.001)])
    weights = result.orders * PRICES * 1.001 / 1e9
    assert weights.to_numpy() == pytest.approx(ch.track(STOCKS, INDEX).weights.to_numpy(), abs=1e-6)
    assert 0 <= result.cash < PRICES.max()


def test_rounding_invests_what_rounding_down_would_leave():
    result = rebalance(holdings=None, cash=1e5, lot=100)
    down = ch.track(STOCKS, INDEX).weights * 1e5 // (100 * PRICES) * 100
    assert result.cash < 100 * PRICES.max() < 1e5 - down @ PRICES


def test_risk_is_recomputed_on_the_rounded_portfolio():
    result = rebalance(cash=5e4, lot=100)
    for shares, cash, error, cvar in [
        (HELD, 5e4, result.tracking_error_before, result.cvar_before),
        (result.holdings, result.cash, result.tracking_error, result.cvar),
    ]:
        ratio = (STOCKS[shares.index] @ shares + cash) / INDEX
        assert error == pytest.approx(np.log(ratio).diff().std() * 252**0.5)
        assert cvar == pytest.approx(ch.cvar(1 - ratio / ratio.iloc[-1], 0.9))
    assert result.tracking_error < result.tracking_error_before / 3
    assert ("shortfall CVaR at most 0.001" in result.missed_limits) == (result.cvar > 0.001)


def test_a_fund_that_has_just_traded_does_not_trade_again():
    terms = [ch.TransactionCost(0.001)]
    first = rebalance(objective="changes", terms=terms)
    again = rebalance(objective="changes", terms=terms, holdings=first.holdings, cash=first.cash)
    assert again.turnover < 0.001 < 0.5 < first.turnover


def test_an_inflow_beyond_the_turnover_limit_stays_cash():
    with pytest.warns(ch.CvarHedgeWarning, match="uninvested"):
        result = rebalance(cash=VALUE, terms=[ch.TurnoverLimit(0.1)], cvar_limit=None)
    assert (result.orders > 0).all()
    assert result.cash == pytest.approx(0.8 * VALUE, rel=1e-3)


def test_redemptions_up_to_everything():
    assert rebalance(cash=-0.9 * VALUE).cash < PRICES.max()
    wound_up = rebalance(cash=-VALUE * (1 - 1e-12))
    assert wound_up.holdings.empty
    assert "Cash left" in wound_up.summary()
    with pytest.raises(ch.InfeasibleError, match="cannot be paid"):
        rebalance(cash=-0.999 * VALUE, terms=[ch.TransactionCost(0.002)])


def test_an_impossible_limit_is_relaxed_with_a_warning_or_fails():
    with pytest.raises(ch.InfeasibleError) as raised:
        rebalance(cvar_limit=-0.5, on_infeasible="fail")
    with pytest.warns(ch.CvarHedgeWarning, match="relaxed"):
        relaxed = rebalance(cvar_limit=-0.5)
    assert relaxed.relaxed_limit == pytest.approx(raised.value.smallest_limit, rel=2e-6)


def test_orders_are_priced_at_the_quotes():
    result = rebalance(holdings=None, cash=1e7, quotes=2 * PRICES)
    assert result.orders @ PRICES == pytest.approx(5e6, rel=1e-4)


def test_as_of_uses_no_later_price():
    day = STOCKS.index[49]
    early = ch.rebalance(STOCKS[:day], INDEX[:day], holdings=HELD, window=40)
    assert rebalance(as_of=day, window=40, quotes=STOCKS).orders.equals(early.orders)


def test_a_recent_listing_is_kept_and_counts_as_a_name():
    stocks = STOCKS.copy()
    stocks.iloc[:40, 1] = np.nan
    with pytest.warns(ch.CvarHedgeWarning, match="Kept without a full window.*000001"):
        result = rebalance(stocks, terms=[ch.MaxNames(3)], cvar_limit=None)
    assert (result.holdings[NAMES[1]], len(result.holdings)) == (300, 3)


def test_a_limit_that_rounding_misses_is_named():
    result = rebalance(lot=10, terms=[ch.MaxNames(1)], cvar_limit=None)  # odd shares stay
    assert len(result.holdings) > 1
    assert result.missed_limits == ("at most 1 names",)


def test_a_held_ticker_without_a_price_is_named():
    with pytest.raises(ch.DataError, match="no prices for GONE"):
        rebalance(holdings={"GONE": 5, "SOLD": 0})
    stocks = STOCKS.copy()
    stocks.iloc[-1, 2] = np.nan
    with pytest.raises(ch.DataError, match="no price on 2020-03-24 for 000002"):
        rebalance(stocks)
    assert rebalance(stocks, do_not_trade=["000002"]).holdings["000002"] == 1200


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"holdings": {"000001": -5}}, "at least 0; it is not for 000001"),
        ({"holdings": {"000001": np.nan}}, "not a number for 000001"),
        ({"holdings": pd.Series([1, 2], ["000001"] * 2)}, "repeat: 000001"),
        ({"holdings": None}, "fund is empty"),
        ({"cash": np.nan}, "cash must be"),
        ({"do_not_trade": ["00001"]}, "do_not_trade names '00001'"),
        ({"lot": {"000001": 100}}, "lot has no value for 000000"),
        ({"min_trade": -1}, "min_trade"),
        ({"as_of": "2020-02-03"}, "there are 24 days"),
    ],
)
def test_bad_input(changes, cause):
    with pytest.raises(ch.DataError, match=cause):
        rebalance(**changes)
