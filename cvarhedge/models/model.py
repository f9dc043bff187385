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
from cvarhedge.engine.solution import Route
from cvarhedge.engine.solving import INTEGER_TIME_LIMIT
from cvarhedge.errors import DataError
from cvarhedge.models.binding import binding_limits
from cvarhedge.models.discrete_terms import WholeLots
from cvarhedge.models.labels import refuse_unknown
from cvarhedge.models.positions import Positions
from cvarhedge.models.shortlist import suggest_names
from cvarhedge.models.terms import Term
from cvarhedge.risk import Array

# Beside the largest position: the simplex method leaves rounding, other methods their tolerance.
_DUST = {"dual": 1e-11, "primal": 1e-8, "direct": 1e-8}
_ROUNDING = 1e-14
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
            [terms] if isinstance(terms, Term) else list(terms),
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
        largest = max(np.abs(positions.amounts.value * sizes).max(), scale)
        dust = _DUST[solution.route] * largest / sizes
        amounts = positions.cleaned(dust, budget)
        for lots in self._lots:
            amounts = lots.rounded(amounts, positions)
        changed = (np.abs(amounts - positions.amounts.value) * sizes).max() > _ROUNDING * largest
        positions.amounts.value = amounts
        objective = float(problem.objective.value) if changed else solution.objective
        seconds = time.monotonic() - began
        return Solved(amounts, replace(solution, objective=objective, seconds=seconds), limits)
