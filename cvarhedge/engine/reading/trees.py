"""Walking and rewriting CVXPY's expression trees."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

import cvxpy as cp
import numpy as np
from cvxpy.transforms.indicator import indicator
from cvxpy.transforms.partial_optimize import PartialProblem
from numpy.typing import ArrayLike
from scipy import sparse

Node: TypeAlias = "cp.Expression | cp.Constraint | cp.Minimize | cp.Maximize"

_CLOSED = indicator, PartialProblem  # they hold whole problems, and cannot be copied


class IrreducibleError(Exception):
    """The problem has a shape that only CVXPY itself can take; the message says which."""


def roots_of(problem: cp.Problem) -> list[Node]:
    """The objective, and then the constraints."""
    return [problem.objective, *problem.constraints]


def nodes(*roots: Node) -> Iterator[Node]:
    """Every node under the roots, once."""
    seen, waiting = set(), list(reversed(roots))
    while waiting:
        if id(node := waiting.pop()) not in seen:
            seen.add(id(node))
            yield node
            if not isinstance(node, _CLOSED):
                waiting += reversed(node.args)


class Rewriter:
    """Copies a tree, with what ``replacement`` gives in place of a node. None means: look inside.

    Shared nodes stay shared, untouched ones stay themselves, and a constraint keeps its id.
    """

    def __init__(self, replacement: Callable[[Node], Node | None]) -> None:
        self._replacement = replacement
        self._done: dict[int, tuple[Node, Node]] = {}  # holding a node keeps its id its own

    def __call__(self, node: Node) -> Node:
        if id(node) not in self._done:
            new = self._replacement(node)
            self._done[id(node)] = node, self.inside(node) if new is None else new
        return self._done[id(node)][1]

    def inside(self, node: Node) -> Node:
        """The node itself, over rewritten arguments."""
        arguments = node.args if isinstance(node, _CLOSED) else list(map(self, node.args))
        same = all(new is old for new, old in zip(arguments, node.args, strict=True))
        return node if same else node.copy(arguments)


def is_vector(node: cp.Expression) -> bool:
    """Whether it is flat, a row or a column."""
    return sum(length > 1 for length in node.shape) <= 1


def holds(node: Node, variable: cp.Variable) -> bool:
    return any(other is variable for other in node.variables())


def dense(value: ArrayLike | sparse.sparray) -> np.ndarray:
    """A node's value as an array; that of a diagonal variable, for one, is sparse."""
    return sparse.coo_array(value).toarray() if sparse.issparse(value) else np.asarray(value)


def has_integers(problem: cp.Problem) -> bool:
    """CVXPY does not count the switches that a finite set becomes."""
    has_set = any(isinstance(constraint, cp.FiniteSet) for constraint in problem.constraints)
    return has_set or bool(problem.is_mixed_integer())
