"""The weekly study of the S&P 500, against a loop of plain CVXPY solves. About a minute."""

import warnings

import cvxpy as cp
import numpy as np
import pandas as pd

import cvarhedge as ch
from benchmarks.harness import real, report, timed

WINDOW, BETA, LIMIT = 300, 0.9, 0.001
SAMPLED = 8


def plain_objective(window: pd.DataFrame) -> float:
    """The paper's model as it reads, given to HiGHS by CVXPY."""
    growth = window / window.iloc[-1]
    relative = growth.drop(columns="SP500").div(growth.SP500, axis=0).to_numpy()
    weights = cp.Variable(relative.shape[1])
    shortfall = 1 - relative @ weights
    rules = [cp.sum(weights) == 1, weights >= 0, cp.cvar(shortfall, BETA) <= LIMIT]
    with np.errstate(invalid="ignore"):  # CVXPY multiplies infinite bounds by zero
        return cp.Problem(cp.Minimize(cp.mean(cp.abs(shortfall))), rules).solve("HIGHS")


def main() -> None:
    warnings.simplefilter("ignore", ch.DataWarning)
    prices = ch.read_prices(real("sp500_members_adjusted"))
    seconds, study = timed(lambda: ch.study(prices, "SP500"), repeats=1)
    count = len(study.windows)
    sample = study.windows.objective.iloc[np.linspace(0, count - 1, SAMPLED).astype(int)]
    sampled, plain = timed(
        lambda: [plain_objective(prices[:day].iloc[-WINDOW:]) for day in sample.index], repeats=1
    )
    loop = sampled / SAMPLED * count
    row = [count, f"{seconds:.1f}", f"{loop:.0f}", f"{loop / seconds:.1f}"]
    report(
        "study",
        [
            "windows",
            "cvarhedge, s",
            f"CVXPY + HiGHS, s (from {SAMPLED} windows)",
            "times faster",
            "largest relative difference of the optima",
        ],
        [[*row, f"{np.abs(plain / sample - 1).max():.0e}"]],
    )


if __name__ == "__main__":
    main()
