"""Scenario reduction for losses that are convex but not affine, on CVXPY's own expressions."""

from __future__ import annotations

from dataclasses import replace

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution

from cvarhedge.engine.reading.kinks import Kinks, domain
from cvarhedge.engine.reading.trees import Rewriter, roots_of
from cvarhedge.engine.reduction.repair import SAMPLE_SHARE, SMALL_SET
from cvarhedge.engine.routes.attempt import attempt
from cvarhedge.engine.routes.outcome import Outcome
from cvarhedge.engine.settings import Settings
from cvarhedge.engine.solution import Route

_SAME = 1e-10


class Relaxed:
    """A problem with the present relaxation in place of each of its ``terms``."""

    def __init__(self, original: cp.Problem, terms: list[Kinks]) -> None:
        self._original, self._terms = original, terms
        stand_ins = {id(term.atom): term.relaxed() for term in terms}
        self.rewrite = Rewriter(lambda node: stand_ins.get(id(node), [None])[0])
        objective, *constraints = map(self.rewrite, roots_of(original))
        rows = [row for _, own in stand_ins.values() for row in own]
        self.problem = cp.Problem(objective, constraints + rows)

    def hand_over(self) -> None:
        """Give the original problem the point and the duals that were found."""
        for variable in self._original.variables():
            if variable.value is None:  # it bears only on scenarios that were dropped
                variable.save_value(variable.project(np.zeros(variable.shape)))
        primal = {variable.id: variable.value for variable in self._original.variables()}
        found = self.problem.solution
        with np.errstate(all="ignore"):
            self._original.unpack(
                Solution(found.status, found.opt_val, primal, found.dual_vars, {})
            )

    def is_enough(self) -> bool:
        """Whether the point is feasible in the original, and as good there."""
        true, seen = self._original.value, self.problem.value
        rules = [c for c in self._original.constraints if self.rewrite(c) is not c]
        rules += [rule for term in self._terms for rule in domain(term.atom)]
        with np.errstate(all="ignore"):
            is_as_good = np.isfinite(true) and abs(true - seen) <= _SAME * abs(true)
            return is_as_good and all(np.all(rule.residual <= 0) for rule in rules)


def reduce_convex(
    problem: cp.Problem, terms: list[Kinks], settings: Settings, route: Route, *, warm: bool
) -> tuple[Outcome, Relaxed]:
    """Solve on ever larger samples, each from the last one's answer, and on the last exactly.

    A good guess takes the samples' place. If ``warm``, the variables' values are one.
    """
    has_guess = warm and all(variable.value is not None for variable in problem.variables())
    has_guess = has_guess or _guess_by_pooling(problem, terms, settings, route)
    shares = [1.0]
    while not has_guess and shares[0] * max(term.size for term in terms) > SMALL_SET:
        shares.insert(0, shares[0] * SAMPLE_SHARE)
    for share in shares:
        for term in terms:
            own = min(max(share, SAMPLE_SHARE * SMALL_SET / term.size), 1.0)
            term.start(own, whole=own * term.size <= SMALL_SET, has_guess=has_guess)
        outcome, relaxed = _repair(problem, terms, settings, route, exactly=share == 1)
        has_guess |= outcome.status == "optimal"
    return outcome, relaxed


def _guess_by_pooling(
    problem: cp.Problem, terms: list[Kinks], settings: Settings, route: Route
) -> bool:
    pooled = {id(term.atom): term.pooled() for term in terms}
    if any(term is None for term in pooled.values()):
        return False
    rewrite = Rewriter(lambda node: pooled.get(id(node)))
    objective, *constraints = map(rewrite, roots_of(problem))
    affine = cp.Problem(objective, constraints)
    return affine.is_dcp() and attempt(affine, settings, route).is_usable


def _repair(
    problem: cp.Problem, terms: list[Kinks], settings: Settings, route: Route, *, exactly: bool
) -> tuple[Outcome, Relaxed]:
    while True:
        relaxed = Relaxed(problem, terms)
        outcome = attempt(relaxed.problem, settings, route)
        if outcome.status == "unbounded" and any([term.widen() for term in terms]):  # noqa: C419
            continue
        if not outcome.has_point:
            return outcome, relaxed
        relaxed.hand_over()
        if outcome.status != "optimal":
            return replace(outcome, gap=np.inf), relaxed
        if exactly and relaxed.is_enough():
            return outcome, relaxed
        strays = [(term.mend(), 0 if exactly else term.width / 2) for term in terms]
        if all(count <= allowed for count, allowed in strays):
            return outcome, relaxed
