"""Inputs that would give a well-formed answer to a question that the user did not mean."""

import cvxpy as cp
import numpy as np
import pytest

import cvarhedge as ch
from cvarhedge.jobs.model_file import build_job

PRICES = ch.read_prices("sample:simulated-market").iloc[:120, :9]
RETURNS = np.log(PRICES).diff().iloc[1:]
MARKET = ch.Market(spot={"INDEX": 1000}, volatility=0.2)
PUT = ch.Option("INDEX", type="put", strike=950, expiry=0.5)
FUTURE = ch.Future("INDEX", expiry=0.25)
FITS = {
    "hedge": lambda scenarios: ch.hedge(scenarios, {"INDEX": 1e6}),
    "book": lambda scenarios: ch.hedge_book({PUT: -50}, [FUTURE], MARKET, scenarios),
    "tracker": lambda scenarios: ch.track(
        PRICES, "INDEX", cvar_limit=None, scenarios=scenarios, scenario_limit=0.2
    ),
}


def draw(horizon=10, seed=0):
    return ch.simulate(RETURNS, "normal", horizon=horizon, n=1000, seed=seed)


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_a_check_needs_other_scenarios_of_the_same_horizon(fit):
    fitted = fit(draw())
    with pytest.raises(ch.DataError, match="horizon of 10 and the fresh scenarios of 1"):
        fitted.evaluate(draw(horizon=1, seed=1))
    with pytest.warns(ch.DataWarning, match="not out of sample"):
        fitted.evaluate(draw())


def test_a_cost_share_that_prices_out_every_hedge_says_so():
    with pytest.warns(ch.DataWarning, match="give cost as a rate"):
        assert not ch.hedge(draw(), {"INDEX": 1e6}, cost_share=0.01).positions.any()


def test_a_cost_share_of_zero_leaves_the_cost():
    assert (ch.hedge(draw(), "INDEX", cost=0.001, cost_share=0).cost == 0.001).all()


def test_a_lot_of_shares_is_no_weight():
    with pytest.raises(ch.DataError, match="a lot is a weight"):
        ch.track(PRICES, "INDEX", terms=[ch.WholeLots(10)])


@pytest.mark.parametrize(
    ("options", "advice"),
    [({"cvar_limit": 1}, "give 0.01"), ({"terms": [ch.TurnoverLimit(10)]}, "give 0.1")],
)
def test_a_trackers_limit_in_percent(options, advice):
    with pytest.warns(ch.DataWarning, match=advice):
        ch.TrackerModel(PRICES, "INDEX", holdings={"S01": 1.0}, **options)


def test_a_rate_for_basis_points():
    job = build_job("rebalance", {"prices": "p.csv", "index": "I", "cost_bps": 0.0003})
    with pytest.warns(ch.DataWarning, match="for a rate of 0.0003, give 3"):
        job.terms()


def test_moneyness_for_a_strike():
    (call,) = ch.option_grid("INDEX", strikes=[0.9], expiries=[0.5], types=["call"])
    with pytest.warns(ch.DataWarning, match="Strikes are prices"):
        ch.price(call, MARKET)


def test_a_constraint_that_is_not_convex_leaves_the_model_as_it_was():
    model = ch.HedgeModel(draw(), "INDEX")
    with pytest.raises(ch.DataError, match="spread out is not convex"):
        model.add(cp.norm(model.positions) >= 1, "spread out")
    assert model.solve().status == "optimal"


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("two numbers", lambda: ch.hedge(draw(), "INDEX", terms=[ch.NetExposure((0, 1))])),
        ("takes a HedgeModel", lambda: ch.frontier(ch.hedge(draw(), "INDEX"))),
        ("takes a HedgeModel", lambda: ch.cost_path(ch.TrackerModel(PRICES, "INDEX"), [0.1])),
        ("got a Revaluation", lambda: ch.hedge(ch.revalue([PUT], MARKET, draw()))),
        ("give it as cash", lambda: ch.rebalance(PRICES, "INDEX", holdings={"CASH": 1}, window=99)),
        ("such as 0.95", lambda: build_job("hedge", {"pnl": "p.csv", "beta": 95})),
        ("kind is one of stock", lambda: build_job("book", {"hedges": [{"kind": "put"}]})),
    ],
)
def test_the_error_says_what_was_wanted(message, call):
    with pytest.raises(ch.DataError, match=message):
        call()


def test_a_solver_without_integers_says_so():
    with pytest.raises(ch.SolverError, match="no integer variables.*HIGHS"):
        ch.hedge_book({PUT: -50}, [FUTURE], MARKET, draw(), solver="CLARABEL")


@pytest.mark.parametrize(
    ("text", "book"), [("A=1e6, B=-5", {"A": 1e6, "B": -5}), ("KRW=X", "KRW=X"), ("=1", "=1")]
)
def test_a_book_on_the_command_line(text, book):
    assert build_job("hedge", {"pnl": "p.csv", "book": text}).book == book
