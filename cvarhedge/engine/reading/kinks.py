"""A CVaR term whose loss is convex in each scenario: the largest of a few pieces.

A scenario adds the largest of its pieces and the threshold to the CVaR. Leaving some of those out
can only lower it, which gives a relaxation. A scenario with one left is summed or dropped, and only
those with several need a variable. It is exact wherever each scenario's largest has been kept.
"""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom

from cvarhedge.engine.reading.lifting import as_tail, lifted
from cvarhedge.engine.reading.slicing import sliced
from cvarhedge.engine.reading.step import count_variables, is_long
from cvarhedge.engine.reading.sums import expression, parts, pieces, times, values
from cvarhedge.engine.reading.tail import Indices
from cvarhedge.engine.reading.trees import IrreducibleError, Node, nodes
from cvarhedge.risk import Array, quantile
from cvarhedge.risk.term import CVaR

_SPREAD = 3.0
_EXACT = 1e-11
_HUGE = 1e100  # stands for a loss that is undefined, such as the logarithm of a debt


def is_kinked(node: Node) -> bool:
    """Whether ``node`` is a CVaR term of long, curved losses that can be taken one by one."""
    if as_tail(node) is None or node.is_constant() or not is_long(losses := node.args[0]):
        return False
    if losses.is_affine() or lifted(node) is not None:
        return False
    if any(map(as_tail, nodes(losses))) or 2 * count_variables(parts(losses), set()) > losses.size:
        return False
    try:
        for piece in pieces(losses):
            sliced(piece, np.arange(2))
    except IrreducibleError:
        return False
    return all(rule.shape in (losses.shape, (losses.size,)) for rule in domain(losses))


def domain(losses: cp.Expression) -> list[cp.Constraint]:
    """What its atoms require, such as a logarithm's positive argument."""
    curved = (node for node in nodes(losses) if isinstance(node, Atom) and not node.is_affine())
    return [rule for atom in curved for rule in atom._domain()]


class Kinks:
    """The pieces that are ``kept``, by scenario. The last row is for the threshold."""

    def __init__(self, atom: cp.Expression) -> None:
        tail = as_tail(atom)
        assert tail is not None
        self.atom, self.size = atom, atom.args[0].size
        self._multiple, self._beta, given = tail
        self._probabilities = np.full(self.size, 1 / self.size) if given is None else given
        self._pieces = pieces(atom.args[0])
        self._domains = [
            [rule for _, node in piece for rule in domain(node)] for piece in self._pieces
        ]
        self._threshold = cp.Variable()

    def pooled(self) -> cp.Expression | None:
        """The CVaR with each piece as a scenario of its own, if they are affine.

        It counts a scenario twice where two pieces are in the tail, so it serves only as a guess.
        """
        count, given = len(self._pieces), self._probabilities
        losses = cp.hstack([expression(piece, self.size) for piece in self._pieces])
        probabilities = np.tile(given, count) / count if np.ptp(given) else None
        term = CVaR(losses, 1 - (1 - self._beta) / count, probabilities)
        return times(self._multiple, term) if losses.is_affine() else None

    def start(self, share: float, *, whole: bool, has_guess: bool) -> None:
        """Take this share of the scenarios, and keep what is nearly largest at this point."""
        generator = np.random.default_rng(0)
        chance = np.minimum(share * self.size * self._probabilities, 1.0) if share < 1 else 1.0
        drawn = generator.random(self.size) <= chance
        drawn[np.argmax(self._probabilities)] = True
        probabilities = np.divide(self._probabilities, chance, np.zeros(self.size), where=drawn)
        probabilities /= probabilities.sum()
        self._mass, self._drawn = probabilities / (1 - self._beta), drawn

        losses = self._losses() if has_guess else generator.random((len(self._pieces), self.size))
        levels = self._with(quantile(losses.max(axis=0), self._beta, probabilities), losses)
        self._measure(levels)
        freedom = 1 + sum(
            in_use(v.value if has_guess else np.ones(v.size)) for v in self.atom.variables()
        )
        self.width = int(_SPREAD * max(np.sqrt(freedom * drawn.sum() * (1 - self._beta)), freedom))
        self.kept = np.zeros(levels.shape, bool)
        self.kept[-1] = ~drawn
        self._keep(self._gaps.size if whole else self.width)

    def widen(self) -> bool:
        """Keep many more pieces; False if all are kept already."""
        before = self.kept.sum()
        self._keep(4 * int(before - self.size + 1))
        return bool(self.kept.sum() > before)

    def mend(self) -> int:
        """Keep the pieces that are largest at the present point; say how many were missing."""
        levels = self._with(self._threshold.value, self._losses())
        missed = (
            levels.max(axis=0) - np.where(self.kept, levels, -np.inf).max(axis=0)
        ) * self._drawn
        errors = np.where(missed > _HUGE / 2, _HUGE, missed * self._mass)
        sizes = np.abs(levels, np.zeros(levels.shape), where=self.kept & (levels < _HUGE))
        if errors.sum() <= _EXACT * (1 - self._beta) * self._mass @ sizes.max(axis=0):
            return 0
        strays = np.flatnonzero(errors)
        most = max(self.width, int(self.kept.sum() - self.size) // 2)
        chosen = strays[np.argsort(-errors[strays])[:most]]
        self.kept[levels[:, chosen].argmax(axis=0), chosen] = True
        if len(chosen) == len(strays):  # or the next round would find a few more
            self._measure(levels)
            self._keep(self.width // 8)
        return len(strays)

    def relaxed(self) -> tuple[cp.Expression, list[cp.Constraint]]:
        """An affine stand-in for the term, and the constraints that hold it up."""
        mass, threshold = self._mass, self._threshold
        self._band = np.flatnonzero(several := self.kept.sum(axis=0) > 1)
        self._summed = self.kept[:-1] & ~several
        excess = cp.Variable(len(self._band))
        total = (1 - mass @ self._summed.any(axis=0)) * threshold + mass[self._band] @ excess
        self._rows: list[tuple[int, Indices, cp.Constraint]] = []
        links = []
        for number, kept in enumerate(self.kept[:, self._band]):
            if len(places := np.flatnonzero(kept)):
                rows = self._band[places]
                level = self._piece(number, rows) - threshold if number < len(self._pieces) else 0
                self._rows.append((number, rows, level <= excess[places]))
        for number, summed in enumerate(self._summed):
            if len(rows := np.flatnonzero(summed)):
                amount = mass[rows] @ self._piece(number, rows)
                if not amount.is_affine():
                    links.append(amount <= (amount := cp.Variable()))
                total += amount
        return times(self._multiple, total), links + [row[-1] for row in self._rows]

    def weights(self) -> Array:
        """After a solve of ``relaxed``: how the optimum rises with each piece of each loss."""
        weights = np.zeros(self.kept.shape)
        for number, rows, constraint in self._rows:
            weights[number, rows] = constraint.dual_value
        multiplier = weights.sum() / self._mass[self._band].sum()
        return np.ravel(weights[:-1] + multiplier * self._mass * self._summed)

    def _piece(self, number: int, rows: Indices) -> cp.Expression:
        piece = expression(sliced(self._pieces[number], rows), len(rows))
        return cp.reshape(piece, (len(rows),), order="F")

    def _measure(self, levels: Array) -> None:
        self._gaps = np.where(self._drawn, levels.max(axis=0) - levels, np.inf)

    def _keep(self, extra: int) -> None:
        """Keep each scenario's largest piece, and about ``extra`` of the runners-up."""
        gaps = self._gaps[:, self._drawn].ravel()
        rank = min(int((gaps == 0).sum()) + extra, len(gaps) - 1)
        self.kept |= self._gaps <= np.partition(gaps, rank)[rank]

    def _losses(self) -> Array:
        with np.errstate(all="ignore"):
            losses = np.array([values(piece, self.size) for piece in self._pieces])
            for row, rules in zip(losses, self._domains, strict=True):
                for rule in rules:
                    row[np.ravel(rule.residual) > 0] = _HUGE
        return np.nan_to_num(losses, nan=_HUGE, posinf=_HUGE, neginf=-_HUGE)

    def _with(self, threshold: float, losses: Array) -> Array:
        return np.vstack([losses, np.full(self.size, threshold)])


def in_use(amounts: Array) -> int:
    """How many of the amounts are more than dust beside the largest."""
    sizes = np.abs(amounts)
    return int((sizes > 1e-6 * sizes.max()).sum())
