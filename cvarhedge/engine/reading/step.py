"""One rewriting of a problem into a shorter one with the same optimum, and the way back."""

from __future__ import annotations

from typing import Protocol, TypeAlias

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvarhedge.engine.reading.lifting import LONG
from cvarhedge.engine.reading.sums import Parts, as_product
from cvarhedge.engine.reading.trees import is_vector
from cvarhedge.risk import Array

Weights: TypeAlias = dict[int, Array]
"""By the ``id`` of a CVaR atom: how the optimum rises with each of its losses.

The losses are those of the atom's first piece (see ``pieces``), then of its second, and so on.
"""
Duals: TypeAlias = dict[int, Array]
"""By a constraint's own id, as CVXPY keeps them."""


class Step(Protocol):
    """A ``problem`` without some of the variables and constraints of the one it was made from."""

    problem: cp.Problem
    reads_parameters: bool
    """Whether the step holds only at the parameters' present values."""

    def restore_values(self) -> None:
        """Set the variables that were taken out, from those that the solve has set."""

    def restore_duals(self, duals: Duals, weights: Weights) -> None:
        """Add the duals of what was taken out, and the weights of the atoms that were replaced."""


def is_long(node: cp.Expression) -> bool:
    return node.size > LONG and is_vector(node)


def count_variables(sum_: Parts, ignored: set[int]) -> int:
    """How many numbers the sum depends on, apart from the variables with these ids."""
    sizes = {variable.id: variable.size for _, node in sum_ for variable in node.variables()}
    return sum(size for key, size in sizes.items() if key not in ignored)


def is_compact(sum_: Parts, size: int, defined: set[int]) -> bool:
    """Whether the sum has no variable for each scenario. Those behind a matrix may be many."""
    products = ((part, as_product(part.node)) for part in sum_ if part.node.size > 1)
    bare = [part for part, product in products if not product or sparse.issparse(product[0])]
    return 2 * count_variables(bare, defined) <= size


def shaped(values: Array, like: cp.Expression | cp.Constraint) -> Array:
    return np.reshape(values, like.shape)
