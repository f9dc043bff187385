"""Every route against the problem given whole to CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import cvarhedge as ch
from tests.helpers import factor_returns, plain_optimum, textbook_cvar

R = factor_returns(900, 8)
OTHER = factor_returns(700, 8, seed=1)
MEAN = R.mean(axis=0)
P = np.random.default_rng(2).dirichlet(np.ones(900))


def agree(problem, route, scale=0.02, **options):
    solution = ch.solve(problem, **options)
    assert (solution.status, solution.route) == ("optimal", route)
    assert solution.objective == problem.value == pytest.approx(problem.objective.value, abs=1e-14)
    assert solution.gap < 1e-6
    assert solution.violation < 1e-8
    direct = ch.solve(problem, route="direct")
    assert direct.route == "direct"
    assert solution.objective == pytest.approx(direct.objective, abs=1e-7 * scale)


def long_only(w):
    return [cp.sum(w) == 1, w >= 0]


LOSSES = {
    "negated matrix": lambda w: -R @ w,
    "negated product": lambda w: -(R @ w),
    "from the left": lambda w: -(w @ R.T),
    "column-major": lambda w: np.asfortranarray(-R) @ w,
    "sparse": lambda w: sparse.csr_array(np.where(abs(R) > 0.01, -R, 0)) @ w,
    "constant part": lambda w: 0.01 + R[:, 0] - R @ w,
    "scaled rows": lambda w: cp.multiply(np.linspace(-2, -1, 900), R @ w) / 3,
    "active weights": lambda w: -R @ (w - 1 / 16),
    "two blocks": lambda w: -R[:, :3] @ w[:3] - 2 * (R[:, 3:] @ w[3:]),
    "reversed operand": lambda w: -R @ w[::-1],
    "slice": lambda w: (-R @ w)[100:800:2],
    "stacked": lambda w: cp.hstack([-R @ w, -OTHER @ w]),
    "common affine part": lambda w: MEAN @ w - R @ w,
    "common convex part": lambda w: -R @ w + 0.01 * cp.norm1(w - 1 / 8),
    "common concave part": lambda w: -(R @ w - 0.01 * cp.norm1(w - 1 / 8)),
    "column": lambda w: cp.vec(-R @ cp.reshape(w, (8, 1), order="F"), order="F"),
}


@pytest.mark.parametrize("name", LOSSES)
def test_however_the_losses_are_written(name):
    w = cp.Variable(8)
    agree(cp.Problem(cp.Minimize(cp.cvar(LOSSES[name](w), 0.93)), long_only(w)), "dual")


PROBLEMS = {
    "sum_largest": lambda w: (cp.Minimize(cp.sum_largest(-R @ w, 30) / 30), []),
    "sum_smallest": lambda w: (cp.Maximize(cp.sum_smallest(R @ w, 30) / 30), []),
    "worst case": lambda w: (cp.Minimize(cp.max(-R @ w)), []),
    "probabilities": lambda w: (cp.Minimize(ch.cvar(-R @ w, 0.9, P)), []),
    "two weightings": lambda w: (
        cp.Minimize(ch.cvar(-R @ w, 0.9, P) + ch.cvar(-R @ w, 0.9, P[::-1])),
        [],
    ),
    "limit": lambda w: (cp.Maximize(MEAN @ w), [ch.cvar(-R @ w, 0.95) <= 0.022]),
    "slack limit": lambda w: (cp.Maximize(MEAN @ w), [ch.cvar(-R @ w, 0.95) <= 1]),
    "several": lambda w: (
        cp.Maximize(5 * MEAN @ w - ch.cvar(-R @ w, 0.8) - 0.2 * cp.cvar(-OTHER @ w, 0.99)),
        [ch.cvar(-OTHER @ w, 0.9) <= 0.02, ch.cvar(-R @ w, 0.97, P) <= 0.03],
    ),
    "shared limit": lambda w: (
        cp.Maximize(MEAN @ w),
        [ch.cvar(-R @ w, 0.9) + ch.cvar(-OTHER @ w, 0.9) <= 0.04],
    ),
    "larger of two": lambda w: (
        cp.Minimize(cp.maximum(ch.cvar(-R @ w, 0.9), ch.cvar(-OTHER @ w, 0.9))),
        [],
    ),
    "costs and turnover": lambda w: (
        cp.Minimize(ch.cvar(-R @ w, 0.9) + 0.002 * cp.sum(cp.pos(w - 0.1)) + 0.001 * cp.norm1(w)),
        [cp.norm1(w - 1 / 8) <= 0.3, w <= np.r_[0.2, np.full(7, np.inf)]],
    ),
    "negative limit": lambda w: (cp.Maximize(MEAN @ w), [ch.cvar(-R @ w - 0.05, 0.95) <= -0.028]),
    "soft limit": lambda w: (cp.Minimize(cp.pos(ch.cvar(-R @ w, 0.9) - 0.02) - MEAN @ w), []),
    "no tail": lambda w: (cp.Minimize(cp.mean(cp.abs(R @ w))), []),
}
CURVED = {
    "quadratic": lambda w: (
        cp.Minimize(0.05 * cp.sum_squares(w) - 10 * MEAN @ w),
        [cp.cvar(-R @ w, 0.95) <= 0.019],
    ),
    "quad_form": lambda w: (
        cp.Minimize(100 * cp.quad_form(w, np.cov(R.T)) + ch.cvar(-R @ w, 0.9, P)),
        [],
    ),
    "cone": lambda w: (cp.Minimize(ch.cvar(-R @ w, 0.9)), [cp.norm(w) <= 0.37]),
    "several cones": lambda w: (
        cp.Minimize(ch.cvar(-R @ w, 0.9)),
        [cp.norm(w[:3]) <= 0.2, cp.norm(w[3:6]) <= 0.2, cp.norm(w[6:]) <= 0.25],
    ),
    "entropy": lambda w: (cp.Minimize(ch.cvar(-R @ w, 0.9) - 0.002 * cp.sum(cp.entr(w))), []),
}


@pytest.mark.parametrize("name", [*PROBLEMS, *CURVED])
def test_problem_shapes(name):
    w = cp.Variable(8)
    objective, constraints = (PROBLEMS | CURVED)[name](w)
    agree(cp.Problem(objective, long_only(w) + constraints), "primal" if name in CURVED else "dual")


@pytest.mark.parametrize("name", ["limit", "costs and turnover", "several", *CURVED])
def test_duals_match_the_whole_problem(name):
    w = cp.Variable(8)
    objective, constraints = (PROBLEMS | CURVED)[name](w)
    problem = cp.Problem(objective, long_only(w) + constraints)
    ch.solve(problem)
    ours = [constraint.dual_value for constraint in problem.constraints]
    plain_optimum(problem)
    for dual, constraint in zip(ours, problem.constraints, strict=True):
        assert dual == pytest.approx(constraint.dual_value, rel=1e-4, abs=2e-7)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    scenarios=st.sampled_from([1, 7, 30, 650, 1500]),
    assets=st.integers(1, 9),
    beta=st.sampled_from([0.5, 0.9, 0.95, 0.999]),
    order=st.sampled_from(["random", "sorted", "periodic", "ties", "duplicates"]),
    weighted=st.booleans(),
    as_limit=st.booleans(),
    lower=st.sampled_from([0.0, -0.5]),
    unit=st.sampled_from([1.0, 1e4, 1e12, 1e-6]),
    capital=st.sampled_from([1.0, 1e12]),
    route=st.sampled_from(["dual", "dual", "primal"]),
)
def test_random_problems(
    seed, scenarios, assets, beta, order, weighted, as_limit, lower, unit, capital, route
):
    generator = np.random.default_rng(seed)
    returns = factor_returns(scenarios, assets, seed)
    if order == "sorted":
        returns = returns[np.argsort(returns.sum(axis=1))]
    elif order == "periodic":
        returns[::4] *= 0.01
    elif order == "ties":
        returns = np.round(returns * 50) / 50
    elif order == "duplicates":
        returns = returns[generator.integers(0, scenarios // 20 + 1, scenarios)]
    probabilities = None
    if weighted:
        probabilities = generator.exponential(size=scenarios) * (generator.random(scenarios) < 0.8)
        probabilities[0] += 0.02 * probabilities.sum() + 1e-3
        probabilities /= probabilities.sum()
    limit = ch.cvar(-returns.mean(axis=1), beta, probabilities) + 1e-4

    def build(cvar, unit, capital):
        w = cp.Variable(assets)
        risk = cvar(-(unit * returns) @ w, beta, probabilities)
        rules = [cp.sum(w) == capital, w >= lower * capital]
        if as_limit:
            gain = unit * returns.mean(axis=0) @ w
            return cp.Problem(cp.Maximize(gain), [*rules, risk <= limit * unit * capital])
        return cp.Problem(cp.Minimize(risk), rules)

    solution = ch.solve(build(ch.cvar, unit, capital), route=route)
    expected = plain_optimum(build(textbook_cvar, 100.0, 1.0)) / 100
    assert solution.status == "optimal"
    assert solution.objective / unit / capital == pytest.approx(expected, abs=1e-7 * 0.02)


def test_a_hedge_with_free_positions_in_mixed_units():
    units = np.array([1e-3, 1, 1e3, 1e6, 1, 1, 1e9])
    x = cp.Variable(7)
    ours = cp.Problem(cp.Minimize(ch.cvar(-1e12 * R[:, 0] - (R[:, 1:] * units) @ x, 0.99)))
    plain = cp.Problem(cp.Minimize(textbook_cvar(-R[:, 0] - R[:, 1:] @ x, 0.99)))
    assert ch.solve(ours).objective / 1e12 == pytest.approx(plain_optimum(plain), abs=2e-9)


def test_a_relaxation_that_is_unbounded_when_the_problem_is_not():
    returns = np.c_[np.full(3000, 0.01), factor_returns(3000, 1)]
    returns[1234, 0] = -30.0  # one disaster, which a sample will miss
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(ch.cvar(-returns @ x, 0.9)), [x[1] == 1, x[0] >= 0])
    agree(problem, "dual")
    agree(problem, "primal", solver="CLARABEL")


@pytest.mark.parametrize("upper", [1.0, 0.008])
def test_variables_are_priced_in_when_they_are_many(upper):
    returns = factor_returns(700, 300)
    w = cp.Variable(300, bounds=[0, upper])
    agree(cp.Problem(cp.Minimize(ch.cvar(-returns @ w, 0.9)), [cp.sum(w) == 1]), "dual")


def test_parameters_and_restarts():
    w, limit, matrix = cp.Variable(8, nonneg=True), cp.Parameter(), cp.Parameter(R.shape)
    problem = cp.Problem(cp.Maximize(MEAN @ w), [cp.sum(w) == 1, cp.cvar(matrix @ w, 0.9) <= limit])
    solution = None
    for limit.value, matrix.value in [(0.016, -R), (0.02, -R), (0.02, -1.2 * R[::-1])]:
        solution = ch.solve(problem, start=solution)
        fixed = [cp.sum(w) == 1, textbook_cvar(matrix.value @ w, 0.9) <= limit.value]
        expected = plain_optimum(cp.Problem(problem.objective, fixed))
        assert solution.objective == pytest.approx(expected, abs=1e-10)


def test_what_cannot_be_reduced_goes_whole_and_says_so():
    w = cp.Variable(8)
    wealth = R[:300].cumsum(axis=0) @ w
    drawdowns = cp.cummax(wealth) - wealth
    problem = cp.Problem(cp.Minimize(ch.cvar(drawdowns, 0.9)), long_only(w))
    solution = ch.solve(problem)
    assert solution.route == "direct"
    assert "Given to CVXPY whole" in solution.summary()
    plain = cp.Problem(cp.Minimize(textbook_cvar(drawdowns, 0.9)), long_only(w))
    assert solution.objective == pytest.approx(plain_optimum(plain), abs=1e-9)


def test_a_semidefinite_problem_goes_whole():
    matrix = cp.Variable((8, 8), PSD=True)
    problem = cp.Problem(cp.Minimize(ch.cvar(-R @ cp.diag(matrix), 0.9)), [cp.trace(matrix) == 1])
    solution = ch.solve(problem)
    assert (solution.route, solution.solver) == ("direct", "CLARABEL")


@pytest.mark.parametrize(
    ("beta", "var", "cvar"),
    [(0.90, 0.067847, 0.096975), (0.95, 0.090199, 0.115908), (0.99, 0.132128, 0.152977)],
)
def test_the_three_asset_example_of_rockafellar_and_uryasev(beta, var, cvar):
    from scipy.stats import qmc

    mean = np.array([0.0101110, 0.0043532, 0.0137058])
    covariance = [
        [0.00324625, 0.00022983, 0.00420395],
        [0.00022983, 0.00049937, 0.00019247],
        [0.00420395, 0.00019247, 0.00764097],
    ]
    returns = qmc.MultivariateNormalQMC(mean, covariance, rng=0).random(2**17)
    w = cp.Variable(3)
    rules = [*long_only(w), mean @ w >= 0.011]
    solution = ch.solve(cp.Problem(cp.Minimize(ch.cvar(-returns @ w, beta)), rules))
    assert solution.objective == pytest.approx(cvar, rel=2e-3)
    assert ch.var(-returns @ w.value, beta) == pytest.approx(var, rel=3e-3)
    assert w.value == pytest.approx([0.45201, 0.11557, 0.43242], abs=0.02)
