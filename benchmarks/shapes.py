"""CVaR spelt out, convex losses and several sets, beside the direct route: 20,000 x 50, one core.

``python -m benchmarks.shapes [WORD ...]`` runs the shapes with such a word. Times are CPU seconds.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable

import cvxpy as cp
import numpy as np
from threadpoolctl import threadpool_limits

import cvarhedge as ch
from benchmarks.cases import BETA, factor_returns
from benchmarks.harness import report

CAP = 25  # seconds, after which the direct route is stopped
SCENARIOS, ASSETS = 20_000, 50
_ALL = factor_returns(2 * SCENARIOS, ASSETS + 10)
RETURNS, OTHER = (np.ascontiguousarray(half) for half in np.split(_ALL[:, :ASSETS], 2))
INDEX = _ALL[:SCENARIOS].mean(axis=1)
RATES = np.random.default_rng(1).uniform(0, 0.004, RETURNS.shape)
DEPTH = (1 - BETA) * SCENARIOS

Shape = Callable[[cp.Variable], tuple[cp.Expression, list[cp.Constraint]]]


def textbook(w: cp.Variable) -> tuple[cp.Expression, list[cp.Constraint]]:
    t, u = cp.Variable(), cp.Variable(SCENARIOS)
    return t + cp.sum(u) / DEPTH, [u >= 0, u >= -RETURNS @ w - t]


def defined(w: cp.Variable) -> tuple[cp.Expression, list[cp.Constraint]]:
    t, gains = cp.Variable(), cp.Variable(SCENARIOS)
    return t + cp.sum(cp.pos(-gains - t)) / DEPTH - cp.mean(gains), [gains == RETURNS @ w]


def worst_set(w: cp.Variable) -> tuple[cp.Expression, list[cp.Constraint]]:
    sets = np.split(RETURNS, 4)
    return cp.max(cp.hstack([cp.cvar(-returns @ w, BETA) for returns in sets])), []


def least_cvar(losses: Callable[[cp.Variable], cp.Expression]) -> Shape:
    return lambda w: (cp.cvar(losses(w), BETA), [])


SHAPES: dict[str, Shape] = {
    "a threshold and a vector of excesses": textbook,
    "`pos`, of gains that an equality defines": defined,
    "mean shortfall below zero": lambda w: (cp.mean(cp.neg(RETURNS @ w)), []),
    "`abs` of the active return": least_cvar(lambda w: cp.abs(RETURNS @ w - INDEX)),
    "`maximum` of two close losses": least_cvar(
        lambda w: cp.maximum(-RETURNS @ w, -(0.95 * RETURNS + 0.3 * OTHER) @ w)
    ),
    "`maximum` of two unrelated losses": least_cvar(lambda w: cp.maximum(-RETURNS @ w, -OTHER @ w)),
    "a trading cost at each scenario's rates": least_cvar(
        lambda w: -RETURNS @ w + RATES @ cp.abs(w - 1 / ASSETS)
    ),
    "`square` of the active return": least_cvar(lambda w: cp.square(100 * (RETURNS @ w - INDEX))),
    "worst CVaR of four sets of 5,000": worst_set,
}


def solved(shape: Shape, route: str) -> tuple[float, float]:
    """Seconds to build and solve, and the optimum: NaN if the cap came first."""
    began, w = time.process_time(), cp.Variable(ASSETS)
    risk, rules = shape(w)
    problem = cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1, w >= 0, *rules])
    try:
        with warnings.catch_warnings(action="ignore"):
            solution = ch.solve(problem, route=route, time_limit=CAP)
        optimum = np.nan if solution.status == "feasible" else solution.objective
    except ch.SolverError:
        optimum = np.nan
    return time.process_time() - began, optimum


def measure(name: str) -> list[str]:
    ours, optimum = min(solved(SHAPES[name], "auto") for _ in range(3))
    theirs, plain = solved(SHAPES[name], "direct")
    over = "over " if np.isnan(plain) else ""
    assert over or abs(optimum / plain - 1) < 1e-6, (name, optimum, plain)
    row = [name, f"{ours:.2f} s", f"{over}{theirs:.0f} s", f"{over}{theirs / ours:.0f}x"]
    print(row, file=sys.stderr, flush=True)
    return row


if __name__ == "__main__":
    words = [word for word in sys.argv[1:] if not word.startswith("-")] or [""]
    os.environ["RAYON_NUM_THREADS"] = "1"  # Clarabel's own threads
    with threadpool_limits(1):
        rows = [measure(name) for name in SHAPES if any(word in name for word in words)]
    header = ["shape", "cvarhedge", "direct route", "speed-up"]
    report("shapes", header, rows)
