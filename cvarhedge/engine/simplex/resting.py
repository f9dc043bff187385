"""Variables that rest at a bound or a kink of their cost, and so can stay out of the solver."""

from __future__ import annotations

import numpy as np

from cvarhedge.engine.simplex.soft_rows import SoftRows
from cvarhedge.risk import Array

_TIGHT = 1e-13


class Resting:
    """Where each variable rests, read from the rows that hold it alone."""

    def __init__(self, program: SoftRows) -> None:
        matrix, width = program.matrix, len(program.cost)
        self.rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
        self.variable = matrix.indices[matrix.indptr[self.rows]]
        self._slope = matrix.data[matrix.indptr[self.rows]]
        lower, upper = program.lower[self.rows], program.upper[self.rows]
        at = program.rhs[self.rows] / self._slope

        floor, ceiling = np.full(width, -np.inf), np.full(width, np.inf)
        hard, equal = np.isinf(upper), np.isinf(lower)
        floors, ceilings = equal | hard & (self._slope < 0), equal | hard & (self._slope > 0)
        np.maximum.at(floor, self.variable[floors], at[floors])
        np.minimum.at(ceiling, self.variable[ceilings], at[ceilings])
        self.place = np.zeros(width)
        self.place[self.variable[~hard]] = at[~hard]
        self.place = np.minimum(np.maximum(self.place, floor), ceiling)

        residual = self._slope * (self.place[self.variable] - at)
        self._tight = np.abs(residual) <= _TIGHT * np.abs(program.rhs[self.rows])
        self._lower, self._upper = lower, upper
        self._forced = np.where(self._tight, 0.0, np.where(residual > 0, upper, lower))
        self.is_allowed = floor <= ceiling
        self.able = self.is_allowed & (np.bincount(self.variable, self._tight, width) > 0)
        """Whether a variable has anything to rest on."""
        self._forced[np.isinf(self._forced)] = 0.0

        # A variable may rest on several rows at once; each layer has at most one of them.
        self._layers, left = [], np.flatnonzero(self._tight)
        while len(left):
            _, first = np.unique(self.variable[left], return_index=True)
            self._layers.append(left[first])
            left = np.delete(left, first)

    def absorb(self, gradient: Array, *, along_ray: bool = False) -> tuple[Array, Array]:
        """The duals with which ``rows`` hold the variables at rest, and the gradient left over.

        A variable with some gradient left would lower the objective by moving.
        """
        duals, lower, upper = self._forced.copy(), self._lower, self._upper
        if along_ray:  # only the hard rows can take an unlimited share
            duals[:] = 0.0
            lower, upper = (np.where(np.isinf(side), side, 0.0) for side in (lower, upper))
        left = gradient + np.bincount(self.variable, self._slope * duals, len(gradient))
        for layer in self._layers:
            variable, slope = self.variable[layer], self._slope[layer]
            duals[layer] = np.clip(-left[variable] / slope, lower[layer], upper[layer])
            left[variable] += slope * duals[layer]
        return duals, left
