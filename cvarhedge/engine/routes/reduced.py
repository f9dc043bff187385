"""The reduced routes: a form is scaled and solved, and the answer put back and checked."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import cvxpy as cp
import numpy as np

from cvarhedge.engine.checking.feasibility import ACCURATE
from cvarhedge.engine.interior.relaxation import INTERIOR
from cvarhedge.engine.reading.canonical import Canonical
from cvarhedge.engine.reading.form import Answer, Form
from cvarhedge.engine.reading.scaling import Units, centred
from cvarhedge.engine.routes.calibration import Calibrated, calibrations
from cvarhedge.engine.routes.continuous import solve_continuous
from cvarhedge.engine.routes.direct import moved_from_highs
from cvarhedge.engine.routes.integer import for_continuous_steps, solve_integer
from cvarhedge.engine.routes.outcome import Outcome, checked
from cvarhedge.engine.routes.restart import Restart
from cvarhedge.engine.settings import Settings
from cvarhedge.engine.solution import Route, Taken
from cvarhedge.errors import DataError

_UNLIFTED = "its losses are not a constant matrix times a few affine terms"
_OWN_METHOD = "cvarhedge's interior-point method"


def reduced_outcomes(
    canonical: Canonical,
    settings: Settings,
    route: Route,
    restart: Restart | None,
    *,
    plainly: bool = False,
) -> Iterator[Outcome]:
    """Checked answers, each in other units than the last. ``plainly`` takes no short cuts."""
    form, origin = centred(canonical.form)
    is_integer = bool(len(form.integers))
    is_whole = bool(canonical.unlifted) and not form.tails
    is_dual = settings.solver == "HIGHS" and form.is_linear
    is_dual &= not (is_integer or is_whole or route == "primal")
    if route == "dual" and not is_dual:
        raise DataError("The dual route is for continuous linear problems on HiGHS.")
    notes = []
    if canonical.unlifted:
        notes += [f"{'Given to CVXPY whole' if is_whole else 'A CVaR term is whole'}: {_UNLIFTED}."]
    is_moved = settings.solver == "HIGHS" and not (form.is_linear or is_integer)
    taken: Taken = "dual" if is_dual else "direct" if is_whole else "primal"
    blank = Outcome("undecided", taken, settings.solver, notes=tuple(notes))
    near = restart.guess(canonical) if restart else None
    is_primal = plainly if is_moved else not is_dual

    def continuous(scaled: Form, units: Units) -> Answer:
        nonlocal near
        if is_integer:
            return solve_continuous(scaled, for_continuous_steps(settings))
        guess = None if near is None else (near - origin) / units.variables
        memory = restart.memory if restart and near is not None else None
        near = None  # a solve that has to be repeated owes nothing to the one before
        return solve_continuous(scaled, settings, primal=is_primal, guess=guess, memory=memory)

    def judged(found: Calibrated) -> Outcome:
        answer, certificate = found.answer, found.certificate
        outcome = replace(blank, status=answer.status)
        if is_moved:
            is_own = answer.memory == INTERIOR
            note = moved_from_highs(settings, _OWN_METHOD if is_own else "Clarabel")
            outcome = replace(
                outcome, solver=INTERIOR if is_own else "CLARABEL", notes=(*notes, note)
            )
        if answer.point is None or answer.status == "unbounded":
            return outcome
        point, problem = answer.point + origin, canonical.problem
        status = cp.OPTIMAL if answer.status == "optimal" else cp.USER_LIMIT
        with np.errstate(all="ignore"):
            problem.unpack(canonical.solution(status, point, answer.duals))
        outcome, value = checked(problem, outcome)
        if certificate is None:
            gap = max(value - answer.bound, 0.0) / abs(value) if value else np.inf
        else:
            gap = certificate.gap(value, strictly=not is_integer or settings.stated_gap is None)
        return replace(
            outcome,
            gap=gap,
            allowed_gap=ACCURATE + (settings.allowed_at(value) if is_integer else 0.0),
            restart=Restart.after(restart, canonical, point, answer.memory),
            weights=certificate.weights if certificate else (),
        )

    tries = calibrations(form, continuous)
    if is_integer:
        tries = _searches(form, tries, settings, canonical)
    yield from map(judged, tries)


def _searches(
    form: Form, tries: Iterator[Calibrated], settings: Settings, canonical: Canonical
) -> Iterator[Calibrated]:
    """A search takes long, so it is made only from a continuous optimum that has been proved."""
    doubtful = None
    for found in tries:
        if found.answer.status != "optimal":
            yield replace(found, answer=replace(found.answer, point=None))
        elif found.gap <= ACCURATE:
            searched = solve_integer(form, found, settings, canonical.hint)
            yield searched
            if searched.answer.status == "infeasible":
                yield searched  # the continuous optimum has confirmed the units
            return
        elif doubtful is None or found.gap < doubtful.gap:
            doubtful = found
    if doubtful is not None:
        yield solve_integer(form, doubtful, settings, canonical.hint)
