"""The direct route: the whole problem through CVXPY, in the user's units, and then checked."""

from __future__ import annotations

from dataclasses import replace

import cvxpy as cp
import numpy as np

from cvarhedge.engine.backends.calling import Call, integer_doubt, run_cvxpy
from cvarhedge.engine.checking.certificate import certify
from cvarhedge.engine.checking.feasibility import ACCURATE, objective_sway
from cvarhedge.engine.reading.lifting import as_tail
from cvarhedge.engine.reading.trees import Node, has_integers, nodes, roots_of
from cvarhedge.engine.reduction.primal import solve_through_cvxpy
from cvarhedge.engine.routes.outcome import Outcome, checked
from cvarhedge.engine.settings import Settings

UNSCALED_DOUBT = (
    "The direct route does not rescale, and losses of this size can defeat a solver's tolerances: "
    "the gap is unknown."
)
_SAFE_UNSCALED = 1e-4, 1e7
_ROUNDING = 1e-12
_LARGEST_VARIABLE = 1e6
_SEARCH_DIGITS = 1e-9  # no search tells apart objectives that are closer than this share
_CANCELLING = 100.0  # how much smaller than its terms the objective's sway may be by chance


def solve_directly(problem: cp.Problem, settings: Settings) -> Outcome:
    notes: tuple[str, ...] = ()
    if settings.solver == "HIGHS" and not problem.is_lp() and not has_integers(problem):
        settings, notes = settings.on("CLARABEL"), (moved_from_highs(settings, "Clarabel"),)
    for variable in problem.variables():
        variable.value = None  # CVXPY's sum_largest trips over old values when k is fractional
    call = run_cvxpy(problem, settings)
    outcome = Outcome(call.status, "direct", settings.solver, notes=notes)
    if outcome.status in ("infeasible", "unbounded"):
        return outcome
    outcome, value = checked(problem, outcome)
    if outcome.values is None or (outcome.status == "stopped" and not has_integers(problem)):
        return outcome
    gap, is_certified = _gap(problem, call, settings, value)
    allowed = ACCURATE + (settings.allowed_at(value) if has_integers(problem) else 0.0)
    outcome = replace(outcome, gap=gap, allowed_gap=allowed)
    if is_certified and outcome.is_proved:
        return outcome
    if outcome.status == "optimal" and any(map(_has_extreme_losses, nodes(*roots_of(problem)))):
        return replace(outcome, gap=np.nan, notes=(*notes, UNSCALED_DOUBT))
    return outcome


def _gap(problem: cp.Problem, call: Call, settings: Settings, value: float) -> tuple[float, bool]:
    """The gap, and whether it rests on more than the solver's word."""
    doubt = integer_doubt(problem, settings) if has_integers(problem) else 0.0
    if (matrices := call.as_matrices()) is None:
        return doubt / (abs(value) or 1.0), False
    form, answer = matrices
    if answer.duals is None:
        answer = solve_through_cvxpy(form, Settings("HIGHS" if form.is_linear else "CLARABEL"))
    if answer.status != "optimal" or answer.point is None:
        return np.inf, True
    proof = certify(form, answer)
    # A search is believed only in units that let its continuous optimum be proved, and that keep
    # the variables and the objective clear of its absolute tolerances.
    is_clear = np.abs(answer.point).max() <= _LARGEST_VARIABLE
    is_clear &= not 0 < abs(value - form.constant) < _SAFE_UNSCALED[0]
    if has_integers(problem) and is_clear and proof.gap(form.objective(answer.point)) <= ACCURATE:
        terms = max(proof.terms, abs(value - form.constant))
        doubt = max(doubt, _SEARCH_DIGITS * abs(value - form.constant))
        proof = replace(proof, bound=max(value - doubt, proof.bound), terms=terms)
    # Here a constant in the losses is hidden in variables, so it is told apart by moving them.
    if (sway := _CANCELLING * objective_sway(problem)) > 0:
        proof = replace(proof, terms=min(proof.terms, sway))
    return proof.gap(value, strictly=settings.stated_gap is None), True


def moved_from_highs(settings: Settings, to: str) -> str:
    unused = " The options for HiGHS were not used." if settings.options else ""
    return f"Solved by {to}, as HiGHS is used for linear and integer problems only.{unused}"


def _has_extreme_losses(node: Node) -> bool:
    values = node.args[0].value if as_tail(node) else None
    size, (low, high) = 1.0 if values is None else np.abs(values).max(), _SAFE_UNSCALED
    return size > high or _ROUNDING < size < low
