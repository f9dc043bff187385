"""Choosing the guess, the solver and the route for a form without integer variables."""

from dataclasses import replace

import numpy as np

from cvarhedge.engine.interior.relaxation import InteriorRelaxation, suits_interior
from cvarhedge.engine.reading.form import Answer, Form
from cvarhedge.engine.reduction.newton import newton_guess
from cvarhedge.engine.reduction.primal import PrimalRelaxation
from cvarhedge.engine.reduction.repair import Relaxation, reduce
from cvarhedge.engine.settings import Settings
from cvarhedge.engine.simplex.dual import DualRelaxation, Memory
from cvarhedge.risk import Array


def solve_continuous(
    form: Form,
    settings: Settings,
    *,
    primal: bool = False,
    guess: Array | None = None,
    memory: object = None,
) -> Answer:
    """Solve the form as if no variable had to be whole; if ``primal``, through CVXPY."""
    if len(form.integers):
        form = replace(form, integers=np.zeros(0, np.intp))
    splits = None
    if (found := newton_guess(form, guess)) is not None:
        guess, splits, memory = found.point, found.splits, None
    is_ours = settings.solver == "HIGHS" and not primal
    if settings.solver == "HIGHS" and not form.is_linear:
        settings = settings.on("CLARABEL")
    relaxation: Relaxation
    if is_ours and form.is_linear:
        basis = memory if isinstance(memory, Memory) else None
        relaxation = DualRelaxation(form, settings, guess, basis)
    elif is_ours and suits_interior(form):
        relaxation = InteriorRelaxation(form, settings, guess)
    else:
        relaxation = PrimalRelaxation(form, settings)
    return reduce(form, relaxation, guess, splits)
