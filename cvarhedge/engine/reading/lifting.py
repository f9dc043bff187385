"""Lifting CVaR terms out of a problem, so that CVXPY never handles a scenario matrix."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.index import index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.unary_operators import NegExpression
from scipy import sparse

from cvarhedge.risk import Array
from cvarhedge.risk.term import CVaR

_LARGE_MAXIMUM = 200  # cp.max of more entries than this is a tail of one scenario
_MOST_HIDDEN_VARIABLES = 2000


@dataclass(frozen=True)
class Product:
    """``factor * (matrix @ operand)``, where the factor is one number or one per scenario."""

    factor: Any
    matrix: Any
    operand: cp.Expression


@dataclass
class LiftedTerm:
    """A CVaR term whose losses are ``offset`` plus the products, and its stand-in ``variable``."""

    beta: float
    probabilities: Array | None
    offset: Array
    variable: cp.Variable = field(default_factory=cp.Variable)
    products: list[Product] = field(default_factory=list)
    links: list[cp.Constraint] = field(default_factory=list)


@dataclass(frozen=True)
class Skeleton:
    """A problem with a variable in place of each CVaR term. ``unlifted`` counts those left in."""

    objective: Any
    constraints: list[cp.Constraint]
    terms: list[LiftedTerm]
    unlifted: int
    has_parameters_in_losses: bool


def lift(problem: cp.Problem) -> Skeleton:
    """Replace each CVaR term by its epigraph variable, which the DCP rules make exact."""
    terms: list[LiftedTerm] = []
    lifted: list[Any] = []
    unlifted: list[Any] = []
    rewritten: dict[int, Any] = {}

    def rewrite(node: Any) -> Any:
        if id(node) not in rewritten:
            rewritten[id(node)] = replacement(node)
        return rewritten[id(node)]

    def replacement(node: Any) -> Any:
        if (tail := as_tail(node)) is not None and not node.is_constant():
            multiple, beta, probabilities = tail
            term = LiftedTerm(beta, probabilities, np.zeros(node.args[0].size))
            if _gather(node.args[0], 1.0, term):
                terms.append(term)
                lifted.append(node)
                return term.variable if multiple == 1 else multiple * term.variable
            unlifted.append(node)
        arguments = [rewrite(argument) for argument in node.args]
        same = all(new is old for new, old in zip(arguments, node.args, strict=True))
        return node if same else node.copy(arguments)

    objective = rewrite(problem.objective)
    constraints = [rewrite(constraint) for constraint in problem.constraints]
    links = [link for term in terms for link in term.links]
    return Skeleton(
        objective,
        constraints + links,
        terms,
        len(unlifted),
        any(node.parameters() for node in lifted),
    )


def as_tail(node: Any) -> tuple[float, float, Array | None] | None:
    """If ``node`` is a multiple of a CVaR: that multiple, its beta and its probabilities."""
    if isinstance(node, CVaR):
        return 1.0, node.beta, node.probabilities
    if isinstance(node, cp.sum_largest | cp.max) and node.shape == ():
        count = node.args[0].size
        if isinstance(node, cp.max):
            return (1.0, 1 - 1 / count, None) if count > _LARGE_MAXIMUM else None
        return (float(node.k), 1 - node.k / count, None) if node.k < count else None
    return None


def _gather(node: cp.Expression, factor: Any, term: LiftedTerm) -> bool:
    """Add ``factor * node`` to the term's losses; False if they are not affine."""
    if node.is_constant():
        term.offset += factor * _numbers(node)
        return True
    first, last = (node.args[0], node.args[-1]) if node.args else (node, node)
    if isinstance(node, NegExpression):
        return _gather(first, -factor, term)
    if node.size == 1 or isinstance(node, Promote):
        return _gather_scalar(first if isinstance(node, Promote) else node, factor, term)
    if _is_vector(node) and all(part.size in (1, node.size) for part in node.args):
        if isinstance(node, AddExpression):
            return all(_gather(part, factor, term) for part in node.args)
        if isinstance(node, cp.reshape | cp.transpose) and _is_vector(first):
            return _gather(first, factor, term)
        if isinstance(node, DivExpression) and last.is_constant():
            return _gather(first, factor / _numbers(last), term)
        if isinstance(node, cp.multiply) and (first.is_constant() or last.is_constant()):
            constant, varying = (first, last) if first.is_constant() else (last, first)
            return _gather(varying, factor * _numbers(constant), term)
    if (product := _as_product(node)) is not None:
        term.products.append(Product(factor, *product))
        return True
    # CVXPY spells out any other affine form. With a variable per scenario there is nothing to gain.
    variables = sum(variable.size for variable in node.variables())
    if not node.is_affine() or variables >= min(node.size, _MOST_HIDDEN_VARIABLES):
        return False
    term.products.append(Product(factor, sparse.eye_array(node.size, format="csr"), node))
    return True


def _gather_scalar(node: cp.Expression, factor: Any, term: LiftedTerm) -> bool:
    """An amount common to all scenarios, such as a trading cost, need not be affine."""
    if not node.is_affine():
        stand_in = cp.Variable()
        term.links.append(node <= stand_in if node.is_convex() else node >= stand_in)
        node = stand_in
    term.products.append(Product(factor, np.ones((len(term.offset), 1)), node))
    return True


def _as_product(node: cp.Expression) -> tuple[Any, cp.Expression] | None:
    """The constant matrix and the affine vector whose product ``node`` is."""
    if isinstance(node, index) and node.args[0].ndim == 1:
        whole = _as_product(node.args[0])
        return whole and (whole[0][np.arange(node.args[0].size)[node.get_data()[1]]], whole[1])
    if isinstance(node, cp.reshape) and _is_vector(node.args[0]):
        return _as_product(node.args[0])
    if type(node) is not MulExpression or not _is_vector(node):
        return None
    left, right = node.args
    constant, operand = (left, right) if left.is_constant() else (right, left)
    if constant.ndim != 2 or not _is_vector(operand) or not operand.is_affine():
        return None
    matrix = constant.value if constant is left else constant.value.T
    if matrix.shape != (node.size, operand.size):
        return None
    return sparse.csr_array(matrix) if sparse.issparse(matrix) else np.asarray(matrix), operand


def _is_vector(node: cp.Expression) -> bool:
    return sum(length > 1 for length in node.shape) <= 1


def _numbers(node: cp.Expression) -> Any:
    value = node.args[0].value if isinstance(node, Promote) else node.value
    flat = np.ravel(value.toarray() if sparse.issparse(value) else value, order="F")
    return float(flat[0]) if flat.size == 1 else flat
