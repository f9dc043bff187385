"""From a fund's position to the trades that it would like to make, before any rounding."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cvarhedge.backtest.tracker.dealing import Dealing
from cvarhedge.backtest.tracker.history import History, Mask
from cvarhedge.backtest.tracker.mandate import Fit, Mandate
from cvarhedge.errors import InfeasibleError
from cvarhedge.models import MaxNames, Term, TurnoverLimit
from cvarhedge.risk import Array

_DUST = 1e-7  # of the fund: what an interior-point solver leaves of a trade that is zero
_TURNOVER_ROOM = 1e-9


@dataclass(frozen=True, eq=False)
class Position:
    """A fund on the close of ``row``. Only the ``free`` stocks can be traded."""

    row: int
    shares: Array
    prices: Array
    cash: float
    free: Mask

    @property
    def held(self) -> Array:
        return self.shares * self.prices

    @property
    def value(self) -> float:
        return float(self.held.sum() + self.cash)


@dataclass(frozen=True, eq=False)
class Plan:
    """``trades`` is money by stock. The optimiser placed ``budget`` among the ``modelled``."""

    trades: Array
    modelled: Mask
    budget: float
    idle: float
    """Cash that the turnover limit keeps from being invested."""
    allowance: float
    """The most money that may be traded."""
    fit: Fit | None


def plan_trades(
    history: History,
    mandate: Mandate,
    dealing: Dealing,
    position: Position,
    *,
    relax: bool,
    limited: bool = True,
) -> Plan:
    """Sell what has left the index, keep what has too little history, and optimise the rest.

    Unless ``limited``, the turnover limit is lifted.
    """
    held, cash, free, row = position.held, position.cash, position.free, position.row
    if (short := -dealing.cash_after(cash, -held * free)) > 0:
        raise InfeasibleError(
            f"The redemption of {-cash:,.2f} cannot be paid: selling all that may be sold raises "
            f"{-cash - short:,.2f} after costs."
        )
    limit = dealing.turnover_limit if limited else np.inf
    allowance = limit * position.value if limit < np.inf else np.inf
    if -cash > allowance:
        raise InfeasibleError(
            f"The redemption of {-cash:,.2f} needs more sales than the turnover limit of "
            f"{limit:g} allows ({allowance:,.2f}, on the value that remains).",
            conflicts=[f"turnover at most {limit:g}"],
        )
    leaving = (held > 0) & free & ~history.members[row]
    wanted = (history.members[row] & free) | ((held > 0) & ~leaving)
    modelled = wanted & history.complete(row, mandate.window)

    trades = np.zeros(len(held))
    if cash < 0:  # the stocks outside the model bear their share of a redemption
        trades = np.where(free & ~modelled, cash * held / held.sum(), 0.0)
    if leaving.any():  # half of the allowance at most, so that the proceeds can be reinvested
        pace = min(1.0, (allowance + min(cash, 0.0)) / 2 / held[leaving].sum())
        trades[leaving] = np.minimum(trades, -pace * held)[leaving]
    spare, room = dealing.cash_after(cash, trades), allowance - np.abs(trades).sum()
    idle = max(spare - room, 0.0)
    budget = held[modelled].sum() + spare - idle
    if modelled.any() and budget <= held[modelled & ~free].sum() + _DUST * held.sum():
        trades = -held * free if cash < 0 else trades  # there is no money to place
        return Plan(trades, modelled, budget, idle, allowance, None)

    weights = held / (budget or 1.0)
    stretch = position.value / (budget or 1.0)  # bounds are shares of the whole fund
    lower, upper = (
        np.where(free, np.minimum(bound * stretch, 1.0), weights)
        for bound in (mandate.lower, mandate.upper)
    )
    outside = int(np.count_nonzero((held + trades)[~modelled]))
    terms = [_less(term, outside) for term in mandate.terms if not isinstance(term, TurnoverLimit)]
    if room < np.inf and budget:
        terms.append(TurnoverLimit(room / budget + _TURNOVER_ROOM))
    own = replace(mandate, lower=lower, upper=upper, terms=tuple(terms))
    fit = own.fit(history, row, modelled, holdings=weights, relax=relax)

    target = fit.tracker.weights.to_numpy()
    change = np.where(np.abs(target - weights[modelled]) > _DUST, target - weights[modelled], 0.0)
    trades[modelled] = np.where(target > 0, change * budget, -held[modelled]) * free[modelled]
    return Plan(trades, modelled, budget, idle, allowance, fit)


def _less(term: Term, outside: int) -> Term:
    """The stocks held outside the model count toward a limit on names."""
    return MaxNames(max(term.count - outside, 1)) if isinstance(term, MaxNames) else term
