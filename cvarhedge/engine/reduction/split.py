"""A tail's scenarios in three groups: summed, explicit and dropped.

Treating a scenario as surely in the tail, or as surely out of it, can only lower the CVaR. So a
split gives a relaxation, and that relaxation is exact at any point where no scenario is on the
wrong side of the VaR.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cvarhedge.engine.reading.form import Form, selector
from cvarhedge.engine.reading.tail import Indices, Tail
from cvarhedge.risk import Array

_NONE = np.zeros(0, np.intp)


@dataclass(frozen=True)
class Judgement:
    """How a split fares at one point."""

    strays: Indices
    """Summed or dropped scenarios on the wrong side of the VaR, worst first."""
    error: float
    """What they add to the CVaR that the relaxation sees."""
    cvar: float
    """That sum: at least the true CVaR, and equal to it when there are no strays."""


@dataclass(frozen=True)
class Split:
    """The scenarios ``above`` are summed into one linear term; the ``band`` stays explicit."""

    tail: Tail
    above: Indices
    summed_row: Array
    band: Indices
    band_rows: Array
    width: int
    """How many scenarios the band was given on each side of the VaR."""

    @classmethod
    def whole(cls, tail: Tail) -> Split:
        return cls._of(tail, _NONE, tail.possible, len(tail))

    @classmethod
    def absent(cls, tail: Tail) -> Split:
        """No scenarios at all, for a limit that may well not bind."""
        return cls._of(tail, _NONE, _NONE, 0)

    @classmethod
    def around(cls, tail: Tail, losses: Array, width: int) -> Split:
        """Keep ``width`` scenarios on each side of the VaR of these losses explicit."""
        order, edge = worst_first(tail, losses, width)
        above, band = np.split(order, [max(edge - width, 0)])
        return cls._of(tail, np.sort(above), np.sort(band), width)

    @classmethod
    def _of(cls, tail: Tail, above: Indices, band: Indices, width: int) -> Split:
        summed = tail.weighted_sum(above, tail.mass(above))
        return cls(tail, above, summed, band, tail.rows(band), width)

    @property
    def is_whole(self) -> bool:
        return len(self.band) == len(self.tail.possible)

    @property
    def is_absent(self) -> bool:
        return not len(self.band)

    @cached_property
    def band_share(self) -> float:
        """The share of the tail that the band must make up."""
        return float(1 - self.tail.mass(self.above).sum())

    @cached_property
    def summed_offset(self) -> float:
        return float(self.tail.mass(self.above) @ self.tail.offset[self.above])

    def threshold(self, band_losses: Array) -> float:
        """The VaR as this split sees it."""
        worst_first = np.argsort(-band_losses)
        reached = np.cumsum(self.tail.mass(self.band[worst_first]))
        rank = min(int(np.searchsorted(reached, self.band_share)), len(reached) - 1)
        return float(band_losses[worst_first[rank]])

    def excesses(self, z: Array) -> Array:
        """The values at ``z`` of the variables that ``spelt_out`` adds for this split."""
        losses = self.band_rows @ z[self.tail.columns] + self.tail.offset[self.band]
        threshold = self.threshold(losses)
        return np.concatenate([[threshold], np.maximum(losses - threshold, 0.0)])

    def weights(self, multiplier: float, band_weights: Array) -> Array:
        """The multiplier of every scenario's loss, from those of the sum and of the band."""
        weights = np.zeros(len(self.tail))
        weights[self.above] = multiplier * self.tail.mass(self.above)
        weights[self.band] = band_weights
        return weights

    def judge(self, losses: Array) -> Judgement:
        mass, threshold = self.tail.mass, self.threshold(losses[self.band])
        risen = losses > threshold
        risen[self.band] = risen[self.above] = False
        strays = np.concatenate([risen.nonzero()[0], self.above[losses[self.above] < threshold]])
        strays = strays[mass(strays) > 0]
        errors = mass(strays) * np.abs(losses[strays] - threshold)
        relaxed = (
            threshold
            + mass(self.above) @ (losses[self.above] - threshold)
            + mass(self.band) @ np.maximum(losses[self.band] - threshold, 0.0)
        )
        return Judgement(strays[np.argsort(-errors)], errors.sum(), relaxed + errors.sum())

    def mended(self, strays: Indices) -> Split:
        """With the strays, or the most telling of them, made explicit."""
        if len(strays) > (most := max(3 * self.width // 2, len(self.band) // 4)):
            # The very worst tend to be near copies of each other, so some lesser ones go in too.
            luck = np.random.default_rng(0).exponential(size=len(strays))
            strays = strays[np.argsort(luck * np.arange(len(strays)))[:most]]
        return self._including(strays)

    def covering(self, losses: Array) -> Split:
        """With the scenarios near the VaR of these losses made explicit too."""
        near = Split.around(self.tail, losses, self.width // 2).band
        return self._including(np.setdiff1d(near, self.band))

    def doubled(self) -> Split:
        """With as many scenarios again made explicit, drawn at random."""
        outside = np.setdiff1d(self.tail.possible, self.band)
        return self._including(np.random.default_rng(0).permutation(outside)[: len(self.band)])

    def _including(self, strays: Indices) -> Split:
        rows, leaving = self.tail.rows(strays), np.isin(strays, self.above)
        return Split(
            self.tail,
            np.setdiff1d(self.above, strays, assume_unique=True),
            self.summed_row - self.tail.mass(strays[leaving]) @ rows[leaving],
            np.r_[self.band, strays],
            np.vstack([self.band_rows, rows]),
            self.width,
        )


def worst_first(tail: Tail, losses: Array, width: int) -> tuple[Indices, int]:
    """The scenarios in order, down to ``width`` past the VaR, and the VaR's place among them."""
    possible = None if len(tail.possible) == len(tail) else tail.possible
    losses, count = losses if possible is None else losses[possible], int(tail.depth) + width + 1
    while True:
        lowest = np.partition(losses, left_out := max(len(losses) - count, 0))[left_out]
        order = (~(losses < lowest)).nonzero()[0]  # three times as quick as argpartition
        order = order[np.argsort(-losses[order])]
        order = order if possible is None else possible[order]
        edge = int(tail.depth)
        if tail.probabilities is not None:
            edge = int(np.searchsorted(np.cumsum(tail.mass(order)), 1.0))
        if not left_out or edge + width < count:
            return order[: edge + width + 1], min(edge, len(order) - 1)
        count *= 2


def spelt_out(form: Form, splits: list[Split]) -> Form:
    """The relaxation as an ordinary form: each tail gets a threshold, and each row an excess."""
    for split in splits:
        tail, band, start = split.tail, split.band, len(form.cost)
        width = start + 1 + len(band)
        variables = selector(tail.columns, width)
        excess = selector(np.arange(start + 1, width), width)
        threshold = selector(np.full(len(band), start), width)
        total = np.zeros(width)
        total[tail.columns], total[tail.epigraph] = split.summed_row, -1.0
        total[start:] = np.r_[split.band_share, tail.mass(band)]
        beyond = sparse.csr_array(split.band_rows) @ variables - threshold - excess
        rows = sparse.vstack([sparse.csr_array(total[None]), beyond, -excess])
        rhs = -np.r_[split.summed_offset, tail.offset[band], np.zeros(len(band))]
        form = form.extended(np.zeros(1 + len(band)), rows, rhs)
    return form
