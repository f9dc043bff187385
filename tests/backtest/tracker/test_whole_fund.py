"""Limits hold on the whole fund, as a checker finds that knows only the final shares."""

from itertools import product

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

import cvarhedge as ch

pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.CvarHedgeWarning")
NAMES = list("ABCDEFGH")
GROUPS = pd.Series(list("xxyyzzww"), NAMES)


def market(days=80, names=NAMES, seed=0):
    """Simulated prices, and the shares that copy their index exactly."""
    generator = np.random.default_rng(seed)
    steps = generator.normal(0, 0.01, (days, 1)) + generator.normal(0, 0.012, (days, len(names)))
    stocks = pd.DataFrame(50 * np.exp(steps.cumsum(0)), pd.bdate_range("2022-01-03", periods=days))
    stocks = stocks.set_axis(names, axis=1).round(2)
    shares = pd.Series(100 * generator.integers(10, 40, len(names)), names)
    return stocks, (stocks @ shares).rename("IX"), shares


STOCKS, INDEX, REPLICA = market()
PRICES = STOCKS.iloc[-1]


def members_without(gone, since=-1, stocks=STOCKS):
    rows = [(stocks.index[0], name) for name in stocks]
    rows += [(stocks.index[since], name) for name in stocks if name not in gone]
    return pd.DataFrame(rows, columns=["date", "ticker"])


def rebalance(stocks=STOCKS, index=INDEX, **changes):
    usual = {"holdings": REPLICA, "window": 80, "objective": "changes"}
    return ch.rebalance(stocks, index, **usual | changes)


def check_final_shares(young, halted, gone, flow, lot, rate, cap, floor, upper, turnover, least):
    stocks = STOCKS.copy()
    stocks.iloc[:50, stocks.columns.isin(young)] = np.nan
    stocks.iloc[-7:, stocks.columns.isin(halted)] = np.nan
    prices, held = stocks.ffill().iloc[-1], REPLICA + np.array([0, 3, 0, 0, 0, 0, 57, 0])
    cash = flow * (held @ prices)
    value, limits = held @ prices + cash, {"x": (None, cap), "y": (floor, None)}
    terms = [ch.TransactionCost(rate), ch.GroupBounds(GROUPS, limits), ch.TurnoverLimit(turnover)]
    asked = {"lot": lot, "min_trade": least, "bounds": (0, upper), "do_not_trade": halted}
    try:
        week = rebalance(
            stocks, holdings=held, cash=cash, terms=terms, membership=members_without(gone), **asked
        )
    except ch.InfeasibleError:
        assert turnover < np.inf or not set(halted).isdisjoint("CD") or set("CD") <= set(gone)
        return "infeasible"
    orders = week.orders.reindex(NAMES, fill_value=0)
    money, weights = orders * prices, (held + orders) * prices / value
    assert cash - money.sum() - rate * money.abs().sum() >= -1e-6
    assert (orders % lot == 0).all()
    assert (held + orders >= 0).all()
    assert not orders[list(halted)].any()
    assert (orders[list(gone)] <= 0).all()
    assert (money[orders != 0].abs() >= least).all()
    assert money.abs().sum() <= (turnover + 1e-9) * value
    sums, members = weights.groupby(GROUPS).sum(), weights.drop(list(gone))
    broken = {
        f"group x at most {cap:g}": sums["x"] > cap + 1e-9,
        f"group y at least {floor:g}": sums["y"] < floor - 1e-9,
        "upper bound": (members > upper + 1e-9).any(),
        **{f"non-member {name} is left": weights[name] > 0 for name in gone},
    }
    named = {"upper bound" if m.startswith("upper bound") else m for m in week.missed_limits}
    assert named == {name for name, is_broken in broken.items() if is_broken}
    if not halted and turnover == np.inf and lot < 500:  # nothing stands in the way
        assert all(name.startswith("non-member") for name in named)
    return "named" if named else "met"


SOME = st.sets(st.sampled_from(NAMES), max_size=2)
CASES = {
    "young": SOME,
    "halted": SOME,
    "gone": st.sets(st.sampled_from(NAMES), max_size=1),
    "flow": st.sampled_from([0.0, 0.003, 0.5, -0.05, -0.25]),
    "lot": st.sampled_from([1, 100, 500]),
    "rate": st.sampled_from([0.0, 0.002]),
    "cap": st.sampled_from([0.15, 0.25, 1.0]),
    "floor": st.sampled_from([0.0, 0.24]),
    "upper": st.sampled_from([0.25, 1.0]),
    "turnover": st.sampled_from([np.inf, 0.5, 0.1]),
    "least": st.sampled_from([0.0, 3000.0]),
}


def test_final_shares_meet_every_limit_or_name_it(slow):
    @settings(max_examples=400 if slow else 20)
    @given(st.fixed_dictionaries(CASES))
    def check(case):
        event(check_final_shares(**case))

    check()


def check_known_weights(
    halted, gone, flow, lot, least, names, stock, group, error, buffer, cap, buys
):
    prices, held = PRICES, (REPLICA * np.array([1.3, 1, 0.8, 0, 1, 1.1, 0.5, 1])).round()
    index = (REPLICA * prices).where(~prices.index.isin(gone), 0.0)
    index, cash, specific = index / index.sum(), flow * (held @ prices), 0.2 + 0 * prices
    one = pd.DataFrame({"market": 1.0}, NAMES), pd.DataFrame({"market": {"market": 0.04}})
    terms = [ch.Commission(1e-3, minimum=least), ch.CashBuffer(buffer), ch.VolumeLimit(1e4, cap)]
    terms += [ch.ActiveWeights(stock), ch.ActiveGroups(group, GROUPS)]
    terms += [ch.PurchasesOnly()] * buys + [ch.MaxNames(names)] * (names < 8)
    terms += [ch.TrackingErrorLimit(error)] * (error < 1)
    asked = {"index_weights": index, "risk_model": ch.FactorModel(*one, specific), "lot": lot}
    try:
        week = rebalance(holdings=held, cash=cash, terms=terms, do_not_trade=halted, **asked)
    except ch.InfeasibleError:
        assert buys or cap < 1 or names < 8 or halted or (error < 1 and buffer)
        return "infeasible"
    orders = week.orders.reindex(NAMES, fill_value=0)
    costs = np.maximum(1e-3 * (orders * prices).abs(), least * (orders != 0)).sum()
    value, left = held @ prices + cash, cash - orders @ prices - costs
    assert week.cash == pytest.approx(left, abs=1e-6)
    assert (left >= -1e-6, (held + orders >= 0).all(), orders[list(halted)].any()) == (1, 1, 0)
    active = (held + orders) * prices / value - index * (1 - costs / value)
    broken = {
        "active weights": active.abs().max() > stock + 1e-9,
        "active group": active.groupby(GROUPS).sum().abs().max() > group + 1e-9,
        "tracking error": 0.2 * np.hypot(active.sum(), np.linalg.norm(active)) > error + 1e-9,
        "cash": left / value < buffer - 1e-9,
        "orders within": orders.abs().max() > 1e4 * cap + 1e-6,
        "purchases only": buys and orders.min() < 0,
        "at most": (held + orders > 0).sum() > names,
    }
    named = {name: any(m.startswith(name) for m in week.missed_limits) for name in broken}
    assert named == broken
    if not halted and not buys and lot == cap == 1 and names == 8:  # nothing stands in the way
        assert not any(named.values())
    return "named" if any(named.values()) else "met"


def test_final_shares_meet_every_limit_against_known_weights_or_name_it(slow):
    choices = {
        "lot": [1, 100],
        "least": [0.0, 25.0],
        "names": [8, 7, 6],
        "stock": [1.0, 0.15, 0.03],
        "group": [1.0, 0.04],
        "error": [1.0, 1.0, 0.03],
        "buffer": [0.0, 0.02],
        "cap": [1.0, 0.15],
        "buys": [False, False, True],
    }
    cases = {name: st.sampled_from(values) for name, values in choices.items()}

    @settings(max_examples=200 if slow else 8)
    @given(
        st.fixed_dictionaries(cases | {name: CASES[name] for name in ("halted", "gone", "flow")})
    )
    def check(case):
        event(check_known_weights(**case))

    check()


@pytest.mark.parametrize("seed", range(6))
def test_rounding_keeps_the_limits_whenever_some_rounding_does(seed):
    stocks, index, _ = market(seed=seed)
    prices, cash = stocks.iloc[-1], 2e5
    terms = [ch.GroupBounds(GROUPS, (0.22, 0.26))]
    plan = ch.track(stocks, index, objective="changes", terms=terms).weights * cash / prices / 100
    money = (np.floor(plan.to_numpy()) + list(product([0, 1], repeat=8))) * 100 * prices.to_numpy()
    sums = money.reshape(-1, 4, 2).sum(axis=2) / cash
    assert ((sums >= 0.22) & (sums <= 0.26)).all(axis=1)[sums.sum(axis=1) <= 1].any()
    week = rebalance(stocks, index, holdings=None, cash=cash, lot=100, terms=terms)
    assert (week.holdings * prices / cash).groupby(GROUPS).sum().between(0.22, 0.26).all()
    assert week.missed_limits == ()


def test_a_cap_counts_a_young_stock_and_sells_it_only_if_it_must():
    stocks, share = STOCKS.copy(), REPLICA["A"] * PRICES["A"] / (REPLICA @ PRICES)
    stocks.iloc[:50, 0] = np.nan
    for cap, is_kept in ((share + 0.01, True), (share - 0.01, False)):
        week = rebalance(stocks, terms=[ch.GroupBounds(GROUPS, {"x": (0, cap)})])
        x = (week.holdings * PRICES)[["A", "B"]].sum() / week.value
        assert (x, week.missed_limits) == (pytest.approx(cap - 1e-4, abs=1e-4), ())
        assert ("A" not in week.orders) == is_kept


def test_limits_count_the_cash_that_a_turnover_limit_leaves():
    value = REPLICA @ PRICES
    x = (REPLICA * PRICES)[["A", "B"]].sum() / (2 * value)
    for bounds in ((0, x + 0.01), (x + 0.04, 1)):
        terms = [ch.TurnoverLimit(0.05), ch.GroupBounds(GROUPS, {"x": bounds})]
        week = rebalance(cash=value, terms=terms)
        assert bounds[0] <= (week.holdings * PRICES)[["A", "B"]].sum() / week.value <= bounds[1]
        assert week.turnover == pytest.approx(0.05, abs=1e-4)


def test_a_halted_stock_over_its_cap_is_named_and_its_group_is_sold():
    terms = [ch.GroupBounds(GROUPS, {"x": (0, 0.05)})]
    with pytest.warns(ch.CvarHedgeWarning, match="does not meet: group x at most 0.05"):
        week = rebalance(do_not_trade=["A"], terms=terms)
    assert (week.missed_limits, "B" in week.holdings) == (("group x at most 0.05",), False)


def test_a_mandate_that_no_fund_could_meet_is_still_an_error():
    with pytest.raises(ch.InfeasibleError, match="group"):
        rebalance(do_not_trade=["A"], terms=[ch.GroupBounds(GROUPS, (0, 0.2))])


@pytest.mark.parametrize("objective", ["level", "changes"])
def test_a_replica_with_a_young_member_is_left_alone(objective):
    stocks = STOCKS.copy()
    stocks.iloc[:50, 0] = np.nan
    week = rebalance(stocks, objective=objective, terms=[ch.TransactionCost(5e-4)])
    assert week.turnover < 0.002


@pytest.mark.parametrize("objective", ["level", "changes"])
@pytest.mark.parametrize("days_ago", [0, 10])
def test_a_leaver_is_replaced_pro_rata_and_not_mimicked(objective, days_ago):
    rest, day = STOCKS.drop(columns="C") @ REPLICA.drop("C"), STOCKS.index[-1 - days_ago]
    index = INDEX.where(INDEX.index <= day, rest * INDEX[day] / rest[day])
    membership = members_without(["C"], -1 - days_ago)
    week = rebalance(index=index, objective=objective, membership=membership)
    expected = REPLICA.drop("C") * (REPLICA @ PRICES) / rest.iloc[-1]
    assert week.holdings.to_dict() == pytest.approx(expected.to_dict(), rel=2e-3)


def test_a_leaver_that_the_turnover_limit_holds_back_is_named():
    week = rebalance(membership=members_without(["C"]), terms=[ch.TurnoverLimit(0.02)])
    assert week.missed_limits == ("non-member C is left",)
    assert -week.orders["C"] * PRICES["C"] / week.value == pytest.approx(0.01, abs=1e-4)


@pytest.mark.parametrize(("price", "shares"), [(1.1, 300), (35.7, 700), (64.9, 300), (33.33, 300)])
def test_cash_equal_to_the_cost_buys_every_lot(price, shares):
    stock = (STOCKS[["A"]] / PRICES["A"]) * price
    cash = round(price * shares, 2)
    week = rebalance(stock, stock["A"].rename("IX"), holdings=None, cash=cash, lot=100)
    assert (week.holdings["A"], week.cash) == (shares, 0)


def test_a_shortfall_at_the_fill_cuts_no_lot_that_the_cash_pays_for():
    stocks, index, _ = market(days=45, names=[f"N{at:02}" for at in range(30)])
    stocks.iloc[40:] = 1.006 * stocks.iloc[[39] * 5].to_numpy()
    fund = ch.backtest_tracker(stocks, index, window=40, lot=100, objective="changes", cash=2e6)
    (cut,) = fund.events.loc[[stocks.index[40]]].query("event == 'cut'").detail
    short = [name for name in stocks if name in cut]
    assert 1 <= len(short) <= 4
    assert 0 <= fund.daily.cash.iloc[1] < 100 * stocks.iloc[40][short].min()


class Duty(ch.Term):
    def charge(self, positions, trades):
        return 0.003 * cp.pos(trades)


class Pace(ch.Term):
    spares_first_purchase = True

    def constraints(self, positions):
        return [cp.norm1(positions.trades) <= 0.01]


def test_a_users_terms_are_charged_obeyed_and_spared_as_ours_are():
    def run(*terms):
        return ch.backtest_tracker(STOCKS, INDEX * np.exp(noise), window=30, terms=terms, **rules)

    noise = np.random.default_rng(0).normal(0, 0.002, 80)
    rules = {"objective": "changes", "membership": members_without(["C"], 50)}
    theirs, ours = run(Duty(), Pace()), run(ch.TransactionCost(0.003, 0), ch.TurnoverLimit(0.01))
    pd.testing.assert_frame_equal(theirs.daily, ours.daily, atol=1.0)
    assert theirs.costs == pytest.approx(0.003 * theirs.trades.amount.clip(lower=0).sum())
    assert (theirs.daily.traded / theirs.daily.value)[2:].max() == pytest.approx(0.01, rel=0.05)


def test_rounding_obeys_a_users_limit_and_names_its_class_if_it_cannot():
    class Exactly(ch.Term):
        def constraints(self, positions):
            return [positions.amounts[0] == 0.1234567]

    week = rebalance(cash=5e4, lot=100, terms=[Pace(), Duty()])
    assert (week.turnover <= 0.01, week.missed_limits) == (True, ())
    assert rebalance(lot=100, terms=[Exactly()]).missed_limits == ("Exactly",)
