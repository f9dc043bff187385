"""How near a fund can come to its wishes today, when its limits or its stocks stand in the way.

It wishes to be fully invested, to be rid of non-members, and to leave its young stocks alone. The
limits come first. They give way only as far as holdings that cannot be traded force them to.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Inequality

from cvarhedge.engine import solve
from cvarhedge.engine.diagnosis.conflicts import is_infeasible
from cvarhedge.models.portfolio import Portfolio, is_continuous
from cvarhedge.models.terms import Term, WithinBounds
from cvarhedge.models.tracking.fund import Fund, Mask
from cvarhedge.risk import Array

_ROOM = 1e-9  # of the fund: so that the optimiser is not left with a single point to find
# Against one for idle cash. Under two, so that a leaver is sold only as fast as it is replaced.
_LEAVER_PRICE, _YOUNG_PRICE = 1.5, 10.0
MakeFund: TypeAlias = Callable[[Array, Array, float | None], Fund]
"""From lower and upper bounds, and the idle cash."""


class Wishes(NamedTuple):
    """By stock. ``kept`` is the weight at which to leave a young one, and NaN for the rest."""

    lower: Array
    upper: Array
    held: Array
    frozen: Mask
    leaving: Mask
    kept: Array


@dataclass(frozen=True, eq=False)
class _Loosened(Term):
    """A term whose constraints, by their number, may be passed by their ``slack``."""

    term: Term
    slack: dict[int, Array]

    def prepare(self, positions: Portfolio) -> None:
        self.term.prepare(positions)

    def cost(self, positions: Portfolio) -> cp.Expression | float:
        return self.term.cost(positions)

    def charge(
        self, positions: Portfolio, trades: Array | cp.Expression
    ) -> Array | cp.Expression | float:
        return self.term.charge(positions, trades)

    def constraints(self, positions: Portfolio) -> list[cp.Constraint]:
        rules = list(self.term.constraints(positions))
        for at, slack in self.slack.items():
            rules[at] = (rules[at].expr <= slack + _ROOM).set_label(rules[at].label)
        return rules


def attainable(
    make: MakeFund, terms: Sequence[Term], wishes: Wishes
) -> tuple[Sequence[Term], Array, Array, float]:
    """The terms, the bounds and the idle cash with which the optimiser can find a portfolio."""
    frozen, leaving, young = wishes.frozen, wishes.leaving, ~np.isnan(wishes.kept)
    held, is_plain = wishes.held, not (frozen | leaving | young).any()
    if is_plain and abs(held.sum() - 1) <= _ROOM:
        return terms, wishes.lower, wishes.upper, 0.0
    fund = make(wishes.lower, wishes.upper, None)
    lower = np.where(frozen, held, wishes.lower).clip(max=1.0)
    upper = np.where(frozen | leaving, held, wishes.upper).clip(max=1.0)
    wished, pinned = np.where(leaving, 0.0, wishes.kept), leaving | young

    def at(weights: Array) -> tuple[Array, Array]:
        return np.where(pinned, weights, lower), np.where(pinned, weights, upper)

    if is_plain and not any(_rules(fund, terms)):
        return terms, lower, upper, 0.0

    loosened = _forced(make(lower, upper, None), terms) if frozen.any() else terms
    reached = _nearest(make(lower, upper, None), loosened, leaving, young, wished)
    idle = 1 - reached.sum() + _ROOM if 1 - reached.sum() > _ROOM else 0.0
    if idle or any(new is not old for new, old in zip(loosened, terms, strict=True)):
        lasting = [WithinBounds(), *(term for term in terms if not term.spares_first_purchase)]
        rules = [rule for own in _rules(fund, lasting) for rule in own.values()]
        if is_infeasible([*rules, cp.sum(fund.amounts) == 1 - fund.reserve]):
            # No fund could, and the solve says why.
            return terms, *at(wished), 0.0
    is_met = np.abs(reached - wished) <= _ROOM
    nearest = np.where(is_met, wished, (reached + _ROOM * leaving).clip(lower, upper))
    return loosened, *at(nearest), idle


def _rules(fund: Fund, terms: Sequence[Term]) -> list[dict[int, cp.Constraint]]:
    """Each term's continuous constraints, by their number."""
    for term in terms:
        term.prepare(fund)
    return [
        {at: rule for at, rule in enumerate(term.constraints(fund)) if is_continuous(rule)}
        for term in terms
    ]


def _basics(fund: Fund) -> list[cp.Constraint]:
    return [*WithinBounds().constraints(fund), (cp.sum(fund.amounts) <= 1).set_label("no debt")]


def _forced(fund: Fund, terms: Sequence[Term]) -> Sequence[Term]:
    """The terms, loosened by the least that any amount of trading would leave them broken."""
    slacks = [
        {
            at: (rule, cp.Variable(rule.shape, nonneg=True))
            for at, rule in rules.items()
            if isinstance(rule, Inequality) and not term.spares_first_purchase
        }
        for term, rules in zip(terms, _rules(fund, terms), strict=True)
    ]
    if not (pairs := [pair for own in slacks for pair in own.values()]):
        return terms
    total = cp.Minimize(sum(cp.sum(slack) for _, slack in pairs))
    solve(cp.Problem(total, [*_basics(fund), *(rule.expr <= slack for rule, slack in pairs)]))
    needed = [
        {at: slack.value for at, (_, slack) in own.items() if np.max(slack.value) > _ROOM}
        for own in slacks
    ]
    return [_Loosened(term, by) if by else term for term, by in zip(terms, needed, strict=True)]


def _nearest(fund: Fund, terms: Sequence[Term], leaving: Mask, young: Mask, wished: Array) -> Array:
    """Weights in the limits, with the least idle cash, non-members and trades in young stocks."""
    weights, held = fund.unsorted(fund.amounts), fund.unsorted(fund.holdings)
    rules = [*_basics(fund), *(rule for own in _rules(fund, terms) for rule in own.values())]
    regret = 1 - cp.sum(weights)
    if leaving.any():  # they go at one pace
        left = cp.Variable(nonneg=True)
        rules.append((weights[leaving] <= left * held[leaving]).set_label("non-members"))
        regret += _LEAVER_PRICE * held[leaving].sum() * left
    if young.any():
        regret += _YOUNG_PRICE * cp.norm1(weights[young] - wished[young])
    solve(cp.Problem(cp.Minimize(regret), rules))
    return fund.unsorted(fund.amounts.value)
