"""Relaxations with a quadratic objective, on the interior-point method."""

from __future__ import annotations

from dataclasses import replace

from cvarhedge.blas import one_thread
from cvarhedge.engine.interior.method import solve_by_interior_point
from cvarhedge.engine.reading.form import Answer, Form
from cvarhedge.engine.reduction.primal import PrimalRelaxation
from cvarhedge.engine.reduction.repair import SMALL_SET
from cvarhedge.engine.reduction.split import Split
from cvarhedge.engine.settings import Settings
from cvarhedge.risk import Array

INTERIOR = "CVARHEDGE"
"""The name under which the method is reported as a solver."""

_MOST_VARIABLES = 2500
_MOST_CELLS = 20_000_000


def suits_interior(form: Form) -> bool:
    """Whether it is a quadratic program whose dense scenarios outweigh the rest of it."""
    if form.quadratic is None or form.has_cones or not form.tails:
        return False
    most = min(max(300, 4 * max(len(tail.columns) for tail in form.tails)), _MOST_VARIABLES)
    is_small = len(form.cost) <= most and len(form.cost) * len(form.rhs) <= _MOST_CELLS
    return is_small and max(map(len, form.tails)) > SMALL_SET


class InteriorRelaxation(PrimalRelaxation):
    """Whatever the method leaves undecided, such as infeasibility, goes to the usual solver."""

    def __init__(self, form: Form, settings: Settings, near: Array | None) -> None:
        super().__init__(form, settings)
        self._near = near

    def solve(self, splits: list[Split]) -> Answer:
        with one_thread():
            answer = solve_by_interior_point(
                self._form, splits, self._near, self._settings.deadline
            )
        if answer.status == "undecided":
            return super().solve(splits)
        self._near = answer.point
        return replace(answer, memory=INTERIOR)
