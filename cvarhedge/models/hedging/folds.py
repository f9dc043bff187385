"""A hedge's CVaR on scenarios that it was not fitted to, from the scenarios at hand."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from cvarhedge.errors import CvarHedgeError, SolverWarning, UnboundedError
from cvarhedge.models.hedging.inputs import HedgeInputs
from cvarhedge.models.mandate import Solving
from cvarhedge.risk import Array, tail_mean
from cvarhedge.risk.term import CVaR
from cvarhedge.scenarios.dependence import folds

FOLDS = 5
_INTEGER_SECONDS = 2.0


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Each part of the scenarios is judged with positions fitted to the rest, without lots."""

    problem: cp.Problem
    losses: cp.Expression
    inputs: HedgeInputs
    solving: Solving

    def cvar(self, beta: float) -> float:
        """Infinite if some fit is unbounded, and NaN if one fails."""
        inputs, count = self.inputs, len(self.inputs.matrix)
        mass = np.full(count, 1 / count) if inputs.probabilities is None else inputs.probabilities
        origin = inputs.origin
        parts = folds(np.arange(count), 1, FOLDS) if origin is None else origin._folds(FOLDS)
        solved = [(variable, variable.value) for variable in self.problem.variables()]
        held_out = np.zeros(count)
        try:
            for fitted, tested in parts:
                weights = np.bincount(fitted, mass[fitted], count)
                if not weights.any():
                    return np.nan
                held_out[tested] = self._refitted(weights / weights.sum())[tested]
        except CvarHedgeError as error:
            return np.inf if isinstance(error, UnboundedError) else np.nan
        finally:
            for variable, value in solved:
                variable.save_value(value)
        return tail_mean(held_out, beta, inputs.probabilities)

    def _refitted(self, probabilities: Array) -> Array:
        def reweighted(node: cp.Expression) -> cp.Expression:
            if isinstance(node, CVaR) and node.args[0] is self.losses:
                return CVaR(self.losses, node.beta, probabilities)
            return node.copy([reweighted(part) for part in node.args]) if node.args else node

        rules = [
            reweighted(rule)
            for rule in self.problem.constraints
            if not any(variable.attributes["integer"] for variable in rule.variables())
        ]
        problem = cp.Problem(reweighted(self.problem.objective), rules)
        solving = self.solving._replace(options=None)  # which may print, or name a file
        if problem.is_mixed_integer():
            solving = solving._replace(time_limit=_INTEGER_SECONDS)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SolverWarning)
            solving(problem)
        return np.asarray(self.losses.value)
