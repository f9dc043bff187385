"""``solve``: the engine's front door."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any, get_args

import cvxpy as cp
import numpy as np

from cvarhedge.engine.checking.feasibility import ACCURATE, check_problem
from cvarhedge.engine.diagnosis.arbitrage import explain_unbounded
from cvarhedge.engine.diagnosis.conflicts import explain_infeasible, is_infeasible, with_domain
from cvarhedge.engine.exporting import export
from cvarhedge.engine.reading.trees import has_integers
from cvarhedge.engine.routes.as_written import attempt_as_written, shortened
from cvarhedge.engine.routes.direct import UNSCALED_DOUBT
from cvarhedge.engine.routes.outcome import Outcome, mark_failed
from cvarhedge.engine.settings import Settings, check_solver
from cvarhedge.engine.solution import Route, Solution, Verdict
from cvarhedge.errors import CvarHedgeError, DataError, SolverError, SolverWarning, suggest, warn

INTEGER_TIME_LIMIT = 40.0


def solve(
    problem: cp.Problem,
    solver: str = "HIGHS",
    *,
    route: Route = "auto",
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    start: Solution | None = None,
    gap: float | None = None,
) -> Solution:
    """Solve a CVXPY problem exactly, setting its variables' values and its duals.

    Terms made by ``cvar``, ``cvxpy.cvar`` or ``cvxpy.sum_largest``, and CVaR that is spelt out
    with a vector of excesses or ``cvxpy.pos``, are solved by scenario reduction.
    Raises ``InfeasibleError`` or ``UnboundedError`` with the cause, or ``SolverError``.

    Args:
        problem: Any problem that CVXPY solves.
        time_limit: Seconds: by default none, or 40 for an integer problem.
        start: The solution of a problem that differs only in its numbers, to make this solve
            quicker.
        gap: An integer search stops once it has proved its answer within this share of the
            objective: 0.01 is 1%, and the default 1e-7.

    >>> x = cp.Variable()
    >>> losses = np.array([4.0, -2.0]) - x * np.array([2.0, -1.0])
    >>> ch.solve(cp.Problem(cp.Minimize(ch.cvar(losses, 0.5)))).status, round(float(x.value), 6)
    ('optimal', 2.0)
    """
    began = time.monotonic()
    check_problem(problem)
    if route not in get_args(Route):
        raise DataError(f"There is no route {route!r}.{suggest(route, get_args(Route))}")
    if not isinstance(start, Solution | None):
        raise DataError(f"start is what an earlier solve returned; got {type(start).__name__}.")
    settings = _settings(problem, check_solver(solver), options, time_limit, gap)
    outcome = attempt_as_written(problem, settings, route, start._restart if start else None)
    if (error := _failure(problem, outcome)) is not None:
        raise error
    status, notes = _verdict(problem, outcome)
    if status != "optimal":
        warn(notes[-1], SolverWarning)
    return Solution(
        objective=float(problem.value),
        status=status,
        gap=float(outcome.gap),
        route=outcome.route,
        solver=outcome.solver,
        violation=outcome.violation,
        seconds=time.monotonic() - began,
        notes=notes,
        _restart=outcome.restart,
    )


def _settings(
    problem: cp.Problem,
    solver: str,
    options: Mapping[str, Any] | None,
    time_limit: float | None,
    gap: float | None,
) -> Settings:
    options = dict(options or {})
    options |= options.pop("highs_options", {})  # as CVXPY takes them
    options.pop("warm_start", None)  # CVXPY's own; ``start`` does that here
    if options.get("solve_relaxation") and has_integers(problem):
        raise DataError("solve_relaxation gives fractions: to allow them, drop the integrality.")
    if solver == "HIGHS" and (path := options.pop("write_model_file", None)):
        export(problem, path)  # HiGHS itself sees only a few of the scenarios at a time
    time_limit = options.pop("time_limit", time_limit)
    if time_limit is None:
        time_limit = INTEGER_TIME_LIMIT if has_integers(problem) else float("inf")
    if not (isinstance(time_limit, int | float | np.number) and time_limit > 0):
        raise DataError(f"time_limit must be a positive number of seconds; got {time_limit!r}.")
    if gap is not None and not (isinstance(gap, Real) and 0 <= gap < 1):
        raise DataError(f"gap must be a share from 0 up to 1, such as 0.01 for 1%; got {gap!r}.")
    return Settings(solver, options, time.monotonic() + float(time_limit), gap)


def _verdict(problem: cp.Problem, outcome: Outcome) -> tuple[Verdict, tuple[str, ...]]:
    """The status, and the notes, of which the last explains any status but "optimal"."""
    if outcome.is_proved:
        return "optimal", outcome.notes
    if UNSCALED_DOUBT in outcome.notes:
        return "inaccurate", outcome.notes
    gap = f"{outcome.gap:.2g}" if outcome.gap < float("inf") else "unknown"
    if outcome.status == "stopped":
        note = f"Stopped by a limit: feasible, but not proved optimal (relative gap {gap})."
        return "feasible", (*outcome.notes, note)
    cause = " Very wide bounds can cause this." if has_integers(problem) else ""
    note = (
        f"{outcome.solver}'s tolerances were too loose for this problem: the gap is "
        f"{gap} and the worst violation {outcome.violation:.1g}.{cause}"
    )
    return "inaccurate", (*outcome.notes, note)


def _without_optimum(problem: cp.Problem, outcome: Outcome) -> tuple[str | None, CvarHedgeError]:
    """Solvers confuse "infeasible" with "unbounded", and on unscaled numbers may invent either."""
    whole = with_domain(problem)
    if outcome.is_surely_infeasible or is_infeasible(whole.constraints):
        is_own = whole is problem or is_infeasible(problem.constraints)
        return cp.INFEASIBLE, explain_infeasible(problem if is_own else whole)
    error = explain_unbounded(problem)
    if error is not None and not error.arbitrage and outcome.route == "direct":
        with suppress(SolverError):  # with no direction to show, it is only the solver's word
            error = None if attempt_as_written(problem, Settings()).is_proved else error
    if error is not None:
        return cp.UNBOUNDED, error
    advice = " The direct route does not rescale: try the default." * (outcome.route == "direct")
    return None, SolverError(
        f"{outcome.solver} wrongly found the problem {outcome.status}.{advice}"
    )


def _failure(problem: cp.Problem, outcome: Outcome) -> CvarHedgeError | None:
    """The error that the outcome calls for. The variables are then left without values."""
    error: CvarHedgeError
    if outcome.status in ("infeasible", "unbounded"):
        status, error = _without_optimum(shortened(problem), outcome)
    elif outcome.status == "stopped" and not outcome.violation <= ACCURATE:
        message = "reached its time or iteration limit before it found a feasible point."
        status, error = None, SolverError(f"{outcome.solver} {message}")
    elif not outcome.is_usable:
        message = f"gave an answer that breaks {outcome.violated} by {outcome.violation:.2g}."
        message += " Very wide bounds can cause this: narrow them." * has_integers(problem)
        status, error = None, SolverError(f"{outcome.solver} {message}")
    else:
        return None
    if status is None:
        for variable in problem.variables():
            variable.value = None
    else:
        mark_failed(problem, status)
    return error
