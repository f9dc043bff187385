"""Each library's own way to solve a ``Case``: weights, or None if it cannot state the problem."""

from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd

import cvarhedge as ch
from benchmarks.cases import BETA, Case


def _problem(case: Case) -> tuple[cp.Problem, cp.Variable]:
    x = cp.Variable(case.pnl.shape[1])
    risk, mean = cp.cvar(-(case.pnl @ x), BETA), case.pnl.mean(axis=0) @ x
    rules = [case.prices @ x == 1, x >= case.bounds[0], x <= case.bounds[1]]
    rules += [] if case.target is None else [mean == case.target]
    if case.limit is None:
        objective = risk + case.cost * cp.norm1(x) if case.cost else risk
        return cp.Problem(cp.Minimize(objective), rules), x
    objective = case.ridge * cp.sum_squares(x) - mean if case.ridge else -mean
    return cp.Problem(cp.Minimize(objective), [*rules, risk <= case.limit]), x


def ours(case: Case) -> np.ndarray:
    """The very problem that plain CVXPY is given, built inside the timing too."""
    problem, x = _problem(case)
    ch.solve(problem)
    return x.value


def plain_cvxpy(solver: str, case: Case) -> np.ndarray:
    problem, x = _problem(case)
    problem.solve(solver)
    return x.value


def skfolio(case: Case) -> np.ndarray:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk, ObjectiveFunction

    settings: dict = {"min_weights": case.bounds[0], "max_weights": case.bounds[1]}
    if case.limit is not None:
        settings |= {"objective_function": ObjectiveFunction.MAXIMIZE_RETURN}
        settings |= {"max_cvar": case.limit, "l2_coef": case.ridge}
    if case.values is not None:
        mean = case.pnl.mean(axis=0)
        settings |= {"budget": None, "l1_coef": case.cost}
        settings["add_constraints"] = lambda x: [case.values @ x == 1, mean @ x == case.target]
    return (
        MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=BETA, **settings).fit(case.pnl).weights_
    )


def riskfolio(case: Case) -> np.ndarray | None:
    import riskfolio as rp

    if case.values is not None or case.ridge:
        return None
    portfolio = rp.Portfolio(returns=pd.DataFrame(case.pnl).rename(columns=str), alpha=1 - BETA)
    portfolio.assets_stats(method_mu="hist", method_cov="hist")
    portfolio.upperCVaR = case.limit
    aim = "MinRisk" if case.limit is None else "MaxRet"
    return portfolio.optimization(rm="CVaR", obj=aim, hist=True).to_numpy().ravel()


def pyportfolioopt(case: Case) -> np.ndarray | None:
    from pypfopt import EfficientCVaR, objective_functions

    if case.values is not None:
        return None
    optimiser = EfficientCVaR(case.pnl.mean(axis=0), case.pnl, BETA, case.bounds)
    if case.ridge:
        optimiser.add_objective(objective_functions.L2_reg, gamma=case.ridge)
    found = optimiser.min_cvar() if case.limit is None else optimiser.efficient_risk(case.limit)
    return np.array(list(found.values()))


def fortitudo(case: Case) -> np.ndarray | None:
    from fortitudo.tech import MeanCVaR

    if case.limit is not None or case.cost:
        return None
    count = case.pnl.shape[1]
    long_only = {"G": -np.eye(count), "h": np.zeros(count)}
    optimiser = MeanCVaR(case.pnl, **long_only, alpha=BETA, options={"demean": False})
    return optimiser.efficient_portfolio().ravel()


def cvqp(case: Case) -> np.ndarray | None:
    """It takes CVaR as a limit only; least CVaR is the least shift that brings it down to zero."""
    from cvqp import solve

    count = case.pnl.shape[1]
    if case.cost:
        return None
    rows = np.vstack([np.ones(count), np.eye(count)])
    lower, upper = (np.r_[1.0, np.full(count, bound)] for bound in case.bounds)
    if case.limit is None:
        losses = np.c_[-case.pnl, -np.ones(len(case.pnl))]
        shift, rows = np.r_[np.zeros(count), 1.0], np.c_[rows, np.zeros(count + 1)]
        return solve(None, shift, losses, rows, lower, upper, BETA, 0.0).x[:-1]
    ridge = 2 * case.ridge * np.eye(count) if case.ridge else None
    return solve(ridge, -case.pnl.mean(axis=0), -case.pnl, rows, lower, upper, BETA, case.limit).x


SIDES: dict[str, Callable[[Case], np.ndarray | None]] = {
    "cvarhedge": ours,
    "CVXPY + Clarabel": partial(plain_cvxpy, "CLARABEL"),
    "CVXPY + HiGHS": partial(plain_cvxpy, "HIGHS"),
    "skfolio": skfolio,
    "Riskfolio-Lib": riskfolio,
    "PyPortfolioOpt": pyportfolioopt,
    "fortitudo.tech": fortitudo,
    "cvqp": cvqp,
}
