from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import cvarhedge as ch
from cvarhedge.engine.reading.form import Answer
from tests.helpers import factor_returns, plain_optimum, textbook_cvar

R = factor_returns(300, 6)
SHAPES = {
    "least CVaR": lambda w, cvar: (cvar(-R @ w, 0.9), []),
    "limit": lambda w, cvar: (-R.mean(axis=0) @ w, [cvar(-R @ w, 0.9) <= 0.024]),
    "squares": lambda w, cvar: (cvar(-R @ w, 0.9) + 0.02 * cp.sum_squares(w - 0.1), []),
    "covariance": lambda w, cvar: (
        100 * cp.quad_form(w, np.cov(R.T)),
        [cvar(-R @ w, 0.9) <= 0.024],
    ),
    "cone": lambda w, cvar: (cvar(-R @ w, 0.9), [cp.norm(w) <= 0.71]),
}


def two_names(shape):
    w, held = cp.Variable(6, nonneg=True), cp.Variable(6, boolean=True)
    objective, rules = SHAPES[shape](w, ch.cvar)
    return cp.Problem(
        cp.Minimize(objective), [cp.sum(w) == 1, w <= held, cp.sum(held) <= 2, *rules]
    )


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("shape", SHAPES)
def test_against_trying_every_pair(shape):
    optima = []
    for pair in combinations(range(6), 2):
        part = cp.Variable(2, nonneg=True)
        objective, rules = SHAPES[shape](np.eye(6)[:, pair] @ part, textbook_cvar)
        optima.append(
            plain_optimum(cp.Problem(cp.Minimize(objective), [cp.sum(part) == 1, *rules]))
        )
    solution = ch.solve(two_names(shape))
    assert (solution.status, solution.solver) == ("optimal", "HIGHS")
    assert solution.objective == pytest.approx(min(optima), abs=3e-9)
    assert solution.gap < 1e-6


def test_another_solver_takes_integers_too():
    ours, scipys = (ch.solve(two_names("limit"), solver) for solver in ("HIGHS", "SCIPY"))
    assert scipys.objective == pytest.approx(ours.objective, rel=1e-6)


def test_whole_contracts_against_a_book_in_won():
    x = cp.Variable(5, integer=True)
    ours = cp.Problem(cp.Minimize(ch.cvar(-1e12 * R[:, 0] - 5e10 * R[:, 1:] @ x, 0.95)))
    assert ch.solve(ours).status == "optimal"
    assert (x.value == np.round(x.value)).all()
    plain = cp.Problem(cp.Minimize(textbook_cvar(-100 * R[:, 0] - 5 * R[:, 1:] @ x, 0.95)))
    assert ours.value / 1e10 == pytest.approx(plain_optimum(plain), rel=1e-7)


def hard_problem():
    returns = factor_returns(500, 80)
    w, held = cp.Variable(80, nonneg=True), cp.Variable(80, boolean=True)
    rules = [cp.sum(w) == 1, w <= held, cp.sum(held) <= 8]
    return cp.Problem(cp.Minimize(ch.cvar(returns.mean(axis=1) - returns @ w, 0.8)), rules), w, held


def test_a_stopped_search_returns_a_checked_point_with_its_gap():
    problem, w, held = hard_problem()
    held.value = (np.arange(80) < 8).astype(float)
    with pytest.warns(ch.SolverWarning, match="not proved optimal"):
        solution = ch.solve(problem, time_limit=0.05)
    assert solution.status == "feasible"
    assert 0.01 < solution.gap < np.inf
    assert w.value.sum() == pytest.approx(1)
    assert (w.value > 1e-12).sum() <= 8


@pytest.mark.parametrize("route", ["auto", "direct"])
def test_a_search_stopped_with_nothing_raises_and_leaves_no_zeros(route):
    problem, w, _ = hard_problem()
    with pytest.raises(ch.SolverError, match="before it found a feasible point"):
        ch.solve(problem, time_limit=1e-6, route=route)
    assert w.value is None


def spreads(cvar, limited=False):
    """Nine nearly collinear contracts, on which rounding is poor."""
    generator = np.random.default_rng(1)
    move = generator.normal(size=(60, 1))
    pnl = np.maximum(move - np.linspace(-2, 1, 9), 0.0) + 0.01 * generator.normal(size=(60, 9))
    pnl -= pnl.mean(axis=0)
    x, lots = cp.Variable(9), cp.Variable(9, integer=True)
    risk = cvar(pnl @ (generator.uniform(0, 1.5, 9) - x), 0.8)
    rules = [x == lots, cp.abs(x) <= 4, *[cp.norm1(x) <= 6] * limited]
    return cp.Problem(cp.Minimize(risk + 0.005 * cp.norm1(x)), rules)


@pytest.mark.parametrize("limited", [False, True])
def test_the_walk_alone_finds_the_best_whole_contracts(monkeypatch, limited):
    monkeypatch.setattr("cvarhedge.engine.routes.integer._branch", lambda *_: Answer("stopped"))
    with pytest.warns(ch.SolverWarning, match="not proved optimal"):
        solution = ch.solve(spreads(ch.cvar, limited))
    assert solution.objective == pytest.approx(plain_optimum(spreads(textbook_cvar, limited)))


def test_the_walk_keeps_to_one_thread(monkeypatch):
    """With more, its answer depends on the number of cores, and it crawls on a busy machine."""
    calls = []

    def count_threads(*_):
        calls.append({p["num_threads"] for p in threadpool_info() if "numpy" in p["filepath"]})

    monkeypatch.setattr("cvarhedge.engine.routes.integer.walk", count_threads)
    with threadpool_limits(2):
        ch.solve(spreads(ch.cvar), gap=0.05)
    (threads,) = calls
    assert threads <= {1}  # Apple's BLAS shows no pool


@pytest.mark.parametrize("how", [{}, {"route": "direct"}, {"solver": "SCIPY"}])
def test_a_stated_gap_is_met_and_the_reported_one_is_true(how):
    def problem(cvar):
        x = cp.Variable(6, integer=True)
        return cp.Problem(cp.Minimize(cvar(-100 * R[:80] @ x, 0.9)), [cp.sum(x) == 9, x >= 0])

    solution, best = (
        ch.solve(problem(ch.cvar), gap=0.2, **how),
        plain_optimum(problem(textbook_cvar)),
    )
    assert solution.status == "optimal"
    assert max(1 - best / solution.objective, 1e-4) <= solution.gap <= 0.2


@pytest.mark.parametrize("gap", [-0.01, 5, "1%", float("nan")])
def test_a_gap_is_a_share(gap):
    with pytest.raises(ch.DataError, match="0.01 for 1%"):
        ch.solve(two_names("limit"), gap=gap)
