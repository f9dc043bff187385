"""A walk over whole lots: always to the best neighbour that has not been visited.

A quadratic model of each CVaR ranks all the neighbours, and the most promising are valued on the
scenarios. Only the quality of the first candidate depends on this walk.
"""

from __future__ import annotations

import time

import numpy as np

from cvarhedge.engine.lots.moves import short_moves
from cvarhedge.engine.lots.scoring import Scoring
from cvarhedge.engine.reading.form import Form
from cvarhedge.engine.reading.tail import Indices, Tail
from cvarhedge.engine.reduction.split import worst_first
from cvarhedge.risk import Array

_FEWEST_INTEGERS, _MOST_INTEGERS, _MOST_VARIABLES = 8, 300, 1500
_MOST_CELLS = 1_500_000  # rows times moves
_MOVES, _TRIED = 1500, 48
_PATIENCE, _MOST_FAILURES = 20, 6  # steps, and then turns, that may bring nothing
_HELD = 0.01  # a contract that is held pays no more for a lot than it saves elsewhere
_TIED = 1e3  # the stiffness of an equality among integers
_MET = 1e-9


def walk(form: Form, relaxed: Array, enough: float, deadline: float) -> Array | None:
    """A good point with whole integers, sought until one is as low as ``enough``.

    None if the form does not suit the walk, or it met no feasible point.
    """
    lower, upper = (side[form.integers] for side in form.bounds)
    is_suited = form.tails and not form.has_cones and not ((lower == 0) & (upper == 1)).all()
    if not is_suited or len(form.cost) > _MOST_VARIABLES or len(form.integers) > _MOST_INTEGERS:
        return None
    scoring, luck, count = Scoring(form), np.random.default_rng(0), len(form.integers)
    best, least, failures = None, np.inf, 0

    def is_over() -> bool:
        return least <= enough or time.monotonic() > deadline

    while failures < min(count // _FEWEST_INTEGERS, _MOST_FAILURES) and not is_over():
        # Each turn has other moves: how much it minds opening each contract is drawn afresh.
        reluctance = np.exp(luck.normal(0, 1.2) + luck.normal(0, 1, count))
        walker = _Walker(form, scoring, relaxed, relaxed if best is None else best, reluctance)
        failures, idle = failures + 1, 0
        while idle < _PATIENCE and not is_over():
            z, (value, charge), idle = walker.z, walker.step(), idle + 1
            if charge <= _MET and value + _MET * abs(value) < least:
                best, least, idle, failures = z, value, 0, 0
    return best


class _Walker:
    def __init__(
        self, form: Form, scoring: Scoring, relaxed: Array, start: Array, reluctance: Array
    ) -> None:
        self._form, self._scoring, self._quadratic = form, scoring, form.dense_quadratic()
        curvatures = [_curvature(tail, start) for tail in form.tails]
        metric = self._quadratic.copy()
        for tail, curvature in zip(form.tails, curvatures, strict=True):
            metric[np.ix_(tail.columns, tail.columns)] += (
                form.cost[tail.epigraph] or 1.0
            ) * curvature
        equalities = form.matrix[: form.equalities].toarray()
        lots = _lot_directions(form, scoring.is_position, relaxed, metric, equalities)
        rests = np.abs(np.round(start) - relaxed)[form.integers] < 1e-6
        unmet = equalities @ lots
        gram = lots.T @ metric @ lots + _TIED * unmet.T @ unmet
        kinks = reluctance * np.where(rests, 1.0, _HELD) * (scoring.kinks @ np.abs(lots))
        gram += np.diag(kinks + 1e-6 * gram.diagonal() + 1e-12)
        whole = short_moves(gram, min(_MOVES, _MOST_CELLS // max(len(scoring.rows), 1)))

        self._moves = moves = whole @ lots.T
        self._residuals = np.ascontiguousarray(scoring.rows @ moves.T)
        self._squares = ((moves @ self._quadratic) * moves).sum(axis=1) / 2
        self._in_tails = [np.ascontiguousarray(moves[:, tail.columns]) for tail in form.tails]
        self._bends = np.array(
            [((m @ c) * m).sum(axis=1) / 2 for m, c in zip(self._in_tails, curvatures, strict=True)]
        )
        self._stretch = np.ones((len(form.tails), 1))
        marks = np.random.default_rng(0).integers(1, 2**36, len(form.integers))
        self._marks, self._mark, self._visited = whole.astype(np.int64) @ marks, 0, {0}
        self.z = start + lots @ (np.round(start) - start)[form.integers]

    def step(self) -> tuple[float, float]:
        """Move on, and give the objective and the charge for broken rows of the point left."""
        form, scoring, z = self._form, self._scoring, self.z
        near = [_Near(tail, z) for tail in form.tails]
        cvars, residuals = (
            np.array([[n.cvar] for n in near]),
            (scoring.rows @ z - scoring.rhs)[:, None],
        )
        own, charge = scoring(residuals, cvars)
        value = form.constant + own[0] + (scoring.cost + self._quadratic @ z / 2) @ z

        planes = cvars + np.array([m @ n.slope for m, n in zip(self._in_tails, near, strict=True)])
        direct = self._moves @ (scoring.cost + self._quadratic @ z) + self._squares
        modelled = scoring(residuals + self._residuals, planes + self._stretch * self._bends)
        ranks = np.argsort(direct + sum(modelled))[: 4 * _TRIED]
        is_new = [mark not in self._visited for mark in (self._mark + self._marks[ranks]).tolist()]
        tried = ranks[is_new][:_TRIED] if any(is_new) else ranks
        exact = np.array([n.cvars(m[tried]) for m, n in zip(self._in_tails, near, strict=True)])
        # How much more the CVaRs bent than the model said corrects the next ranking.
        ratios = (exact - planes[:, tried]).sum(axis=1) / (
            self._bends[:, tried].sum(axis=1) + 1e-12
        )
        self._stretch = 0.7 * self._stretch + 0.3 * ratios[:, None]
        valued = scoring(residuals + self._residuals[:, tried], exact)
        chosen = tried[np.argmin(direct[tried] + sum(valued))]
        self.z, self._mark = z + self._moves[chosen], self._mark + int(self._marks[chosen])
        self._visited.add(self._mark)
        return float(value), float(charge[0])


class _Near:
    """The scenarios in and near a tail at one point."""

    def __init__(self, tail: Tail, z: Array) -> None:
        losses = tail.losses(z)
        order, edge = worst_first(tail, losses, int(2 * tail.depth) + 50)
        self.rows, self.losses, self.mass = tail.rows(order), losses[order], tail.mass(order)
        self._shares = _shares(self.mass)[: edge + 1]
        self.cvar = self._shares @ self.losses[: edge + 1]
        self.slope = self._shares @ self.rows[: edge + 1]
        self._is_even = tail.probabilities is None

    def cvars(self, moves: Array) -> Array:
        gains = -self.losses - moves @ self.rows.T
        if self._is_even:
            gains.partition(len(self._shares) - 1, axis=1)
            return -gains[:, : len(self._shares)] @ self._shares
        order = np.argsort(gains, axis=1)
        return -(np.take_along_axis(gains, order, 1) * _shares(self.mass[order])).sum(axis=1)


def _shares(mass: Array) -> Array:
    return np.diff(np.minimum(np.cumsum(mass, axis=-1), 1.0), prepend=0.0, axis=-1)


def _curvature(tail: Tail, z: Array) -> Array:
    """That of CVaR over a move as long as a lot, which reaches well past the VaR."""
    near = _Near(tail, z)
    rows = near.rows - near.mass @ near.rows / near.mass.sum()
    span = near.cvar - near.losses[-1]
    return rows.T @ (rows * near.mass[:, None]) / (span if span > 1e-9 else 1.0)


def _lot_directions(
    form: Form, is_position: np.ndarray, z: Array, metric: Array, equalities: Array
) -> Array:
    """A column for each integer: one more lot, with the fractional positions that follow best."""
    lower, upper = form.bounds
    is_tied = np.count_nonzero(equalities, axis=1) == 2  # a position that is its lots times a size
    follows = is_position & (
        ((z > lower + 1e-9) & (z < upper - 1e-9)) | equalities[is_tied].any(axis=0)
    )
    follows[form.integers] = False
    free: Indices = np.flatnonzero(follows)
    ties, size = equalities[:, free], len(free)
    system = np.block(
        [
            [metric[np.ix_(free, free)] + 1e-8 * np.eye(size), ties.T],
            [ties, -1e-12 * np.eye(len(ties))],
        ]
    )
    lots = np.zeros((len(z), len(form.integers)))
    lots[form.integers, np.arange(len(form.integers))] = 1.0
    lots[free] = -np.linalg.solve(system, np.vstack([metric[free] @ lots, equalities @ lots]))[
        :size
    ]
    return lots
