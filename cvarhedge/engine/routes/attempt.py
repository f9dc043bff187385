"""One attempt at a problem, by reduction or by giving it to CVXPY whole."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvarhedge.engine.diagnosis.checking import ACCURATE, worst_violation
from cvarhedge.engine.reading.canonical import Canonical, IrreducibleError
from cvarhedge.engine.reading.form import Answer, Form
from cvarhedge.engine.reading.lifting import as_tail
from cvarhedge.engine.reading.scaling import Units
from cvarhedge.engine.routes.calibration import calibrate
from cvarhedge.engine.routes.continuous import solve_continuous
from cvarhedge.engine.routes.integer import for_continuous_steps, solve_integer
from cvarhedge.engine.routes.primal import run_cvxpy
from cvarhedge.engine.routes.restart import Restart
from cvarhedge.engine.settings import Settings
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, SolverError

_UNLIFTED = "its losses are not a constant matrix times a few affine terms"
UNSCALED_DOUBT = (
    "The direct route does not rescale, and losses of this size can defeat a solver's tolerances: "
    "the gap is unknown."
)
_SAFE_UNSCALED = 1e-4, 1e7
_ROUNDING = 1e-12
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
        outcome, note = _direct(problem, settings), f"Given to CVXPY whole: {error}."
    except SolverError as error:
        if route != "auto" or settings.solver != "HIGHS" or problem.is_mixed_integer():
            raise
        # On the direct route, which is unscaled, the simplex method can cycle for good.
        outcome = attempt(problem, settings, "primal" if problem.is_lp() else "direct")
        note = f"Taken by the {outcome.route} route, as the first failed ({error})."
    return replace(outcome, notes=(note, *outcome.notes))


def _reduced(
    problem: cp.Problem, settings: Settings, route: Route, restart: Restart | None
) -> Outcome:
    if restart and restart.canonical and restart.canonical.problem is problem:
        canonical = restart.canonical
        canonical.refresh()
    else:
        canonical = Canonical(problem)
    is_linear, is_integer = canonical.form.is_linear, bool(len(canonical.form.integers))
    is_whole = canonical.unlifted and not canonical.form.tails
    is_dual = (
        settings.solver == "HIGHS"
        and is_linear
        and not (is_integer or is_whole or route == "primal")
    )
    if route == "dual" and not is_dual:
        raise DataError("The dual route is for continuous linear problems on HiGHS.")
    notes = []
    if canonical.unlifted:
        notes += [f"{'Given to CVXPY whole' if is_whole else 'A CVaR term is whole'}: {_UNLIFTED}."]
    if settings.solver == "HIGHS" and not (is_linear or is_integer):
        settings, notes = settings.on("CLARABEL"), [*notes, _to_clarabel(settings)]

    def continuous(form: Form, units: Units) -> Answer:
        if is_integer:
            return solve_continuous(form, for_continuous_steps(settings))
        near = restart.guess(canonical) if restart else None
        guess, memory = (
            (None, None)
            if restart is None or near is None
            else (near / units.variables, restart.memory)
        )
        return solve_continuous(form, settings, primal=not is_dual, guess=guess, memory=memory)

    found = calibrate(canonical.form, continuous)
    units, answer = found.units, found.answer
    if is_integer:
        answer = solve_integer(found.form, settings, answer, canonical.hint)
    taken = "dual" if is_dual else "direct" if is_whole else "primal"
    outcome = Outcome(answer.status, taken, settings.solver, notes=tuple(notes))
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
        settings, notes = settings.on("CLARABEL"), (_to_clarabel(settings),)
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
    if outcome.status == "optimal" and any(
        map(_has_extreme_losses, [problem.objective, *problem.constraints])
    ):
        gap, doubt = np.nan, (UNSCALED_DOUBT,)
        outcome = replace(outcome, notes=notes + doubt)
    return replace(outcome, gap=gap, violation=violation, violated=violated)


def _has_extreme_losses(node: Any) -> bool:
    size = np.abs(node.args[0].value).max() if as_tail(node) else 1.0
    low, high = _SAFE_UNSCALED
    return size > high or _ROUNDING < size < low or any(map(_has_extreme_losses, node.args))


def _to_clarabel(settings: Settings) -> str:
    unused = " The options for HiGHS were not used." if settings.options else ""
    return f"Solved by Clarabel, as HiGHS is used for linear and integer problems only.{unused}"
