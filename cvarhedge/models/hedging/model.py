"""The hedge: least CVaR plus a management cost, over scenarios of P&L."""

from __future__ import annotations

import re
import time
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from cvarhedge.engine import Solution
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, UnboundedError, listing, warn
from cvarhedge.models.hedging.inputs import hedge_inputs
from cvarhedge.models.hedging.result import Hedge
from cvarhedge.models.losses import Losses
from cvarhedge.models.model import Model
from cvarhedge.models.positions import Positions
from cvarhedge.models.terms import Term
from cvarhedge.risk import Array, check_beta, cvar

_PROBE_ROWS = 256


class HedgeModel(Model):
    """The problem that ``hedge`` solves, to extend before solving; the arguments are the same.

    ``problem`` is the CVXPY problem. ``positions`` (in the order of the columns), ``losses`` and
    ``model["NAME"]``, one instrument's position, are CVXPY expressions.
    """

    _notionals: Mapping[Any, float] | None = None

    def __init__(
        self,
        pnl: Any,
        book: Any = None,
        *,
        beta: float = 0.95,
        cost: Any = 0.0,
        cost_share: float | None = None,
        bounds: Any = None,
        budget: float | None = None,
        target: float | None = None,
        values: Any = None,
        holdings: Any = None,
        probabilities: Any = None,
        instruments: Sequence[Any] | None = None,
        terms: Sequence[Term] = (),
    ) -> None:
        self._inputs = inputs = hedge_inputs(pnl, book, probabilities, instruments)
        self._beta, self._budget, self._cost_share = check_beta(beta), budget, cost_share
        self._book = book
        held = Positions(
            inputs.columns,
            "positions",
            bounds=bounds,
            widest=(-np.inf, np.inf),
            values=values,
            notionals=self._notionals,
            holdings=holdings,
        )
        super().__init__(held, terms)
        self._rates = held.per_label(cost, "cost", default=0.0, least=0.0)
        for name, amount in (("budget", budget), ("target", target), ("cost_share", cost_share)):
            if amount is not None and not (isinstance(amount, Real) and np.isfinite(amount)):
                raise DataError(f"{name} must be a finite number; got {amount!r}.")
        if cost_share and (cost_share < 0 or self._rates.any()):
            raise DataError(
                "cost_share is a share from zero up, and stands in place of cost: set one of them "
                "to zero."
            )

        self.positions = held.unsorted(held.amounts)
        gain = cp.Constant(inputs.matrix.data) @ self.positions  # CVXPY would copy a bare array
        self.losses = -gain if inputs.book is None else -gain - inputs.book
        self._mean = held.sorted(inputs.mean) @ held.amounts
        risk = cvar(self.losses, self._beta, inputs.probabilities) + self._term_cost
        if budget is not None:
            self._rules.append(
                (held.outlays @ held.amounts == budget).set_label(f"budget {budget:,.10g}")
            )
        if target is not None:
            self._rules.append((self._mean == target).set_label(f"target {target:g}"))
        self._cost_free = risk
        self.problem = cp.Problem(self._objective(self._rates), self._rules)
        self._own_objective = self.problem.objective

    def solve(
        self,
        *,
        solver: str = "HIGHS",
        route: Route = "auto",
        time_limit: float | None = None,
        options: Mapping[str, Any] | None = None,
        start: Solution | None = None,
    ) -> Hedge:
        """Solve as ``cvarhedge.solve`` does, and label the answer."""
        how = {"solver": solver, "route": route, "time_limit": time_limit, "options": options}
        self._settle_cost(how)
        result = self._solve_as(self.problem, self._rates, **how, start=start)
        result._after.warn_if_thin(len(result.positions))
        if self._cost_share and self._rates.any() and not result.positions.any():
            warn(
                f"cost_share makes each unit cost {self._rates[0]:.4g}, at which nothing is worth "
                "holding. The rule suits a portfolio of about one unit; where positions are money, "
                "give cost as a rate, such as 0.0005."
            )
        return result

    def _objective(self, rates: Array | cp.Parameter) -> cp.Minimize:
        if isinstance(rates, np.ndarray) and not rates.any():
            return cp.Minimize(self._cost_free)
        return cp.Minimize(self._cost_free + rates @ cp.abs(self._positions.amounts))

    def _with_cost(self, rates: Array | cp.Parameter) -> cp.Problem:
        if self.problem.objective is not self._own_objective:
            raise DataError("The cost cannot be varied under an objective of your own: give cost.")
        return cp.Problem(self._objective(rates), self.problem.constraints)

    def _settle_cost(self, how: dict[str, Any]) -> None:
        """Under ``cost_share``, the cost follows from a first solve, which uses up some time."""
        if self._cost_share:
            nothing, limit = np.zeros_like(self._rates), how["time_limit"]
            first, began = how | {"time_limit": limit and limit / 2}, time.monotonic()
            free = self._solve_as(self._with_cost(nothing), nothing, **first, start=None)
            how["time_limit"] = limit and max(limit - (time.monotonic() - began), limit / 2)
            self._rates = nothing + self._cost_share * abs(free.cvar)
            self.problem = self._with_cost(self._rates)
            self._own_objective = self.problem.objective

    def _solve_as(self, problem: cp.Problem, rates: Array, **how: Any) -> Hedge:
        inputs, held = self._inputs, self._positions
        sizes = np.abs(inputs.matrix[:: max(len(inputs.matrix) // _PROBE_ROWS, 1)]).max(axis=0)
        sizes = np.maximum(sizes, 1e-6 * sizes.max() or 1.0)
        book = np.zeros(len(inputs.matrix)) if inputs.book is None else inputs.book
        try:
            solved = self._solve(
                problem,
                sizes=held.sorted(sizes),
                scale=float(np.ptp(book)),
                budget=self._budget,
                **how,
            )
        except UnboundedError as error:
            raise self._arbitrage(error) from None

        def losses(amounts: Array) -> Losses:
            gain = inputs.matrix @ held.unsorted(amounts) if amounts.any() else 0.0
            return Losses(-(book + gain), self._beta, inputs.probabilities, inputs.horizon)

        after, positions = losses(solved.amounts), held.series(solved.amounts, "position")
        has_before = inputs.book is not None or held.holdings.any()
        return Hedge(
            solution=solved.solution,
            contributions=(-after.tail_mean_of(inputs.matrix) * positions + 0.0).rename(
                "contribution"
            ),
            limits=solved.limits,
            _after=after,
            _before=losses(held.holdings) if has_before else None,
            _risk_neutral=inputs.risk_neutral,
            positions=positions,
            cost=held.series(rates, "cost"),
            _holdings=held.series(held.holdings, "holding") if held.has_holdings else None,
            _book=self._book,
        )

    def _arbitrage(self, error: UnboundedError) -> UnboundedError:
        legs = {
            self._positions.labels[int(entry[1])]: amount
            for name, amount in error.arbitrage.items()
            if (entry := re.fullmatch(r"positions\[(\d+)\]", name))
        }
        if not legs:
            return error
        legs = (pd.Series(legs) / max(map(abs, legs.values()))).to_dict()
        trade = listing((f"{amount:+.4g} {label}" for label, amount in legs.items()), most=12)
        return UnboundedError(
            f"The hedge is unbounded: the scenarios hold an arbitrage. Holding {trade} gains even "
            "in its worst scenarios, so more is always better. Check those prices, or set bounds, "
            "a higher cost or more scenarios.",
            arbitrage=legs,
        )


def hedge(
    pnl: Any,
    book: Any = None,
    *,
    beta: float = 0.95,
    cost: Any = 0.0,
    cost_share: float | None = None,
    bounds: Any = None,
    budget: float | None = None,
    target: float | None = None,
    values: Any = None,
    holdings: Any = None,
    probabilities: Any = None,
    instruments: Sequence[Any] | None = None,
    terms: Sequence[Term] = (),
    solver: str = "HIGHS",
    route: Route = "auto",
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> Hedge:
    """Minimise ``CVaR(-(book + pnl @ x)) + cost @ abs(x)`` over the positions ``x``.

    ``pnl`` is scenarios by instruments, per unit held; a ``ScenarioSet`` gives it per unit of
    money. ``book`` is P&L by scenario, a column's name, or amounts held by column. ``instruments``
    are the columns to hedge with: by default all that are not in the book.

    ``cost``, ``values`` (the price of a unit, one by default) and ``holdings`` are each a number or
    a table by instrument. ``cost_share`` sets the cost to that share of the size of the cost-free
    optimal CVaR. ``bounds`` is (lower, upper), or such pairs by instrument. ``budget`` fixes
    ``values @ x``, and ``target`` the mean of ``pnl @ x``. The last four are as in ``solve``.
    """
    model = HedgeModel(
        pnl,
        book,
        beta=beta,
        cost=cost,
        cost_share=cost_share,
        bounds=bounds,
        budget=budget,
        target=target,
        values=values,
        holdings=holdings,
        probabilities=probabilities,
        instruments=instruments,
        terms=terms,
    )
    return model.solve(solver=solver, route=route, time_limit=time_limit, options=options)
