"""An attempt at a problem: one way after another, until an answer passes the check."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import cvxpy as cp
import numpy as np

from cvarhedge.engine.backends.highs import allow_threads
from cvarhedge.engine.checking.feasibility import ACCURATE
from cvarhedge.engine.reading.canonical import Canonical
from cvarhedge.engine.reading.trees import IrreducibleError
from cvarhedge.engine.routes.direct import solve_directly
from cvarhedge.engine.routes.outcome import Outcome
from cvarhedge.engine.routes.reduced import reduced_outcomes
from cvarhedge.engine.routes.restart import Restart
from cvarhedge.engine.settings import Settings
from cvarhedge.engine.solution import Route
from cvarhedge.errors import CvarHedgeError, SolverError

_MOST_DIRECT_CELLS = 5_000_000  # a larger scenario matrix takes CVXPY minutes and gigabytes
_DIRECT_SECONDS = 60.0  # unscaled, the simplex method can cycle for good


def attempt(
    problem: cp.Problem, settings: Settings, route: Route = "auto", restart: Restart | None = None
) -> Outcome:
    """Solve and check, leaving it to the caller to explain a failure."""
    allow_threads(settings.options)
    if route == "direct":
        return solve_directly(problem, settings)
    try:
        canonical = _read(problem, restart)
    except IrreducibleError as error:
        return solve_directly(problem, settings).noting(f"Given to CVXPY whole: {error}.")

    tried: list[Outcome] = []
    failures: list[SolverError] = []
    cause = ""
    for outcome in _outcomes(canonical, settings, route, restart, failures):
        if failures and not tried:
            cause = str(failures[0]).rstrip(".")
        tried.append(outcome)
        if outcome.is_proved or outcome.status == "stopped" or _is_settled(tried):
            break
    if not tried:
        raise failures[0]
    best = min(tried, key=_rank)
    if best.values is not None and (best is not tried[-1] or failures):
        problem.unpack(best.values)
    if not cause and (best.route, best.solver) == (tried[0].route, tried[0].solver):
        return best
    return best.noting(
        f"Taken by the {best.route} route, as the first failed ({cause or tried[0].fault})."
    )


def _read(problem: cp.Problem, restart: Restart | None) -> Canonical:
    """A problem with parameters keeps what was compiled for it, where CVXPY keeps its solvers'."""
    try:
        for last in (restart, problem._solver_cache.get(__name__)):
            if last and last.canonical and last.canonical.problem is problem:
                last.canonical.refresh()
                return last.canonical
        canonical = Canonical(problem)
    except (CvarHedgeError, IrreducibleError, MemoryError):
        raise
    except Exception as error:  # CVXPY has more forms than can be foreseen, and solves them itself
        raise IrreducibleError("it has a form that the engine cannot read") from error
    if not all(len(tail.columns) for tail in canonical.form.tails):
        raise IrreducibleError("the variables cancel in its losses")
    if canonical.is_reusable:
        problem._solver_cache[__name__] = Restart(np.zeros(0), None, canonical)
    return canonical


def _outcomes(
    canonical: Canonical,
    settings: Settings,
    route: Route,
    restart: Restart | None,
    failures: list[SolverError],
) -> Iterator[Outcome]:
    """The quickest way first. One that fails outright is noted in ``failures``."""
    form = canonical.form
    routes = [route]
    if route == "auto" and settings.solver == "HIGHS" and not len(form.integers):
        routes.append("primal")
    for each in routes:
        try:
            yield from reduced_outcomes(canonical, settings, each, restart, plainly=each != route)
        except SolverError as error:
            failures.append(error)
        restart = None
    if route == "auto" and form.cells <= _MOST_DIRECT_CELLS and settings.seconds_left:
        deadline = min(settings.deadline, time.monotonic() + _DIRECT_SECONDS)
        try:
            yield solve_directly(canonical.problem, replace(settings, deadline=deadline))
        except SolverError as error:
            failures.append(error)


def _is_settled(tried: list[Outcome]) -> bool:
    """That there is no optimum is believed once two solves, in different units, have said so."""
    statuses = [outcome.status for outcome in tried]
    return statuses[-1] in ("infeasible", "unbounded") and statuses.count(statuses[-1]) > 1


def _rank(outcome: Outcome) -> tuple[int, float]:
    """The least is the best. A feasible point refutes "infeasible"; a bound, "unbounded"."""
    gap = np.inf if np.isnan(outcome.gap) else outcome.gap
    is_feasible = outcome.violation <= ACCURATE
    order = [
        outcome.is_proved,
        is_feasible and gap < np.inf,
        outcome.status == "unbounded" and outcome.route != "direct",
        is_feasible,
        outcome.is_surely_infeasible,
        outcome.is_usable,
        outcome.status in ("infeasible", "unbounded"),
        True,
    ]
    return order.index(True), gap
