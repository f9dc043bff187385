"""What ``solve`` reports."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from cvarhedge.display import Result, View, number

Route = Literal["auto", "dual", "primal", "direct"]
Taken = Literal["dual", "primal", "direct"]
Verdict = Literal["optimal", "feasible", "inaccurate"]


@dataclass(frozen=True)
class Solution(Result):
    """How a solve went. The answer itself is in the problem's variables and duals."""

    objective: float
    """Recomputed from the variables' values, over every scenario."""
    status: Verdict
    """``feasible``: stopped by a limit. ``inaccurate``: the solver's tolerances were too loose."""
    gap: float
    """How far the objective may be above the optimum, as a share of its size."""
    route: Taken
    solver: str
    violation: float
    """The most by which any constraint is broken, relative to how far the variables move it."""
    seconds: float
    notes: tuple[str, ...] = ()
    """Why the solver or route is not the one asked for, or what stopped the solve."""
    _restart: Any = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        keys = ("objective", "status", "gap", "route", "solver", "violation", "seconds", "notes")
        return {key: getattr(self, key) for key in keys}

    def __str__(self) -> str:
        return (
            f"{self.status}, gap {number(self.gap, '.2g')} "
            f"({self.solver}, {self.route} route, {self.seconds:.2f} s)"
        )

    def _view(self) -> View:
        facts = {"Objective": number(self.objective, ",.8g"), "Solve": str(self)}
        return View("Solution", facts, notes=self.notes)
