"""The rules by which every portfolio of a run is chosen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from cvxpy.constraints import Inequality

from cvarhedge.backtest.tracker.history import History, Mask
from cvarhedge.checks import check_count
from cvarhedge.engine import Solution
from cvarhedge.errors import DataError, InfeasibleError
from cvarhedge.models import MinPosition, Term, Tracker, TrackerModel, WholeLots
from cvarhedge.models.labels import per_label, per_label_bounds
from cvarhedge.models.tracking.inputs import FEWEST_DAYS
from cvarhedge.models.tracking.model import Limit, Objective, limit_for
from cvarhedge.risk import Array, check_beta

NEAR_TIES = 1e-4  # a fund does not trade for less than a basis point of gain per unit of turnover
_ELBOW_ROOM = 1e-6  # at the very smallest limit one portfolio is left, which solvers may miss
_MISSED = 1e-6


class FundModel(TrackerModel):
    """A tracker whose holdings may exceed the money to invest, as they do before a redemption."""

    _most_held = np.inf

    @property
    def is_integer(self) -> bool:
        return bool(self.problem.is_mixed_integer())

    def missed(self, weights: Array) -> list[str]:
        """The names of the limits that these weights break."""
        held = self._positions
        held.amounts.value = held.sorted(weights)
        if held.sides is not None:
            held.sides[0].value = (held.amounts.value > 0).astype(float)
        known = {held.amounts.id, *(side.id for side in held.sides or () if side is not None)}
        broken = [
            rule.label
            for rule in self.problem.constraints
            if isinstance(rule, Inequality)
            and all(variable.id in known for variable in rule.variables())
            and np.max(rule.violation()) > _MISSED
        ]
        return list(dict.fromkeys(broken))


@dataclass(frozen=True)
class Fit:
    """``relaxed`` is the CVaR limit used, where the mandate's own could not be met."""

    model: FundModel
    tracker: Tracker
    relaxed: float | None


@dataclass(frozen=True, eq=False)
class Mandate:
    """The settings of ``track``, with ``lower`` and ``upper`` over all of a history's stocks."""

    window: int
    objective: Objective
    beta: float
    cvar_limit: float | None
    shrinkage: float | None
    lower: Array
    upper: Array
    terms: tuple[Term, ...]
    tie_break: float
    solving: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        history: History,
        *,
        window: int,
        objective: Objective,
        beta: float,
        cvar_limit: Limit,
        shrinkage: float | None,
        bounds: Any,
        terms: Sequence[Term],
        tie_break: float = 0.0,
        **solving: Any,
    ) -> Mandate:
        """Check the user's settings before any work is done."""
        check_count("window", window, FEWEST_DAYS)
        terms = [terms] if isinstance(terms, Term) else terms
        if any(isinstance(term, WholeLots) for term in terms):
            raise DataError(
                "WholeLots states a lot as a weight, which changes with every price. "
                "rebalance and backtest take lot, in shares."
            )
        lower, upper = per_label_bounds(bounds, history.tickers, (0, 1))
        if lower.min() < 0 or upper.max() > 1:
            raise DataError("A tracker's bounds are weights from 0 to 1 (0.05 is 5%).")
        rules = window, objective, check_beta(beta), limit_for(objective, cvar_limit), shrinkage
        return cls(*rules, lower, upper, tuple(terms), tie_break, solving)

    def fit(
        self,
        history: History,
        row: int,
        chosen: Mask,
        *,
        holdings: Array | None = None,
        relax: bool = True,
        start: Solution | None = None,
    ) -> Fit:
        """The tracker of the chosen stocks, from the prices up to ``row``."""
        if not chosen.any():
            raise InfeasibleError("No member of the index has a price and a full window.")

        def attempt(limit: float | None) -> tuple[FundModel, Tracker]:
            model = FundModel(
                *history.window(row, self.window, chosen),
                objective=self.objective,
                beta=self.beta,
                cvar_limit=limit,
                shrinkage=self.shrinkage,
                bounds=(self.lower[chosen], self.upper[chosen]),
                holdings=None if holdings is None else holdings[chosen],
                tie_break=self.tie_break,
                terms=[_narrowed(term, history.tickers, chosen) for term in self.terms],
            )
            return model, model.solve(**self.solving, start=start)

        try:
            return Fit(*attempt(self.cvar_limit), None)
        except InfeasibleError as error:
            if not relax or error.smallest_limit is None:
                raise
            limit = error.smallest_limit + _ELBOW_ROOM * abs(error.smallest_limit)
        return Fit(*attempt(limit), limit)

    def __str__(self) -> str:
        limit = "no CVaR limit"
        if self.cvar_limit is not None:
            limit = f"CVaR {self.beta * 100:g}% at most {self.cvar_limit:g}"
        return f"objective {self.objective}, {self.window}-day window, {limit}"


def _narrowed(term: Term, tickers: pd.Index, chosen: Mask) -> Term:
    """A table of minimum positions may name stocks that are not on offer this week."""
    if isinstance(term, MinPosition):
        return replace(term, size=per_label(term.size, tickers, "The minimum position", 0)[chosen])
    return term
