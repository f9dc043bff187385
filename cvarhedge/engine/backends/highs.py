"""The few things that the engine asks of HiGHS."""

from __future__ import annotations

from collections.abc import Mapping

import highspy
import numpy as np
from scipy import sparse

from cvarhedge.engine.reading.form import Form
from cvarhedge.engine.settings import COMPILING
from cvarhedge.errors import DataError, SolverError
from cvarhedge.risk import Array

Status = highspy.HighsModelStatus
STOPPED = (
    Status.kTimeLimit,
    Status.kIterationLimit,
    Status.kSolutionLimit,
    Status.kObjectiveBound,
    Status.kObjectiveTarget,
    Status.kInterrupt,
)


def new_highs(options: Mapping[str, object]) -> highspy.Highs:
    """A silent solver with these options."""
    highs = highspy.Highs()
    options = {
        "output_flag" if k == "verbose" else k: v for k, v in options.items() if k not in COMPILING
    }
    for name, value in {"output_flag": False, "small_matrix_value": 1e-12, **options}.items():
        known, current = highs.getOptionValue(name)
        value = float(value) if isinstance(current, float) and isinstance(value, int) else value
        if known != highspy.HighsStatus.kOk or highs.setOptionValue(name, value) != known:
            raise DataError(f"HiGHS does not accept the option {name} = {value!r}.")
    return highs


def allow_threads(options: Mapping[str, object]) -> None:
    """HiGHS keeps its first pool of threads, and fails if it is then asked for another size."""
    if options.get("threads"):
        highspy.Highs.resetGlobalScheduler(True)


def load(
    highs: highspy.Highs,
    cost: Array,
    bounds: tuple[Array, Array],
    by_column: tuple[np.ndarray, np.ndarray, Array],
    row_bounds: tuple[Array, Array],
    integer: np.ndarray | None = None,
) -> None:
    """Pass a linear program whose matrix is given as column starts, row numbers and values."""
    starts, rows, values = by_column
    status = highs.passModel(
        *(len(cost), len(row_bounds[0]), len(values)),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(cost, *bounds, *row_bounds),
        *(starts.astype(np.int32, copy=False), rows.astype(np.int32, copy=False), values),
        np.zeros(len(cost), np.int32) if integer is None else integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the problem: its numbers span too wide a range.")


def load_form(highs: highspy.Highs, form: Form) -> None:
    """Pass a form that has linear rows only and no tails; single-entry rows become bounds."""
    matrix, width = form.matrix, len(form.cost)
    floors = np.where(np.arange(len(form.rhs)) < form.equalities, form.rhs, -np.inf)
    single = form.is_bound
    rest = sparse.csc_array(matrix[~single])
    load(
        highs,
        form.cost,
        form.bounds,
        (rest.indptr, rest.indices, rest.data),
        (floors[~single], form.rhs[~single]),
        np.isin(np.arange(width), form.integers),
    )
    highs.changeObjectiveOffset(form.constant)
