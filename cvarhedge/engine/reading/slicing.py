"""The entries of an expression for a few scenarios, without the data of all the others."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack
from cvxpy.atoms.axis_atom import AxisAtom
from cvxpy.atoms.elementwise.elementwise import Elementwise
from scipy import sparse

from cvarhedge.engine.reading.sums import Part, Parts, as_product, flat, spread
from cvarhedge.engine.reading.tail import Indices, pick
from cvarhedge.engine.reading.trees import IrreducibleError, dense, is_vector

_ENTRY_BY_ENTRY = Elementwise, AddExpression, NegExpression, DivExpression, cp.multiply


def sliced(sum_: Parts, scenarios: Indices) -> Parts:
    """Raises ``IrreducibleError`` if a curved part mixes scenarios, as a drawdown does."""
    return [
        Part(pick(factor, scenarios), _along(node, scenarios, _long_axis(node)))
        for factor, node in sum_
    ]


def _along(node: cp.Expression, rows: Indices, axis: int) -> cp.Expression:
    """``node`` with only these ``rows`` of an axis, which is counted back from the last."""
    if -axis > node.ndim or node.shape[axis] == 1:
        return node  # it is broadcast along that axis
    shape = list(node.shape)
    shape[axis] = len(rows)
    if node.is_constant():
        value = node.value
        if sparse.issparse(value) and value.ndim == 2:
            matrix = sparse.csr_array(value)
            return cp.Constant(matrix[rows] if axis == -2 else matrix[:, rows])
        return cp.Constant(np.take(dense(value), rows, axis))
    first = node.args[0] if node.args else node
    if isinstance(node, Promote | cp.broadcast_to):
        return spread(_along(first, rows, axis), tuple(shape))
    if isinstance(node, _ENTRY_BY_ENTRY):
        return node.copy([_along(argument, rows, axis) for argument in node.args])
    if isinstance(node, cp.reshape | cp.transpose) and is_vector(node) and is_vector(first):
        return cp.reshape(_along(first, rows, _long_axis(first)), tuple(shape), order="F")
    if isinstance(node, cp.transpose) and node.ndim == 2:
        return _along(first, rows, -3 - axis).T
    if all(argument.ndim <= 2 for argument in node.args):
        if type(node) is MulExpression:
            left, right = node.args
            if left.ndim == 2 and axis == -node.ndim:
                return _along(left, rows, -2) @ right
            return left @ _along(right, rows, -1)
        if (isinstance(node, Vstack) and axis == -1) or (isinstance(node, Hstack) and axis == -2):
            return node.copy([_along(argument, rows, axis) for argument in node.args])
        reduces = isinstance(node, AxisAtom) and first.ndim == 2 and node.size < first.size
        if reduces and isinstance(node.axis, int) and len(node.args) == 1:
            return node.copy([_along(first, rows, -1 - node.axis % 2)])
    if (product := as_product(node)) is not None:
        return cp.reshape(product[0][rows] @ flat(product[1]), tuple(shape), order="F")
    if not node.is_affine():
        raise IrreducibleError("its losses mix scenarios")
    return node[(slice(None),) * (node.ndim + axis) + (rows,)]


def _long_axis(vector: cp.Expression) -> int:
    return int(np.argmax(vector.shape)) - vector.ndim if vector.ndim else -1
