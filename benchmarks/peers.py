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
    target: float | None
    rivals: tuple[str, ...] = tuple(SIDES)[1:]
    """The peers that the target is stated against; the others run too."""


_PLAIN = ("CVXPY + Clarabel", "CVXPY + HiGHS")
CONTESTS = {
    "small": Contest("least CVaR, 250 x 20", lambda: Case(factor_returns(250, 20)), 30, 1, _PLAIN),
    "medium": Contest("least CVaR, 10,000 x 50", lambda: Case(factor_returns(10_000, 50)), 30, 50),
    "large": Contest(
        "least CVaR, 20,000 x 100", lambda: Case(factor_returns(20_000, 100)), 45, 100
    ),
    "real": Contest(
        "least CVaR, 20,000 x 100, real returns",
        lambda: Case(bootstrapped_returns(20_000, 100)),
        45,
        100,
    ),
    "limit": Contest(
        "CVaR limit, 100,000 x 100", lambda: limited(factor_returns(100_000, 100)), 20, 3, ("cvqp",)
    ),
    "wide": Contest(
        "least CVaR, 10,000 x 2,000", lambda: Case(factor_returns(10_000, 2000)), 20, 1
    ),
    "quadratic": Contest(
        "quadratic term and CVaR limit, 20,000 x 100",
        lambda: limited(factor_returns(20_000, 100), ridge=0.002),
        45,
        20,
        _PLAIN[:1],
    ),
    "options": Contest(
        "196 options and stocks, 25,000 scenarios", option_universe, 120, 100, _PLAIN
    ),
}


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


def _run(side: str, case: Case, cap: float) -> tuple[float, float, float] | str:
    """Seconds, objective and violation; or why there are none."""
    context = multiprocessing.get_context("spawn")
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


def _rows(contest: Contest) -> tuple[list[str], list[list[str]]]:
    case = contest.make()
    runs = {side: _run(side, case, contest.cap) for side in SIDES}
    assert not isinstance(runs["cvarhedge"], str), runs["cvarhedge"]
    own, optimum, _ = runs["cvarhedge"]
    details, times, exact = [], {}, {}
    for side, run in runs.items():
        if isinstance(run, str):
            details.append([contest.title, side, run, "", ""])
            if run.startswith("over"):
                times[side] = exact[side] = contest.cap
            continue
        times[side], off = run[0], (run[1] - optimum) / abs(optimum)
        if max(abs(off), run[2]) <= _SAME_OPTIMUM:
            exact[side] = run[0]
        details.append([contest.title, side, f"{run[0]:.3g} s", f"{off:+.1e}", f"{run[2]:.1e}"])

    def fastest(among: dict[str, float]) -> str:
        if not (rivals := [side for side in contest.rivals if side in among]):
            return "none"
        side = min(rivals, key=among.__getitem__)
        if isinstance(runs[side], str):
            return f"over {among[side] / own:.0f}x (none finished)"
        return f"{among[side] / own:.3g}x ({side})"

    rivals = "every peer" if len(contest.rivals) > 2 else " or ".join(contest.rivals)
    target = f"{contest.target:g}x {rivals}"
    print(*details, sep="\n", file=sys.stderr, flush=True)
    return [contest.title, f"{own:.3g} s", target, fastest(times), fastest(exact)], details


if __name__ == "__main__":
    chosen = [name for name in sys.argv[1:] if name in CONTESTS] or CONTESTS
    results = [_rows(CONTESTS[name]) for name in chosen]
    header = ["case", "cvarhedge", "target", "beside the fastest", "beside the fastest exact one"]
    report("peers", header, [summary for summary, _ in results])
    header = ["case", "side", "time", "objective above ours", "worst violation"]
    report("peers-in-full", header, [row for _, details in results for row in details])
