"""What an attempt came to, and the check that every answer goes through."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution as Values
from cvxpy.reductions.solution import failure_solution

from cvarhedge.engine.checking.feasibility import (
    ACCEPTABLE,
    ACCURATE,
    enter_domain,
    worst_violation,
)
from cvarhedge.engine.reading.canonical import is_discrete
from cvarhedge.engine.reading.form import Status
from cvarhedge.engine.routes.restart import Restart
from cvarhedge.engine.solution import Taken
from cvarhedge.risk import Array


@dataclass(frozen=True)
class Outcome:
    """Where there is a point, the problem's variables hold it and ``violation`` is finite."""

    status: Status
    route: Taken
    solver: str
    gap: float = np.inf
    violation: float = np.inf
    violated: str = ""
    notes: tuple[str, ...] = ()
    restart: Restart | None = None
    weights: tuple[Array, ...] = ()
    """For each reduced CVaR term, the multiplier of every scenario's loss."""
    allowed_gap: float = ACCURATE
    values: Values | None = None
    """What ``problem.unpack`` takes to bring the point back."""

    @property
    def is_proved(self) -> bool:
        """Written so that a NaN proves nothing."""
        passes = self.violation <= ACCURATE and self.gap <= self.allowed_gap
        return self.status == "optimal" and passes

    @property
    def is_surely_infeasible(self) -> bool:
        """On the direct route's unscaled numbers, a solver may invent that."""
        return self.status == "infeasible" and self.route != "direct"

    @property
    def has_point(self) -> bool:
        return self.violation < np.inf

    @property
    def is_usable(self) -> bool:
        return self.violation <= ACCEPTABLE

    @property
    def fault(self) -> str:
        if self.values is None:
            return f"it found the problem {self.status}"
        if not self.violation <= ACCURATE:
            return f"its answer broke {self.violated}"
        return "its answer could not be proved optimal"

    def noting(self, *notes: str) -> Outcome:
        return replace(self, notes=(*notes, *self.notes))


def checked(problem: cp.Problem, outcome: Outcome) -> tuple[Outcome, float]:
    """The outcome with the violation of the point in the variables, and the value minimised."""
    if any(variable.value is None for variable in problem.variables()):
        return outcome, np.nan
    # A switch at 1e-9 passes for whole, and would let a position through a bound of 1e9.
    whole = {v: np.round(v.value) for v in problem.variables() if is_discrete(v)}
    if any((variable.value != value).any() for variable, value in whole.items()):
        _assign(problem, whole)
    violation, violated = worst_violation(problem)
    if not np.isfinite(violation + problem.value):
        with np.errstate(all="ignore"):
            enter_domain(problem)
        _assign(problem, {variable: variable.value for variable in problem.variables()})
        violation, violated = worst_violation(problem)
        if not np.isfinite(problem.value):
            violation, violated = np.inf, "the domain of the objective"
    value = float(-problem.value if isinstance(problem.objective, cp.Maximize) else problem.value)
    return replace(outcome, violation=violation, violated=violated, values=problem.solution), value


def mark_failed(problem: cp.Problem, status: str) -> None:
    """Leave an infeasible or unbounded problem as CVXPY does: no point, and an infinite value."""
    failure = failure_solution(status)
    failure.opt_val *= -1 if isinstance(problem.objective, cp.Maximize) else 1
    problem.unpack(failure)


def _assign(problem: cp.Problem, values: dict[cp.Variable, Array]) -> None:
    problem.solution.primal_vars.update({variable.id: value for variable, value in values.items()})
    with np.errstate(all="ignore"):
        problem.unpack(problem.solution)
