"""Writing a problem as an MPS or LP file, with every scenario spelt out."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import highspy
from scipy import sparse

from cvarhedge.engine.backends.highs import load_form, new_highs
from cvarhedge.engine.checking.feasibility import check_problem
from cvarhedge.engine.reading.canonical import Canonical
from cvarhedge.engine.reading.trees import IrreducibleError
from cvarhedge.engine.reduction.split import Split, spelt_out
from cvarhedge.errors import DataError
from cvarhedge.files import atomic_write

_ONLY = "MPS and LP files hold linear constraints, with a linear or quadratic objective"
_READ_AS_A_NUMBER = re.compile(r"[\de]|inf|nan", re.IGNORECASE)  # at the start of a name, in LP


def export(problem: cp.Problem, path: str | Path) -> None:
    """Write a linear, quadratic or integer problem as a file for any solver.

    Args:
        problem: Entry 3 of its variable named ``weights`` is the column ``weights_3``.
        path: A name that ends in .mps or .lp.

    >>> ch.export(ch.HedgeModel(ch.read_pnl("sample:simulated-pnl"), "BOOK").problem, "hedge.mps")
    """
    check_problem(problem)
    if Path(path).suffix not in (".mps", ".lp"):
        raise DataError(f"The file's name must end in .mps or .lp; got {path}.")
    try:
        canonical = Canonical(problem)
    except IrreducibleError as error:
        raise DataError(f"{_ONLY}.") from error
    form = spelt_out(canonical.form, [Split.whole(tail) for tail in canonical.form.tails])
    if form.has_cones:
        raise DataError(f"{_ONLY}; this problem has a cone.")

    highs, width = new_highs({}), len(form.cost)
    sign = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
    load_form(highs, replace(form, cost=sign * form.cost, constant=sign * form.constant))
    if sign < 0:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    if form.quadratic is not None:
        half = sparse.csc_array(sparse.tril(sign * form.quadratic))
        layout = int(highspy.HessianFormat.kTriangular)
        highs.passHessian(width, half.nnz, layout, half.indptr, half.indices, half.data)
    for column, name in enumerate(_names(problem, canonical, width)):
        highs.passColName(column, name)
    with atomic_write(path) as draft:
        if highs.writeModel(str(draft)) == highspy.HighsStatus.kError:
            raise OSError("HiGHS could not write the file")
        if draft.is_file() and not _is_whole(draft):
            raise OSError("the file was cut short, as on a full disk")


def _is_whole(path: Path) -> bool:
    """HiGHS does not notice a write that fails, but each format has a closing line."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 16, 0))
        return file.read().replace(b"\r", b"").lower().endswith((b"\nend\n", b"\nendata\n"))


def _names(problem: cp.Problem, canonical: Canonical, width: int) -> list[str]:
    names = [f"aux{column}" for column in range(width)]
    for variable in problem.variables():
        stem = re.sub(r"\W", "_", variable.name(), flags=re.ASCII)
        stem = f"x{stem}" if _READ_AS_A_NUMBER.match(stem) else stem
        stem += f"_{variable.id}" if f"{stem}_0" in names else ""
        for entry, column in enumerate(canonical.columns_of(variable)):
            names[column] = f"{stem}_{entry}"
    return names
