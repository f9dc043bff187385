"""A good first choice of names for an integer search.

Branch and bound is slow to find good portfolios of 50 names among 500, but quick to use one. This
finds one by dropping the smallest positions of the continuous optimum a few at a time, then letting
back the names that the duals favour and dropping again.
"""

from __future__ import annotations

import time

import cvxpy as cp
import numpy as np

from cvarhedge.engine.diagnosis.conflicts import is_cvar_limit
from cvarhedge.engine.routes.attempt import attempt
from cvarhedge.engine.routes.restart import Restart
from cvarhedge.engine.settings import Settings
from cvarhedge.errors import SolverError
from cvarhedge.models.portfolio import Portfolio, is_continuous
from cvarhedge.risk import Array

_DROPPED_SHARE = 0.3  # of the names in excess, at each step
_RETURNING_SHARES = (0.4, 0.2, 0.8, 0.1)
_MOST_PASSES = 24
_LIMIT_PENALTY = 10.0
_DUST = 1e-7


class Shortlist:
    """``run`` gives amounts in few enough names, if it finds any in the time."""

    def __init__(
        self, problem: cp.Problem, positions: Portfolio, sizes: Array, seconds: float
    ) -> None:
        self._positions, self._sizes, self._deadline = positions, sizes, time.monotonic() + seconds
        self._most, self._least = int(min(positions.most_names, len(sizes))), positions.least
        self._objective = problem.objective.expr
        rules = list(filter(is_continuous, problem.constraints))
        self._limits = [rule for rule in rules if is_cvar_limit(rule)]
        self._rules = [rule for rule in rules if not is_cvar_limit(rule)]
        self._restart: Restart | None = None

    def run(self) -> Array | None:
        everything = np.ones(len(self._sizes), bool)
        if (found := self._solve(everything)) is None:
            return None
        # A short list may break a CVaR limit that a later, better one meets: so make it a penalty.
        for limit in self._limits:
            weight = max(abs(found[0]) / (abs(float(limit.args[1].value)) or 1.0), 1.0)
            self._objective += _LIMIT_PENALTY * weight * cp.pos(limit.expr)
        best, failures = self._thinned(found[1] != 0), 0
        for turn in range(_MOST_PASSES):
            if (
                best is None
                or failures == len(_RETURNING_SHARES)
                or time.monotonic() > self._deadline
            ):
                break
            value, amounts, promise = best
            count = int(
                _RETURNING_SHARES[turn % len(_RETURNING_SHARES)] * np.count_nonzero(amounts)
            )
            allowed = amounts != 0
            allowed[np.argsort(-promise)[: count + 1]] = True
            trial = self._thinned(allowed)
            better = trial is not None and trial[0] < value - 1e-9 * abs(value)
            best, failures = (trial, 0) if better else (best, failures + 1)
        return None if best is None else best[1]

    def _thinned(self, allowed: np.ndarray) -> tuple[float, Array, Array] | None:
        forced = (self._positions.lower > 0) | (self._positions.upper < 0)
        while (found := self._solve(allowed)) is not None:
            amounts = np.abs(found[1])
            allowed, small = amounts > 0, (amounts > 0) & (amounts < self._least) & ~forced
            excess = max(allowed.sum() - self._most, small.sum())
            if excess <= 0:
                return found
            droppable = np.flatnonzero(allowed & ~forced if allowed.sum() > self._most else small)
            if not len(droppable):
                return None
            late = time.monotonic() > self._deadline
            count = excess if late else int(np.ceil(_DROPPED_SHARE * excess))
            allowed[droppable[np.argsort((amounts * self._sizes)[droppable])[:count]]] = False
        return None

    def _solve(self, allowed: np.ndarray) -> tuple[float, Array, Array] | None:
        """The objective, the amounts, and what each barred name would gain by coming back."""
        positions = self._positions
        barred = cp.multiply(~allowed * 1.0, positions.amounts) == 0
        problem = cp.Problem(cp.Minimize(self._objective), [*self._rules, barred])
        try:
            outcome = attempt(problem, Settings(), restart=self._restart)
        except SolverError:
            return None
        if outcome.status != "optimal":
            return None
        self._restart, amounts = outcome.restart, positions.amounts.value * allowed
        weighted = np.abs(amounts) * self._sizes
        amounts[weighted <= _DUST * weighted.max()] = 0.0
        promise = np.where(positions.lower < 0, np.abs(barred.dual_value), barred.dual_value)
        return float(problem.value), amounts, np.where(allowed, -np.inf, promise / self._sizes)
