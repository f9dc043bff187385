"""Mending a rounding that breaks a limit: an integer search for the nearest lots that keep it."""

from __future__ import annotations

import warnings

import cvxpy as cp
import numpy as np

from cvarhedge.backtest.tracker.dealing.planning import EXACTLY, NEARLY, Plan
from cvarhedge.engine import solve
from cvarhedge.errors import InfeasibleError, SolverError, SolverWarning
from cvarhedge.models.terms import WithinBounds
from cvarhedge.models.tracking.limits import Limits
from cvarhedge.risk import Array

# Nodes and not seconds, so that the same input gives the same orders on a busy machine.
_SEARCH = {"mip_max_nodes": 200, "mip_rel_gap": 0.5}
_IDLE = 3.0  # money that a move leaves as cash counts as so many further moves
_MARGINS = (0.0, 1e-7, 1e-5)  # of the fund: the first that outlasts the solver's tolerance


class Repair:
    """``lots`` are signed by stock. One is worth ``unit``, and an order has at least ``fewest``."""

    def __init__(self, plan: Plan, lots: Array, unit: Array, fewest: Array, floor: Array) -> None:
        self._plan, self._lots, self._unit, self._fewest = plan, lots, unit, fewest
        whole, position, trades = plan.whole, plan.whole.position, plan.trades
        stays = (position.held + trades > 0) & ~(whole.young & (trades == 0))
        self._movable = position.free & (stays | (whole.members & (trades != 0)))
        # Far enough for any stock to make up for the costs, and for any other's rounding.
        reach = position.costs(trades).sum() + (unit * fewest)[self._movable].max(initial=0)
        low = np.maximum(np.floor((trades - reach) / unit), floor)
        self._low = np.where(self._movable, np.minimum(low, lots), lots)
        self._high = np.where(
            self._movable, np.maximum(np.ceil((trades + reach) / unit), lots), lots
        )
        self._bounds = self._reachable_bounds()

    def mended(self) -> Array:
        """Lots that keep all that the first rounding kept, and as much of the rest as they can."""
        if not (missed := self._missed(self._lots)) or not self._movable.any():
            return self._lots
        lost = set(self._limits(self._plan.trades).missed(NEARLY))
        wanted = [name for name in missed if name not in lost]
        if wanted and (found := self._search(set(missed) - set(wanted))) is not None:
            return found
        best = self._lots
        for name in wanted if len(wanted) > 1 else ():
            found = self._search(set(missed) - {name}) if name in missed else None
            if found is not None:
                best, missed = found, self._missed(found)
        return best

    def _missed(self, lots: Array) -> list[str]:
        return list(self._limits(lots * self._unit).missed(EXACTLY))

    def _limits(self, trades: Array) -> Limits:
        """All but the CVaR, which a search would meet slowly, by idle cash or by chance."""
        terms = [WithinBounds(), *self._plan.whole.position.mandate.terms]
        return self._plan.limits(trades, self._bounds, terms)

    def _reachable_bounds(self) -> tuple[Array, Array]:
        """A stock that no order can bring within its bounds must not hold up the others."""
        position, (lower, upper) = self._plan.whole.position, self._plan.whole.bounds
        least, most = ((b * position.value - position.held) / self._unit for b in (lower, upper))
        least = np.maximum(np.ceil(least - EXACTLY), self._low)
        most = np.minimum(np.floor(most + EXACTLY), self._high)
        has_order = (least * most <= 0) | (np.maximum(-least, most) >= self._fewest)
        fits, now = (least <= most) & has_order, self._weights(self._lots).clip(0, 1)
        return np.where(fits, lower, np.fmin(lower, now)), np.where(
            fits, upper, np.fmax(upper, now)
        )

    def _weights(self, lots: Array) -> Array:
        position = self._plan.whole.position
        return (position.held + lots * self._unit) / position.value

    def _search(self, excused: set[str]) -> Array | None:
        position, near, failed = self._plan.whole.position, self._lots, set[str]()
        for margin in _MARGINS:
            if (found := self._solve(near, excused, failed, margin)) is None:
                return None
            near, broken = found, set(self._missed(found)) - excused
            if not broken and position.cash_after(near * self._unit) >= 0:
                return near
            failed |= broken
        return None

    def _solve(
        self, near: Array, excused: set[str], failed: set[str], margin: float
    ) -> Array | None:
        """Charges are taken as proportional, at their rates for the orders ``near``."""
        whole, position, free = self._plan.whole, self._plan.whole.position, self._movable
        unit, limits = self._unit / position.value, self._limits(near * self._unit)
        moves = cp.Variable(free.sum(), integer=True, name="lots")
        lots, fewest = self._lots[free] + moves, self._fewest[free]
        low, high, trades = self._low[free], self._high[free], cp.multiply(unit[free], lots)
        weights, start = limits.fund.unsorted(limits.fund.amounts), self._weights(self._lots)
        size = np.maximum(np.abs(near), self._fewest) * self._unit
        buy, sell = ((position.costs(side * size) / size)[free] for side in (1, -1))
        cash = position.cash_after(self._lots * self._unit * ~free) / position.value
        rules = [
            weights[free[whole.inside]] == start[free] + cp.multiply(unit[free], moves),
            cp.sum(trades) + buy @ cp.pos(trades) + sell @ cp.neg(trades) <= cash - margin,
            low <= lots,
            lots <= high,
        ]
        if (stuck := whole.inside & ~free).any():
            rules.append(weights[stuck[whole.inside]] == start[stuck])
        if (fewest > 1).any():
            buys, sells = (cp.Variable(len(low), boolean=True) for _ in range(2))
            rules += [
                lots >= cp.multiply(fewest, buys) + cp.multiply(np.minimum(low, 0), sells),
                lots <= cp.multiply(np.maximum(high, 0), buys) - cp.multiply(fewest, sells),
                buys + sells <= 1,
            ]
        for name in (name for name in limits.rules if name not in excused):
            own = limits.rules[name]
            tighter = name in failed and all(rule.size == 1 for rule in own)
            rules += [rule.expr <= -margin for rule in own] if tighter else own
        sizes = unit[free] / unit[free].mean()
        distance = sizes @ cp.abs(moves) + _IDLE * cp.neg(sizes @ moves)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SolverWarning)  # any rounding that holds will do
                solve(cp.Problem(cp.Minimize(distance), rules), options=_SEARCH)
        except (InfeasibleError, SolverError):
            return None
        found = self._lots.copy()
        found[free] += np.round(moves.value)
        return found
