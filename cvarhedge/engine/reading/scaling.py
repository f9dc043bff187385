"""Choosing units in which a problem's numbers are near one.

Solvers' tolerances are absolute, so P&L in won and in basis points would otherwise be solved to
different accuracies, or not at all. Units start at the scenario matrix and spread along the
constraints, which makes the scaled problem the same whatever units it came in.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cvarhedge.engine.reading.form import Answer, Form, row_of_entries
from cvarhedge.engine.reading.tail import Indices
from cvarhedge.risk import Array

# A riskless instrument must not get a unit so large that its bounds vanish beside it.
_SMALLEST_COLUMN = 1e-3
_MOST_SEEDS = 4
_NOISE = 1e-15
_NEGLIGIBLE = 1e-8
_LARGE_CONSTANT = 30.0  # in standard deviations
_LEAST_ROW = 1e-12  # of its largest coefficient
_LEAST_OBJECTIVE = 1e-14  # of its largest coefficient


@dataclass(frozen=True)
class Units:
    """The size of each variable, of each row, and of the objective."""

    variables: Array
    rows: Array
    objective: float

    def of(self, answer: Answer, form: Form) -> Answer:
        """An answer to the scaled ``form``, in the original units."""
        pairs = zip(answer.weights, form.tails, strict=False)
        return replace(
            answer,
            point=None if answer.point is None else answer.point * self.variables,
            duals=None if answer.duals is None else answer.duals * self.objective / self.rows,
            bound=answer.bound * self.objective,
            weights=tuple(w * (self.objective / self.variables[t.epigraph]) for w, t in pairs),
        )


def centred(form: Form) -> tuple[Form, Array]:
    """The form without the large constants in its losses, and what to add to its variables."""
    origin, tails = np.zeros(len(form.cost)), []
    for tail in form.tails:
        level = tail.offset[0 if tail.probabilities is None else tail.probabilities.argmax()]
        if abs(level) > _LARGE_CONSTANT * tail.spread:
            origin[tail.epigraph], tail = level, replace(tail, offset=tail.offset - level)
        tails.append(tail)
    if not origin.any():
        return form, origin
    cost = form.cost if form.quadratic is None else form.cost + form.quadratic @ origin
    rhs, constant = form.rhs - form.matrix @ origin, form.objective(origin)
    return replace(form, cost=cost, constant=constant, rhs=rhs, tails=tuple(tails)), origin


def scale(
    form: Form, variables: Array, objective: float | None = None, *, whole: bool = False
) -> tuple[Form, Units]:
    """The form with its variables in these units, and its rows and objective in units to match.

    With ``whole`` integers, the row ``x <= 1e9 * switch`` takes its unit from ``x``.
    """
    matrix, row = form.matrix, row_of_entries(form.matrix)
    entries = matrix.data * variables[matrix.indices]
    group = form.cone_of_rows()
    rows = _typical(group[row], entries, len(form.rhs))[group]
    if whole:
        fractional = ~np.isin(matrix.indices, form.integers)
        own = _typical(group[row[fractional]], entries[fractional], len(form.rhs))[group]
        rows = np.where(own > 0, np.clip(own, _LEAST_ROW * rows, rows), rows)
    rows[rows == 0] = np.where(np.isfinite(form.rhs), np.abs(form.rhs), 1.0)[rows == 0]
    rows[rows == 0] = 1.0

    cost, quadratic = form.cost * variables, form.quadratic
    if quadratic is not None:
        both = variables[quadratic.indices] * variables[row_of_entries(quadratic)]
        quadratic = _with_entries(quadratic, quadratic.data * both)
    largest = max(np.abs(cost).max(), 0.0 if quadratic is None else quadratic.data.max()) or 1.0
    objective = max(objective or largest, _LEAST_OBJECTIVE * largest)
    scaled = replace(
        form,
        cost=cost / objective,
        quadratic=None if quadratic is None else quadratic / objective,
        constant=form.constant / objective,
        matrix=_with_entries(matrix, entries / rows[row]),
        rhs=form.rhs / rows,
        tails=tuple(tail.rescaled(variables) for tail in form.tails),
    )
    return scaled, Units(variables, rows, float(objective))


def _with_entries(matrix: sparse.csr_array, entries: Array) -> sparse.csr_array:
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)


def natural_units(form: Form) -> Array:
    """The likely size of each variable.

    Each tail counts as one more row, whose entries are the sizes of its columns.
    """
    height, width = form.matrix.shape
    parts = [(row_of_entries(form.matrix), form.matrix.indices, form.matrix.data)]
    units = np.zeros(width)
    for place, tail in enumerate(form.tails):
        sizes = tail.column_sizes
        usual = np.sort(sizes)[-1 - np.count_nonzero(sizes) // 4] or 1.0
        columns = np.append(tail.columns, tail.epigraph)
        sizes = np.append(np.maximum(sizes, _SMALLEST_COLUMN * usual), 1.0)
        parts.append((np.full(len(columns), height + place), columns, sizes))
        if place == 0:
            units[columns] = 1 / sizes
    row, column, entry = (np.concatenate(part) for part in zip(*parts, strict=True))
    group = np.append(form.cone_of_rows(), height + np.arange(len(form.tails)))
    row = group[row]

    settled = np.zeros(width, bool)
    for _ in range(_MOST_SEEDS):  # each part of the problem that shares no row with the others
        if not (loose := ~settled[column]).any():
            break
        if not (units > 0)[~settled].any():
            _seed(units, row[loose], column[loose], entry[loose])
        row_units = _spread(units, row[loose], column[loose], entry[loose], len(group))
        reached = (units > 0) & ~settled
        units[reached] *= _magnitude(form, row_units[group])
        settled |= reached
    return np.where(settled, units, 1.0)


def _seed(units: Array, row: Indices, column: Indices, entry: Array) -> None:
    """With no tail to start from, the rows that hold most of the entries stand in for one."""
    length = np.bincount(row)[row]
    usual = length >= np.median(length) / 2
    counts = np.bincount(column[usual], minlength=len(units))
    logs = np.bincount(column[usual], np.log(np.abs(entry[usual])), len(units))
    sizes = np.where(counts > 0, np.exp(logs / np.maximum(counts, 1)), 0.0)
    real = sizes > _NOISE * sizes.max()
    units[real] = 1 / sizes[real]


def _spread(units: Array, row: Indices, column: Indices, entry: Array, height: int) -> Array:
    """Give a unit to every row and variable linked to a variable that has one."""
    row_units = np.zeros(height)
    while (step := (units[column] > 0) & (row_units[row] == 0)).any():
        row_units += _typical(row[step], entry[step] * units[column[step]], height)
        step = (units[column] == 0) & (row_units[row] > 0)
        sizes = _typical(column[step], entry[step] / row_units[row[step]], len(units))
        units[sizes > 0] = 1 / sizes[sizes > 0]
    return row_units


def _magnitude(form: Form, row_units: Array) -> float:
    """How large the answer will be: as large as what forces it away from zero."""
    rows, tails = np.split(row_units, [len(form.rhs)])
    known = (rows > 0) & np.isfinite(form.rhs) & (form.rhs != 0)
    sizes = np.abs(form.rhs[known]) / rows[known]
    forcing = ((form.rhs < 0) | (np.arange(len(rows)) < form.equalities))[known]
    spreads = [
        t.spread / unit for t, unit in zip(form.tails, tails, strict=True) if unit and t.spread
    ]
    signs = np.array([max(found) for found in (sizes[forcing], spreads) if len(found)])
    if len(signs):
        return float(np.exp(np.log(signs[signs > _NEGLIGIBLE * signs.max()]).mean()))
    # Only limits give a size then, and the tightest of them is the one that binds.
    return float(sizes.min()) if len(sizes) else 1.0


def _typical(group: Indices, values: Array, count: int) -> Array:
    """The root mean square of the values in each group; zero for an empty one."""
    members = np.maximum(np.bincount(group, minlength=count), 1)
    return np.sqrt(np.bincount(group, values**2, minlength=count) / members)
