"""cvarhedge beside its peers: ``python -m benchmarks.peers [CASE ...]``.

Each side runs in a process of its own, on the same input, under a time cap. Objectives and
violations are recomputed here from the weights that each side returns.
"""

import importlib
import multiprocessing
import sys
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection

from benchmarks.cases import Case, bootstrapped_returns, factor_returns, limited, option_universe
from benchmarks.harness import report, timed
from benchmarks.sides import SIDES

_PACKAGES = {
    "skfolio": "skfolio.optimization",
    "Riskfolio-Lib": "riskfolio",
    "PyPortfolioOpt": "pypfopt",
    "fortitudo.tech": "fortitudo.tech",
    "cvqp": "cvqp",
}
_SAME_OPTIMUM = 1e-5  # a peer whose objective or violation is further off has not solved the case


@dataclass(frozen=True)
class Contest:
    title: str
    make: Callable[[], Case]
    cap: float


CONTESTS = {
    "small": Contest("least CVaR, 250 x 20", lambda: Case(factor_returns(250, 20)), 30),
    "medium": Contest("least CVaR, 10,000 x 50", lambda: Case(factor_returns(10_000, 50)), 30),
    "large": Contest("least CVaR, 20,000 x 100", lambda: Case(factor_returns(20_000, 100)), 45),
    "real": Contest(
        "least CVaR, 20,000 x 100, real returns",
        lambda: Case(bootstrapped_returns(20_000, 100)),
        45,
    ),
    "limit": Contest(
        "CVaR limit, 100,000 x 100", lambda: limited(factor_returns(100_000, 100)), 20
    ),
    "wide": Contest("least CVaR, 10,000 x 2,000", lambda: Case(factor_returns(10_000, 2000)), 20),
    "quadratic": Contest(
        "quadratic term and CVaR limit, 20,000 x 100",
        lambda: limited(factor_returns(20_000, 100), ridge=0.002),
        45,
    ),
    "long quadratic": Contest(
        "quadratic term and CVaR limit, 100,000 x 100",
        lambda: limited(factor_returns(100_000, 100), ridge=0.002),
        20,
    ),
    "options": Contest("196 options and stocks, 25,000 scenarios", option_universe, 120),
}
Run = tuple[float, float, float] | str
"""Seconds, objective and violation; or why there are none."""


def _play(side: str, case: Case, pipe: Connection) -> None:
    warnings.simplefilter("ignore")
    importlib.import_module(_PACKAGES.get(side, "cvarhedge.engine"))
    with redirect_stdout(sys.stderr):
        with suppress(Exception):  # a first call pays for lazy imports, which no side is charged
            SIDES[side](Case(factor_returns(100, 5)))
        pipe.send("ready")
        try:
            seconds, weights = timed(lambda: SIDES[side](case), 1)
            pipe.send((seconds, weights))
            if seconds < 2:
                seconds = min(
                    seconds, timed(lambda: SIDES[side](case), 15 if seconds < 0.1 else 2)[0]
                )
            pipe.send(seconds)
        except Exception as error:
            pipe.send(f"failed ({type(error).__name__})")


def _run(side: str, case: Case, cap: float) -> Run:
    context = multiprocessing.get_context("forkserver")  # which imports the peers only once
    context.set_forkserver_preload(["benchmarks.sides", "cvarhedge.engine", *_PACKAGES.values()])
    ours, theirs = context.Pipe()
    process = context.Process(target=_play, args=(side, case, theirs))
    process.start()
    theirs.close()
    try:
        ours.recv()
        if not ours.poll(cap):
            return f"over {cap:g} s"
        if isinstance(outcome := ours.recv(), str):
            return outcome
        weights = outcome[1]
        return (
            "n/a"
            if weights is None
            else (ours.recv(), case.objective(weights), case.violation(weights))
        )
    except EOFError:
        return "crashed"
    finally:
        process.kill()
        process.join()


def _details(contest: Contest) -> list[list[str]]:
    """A row for each side."""
    case, rows = contest.make(), []
    runs = {side: _run(side, case, contest.cap) for side in SIDES}
    own = runs["cvarhedge"]
    assert not isinstance(own, str), own
    for side, run in runs.items():
        if isinstance(run, str):
            rows.append([contest.title, side, run, "", ""])
        else:
            off = (run[1] - own[1]) / abs(own[1])
            rows.append([contest.title, side, f"{run[0]:.3g} s", f"{off:+.1e}", f"{run[2]:.1e}"])
    print(*rows, sep="\n", file=sys.stderr, flush=True)
    return rows


def _summary(details: list[list[str]]) -> list[str]:
    def seconds(row: list[str]) -> float:
        return float(row[2].split()[-2])

    def fastest(rows: list[list[str]]) -> str:
        if not rows:
            return "none"
        ratio = seconds(row := min(rows, key=seconds)) / seconds(own)
        return (
            f"{ratio:,.{int(ratio < 20)}f}x ({row[1]})"
            if row[3]
            else f"over {ratio:.0f}x (none finished)"
        )

    own, *peers = (row for row in details if row[2].endswith(" s"))
    exact = [r for r in peers if not r[3] or max(abs(float(r[3])), float(r[4])) <= _SAME_OPTIMUM]
    return [own[0], own[2], fastest(peers), fastest(exact)]


if __name__ == "__main__":
    chosen = [name for name in sys.argv[1:] if name in CONTESTS] or CONTESTS
    results = [_details(CONTESTS[name]) for name in chosen]
    header = ["case", "cvarhedge", "beside the fastest peer", "beside the fastest exact one"]
    report("peers", header, [_summary(details) for details in results])
    header = ["case", "side", "time", "objective above ours", "worst violation"]
    report("peers-in-full", header, [row for details in results for row in details])
