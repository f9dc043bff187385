"""Integer problems: branch and bound on relaxations, with every candidate checked."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from cvarhedge.blas import one_thread
from cvarhedge.engine.backends.highs import STOPPED, Status, load_form, new_highs
from cvarhedge.engine.checking.feasibility import ACCURATE
from cvarhedge.engine.lots.walk import walk
from cvarhedge.engine.reading.form import Answer, Form
from cvarhedge.engine.reading.scaling import scale
from cvarhedge.engine.reduction.primal import PrimalRelaxation, solve_through_cvxpy
from cvarhedge.engine.reduction.repair import are_same, corrected, first_splits
from cvarhedge.engine.reduction.split import Split, spelt_out
from cvarhedge.engine.routes.calibration import Calibrated, breaks_far_rows, without_far_rows
from cvarhedge.engine.routes.continuous import solve_continuous
from cvarhedge.engine.routes.tangents import Tangents
from cvarhedge.engine.settings import LEAST_GAP, Settings
from cvarhedge.errors import SolverError
from cvarhedge.risk import Array

_SEARCH_SHARE = 0.7  # of the time left, so that a later search can use better tangents
_GRACE_SECONDS = 5.0
_SPREAD = 3.0
_ROUNDING = 1e-13
_SLIGHT = 1e-4
_WALK_SHARE = 0.8  # of the time left, at most
_MOST_LOTS = 1e4
_MOST_ZOOM = 1e5
_ROUNDED_AWAY = (
    "The solver's answer is infeasible once its integers are rounded. Very wide bounds on "
    "positions that an integer switches on can cause this: narrow them."
)
_OUR_STOPS = (Status.kTimeLimit, Status.kInterrupt)


def solve_integer(form: Form, relaxed: Calibrated, settings: Settings, hint: Array) -> Calibrated:
    """``relaxed`` is the continuous optimum; ``hint`` may hold values of the integers to try."""
    proof, near = relaxed.certificate, relaxed.answer.point
    assert proof is not None
    assert near is not None
    # Integers keep their unit, so the others' must be small enough for one lot to count.
    zoom = np.clip(relaxed.units.variables[form.integers].max() / _MOST_LOTS, 1.0, _MOST_ZOOM)
    variables = relaxed.units.variables
    if 0 < (size := np.median(np.abs(near / variables)[near != 0]) if near.any() else 0) < _SLIGHT:
        variables = np.maximum(variables * size, np.abs(near))
    variables = variables / zoom
    variables[form.integers] = 1.0
    value = form.objective(near)
    largest = scale(form, variables)[1].objective
    objective = min(relaxed.units.objective / zoom, largest, max(proof.size(value), largest / 1e6))
    # A constant would loosen a relative gap, unless the user has stated one with it in mind.
    aside = form.constant if settings.stated_gap is None and abs(value) > proof.terms else 0.0
    scaled, units = scale(
        replace(form, constant=form.constant - aside), variables, objective, whole=True
    )
    if absolute := settings.options.get("mip_abs_gap"):
        in_units = {**settings.options, "mip_abs_gap": absolute / units.objective}
        settings = replace(settings, options=in_units)
    floor = (proof.bound - aside) / units.objective
    found = _search(scaled, settings, Answer("optimal", near / variables, bound=floor), hint)
    found = units.of(found, form)
    if found.point is None:
        return Calibrated(units, found)
    value = form.objective(found.point)
    terms = max(proof.terms, abs(value - form.constant))
    noise = proof.noise + LEAST_GAP * units.objective
    bound = found.bound + aside if relaxed.gap <= ACCURATE else proof.bound
    proof = replace(proof, bound=bound, terms=terms, noise=noise, weights=())
    return Calibrated(units, found, proof, proof.gap(value))


def _search(form: Form, settings: Settings, relaxed: Answer, hint: Array) -> Answer:
    on_highs = settings.solver == "HIGHS"
    if on_highs and form.exponential:
        raise SolverError("Integer problems with exponential cones need a solver such as MOSEK.")
    assert relaxed.point is not None
    guesses = [z for z in (hint, relaxed.point) if np.isfinite(z[form.integers]).all()]
    best = _best(form, *(_completed(form, z, settings) for z in guesses))
    if not _is_closed(form, best, relaxed.bound, settings):
        gap, deadline = settings.allowed_gap, time.monotonic() + _WALK_SHARE * settings.seconds_left
        enough = relaxed.bound + abs(relaxed.bound) * gap / (1 + gap)
        with one_thread():
            walked = walk(form, relaxed.point, enough, deadline)
        if walked is not None:
            best = _best(form, best, _completed(form, walked, settings))
    splits = first_splits(form, PrimalRelaxation(form, settings), relaxed.point, _SPREAD)
    tangents, bound, was_refuted = Tangents(form), relaxed.bound, False
    tangents.touch(relaxed.point)
    if best is not None:
        tangents.touch(best)
        splits = _mended(form, splits, best)

    while not _is_closed(form, best, bound, settings):
        if on_highs:
            found = _branch(form, splits, tangents, best, settings)
        else:
            found = form.own_part(solve_through_cvxpy(spelt_out(form, splits), settings))
        if found.status == "infeasible":
            if was_refuted or not on_highs:
                break
            # On large integers presolve can round a feasible problem away, so ask again without.
            settings = replace(settings, options={**settings.options, "presolve": "off"})
            was_refuted = True
            continue
        bound, learnt = max(bound, found.bound), found.status == "unbounded"
        if learnt:
            if all(split.is_whole for split in splits):
                raise SolverError(
                    "The search found the problem unbounded, but its relaxation is not."
                )
            splits = [Split.whole(tail) for tail in form.tails]
        if found.point is not None:
            mended = _mended(form, splits, found.point)
            learnt = (not are_same(mended, splits)) | (on_highs and tangents.touch(found.point))
            splits = mended
            if (candidate := _completed(form, found.point, settings)) is not None:
                learnt |= on_highs and tangents.touch(candidate)
                best = _best(form, best, candidate)
        if found.status == "optimal" and not learnt:
            if best is None and not was_refuted:
                raise SolverError(_ROUNDED_AWAY)
            break
        # A limit of the user's own, on nodes for one, would stop the next search in the same place.
        stuck = found.status == "stopped" and not learnt and found.memory not in _OUR_STOPS
        if (stuck or not settings.seconds_left) and not _is_closed(form, best, bound, settings):
            return Answer("stopped", best, bound=bound)
    return Answer("infeasible") if best is None else Answer("optimal", best, bound=bound)


def _branch(
    form: Form, splits: list[Split], tangents: Tangents, best: Array | None, settings: Settings
) -> Answer:
    seconds = settings.seconds_left
    seconds *= 1.0 if form.is_linear or seconds < 1 else _SEARCH_SHARE
    highs = new_highs(
        {
            "mip_feasibility_tolerance": 1e-8,
            **settings.solver_options(integer=True),
            "time_limit": seconds,
        }
    )
    load_form(highs, spelt_out(tangents.linear_form(), splits))
    if best is not None:
        start = highspy.HighsSolution()
        start.col_value = np.concatenate(
            [tangents.lifted(best), *(s.excesses(best) for s in splits)]
        )
        highs.setSolution(start)
    _stop_when_misled(highs, form, splits)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == Status.kInfeasible:
        return Answer("infeasible")
    if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
        return Answer("unbounded")
    if status != Status.kOptimal and status not in STOPPED:
        raise SolverError(f"HiGHS ended with the status {highs.modelStatusToString(status)!r}.")
    # At a limit HiGHS hands back a vector even when it has found nothing feasible.
    has_point = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    point = np.array(highs.getSolution().col_value[: len(form.cost)]) if has_point else None
    done = status == Status.kOptimal
    return Answer("optimal" if done else "stopped", point, bound=info.mip_dual_bound, memory=status)


def _stop_when_misled(highs: highspy.Highs, form: Form, splits: list[Split]) -> None:
    """Once its best point needs scenarios that it lacks, a search would only waste the time."""
    misled = False

    def judge(event: Any) -> None:
        nonlocal misled
        z = np.array(event.data_out.mip_solution[: len(form.cost)])
        misled = not are_same(corrected(form, splits, z)[0], splits)

    highs.cbMipImprovingSolution.subscribe(judge)
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(misled))


def _mended(form: Form, splits: list[Split], z: Array) -> list[Split]:
    """Each search starts from scratch, so give it more than the least that it needs."""
    pairs = zip(corrected(form, splits, z)[0], splits, strict=True)
    return [old if new is old else new.covering(new.tail.losses(z)) for new, old in pairs]


def _best(form: Form, *points: Array | None) -> Array | None:
    return min((z for z in points if z is not None), key=form.objective, default=None)


def _completed(form: Form, z: Array, settings: Settings) -> Array | None:
    """The exact optimum with the integers held at those of ``z``, if there is one."""
    whole, held = np.round(z[form.integers]), np.zeros(len(form.cost))
    held[form.integers] = whole
    # They leave the rows, which are then rescaled: x <= 1e9 * b must give exactly zero at b = 0.
    rest = sparse.csr_array(form.matrix * ~np.isin(np.arange(len(held)), form.integers))
    rest.eliminate_zeros()
    sizes = np.sqrt(rest.power(2).sum(axis=1))
    sizes[(sizes == 0) | (np.arange(len(sizes)) >= form.linear_rows)] = 1.0
    rhs = form.rhs - form.matrix @ held
    rhs[np.abs(rhs) <= _ROUNDING * (abs(form.matrix) @ np.abs(held))] = 0.0
    matrix, rhs = sparse.csr_array(rest / sizes[:, None]), rhs / sizes
    fixed = replace(form, matrix=matrix, rhs=rhs).bounded(form.integers, whole, whole)
    units = np.maximum(np.abs(z), 1.0)
    if is_large := units.max() > _MOST_LOTS:
        fixed = scale(fixed, units, max(abs(form.objective(z) - form.constant), 1.0))[0]
    try:
        answer = solve_continuous(without_far_rows(fixed), for_continuous_steps(settings))
        is_astray = answer.point is not None and breaks_far_rows(fixed, answer.point).any()
        if is_astray or answer.status == "unbounded":
            answer = solve_continuous(fixed, for_continuous_steps(settings))
    except SolverError:
        return None
    if answer.status != "optimal" or answer.point is None:
        return None
    point = answer.point * units if is_large else answer.point
    point[form.integers] = whole
    return point


def for_continuous_steps(settings: Settings) -> Settings:
    """Continuous steps may overrun a little: they are short, and turn a search into an answer."""
    return Settings(deadline=max(settings.deadline, time.monotonic() + _GRACE_SECONDS))


def _is_closed(form: Form, best: Array | None, bound: float, settings: Settings) -> bool:
    if best is None:
        return False
    value, absolute = form.objective(best), settings.options.get("mip_abs_gap", LEAST_GAP)
    return bool(value - bound <= max(settings.allowed_gap * abs(value), absolute))
