from itertools import combinations, product

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from tests.helpers import factor_returns, plain_optimum, simulated_market, textbook_cvar

DATA = factor_returns(250, 5)
PNL, BOOK = pd.DataFrame(DATA[:, 1:], columns=[*"dcba"]), 4 * DATA[:, 0]
VALUES, HELD = np.array([1.0, 2.0, 0.5, 1.5]), np.array([0.5, -1.0, 0.0, -2.0])


def plain(cost=lambda x: 0, rules=lambda x: []):
    x = cp.Variable(4)
    risk = textbook_cvar(-BOOK - PNL.to_numpy() @ x, 0.8)
    return plain_optimum(cp.Problem(cp.Minimize(risk + cost(x)), [cp.abs(x) <= 3, *rules(x)]))


def ours(*terms):
    return ch.hedge(PNL, BOOK, beta=0.8, bounds=(-3, 3), values=VALUES, holdings=HELD, terms=terms)


@pytest.mark.parametrize(
    ("term", "rules"),
    [
        (ch.TurnoverLimit(0.4), lambda x: [VALUES @ cp.abs(x - HELD) <= 0.4]),
        (ch.GrossExposure(0.6), lambda x: [VALUES @ cp.abs(x) <= 0.6]),
        (ch.NetExposure(0.5, 1), lambda x: [VALUES @ x >= 0.5, VALUES @ x <= 1]),
        (
            ch.GroupBounds({"a": "one", "b": "one", "*": "two"}, {"one": (0.3, None)}),
            lambda x: [VALUES[2:] @ x[2:] >= 0.3],
        ),
    ],
)
def test_limits(term, rules):
    assert ours(term).objective == pytest.approx(plain(rules=rules), abs=1e-9)
    assert ours(term).objective > ours().objective + 1e-5


def test_purchases_and_sales_pay_their_own_rates():
    costs = ch.TransactionCost(buy=0.002, sell={"*": 0.004, "d": 0.01, "elsewhere": 1})
    hedge, sell = ours(costs), np.array([0.01, 0.004, 0.004, 0.004])
    expected = plain(
        lambda x: 0.002 * VALUES @ cp.pos(x - HELD) + (sell * VALUES) @ cp.neg(x - HELD)
    )
    assert hedge.objective == pytest.approx(expected, abs=1e-9)
    trades = (hedge.positions - HELD) * VALUES
    paid = 0.002 * trades.clip(lower=0).sum() - sell @ trades.clip(upper=0)
    assert hedge.objective == pytest.approx(hedge.cvar + paid)
    with pytest.warns(ch.DataWarning, match=r"For 1%, give 0\.01"):
        assert (ours(ch.TransactionCost(1.0)).positions == HELD).all()


def test_max_names_against_every_pair():
    best = min(
        plain(rules=lambda x, out=out: [x[list(out)] == 0]) for out in combinations(range(4), 2)
    )
    hedge = ours(ch.MaxNames(2))
    assert (hedge.objective, (hedge.positions != 0).sum()) == (pytest.approx(best, abs=1e-9), 2)


def test_min_position_against_every_pattern():
    def pattern(signs):
        return lambda x: [s * x[j] >= 1.5 if s else x[j] == 0 for j, s in enumerate(signs)]

    best = min(plain(rules=pattern(signs)) for signs in product([-1, 0, 1], repeat=4))
    hedge = ours(ch.MinPosition(1.5))
    assert hedge.objective == pytest.approx(best, abs=1e-9)
    assert (hedge.positions[hedge.positions != 0].abs() >= 1.5 - 1e-12).all()


def test_whole_lots_against_every_holding():
    grid = np.array(list(product(np.arange(-3, 3.1, 0.75), repeat=4)))
    best = min(ch.cvar(losses, 0.8) for losses in -BOOK - grid @ PNL.to_numpy().T)
    hedge = ours(ch.WholeLots(0.75))
    assert hedge.objective == pytest.approx(best, abs=1e-10)
    assert (hedge.positions % 0.75 == 0).all()


def test_a_tracker_in_whole_lots_keeps_the_rest_as_cash():
    stocks, index = simulated_market(days=40, stocks=4)
    lot = 10 * stocks.iloc[-1] / 20_000
    tracker = ch.track(stocks, index, cvar_limit=None, terms=[ch.WholeLots(lot)])
    shares = tracker.weights / stocks.iloc[-1] * 20_000
    assert shares.to_numpy() == pytest.approx(shares.round(-1).to_numpy())
    assert 0 <= tracker.cash < lot.max()
    value = (stocks @ shares + 20_000 * tracker.cash) / 20_000
    assert tracker.objective == pytest.approx((1 - value / index * index.iloc[-1]).abs().mean())


@pytest.mark.filterwarnings("ignore::cvarhedge.SolverWarning")
def test_a_short_search_for_few_names_beats_keeping_the_largest():
    stocks, index = simulated_market(days=100, stocks=40)
    largest = ch.track(stocks, index, cvar_limit=None).weights.nlargest(8).index
    few = ch.track(stocks, index, cvar_limit=None, terms=[ch.MaxNames(8)], time_limit=2)
    assert (few.weights != 0).sum() <= 8
    assert few.weights.sum() == pytest.approx(1, abs=1e-14)
    assert few.objective < ch.track(stocks[largest], index, cvar_limit=None).objective


def test_counting_names_needs_bounds():
    with pytest.raises(ch.DataError, match="needs finite bounds"):
        ch.hedge(PNL, BOOK, terms=[ch.MaxNames(2)])


def test_very_wide_bounds_do_not_let_extra_names_in():
    with pytest.warns(ch.SolverWarning, match="wide bounds"):
        hedge = ch.hedge(PNL, BOOK, beta=0.8, bounds=(-1e9, 1e9), terms=[ch.MaxNames(1)])
    assert ((hedge.positions != 0).sum(), hedge.status) == (1, "inaccurate")
    with pytest.raises(ch.SolverError, match="narrow them"):
        ch.hedge(PNL, BOOK, beta=0.8, bounds=(-1e9, 1e9), terms=[ch.MaxNames(1)], route="direct")


def test_free_trading_adds_nothing_to_a_quadratic_problem():
    stocks, index = simulated_market(days=60, stocks=8)
    rules = {"objective": "changes", "holdings": {"000001": 1.0}}
    limited = ch.track(stocks, index, terms=[ch.TurnoverLimit(0.3)], **rules)
    free = ch.track(stocks, index, terms=[ch.TurnoverLimit(0.3), ch.TransactionCost(0)], **rules)
    assert free.weights.to_numpy() == pytest.approx(limited.weights.to_numpy(), abs=1e-9)


def test_a_stated_gap_reaches_the_search():
    exact, rough = (ch.hedge(PNL, BOOK, terms=[ch.WholeLots(0.25)], gap=gap) for gap in (None, 0.9))
    assert (exact.status, rough.status) == ("optimal", "optimal")
    assert exact.solution.gap < 1e-6 < rough.solution.gap <= 0.9
