"""Other libraries' whole calls, as they come and with ``method="cvarhedge"``, on one core.

``python -m benchmarks.libraries [small] [large]``. Times are CPU seconds.
"""

import multiprocessing
import os
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import cvarhedge as ch
from benchmarks.cases import BETA, factor_returns
from benchmarks.harness import report, run_parts

CAP = 40  # seconds, after which a library on its own is stopped
THROUGH_US = {"method": "cvarhedge"}


def limit_of(returns: np.ndarray) -> float:
    return 0.95 * ch.cvar(-returns.mean(axis=1), BETA)


def skfolio(aim: str, returns: np.ndarray, options: dict, **more: object) -> np.ndarray:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk, ObjectiveFunction

    settings = {
        "least CVaR": {},
        "CVaR limit": {"objective_function": ObjectiveFunction.MAXIMIZE_RETURN},
        "best ratio": {"objective_function": ObjectiveFunction.MAXIMIZE_RATIO},
        "least variance": {"risk_measure": RiskMeasure.VARIANCE},
    }[aim]
    settings |= {"max_cvar": limit_of(returns)} if aim == "CVaR limit" else {}
    settings = {"risk_measure": RiskMeasure.CVAR, "cvar_beta": BETA} | settings | more
    return MeanRisk(solver_params=options or None, **settings).fit(returns).weights_


def riskfolio(aim: str, returns: np.ndarray, options: dict, **more: object) -> np.ndarray:
    import riskfolio as rp

    portfolio = rp.Portfolio(returns=pd.DataFrame(returns).rename(columns=str), alpha=1 - BETA)
    portfolio.assets_stats(method_mu="hist", method_cov="hist")
    portfolio.upperCVaR = limit_of(returns) if aim == "CVaR limit" else None
    portfolio.sol_params = dict.fromkeys(portfolio.solvers, options) if options else {}
    objective = {"CVaR limit": "MaxRet", "best ratio": "Sharpe"}.get(aim, "MinRisk")
    settings = {"rm": "MV" if aim == "least variance" else "CVaR", "obj": objective} | more
    return portfolio.optimization(**settings).to_numpy().ravel()


def pyportfolioopt(aim: str, returns: np.ndarray, options: dict) -> np.ndarray:
    from pypfopt import EfficientCVaR, EfficientFrontier

    mean = returns.mean(axis=0)
    if aim == "least variance":
        found = EfficientFrontier(mean, np.cov(returns.T), solver_options=options).min_volatility()
    else:
        optimiser = EfficientCVaR(mean, returns, BETA, solver_options=options)
        is_limit = aim == "CVaR limit"
        found = optimiser.efficient_risk(limit_of(returns)) if is_limit else optimiser.min_cvar()
    return np.array(list(found.values()))


LIBRARIES = {"skfolio": skfolio, "Riskfolio-Lib": riskfolio, "PyPortfolioOpt": pyportfolioopt}
CVAR_CALLS = [
    (library, aim)
    for library in LIBRARIES
    for aim in ("least CVaR", "CVaR limit", "best ratio")
    if (library, aim) != ("PyPortfolioOpt", "best ratio")  # which it does not offer
]


def score(aim: str, returns: np.ndarray, weights: np.ndarray) -> float:
    """What the call maximises, recomputed from its weights."""
    gains = returns @ weights
    mean, risk = gains.mean(), ch.cvar(-gains, BETA)
    return {"least CVaR": -risk, "CVaR limit": mean, "best ratio": mean / risk}[aim]


def _seconds(call: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    began = time.process_time()
    weights = call()
    return time.process_time() - began, weights


def _alone(call: Callable[..., np.ndarray], returns: np.ndarray) -> tuple[float, np.ndarray | None]:
    """The library on its own, in a process that is ended at the cap: there are then no weights."""
    # A forked child would wait for ever on the solver's threads, which it does not inherit.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(call, (returns[:200, :10], {}))  # pays for the imports
        try:
            return pool.apply_async(_seconds, (partial(call, returns, {}),)).get(CAP)
        except multiprocessing.TimeoutError:
            return CAP, None


def large() -> None:
    returns, rows = factor_returns(20_000, 100), []
    for library, aim in CVAR_CALLS:
        call = partial(LIBRARIES[library], aim)
        runs = [_seconds(partial(call, returns, THROUGH_US)) for _ in range(3)]
        ours, weights = min(runs, key=lambda run: run[0])
        theirs, own = _alone(call, returns)
        over, off = "over ", ""
        if own is not None:
            over, off = (
                "",
                f"{abs(score(aim, returns, weights) / score(aim, returns, own) - 1):.0e}",
            )
        times = f"{over}{theirs:.0f} s", f"{ours:.2f} s", f"{over}{theirs / ours:.0f}x"
        rows.append([library, aim, *times, off])
        print(rows[-1], file=sys.stderr, flush=True)
    header = ["library", "problem", "as it comes", "through cvarhedge", "speed-up"]
    report("libraries", [*header, "difference in the optimum"], rows)


def small() -> None:
    rows = []
    for aim, shape in [
        ("least CVaR", (100, 5)),
        ("least CVaR", (250, 20)),
        ("CVaR limit", (800, 10)),
        ("CVaR limit", (400, 20)),
        ("least CVaR", (400, 200)),
        ("least variance", (20_000, 100)),
    ]:
        rows.append([f"{aim}, {shape[0]:,} x {shape[1]}"])
        for library in LIBRARIES.values():
            calls = [partial(library, aim, factor_returns(*shape), o) for o in (THROUGH_US, {})]
            rounds = [
                [_seconds(call)[0] for call in calls] for _ in range(3 if shape[1] >= 100 else 12)
            ]
            ours, theirs = np.min(rounds, axis=0)
            rows[-1].append(f"{ours / theirs:.2f}")
        print(rows[-1], file=sys.stderr, flush=True)
    report("libraries-small", ["time through cvarhedge over its own", *LIBRARIES], rows)


if __name__ == "__main__":
    # For Clarabel, and for the processes to come.
    os.environ |= dict.fromkeys(
        ["RAYON_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"
    )
    ch.register()
    with threadpool_limits(1):
        run_parts({"small": small, "large": large})
