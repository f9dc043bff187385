"""Linear relaxations on HiGHS: solved in the dual, with variables priced in as they are needed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cvarhedge.engine.backends.highs import STOPPED, Status, new_highs
from cvarhedge.engine.reading.form import Answer, Form, row_of_entries, transposed_times
from cvarhedge.engine.reading.tail import Tail
from cvarhedge.engine.reduction.split import Split
from cvarhedge.engine.settings import Settings
from cvarhedge.engine.simplex.crash import is_compact
from cvarhedge.engine.simplex.dual_program import DualProgram, Keys
from cvarhedge.engine.simplex.resting import Resting
from cvarhedge.engine.simplex.soft_rows import SoftRows
from cvarhedge.risk import Array

_OPTIONS = {
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # the form is scaled already
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-9,
}
_WORTH_MOVING = 1e-10
_FEW_VARIABLES = 16
_FIRST_VARIABLES = 40
_FEWEST_ENTERING = 12
_ENTERING_SHARE = 0.25


@dataclass(frozen=True)
class Memory:
    """What a solve of a similar problem restarts from."""

    in_play: np.ndarray
    basis: tuple[Keys, Keys] | None


def _entries(form: Form, program: SoftRows) -> int:
    priced = [tail for tail in form.tails if form.cost[tail.epigraph]]
    return program.matrix.nnz + sum(len(tail) * len(tail.columns) for tail in priced)


class DualRelaxation:
    """Keeps the variables in play, and the basis, from each relaxation to the next."""

    def __init__(
        self, form: Form, settings: Settings, guess: Array | None, memory: Memory | None
    ) -> None:
        self._settings = settings
        self._highs = new_highs({**_OPTIONS, **settings.options})
        self._is_factored = not settings.options
        self._program = program = SoftRows(form)
        self._resting = resting = Resting(program)
        self._shared_rows = np.ones(len(program.rhs), bool)
        self._shared_rows[resting.rows] = False
        self._constrained = np.bincount(program.matrix.indices, minlength=len(form.cost)) > 0
        self._can_rest = resting.able.copy()
        self._can_rest[[tail.epigraph for tail in form.tails]] = False
        # A tail's variable has nothing to do while its tail is absent, if only a bound holds it.
        is_shared = self._shared_rows[row_of_entries(program.matrix)]
        shared = np.bincount(program.matrix.indices, is_shared, len(form.cost))
        self._lone = np.zeros(len(form.cost), bool)
        self._lone[[tail.epigraph for tail in form.tails]] = True
        self._lone &= (shared == 0) & (program.cost == 0) & resting.is_allowed
        self._last = resting.place if guess is None else guess
        self._basis = memory.basis if memory else None
        self._in_play = ~self._can_rest & ~program.gone
        if len(form.cost) <= _FEW_VARIABLES:
            self._in_play |= self._can_rest & ~program.gone  # a round of pricing would cost more
        elif guess is not None:
            self._in_play |= memory.in_play & ~program.gone if memory else self._moving(guess)
        elif is_compact(len(form.cost) - program.gone.sum(), _entries(form, program)):
            self._in_play = ~program.gone  # most variables will be needed, and all are affordable
        else:
            idle = np.flatnonzero(self._can_rest)
            self._in_play[idle[:: max(len(idle) // _FIRST_VARIABLES, 1)]] = True

    def freedom(self, tail: Tail, z: Array) -> int:
        return int(self._moving(z)[tail.columns].sum())

    def narrow(self) -> None:
        self._in_play &= ~self._can_rest | self._moving(self._last)

    def solve(self, splits: list[Split]) -> Answer:
        self._in_play[self._lone] = False
        self._in_play[[split.tail.epigraph for split in splits]] = True
        while True:
            rows = self._shared_rows.copy()
            rows[self._resting.rows] = self._in_play[self._resting.variable]
            variables = np.flatnonzero(self._in_play)
            dual = DualProgram(
                self._program, np.flatnonzero(rows), variables, self._resting.place, self._last
            )
            for split in splits:
                own = split.tail.epigraph
                dual.add_tail(split, None if self._constrained[own] else self._program.cost[own])
            status = self._run(dual)
            if status in STOPPED:
                return Answer("stopped")
            if status == Status.kOptimal:
                return self._optimum(dual, splits, rows)
            if status == Status.kInfeasible:
                return Answer("unbounded", self._ray())
            if status != Status.kUnbounded:
                return Answer("undecided")
            # Infeasible with some variables held at rest: release those that could help.
            _, found, ray = self._highs.getPrimalRay()
            helpful = found and self._release(
                self._price(dual, splits, rows, ray / np.abs(ray).max(), along_ray=True)[1]
            )
            if not helpful and not self._release(np.ones(len(self._in_play)), everything=True):
                return Answer("infeasible")

    def _run(self, dual: DualProgram) -> Status:
        highs = self._highs
        for basis, crash in ((self._basis, True), (None, False)):  # a guessed basis can be singular
            if not self._settings.seconds_left:
                return Status.kTimeLimit
            dual.load(highs, basis, crash=crash)
            highs.setOptionValue("time_limit", highs.getRunTime() + self._settings.seconds_left)
            highs.run()
            status = highs.getModelStatus()
            if status in (Status.kOptimal, Status.kInfeasible, Status.kUnbounded, *STOPPED):
                break
        return status

    def _optimum(self, dual: DualProgram, splits: list[Split], rows: np.ndarray) -> Answer:
        program, solution = self._program, self._highs.getSolution()
        z = self._resting.place.copy()
        z[self._in_play] += solution.row_dual[: self._in_play.sum()]
        self._last, self._basis = z, dual.remember(self._highs, factored=self._is_factored)
        values = np.array(solution.col_value)
        duals, gradient = self._price(dual, splits, rows, values)
        if self._release(gradient):
            return Answer("partial", program.point(z))
        bound = program.constant - duals @ program.rhs
        weights = []
        for split, columns in zip(splits, dual.tail_columns, strict=True):
            bound += values[columns] @ np.append(split.summed_offset, split.tail.offset[split.band])
            weights.append(split.weights(values[columns][0], values[columns][1:]))
        memory = Memory(self._in_play.copy(), self._basis)
        point, duals = program.point(z), program.duals(duals)
        return Answer("optimal", point, duals, float(bound), memory, tuple(weights))

    def _price(
        self,
        dual: DualProgram,
        splits: list[Split],
        rows: np.ndarray,
        values: Array,
        *,
        along_ray: bool = False,
    ) -> tuple[Array, Array]:
        """Every row's dual, and what each resting variable would gain by moving."""
        program, resting = self._program, self._resting
        duals = np.zeros(len(rows))
        duals[rows] = values[: rows.sum()]
        gradient = transposed_times(program.matrix, duals) + (0.0 if along_ray else program.cost)
        for split, columns in zip(splits, dual.tail_columns, strict=True):
            multiplier, weights = values[columns][0], values[columns][1:]
            gradient[split.tail.columns] += (
                multiplier * split.summed_row + weights @ split.band_rows
            )
        holding, gradient = resting.absorb(gradient, along_ray=along_ray)
        idle = ~rows[resting.rows]
        duals[resting.rows[idle]] = holding[idle]
        return duals, gradient

    def _release(self, gradient: Array, *, everything: bool = False) -> bool:
        gain = np.where(self._can_rest & ~self._in_play, np.abs(gradient), 0.0)
        count = int((gain > _WORTH_MOVING).sum())
        if not everything:
            playing = (self._can_rest & self._in_play).sum()
            count = min(count, max(_FEWEST_ENTERING, int(_ENTERING_SHARE * playing)))
        self._in_play[np.argsort(-gain)[:count]] = True
        return count > 0

    def _ray(self) -> Array | None:
        _, found, ray = self._highs.getDualRay()
        if not found or not ray[: self._in_play.sum()].any():
            return None
        direction = np.zeros(len(self._in_play))
        direction[self._in_play] = ray[: self._in_play.sum()]
        return direction

    def _moving(self, z: Array) -> np.ndarray:
        away = np.abs(z - self._resting.place) > _WORTH_MOVING
        return (away | ~self._can_rest) & ~self._program.gone
