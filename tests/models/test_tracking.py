import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from tests.helpers import factor_returns, plain_optimum, simulated_market, textbook_cvar

STOCKS, INDEX = simulated_market()
RELATIVE = (STOCKS / STOCKS.iloc[-1]).div(INDEX / INDEX.iloc[-1], axis=0).to_numpy()


def plain_tracker(extra=lambda w: [], limit=0.01):
    w = cp.Variable(12)
    shortfall = 1 - RELATIVE @ w
    rules = [cp.sum(w) == 1, w >= 0, textbook_cvar(shortfall, 0.9) <= limit, *extra(w)]
    return plain_optimum(cp.Problem(cp.Minimize(1e3 * cp.mean(cp.abs(shortfall))), rules)) / 1e3


@pytest.mark.parametrize(
    ("file", "index", "optimum"),
    [
        ("sp500_members_adjusted", "SP500", 3.6355952e-05),
        ("kospi200_members", "KOSPI200", 4.0621333e-04),
        ("hsi_members", "HSI", 1.4848900e-03),
    ],
)
def test_known_optima(market_data, file, index, optimum):
    prices = ch.read_prices(market_data / f"{file}.csv.gz").iloc[:300]
    tracker = ch.track(prices.drop(columns=index), prices[index], beta=0.9, cvar_limit=0.001)
    assert tracker.objective == pytest.approx(optimum, rel=5e-8)
    assert (tracker.route, tracker.status) == ("dual", "optimal")
    assert tracker.cvar <= 0.001 + 1e-12
    assert tracker.weights.sum() == pytest.approx(1, abs=1e-15)
    assert ((tracker.weights == 0) | (tracker.weights > 1e-10)).all()


def test_figures_are_those_of_the_weights():
    tracker = ch.track(STOCKS, INDEX, cvar_limit=0.01)
    shortfall = 1 - RELATIVE @ tracker.weights.to_numpy()
    assert tracker.objective == pytest.approx(plain_tracker(), rel=1e-7)
    assert tracker.objective == pytest.approx(np.abs(shortfall).mean(), rel=1e-9)
    assert tracker.cvar == pytest.approx(ch.cvar(shortfall, 0.9), rel=1e-9)
    assert tracker.contributions.sum() == pytest.approx(tracker.cvar, rel=1e-9)
    assert tracker.cvar_before == pytest.approx(ch.cvar(1 - RELATIVE.mean(axis=1), 0.9))


def test_the_shadow_price_is_what_a_looser_limit_buys():
    limit = 0.8 * ch.track(STOCKS, INDEX, cvar_limit=None).cvar
    tight, loose = (ch.track(STOCKS, INDEX, cvar_limit=limit + more) for more in (0, 1e-9))
    (price,) = tight.limits.filter(like="shortfall CVaR", axis=0).shadow_price
    assert price == pytest.approx((tight.objective - loose.objective) / 1e-9, rel=1e-3)
    assert price > 0


@pytest.mark.parametrize("solver", ["HIGHS", "CLARABEL"])
def test_stock_and_group_bounds(solver):
    groups = pd.Series(["a"] * 4 + ["b"] * 8, STOCKS.columns)
    tracker = ch.track(
        STOCKS,
        INDEX,
        cvar_limit=None,
        bounds={"*": (0.02, 0.11), "000003": (0, 0)},
        terms=[ch.GroupBounds(groups, {"a": (0.3, 0.5)})],
        solver=solver,
    )
    free = np.arange(12) != 3
    expected = plain_tracker(
        lambda w: [w[free] >= 0.02, w <= 0.11, w[3] == 0, cp.sum(w[:4]) >= 0.3], limit=1
    )
    assert tracker.objective == pytest.approx(expected, rel=1e-6)
    assert tracker.weights["000003"] == 0
    assert tracker.weights[free].between(0.02, 0.11).all()
    assert "group a at least 0.3" in tracker.limits.index


def test_a_constraint_of_ones_own_keeps_the_fast_route():
    model = ch.TrackerModel(STOCKS.iloc[:, ::-1], INDEX, cvar_limit=None)
    model.add(model["000001"] >= 3 * model["000002"], "three to one")
    model.add(model.weights[0] <= 0.01)
    tracker = model.solve()
    expected = plain_tracker(lambda w: [w[1] >= 3 * w[2], w[11] <= 0.01], limit=1)
    assert (tracker.route, tracker.objective) == ("dual", pytest.approx(expected, rel=1e-7))
    assert "three to one" in tracker.summary()


def test_order_of_columns_and_rows_is_immaterial_even_when_portfolios_tie():
    stocks, index = simulated_market(days=15, stocks=30)
    first = ch.track(stocks, index).weights
    second = ch.track(stocks.iloc[::-1, ::-1], index.sample(frac=1, random_state=0)).weights
    assert list(second.index) == list(stocks.columns[::-1])
    pd.testing.assert_series_equal(first, second[first.index], atol=1e-12)


def test_an_impossible_limit_states_the_smallest_possible():
    with pytest.raises(ch.InfeasibleError, match="shortfall CVaR at most -0.5") as raised:
        ch.track(STOCKS, INDEX, cvar_limit=-0.5)
    w = cp.Variable(12, nonneg=True)
    least = cp.Problem(cp.Minimize(textbook_cvar(1 - RELATIVE @ w, 0.9)), [cp.sum(w) == 1])
    assert raised.value.smallest_limit == pytest.approx(plain_optimum(least), abs=1e-9)


def test_a_sector_floor_against_a_turnover_limit():
    groups = pd.Series(["tech"] * 3 + ["rest"] * 9, STOCKS.columns)
    terms = [ch.GroupBounds(groups, {"tech": (0.5, 1)}), ch.TurnoverLimit(0.1)]
    with pytest.raises(
        ch.InfeasibleError, match=r"at least 0.5 \(moving it by 0.2 would be enough"
    ) as raised:
        ch.track(STOCKS, INDEX, holdings=1 / 12, terms=terms)
    assert {"group tech at least 0.5", "turnover at most 0.1"} <= set(raised.value.conflicts)
    assert len(raised.value.conflicts) <= 3


def test_scenarios_limit_the_shortfall_in_simulated_futures():
    def futures(seed):
        returns = pd.DataFrame(factor_returns(2000, 12, 5)[seed::2], columns=STOCKS.columns)
        return ch.ScenarioSet(returns.assign(IDX=returns.iloc[:, :6].mean(axis=1)))

    loose = ch.track(STOCKS, INDEX, cvar_limit=None, scenarios=futures(0), scenario_limit=1)
    limit = loose.scenario_cvar / 2
    tracker = ch.track(STOCKS, INDEX, cvar_limit=None, scenarios=futures(0), scenario_limit=limit)
    growth = 1 + futures(0).returns
    shortfall = 1 - growth[STOCKS.columns] @ tracker.weights / growth.IDX
    assert ch.cvar(shortfall, 0.9) == pytest.approx(limit) == tracker.scenario_cvar
    check = tracker.evaluate(futures(1))
    assert check.in_sample == tracker.scenario_cvar
    assert check.interval[0] < check.out_of_sample < check.interval[1]


@pytest.mark.parametrize("bad", [np.nan, np.inf, 0.0, -1.0])
def test_a_bad_price_is_named(bad):
    stocks, index = STOCKS.copy(), INDEX.copy()
    stocks.loc["2020-02-03", "000004"] = index.loc["2020-02-04"] = bad
    with pytest.raises(ch.DataError, match="000004 is .* on 2020-02-03"):
        ch.track(stocks, INDEX)
    with pytest.raises(ch.DataError, match="IDX is .* on 2020-02-04"):
        ch.track(STOCKS, index)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"index": INDEX.drop("2020-03-02")}, "2020-03-02"),
        ({"stocks": STOCKS[:3], "index": INDEX[:3]}, "at least 10 days"),
        ({"stocks": STOCKS.iloc[:, [0, 0, 1]]}, "repeat: 000000"),
        ({"bounds": {"00001": (0, 0.1)}}, "Did you mean '0000"),
        ({"bounds": (0, 5)}, "from 0 to 1"),
        ({"bounds": (0.2, 0.1)}, "above the upper"),
        ({"holdings": {"000001": 300}}, "are weights"),
        ({"cvar_limit": np.nan}, "must be two numbers"),
        ({"terms": [ch.TurnoverLimit(0.1)]}, "needs the current holdings"),
        ({"terms": [ch.GroupBounds({"000001": "a"}, (0, 1))]}, "no group for 000000"),
    ],
)
def test_bad_input(changes, cause):
    with pytest.raises(ch.DataError, match=cause):
        ch.track(**{"stocks": STOCKS, "index": INDEX, **changes})


@pytest.mark.parametrize("scale", [1, 0.01])
def test_the_index_is_not_one_of_its_stocks(scale):
    prices = STOCKS.assign(IDX=INDEX)
    with pytest.warns(ch.DataWarning, match="IDX is the index itself"):
        tracker = ch.track(prices, scale * prices.IDX, cvar_limit=None)
    expected = ch.track(STOCKS, INDEX, cvar_limit=None)
    assert tracker.weights.to_dict() == pytest.approx(expected.weights.to_dict(), abs=1e-8)


def test_a_stock_that_only_shares_the_name_of_the_index_stays():
    tracker = ch.track(STOCKS.to_numpy(), INDEX.rename(0).reset_index(drop=True), cvar_limit=None)
    assert len(tracker.weights) == STOCKS.shape[1]
