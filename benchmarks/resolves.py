"""Few assets under CVaR limits, solved for many mean vectors, beside cutting planes on HiGHS.

The shape is that of Fortitudo Technologies' CVaR benchmarks; the returns here are simulated.
"""

import time
from functools import partial

import cvxpy as cp
import highspy
import numpy as np
from threadpoolctl import threadpool_limits

import cvarhedge as ch
from benchmarks.harness import report

SCENARIOS, ASSETS, MEANS, BETA = 10_000, 10, 100, 0.9
CAP, EVEN = 0.25, np.full(ASSETS, 1 / ASSETS)
Limits = list[tuple[np.ndarray, float]]  # each a benchmark portfolio, and the most CVaR against it


def market() -> tuple[np.ndarray, np.ndarray]:
    """A year's lognormal losses about their mean, and the mean vectors to try."""
    generator = np.random.default_rng(0)
    volatility, loading = np.linspace(0.04, 0.22, ASSETS), generator.uniform(0.3, 0.85, ASSETS)
    normal = generator.normal(size=(SCENARIOS, ASSETS + 1))
    shocks = normal[:, :1] * loading + normal[:, 1:] * np.sqrt(1 - loading**2)
    returns = np.expm1(0.02 + volatility * (0.25 + shocks))
    mean = returns.mean(axis=0)
    return mean - returns, mean + generator.normal(size=(MEANS, ASSETS)) * volatility / 10


def ours(losses: np.ndarray, means: np.ndarray, limits: Limits) -> list[float]:
    weights, mean = cp.Variable(ASSETS), cp.Parameter(ASSETS)
    rules = [cp.sum(weights) == 1, weights >= 0, weights <= CAP]
    rules += [ch.cvar(losses @ (weights - against), BETA) <= most for against, most in limits]
    problem = cp.Problem(cp.Maximize(mean @ weights), rules)
    return [ch.solve(problem).objective for mean.value in means]


def cutting_planes(
    losses: np.ndarray, means: np.ndarray, limits: Limits, keep: bool
) -> list[float]:
    """Each round adds the mean of the worst scenarios as a row; ``keep`` those that bound."""
    columns, depth, optima = np.arange(ASSETS, dtype=np.int32), round(SCENARIOS * (1 - BETA)), []
    for mean in means:
        if not (keep and optima):
            highs = highspy.Highs()
            highs.silent()
            highs.setOptionValue("primal_feasibility_tolerance", 1e-10)
            highs.addVars(ASSETS, np.zeros(ASSETS), np.full(ASSETS, CAP))
            highs.addRow(1.0, 1.0, ASSETS, columns, np.ones(ASSETS))
        highs.changeColsCost(ASSETS, columns, -mean)
        rows, before = -1, highs.getNumRow()
        while rows < (rows := highs.getNumRow()):
            highs.run()
            weights = np.array(highs.getSolution().col_value)
            for against, most in limits:
                worst = np.argpartition(losses @ (weights - against), -depth)[-depth:]
                cut = losses[worst].mean(axis=0)
                if cut @ (weights - against) > most + 1e-9:
                    highs.addRow(-np.inf, most + cut @ against, ASSETS, columns, cut)
        idle = before + np.flatnonzero(np.array(highs.getSolution().row_dual[before:]) == 0)
        highs.deleteRows(len(idle), idle.astype(np.int32))
        optima.append(mean @ weights)
    return optima


def row(title: str, limits: Limits) -> list[str]:
    """By CPU time, as the solves are too many to wait for a quiet spell."""
    case, seconds, optima = (*market(), limits), [], []
    ours(case[0], case[1][:1], limits)
    for side in (ours, partial(cutting_planes, keep=False), partial(cutting_planes, keep=True)):
        began = time.process_time()
        optima.append(side(*case))
        seconds.append(time.process_time() - began)
    apart = np.abs(np.divide(optima[1:], optima[0]) - 1).max()
    ratios = [f"{theirs / seconds[0]:.1f}x" for theirs in seconds[1:]]
    return [title, f"{1e3 * seconds[0] / MEANS:.1f} ms", *ratios, f"{apart:.0e}"]


ONE: Limits = [(0 * EVEN, 0.16)]
TWO: Limits = [*ONE, (EVEN, 0.03)]

if __name__ == "__main__":
    threadpool_limits(1)
    header = ["limits", "cvarhedge, a solve", "beside cutting planes", "beside kept cuts"]
    rows = [row("on the loss", ONE), row("on the loss and the active loss", TWO)]
    report("resolves", [*header, "optima apart"], rows)
