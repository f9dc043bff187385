"""What one solve leaves for the next."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvarhedge.engine.reading.canonical import Canonical
from cvarhedge.engine.reading.trees import dense
from cvarhedge.risk import Array

_LONGEST_STRIDE = 1.5


@dataclass(frozen=True)
class Restart:
    """The last answer and, if only parameters change between solves, the compiled problem."""

    point: Array
    memory: Any
    canonical: Canonical | None = None
    parameters: Array = field(default_factory=lambda: np.zeros(0))
    stride: tuple[Array, Array] | None = None
    """How the parameters and the point moved from the solve before."""

    @classmethod
    def after(
        cls, last: Restart | None, canonical: Canonical, point: Array, memory: Any
    ) -> Restart:
        if not canonical.is_reusable:
            return cls(point, memory)
        own = cls(point, memory, canonical, parameters := _parameters(canonical.problem))
        if last is None or last.canonical is not canonical:
            return own
        return replace(own, stride=(parameters - last.parameters, point - last.point))

    def guess(self, canonical: Canonical) -> Array | None:
        """The last point; along a sweep, one more stride in the direction that it was going."""
        if len(self.point) != len(canonical.form.cost):
            return None
        if self.canonical is not canonical or self.stride is None or not self.stride[0].any():
            return self.point
        (before, moved), now = self.stride, _parameters(canonical.problem) - self.parameters
        return self.point + np.clip(now @ before / (before @ before), 0, _LONGEST_STRIDE) * moved

    def __reduce__(self) -> tuple[Any, ...]:
        return Restart, (self.point, self.memory)  # a result must not carry its problem along


def _parameters(problem: cp.Problem) -> Array:
    return np.nan_to_num(
        np.concatenate([np.ravel(dense(p.value)).real for p in problem.parameters()]),
        posinf=0,
        neginf=0,
    )
