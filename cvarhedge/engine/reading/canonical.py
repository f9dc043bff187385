"""From a CVXPY problem to a ``Form``, and from an answer back into the problem's variables."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from scipy import sparse

from cvarhedge.engine.reading.form import Form
from cvarhedge.engine.reading.lifting import LiftedTerm, lift
from cvarhedge.engine.reading.tail import Block, Stretch, Tail
from cvarhedge.engine.reading.trees import IrreducibleError, has_integers
from cvarhedge.errors import DataError
from cvarhedge.risk import Array

_MOST_PARAMETERS = 5000  # compiling for larger ones costs more than it saves, and much memory


class _MatrixReader(ConicSolver):
    """A solver in name only, through which CVXPY hands over a problem's matrices."""

    MIP_CAPABLE = True
    SUPPORTED_CONSTRAINTS: ClassVar = [*ConicSolver.SUPPORTED_CONSTRAINTS, cp.SOC, cp.ExpCone]
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS
    EXP_CONE_ORDER: ClassVar = [0, 1, 2]

    def name(self) -> str:
        return "CVARHEDGE"

    def import_solver(self) -> None:
        pass

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: object) -> str:
        return ""

    def solve_via_data(self, *arguments: object, **options: object) -> None:
        raise NotImplementedError


class Canonical:
    """A problem's ``form``, in which CVXPY has spelt out everything except the CVaR terms."""

    def __init__(self, problem: cp.Problem) -> None:
        self.problem, self._skeleton = problem, lift(problem)
        self.unlifted = self._skeleton.unlifted
        self.atoms = [term.atom for term in self._skeleton.terms]
        """The CVaR terms as the problem has them, in the order of the form's tails."""
        operands = [
            operand
            for term in self._skeleton.terms
            for operand in (term.variable, *(product.operand for product in term.products))
        ]
        self._hinted = [v for v in problem.variables() if is_discrete(v) and v.value is not None]
        # The rows of these sham equalities say where each operand stands among CVXPY's columns.
        self._probes = [cp.Zero(operand) for operand in (*operands, *self._hinted)]
        self._whole = cp.Problem(
            self._skeleton.objective, self._probes + self._skeleton.constraints
        )
        self._reader = _MatrixReader()
        parameters = sum(parameter.size for parameter in problem.parameters())
        self.is_reusable = (
            0 < parameters <= _MOST_PARAMETERS
            and not any(atom.parameters() for atom in self.atoms)
            and not has_integers(problem)
            and self._whole.is_dpp()
        )
        """Whether ``refresh`` can follow new values of the parameters."""
        self._tails: tuple[Tail, ...] | None = None
        self._inverse: list[Any] = []
        self.refresh()

    def refresh(self) -> None:
        """Compute the form at the parameters' values; CVXPY compiles only the first time."""
        data = self._data()
        self._program = data[cp.settings.PARAM_PROB]
        spans = self._spans(self._probes)
        matrix, rhs = sparse.csr_array(data["A"]), data["b"]
        matrix.eliminate_zeros()
        self.hint = np.full(matrix.shape[1], np.nan)
        """The values that the integer variables came with: a first candidate."""
        if self._tails is None:
            maps = ((matrix[span], -rhs[span]) for span in spans)
            self._tails = tuple(_tail(term, maps) for term in self._skeleton.terms)
            for variable, (link, _) in zip(self._hinted, maps, strict=True):
                self.hint[link.indices] = np.ravel(variable.value, order="F")
        self._is_real = np.ones(len(rhs), bool)
        for span in spans:
            self._is_real[span] = False
        self.form = self._form(data, matrix[self._is_real], rhs[self._is_real], self._tails)

    def solution(self, status: str, z: Array, duals: Array | None = None) -> Solution:
        """What ``problem.unpack`` takes to set the variables' values and the duals."""
        y = np.zeros(len(self._is_real))
        y[self._is_real] = 0.0 if duals is None else duals
        split = (~self._is_real).sum() + self.form.equalities
        result = {"status": status, "value": 0.0, "primal": z}
        found = self._chain.invert(
            result | {"eq_dual": y[:split], "ineq_dual": y[split:]}, self._inverse
        )
        if duals is None:
            found.dual_vars = {}
        return found

    def columns_of(self, variable: cp.Variable) -> range:
        """Where a variable stands in the form; nowhere if CVXPY holds only part of its entries."""
        # From 1.9 on, CVXPY puts a new variable in place of one that has a sign or bounds.
        renamed: dict[int, list[int]] = getattr(self._chain, "compose_var_id_map", dict)()
        own = renamed.get(variable.id, [variable.id])[0]
        first = self._program.var_id_to_col.get(own)
        if first is None or self._program.id_to_var[own].size != variable.size:
            return range(0)
        return range(first, first + variable.size)

    def _data(self) -> dict[str, Any]:
        if self._tails is not None and self.is_reusable:
            own = set(map(id, self._whole.parameters()))
            # CVXPY would lay out the rows again, unless it is handed the program that it laid out.
            if all(id(parameter) in own for parameter in self._program.parameters):
                data, self._inverse[-1] = self._reader.apply(self._program)
                return data
        try:
            with _without_values(self._whole.variables()):
                data, self._chain, self._inverse = self._whole.get_problem_data(
                    self._reader, ignore_dpp=not self.is_reusable and bool(self._whole.parameters())
                )
        except (cp.SolverError, cp.DCPError) as error:
            raise IrreducibleError("it needs a cone that the engine does not handle") from error
        return data

    def _spans(self, probes: list[cp.Constraint]) -> list[slice]:
        spans, first = {}, 0
        for constraint in self._program.constraints:
            spans[constraint.id] = slice(first, first := first + constraint.size)
        if any(probe.id not in spans for probe in probes):
            raise IrreducibleError("it has complex or empty variables")
        return [spans[probe.id] for probe in probes]

    def _form(
        self, data: dict[str, Any], matrix: sparse.csr_array, rhs: Array, tails: tuple[Tail, ...]
    ) -> Form:
        cones, quadratic = data["dims"], data.get("P")
        flat = self._program.x
        booleans = np.array([int(at[0]) for at in flat.boolean_idx], np.intp)
        integers = np.array([int(at[0]) for at in flat.integer_idx], np.intp)
        form = Form(
            cost=data["c"],
            matrix=matrix,
            rhs=rhs,
            equalities=cones.zero - int((~self._is_real).sum()),
            inequalities=cones.nonneg,
            second_order=tuple(cones.soc),
            exponential=cones.exp,
            quadratic=sparse.csr_array(quadratic)
            if quadratic is not None and quadratic.nnz
            else None,
            constant=float(self._inverse[-1][cp.settings.OFFSET]),
            integers=np.union1d(booleans, integers),
            tails=tails,
        )
        if not (np.isfinite(matrix.data).all() and np.isfinite(form.cost).all()):
            raise DataError("A coefficient of the problem is NaN or infinite.")
        if np.isnan(rhs).any():
            raise DataError("A constant in the problem's constraints is NaN.")
        if len(booleans):
            form = form.bounded(booleans, np.zeros(len(booleans)), np.ones(len(booleans)))
        return form


def is_discrete(variable: cp.Variable) -> bool:
    return variable.attributes["boolean"] is True or variable.attributes["integer"] is True


@contextmanager
def _without_values(variables: list[cp.Variable]) -> Iterator[None]:
    """When it compiles a ``sum_largest`` of a fractional count, CVXPY trips over old values."""
    values = [variable._value for variable in variables]
    for variable in variables:
        variable._value = None
    try:
        yield
    finally:
        for variable, value in zip(variables, values, strict=True):
            variable._value = value


def _tail(term: LiftedTerm, maps: Iterator[tuple[sparse.csr_array, Array]]) -> Tail:
    """``maps`` yields each operand as ``(link, constant)``, such that it is link @ z + constant."""
    epigraph = int(next(maps)[0].indices[0])
    operands = [next(maps) for _ in term.products]
    columns = np.unique(np.concatenate([link.indices for link, _ in operands])).astype(np.intp)
    offset, blocks = term.offset, list[Block | Stretch]()
    for product, (link, constant) in zip(term.products, operands, strict=True):
        # One pass over the matrix. HiGHS can run for good on a NaN.
        totals = product.factor * (product.matrix @ np.ones(product.matrix.shape[1]))
        if not np.isfinite(totals.sum() + offset.sum()):
            raise DataError("A scenario's loss is NaN or infinite.")
        span = range(product.start, product.start + product.matrix.shape[0])
        if constant.any():
            offset[span.start : span.stop] += product.factor * (product.matrix @ constant)
        diagonal = (np.diff(link.indptr) == 1).all() and np.array_equal(link.indices, columns)
        block = Block(product.factor, product.matrix, link.data if diagonal else link[:, columns])
        blocks.append(block if len(span) == len(offset) else Stretch(block, span, len(offset)))
    return Tail(term.beta, term.probabilities, offset, tuple(blocks), columns, epigraph)
