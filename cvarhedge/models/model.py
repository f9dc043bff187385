"""A stated problem that the user can extend before it is solved."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, Generic, TypeVar

import cvxpy as cp
import pandas as pd

from cvarhedge.engine import Solution
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError
from cvarhedge.models.labels import refuse_unknown
from cvarhedge.models.mandate import Mandate, Options, Solving
from cvarhedge.models.portfolio import Portfolio

_Found = TypeVar("_Found")


class Model(ABC, Generic[_Found]):
    """``problem`` is an ordinary CVXPY problem; ``add`` extends it and ``solve`` reads it out."""

    problem: cp.Problem
    _portfolio: Portfolio
    _mandate: Mandate

    def __getitem__(self, label: Hashable | list[Hashable] | pd.Index) -> cp.Expression:
        """The position in one instrument, or in each of a list, for use in a constraint."""
        labels, amounts = self._portfolio.labels, self._portfolio.amounts
        names = label if isinstance(label, list | pd.Index) else [label]
        refuse_unknown(names, labels, "The constraint")
        return amounts[labels.get_indexer(label) if names is label else labels.get_loc(label)]

    def add(self, constraint: cp.Constraint, label: str | None = None) -> None:
        """Add a CVXPY constraint. Results and errors call it by ``label``."""
        if not isinstance(constraint, cp.Constraint):
            raise DataError(f"Expected a CVXPY constraint; got {type(constraint).__name__}.")
        if not constraint.is_dcp():
            name = label or constraint.label or "The constraint"
            raise DataError(f"{name} is not convex by CVXPY's rules (DCP), and was not added.")
        constraint.label = label or constraint.label
        self.problem = cp.Problem(self.problem.objective, [*self.problem.constraints, constraint])

    def solve(
        self,
        *,
        solver: str = "HIGHS",
        route: Route = "auto",
        time_limit: float | None = None,
        gap: float | None = None,
        options: Options = None,
        start: Solution | None = None,
    ) -> _Found:
        """Solve as ``cvarhedge.solve`` does, and label the answer."""
        self._mandate = replace(self._mandate, solving=Solving.of(locals()))
        return self._solved(start)

    @abstractmethod
    def _solved(self, start: Solution | None) -> _Found: ...


def solved(model: Callable[..., Model[_Found]], keywords: dict[str, Any]) -> _Found:
    """For a function that takes a model's keywords, and then those of its ``solve``."""
    solving = {key: keywords.pop(key) for key in Solving._fields}
    return model(**keywords).solve(**solving)
