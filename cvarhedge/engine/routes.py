"""One attempt at a problem, by reduction or by giving it to CVXPY whole."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvarhedge.engine.canonical import Canonical, IrreducibleError
from cvarhedge.engine.checking import ACCURATE, worst_violation
from cvarhedge.engine.continuous import solve_continuous
from cvarhedge.engine.integer import solve_integer
from cvarhedge.engine.primal import run_cvxpy
from cvarhedge.engine.restart import Restart
from cvarhedge.engine.scaling import scale
from cvarhedge.engine.settings import Settings
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, SolverError

_TO_CLARABEL = "Solved by Clarabel, as HiGHS is used for linear and integer problems only."
_TINY_OBJECTIVE = 1e-4  # in natural units; below this a relative gap would measure rounding


@dataclass(frozen=True)
class Outcome:
    """Where there is a point, the problem's variables hold it and ``violation`` is finite."""

    status: str
    route: Any
    solver: str
    gap: float = np.inf
    violation: float = np.inf
    violated: str = ""
    notes: tuple[str, ...] = ()
    restart: Restart | None = None


def attempt(
    problem: cp.Problem, settings: Settings, route: Route = "auto", restart: Restart | None = None
) -> Outcome:
    """Solve and check, leaving it to the caller to explain a failure."""
    if route == "direct":
        return _direct(problem, settings)
    try:
        outcome = _reduced(problem, settings, route, restart)
        if outcome.status != "optimal" or outcome.violation <= ACCURATE or outcome.route != "dual":
            return outcome
        raise SolverError(f"its answer broke {outcome.violated}")
    except IrreducibleError as error:
        reason = str(error)
    except SolverError as error:
        if route != "auto" or settings.solver != "HIGHS" or problem.is_mixed_integer():
            raise
        reason = f"the reduction failed ({error})"
    outcome = _direct(problem, settings)
    return replace(outcome, notes=(f"Given to CVXPY whole: {reason}.", *outcome.notes))


def _reduced(
    problem: cp.Problem, settings: Settings, route: Route, restart: Restart | None
) -> Outcome:
    if restart and restart.canonical and restart.canonical.problem is problem:
        canonical = restart.canonical
        canonical.refresh()
    else:
        canonical = Canonical(problem)
    unlifted = "its losses are not a constant matrix times a few affine terms"
    if canonical.unlifted and not canonical.form.tails:
        raise IrreducibleError(unlifted)
    notes = [f"A CVaR term was not reduced: {unlifted}."] if canonical.unlifted else []
    form, units = scale(canonical.form)
    solver, is_integer = settings.solver, bool(len(form.integers))
    is_dual = solver == "HIGHS" and form.is_linear and not is_integer and route != "primal"
    if route == "dual" and not is_dual:
        raise DataError("The dual route is for continuous linear problems on HiGHS.")
    if is_integer:
        answer = solve_integer(form, settings, canonical.hint)
    else:
        if solver == "HIGHS" and not form.is_linear:
            solver, notes = "CLARABEL", [*notes, _TO_CLARABEL]
        guess, memory = None, None
        if restart and (near := restart.guess(canonical)) is not None:
            guess, memory = near / units.variables, restart.memory
        answer = solve_continuous(form, settings, primal=not is_dual, guess=guess, memory=memory)

    outcome = Outcome(answer.status, "dual" if is_dual else "primal", solver, notes=tuple(notes))
    if answer.point is None or answer.status == "unbounded":
        return outcome
    point = answer.point * units.variables
    duals = None if answer.duals is None else answer.duals * units.objective / units.rows
    status = cp.OPTIMAL if answer.status == "optimal" else cp.USER_LIMIT
    problem.unpack(canonical.solution(status, point, duals))
    value = (
        (-1 if isinstance(problem.objective, cp.Maximize) else 1) * problem.value / units.objective
    )
    gap = max(value - answer.bound, 0.0) / max(abs(value), _TINY_OBJECTIVE)
    violation, violated = worst_violation(problem)
    restart = Restart.after(restart, canonical, point, answer.memory)
    return replace(outcome, gap=gap, violation=violation, violated=violated, restart=restart)


def _direct(problem: cp.Problem, settings: Settings) -> Outcome:
    notes: tuple[str, ...] = ()
    if settings.solver == "HIGHS" and not problem.is_lp() and not problem.is_mixed_integer():
        settings, notes = settings.on("CLARABEL"), (_TO_CLARABEL,)
    for variable in problem.variables():
        variable.value = None  # CVXPY's sum_largest trips over old values when k is fractional
    outcome = Outcome(run_cvxpy(problem, settings), "direct", settings.solver, notes=notes)
    if outcome.status in ("infeasible", "unbounded"):
        return outcome
    violation, violated = worst_violation(problem)
    stated = getattr(getattr(problem.solver_stats, "extra_stats", None), "mip_gap", np.inf)
    gap = stated if problem.is_mixed_integer() and np.isfinite(stated) else None
    if gap is None:
        gap = 0.0 if outcome.status == "optimal" else np.inf
    return replace(outcome, gap=gap, violation=violation, violated=violated)
