"""The dual of one linear relaxation, laid out for HiGHS.

It has a row for each variable in play, whose dual is that variable's value, and a bounded column
for each explicit scenario. A tail in the objective has a known multiplier, so the scenarios'
bounds are constants. A tail under a limit has an unknown one, and needs a row per scenario.
"""

from __future__ import annotations

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from cvarhedge.engine.backends.highs import load
from cvarhedge.engine.reading.form import row_of_entries
from cvarhedge.engine.reading.tail import Indices
from cvarhedge.engine.reduction.split import Split
from cvarhedge.engine.simplex.crash import AT_LOWER, AT_UPPER, BASIC, crash_basis, is_compact
from cvarhedge.engine.simplex.soft_rows import SoftRows
from cvarhedge.risk import Array

Keys = NDArray[np.int64]

_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(3)], dtype=object)
_KEY_BITS = 40
_ROW, _VARIABLE, _MULTIPLIER, _THRESHOLD, _SCENARIO, _CAP = range(6)


class DualProgram:
    """Columns and rows carry keys that stay the same from one relaxation to the next."""

    def __init__(
        self, program: SoftRows, rows: Indices, variables: Indices, origin: Array, last: Array
    ) -> None:
        """Variables are measured from ``origin``; ``last`` is a guess at the answer."""
        self._program, self._variables, self._origin, self._last = program, variables, origin, last
        self._row_of_variable = np.full(len(origin), -1)
        self._row_of_variable[variables] = np.arange(len(variables))
        self._columns: list[tuple[np.ndarray, ...]] = []
        self._rows: list[tuple[np.ndarray, ...]] = []
        self._height = self._width = 0
        self.tail_columns: list[slice] = []
        """For each tail, its multiplier's column and then its scenarios'."""

        target = -program.cost[variables]
        self._add_rows(_keys(_VARIABLE, 0, variables), target, target, BASIC)
        matrix, is_kept = program.matrix, np.zeros(len(program.rhs), bool)
        residual, cost = (matrix @ last - program.rhs)[rows], (program.rhs - matrix @ origin)[rows]
        is_kept[rows] = True
        row, places = row_of_entries(matrix), self._row_of_variable[matrix.indices]
        entries = is_kept[row] & (places >= 0)
        counts = np.bincount(row[entries], minlength=len(is_kept))[rows]
        lower, upper = program.lower[rows], program.upper[rows]
        self._add_columns(
            (_keys(_ROW, 0, rows), cost, lower, upper, _side(residual > 0, upper)),
            (counts, places[entries], matrix.data[entries]),
        )

    def add_tail(self, split: Split, multiplier: float | None) -> None:
        tail, count, number = split.tail, len(split.band), len(self.tail_columns)
        self.tail_columns.append(slice(self._width, self._width + 1 + count))
        rows = self._row_of_variable[tail.columns]
        in_play, rows = rows >= 0, rows[rows >= 0]
        origin, offset = self._origin[tail.columns], tail.offset[split.band]
        beyond = split.excesses(self._last)[1:] > 0
        mass, scenarios = tail.mass(split.band), tail.identify(split.band)

        only = np.zeros(1, np.intp)
        (threshold,) = self._add_rows(_keys(_THRESHOLD, number, only), 0.0, 0.0, BASIC)
        own = [threshold, self._row_of_variable[tail.epigraph]]
        summed = (
            np.append(rows, own),
            np.append(split.summed_row[in_play], [split.band_share, -1.0]),
        )
        places = np.empty((count, len(rows) + 1 + (multiplier is None)), np.int32)
        values = np.empty(places.shape)
        places[:, : len(rows)], values[:, : len(rows)] = rows, split.band_rows[:, in_play]
        places[:, len(rows)], values[:, len(rows)] = threshold, -1.0
        if multiplier is None:
            status = np.where(beyond, AT_UPPER, BASIC)
            caps = self._add_rows(_keys(_CAP, number, scenarios), -np.inf, 0.0, status)
            places[:, -1], values[:, -1] = caps, 1.0
            summed = np.append(summed[0], caps), np.append(summed[1], -mass)
            upper, status = np.full(count, np.inf), np.where(beyond, BASIC, AT_LOWER)
        else:
            upper = multiplier * mass
            status = _side(beyond, upper)

        cost = self._origin[tail.epigraph] - split.summed_offset - split.summed_row @ origin
        self._add_columns(
            (_keys(_MULTIPLIER, number, only), cost, 0.0, np.inf, AT_LOWER),
            (np.array([len(summed[0])]), *summed),
        )
        self._add_columns(
            (
                _keys(_SCENARIO, number, scenarios),
                -(offset + split.band_rows @ origin),
                0.0,
                upper,
                status,
            ),
            (np.full(count, places.shape[1]), places.ravel(), values.ravel()),
        )

    def load(self, highs: highspy.Highs, memory: tuple[Keys, Keys] | None, *, crash: bool) -> None:
        """Pass the program to HiGHS, with the basis that ``remember`` gave for an earlier one."""
        if not self._width:  # HiGHS calls a program without columns empty, whatever its rows say
            zero = np.zeros(1, np.intp)
            entries = zero, zero[:0], np.zeros(0)
            self._add_columns((zero - 1, 0.0, 0.0, 0.0, AT_LOWER), entries)
        keys, cost, lower, upper, status, counts, places, values = _joined(self._columns)
        row_keys, row_lower, row_upper, row_status = _joined(self._rows)
        starts = np.append(0, np.cumsum(counts))
        load(highs, cost, (lower, upper), (starts, places, values), (row_lower, row_upper))
        self._keys = np.append(keys, row_keys)
        lower, upper = np.append(lower, row_lower), np.append(upper, row_upper)

        codes, news = None, len(self._keys)
        if memory is not None:
            known, basic = (_among(self._keys, part) for part in memory)
            codes, news = np.append(status, row_status), int((~known).sum())
            resting = np.where(np.isinf(lower), AT_UPPER, AT_LOWER)
            codes = np.where(basic, BASIC, np.where(known & (codes == BASIC), resting, codes))
        if crash and news > self._height / 5 and is_compact(self._height, len(values)):
            shape = self._height, self._width
            slacks = -sparse.eye_array(self._height, format="csc")
            matrix = sparse.hstack([sparse.csc_array((values, places, starts), shape), slacks])
            nothing = np.zeros(self._height)
            guessed = crash_basis(
                sparse.csc_array(matrix), nothing, np.append(cost, nothing), lower, upper
            )
            codes = codes if guessed is None else guessed
        if codes is not None:
            basis = highspy.HighsBasis()
            basis.col_status = _STATUSES[codes[: self._width]].tolist()
            basis.row_status = _STATUSES[codes[self._width :]].tolist()
            basis.alien = bool((codes == BASIC).sum() != self._height)  # HiGHS then completes it
            highs.setBasis(basis)

    def remember(self, highs: highspy.Highs, *, factored: bool) -> tuple[Keys, Keys] | None:
        """The keys of everything in the program, and of what is basic.

        The quick way to ask crashes HiGHS unless its simplex method has ``factored`` the basis,
        which presolve, another method or a matrix of zeros can each prevent.
        """
        if not (factored and highs.getNumNz()):
            basis = highs.getBasis()
            codes = np.array([*map(int, basis.col_status), *map(int, basis.row_status)])
            return (
                (np.sort(self._keys), np.sort(self._keys[codes == BASIC])) if basis.valid else None
            )
        status, basic = highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        places = np.where(basic >= 0, basic, self._width - 1 - basic)
        return np.sort(self._keys), np.sort(self._keys[places])

    def _add_rows(self, keys: Keys, *lower_upper_status: ArrayLike) -> Indices:
        self._rows.append((keys, *(np.full(len(keys), part) for part in lower_upper_status)))
        self._height += len(keys)
        return np.arange(self._height - len(keys), self._height)

    def _add_columns(self, properties: tuple, entries: tuple[np.ndarray, ...]) -> None:
        count = len(properties[0])
        self._columns.append((*(np.full(count, part) for part in properties), *entries))
        self._width += count


def _keys(kind: int, tail: int, numbers: Indices) -> Keys:
    return ((8 * tail + kind) << _KEY_BITS) + numbers.astype(np.int64)


def _among(keys: Keys, in_order: Keys) -> np.ndarray:
    if not len(in_order):
        return np.zeros(len(keys), bool)
    return in_order.take(np.searchsorted(in_order, keys), mode="clip") == keys


def _side(positive: np.ndarray, upper: Array) -> np.ndarray:
    return np.where(positive & np.isfinite(upper), AT_UPPER, AT_LOWER)


def _joined(parts: list[tuple[np.ndarray, ...]]) -> list[np.ndarray]:
    return [np.concatenate(part) for part in zip(*parts, strict=True)]
