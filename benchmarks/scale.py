"""The engine against itself: a million scenarios, a frontier, and the tracker's dense program."""

import tracemalloc

import cvxpy as cp
import numpy as np

import cvarhedge as ch
from benchmarks.cases import bootstrapped_returns, factor_returns
from benchmarks.harness import in_turns, real, report, timed

LONG_ONLY = {"budget": 1.0, "bounds": (0.0, 1.0)}


def million() -> list[list[str]]:
    returns = factor_returns(1_000_000, 100)
    product, _ = timed(lambda: returns @ np.ones(100), 7)
    tenth, _ = timed(lambda: ch.hedge(returns[:100_000], **LONG_ONLY))
    whole, _ = timed(lambda: ch.hedge(returns, **LONG_ONLY))
    tracemalloc.start()
    ch.hedge(returns, **LONG_ONLY)
    extra = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    case, took = "least CVaR, 1,000,000 x 100", f"{whole:.2f} s"
    one_product = f"a matrix-vector product, {product * 1e3:.0f} ms"
    memory = [f"{extra / 1e6:.0f} MB of arrays", "the matrix, 800 MB"]
    return [
        [case, took, one_product, f"{whole / product:.0f}x"],
        [case, took, f"100,000 x 100, {tenth:.2f} s", f"{whole / tenth:.1f}x"],
        [case, *memory, f"{extra / returns.nbytes:.2f}x"],
    ]


def frontier(returns: np.ndarray, kind: str) -> list[str]:
    single, sweep = in_turns(
        lambda: ch.hedge(returns, **LONG_ONLY),
        lambda: ch.frontier(ch.HedgeModel(returns, **LONG_ONLY), points=20),
        repeats=4,
    )
    case = f"20-point frontier, {len(returns):,} x {returns.shape[1]}, {kind} returns"
    return [
        case,
        f"{sweep:.2f} s",
        f"one solve, {single:.3f} s",
        f"{sweep / single:.1f}x",
    ]


def tracker() -> list[str]:
    prices = ch.read_prices(real("sp500_members_adjusted")).iloc[:300]

    def whole(solver: str) -> float:
        grown = (prices / prices.iloc[-1]).to_numpy()
        weights = cp.Variable(grown.shape[1] - 1)
        shortfall = 1 - grown[:, 1:] / grown[:, :1] @ weights
        rules = [cp.sum(weights) == 1, weights >= 0, cp.cvar(shortfall, 0.9) <= 0.001]
        return cp.Problem(cp.Minimize(cp.mean(cp.abs(shortfall))), rules).solve(solver)

    ours, found = timed(lambda: ch.track(prices, "SP500"))
    (plain, optimum), name = min((timed(lambda s=s: whole(s), 2), s) for s in ("HIGHS", "CLARABEL"))
    assert abs(found.objective / optimum - 1) < 1e-3
    faster = f"{plain / ours:.1f}x faster"
    return [
        "tracker, 300 x 464",
        f"{ours:.2f} s",
        f"CVXPY + {name}, {plain:.2f} s",
        faster,
    ]


if __name__ == "__main__":
    rows = [tracker(), *million()]
    rows += [frontier(factor_returns(count, 100), "simulated") for count in (20_000, 100_000)]
    rows += [frontier(bootstrapped_returns(20_000, 100), "real")]
    report("scale", ["case", "cvarhedge", "beside", "ratio"], rows)
