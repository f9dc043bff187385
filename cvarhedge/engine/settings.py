"""Which solver runs, with what options, until when."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import cvxpy as cp

from cvarhedge.errors import DataError, suggest

# Defaults that stop far from the optimum are tightened; the user's own options come on top.
_ACCURATE: dict[str, dict[str, Any]] = {
    # Clarabel's relative gap is an absolute one for any objective below one.
    "CLARABEL": {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-10},
    "SCIPY": {"scipy_options": {"method": "highs"}},
    "SCS": {"eps_abs": 1e-8, "eps_rel": 1e-8},
    "OSQP": {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iter": 200_000},
}
_TIME_OPTION = {
    "HIGHS": ["time_limit"],
    "CLARABEL": ["time_limit"],
    "OSQP": ["time_limit"],
    "SCS": ["time_limit_secs"],
    "GUROBI": ["TimeLimit"],
    "COPT": ["TimeLimit"],
    "SCIPY": ["scipy_options", "time_limit"],
    "SCIP": ["scip_params", "limits/time"],
    "CPLEX": ["cplex_params", "timelimit"],
    "MOSEK": ["mosek_params", "MSK_DPAR_OPTIMIZER_MAX_TIME"],
}
_GAP_OPTION = {
    "HIGHS": ["mip_rel_gap"],
    "GUROBI": ["MIPGap"],
    "COPT": ["RelGap"],
    "SCIPY": ["scipy_options", "mip_rel_gap"],
    "SCIP": ["scip_params", "limits/gap"],
    "CPLEX": ["cplex_params", "mip.tolerances.mipgap"],
    "MOSEK": ["mosek_params", "MSK_DPAR_MIO_TOL_REL_GAP"],
}
COMPILING = ("gp", "enforce_dpp", "ignore_dpp", "canon_backend")
"""Options that are CVXPY's own, and no solver's."""
LEAST_GAP = 1e-10
"""The absolute gap, in the solver's units, at which any search stops."""
_EXACT_GAP = 1e-7
_USUAL_GAP = 1e-4  # the loosest default among the solvers whose option is not known


@dataclass(frozen=True)
class Settings:
    """``options`` are the user's, for ``solver``; ``deadline`` is on the monotonic clock."""

    solver: str = "HIGHS"
    options: Mapping[str, Any] = field(default_factory=dict)
    deadline: float = float("inf")
    gap: float | None = None

    @property
    def stated_gap(self) -> float | None:
        """The relative gap at which the user lets an integer search stop, by either means."""
        *table, name = _GAP_OPTION.get(self.solver, [""])
        return (self.options.get(table[0], {}) if table else self.options).get(name, self.gap)

    @property
    def allowed_gap(self) -> float:
        if self.stated_gap is not None:
            return self.stated_gap
        return _EXACT_GAP if self.solver in _GAP_OPTION else _USUAL_GAP

    def allowed_at(self, value: float) -> float:
        """The relative gap that is allowed at this objective, by a stated absolute one too."""
        return max(self.allowed_gap, self.options.get("mip_abs_gap", 0.0) / (abs(value) or 1.0))

    @property
    def promised_gap(self) -> float:
        """The most by which a solver that reports no bound is off when it says "optimal"."""
        if self.solver in _GAP_OPTION:
            return self.allowed_gap
        return float("inf") if self.options else _USUAL_GAP

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def on(self, solver: str) -> Settings:
        """For another solver, which would not know the options."""
        return self if solver == self.solver else Settings(solver, {}, self.deadline, self.gap)

    def solver_options(self, *, integer: bool = False) -> dict[str, Any]:
        """Every option for one call of the solver, the time left included."""
        options = {**_ACCURATE.get(self.solver, {}), **self.options}
        if self.deadline < float("inf") and self.solver in _TIME_OPTION:
            seconds = max(self.seconds_left, 1e-6)  # to some solvers zero means no limit
            _put(options, _TIME_OPTION[self.solver], seconds)
        if integer and self.solver in _GAP_OPTION:
            _put(options, _GAP_OPTION[self.solver], self.allowed_gap)
        if integer and self.solver == "HIGHS":
            options.setdefault("mip_abs_gap", LEAST_GAP)
        return options


def _put(options: dict[str, Any], path: list[str], value: float) -> None:
    *table, name = path
    options |= {table[0]: {**options.get(table[0], {}), name: value}} if table else {name: value}


@cache
def installed_solvers() -> tuple[str, ...]:
    """The names that ``solver=`` takes."""
    return tuple(cp.installed_solvers())


def check_solver(name: str) -> str:
    """The solver's name as CVXPY spells it."""
    spelt = str(name).upper()
    if spelt not in ("HIGHS", "CLARABEL") and spelt not in installed_solvers():
        raise DataError(
            f"The solver {name!r} is not installed.{suggest(name, installed_solvers())} "
            f"Installed: {', '.join(installed_solvers())}."
        )
    return spelt
