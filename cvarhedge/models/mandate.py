"""The rules by which a portfolio is chosen, and the solve that applies them."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import cvxpy as cp
import numpy as np
import pandas as pd

from cvarhedge.engine import Solution, solve
from cvarhedge.engine.checking.feasibility import worst_violation
from cvarhedge.engine.solution import Route
from cvarhedge.engine.solving import INTEGER_TIME_LIMIT
from cvarhedge.errors import DataError, SolverError
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.results.binding import binding_limits
from cvarhedge.models.shortlist import Shortlist
from cvarhedge.models.terms import Term
from cvarhedge.risk import Array

Options: TypeAlias = Mapping[str, object] | None
"""A solver's own options."""

# Beside the largest position: the simplex method leaves rounding, other methods their tolerance.
_DUST = {"dual": 1e-11, "primal": 1e-8, "direct": 1e-8}
_ROUNDING = 1e-13
_HARMLESS = 1e-7
_SHORTLIST_SHARE = 0.5


class Solving(NamedTuple):
    """How to solve, as ``cvarhedge.solve`` takes it."""

    solver: str = "HIGHS"
    route: Route = "auto"
    time_limit: float | None = None
    options: Options = None
    gap: float | None = None

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Solving:
        """From among the keywords of a public function."""
        return cls(**{key: keywords[key] for key in cls._fields if key in keywords})

    def __call__(self, problem: cp.Problem, start: Solution | None = None) -> Solution:
        return solve(problem, **self._asdict(), start=start)


class Solved(NamedTuple):
    """Cleaned amounts in the order of the portfolio's labels, and how they came about."""

    amounts: Array
    solution: Solution
    limits: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Mandate:
    """Terms and solver settings. It travels whole to every solve and every backtest."""

    terms: Sequence[Term] = ()
    solving: Solving = field(default_factory=Solving)

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", as_terms(self.terms))

    @property
    def formula(self) -> Sequence[Term]:
        """Every term of the problem: a model adds its own to those that it is given."""
        return self.terms

    def problem(self, portfolio: Portfolio) -> cp.Problem:
        """The least sum of the terms' costs, under all of their constraints."""
        terms = self.formula
        for term in terms:
            term.prepare(portfolio)
        rules = [rule for term in terms for rule in term.constraints(portfolio)]
        return cp.Problem(cp.Minimize(sum(term.cost(portfolio) for term in terms)), rules)

    def charges(self, portfolio: Portfolio, trades: Array) -> Array:
        """The cash that the terms take for each of these trades."""
        total = np.zeros(trades.shape)
        for term in self.terms:
            paid = term.charge(portfolio, trades)
            paid = paid.value if isinstance(paid, cp.Expression) else paid
            if np.shape(paid) != trades.shape and np.any(paid):
                raise DataError(f"{type(term).__name__}.charge must give one amount per trade.")
            total += paid
        return total

    def solve(
        self,
        portfolio: Portfolio,
        problem: cp.Problem,
        start: Solution | None = None,
        *,
        sizes: Array | None = None,
        scale: float = 0.0,
    ) -> Solved:
        """``sizes`` is the weight of one unit of each instrument, beside a given ``scale``."""
        sizes = np.ones(len(portfolio.labels)) if sizes is None else sizes
        solving, began = self.solving, time.monotonic()
        seconds = INTEGER_TIME_LIMIT if solving.time_limit is None else solving.time_limit
        has_names = portfolio.sides is not None and problem.is_mixed_integer()
        if has_names and solving.route != "direct" and seconds > 0:
            names = Shortlist(problem, portfolio, sizes, _SHORTLIST_SHARE * seconds).run()
            if names is not None:
                portfolio.place(names)  # which the engine takes as a first candidate
            left = max(seconds - (time.monotonic() - began), seconds / 4)
            solving = solving._replace(time_limit=left)
        solution = solving(problem, start)
        limits = binding_limits(problem, portfolio.entries)
        amounts, objective = _cleaned(portfolio, problem, solution, sizes, scale)
        held = np.abs(amounts[amounts != 0])
        too_many = len(held) > portfolio.most_names
        if too_many or (held < (1 - 1e-6) * portfolio.least[amounts != 0]).any():
            raise SolverError(
                f"The solver's answer breaks {'MaxNames' if too_many else 'MinPosition'}, as its "
                "tolerance is lost beside bounds this wide: narrow them."
            )
        seconds = time.monotonic() - began
        return Solved(amounts, replace(solution, objective=objective, seconds=seconds), limits)


def as_terms(given: Term | Iterable[Term] | None) -> tuple[Term, ...]:
    """The user's ``terms``, checked."""
    terms = (given,) if isinstance(given, Term) else tuple(given or ())
    if strangers := [term for term in terms if not isinstance(term, Term)]:
        raise DataError(
            f"terms takes objects such as TurnoverLimit; got {type(strangers[0]).__name__}. "
            "A CVXPY constraint goes to the model's add()."
        )
    return terms


def _cleaned(
    portfolio: Portfolio, problem: cp.Problem, solution: Solution, sizes: Array, scale: float
) -> tuple[Array, float]:
    """Amounts without dust, and their objective. What the answer needs is not dust."""
    solved = portfolio.amounts.value
    largest = max(np.abs(solved * sizes).max(), scale)
    harmless = _HARMLESS * max(abs(solution.objective), scale or largest / 100)
    for dust in _DUST[solution.route] * np.array([1, 1e-3, 1e-6, 0]):
        portfolio.amounts.value = amounts = portfolio.cleaned(solved, dust * largest / sizes)
        if np.allclose(amounts, solved, rtol=_ROUNDING, atol=0):
            return amounts, solution.objective
        objective = float(problem.objective.value)
        holds = worst_violation(problem)[0] <= max(2 * solution.violation, _HARMLESS)
        if holds and abs(objective - solution.objective) <= harmless:
            break
    return amounts, objective
