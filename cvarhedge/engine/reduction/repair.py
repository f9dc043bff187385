"""Scenario reduction: guess, keep a band around the VaR, solve, and repair until exact."""

from __future__ import annotations

from dataclasses import replace
from typing import Protocol

import numpy as np

from cvarhedge.engine.reading.form import Answer, Form, row_of_entries
from cvarhedge.engine.reading.tail import Indices, Tail
from cvarhedge.engine.reduction.split import Split
from cvarhedge.errors import DataError, SolverError
from cvarhedge.risk import Array

EXACT = 1e-11
"""The CVaR error, in scaled units, below which a relaxation is taken as the problem itself."""
SMALL_SET = 600
"""Up to this many scenarios, a tail is solved as quickly whole as from a guess."""
SAMPLE_SHARE = 1 / 4

_FEASIBLE = 1e-8
_SAMPLE_CELLS = 16_000_000
_SPREAD = 2.0


class Relaxation(Protocol):
    """A solver of one form's relaxations, which may carry what it learns from call to call."""

    def solve(self, splits: list[Split]) -> Answer: ...

    def freedom(self, tail: Tail, z: Array) -> int:
        """How many of the tail's variables are free to move at ``z``."""

    def narrow(self) -> None:
        """Forget what the last answer did not use; the scenarios are about to change."""


def reduce(
    form: Form, relaxation: Relaxation, guess: Array | None, splits: list[Split] | None
) -> Answer:
    """Solve ``form`` exactly, through relaxations of it that start from ``splits`` or a guess."""
    if splits is None:
        guess = _guess(form, relaxation) if guess is None else guess
        splits = first_splits(form, relaxation, guess)
    answer = _repair(form, relaxation, splits, exactly=True)
    if answer.status == "undecided":
        raise SolverError("The solver found neither an optimum nor a proof that there is none.")
    return answer


def first_splits(
    form: Form, relaxation: Relaxation, guess: Array | None, spread: float = _SPREAD
) -> list[Split]:
    """Bands wide enough for the scenarios that are likely to change sides."""
    splits = []
    for tail in form.tails:
        if guess is None:
            splits.append(Split.whole(tail) if form.cost[tail.epigraph] else Split.absent(tail))
            continue
        # A guess from a sample is off by about sqrt(freedom / depth) of the tail.
        freedom = relaxation.freedom(tail, guess) + 1
        width = max(spread * np.sqrt(freedom * tail.depth), min(spread * freedom, 4 * tail.depth))
        splits.append(Split.around(tail, _losses(tail, guess), int(width) + 5))
    return splits


def corrected(form: Form, splits: list[Split], z: Array) -> tuple[list[Split], Array]:
    """Splits that mend what is wrong at ``z``, and ``z`` with a CVaR that is not understated.

    A split that needs no mending is returned as it is.
    """
    mended, honest = [], z.copy()
    for split in splits:
        tail = split.tail
        losses = _losses(tail, z)
        if split.is_absent:
            honest[tail.epigraph] = value = tail.cvar(losses)
            harmless = _is_free_to_rise(form, tail, z, value)
            mended.append(split if harmless else Split.around(tail, losses, int(tail.depth) + 10))
            continue
        verdict = split.judge(losses)
        honest[tail.epigraph] = max(z[tail.epigraph], verdict.cvar)
        harmless = verdict.error <= EXACT or _is_free_to_rise(form, tail, z, verdict.cvar)
        mended.append(split if harmless else split.mended(verdict.strays))
    return mended, honest


def is_feasible(form: Form, z: Array) -> bool:
    """Whether raising the CVaR variables to their true values has kept every row satisfied."""
    touched = _rows_of_tails(form)
    slack = (form.rhs - form.matrix @ z)[touched]
    plain = (touched >= form.equalities) & (touched < form.linear_rows)
    return bool((plain & (slack >= -_FEASIBLE)).all())


def _guess(form: Form, relaxation: Relaxation) -> Array | None:
    """The optimum, or nearly, on a sample of the scenarios."""
    samples = tuple(_sample(tail) for tail in form.tails)
    if all(sample is tail for sample, tail in zip(samples, form.tails, strict=True)):
        return None
    smaller = replace(form, tails=samples)
    guess = _guess(smaller, relaxation)
    answer = _repair(smaller, relaxation, first_splits(smaller, relaxation, guess), exactly=False)
    relaxation.narrow()
    return answer.point if answer.status in ("optimal", "partial") else guess


def _sample(tail: Tail) -> Tail:
    if len(tail) <= SMALL_SET:
        return tail
    count = min(len(tail) * SAMPLE_SHARE, max(_SAMPLE_CELLS / len(tail.columns), SMALL_SET))
    return tail.sample(int(count))


def _repair(form: Form, relaxation: Relaxation, splits: list[Split], *, exactly: bool) -> Answer:
    best, bound = None, -np.inf
    while True:
        answer = relaxation.solve([split for split in splits if not split.is_absent])
        if answer.status == "infeasible":
            return answer
        if answer.status == "stopped":
            return Answer("stopped", best, bound=bound)
        if answer.status in ("unbounded", "undecided"):
            mended = [_against_ray(split, answer.point) for split in splits]
            if are_same(mended, splits):
                return answer
            splits = mended
            continue
        assert answer.point is not None
        mended, honest = corrected(form, splits, answer.point)
        if answer.status == "optimal" and are_same(mended, splits):
            given = iter(answer.weights)
            weights = [np.zeros(len(s.tail)) if s.is_absent else next(given) for s in splits]
            return replace(answer, point=honest, weights=tuple(weights))
        if not exactly and all(map(_is_nearly, mended, splits)) and _may_stop(answer, splits):
            return answer
        splits, bound = mended, max(bound, answer.bound)
        better = best is None or form.objective(honest) < form.objective(best)
        if exactly and better and is_feasible(form, honest):
            best = honest


def _is_nearly(mended: Split, split: Split) -> bool:
    return len(mended.band) - len(split.band) <= split.width / 2


def _may_stop(answer: Answer, splits: list[Split]) -> bool:
    """Variables are cheapest to try on the smallest sample, so there all of them get a turn."""
    return answer.status == "optimal" or all(len(split.tail) > SMALL_SET for split in splits)


def _against_ray(split: Split, ray: Array | None) -> Split:
    """A relaxation can be unbounded when the problem is not: bring in what stops the ray."""
    if split.is_whole:
        return split
    if split.is_absent:
        return Split.whole(split.tail)
    if ray is None:
        return split.doubled()
    verdict = split.judge(split.tail.losses(ray / np.abs(ray).max(), along_ray=True))
    return split.mended(verdict.strays) if verdict.error > EXACT else split


def _is_free_to_rise(form: Form, tail: Tail, z: Array, value: float) -> bool:
    """A limit that the true CVaR meets anyway needs no more scenarios."""
    curved = form.quadratic is not None and tail.epigraph in form.quadratic.indices
    if form.cost[tail.epigraph] or curved:
        return False
    raised = z.copy()
    raised[tail.epigraph] = value + _FEASIBLE
    shares_rows = len(form.tails) > 1 and _shares_a_row(form, tail)
    return not shares_rows and is_feasible(form, raised)


def _shares_a_row(form: Form, tail: Tail) -> bool:
    users = np.bincount(_rows_of_tails(form), minlength=len(form.rhs))
    return bool(
        (users[row_of_entries(form.matrix)[form.matrix.indices == tail.epigraph]] > 1).any()
    )


def _rows_of_tails(form: Form) -> Indices:
    """The row of each entry that a tail's variable has."""
    is_tail = np.zeros(len(form.cost), bool)
    is_tail[[tail.epigraph for tail in form.tails]] = True
    return row_of_entries(form.matrix)[is_tail[form.matrix.indices]]


def _losses(tail: Tail, z: Array) -> Array:
    losses = tail.losses(z)
    if not np.isfinite(losses.sum()):
        raise DataError("A scenario's loss is NaN or infinite.")
    return losses


def are_same(new: list[Split], old: list[Split]) -> bool:
    return all(a is b for a, b in zip(new, old, strict=True))
