"""Choosing the solver and the route for a form without integer variables."""

from dataclasses import replace

import numpy as np

from cvarhedge.engine.reading.form import Answer, Form
from cvarhedge.engine.routes.primal import PrimalRelaxation
from cvarhedge.engine.routes.reduction import reduce
from cvarhedge.engine.settings import Settings
from cvarhedge.engine.simplex.dual import DualRelaxation, Memory
from cvarhedge.risk import Array


def solve_continuous(
    form: Form,
    settings: Settings,
    *,
    primal: bool = False,
    guess: Array | None = None,
    memory: Memory | None = None,
) -> Answer:
    """Solve the form as if no variable had to be whole."""
    form = replace(form, integers=np.zeros(0, np.intp))
    if settings.solver == "HIGHS" and not form.is_linear:
        settings = settings.on("CLARABEL")
    if settings.solver == "HIGHS" and not primal:
        return reduce(form, DualRelaxation(form, settings, guess, memory), guess)
    return reduce(form, PrimalRelaxation(form, settings), guess)
