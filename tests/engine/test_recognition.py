"""CVaR as people write it: every value and every dual against plain CVXPY."""

import gc
import weakref

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cvarhedge as ch
from cvarhedge.engine.reading.recognition import recognise
from tests.engine.plain import matches_cvxpy, plain_optimum, short_size
from tests.helpers import factor_returns

S, N = 310, 5
K = 0.07 * S  # not whole, so that the threshold and the duals are unique
R, OTHER = factor_returns(S, N), factor_returns(S, N, seed=1)
MEAN = R.mean(axis=0)
P = np.random.default_rng(2).dirichlet(np.full(S, 5.0))
SIZES = np.random.default_rng(3).uniform(0.5, 2, S)


class Letters:
    """The variables of the formulas below."""

    def __init__(self):
        self.w, self.t, self.u = cp.Variable(N), cp.Variable(), cp.Variable(S)
        self.y, self.z = cp.Variable(S), cp.Variable()
        self.loss = -R @ self.w
        self.cvar = self.t + cp.sum(self.u) / K
        self.floors = [self.u >= 0, self.u >= self.loss - self.t]

    def least(self, risk, *rules):
        return cp.Problem(cp.Minimize(risk), [cp.sum(self.w) == 1, *rules, self.w >= 0])

    def best_mean(self, *rules):
        return cp.Problem(cp.Maximize(MEAN @ self.w), [cp.sum(self.w) == 1, self.w >= 0, *rules])

    def excess(self, losses):
        return cp.sum(cp.pos(losses - self.t)) / K


def declared(v, **attributes):
    u = cp.Variable(S, **attributes)
    return v.least(v.t + cp.sum(u) / K, u >= v.loss - v.t)


def mirrored(v, **attributes):
    u = cp.Variable(S, **attributes)
    return v.least(-v.t - cp.sum(u) / K, u <= -v.loss - v.t)


def columns(v):
    w, t, u = cp.Variable((N, 1)), cp.Variable((1, 1)), cp.Variable((S, 1))
    rules = [cp.sum(w) == 1, w >= 0, u * 1000 >= 0, u * 1000 >= -R @ w * 1000 - t * 1000]
    return cp.Problem(cp.Minimize((t + P[None] @ u / 0.07) * 1000), rules)


def rows(v):
    w, u = cp.Variable((1, N), nonneg=True), cp.Variable((1, S), nonneg=True)
    return cp.Problem(cp.Minimize(v.t + cp.sum(u) / K), [cp.sum(w) == 1, u + w @ R.T + v.t >= 0])


def two_sets(v, second_threshold):
    u = cp.Variable(S, nonneg=True)
    risks = cp.hstack([v.cvar, second_threshold + cp.sum(u) / K])
    return v.least(cp.max(risks), *v.floors, u >= -OTHER @ v.w - second_threshold)


def best_ratio(v):
    rules = [MEAN @ v.w - 1e-4 * v.z == 1, cp.sum(v.w) == v.z, v.w >= 0, v.u >= 0]
    return cp.Problem(cp.Minimize(v.cvar), [*rules, v.u >= 1e-4 * v.z + v.loss - v.t])


def chained(v):
    gains = cp.Variable(S)
    return v.least(ch.cvar(v.y, 0.93), v.y == 0.001 - gains, R @ v.w == gains)


SPELLINGS = {
    "textbook": lambda v: v.least(v.cvar, *v.floors),
    "declared non-negative": lambda v: declared(v, nonneg=True),
    "declared by bounds": lambda v: declared(v, bounds=[0, None]),
    "columns, scaled": columns,
    "rows": rows,
    "gains": lambda v: v.least(v.cvar, v.u >= 0.0, R @ v.w + v.t + v.u >= 0.0),
    "cones": lambda v: v.least(v.cvar, cp.NonNeg(v.u), cp.NonNeg(v.u - v.loss + v.t)),
    "probabilities": lambda v: v.least(v.t + P @ v.u / 0.07, *v.floors),
    "probabilities, entry by entry": lambda v: v.least(
        v.t + cp.sum(cp.multiply(P, v.u)) / 0.07, *v.floors
    ),
    "probabilities in the floor": lambda v: v.least(
        v.t + cp.sum(v.u) / 0.07, v.u >= 0, v.u >= cp.multiply(P, v.loss - v.t)
    ),
    "each row scaled": lambda v: v.least(
        v.cvar, cp.multiply(SIZES, v.u) >= 0, cp.multiply(SIZES, v.u - v.loss + v.t) >= 0
    ),
    "a sum of the largest": lambda v: v.least(K * v.t + cp.sum(v.u), *v.floors),
    "all inside a mean": lambda v: v.least(cp.mean(v.t + v.u / 0.07), *v.floors),
    "maximised": lambda v: cp.Problem(
        cp.Maximize(MEAN @ v.w + 0.5 * v.t - 0.5 * cp.sum(v.u) / K),
        [cp.sum(v.w) == 1, v.u >= 0, v.u >= v.t - R @ v.w],
    ),
    "shortfalls of gains": lambda v: v.least(-v.cvar, v.u <= 0, 2 * v.u <= 2 * (-v.loss - v.t)),
    "shortfalls declared non-positive": lambda v: mirrored(v, nonpos=True),
    "shortfalls declared by bounds": lambda v: mirrored(v, bounds=[None, 0.001]),
    "shortfalls named by an equality": lambda v: v.least(
        -v.z, v.z == v.cvar, v.u <= 0, v.u <= -v.loss - v.t
    ),
    "floored at the threshold": lambda v: v.least(
        v.t + (cp.sum(v.u) - S * v.t) / K, v.u >= v.t, v.u >= v.loss
    ),
    "pos": lambda v: v.least(v.t + v.excess(v.loss)),
    "neg": lambda v: v.least(v.t + P @ cp.neg(R @ v.w + v.t) / 0.07),
    "maximum": lambda v: v.least(v.t + (cp.mean(cp.maximum(v.loss, v.t)) - v.t) / 0.07),
    "limit": lambda v: v.best_mean(v.cvar <= 0.024, *v.floors),
    "limit, threshold on the right": lambda v: v.best_mean(
        cp.sum(v.u) <= K * (0.024 - v.t), *v.floors
    ),
    "limit with pos": lambda v: v.best_mean(v.t + v.excess(v.loss) <= 0.024),
    "objective and limit": lambda v: v.least(
        0.01 * v.cvar - MEAN @ v.w, 3 * v.cvar <= 0.066, *v.floors
    ),
    "named by an equality": lambda v: v.least(v.z, v.z == v.cvar, *v.floors),
    "best ratio": best_ratio,
    "with a cost": lambda v: v.least(
        v.cvar, v.u >= 0, v.u >= v.loss + 0.002 * cp.norm1(v.w - 0.2) - v.t
    ),
    "with a variance": lambda v: v.least(v.cvar + 0.05 * cp.sum_squares(v.w), *v.floors),
    "worst of two sets": lambda v: two_sets(v, v.z),
    "defined losses": lambda v: v.least(cp.cvar(v.y, 0.93), v.y == v.loss),
    "defined gains and their mean": lambda v: v.least(
        v.cvar - 3 * cp.mean(v.y), 2 * R @ v.w == 2 * v.y, v.u >= 0, v.u >= -v.y - v.t
    ),
    "defined, from their mean": lambda v: v.least(
        ch.cvar(v.y - P @ v.y, 0.93, P), cp.Zero(v.y - v.loss)
    ),
    "defined twice over": chained,
    "defined, in size": lambda v: v.least(v.t + v.excess(cp.abs(v.y)), v.y == v.loss + 0.001),
    "two-sided": lambda v: v.least(v.cvar, *v.floors, v.u >= -v.loss - v.t),
    "the worse of two": lambda v: v.least(
        v.cvar, *v.floors, v.u >= v.loss - 0.2 * OTHER @ v.w - v.t
    ),
    # No CVaR, but still a sum of hinges
    "threshold bounded": lambda v: v.least(v.cvar, *v.floors, v.t >= 0.02),
    "threshold in another row": lambda v: v.least(v.cvar, *v.floors, v.t <= 0.02 * v.w[0]),
    "threshold shared by two sets": lambda v: two_sets(v, v.t),
    "threshold at two levels": lambda v: v.least(
        v.cvar, *v.floors, v.t + cp.sum(v.u) / (K / 3) <= 0.027
    ),
    "threshold squared": lambda v: v.least(v.cvar + 9 * cp.square(v.t), *v.floors),
    "shortfall below a target": lambda v: v.least(P @ v.u, v.u >= 0, v.u >= v.loss - 0.004),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_spelling_is_reduced_and_has_the_values_and_duals_of_a_plain_solve(name):
    problem = SPELLINGS[name](Letters())
    assert short_size(problem) < 2 * N
    matches_cvxpy(problem)


def whole_excesses(v):
    u = cp.Variable(S, bounds=[0, 0.012])
    return v.least(v.t + cp.sum(u) / K, u >= v.loss - v.t)


NEAR_MISSES = {
    "excess capped": lambda v: v.least(v.cvar, *v.floors, v.u <= 0.012),
    "excess capped by bounds": whole_excesses,
    "one excess held up": lambda v: v.least(v.cvar, *v.floors, v.u[3] >= 0.1 * v.w[0]),
    "excess squared too": lambda v: v.least(v.cvar + cp.sum_squares(v.u), *v.floors),
    "excesses must be large": lambda v: v.least(v.cvar, *v.floors, SIZES @ v.u >= 0.5),
    "an excess is rewarded": lambda v: v.least(
        v.cvar, *v.floors, np.r_[-1.0, np.ones(S - 1)] @ v.u <= 0.05
    ),
    "fixed by an equality, and used again": lambda v: v.least(
        v.cvar + SIZES @ v.u, *v.floors, v.cvar == 0.05
    ),
    "no floor at zero": lambda v: v.least(cp.sum(v.u) / S, v.u >= v.loss, v.u >= OTHER @ v.w),
    "excesses linked": lambda v: v.least(v.cvar, *v.floors, v.u[1:] >= 0.5 * v.u[:-1]),
    "floor on the reversed excesses": lambda v: v.least(
        v.t + P @ v.u / 0.07, v.u >= 0, v.u[::-1] >= v.loss - v.t
    ),
    "distance from a target": lambda v: v.least(cp.abs(v.cvar - 0.05) - MEAN @ v.w, *v.floors),
    "defined losses capped": lambda v: v.least(
        v.cvar, v.y == v.loss, v.y <= 0.03, v.u >= 0, v.u >= v.y - v.t
    ),
    "losses defined twice": lambda v: v.least(
        cp.cvar(v.y, 0.93), v.y == v.loss, v.y[:1] == OTHER[:1] @ v.w
    ),
    "drawdowns": lambda v: v.least(
        v.cvar, v.y[1:] >= v.y[:-1] + v.loss[1:], v.y >= 0, v.u >= 0, v.u >= v.y - v.t
    ),
}


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_a_near_miss_is_left_alone_and_solved_right(name):
    problem = NEAR_MISSES[name](Letters())
    assert short_size(problem) > S
    solution = ch.solve(problem)
    assert max(np.max(rule.violation()) for rule in problem.constraints) < 1e-8
    assert solution.objective == pytest.approx(plain_optimum(problem), abs=1e-8)


@settings(max_examples=15)
@given(
    scales=st.tuples(*[st.sampled_from([1e-2, 1.0, 7.0, 1e3])] * 3),
    sign=st.sampled_from([-2.0, -1.0, 1.0]),
    weighted=st.booleans(),
    limit=st.booleans(),
    defined=st.booleans(),
)
def test_any_mix_of_scales_and_signs_is_the_same_cvar(scales, sign, weighted, limit, defined):
    v, (a, b, c) = Letters(), scales
    t = sign * v.t
    risk = t + (P @ v.u if weighted else cp.mean(v.u)) / (0.07 * a)
    rules = [b * v.u >= 0, b * (v.y if defined else v.loss) <= b * t + b * v.u / a]
    rules += [v.y / c == v.loss / c] * defined
    problem = v.best_mean(c * risk <= c * 0.024, *rules) if limit else v.least(c * risk, *rules)
    assert short_size(problem) == N
    matches_cvxpy(problem)


def test_slack_in_a_limit_or_an_equality_leaves_a_feasible_point():
    v = Letters()
    for rule in (v.cvar <= 1, v.cvar == 1, -v.cvar == -1):
        problem = v.best_mean(rule, *v.floors)
        assert ch.solve(problem).objective == pytest.approx(MEAN.max(), abs=1e-12)
        assert short_size(problem) == N
        assert max(np.max(rule.violation()) for rule in problem.constraints) < 1e-12
        assert np.abs(v.floors[1].dual_value).max() == 0
    problem = v.best_mean(v.cvar == -1, v.u <= 0, v.u <= -v.loss - v.t)
    assert ch.solve(problem).objective == pytest.approx(MEAN.max(), abs=1e-12)
    assert max(np.max(rule.violation()) for rule in problem.constraints) < 1e-12


def test_parameters_are_followed_wherever_they_stand():
    v, limit, aversion = Letters(), cp.Parameter(), cp.Parameter()
    depth, gains = cp.Parameter(pos=True), cp.Parameter((S, N))
    risk = v.t + cp.sum(v.u) / depth
    floors = [v.u >= 0, v.u >= -gains @ v.w - v.t]
    for problem in (
        v.best_mean(v.cvar <= limit, *v.floors),
        v.least(aversion * v.cvar - MEAN @ v.w, *v.floors),
        v.least(risk, *v.floors),
        v.least(v.cvar, *floors),
    ):
        solution = None
        for limit.value, aversion.value, depth.value, gains.value in (
            (0.024, 0.1, K, R),
            (0.027, 0.02, 2 * K, OTHER),
        ):
            solution = ch.solve(problem, start=solution)
            assert short_size(problem) == N
            assert solution.objective == pytest.approx(plain_optimum(problem), abs=1e-10)


def test_the_dual_of_a_definition_follows_a_parameter_on_its_variable():
    v, weight = Letters(), cp.Parameter(nonneg=True)
    for risk in (cp.cvar(weight * v.y, 0.93), cp.cvar(v.y, 0.93) + (weight * P) @ v.y):
        problem = v.least(risk, v.y == v.loss)
        for weight.value in (1.0, 3.0):
            matches_cvxpy(problem)


def test_a_limit_in_a_parameter_is_compiled_once_and_then_forgotten_with_its_problem():
    v = Letters()
    problem = v.best_mean(v.cvar <= cp.Parameter(value=0.024), *v.floors)
    assert recognise(problem) is recognise(problem)
    short = weakref.ref(recognise(problem).problem)
    del problem
    gc.collect()
    assert short() is None


def test_there_may_be_more_assets_than_scenarios():
    w, t, u, y = cp.Variable(230, nonneg=True), cp.Variable(), cp.Variable(210), cp.Variable(210)
    rules = [cp.sum(w) == 1, y == factor_returns(210, 230) @ w, u >= 0, u >= -y - t]
    problem = cp.Problem(cp.Minimize(t + cp.sum(u) / 10.5), rules)
    assert short_size(problem) == 230
    matches_cvxpy(problem)


def test_whole_lots():
    v, lots = Letters(), cp.Variable(N, integer=True)
    problem = v.least(v.cvar, *v.floors, 7 * v.w == lots)
    solution = ch.solve(problem)
    assert v.cvar.value == pytest.approx(ch.cvar(v.loss.value, 0.93), abs=1e-12)
    assert solution.objective == pytest.approx(plain_optimum(problem), abs=1e-9)


def test_an_impossible_limit_is_named_as_it_was_written():
    v = Letters()
    least = ch.solve(v.least(v.cvar, *v.floors)).objective
    problem = v.best_mean(*v.floors, v.cvar <= 0.001)
    with pytest.raises(ch.InfeasibleError, match="constraint 5 ") as caught:
        ch.solve(problem)
    assert caught.value.smallest_limit == pytest.approx(least)
    assert (problem.status, v.u.value) == ("infeasible", None)


def test_excesses_that_weigh_less_than_the_threshold_are_unbounded():
    v = Letters()
    with pytest.raises(ch.UnboundedError):
        ch.solve(v.least(v.t + cp.sum(v.u) / (2 * S), *v.floors))
