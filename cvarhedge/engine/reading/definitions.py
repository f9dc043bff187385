"""Losses that an equality defines, as in ``y == -returns @ w``, put in place of their variable."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality

from cvarhedge.engine.reading.lifting import as_tail
from cvarhedge.engine.reading.step import Duals, Weights, is_compact, is_long, shaped
from cvarhedge.engine.reading.sums import (
    Parts,
    as_total,
    expression,
    isolated,
    parts,
    pieces,
    scaled,
    values,
)
from cvarhedge.engine.reading.tail import Factor
from cvarhedge.engine.reading.trees import Node, Rewriter, holds
from cvarhedge.risk import Array


@dataclass(frozen=True)
class Definition:
    """The ``constraint`` reads ``slope * (variable - formula) == 0``."""

    variable: cp.Variable
    constraint: cp.Constraint
    slope: Factor
    formula: Parts


def definitions(problem: cp.Problem) -> list[Definition]:
    """Long variables that are functions of a few others; each comes before those that it uses."""
    candidates = [found for constraint in problem.constraints for found in _solved(constraint)]
    known: list[Definition] = []
    while True:
        variables, constraints = {d.variable.id for d in known}, {d.constraint.id for d in known}
        for found in candidates:
            is_new = found.variable.id not in variables and found.constraint.id not in constraints
            if is_new and is_compact(found.formula, found.variable.size, variables):
                known.insert(0, found)
                break
        else:
            return known


def _solved(constraint: cp.Constraint) -> Iterator[Definition]:
    if not isinstance(constraint, Equality | cp.Zero) or not is_long(constraint.expr):
        return
    for variable in constraint.variables():
        if variable.size == constraint.size and not variable.num_attributes:
            found = isolated(parts(constraint.expr), variable)
            if found is not None and np.all(found[0]):
                yield Definition(variable, constraint, found[0], scaled(found[1], -1 / found[0]))


class Substitution:
    """A problem in which CVaR terms and weighted sums have the formula in place of its variable.

    Any other use of the variable would need the equality's every row, so it is not ``complete``.
    """

    def __init__(self, problem: cp.Problem, definition: Definition) -> None:
        self._definition = definition
        variable = definition.variable
        formula = expression(definition.formula, variable.size)
        formula = cp.reshape(formula, variable.shape, order="F")
        self._substitute = Rewriter(lambda node: formula if node is variable else None)
        self._rewrite = Rewriter(self._replacement)
        self._atoms: list[tuple[cp.Expression, cp.Expression, list[Factor]]] = []
        self.reads_parameters = bool(definition.constraint.parameters())
        self._links: list[tuple[cp.Constraint, Factor]] = []
        kept = [c for c in problem.constraints if c.id != definition.constraint.id]
        objective, *constraints = map(self._rewrite, [problem.objective, *kept])
        self.problem = cp.Problem(objective, constraints + [link for link, _ in self._links])
        self.complete = bool(self._atoms) and not holds(self.problem, variable)
        del self._rewrite  # a cycle, which would keep the scenarios alive

    def restore_values(self) -> None:
        variable = self._definition.variable
        variable.save_value(shaped(values(self._definition.formula, variable.size), variable))

    def restore_duals(self, duals: Duals, weights: Weights) -> None:
        """The equality's dual balances all that pulls on its variable."""
        constraint = self._definition.constraint
        pull: Array = np.zeros(constraint.size)
        for old, new, slopes in self._atoms:
            weights[id(old)] = weights[id(new)]
            for row, slope in zip(weights[id(new)].reshape(len(slopes), -1), slopes, strict=True):
                if np.any(slope):
                    pull += row * slope
        for link, slope in self._links:
            pull -= np.sum(duals.pop(link.id)) * slope
        duals[constraint.id] = shaped(-pull / self._definition.slope, constraint)

    def _replacement(self, node: Node) -> Node | None:
        variable = self._definition.variable
        if not isinstance(node, cp.Expression) or not node.args:
            return None
        if not holds(node, variable):
            return node
        if as_tail(node) is not None and node.args[0].size == variable.size:
            atom = self._rewrite.inside(node)
            sides = [isolated(piece, variable) for piece in pieces(atom.args[0])]
            if all(sides):
                slopes = [side[0] for side in sides if side]
                self.reads_parameters |= bool(atom.parameters())
                self._atoms.append((node, new := self._substitute(atom), slopes))
                return new
        total = as_total(node) if node.is_affine() else None
        if total and (found := isolated(parts(total.node, total.factor), variable)):
            self.reads_parameters |= bool(node.parameters())
            stand_in = cp.Variable(node.shape)
            self._links.append((stand_in == self._substitute(node), found[0]))
            return stand_in
        return None
