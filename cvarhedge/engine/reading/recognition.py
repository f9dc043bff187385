"""Recognising CVaR as people write it, before CVXPY spells out every scenario."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import cvxpy as cp
from cvxpy.atoms import PSD_ATOMS
from cvxpy.constraints import PSD, PowCone3D, PowConeND
from cvxpy.reductions.solution import Solution

from cvarhedge.engine.reading.definitions import Definition, Substitution, definitions
from cvarhedge.engine.reading.folding import Folding
from cvarhedge.engine.reading.hinges import hinges
from cvarhedge.engine.reading.kinks import is_kinked
from cvarhedge.engine.reading.lifting import as_tail, lifted
from cvarhedge.engine.reading.step import Step, Weights, is_long
from cvarhedge.engine.reading.trees import Node, has_integers, nodes, roots_of

_NEED_CVXPY = (PSD, PowCone3D, PowConeND, *PSD_ATOMS)


@dataclass(frozen=True)
class Recognised:
    """The ``steps`` from a problem to one that has CVaR atoms in place of long variables."""

    steps: list[Step]

    @property
    def problem(self) -> cp.Problem:
        return self.steps[-1].problem

    def restore(self, original: cp.Problem, weights: Weights | None) -> None:
        """Carry the solve of ``problem`` over to the original. Without weights it has no duals."""
        for step in reversed(self.steps):
            step.restore_values()
        duals = {} if weights is None else dict(self.problem.solution.dual_vars)
        for step in reversed(self.steps if weights is not None else []):
            step.restore_duals(duals, weights or {})
        primal = {variable.id: variable.value for variable in original.variables()}
        original.unpack(Solution(self.problem.status, self.problem.value, primal, duals, {}))


# While a problem lives, its short form stays the same object, so that a restart finds it compiled.
_KNOWN: WeakKeyDictionary[cp.Problem, Recognised] = WeakKeyDictionary()


def recognise(problem: cp.Problem) -> Recognised | None:
    """None if there is nothing to shorten. What only resembles a CVaR is left as it is."""
    if problem in _KNOWN:
        return _KNOWN[problem]
    every = list(nodes(*roots_of(problem)))
    if not any(map(_may_be_spelt_out, every)) or any(map(_needs_cvxpy, every)):
        return None
    defined, kept = definitions(problem), set[int]()
    while True:
        found = list(hinges(problem, {definition.variable.id for definition in defined}))
        folding = Folding(problem, found, kept)
        if folding.left:
            kept |= folding.left
            continue
        steps: list[Step] = [folding] if folding.folds else []
        if (stubborn := _substitute(steps, problem, defined)) is not None:
            defined = [definition for definition in defined if definition is not stubborn]
        elif not defined and (whole := _irreducible(folding)):
            kept |= whole
        elif defined and any(map(_stays_whole, nodes(*roots_of(steps[-1].problem)))):
            defined = []
        else:
            break
    if not steps:
        return None
    recognised = Recognised(steps)
    if not any(step.reads_parameters for step in steps):
        _KNOWN[problem] = recognised
    return recognised


def kinked_terms(problem: cp.Problem) -> list[cp.Expression]:
    """The CVaR terms that are reduced round by round, which is too slow for an integer search."""
    every = list(nodes(*roots_of(problem)))
    terms = list(filter(is_kinked, every))
    return [] if not terms or has_integers(problem) or any(map(_needs_cvxpy, every)) else terms


def is_reducible(node: Node) -> bool:
    """Whether the node is a CVaR term that scenario reduction can take."""
    if as_tail(node) is None or node.is_constant():
        return False
    return lifted(node) is not None or is_kinked(node)


def _substitute(
    steps: list[Step], problem: cp.Problem, defined: list[Definition]
) -> Definition | None:
    """Add a step for each definition, up to the first whose variable is needed as it is."""
    for definition in defined:
        step = Substitution(steps[-1].problem if steps else problem, definition)
        if not step.complete:
            return definition
        steps.append(step)
    return None


def _irreducible(folding: Folding) -> set[int]:
    return {id(fold.hinge.node) for fold in folding.folds if not is_reducible(fold.atom)}


def _stays_whole(node: Node) -> bool:
    return as_tail(node) is not None and not node.is_constant() and not is_reducible(node)


def _may_be_spelt_out(node: Node) -> bool:
    return isinstance(node, cp.Variable | cp.maximum | cp.minimum) and is_long(node)


def _needs_cvxpy(node: Node) -> bool:
    if isinstance(node, cp.Variable):
        return bool(node.attributes["PSD"] or node.attributes["NSD"] or node.is_complex())
    return isinstance(node, _NEED_CVXPY)
