"""Folding weighted sums of hinges into CVaR terms.

With masses ``m`` and a threshold ``t`` that is used nowhere else, the least value of
``b t + m @ max(loss - t, 0)`` is ``b CVaR(loss)`` at ``beta = 1 - b / sum(m)``. Any other sum of
hinges is a multiple of the CVaR of its arguments and one more scenario, likely and without loss.
"""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.constraints import Equality, Inequality

from cvarhedge.engine.reading.hinges import Hinge
from cvarhedge.engine.reading.step import Duals, Weights, shaped
from cvarhedge.engine.reading.sums import (
    Part,
    Parts,
    expression,
    flat,
    isolated,
    numbers,
    pieces,
    scaled,
    times,
    totals,
    values,
)
from cvarhedge.engine.reading.tail import Factor
from cvarhedge.engine.reading.trees import Node, Rewriter, holds, nodes
from cvarhedge.risk import Array, quantile
from cvarhedge.risk.term import CVaR

_ROUNDING = 1e-13
_SCENARIOS_PER_VARIABLE = 20  # with fewer, a sum of hinges that is no CVaR is as quick whole


@dataclass(frozen=True, eq=False)
class Fold:
    """An ``atom`` whose losses are the largest of ``sides``: a hinge's excesses over ``stretch``.

    The variable ``threshold``, if there is one, has left them; it is ``direction`` times the VaR.
    """

    hinge: Hinge
    atom: CVaR
    sides: list[cp.Expression]
    masses: Array
    stretch: Factor = 1.0
    threshold: cp.Variable | None = None
    direction: float = 1.0


class Folding:
    """A problem with CVaR terms for its sums of hinges, unless ``left`` names something.

    That is a set of ids: of hinges and thresholds that have other uses too, and must be ``kept``.
    """

    def __init__(self, problem: cp.Problem, hinges: list[Hinge], kept: set[int]) -> None:
        self._hinges = {id(hinge.node): hinge for hinge in hinges if id(hinge.node) not in kept}
        self._thresholds = {
            id(node): node
            for hinge in self._hinges.values()
            for _, node in hinge.excesses[0]
            if isinstance(node, cp.Variable) and node.size == 1 and not node.num_attributes
            if id(node) not in kept
        }
        self.folds: list[Fold] = []
        self.reads_parameters = any(
            node.parameters() for h in self._hinges.values() for node in (h.node, *h.constraints)
        )
        self._uses: list[Hinge] = []
        self._equalities: list[tuple[cp.Constraint, Hinge, float]] = []
        self._rewrite = Rewriter(self._replacement)
        floors = {c.id for hinge in self._hinges.values() for c in hinge.constraints}
        roots = [problem.objective, *(c for c in problem.constraints if c.id not in floors)]
        objective, *constraints = rewritten = list(map(self._rewrite, roots))
        self.problem = cp.Problem(objective, constraints)

        remaining = set(map(id, self.problem.variables()))
        self.left = set(self._hinges) - ({id(hinge.node) for hinge in self._uses} - remaining)
        self.left |= {id(h.node) for _, h, _ in self._equalities if self._uses.count(h) > 1}
        for old, new in zip(roots, rewritten, strict=True):
            if new is not old and not new.is_dcp():  # a larger hinge would be of use there
                self.left |= self._hinges.keys() & map(id, nodes(old))
        self.left = self.left or remaining & {id(fold.threshold) for fold in self.folds}
        del self._rewrite  # a cycle, which would keep the scenarios alive

    def restore_values(self) -> None:
        for fold in self.folds:
            if fold.threshold is not None:
                losses = np.ravel(fold.atom.args[0].value)
                var = quantile(losses, fold.atom.beta, fold.atom.probabilities)
                fold.threshold.save_value(np.full(fold.threshold.shape, fold.direction * var))
        for hinge in self._hinges.values():
            if isinstance(node := hinge.node, cp.Variable):
                levels = [values(floor.level, node.size) for floor in (hinge.base, *hinge.floors)]
                node.save_value(shaped(hinge.sign * np.max(levels, axis=0), node))
        for equality, hinge, slope in self._equalities:  # the hinge takes up any slack
            slack = max(-numbers(equality.expr) / slope, 0.0)
            hinge.node.save_value(hinge.node.value + hinge.sign * slack)

    def restore_duals(self, duals: Duals, weights: Weights) -> None:
        """A floor's dual is its scenarios' weights; the base has the rest of their caps."""
        for fold in self.folds:
            hinge = fold.hinge
            if not hinge.constraints:
                continue
            counts = [len(pieces(side)) for side in fold.sides]
            rows = weights[id(fold.atom)].reshape(sum(counts), -1)
            shares = np.add.reduceat(rows, np.cumsum(counts) - counts)[:, : hinge.node.size]
            rest = np.maximum(rows.sum() * fold.masses - shares.sum(axis=0), 0.0)
            for floor, share in zip([hinge.base, *hinge.floors], [rest, *shares], strict=True):
                if (constraint := floor.constraint) is not None:
                    dual = shaped(share / (fold.stretch * floor.slope), constraint)
                    duals[constraint.id] = duals.get(constraint.id, 0.0) + dual
        for equality, _, slope in self._equalities:
            duals[equality.id] = np.sign(slope) * duals[equality.id]

    def _replacement(self, node: Node) -> Node | None:
        if isinstance(node, Equality | Inequality) and node.size == 1:
            return self._limit(node)
        if not isinstance(node, cp.Expression) or node.size > 1 or not self._has_hinge(node):
            return None
        terms = list(totals(node, enter=self._enters))
        return self._folded(terms, node.shape) if self._among(terms) else None

    def _limit(self, limit: Equality | Inequality) -> cp.Constraint | None:
        """A threshold may stand on the other side. An equality is a limit: hinges can rise."""
        is_equality = isinstance(limit, Equality)
        if not self._has_hinge(limit) or (not is_equality and limit.args[1].is_constant()):
            return None
        terms = list(totals(limit.expr, enter=self._enters))
        if not (found := self._among(terms)):
            return None
        if is_equality:
            slope = found[0].sign * float(np.sum(_take(list(terms), found[0].node)))
            if not slope:
                return None
            self._equalities.append((limit, found[0], slope))
            terms = scaled(terms, np.sign(slope))
        return Inequality(self._folded(terms, limit.shape), cp.Constant(0.0), limit.id)

    def _folded(self, terms: Parts, shape: tuple[int, ...]) -> cp.Expression:
        total = []
        for hinge in self._among(terms):
            weights = hinge.sign * _take(terms, hinge.node) * np.ones(hinge.node.size)
            if weights.min() * weights.max() < 0 or not weights.any():
                total.append(hinge.sign * weights @ flat(hinge.node))
                continue
            base = [_weighted(weights * factor, node) for factor, node in hinge.base.level]
            if (term := self._cvar(hinge, weights, terms, base)) is None:
                term = self._hinge_sum(hinge, weights)
            if term is None:
                total.append(hinge.sign * weights @ flat(hinge.node))
            else:
                self._uses.append(hinge)
                total.append(term)
                terms += base
        for factor, node in terms:
            inner = flat(self._rewrite(node))
            total.append(times(factor, inner) if node.size == 1 else factor @ inner)
        return cp.reshape(sum(total[1:], total[0]), shape, order="F")

    def _cvar(
        self, hinge: Hinge, weights: Array, terms: Parts, base: Parts
    ) -> cp.Expression | None:
        """The hinges' sum with a threshold, which is then taken from ``terms`` and ``base``."""
        for threshold in self._thresholds.values():
            sides = [side for e in hinge.excesses if (side := isolated(e, threshold)) is not None]
            if len(sides) < len(hinge.floors) or any(np.any(s != sides[0][0]) for s, _ in sides):
                continue
            direction = -float(np.sign(np.sum(sides[0][0])))
            stretch = -direction * sides[0][0]
            multiple = direction * float(np.sum(_take(terms + base, threshold)))
            if not np.all(stretch > 0) or not multiple:
                continue
            masses = weights * stretch / multiple
            if not masses.sum() > 1 + _ROUNDING:
                continue
            fold = next((fold for fold in self.folds if fold.threshold is threshold), None)
            if fold is None:
                losses = [expression(scaled(rest, 1 / stretch), len(masses)) for _, rest in sides]
                fold = Fold(
                    hinge, _atom(losses, masses), losses, masses, stretch, threshold, direction
                )
                self.folds.append(fold)
            if fold.hinge is hinge and np.allclose(fold.masses, masses, _ROUNDING, 0.0):
                _take(terms, threshold), _take(base, threshold)
                return times(multiple, fold.atom)
        return None

    def _hinge_sum(self, hinge: Hinge, weights: Array) -> cp.Expression | None:
        size, masses = len(weights), weights / weights.sum()
        if len(hinge.floors) > 1 or size < _SCENARIOS_PER_VARIABLE * hinge.freedom:
            return None
        losses = cp.hstack([expression(hinge.excesses[0], size), np.zeros(1)])
        self.folds.append(Fold(hinge, _atom([losses], np.r_[masses, 1.0]), [losses], masses))
        return times(float(weights.sum()), self.folds[-1].atom)

    def _among(self, terms: Parts) -> list[Hinge]:
        return [h for h in self._hinges.values() if any(node is h.node for _, node in terms)]

    def _has_hinge(self, node: Node) -> bool:
        return any(id(inner) in self._hinges for inner in nodes(node))

    def _enters(self, node: cp.Expression) -> bool:
        """Only what leads to a hinge or a threshold is taken apart: parameters live on."""
        if not (self._has_hinge(node) or any(holds(node, t) for t in self._thresholds.values())):
            return False
        if not isinstance(node, AddExpression):
            self.reads_parameters |= any(a.is_constant() and a.parameters() for a in node.args)
        return True


def _atom(sides: list[cp.Expression], masses: Array) -> CVaR:
    total = float(masses.sum())
    probabilities = masses / total if np.ptp(masses) else None
    return CVaR(cp.maximum(*sides) if len(sides) > 1 else sides[0], 1 - 1 / total, probabilities)


def _take(terms: Parts, node: cp.Expression) -> Factor:
    """Remove the node from the terms, and give its coefficient."""
    factor = sum((part.factor for part in terms if part.node is node), 0.0)
    terms[:] = [part for part in terms if part.node is not node]
    return factor


def _weighted(weights: Array, node: cp.Expression) -> Part:
    return Part(weights if node.size > 1 else float(weights.sum()), node)
