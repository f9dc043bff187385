"""Simulated inputs, and an oracle that shares no code with the engine."""

import cvxpy as cp
import numpy as np
import pandas as pd


def factor_returns(scenarios, assets, seed=0):
    generator = np.random.default_rng(seed)
    loadings = generator.uniform(0.2, 1.2, (2, assets)) * [[1.0], [-0.5]]
    common = 0.008 * generator.standard_t(5, (scenarios, 2)) @ loadings
    own = generator.standard_t(5, (scenarios, assets)) * generator.uniform(0.005, 0.02, assets)
    return common + own + generator.uniform(0, 0.002, assets)


def simulated_market(days=120, stocks=12, seed=0):
    """Stock prices, and an index that also holds one stock which is not on offer."""
    dates = pd.bdate_range("2020-01-01", periods=days)
    prices = 50 * np.exp(np.cumsum(factor_returns(days, stocks + 1, seed), axis=0))
    shares = np.r_[np.random.default_rng(seed).uniform(1, 3, stocks), 0.15]
    names = [f"{number:06d}" for number in range(stocks)]
    return pd.DataFrame(prices[:, :-1], dates, names), pd.Series(prices @ shares, dates, name="IDX")


def textbook_cvar(losses, beta, probabilities=None):
    threshold = cp.Variable()
    weights = np.full(losses.size, 1 / losses.size) if probabilities is None else probabilities
    return threshold + weights @ cp.pos(losses - threshold) / (1 - beta)


def plain_optimum(problem):
    for variable in problem.variables():
        variable.value = None
    with np.errstate(invalid="ignore"):
        if problem.is_lp():
            return problem.solve("HIGHS", mip_rel_gap=0.0)
        return problem.solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
