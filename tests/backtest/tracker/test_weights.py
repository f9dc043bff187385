"""A fund that knows its index's weights."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from cvarhedge.models.tracking.risk.factors import fit_factors
from cvarhedge.models.tracking.sampling.names import Names
from cvarhedge.models.tracking.sampling.separable import Separable
from tests.backtest.tracker.test_whole_fund import (
    GROUPS,
    INDEX,
    NAMES,
    PRICES,
    REPLICA,
    STOCKS,
    market,
)

pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.CvarHedgeWarning")
VALUE = REPLICA @ PRICES
TODAY = REPLICA * PRICES / VALUE
MODEL = ch.FactorModel(
    pd.DataFrame({"market": np.linspace(0.7, 1.4, 8), "style": [1, -1, 0, 2] * 2}, NAMES),
    pd.DataFrame([[0.04, 0.002], [0.002, 0.003]], ["market", "style"], ["market", "style"]),
    pd.Series(np.linspace(0.35, 0.15, 8), NAMES),
)
COVARIANCE = MODEL.exposures @ MODEL.covariance @ MODEL.exposures.T + np.diag(MODEL.specific**2)


def weights_on(rows, stocks=STOCKS, shares=REPLICA):
    return (stocks.iloc[rows] * shares).dropna(axis=1, how="all")


FIRST = weights_on([0])


def rebalance(**changes):
    return ch.rebalance(
        STOCKS, **{"index": None, "index_weights": FIRST, "holdings": REPLICA} | changes
    )


def test_old_weights_drift_with_prices_in_every_form():
    rows = FIRST.melt(var_name="ticker", value_name="weight").assign(date="2022-01-03")
    for given in (FIRST, rows, TODAY, dict(100 * TODAY)):
        tracker = ch.track(STOCKS, None, index_weights=given)
        assert tracker.weights.to_dict() == pytest.approx(TODAY.to_dict(), abs=1e-7)
    assert rebalance().orders.empty


def test_a_backtest_sees_no_later_weights_and_replicates_for_nothing():
    later = pd.concat([FIRST, weights_on([70], shares=REPLICA[::-1].set_axis(NAMES))])
    plain, changed = (
        ch.backtest_tracker(STOCKS, None, index_weights=w, window=40) for w in (FIRST, later)
    )
    pd.testing.assert_frame_equal(
        plain.daily[: STOCKS.index[70]], changed.daily[: STOCKS.index[70]]
    )
    assert plain.tracking_error < 1e-4 < changed.tracking_error
    assert plain.turnover < 0.01
    assert np.ptp(np.log(plain.daily["index"] / INDEX[39:])) < 1e-12
    assert "no costs counted" in plain.summary()


def test_a_new_member_is_bought_on_its_first_day():
    stocks = STOCKS.copy()
    stocks.iloc[:-1, 0] = np.nan
    weights = pd.concat([FIRST.drop(columns="A"), weights_on([-1])])
    week = ch.rebalance(stocks, None, index_weights=weights, holdings=REPLICA.drop("A"))
    assert week.holdings["A"] * PRICES["A"] / week.value == pytest.approx(TODAY["A"], abs=1e-3)
    assert set(week.reasons) == {"index change"}


def test_a_member_without_prices_is_named_and_counts_as_risk():
    with pytest.warns(ch.DataWarning, match="cannot be bought.*: NEW"):
        week = rebalance(index_weights={**0.95 * TODAY, "NEW": 0.05})
    assert week.expected_tracking_error > 0.05 * 0.15


def test_the_forecast_is_that_of_the_users_model_at_the_final_shares():
    week = rebalance(risk_model=MODEL, terms=[ch.MaxNames(4)], lot=10)
    active = (week.holdings * PRICES / week.value).sub(TODAY, fill_value=0)
    assert week.expected_tracking_error == pytest.approx((active @ COVARIANCE @ active) ** 0.5)
    assert (len(week.holdings), set(week.reasons)) == (4, {"limit"})
    assert week.summary().index("Warning") < week.summary().index("Expected tracking error")


def test_our_forecast_holds_out_of_sample_for_a_sample_of_names():
    generator = np.random.default_rng(1)
    loadings = generator.normal(0, 0.004, (4, 150)) + 0.01 * np.eye(4, 1)
    own, weights = generator.uniform(0.01, 0.025, 150), generator.lognormal(0, 1, 150)
    returns = generator.normal(size=(300, 4)) @ loadings + own * generator.normal(size=(300, 150))
    stocks = pd.DataFrame((1 + returns).cumprod(0), pd.bdate_range("2020", periods=300))
    tracker = ch.track(stocks, None, index_weights=pd.Series(weights), terms=[ch.MaxNames(30)])
    active = tracker.weights.to_numpy() - weights / weights.sum()
    truth = np.sqrt(252 * (np.sum((loadings @ active) ** 2) + own**2 @ active**2))
    assert 0.8 < truth / tracker.expected_tracking_error < 1.1
    assert tracker.gap < 0.02


@pytest.mark.parametrize("shape", [(9, 1), (9, 3), (40, 12)])
def test_factors_are_finite_for_flat_and_unseen_stocks(shape):
    returns = np.random.default_rng(0).normal(0, 0.01, shape)
    returns[:, 1:2], returns[:, 2:3] = 0.0, np.nan
    loadings, own = fit_factors(returns, returns[:, 0], np.full(shape[1], 1 / shape[1]))
    assert np.isfinite(loadings).all()
    assert (own > 0).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_best_names_and_its_bound_is_below_them(seed):
    generator = np.random.default_rng(seed)
    centre, held = generator.dirichlet(np.ones(7), 2)
    factors, own = np.r_[generator.normal(0, 0.5, (2, 7)), [[30.0] * 7]], generator.uniform(1, 3, 7)
    rates, none = np.full(7, 0.03), np.zeros(7)
    problem = Separable(
        factors @ centre, factors, own, centre, held, rates, 2 * rates, none, none + 0.5
    )
    w, allowed = cp.Variable(7, nonneg=True), cp.Parameter(7)
    risk = cp.sum_squares(factors @ (w - centre)) + own @ cp.square(w - centre)
    plain = cp.Problem(
        cp.Minimize(risk + rates @ (cp.pos(w - held) + 2 * cp.neg(w - held))), [w <= allowed]
    )
    values = []
    for names in combinations(range(7), 3):
        allowed.value = 0.5 * np.isin(range(7), names)
        values.append(plain.solve("CLARABEL"))
    found = Names(problem, 3, none).search()
    assert found.point.value == pytest.approx(min(values), rel=1e-6)
    assert 0.8 * min(values) < found.bound() <= min(values) * (1 + 1e-6)


def test_names_are_kept_unless_a_swap_pays():
    stocks, _, shares = market(names=[f"N{at:02}" for at in range(30)])
    asked = {"index_weights": weights_on([0], stocks, shares), "terms": [ch.MaxNames(10)]}
    held = ch.rebalance(stocks, None, as_of=stocks.index[-15], cash=1e7, **asked).holdings
    kept, swapped = (
        ch.rebalance(stocks, None, holdings=held, turnover_aversion=aversion, **asked)
        for aversion in (1, 0)
    )
    assert set(kept.holdings.index) == set(held.index) != set(swapped.holdings.index)
    assert swapped.expected_tracking_error < kept.expected_tracking_error


def test_active_limits_bind_on_the_final_shares():
    held, lazy = (REPLICA * [1.5, 1.5, 1, 1, 0.5, 1, 1, 0.5]).round(), {"turnover_aversion": 1e5}

    def active(*terms):
        week = rebalance(holdings=held, terms=terms, risk_model=MODEL, **lazy)
        assert week.missed_limits == ()
        assert set(week.reasons) == ({"limit"} if terms else set())
        return week.holdings * PRICES / week.value - TODAY

    assert active().abs().max() > 0.03
    assert active(ch.ActiveWeights(0.02)).abs().max() == pytest.approx(0.0199, abs=1e-4)
    sums = active(ch.ActiveGroups(0.02, GROUPS)).groupby(GROUPS).sum()
    assert sums.abs().max() == pytest.approx(0.0199, abs=1e-4)
    off = active(ch.TrackingErrorLimit(0.01))
    assert (off @ COVARIANCE @ off) ** 0.5 == pytest.approx(0.0099, abs=1e-4)


@pytest.mark.parametrize("model", ["historical", "ewma"])
def test_a_cvar_limit_holds_on_a_days_active_loss(model):
    held = TODAY * [1.5, 1.5, 1, 1, 0.5, 1, 1, 0.5]
    asked = {"holdings": held / held.sum(), "turnover_aversion": 1e4, "scenarios": model}
    free = ch.track(STOCKS, None, index_weights=FIRST, **asked)
    bound = ch.track(STOCKS, None, index_weights=FIRST, cvar_limit=free.cvar / 2, **asked)
    assert bound.cvar == pytest.approx(free.cvar / 2, rel=1e-5)
    growth = (STOCKS / STOCKS.shift())[1:]
    plain = ch.cvar(1 - growth @ bound.weights / (growth @ TODAY), 0.9)
    assert (bound.cvar == pytest.approx(plain)) == (model == "historical")


def test_an_inflow_is_invested_with_purchases_only_and_keeps_its_buffer():
    held = (REPLICA * [1.5, 1, 1, 1, 1, 1, 1, 1]).round()
    terms = [ch.PurchasesOnly(), ch.CashBuffer(0.01), ch.TransactionCost(0.002)]
    week = rebalance(holdings=held, cash=0.05 * VALUE, terms=terms, contract_size=1e-3, index=INDEX)
    assert (week.orders > 0).all()
    assert ("A" in week.orders, set(week.reasons), week.missed_limits) == (False, {"flow"}, ())
    assert week.cash / week.value == pytest.approx(0.0101, abs=1e-4)
    assert week.contracts == round(week.cash / (1e-3 * INDEX.iloc[-1]))
    with pytest.raises(ch.InfeasibleError, match="purchases only"):
        rebalance(cash=-1e4, terms=terms)


def test_a_minimum_commission_leaves_out_small_orders_and_is_charged():
    free, dear = (
        rebalance(cash=3000, terms=[ch.Commission(1e-4, 0.01, least)]) for least in (0, 60)
    )
    assert len(dear.orders) < len(free.orders) == 8
    assert dear.costs == pytest.approx(60 * len(dear.orders))
    assert free.costs == pytest.approx(free.orders @ (1e-4 * PRICES + 0.01))


def test_impact_and_a_volume_cap_spare_a_thin_stock():
    volumes = pd.DataFrame(1e6, STOCKS.index, NAMES).assign(A=500.0)
    plain, capped, dear = (
        rebalance(cash=0.1 * VALUE, terms=terms)
        for terms in ([], [ch.VolumeLimit(volumes, 0.1)], [ch.MarketImpact(volumes, 0.03)])
    )
    assert capped.orders["A"] == 50 < dear.orders["A"] < plain.orders["A"]
    sizes = dear.orders.abs()
    assert dear.costs == pytest.approx(
        (0.03 * (sizes / volumes.iloc[0]) ** 0.5 * sizes * PRICES).sum()
    )


def test_the_frontier_trades_error_for_turnover():
    generator = np.random.default_rng(0)
    weights = weights_on(slice(None, None, 5)) * generator.lognormal(0, 0.1, (16, 8))
    fund = ch.backtest_tracker(STOCKS, None, index_weights=weights, window=55, frontier=[1e4])
    assert fund.frontier.loc[1.0, "turnover"] == fund.turnover > fund.frontier.turnover[1e4]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"index_weights": None}, "or its weights"),
        ({"index_weights": {"X": 1.0}}, "Most of the index has no prices"),
        ({"index_weights": TODAY - 0.2}, "not a number from 0"),
        ({"index_weights": FIRST.shift(400, freq="D")}, "after the last prices"),
        ({"index_weights": weights_on([-1]), "as_of": "2022-03-01"}, "weights start on"),
        ({"index": INDEX, "index_weights": None, "risk_model": MODEL}, "given index_weights"),
        ({"risk_model": {"2030-01-01": MODEL}}, "no model by"),
        ({"contract_size": 50}, "needs the index's prices"),
        ({"terms": [ch.ActiveGroups(0.01)]}, "no sectors"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ch.DataError, match=message):
        rebalance(**changes)


@pytest.mark.parametrize("terms", [[], [ch.ActiveWeights(0.0005)]])
def test_an_inflow_that_lots_and_a_limit_leave_idle_is_named(terms):
    week = ch.rebalance(
        ch.read_prices("sample:simulated-traded"),
        "INDEX",
        index_weights=ch.read_index_weights("sample:simulated-weights"),
        actions=ch.read_actions("sample:simulated-actions"),
        holdings=ch.read_holdings("sample:simulated-replica"),
        cash=250_000,
        lot=100,
        min_trade=20_000,
        terms=terms,
    )
    assert week.cash == 250_000 if terms else week.cash < 20_000
    assert (f"leave {week.cash:,.2f} uninvested" in week.summary()) == bool(terms)
