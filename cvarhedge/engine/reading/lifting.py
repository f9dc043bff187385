"""Lifting CVaR terms out of a problem, so that CVXPY never handles a scenario matrix."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.transforms.partial_optimize import PartialProblem
from scipy import sparse

from cvarhedge.engine.reading.sums import (
    Part,
    Parts,
    as_product,
    as_total,
    flat,
    numbers,
    parts,
    scaled,
)
from cvarhedge.engine.reading.tail import Factor, Matrix, pick
from cvarhedge.engine.reading.trees import IrreducibleError, Node, Rewriter, is_vector, roots_of
from cvarhedge.risk import Array
from cvarhedge.risk.term import CVaR

LONG = 200
"""A vector with more entries than this may well have one for each scenario."""
_MOST_HIDDEN_VARIABLES = 2000


class Product(NamedTuple):
    """``factor * (matrix @ operand)``: part of the losses of the scenarios from ``start`` on."""

    factor: Factor
    matrix: Matrix
    operand: cp.Expression
    start: int


@dataclass
class LiftedTerm:
    """An ``atom`` whose losses are ``offset`` plus the products, and its stand-in ``variable``."""

    atom: cp.Expression
    beta: float
    probabilities: Array | None
    offset: Array
    variable: cp.Variable = field(default_factory=cp.Variable)
    products: list[Product] = field(default_factory=list)
    links: list[cp.Constraint] = field(default_factory=list)


@dataclass(frozen=True)
class Skeleton:
    """A problem with a variable in place of each CVaR term. ``unlifted`` counts those left in."""

    objective: cp.Minimize | cp.Maximize
    constraints: list[cp.Constraint]
    terms: list[LiftedTerm]
    unlifted: int


def lift(problem: cp.Problem) -> Skeleton:
    """Replace each CVaR term by its epigraph variable, which the DCP rules make exact."""
    terms: list[LiftedTerm] = []
    unlifted: list[Node] = []

    def replacement(node: Node) -> Node | None:
        if isinstance(node, PartialProblem):
            raise IrreducibleError("it holds another problem")
        if (tail := as_tail(node)) is None or node.is_constant():
            return _added_up(node)
        if (term := lifted(node)) is None:
            unlifted.append(node)
            return None
        terms.append(term)
        return term.variable if tail[0] == 1 else tail[0] * term.variable

    rewrite = Rewriter(replacement)
    objective, *constraints = map(rewrite, roots_of(problem))
    for term in terms:  # a link may hold a further term, which then joins the list
        constraints += map(rewrite, term.links)
    return Skeleton(objective, constraints, terms, len(unlifted))


def as_tail(node: Node) -> tuple[float, float, Array | None] | None:
    """If ``node`` is a multiple of a CVaR: that multiple, its beta and its probabilities."""
    if isinstance(node, CVaR):
        return 1.0, node.beta, node.probabilities
    if isinstance(node, cp.sum_largest | cp.max) and node.shape == ():
        count = node.args[0].size
        if isinstance(node, cp.max):
            return (1.0, 1 - 1 / count, None) if count > LONG else None
        return (float(node.k), 1 - node.k / count, None) if node.k < count else None
    return None


def lifted(atom: cp.Expression) -> LiftedTerm | None:
    """A CVaR term's losses as matrices; None if they are not affine in a few amounts."""
    tail, count, losses = as_tail(atom), atom.args[0].size, parts(atom.args[0])
    assert tail is not None
    _, beta, probabilities = tail
    sides = _both_signs(losses) or [losses]
    if len(sides) == 2:  # the worst sizes are the worst outcomes among both signs of each scenario
        beta = (1 + beta) / 2
        probabilities = None if probabilities is None else np.tile(probabilities, 2) / 2
    term = LiftedTerm(atom, beta, probabilities, np.zeros(count * len(sides)))
    spans = (range(k * count, (k + 1) * count) for k in range(len(sides)))
    is_affine = all(_gather(side, span, term) for side, span in zip(sides, spans, strict=True))
    return term if is_affine else None


def _both_signs(losses: Parts) -> list[Parts] | None:
    """Losses that are ``abs(x)`` plus an amount common to all scenarios, with ``x`` and ``-x``."""
    common = [part for part in losses if part.node.size == 1 and not np.ndim(part.factor)]
    own = [part for part in losses if part.node.size > 1 or np.ndim(part.factor)]
    if len(own) != 1 or not isinstance(own[0].node, cp.abs) or own[0].node.size == 1:
        return None
    inner = own[0].node.args[0]
    if not (inner.is_affine() and inner.is_real()) or inner.is_constant():
        return None
    signed = parts(inner, own[0].factor)
    return [signed + common, scaled(signed, -1.0) + common]


def _gather(losses: Parts, span: range, term: LiftedTerm) -> bool:
    """Add the losses of the scenarios in ``span`` to the term's; False if they are not affine."""
    return all(_gather_part(part, span, term) for part in losses)


def _gather_part(part: Part, span: range, term: LiftedTerm) -> bool:
    factor, node = part
    if node.is_constant():
        term.offset[span.start : span.stop] += factor * numbers(node)
        return True
    if isinstance(node, Hstack) and node.size > 1 and is_vector(node) and len(node.args) < LONG:
        ends = np.cumsum([0, *(stretch.size for stretch in node.args)])
        return all(
            _gather(parts(stretch, pick(factor, slice(a, b))), span[a:b], term)
            for stretch, a, b in zip(node.args, ends[:-1], ends[1:], strict=True)
        )
    if node.size == 1:
        matrix, operand = np.ones((len(span), 1)), node
    elif (product := as_product(node)) is not None:
        matrix, operand = product
    elif node.is_affine():  # CVXPY spells out any other affine form
        matrix, operand = sparse.eye_array(node.size, format="csr"), node
    else:
        return False
    if operand is node and node.size > 1:  # with a variable per scenario there is nothing to gain
        variables = sum(variable.size for variable in node.variables())
        if variables >= min(node.size, _MOST_HIDDEN_VARIABLES):
            return False
    if not operand.is_affine():  # a cost that is paid in every scenario, at that scenario's rate
        if operand.size > max(len(span) // 2, 1):
            return False
        stand_in = cp.Variable(operand.shape)
        term.links.append(operand <= stand_in if operand.is_convex() else operand >= stand_in)
        operand = stand_in
    term.products.append(Product(factor, matrix, operand, span.start))
    return True


def _added_up(node: Node) -> cp.Expression | None:
    """A mean over scenarios, with the scenario matrix added up here and not by CVXPY."""
    if not node.args or node.args[0].size <= LONG or not isinstance(node, cp.Expression):
        return None
    if not node.is_affine() or node.parameters() or (total := as_total(node)) is None:
        return None
    terms = []
    for weights, vector in parts(total.node, total.factor):
        if vector.size == 1:
            terms.append(np.sum(weights) * flat(vector))
        elif not vector.is_constant() and (product := as_product(vector)) is not None:
            terms.append(cp.sum(cp.multiply(weights @ product[0], flat(product[1]))))
        elif vector is total.node:
            return None
        else:
            terms.append(weights @ flat(vector))
    return cp.reshape(sum(terms), node.shape, order="F")
