"""Finding hinges: vectors that are the largest of a few floors, such as ``max(loss - t, 0)``.

People write one with ``cp.pos``, or as a variable that only its lower bounds hold up.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Inequality

from cvarhedge.engine.reading.step import count_variables, is_compact, is_long
from cvarhedge.engine.reading.sums import Part, Parts, isolated, parts, scaled
from cvarhedge.engine.reading.tail import Factor
from cvarhedge.engine.reading.trees import holds, nodes, roots_of


class Floor(NamedTuple):
    """A lower bound. Its ``constraint``, if it has one, reads ``slope * (level - hinge) <= 0``."""

    level: Parts
    constraint: cp.Constraint | None = None
    slope: Factor = 1.0


@dataclass(frozen=True, eq=False)
class Hinge:
    """``sign * node`` is the largest of the ``base``, which is usually zero, and the ``floors``."""

    node: cp.Expression
    sign: float
    base: Floor
    floors: list[Floor]
    freedom: int
    """How many numbers the floors depend on."""

    @property
    def excesses(self) -> list[Parts]:
        """How far each floor is above the base."""
        return [floor.level + scaled(self.base.level, -1.0) for floor in self.floors]

    @property
    def constraints(self) -> list[cp.Constraint]:
        return [f.constraint for f in (self.base, *self.floors) if f.constraint is not None]


def hinges(problem: cp.Problem, defined: set[int]) -> Iterator[Hinge]:
    """Those whose floors depend on few variables, not counting the ids that are ``defined``."""
    for node in nodes(*roots_of(problem)):
        if isinstance(node, cp.maximum | cp.minimum) and is_long(node) and not node.is_constant():
            sign = 1.0 if isinstance(node, cp.maximum) else -1.0
            floors = [Floor(parts(side, sign)) for side in node.args]
        elif isinstance(node, cp.Variable) and is_long(node) and node.id not in defined:
            both = [(sign, _floors(node, sign, problem.constraints)) for sign in (1.0, -1.0)]
            sign, floors = max(both, key=lambda side: len(side[1]))
        else:
            continue
        base = next(filter(_is_level, floors), None)
        others = [floor for floor in floors if floor is not base]
        if base is None or all(map(_is_level, others)):
            continue
        levels = [part for floor in others for part in floor.level]
        if is_compact(levels, node.size, defined):
            yield Hinge(node, sign, base, others, count_variables(levels, defined))


def _floors(variable: cp.Variable, sign: float, constraints: list[cp.Constraint]) -> list[Floor]:
    """Those of ``sign * variable``: a shortfall of gains has ceilings."""
    floors = _declared(variable, sign)
    if floors is None:
        return []
    for constraint in {constraint.id: constraint for constraint in constraints}.values():
        is_bound = isinstance(constraint, Inequality | cp.NonNeg | cp.NonPos)
        if is_bound and constraint.size == variable.size and holds(constraint, variable):
            side = -1.0 if isinstance(constraint, cp.NonNeg) else 1.0
            found = isolated(parts(constraint.expr, side), variable)
            if found is not None and np.all((slope := -sign * found[0]) > 0):
                floors.append(Floor(scaled(found[1], 1 / slope), constraint, slope))
    # Of "nonneg=True" and "u >= 0" together one is enough, and the constraint takes the dual.
    stated = [floor for floor in floors if floor.constraint is not None]
    is_signed = variable.attributes["nonneg"] or variable.attributes["nonpos"]
    return stated if is_signed and any(map(_is_zero, stated)) else floors


def _declared(variable: cp.Variable, sign: float) -> list[Floor] | None:
    """The floor that the variable's attributes give it; None if they say anything else."""
    if not variable.num_attributes:
        return []
    if variable.num_attributes == 1 and variable.attributes["nonneg" if sign > 0 else "nonpos"]:
        return [Floor([])]
    if variable.num_attributes == 1 and variable.bounds is not None:
        lower, upper = variable.bounds[:: int(sign)]
        are_numbers = not any(isinstance(bound, cp.Expression) for bound in variable.bounds)
        if are_numbers and np.isfinite(lower).all() and np.isinf(upper).all():
            return [Floor([Part(sign, cp.Constant(lower))])]
    return None


def _is_level(floor: Floor) -> bool:
    """Whether the floor is affine, and needs no scenario matrix."""
    return all(
        node.is_constant() or (node.size == 1 and node.is_affine()) for _, node in floor.level
    )


def _is_zero(floor: Floor) -> bool:
    return all(node.is_zero() for _, node in floor.level)
