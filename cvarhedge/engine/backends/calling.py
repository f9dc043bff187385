"""Calling a solver through CVXPY, and reading what it really said."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.highs_conif import HIGHS
from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS
from scipy import sparse

from cvarhedge.engine.reading.form import Answer, Form, Status
from cvarhedge.engine.reading.trees import has_integers
from cvarhedge.engine.settings import COMPILING, Settings
from cvarhedge.errors import DataError, SolverError, listing

# Short of our tolerances Clarabel gives up its point. Its own may still pass the check.
_CLARABEL_OWN = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-8}


class _HighsOnRows(HIGHS):
    """For a solver that takes bounds CVXPY infers more, and gets wrong those with 0 x infinity."""

    BOUNDED_VARIABLES = False

    def name(self) -> str:
        return "HIGHS_ON_ROWS"


@dataclass(frozen=True)
class Call:
    """How a call ended, with what CVXPY gave the solver and got back."""

    status: Status
    exchange: tuple[Any, ...] = ()

    def as_matrices(self) -> tuple[Form, Answer] | None:
        """The problem as the solver saw it, less integrality, and the answer.

        None if it has cones, and the solver's own way of stating them is not known.
        """
        data, solver, inverse, raw = self.exchange
        found, program, cones = solver.invert(raw, inverse), data["param_prob"], data["dims"]
        z, duals = np.ravel(next(iter(found.primal_vars.values()))), None
        if solver.name() in ("CLARABEL", "SCS"):
            cost, matrix, rhs = data["c"], data["A"], data["b"]
            duals = np.array(raw["y"] if solver.name() == "SCS" else raw.z)
        elif all(isinstance(c, cp.Zero | cp.NonNeg) for c in program.constraints):
            cost, _, matrix, rhs = program.apply_parameters(quad_obj="P" in data)[-4:]
            sign = np.where(np.arange(len(rhs)) < cones.zero * ("F" in data), 1.0, -1.0)
            matrix, rhs = sparse.diags_array(sign) @ matrix, -sign * rhs
            if found.dual_vars and all(c.id in found.dual_vars for c in program.constraints):
                duals = np.concatenate(
                    [np.ravel(found.dual_vars[c.id]) for c in program.constraints]
                )
        else:
            return None
        matrix, quadratic = sparse.csr_array(matrix), data.get("P")
        matrix.eliminate_zeros()
        form = Form(cost, matrix, rhs, cones.zero, cones.nonneg, tuple(cones.soc))
        form = replace(form, constant=float(inverse[cp.settings.OFFSET]))
        if quadratic is not None and quadratic.nnz:
            form = replace(form, quadratic=sparse.csr_array(quadratic))
        lower, upper = (
            np.full(len(z), end) if data.get(key) is None else np.array(data[key])
            for key, end in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
        )
        switches = [at[0] for at in program.x.boolean_idx]
        lower[switches], upper[switches] = lower[switches].clip(0), upper[switches].clip(max=1)
        if duals is not None:
            duals = np.insert(duals, form.linear_rows, np.zeros(2 * len(z)))
        form = form.bounded(np.arange(len(z)), lower, upper)
        return form, Answer("optimal", z, duals if len(rhs) else np.zeros(2 * len(z)))


def run_cvxpy(problem: cp.Problem, settings: Settings) -> Call:
    """Solve as ``problem.solve`` does. In steps, as HiGHS has an option named ``solver`` too."""
    options = settings.solver_options(integer=has_integers(problem))
    compiling = {key: options.pop(key) for key in COMPILING if key in options}
    solver = _HighsOnRows() if settings.solver == "HIGHS" else settings.solver
    verbose = options.pop("verbose", False)
    try:
        with warnings.catch_warnings(), np.errstate(invalid="ignore", divide="ignore"):
            # Inaccurate and undecided answers are dealt with here, by checking them.
            warnings.filterwarnings("ignore", r"(?s).*(may be inaccurate|infeasible or unbounded)")
            data, chain, inverse = problem.get_problem_data(
                solver, solver_opts=options, **compiling
            )
            raw = chain.solve_via_data(problem, data, False, verbose, options)
            problem.unpack_results(raw, chain, inverse)
    except cp.SolverError as error:
        if not settings.seconds_left:
            return Call("stopped")
        if settings.solver == "CLARABEL" and not settings.options and not has_integers(problem):
            return run_cvxpy(problem, replace(settings, options=_CLARABEL_OWN))
        if has_integers(problem) and settings.solver not in INSTALLED_MI_SOLVERS:
            raise SolverError(
                f"{settings.solver} takes no integer variables, which whole lots and limits on "
                f"names need. Drop those (lot = 0), or use {listing(INSTALLED_MI_SOLVERS)}."
            ) from error
        cause = str(error).replace(_HighsOnRows().name(), "HIGHS")
        raise SolverError(f"{settings.solver} could not solve the problem: {cause}") from error
    except (TypeError, ValueError) as error:
        if "NaN" in str(error):
            raise DataError("A number in the problem is NaN or infinite.") from error
        if "invalid solution" in str(error):
            raise SolverError(f"{settings.solver} ended with an unknown status.") from error
        if settings.options:
            raise DataError(f"{settings.solver} does not accept its options: {error}") from error
        raise SolverError(f"{settings.solver} could not solve the problem: {error}") from error
    return Call(_status(problem, settings), (data, chain.solver, inverse[-1], raw))


def integer_doubt(problem: cp.Problem, settings: Settings) -> float:
    """How far below its answer the solver's bound lies, after a search."""
    stats = problem.solver_stats.extra_stats
    if hasattr(stats, "mip_dual_bound"):
        return max(stats.objective_function_value - stats.mip_dual_bound, 0.0)
    if isinstance(stats, Mapping) and stats.get("mip_gap", np.inf) < 1:
        gap = stats["mip_gap"]  # SciPy's, of an objective without its constant
        return gap * abs(stats["mip_dual_bound"]) / (1 - gap)
    if problem.status != cp.OPTIMAL or (isinstance(stats, Mapping) and "mip_gap" in stats):
        return np.inf
    return settings.promised_gap * abs(problem.value) if problem.value else 0.0


def _status(problem: cp.Problem, settings: Settings) -> Status:
    if problem.status == cp.OPTIMAL_INACCURATE and (
        has_integers(problem) or not settings.seconds_left
    ):
        return "stopped"
    if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return "optimal"
    if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        return "infeasible"
    return "stopped" if problem.status == cp.USER_LIMIT else "unbounded"
