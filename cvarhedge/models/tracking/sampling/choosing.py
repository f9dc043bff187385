"""A tracker with few names, or few orders: they are chosen here, and the engine weighs them."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from cvarhedge.engine.reading.canonical import is_discrete
from cvarhedge.errors import InfeasibleError
from cvarhedge.models.mandate import Solved
from cvarhedge.models.portfolio import is_continuous
from cvarhedge.models.shortlist import Shortlist
from cvarhedge.models.tracking.fund import Fund, Mask, Quadratic
from cvarhedge.models.tracking.sampling.names import Names
from cvarhedge.models.tracking.sampling.separable import Separable
from cvarhedge.risk import Array

_BUDGET = 1e4  # the budget is one more factor, with so many times a stock's own variance
_SMALL = 1e-9  # of the fund: a trade that shows a charge's fixed part and its first rate
_UNHINDERED = 1.02  # of the search's objective: past this, limits that it cannot see are binding
_PROVED = 1e-6
_DROPPED = 0.3  # of the orders that do not pay, at a step
_MOST_DEARER, _SHORTLIST_SECONDS = 10, 5.0
_CHOICE = "the choice of names and orders"


class Sampling:
    """``charges`` is the cash paid on trades, and ``price`` what is added without being paid.

    The search sees the objective, the bounds and the limit on turnover. Every other limit is met
    by the weights, which ``weigh`` solves for; if it cannot be, other names are tried.
    """

    def __init__(
        self,
        fund: Fund,
        problem: cp.Problem,
        charges: Callable[[Array], Array],
        price: float,
        weigh: Callable[[cp.Problem], Solved],
    ) -> None:
        self._fund, self._problem, self._charges, self._weigh = fund, problem, charges, weigh
        small = np.full(len(fund.labels), _SMALL)
        once, twice = (np.array([charges(n * small), charges(-n * small)]) for n in (1, 2))
        self._rates, self._price = ((twice - once) / _SMALL).clip(0), price * fund.holdings.any()
        self._has_tickets = bool((2 * once - twice > 1e-3 * _SMALL).any())
        self._failures: list[InfeasibleError] = []

    @property
    def applies(self) -> bool:
        """Whether there is a choice to make, and no whole number in the problem but the names."""
        fund = self._fund
        if fund.quadratic is None or not fund.quadratic.own.all():
            return False
        sides = {side.id for side in fund.sides or () if side is not None}
        whole = {variable.id for variable in self._problem.variables() if is_discrete(variable)}
        return whole <= sides and bool(whole or self._has_tickets)

    def solve(self) -> Solved | None:
        """None leaves the problem to an integer search."""
        began, names = time.monotonic(), self._search(self._separable)
        if names.chosen.sum() > self._fund.most_names:  # more must be held than may be
            return None
        best = self._weighed(self._within_turnover(names))
        if best is None or best.solution.objective > _UNHINDERED * self._value(names.point.value):
            problem = self._separable
            kept = (problem.held > 0) | (problem.lower > 0)
            if problem.held.any() and (names.chosen & ~kept).any():
                staying = self._search(replace(problem, upper=problem.upper * kept))
                best = _better(best, self._weighed(staying))
        best = best or next(filter(None, self._last_resorts()), None)
        if best is None:
            for failure in self._failures:
                if failure.smallest_limit is not None:
                    raise failure
            return None
        objective, bound = best.solution.objective, self._value(names.bound())
        gap = max(objective - bound, 0.0) / objective if objective > _PROVED**2 else 0.0
        solution = replace(best.solution, gap=gap, seconds=time.monotonic() - began)
        if gap > _PROVED and solution.status == "optimal":
            note = (
                f"A search made {_CHOICE}, which is not proved optimal: no other has an "
                f"objective more than {gap:.2%} lower."
            )
            solution = replace(solution, status="feasible", notes=(*solution.notes, note))
        self._fund.place(best.amounts)
        return Solved(best.amounts, solution, best.limits.drop(_CHOICE, errors="ignore"))

    @cached_property
    def _quadratic(self) -> Quadratic:
        assert self._fund.quadratic is not None
        return self._fund.quadratic

    @cached_property
    def _separable(self) -> Separable:
        fund, square = self._fund, self._quadratic
        strength = np.sqrt(_BUDGET * np.median(square.own))
        buy, sell = self._rates + self._price + square.price
        lower = np.clip(fund.floor, fund.lower, fund.upper)
        return Separable(
            np.r_[square.target, strength * (1 - fund.spare)],
            np.vstack([square.factors, np.full(len(lower), strength)]),
            *(square.own, square.centre, fund.holdings, buy, sell),
            *(lower, np.clip(fund.ceiling, lower, fund.upper)),
        )

    def _value(self, separable: float) -> float:
        return separable + self._quadratic.constant

    def _search(self, problem: Separable) -> Names:
        most = int(min(self._fund.most_names, len(problem.own)))
        return Names(problem, most, self._fund.least).search()

    def _within_turnover(self, names: Names) -> Names:
        """A limit on turnover acts as a higher price on it."""
        fund, problem = self._fund, self._separable
        extra = max(float(problem.buy.mean()), names.point.value) / 2
        for _ in range(_MOST_DEARER):
            if np.abs(names.point.weights - fund.holdings).sum() <= fund.most_traded + 1e-5:
                break
            dearer = replace(problem, buy=problem.buy + extra, sell=problem.sell + extra)
            names, extra = self._search(dearer), 2 * extra
        return names

    def _last_resorts(self) -> Iterator[Solved | None]:
        problem = self._separable
        for share in (0.25, 0.0) if problem.held.any() else ():
            cheaper = replace(problem, buy=share * problem.buy, sell=share * problem.sell)
            yield self._solved(self._search(cheaper).chosen)
        if self._fund.sides is not None:
            sizes = np.ones(len(problem.own))
            found = Shortlist(self._problem, self._fund, sizes, _SHORTLIST_SECONDS).run()
            yield None if found is None else self._solved(found > 0)

    def _weighed(self, names: Names) -> Solved | None:
        still = self._unpaying(names) if self._has_tickets else None
        found = self._solved(names.chosen, still) if still is not None and still.any() else None
        return found or self._solved(names.chosen)

    def _unpaying(self, names: Names) -> Mask:
        """The stocks to leave alone, as an order would gain less than its minimum charge.

        They go a few at a time, since the rest then grow.
        """
        chosen, (weights, duals, _) = names.chosen, names.point
        problem, still = self._separable, np.zeros(len(weights), bool)
        lower = np.clip(self._fund.least, problem.lower, problem.upper) * chosen
        upper, held = problem.upper * chosen, problem.held
        may_stay = (lower <= held) & (held <= upper)
        while True:
            trades, prices = weights - held, duals @ problem.factors
            rates = np.where(trades > 0, *self._rates)
            ticket = self._charges(trades) - rates * np.abs(trades)
            gain = problem.alone(held) - problem.alone(weights) - prices * trades
            open_ = np.flatnonzero(may_stay & (trades != 0) & (gain < ticket))
            open_ = open_[np.argsort((gain - ticket)[open_])][: np.count_nonzero(trades) - 1]
            if not len(open_):
                return still | may_stay & (trades == 0)
            still |= may_stay & (trades == 0)
            still[open_[: int(np.ceil(_DROPPED * len(open_)))]] = True
            bounds = {"lower": np.where(still, held, lower), "upper": np.where(still, held, upper)}
            weights, duals, _ = replace(problem, **bounds).solve(duals)

    def _solved(self, chosen: Mask, still: Mask | None = None) -> Solved | None:
        """The best weights of the chosen, with those that are ``still`` left as they are held."""
        fund, problem = self._fund, self._problem
        still = np.zeros(len(chosen), bool) if still is None else still
        pinned, level = still | ~chosen, fund.holdings * chosen
        linked = [rule for rule in problem.constraints if not is_continuous(rule)]
        rules = [rule for rule in problem.constraints if is_continuous(rule)]
        if pinned.any():
            rules.append((fund.amounts[pinned] == level[pinned]).set_label(_CHOICE))
        if (sized := ~pinned & (fund.least > 0)).any():
            rules.append((fund.amounts[sized] >= fund.least[sized]).set_label("minimum position"))
        bounds = fund.lower, fund.upper
        fund.lower = np.where(pinned, level, np.maximum(fund.lower, fund.least))
        fund.upper = np.where(pinned, level, fund.upper)  # for the cleaning, to the digit
        try:
            solved = self._weigh(cp.Problem(problem.objective, rules))
        except InfeasibleError as error:
            self._failures.append(error)
            return None
        finally:
            fund.lower, fund.upper = bounds
        fund.place(solved.amounts)
        checked = filter(fund.is_placed, linked)
        return solved if all(np.max(rule.violation()) <= 1e-7 for rule in checked) else None


def _better(one: Solved | None, other: Solved | None) -> Solved | None:
    found = [solved for solved in (one, other) if solved is not None]
    return min(found, key=lambda solved: solved.solution.objective, default=None)
