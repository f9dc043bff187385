"""What the tracker and the hedge share: a CVXPY problem that the user can extend, and its solve."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from cvarhedge.engine import Solution, solve
from cvarhedge.engine.diagnosis.checking import worst_violation
from cvarhedge.engine.solution import Route
from cvarhedge.engine.solving import INTEGER_TIME_LIMIT
from cvarhedge.errors import DataError, SolverError
from cvarhedge.models.binding import binding_limits
from cvarhedge.models.discrete_terms import MaxNames, MinPosition, WholeLots
from cvarhedge.models.labels import refuse_unknown
from cvarhedge.models.positions import Positions
from cvarhedge.models.shortlist import suggest_names
from cvarhedge.models.terms import Term
from cvarhedge.risk import Array

# Beside the largest position: the simplex method leaves rounding, other methods their tolerance.
_DUST = {"dual": 1e-11, "primal": 1e-8, "direct": 1e-8}
_ROUNDING = 1e-13
_HARMLESS = 1e-7
_SHORTLIST_SHARE = 0.5


@dataclass(frozen=True)
class Solved:
    """Cleaned amounts in the order of the model's labels, and how they came about."""

    amounts: Array
    solution: Solution
    limits: pd.DataFrame


class Model:
    """``problem`` is an ordinary CVXPY problem; ``add`` extends it and ``solve`` reads it out."""

    problem: cp.Problem

    def __init__(self, positions: Positions, terms: Sequence[Term]) -> None:
        self._positions, self._terms = (
            positions,
            [terms] if isinstance(terms, Term) else list(terms or ()),
        )
        if strangers := [term for term in self._terms if not isinstance(term, Term)]:
            raise DataError(
                f"terms takes objects such as TurnoverLimit; got {type(strangers[0]).__name__}. "
                "A CVXPY constraint goes to the model's add()."
            )
        bounds = positions.bound_constraints()
        self._entry_labels = {constraint.id: labels for constraint, labels in bounds}
        self._term_cost = sum(term.cost(positions) for term in self._terms)
        self._rules = [constraint for constraint, _ in bounds]
        self._rules += [rule for term in self._terms for rule in term.constraints(positions)]
        self._lots = [term for term in self._terms if isinstance(term, WholeLots)]

    def __getitem__(self, label: Any) -> cp.Expression:
        """The position in one instrument, or in each of a list, for use in a constraint."""
        labels, several = self._positions.labels, isinstance(label, list | pd.Index)
        refuse_unknown(label if several else [label], labels, "The constraint")
        return self._positions.amounts[
            labels.get_indexer(label) if several else labels.get_loc(label)
        ]

    def add(self, constraint: cp.Constraint, label: str | None = None) -> None:
        """Add a CVXPY constraint. Results and errors call it by ``label``."""
        if not isinstance(constraint, cp.Constraint):
            raise DataError(f"Expected a CVXPY constraint; got {type(constraint).__name__}.")
        if not constraint.is_dcp():
            name = label or constraint.label or "The constraint"
            raise DataError(f"{name} is not convex by CVXPY's rules (DCP), and was not added.")
        constraint.label = label or constraint.label
        self.problem = cp.Problem(self.problem.objective, [*self.problem.constraints, constraint])

    def _solve(
        self,
        problem: cp.Problem,
        *,
        sizes: Array,
        scale: float = 0.0,
        budget: float | None,
        solver: str,
        route: Route,
        time_limit: float | None,
        options: Mapping[str, Any] | None,
        start: Solution | None,
    ) -> Solved:
        """``sizes`` is the weight of one unit of each instrument, beside a given ``scale``."""
        positions, began = self._positions, time.monotonic()
        if (
            positions.sides is not None
            and route != "direct"
            and (time_limit is None or time_limit > 0)
        ):
            time_limit = INTEGER_TIME_LIMIT if time_limit is None else time_limit
            suggest_names(problem, positions, self._terms, sizes, _SHORTLIST_SHARE * time_limit)
            time_limit = max(time_limit - (time.monotonic() - began), time_limit / 4)
        solution = solve(
            problem, solver, route=route, time_limit=time_limit, options=options, start=start
        )
        limits = binding_limits(problem, self._entry_labels)
        amounts, objective = self._cleaned(problem, solution, sizes, scale, budget)
        for term in self._terms:
            if isinstance(term, MaxNames | MinPosition) and not term._is_met(amounts, positions):
                raise SolverError(
                    f"The solver's answer breaks {type(term).__name__}, as its tolerance is lost "
                    "beside bounds this wide: narrow them."
                )
        seconds = time.monotonic() - began
        return Solved(amounts, replace(solution, objective=objective, seconds=seconds), limits)

    def _cleaned(
        self,
        problem: cp.Problem,
        solution: Solution,
        sizes: Array,
        scale: float,
        budget: float | None,
    ) -> tuple[Array, float]:
        """Amounts without dust, and their objective. What the answer needs is not dust."""
        positions, solved = self._positions, self._positions.amounts.value
        largest = max(np.abs(solved * sizes).max(), scale)
        harmless = _HARMLESS * max(abs(solution.objective), scale or largest / 100)
        for dust in _DUST[solution.route] * np.array([1, 1e-3, 1e-6, 0]):
            amounts = positions.cleaned(solved, dust * largest / sizes, budget)
            for lots in self._lots:
                amounts = lots._rounded(amounts, positions)
            positions.amounts.value = amounts
            if np.allclose(amounts, solved, rtol=_ROUNDING, atol=0):
                return amounts, solution.objective
            objective = float(problem.objective.value)
            holds = worst_violation(problem)[0] <= max(2 * solution.violation, _HARMLESS)
            if holds and abs(objective - solution.objective) <= harmless:
                break
        return amounts, objective
