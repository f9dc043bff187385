"""From a fund's position to the trades that it would like to make, before any rounding."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cvarhedge.backtest.tracker.dealing.position import Position
from cvarhedge.engine import Solution
from cvarhedge.errors import DataError, InfeasibleError, SolverError, SolverWarning, listing
from cvarhedge.models.labels import per_label_bounds
from cvarhedge.models.terms import Term
from cvarhedge.models.tracking.attainable import Wishes, attainable
from cvarhedge.models.tracking.fund import Fund, Mask
from cvarhedge.models.tracking.limits import Limits
from cvarhedge.models.tracking.mandate import TrackerMandate
from cvarhedge.models.tracking.model import Fit, fit_tracker
from cvarhedge.models.tracking.risk.benchmark import Benchmark
from cvarhedge.risk import Array

_DUST = 1e-7  # of the fund: what an interior-point solver leaves of a trade that is zero
EXACTLY, NEARLY = 1e-9, 1e-6  # of the fund: how closely shares, and a solver's weights, obey


@dataclass(frozen=True, eq=False)
class Whole:
    """A position as the portfolio that terms see: all that it holds, and all that it may buy."""

    position: Position

    @cached_property
    def _known(self) -> Mask:
        """The stocks that can be judged: with the index's weights, even on their first day."""
        history, mandate = self.position.history, self.position.mandate
        if mandate.knows_weights:
            return np.ones(len(history.tickers), bool)
        return history.complete(self.position.row, mandate.window)

    @cached_property
    def members(self) -> Mask:
        return self.position.history.members[self.position.row]

    @cached_property
    def inside(self) -> Mask:
        """Which of the history's stocks are in the portfolio."""
        counted = self.position.free | self.position.mandate.knows_weights
        return (self.position.held > 0) | (self._known & self.members & counted)

    @cached_property
    def young(self) -> Mask:
        """Members that are held without a full window of prices."""
        return self.inside & self.members & ~self._known

    @cached_property
    def window(self) -> tuple[pd.DataFrame, pd.Series]:
        position = self.position
        return position.history.tracked(position.row, position.mandate.window, self.inside)

    @cached_property
    def benchmark(self) -> Benchmark | None:
        position = self.position
        return position.history.benchmark(position.row, position.mandate, self.inside)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The mandate's, which say nothing of a stock that is no member."""
        position = self.position
        lower, upper = per_label_bounds(position.mandate.bounds, position.history.tickers, (0, 1))
        if lower.min() < 0 or upper.max() > 1:
            raise DataError("A tracker's bounds are weights from 0 to 1 (0.05 is 5%).")
        return np.where(self.members, lower, 0.0), np.where(self.members, upper, 1.0)

    def fund(self, lower: Array, upper: Array, idle: float | None, paid: float = 0.0) -> Fund:
        """With these bounds, of the stocks inside."""
        position, history, inside = self.position, self.position.history, self.inside
        return Fund(
            *self.window,
            (lower, upper),
            idle=idle,
            paid=paid,
            members=self.members[inside],
            benchmark=self.benchmark,
            is_covered=position.mandate.cover_cash,
            prices=position.prices[inside],
            holdings=position.held[inside] / position.value,
            universe=history.tickers,
            value=position.value,
            date=history.dates[position.row],
        )


@dataclass(frozen=True, eq=False)
class Plan:
    """``trades`` is money by stock, and ``idle`` the cash that a buffer or the limits keep back."""

    whole: Whole
    trades: Array
    idle: float = 0.0
    fit: Fit | None = None

    @property
    def buffer(self) -> float:
        """The cash that the fund means to keep."""
        return self.fit.fund.reserve * self.whole.position.value if self.fit else 0.0

    @property
    def relaxed(self) -> float | None:
        """The CVaR limit used, where the mandate's own could not be met."""
        return self.fit.relaxed if self.fit else None

    @property
    def solution(self) -> Solution | None:
        return self.fit.tracker.solution if self.fit else None

    def reach(self) -> tuple[Array, Array]:
        """The weights that the terms have told the rounding to stay within."""
        floor, ceiling = np.full((2, len(self.trades)), [[-np.inf], [np.inf]])
        if self.fit:
            fund, inside = self.fit.fund, self.whole.inside
            floor[inside], ceiling[inside] = fund.unsorted(fund.floor), fund.unsorted(fund.ceiling)
        return floor, ceiling

    def limits(
        self, trades: Array, bounds: tuple[Array, Array] | None = None, terms: Sequence[Term] = ()
    ) -> Limits:
        """The mandate's limits, or those of ``terms``, after these trades and their costs."""
        whole, position, mandate = self.whole, self.whole.position, self.whole.position.mandate
        if self.relaxed is not None:
            mandate = replace(mandate, cvar_limit=self.relaxed)
        paid = 0.0 if trades is self.trades else position.costs(trades).sum() / position.value
        lower, upper = (bound[whole.inside] for bound in bounds or whole.bounds)
        weights = (position.held + trades)[whole.inside] / position.value
        return Limits(whole.fund(lower, upper, None, paid), terms or mandate.limits, weights)

    def missed(self, trades: Array, tolerance: float = EXACTLY) -> dict[str, str]:
        """What does not hold after these trades, with the stocks that it concerns."""
        whole, position = self.whole, self.whole.position
        tickers, left = position.history.tickers, position.held + trades > 0
        is_open = position.value > _DUST * position.held.sum() and whole.inside.any()
        is_solved = trades is self.trades and position.free[whole.inside].all() and self.fit
        missed = self.limits(trades).missed(tolerance) if is_open and not is_solved else {}
        if (unmet := ~whole.inside & (whole.bounds[0] > 0)).any():
            missed["lower bounds of stocks that cannot be bought"] = listing(tickers[unmet])
        return missed | {
            f"non-member {name} is left": "" for name in tickers[left & ~whole.members]
        }


def plan_trades(position: Position, *, relax: bool) -> Plan:
    """Sell what has left the index, keep what has too little history, and optimise the rest."""
    whole, held, cash, free = Whole(position), position.held, position.cash, position.free
    if (short := -position.cash_after(-held * free)) > 0:
        raise InfeasibleError(
            f"The redemption of {-cash:,.2f} cannot be paid: selling all that may be sold raises "
            f"{-cash - short:,.2f} after costs."
        )
    if not (whole.inside & whole.members & ~whole.young).any():
        raise InfeasibleError("No member of the index has a price and a full window.")
    if held[free].sum() + cash <= _DUST * held.sum():  # there is no money to place
        return Plan(whole, -held * free * (cash < 0))

    inside, weights = whole.inside, held / position.value
    borne = weights * min(1 + cash / (held.sum() or 1.0), 1.0)  # less its share of a redemption
    wishes = Wishes(
        lower=whole.bounds[0][inside],
        upper=whole.bounds[1][inside],
        held=weights[inside],
        frozen=~free[inside],
        leaving=(free & ~whole.members)[inside],
        kept=np.where(whole.young & free, borne, np.nan)[inside],
    )
    terms, lower, upper, idle = attainable(whole.fund, position.mandate.terms, wishes)
    mandate = replace(position.mandate, terms=terms)
    fit = fit_tracker(lambda: whole.fund(lower, upper, idle), mandate, relax=relax)

    target, trades = fit.tracker.weights.to_numpy(), np.zeros(len(held))
    change = np.where(np.abs(target - weights[inside]) > _DUST, target - weights[inside], 0.0)
    trades[inside] = np.where(target > 0, change * position.value, -held[inside]) * free[inside]
    return Plan(whole, trades, fit.fund.spare * position.value, fit)


def trades_under(mandate: TrackerMandate, position: Position) -> Array | None:
    """The plan of another mandate, to compare with. Its troubles are not those of the orders."""
    with warnings.catch_warnings(), suppress(InfeasibleError, SolverError):
        warnings.simplefilter("ignore", SolverWarning)
        return plan_trades(replace(position, mandate=mandate), relax=True).trades
    return None


def described(missed: dict[str, str]) -> str:
    return "; ".join(f"{name} ({stocks})" if stocks else name for name, stocks in missed.items())
