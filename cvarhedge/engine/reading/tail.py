"""A CVaR term in matrix form. Its scenario matrix is read where it lies and never copied whole."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cvarhedge.risk import Array, tail_mean

Indices = NDArray[np.intp]
Matrix: TypeAlias = "Array | sparse.csr_array"
Factor: TypeAlias = float | Array
"""One number for all scenarios, or one for each."""

_CHUNK_CELLS = 200_000  # rows are gathered in pieces that stay in the cache
_PROBE_ROWS = 256
_PROBES = (np.arange(_PROBE_ROWS) + np.random.default_rng(0).random(_PROBE_ROWS)) / _PROBE_ROWS


@dataclass(frozen=True)
class Block:
    """Contributes ``factor * (matrix @ (link @ x))`` to the losses.

    Usually ``link`` only rescales each variable, and is then a vector.
    """

    factor: Factor
    matrix: Matrix
    link: Matrix

    def times(self, x: Array) -> Array:
        operand = self.link * x if self.link.ndim == 1 else self.link @ x
        if np.ndim(self.factor):
            return self.factor * (self.matrix @ operand)
        return self.matrix @ (self.factor * operand)

    def rows(self, scenarios: Indices) -> Array:
        picked = self._picked(scenarios)
        if self.link.ndim == 1:
            picked *= self.link
        else:
            picked = picked @ self.link
        picked = picked if isinstance(picked, np.ndarray) else picked.toarray()
        picked *= np.reshape(pick(self.factor, scenarios), (-1, 1))
        return picked

    def weighted_sum(self, scenarios: Indices, weights: Array) -> Array:
        weights = weights * pick(self.factor, scenarios)
        total = np.zeros(self.matrix.shape[1])
        step = max(_CHUNK_CELLS // len(total), 1)
        for start in range(0, len(scenarios), step):
            total += weights[start : start + step] @ self._picked(scenarios[start : start + step])
        return total * self.link if self.link.ndim == 1 else total @ self.link

    def rescaled(self, units: Array) -> Block:
        link = self.link * units
        return replace(self, link=link if link.ndim == 1 else sparse.csr_array(link))

    def _picked(self, scenarios: Indices) -> Matrix:
        if not isinstance(self.matrix, np.ndarray):
            picked = self.matrix[scenarios]
            return picked.toarray() if self.link.ndim == 1 else picked
        if self.matrix.flags.f_contiguous:  # as pandas stores it: gather along the columns
            return self.matrix.T.take(scenarios, axis=1).T
        return self.matrix[scenarios]


@dataclass(frozen=True)
class Stretch:
    """A block that covers only a ``span`` of the ``count`` scenarios."""

    block: Block
    span: range
    count: int

    def times(self, x: Array) -> Array:
        return np.pad(self.block.times(x), (self.span.start, self.count - self.span.stop))

    def rows(self, scenarios: Indices) -> Array:
        inside = self._covers(scenarios)
        own = self.block.rows(scenarios[inside] - self.span.start)
        rows = np.zeros((len(scenarios), own.shape[1]))
        rows[inside] = own
        return rows

    def weighted_sum(self, scenarios: Indices, weights: Array) -> Array:
        inside = self._covers(scenarios)
        return self.block.weighted_sum(scenarios[inside] - self.span.start, weights[inside])

    def rescaled(self, units: Array) -> Stretch:
        return replace(self, block=self.block.rescaled(units))

    def _covers(self, scenarios: Indices) -> NDArray[np.bool_]:
        return (self.span.start <= scenarios) & (scenarios < self.span.stop)


@dataclass(frozen=True)
class Tail:
    """The condition ``z[epigraph] >= CVaR(losses)``, with losses affine in ``z[columns]``."""

    beta: float
    probabilities: Array | None
    offset: Array
    blocks: tuple[Block | Stretch, ...]
    columns: Indices
    epigraph: int
    origins: Indices | None = None
    """In a sample, each scenario's number in the whole set."""

    def __len__(self) -> int:
        return len(self.offset)

    @property
    def depth(self) -> float:
        """About how many scenarios lie beyond the VaR."""
        return (1 - self.beta) * len(self)

    @property
    def run(self) -> slice | None:
        """The columns as a slice, which indexes far faster, if they have no gap."""
        first, last = self.columns[0], self.columns[-1]
        return slice(first, last + 1) if last - first == len(self.columns) - 1 else None

    def mass(self, scenarios: Indices) -> Array:
        """The weights of scenarios that are wholly in the tail, whose total weight is one."""
        if self.probabilities is None:
            return np.full(len(scenarios), min(1 / self.depth, 1.0))
        return np.minimum(self.probabilities[scenarios] / (1 - self.beta), 1.0)

    @cached_property
    def possible(self) -> Indices:
        """The scenarios that can occur. However wild the others are, they must change nothing."""
        if self.probabilities is None:
            return np.arange(len(self))
        return np.flatnonzero(self.probabilities)

    def losses(self, z: Array, *, along_ray: bool = False) -> Array:
        """The loss in every scenario at the point ``z``, or its rate of change along a ray."""
        first, *others = (block.times(z[self.columns]) for block in self.blocks)
        for part in others if along_ray else (*others, self.offset):
            first += part
        return first

    def cvar(self, losses: Array) -> float:
        return tail_mean(losses, self.beta, self.probabilities)

    def rows(self, scenarios: Indices) -> Array:
        """The loss per unit of each of ``columns`` in the given scenarios."""
        first, *others = (block.rows(scenarios) for block in self.blocks)
        return sum(others, first)

    def weighted_sum(self, scenarios: Indices, weights: Array) -> Array:
        """``weights @ rows(scenarios)``, without holding those rows."""
        return np.sum([block.weighted_sum(scenarios, weights) for block in self.blocks], axis=0)

    @cached_property
    def column_sizes(self) -> Array:
        """The root mean square of each column, from a few scenarios."""
        if self.probabilities is None and len(self) <= _PROBE_ROWS:
            picked = self.possible
        elif self.probabilities is None:
            picked = (_PROBES * len(self)).astype(np.intp)
        else:
            picked = np.searchsorted(np.cumsum(self.probabilities), _PROBES)
        return np.sqrt(np.mean(self.rows(picked) ** 2, axis=0))

    @cached_property
    def spread(self) -> float:
        """How much the losses vary with all the variables at zero."""
        usual = 0 if self.probabilities is None else self.probabilities.argmax()
        moves = self.offset - self.offset[usual]  # exactly zero for a constant
        moves -= np.average(moves, weights=self.probabilities)
        return float(np.sqrt(np.average(moves**2, weights=self.probabilities)))

    def sample(self, count: int) -> Tail:
        """About ``count`` scenarios, drawn at random so that no order in the set can bias them.

        A scenario is drawn in proportion to its probability: a weighty stress case always stays.
        """
        generator = np.random.default_rng(count)
        if self.probabilities is None:
            kept = np.sort(generator.choice(len(self), count, replace=False, shuffle=False))
            probabilities = None
        else:
            chance = np.minimum(count * self.probabilities, 1.0)
            kept = np.flatnonzero(generator.random(len(self)) < chance)
            probabilities = self.probabilities[kept] / chance[kept]
            probabilities /= probabilities.sum()
        return replace(
            self,
            probabilities=probabilities,
            offset=self.offset[kept],
            blocks=(Block(1.0, self.rows(kept), np.ones(len(self.columns))),),
            origins=self.identify(kept),
        )

    def identify(self, scenarios: Indices) -> Indices:
        return scenarios if self.origins is None else self.origins[scenarios]

    def rescaled(self, units: Array) -> Tail:
        """The same condition on ``z / units``."""
        loss_unit = units[self.epigraph]
        blocks = tuple(block.rescaled(units[self.columns] / loss_unit) for block in self.blocks)
        scaled = replace(self, offset=self.offset / loss_unit, blocks=blocks)
        sizes = self.column_sizes * units[self.columns] / loss_unit
        vars(scaled).update(column_sizes=sizes, spread=self.spread / loss_unit)  # known already
        return scaled


def pick(factor: Factor, scenarios: Indices | slice) -> Factor:
    """The factor of these scenarios."""
    return factor[scenarios] if isinstance(factor, np.ndarray) and factor.ndim else factor
