"""Why each order is made: a limit, a change of the index, a flow of cash, or drift."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvarhedge.backtest.tracker.dealing.planning import NEARLY, Plan, trades_under
from cvarhedge.models.tracking.fund import Mask
from cvarhedge.models.tracking.limits import Limits
from cvarhedge.risk import Array

_LATELY = 10  # rows in which a change of the index still explains an order


def reasons(plan: Plan, trades: Array) -> list[str]:
    """By stock. An order has the reason that accounts for at least half of it.

    The others on its side pay for, or spend, what those leave: they share the largest cause.
    """
    position = plan.whole.position
    found = np.full(len(trades), "", object)
    found[_for_a_limit(plan, trades)] = "limit"
    found[_for_the_index(plan, trades)] = "index change"
    causes = {name: -trades[found == name].sum() for name in ("limit", "index change")}
    causes["flow"] = position.cash - plan.idle
    for side in (1, -1):
        rest = (found == "") & (side * trades > 0)
        sizes = {name: max(side * money, 0.0) for name, money in causes.items()}
        sizes["drift"] = side * trades[rest].sum() - sum(sizes.values())
        found[rest] = max(sizes, key=sizes.__getitem__)
    return found.tolist()


def _for_the_index(plan: Plan, trades: Array) -> Mask:
    position = plan.whole.position
    history, row = position.history, position.row
    lately = slice(max(row + 1 - _LATELY, 0), row + 1)
    left = ~history.members[row] & (trades < 0)
    if not position.shares.any():
        return left
    if history.weights is None:
        return left | ~history.members[lately].all(axis=0) & (trades > 0)
    moved = history.weights.changes[lately].sum(axis=0) * position.value
    missing = history.members[row] & (position.shares == 0)
    is_replica = missing.sum() <= 0.1 * history.members[row].sum()
    return left | (trades != 0) & ((2 * moved * trades >= trades**2) | missing & is_replica)


def _for_a_limit(plan: Plan, trades: Array) -> Mask:
    """The orders that would mostly go if the limits that the holdings break were lifted."""
    whole, position = plan.whole, plan.whole.position
    mandate, none = position.mandate, np.zeros(len(trades), bool)
    if plan.fit is None or not position.shares.any():
        return none
    # With the flow spread over the holdings, so that it does not seem to break a limit.
    weights = position.held[whole.inside] / position.held.sum() * (1 - plan.fit.fund.spare)
    lower, upper = (bound[whole.inside] for bound in whole.bounds)
    fund = whole.fund(lower, upper, None)
    broken = [
        term
        for term in mandate.limits
        if not term.spares_first_purchase and Limits(fund, [term], weights).missed(NEARLY)
    ]
    if not broken:
        return none
    terms = [term for term in mandate.terms if not any(term is one for one in broken)]
    lifted = replace(mandate, terms=terms)
    if len(terms) + len(broken) > len(mandate.terms):  # a bound, or the CVaR limit
        lifted = replace(lifted, bounds=None, cvar_limit=None, scenarios=None)
    free = trades_under(lifted, position)
    return none if free is None else 2 * free * trades < trades**2
