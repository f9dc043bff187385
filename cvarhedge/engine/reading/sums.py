"""An expression as a sum of plain parts, however it was scaled, shaped and bracketed."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from scipy import sparse

from cvarhedge.engine.reading.tail import Factor, Matrix
from cvarhedge.engine.reading.trees import dense, holds, is_vector
from cvarhedge.risk import Array

_RESHAPES = Promote, cp.reshape, cp.transpose, cp.broadcast_to
_MOST_PIECES = 8


class Part(NamedTuple):
    """``factor * node``, where each is one number or has one for each scenario."""

    factor: Factor
    node: cp.Expression


Parts: TypeAlias = list[Part]
Test: TypeAlias = Callable[[cp.Expression], bool]


def parts(node: cp.Expression, factor: Factor = 1.0, enter: Test | None = None) -> Parts:
    """A vector or a number as a sum. Only the nodes that pass ``enter`` are taken apart.

    Multipliers are read at the present values of their parameters.
    """
    if not node.args or node.is_constant() or (enter and not enter(node)):
        return [Part(factor, node)]
    first, last = node.args[0], node.args[-1]
    if not all(is_vector(part) and part.size in (1, node.size) for part in (node, *node.args)):
        return [Part(factor, node)]
    if isinstance(node, AddExpression):
        return [part for term in node.args for part in parts(term, factor, enter)]
    if isinstance(node, NegExpression):
        return parts(first, -factor, enter)
    if isinstance(node, _RESHAPES):
        return parts(first, factor, enter)
    if isinstance(node, DivExpression) and last.is_constant():
        return parts(first, factor / numbers(last), enter)
    if isinstance(node, MulExpression) and (first.is_constant() or last.is_constant()):
        constant, varying = (first, last) if first.is_constant() else (last, first)
        return parts(varying, factor * numbers(constant), enter)
    return [Part(factor, node)]


def totals(node: cp.Expression, factor: float = 1.0, enter: Test | None = None) -> Iterator[Part]:
    """A number as a sum in which a vector stands for its entries, weighted and added up."""
    for scale, leaf in parts(node, factor, enter):
        if (total := as_total(leaf)) is None or (enter and not enter(leaf)):
            yield Part(scale, leaf)
            continue
        for weights, inner in parts(total.node, scale * total.factor, enter):
            if inner.size > 1:
                yield Part(weights, inner)
            else:
                yield from totals(inner, float(np.sum(weights)), enter)


def as_total(node: cp.Expression) -> Part | None:
    """The weights and the vector, if ``node`` is a weighted sum of a vector's entries."""
    is_sum = isinstance(node, Sum)
    if not (is_sum or type(node) is MulExpression) or node.size != 1 or node.is_constant():
        return None
    first, last = node.args[0], node.args[-1]
    weights, vector = (first, last) if first.is_constant() else (last, first)
    if not is_vector(vector) or vector.size == 1 or not (is_sum or weights.is_constant()):
        return None
    return Part(np.ones(vector.size) * (1.0 if is_sum else numbers(weights)), vector)


def as_product(node: cp.Expression) -> tuple[Matrix, cp.Expression] | None:
    """The constant matrix and the vector whose product ``node`` is."""
    if isinstance(node, index | special_index) and is_vector(inner := node.args[0]):
        if (whole := as_product(inner)) is None:
            return None
        places = node.numeric([np.arange(inner.size).reshape(inner.shape)])
        return whole[0][np.ravel(places, order="F")], whole[1]
    if isinstance(node, cp.reshape) and is_vector(node.args[0]):
        return as_product(node.args[0])
    if type(node) is not MulExpression or not is_vector(node):
        return None
    left, right = node.args
    constant, operand = (left, right) if left.is_constant() else (right, left)
    if constant.ndim != 2 or not constant.is_constant() or not is_vector(operand):
        return None
    matrix = constant.value if constant is left else constant.value.T
    if matrix.shape != (node.size, operand.size):
        return None
    return sparse.csr_array(matrix) if sparse.issparse(matrix) else np.asarray(matrix), operand


def pieces(node: cp.Expression, factor: Factor = 1.0) -> list[Parts]:
    """Sums whose maximum, scenario by scenario, is ``factor * node``. A kink gives two or more."""
    choices = [_sides(part) for part in parts(node, factor)]
    if len(choices) > 1 and math.prod(map(len, choices)) > _MOST_PIECES:
        return [parts(node, factor)]
    return [list(itertools.chain(*chosen)) for chosen in itertools.product(*choices)]


def _sides(part: Part) -> list[Parts]:
    factor, node = part
    if node.size == 1 or node.is_constant():
        return [[part]]
    if isinstance(node, cp.abs) and node.args[0].is_affine() and node.args[0].is_real():
        return [parts(node.args[0], factor), parts(node.args[0], -factor)]
    if isinstance(node, cp.maximum | cp.minimum):
        return [piece for side in node.args for piece in pieces(side, factor)]
    if isinstance(node, cp.max | cp.min) and (rows := _stacked(node.args[0], node.size)):
        return [piece for side in rows for piece in pieces(side, factor)]
    return [[part]]


def _stacked(matrix: cp.Expression, size: int) -> list[cp.Expression]:
    """The vectors of this size that were stacked side by side to make the matrix."""
    if isinstance(matrix, cp.transpose):
        return _stacked(matrix.args[0], size)
    is_stack = type(matrix).__name__ in ("Vstack", "Hstack") and len(matrix.args) != size
    whole = is_stack and all(is_vector(row) and row.size == size for row in matrix.args)
    return matrix.args if whole and sorted(matrix.shape) == sorted((size, len(matrix.args))) else []


def isolated(sum_: Parts, variable: cp.Variable) -> tuple[Factor, Parts] | None:
    """The variable's coefficient and the other parts; None if one of those holds it too."""
    rest = [part for part in sum_ if part.node is not variable]
    if any(holds(part.node, variable) for part in rest):
        return None
    return sum((part.factor for part in sum_ if part.node is variable), 0.0), rest


def scaled(sum_: Iterable[Part], by: Factor) -> Parts:
    return [Part(factor * by, node) for factor, node in sum_]


def expression(sum_: Iterable[Part], size: int) -> cp.Expression:
    """The sum as a flat vector."""
    terms = [times(factor, flat(node)) for factor, node in sum_]
    total = sum(terms[1:], terms[0]) if terms else cp.Constant(0.0)
    return total if total.size == size else spread(total, (size,))


def spread(node: cp.Expression, shape: tuple[int, ...]) -> cp.Expression:
    """The node broadcast to a shape. Adding zeros would not do: CVXPY 1.8 and 1.9.0 drop them."""
    return cp.multiply(np.ones(shape), node)


def values(sum_: Iterable[Part], size: int) -> Array:
    """The sum at the variables' values."""
    total = np.zeros(size)
    for factor, node in sum_:
        total += factor * numbers(node)
    return total


def times(factor: Factor, node: cp.Expression) -> cp.Expression:
    return node if np.ndim(factor) == 0 and factor == 1 else cp.multiply(factor, node)


def flat(node: cp.Expression) -> cp.Expression:
    shape = (node.size,) * (node.size > 1)
    return node if node.shape == shape else cp.reshape(node, shape, order="F")


def numbers(node: cp.Expression) -> Factor:
    """The node's value: one number where all its entries are the same, else a flat array."""
    value = node.args[0].value if isinstance(node, Promote) else node.value
    entries = np.ravel(dense(value), order="F")
    return float(entries[0]) if (entries == entries[0]).all() else entries.astype(float, copy=False)
