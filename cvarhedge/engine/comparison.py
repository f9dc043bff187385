"""One model on several solvers and routes, side by side."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cvarhedge.display import Chart, Layer, Result, Table, View
from cvarhedge.display.progress import progress
from cvarhedge.engine.settings import check_solver, installed_solvers
from cvarhedge.engine.solution import Solution
from cvarhedge.errors import DataError, SolverError, SolverWarning

_COLUMNS = ("solver", "route", "status", "seconds", "objective", "gap", "violation", "note")


@dataclass(frozen=True, eq=False)
class SolverComparison(Result):
    """``runs`` has a row for each solver and route."""

    runs: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        return {"runs": self.runs.to_dict("records")}

    def _view(self) -> View:
        runs = self.runs.sort_values(["objective", "seconds"], key=_failures_last)
        solved = runs[runs.status == "optimal"]
        names = runs.solver + " " + runs.route
        facts = {"Runs": f"{len(runs)}, of which {len(solved)} reached the optimum"}
        if len(solved):
            facts["Fastest"] = f"{names[solved.index[0]]}, {solved.seconds.iloc[0]:.3f} s"
            facts["Spread of optima"] = f"{solved.objective.max() - solved.objective.min():.2g}"
        formats = {"seconds": ".3f", "objective": ".10g", "gap": ".2g", "violation": ".2g"}
        table = Table("Runs", runs.drop(columns="note").set_index("solver"), formats)
        timed = runs.objective.notna()
        bars = Layer("bars", "", names[timed], runs.seconds[timed])
        notes = [f"{name}: {note}" for name, note in zip(names, runs.note, strict=True) if note]
        return View("Solvers", facts, [table], [Chart("Time", [bars], y_label="seconds")], notes)


def compare_solvers(
    solve: Callable[..., Solution], solvers: Sequence[str] | None, routes: Sequence[str]
) -> SolverComparison:
    """Time ``solve(solver=, route=)`` for each pair. A failure gets a row that says so."""
    names = [check_solver(name) for name in solvers or installed_solvers()]
    pairs, rows = [(name, route) for name in names for route in routes], []
    with progress("Solvers", len(pairs)) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", SolverWarning)  # the table shows each status
        for solver, route in pairs:
            began = time.monotonic()
            try:
                row = (solution := solve(solver=solver, route=route)).to_dict()
                row["note"] = " ".join(solution.notes)
            except (SolverError, DataError) as error:
                row = {"route": route, "status": "failed", "note": str(error)}
            rows.append(row | {"solver": solver, "seconds": time.monotonic() - began})
            advance()
    runs = pd.DataFrame(rows, columns=_COLUMNS)
    return SolverComparison(runs.drop_duplicates(["solver", "route"], keep="last"))


def _failures_last(column: pd.Series) -> pd.Series:
    return column.isna() if column.name == "objective" else column
