"""One relaxation of a quadratic problem, on our interior-point method and on general solvers."""

import os

import daqp
import numpy as np
import piqp
from scipy import sparse

from benchmarks.cases import factor_returns, limited
from benchmarks.harness import report, timed
from benchmarks.sides import _problem
from cvarhedge.engine.interior.relaxation import InteriorRelaxation
from cvarhedge.engine.reading.canonical import Canonical
from cvarhedge.engine.reading.form import Form
from cvarhedge.engine.reading.scaling import natural_units, scale
from cvarhedge.engine.reduction.newton import newton_guess
from cvarhedge.engine.reduction.primal import solve_through_cvxpy
from cvarhedge.engine.reduction.split import spelt_out
from cvarhedge.engine.settings import Settings


def on_piqp(form: Form, dense: bool) -> np.ndarray:
    solver, at = piqp.DenseSolver() if dense else piqp.SparseSolver(), form.equalities
    laid = (lambda matrix: matrix.toarray(order="F")) if dense else sparse.csc_matrix
    equalities, limits = (laid(form.matrix[:at]), form.rhs[:at]), laid(form.matrix[at:])
    solver.setup(laid(form.quadratic), form.cost, *equalities, limits, None, form.rhs[at:])
    solver.solve()
    return solver.result.x


def on_daqp(form: Form) -> np.ndarray:
    is_equal = np.arange(len(form.rhs)) < form.equalities
    limits = form.rhs, np.where(is_equal, form.rhs, -1e30), (5 * is_equal).astype(np.int32)
    matrices = form.quadratic.toarray(), form.cost, form.matrix.toarray()
    return daqp.solve(*matrices, *limits, eps_prox=1e-4, primal_tol=1e-9)[0]


if __name__ == "__main__":
    os.environ["RAYON_NUM_THREADS"] = "1"  # Clarabel's own threads
    form = Canonical(_problem(limited(factor_returns(20_000, 100), ridge=0.002))[0]).form
    form = scale(form, natural_units(form))[0]
    guess, clarabel = newton_guess(form, None), Settings("CLARABEL")
    band = spelt_out(form, guess.splits)
    sides = {
        "cvarhedge": lambda: (
            InteriorRelaxation(form, clarabel, guess.point).solve(guess.splits).point
        ),
        "PIQP, sparse": lambda: on_piqp(band, dense=False),
        "PIQP, dense": lambda: on_piqp(band, dense=True),
        "DAQP": lambda: on_daqp(band),
        "Clarabel": lambda: solve_through_cvxpy(band, clarabel).point,
    }
    runs = {name: timed(call, 5) for name, call in sides.items()}
    own, optimum = runs["cvarhedge"][0], form.objective(runs["cvarhedge"][1])
    rows = [
        [name, f"{1e3 * seconds:.1f} ms", f"{seconds / own:.1f}x", f"{off:.0e}"]
        for name, (seconds, z) in runs.items()
        for off in [abs(form.objective(z[: len(form.cost)]) / optimum - 1)]
    ]
    report("quadratic", ["solver", "time", "beside ours", "optima apart"], rows)
