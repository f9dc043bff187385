from itertools import combinations

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import nnls

import cvarhedge as ch
from cvarhedge.models.tracking.changes import factor_model
from cvarhedge.models.tracking.inputs import relative_prices
from cvarhedge.models.tracking.posterior import _moments, _with_true_prior, likely_weights
from tests.helpers import factor_returns, plain_optimum, simulated_market, textbook_cvar

STOCKS, INDEX = simulated_market()
RELATIVE = relative_prices(STOCKS, INDEX)
CHANGES = np.diff(RELATIVE, axis=0)
COST_UNITS = 252 / 0.02


def changes(**settings):
    return ch.track(STOCKS, INDEX, objective="changes", **settings)


@pytest.mark.parametrize("shrinkage", [0.0, 0.1, 1.0])
def test_fixed_shrinkage_is_the_stated_quadratic(shrinkage):
    moments = CHANGES.T @ CHANGES / len(CHANGES)
    moments = (1 - shrinkage) * moments + shrinkage * np.diag(moments.diagonal())
    w, held = cp.Variable(12), np.full(12, 1 / 12)
    aim = cp.quad_form(w, COST_UNITS * moments) + 0.002 * cp.norm1(w - held)
    rules = [cp.sum(w) == 1, w >= 0, w <= 0.11, textbook_cvar(1 - RELATIVE @ w, 0.9) <= 0.002]
    terms = [ch.TransactionCost(0.002)]
    tracker = changes(
        shrinkage=shrinkage, cvar_limit=0.002, bounds=(0, 0.11), holdings=held, terms=terms
    )
    assert tracker.objective == pytest.approx(plain_optimum(cp.Problem(cp.Minimize(aim), rules)))
    assert tracker.weights.to_numpy() == pytest.approx(w.value, abs=1e-6)
    assert tracker.expected_tracking_error is None


def test_the_limit_is_off_unless_asked_for():
    free = changes(shrinkage=1.0)
    assert free.cvar > 0.001
    assert changes(shrinkage=1.0, cvar_limit=0.001).cvar == pytest.approx(0.001)


def test_an_exact_combination_is_recovered():
    shares = np.r_[np.arange(1.0, 11), 0, 0]
    index = STOCKS @ shares
    tracker = ch.track(STOCKS, index, objective="changes")
    truth = (shares * STOCKS.iloc[-1] / index.iloc[-1]).to_numpy()
    assert tracker.weights.to_numpy() == pytest.approx(truth, abs=1e-6)


def test_a_copy_of_the_index_is_all_that_is_held():
    tracker = ch.track(STOCKS.assign(ETF=INDEX / 7), INDEX, objective="changes")
    assert tracker.weights["ETF"] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("count", [1, 2])
def test_very_few_stocks_and_one_that_never_moves(count):
    stocks = STOCKS.iloc[:, :count].assign(STILL=5.0) if count > 1 else STOCKS.iloc[:, :1]
    weights = ch.track(stocks, INDEX, objective="changes").weights
    assert weights.sum() == pytest.approx(1)
    assert weights.min() >= 0


def test_two_share_classes_that_move_as_one_do_not_upset_the_weights(market_data):
    prices = ch.read_prices(market_data / "sp500_members_close.csv.gz")[:300]
    tracker = ch.track(prices, "SP500", objective="changes")
    assert tracker.weights.max() < 0.05
    assert tracker.expected_tracking_error < 0.01


def test_the_quadrature_matches_a_fine_one():
    precision, pull = np.array([1e-8, 4.0, 400.0, 50.0]), np.array([0, -6.0, 800.0, 5.0])
    precision, pull = np.tile(precision, 25), np.tile(pull, 25)
    logs, mass = _with_true_prior(precision, pull, np.full(100, -0.5), 1.0)
    w = np.geomspace(1e-8, 101, 200_001)
    for at, (mean, variance) in enumerate(zip(*_moments(np.exp(logs[:4]), mass[:4]), strict=True)):
        log = pull[at] * w - precision[at] * w**2 / 2 - (np.log(w) + 0.5) ** 2 / 2
        fine = np.exp(log - log.max())
        assert mean == pytest.approx(np.average(w, weights=fine), rel=1e-4)
        assert variance == pytest.approx(np.cov(w, aweights=fine, ddof=0), rel=1e-3)


def test_it_beats_least_squares_on_simulated_markets_and_foresees_its_error():
    ours, plain, foreseen = [], [], []
    for seed in range(6):
        prices = np.exp(np.cumsum(factor_returns(220, 100, seed), axis=0))
        index = prices @ np.random.default_rng(seed).lognormal(0, 1.0, 100)
        relative = prices[:, :80] / prices[119, :80] / (index / index[119])[:, None]
        past, future = np.diff(relative[:120], axis=0), np.diff(relative[119:], axis=0)
        weights, square = likely_weights(past)
        fitted = nnls(np.vstack([past, np.full(80, 100.0)]), np.r_[np.zeros(119), 100.0])[0]
        ours.append(np.std(future @ weights))
        plain.append(np.std(future @ fitted))
        foreseen.append(square**0.5)
    assert np.mean(ours) < 0.92 * np.mean(plain)
    assert np.mean(foreseen) == pytest.approx(np.mean(ours), rel=0.2)


def test_a_bad_price_moves_the_weights_far_less_than_least_squares():
    index = INDEX.copy()
    index.iloc[60] *= 1.05

    def moved(shrinkage):
        spoilt = ch.track(STOCKS, index, objective="changes", shrinkage=shrinkage)
        return (spoilt.weights - changes(shrinkage=shrinkage).weights).abs().sum()

    assert moved(None) < moved(0.0) / 10


def test_the_factor_model_keeps_variances_and_finds_the_common_factor():
    generator = np.random.default_rng(0)
    returns = 0.01 * (generator.normal(size=(400, 1)) + generator.normal(size=(400, 30)))
    factors, own = factor_model(np.cumprod(np.vstack([np.ones(30), 1 + returns]), axis=0))
    assert len(factors) == 1
    assert (factors**2).sum(axis=0) + own == pytest.approx((returns**2).mean(axis=0))


def test_a_limit_on_names_finds_the_best_of_all_choices():
    stocks = STOCKS.iloc[:, :7]
    model = ch.TrackerModel(stocks, INDEX, objective="changes", terms=[ch.MaxNames(3)])
    tracker, square = model.solve(), model._portfolio.forecast
    matrix = (square.factors.T @ square.factors + np.diag(square.own))[:7, :7]

    def best(names):
        system = np.block([[matrix[np.ix_(names, names)], np.ones((3, 1))], [np.ones(3), 0]])
        w = np.zeros(7)
        w[names] = np.linalg.solve(system, np.r_[(matrix @ square.centre[:7])[names], 1])[:3]
        return square(w) if w.min() >= 0 else np.inf

    least = min(best(list(names)) for names in combinations(range(7), 3))
    assert (tracker.status, (tracker.weights > 0).sum()) == ("optimal", 3)
    assert tracker.objective == pytest.approx(COST_UNITS * least, rel=1e-6)


def test_cash_left_by_whole_lots_is_part_of_the_changes():
    stocks, terms = STOCKS.iloc[:, :4], [ch.WholeLots(0.07)]
    tracker = ch.track(stocks, INDEX, objective="changes", shrinkage=0.0, terms=terms)
    assert tracker.cash == pytest.approx(0.02)
    expected = COST_UNITS * (tracker.shortfall.diff() ** 2).mean()
    assert tracker.objective == pytest.approx(expected, rel=1e-9)


def test_exact_ties_go_to_the_portfolio_nearest_the_holdings():
    stocks, index = simulated_market(days=15, stocks=30)
    held, w = np.full(30, 1 / 30), cp.Variable(30, nonneg=True)
    perfect = [1e3 * (1 - relative_prices(stocks, index)) @ w == 0, cp.sum(w) == 1]
    nearest = plain_optimum(cp.Problem(cp.Minimize(cp.norm1(w - held)), perfect))
    tracker = ch.track(stocks, index, holdings=held)
    assert tracker.objective == pytest.approx(0, abs=1e-12)
    assert tracker.turnover == pytest.approx(nearest, rel=1e-3)
    assert ch.track(stocks, index, holdings=held, tie_break=0).turnover > 5 * nearest


def test_a_wider_tie_gives_up_no_more_than_it_says():
    held = pd.Series(1 / 12, STOCKS.columns)
    exact, near = (ch.track(STOCKS, INDEX, holdings=held, tie_break=t) for t in (0, 0.01))
    assert near.turnover < exact.turnover
    assert 0 < near.objective - exact.objective <= 0.01 * (exact.turnover - near.turnover)
    assert near.objective == pytest.approx(near.shortfall.abs().mean())


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"objective": "change"}, "Did you mean 'changes'"),
        ({"shrinkage": 0.1}, "is for the objective"),
        ({"objective": "changes", "shrinkage": 10}, "from 0 to 1"),
        ({"tie_break": -1}, "tie_break"),
        ({"cvar_limit": "off"}, "cvar_limit is a number"),
    ],
)
def test_bad_input(settings, cause):
    with pytest.raises(ch.DataError, match=cause):
        ch.track(STOCKS, INDEX, **settings)
