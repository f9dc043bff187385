"""``solve``: the engine's front door."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from typing import Any, get_args

import cvxpy as cp
from cvxpy.reductions.solution import failure_solution

from cvarhedge.engine.arbitrage import explain_unbounded
from cvarhedge.engine.checking import ACCEPTABLE, ACCURATE
from cvarhedge.engine.conflicts import explain_infeasible, is_infeasible
from cvarhedge.engine.routes import Outcome, attempt
from cvarhedge.engine.settings import Settings, check_solver
from cvarhedge.engine.solution import Route, Solution
from cvarhedge.errors import CvarHedgeError, DataError, SolverError, SolverWarning, suggest

INTEGER_TIME_LIMIT = 40.0


def solve(
    problem: cp.Problem,
    solver: str = "HIGHS",
    *,
    route: Route = "auto",
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    start: Solution | None = None,
) -> Solution:
    """Solve a CVXPY problem exactly, setting its variables' values and its duals.

    Terms made by ``cvar``, ``cvxpy.cvar`` or ``cvxpy.sum_largest`` are solved by scenario
    reduction; ``route="direct"`` gives the problem to CVXPY whole instead. ``solver`` is any
    installed CVXPY solver, and ``options`` are its own. ``time_limit`` is in seconds: by default
    none, or 40 for an integer problem. ``start``, the solution of a problem that differs only in
    its numbers, makes this solve quicker.

    Raises ``InfeasibleError`` or ``UnboundedError`` with the cause, or ``SolverError``.
    """
    began = time.monotonic()
    check_problem(problem)
    if route not in get_args(Route):
        raise DataError(f"There is no route {route!r}.{suggest(route, get_args(Route))}")
    options = dict(options or {})
    time_limit = options.pop("time_limit", time_limit)
    if time_limit is None:
        time_limit = INTEGER_TIME_LIMIT if problem.is_mixed_integer() else float("inf")
    if not time_limit > 0:
        raise DataError(f"time_limit must be a positive number of seconds; got {time_limit}.")

    settings = Settings(check_solver(solver), options, began + time_limit)
    outcome = attempt(problem, settings, route, start._restart if start else None)
    if (error := _failure(problem, outcome)) is not None:
        raise error
    status: Any = "optimal"
    notes = outcome.notes
    if outcome.status == "stopped":
        status = "feasible"
        gap = f"{outcome.gap:.2g}" if outcome.gap < float("inf") else "unknown"
        notes += (f"Stopped by a limit: feasible, but not proved optimal (relative gap {gap}).",)
    elif outcome.violation > ACCURATE or (
        outcome.gap > ACCURATE and not problem.is_mixed_integer()
    ):
        status = "inaccurate"
        notes += (
            f"{outcome.solver} stopped at loose tolerances: the gap is {outcome.gap:.1g} and the "
            f"worst violation {outcome.violation:.1g}.",
        )
    if status != "optimal":
        warnings.warn(notes[-1], SolverWarning, stacklevel=2)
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


def check_problem(problem: cp.Problem) -> None:
    """Refuse what is not a convex problem with all its numbers in place."""
    if not isinstance(problem, cp.Problem):
        raise DataError(f"Expected a cvxpy.Problem; got {type(problem).__name__}.")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise DataError(f"The parameter {parameter.name()} has no value.")
    if not problem.is_dcp():
        raise DataError(
            "The problem is not convex by CVXPY's rules: a CVaR can be minimised or limited from "
            "above, but not maximised or limited from below."
        )


def _failure(problem: cp.Problem, outcome: Outcome) -> CvarHedgeError | None:
    """The error that the outcome calls for. The variables are then left without values."""
    error: CvarHedgeError
    # A solver that reports "unbounded" often has not looked for a feasible point.
    if outcome.status == "unbounded" and not is_infeasible(problem.constraints):
        status, error = cp.UNBOUNDED, explain_unbounded(problem)
    elif outcome.status in ("infeasible", "unbounded"):
        status, error = cp.INFEASIBLE, explain_infeasible(problem)
    elif outcome.status == "stopped" and not outcome.violation <= ACCURATE:
        message = "reached its time or iteration limit before it found a feasible point."
        status, error = None, SolverError(f"{outcome.solver} {message}")
    elif not outcome.violation <= ACCEPTABLE:
        message = f"gave an answer that breaks {outcome.violated} by {outcome.violation:.2g}."
        status, error = None, SolverError(f"{outcome.solver} {message}")
    else:
        return None
    if status is None:
        for variable in problem.variables():
            variable.value = None
    else:
        problem.unpack(failure_solution(status))
    return error
