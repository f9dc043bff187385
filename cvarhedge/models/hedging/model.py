"""``hedge`` and ``HedgeModel``: from the user's tables to the hedge's formula, and back."""

from __future__ import annotations

import re
import time
from collections.abc import Hashable, Sequence
from dataclasses import replace
from numbers import Real

import cvxpy as cp
import numpy as np
import pandas as pd

from cvarhedge.display import number
from cvarhedge.engine import Solution
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, FitWarning, ThinTailWarning, UnboundedError, listing, warn
from cvarhedge.models.hedging import formula
from cvarhedge.models.hedging.folds import CrossValidation
from cvarhedge.models.hedging.inputs import Book, ByScenario, Pnl, hedge_inputs
from cvarhedge.models.hedging.result import Hedge
from cvarhedge.models.labels import Bounds, PerLabel
from cvarhedge.models.mandate import Mandate, Options, Solving, as_terms
from cvarhedge.models.model import Model, solved
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.terms import Term
from cvarhedge.risk import Array, check_beta

_PROBE_ROWS = 256
_CHECKED_TAIL = 5  # scenarios per position: under this the CVaR is cross-validated
_MEAN_SHARE, _NEGLIGIBLE_MEAN = 0.25, 0.01  # of the risk that is left, and of that before


class HedgeModel(Model[Hedge]):
    """The problem that ``hedge`` solves, to extend before solving.

    ``problem`` is the CVXPY problem. ``positions`` (in the order of the columns), ``losses`` and
    ``model["NAME"]``, one instrument's position, are CVXPY expressions.

    Args:
        *: As in ``hedge``.

    >>> model = ch.HedgeModel(ch.read_pnl("sample:simulated-pnl"), "BOOK")
    >>> _ = model.add(model["PUT_95"] == 1)
    >>> print(model.solve().positions["PUT_95"].round(6))
    1.0
    """

    _notionals: PerLabel | None = None

    def __init__(
        self,
        pnl: Pnl,
        book: Book = None,
        *,
        beta: float = 0.95,
        cost: PerLabel = 0.0,
        cost_share: float | None = None,
        bounds: Bounds = None,
        budget: float | None = None,
        target: float | None = None,
        values: PerLabel | None = None,
        holdings: PerLabel | None = None,
        probabilities: ByScenario | None = None,
        instruments: Sequence[Hashable] | None = None,
        terms: Sequence[Term] = (),
    ) -> None:
        self._inputs = inputs = hedge_inputs(pnl, book, probabilities, instruments)
        self._beta, self._book, self._cost_share = check_beta(beta), book, cost_share
        self._seeks_return = target is not None or (inputs.book is None and budget is not None)
        self._portfolio = held = Portfolio(
            inputs.columns,
            bounds=bounds,
            holdings=holdings,
            values=values,
            notionals=self._notionals,
        )
        self._rates = held.per_label(cost, "cost", default=0.0, least=0.0)
        for name, amount in (("budget", budget), ("target", target), ("cost_share", cost_share)):
            if amount is not None and not (isinstance(amount, Real) and np.isfinite(amount)):
                raise DataError(f"{name} must be a finite number; got {amount!r}.")
        if cost_share and (cost_share < 0 or self._rates.any()):
            raise DataError(
                "cost_share is a share from zero up, and stands in place of cost: set one of them "
                "to zero."
            )

        self.positions, means = held.unsorted(held.amounts), held.sorted(inputs.mean)
        self.losses = held.losses = formula.hedge_losses(inputs.matrix, inputs.book, self.positions)
        held.probabilities, self._mean = inputs.probabilities, means @ held.amounts
        given = [*as_terms(terms)]
        given += [] if budget is None else [formula.Budget(budget)]
        given += [] if target is None else [formula.Target(means, target)]
        # The management cost is added apart, as cost_share and cost_path vary it.
        self._mandate = Mandate(formula.hedge_terms(self._beta, given, 0 * self._rates))
        self.problem = self._mandate.problem(held)
        self._cost_free = self._own_objective = self.problem.objective
        self._set_cost(self._rates)

    def _solved(self, start: Solution | None) -> Hedge:
        solving = self._settle_cost(self._mandate.solving)
        result = self._solve_as(self.problem, self._rates, solving, start)
        result = replace(result, _doubts=self._warned(result))
        if result._after.thinness(self._free, _CHECKED_TAIL):
            folds = CrossValidation(self.problem, self.losses, self._inputs, solving)
            result = replace(result, _folds=folds)
        if self._cost_share and self._rates.any() and not result.positions.any():
            warn(
                f"cost_share makes each unit cost {self._rates[0]:.4g}, at which nothing is worth "
                "holding. The rule suits a portfolio of about one unit; where positions are money, "
                "give cost as a rate, such as 0.0005."
            )
        return result

    @property
    def _free(self) -> int:
        return int(np.sum(self._portfolio.lower < self._portfolio.upper))

    def _warned(self, *found: Hedge, seeks_return: bool = False) -> tuple[str, ...]:
        """Warn of each reason to think that the scenarios flatter these hedges, once."""
        thin = found[0]._after.thinness(self._free)
        judged = () if seeks_return or self._seeks_return else found
        on_mean = next(filter(None, map(self._lives_on_mean, judged)), "")
        doubts = tuple(filter(None, [thin, *self._blind_spots(), on_mean]))
        for message in doubts:
            warn(message, ThinTailWarning if message is thin else FitWarning)
        return doubts

    def _blind_spots(self) -> list[str]:
        """The risks that the scenarios are known to leave out."""
        return []

    def _lives_on_mean(self, found: Hedge) -> str:
        earned = min(found.mean, float(self._inputs.mean @ found.positions))
        before = 0.0 if found._before is None else found._before.cvar - found._before.mean
        if earned <= max(_MEAN_SHARE * (found.cvar + found.mean), _NEGLIGIBLE_MEAN * before):
            return ""
        return (
            f"The hedge lives on its mean P&L: the positions are taken to earn {number(earned)}, "
            f"and without that the CVaR is {number(found.cvar + earned)}, not "
            f"{number(found.cvar)}. Scenarios forecast a mean poorly, and selling a risk that they "
            "lack looks like income. Give target=0, tighter bounds or a higher cost."
        )

    def _with_cost(self, rates: Array | cp.Parameter) -> cp.Problem:
        if self.problem.objective is not self._own_objective:
            raise DataError("The cost cannot be varied under an objective of your own: give cost.")
        total = self._cost_free.expr + formula.ManagementCost(rates).cost(self._portfolio)
        return cp.Problem(cp.Minimize(total), self.problem.constraints)

    def _set_cost(self, rates: Array) -> None:
        self._rates, self.problem = rates, self._with_cost(rates)
        self._own_objective = self.problem.objective

    def _settle_cost(self, solving: Solving) -> Solving:
        """Under ``cost_share``, the cost follows from a first solve, which uses up some time."""
        if not self._cost_share:
            return solving
        nothing, limit, began = 0 * self._rates, solving.time_limit, time.monotonic()
        first = solving._replace(time_limit=limit and limit / 2)
        free = self._solve_as(self._with_cost(nothing), nothing, first)
        self._set_cost(nothing + self._cost_share * abs(free.cvar))
        left = limit and max(limit - (time.monotonic() - began), limit / 2)
        return solving._replace(time_limit=left)

    def _solve_as(
        self, problem: cp.Problem, rates: Array, solving: Solving, start: Solution | None = None
    ) -> Hedge:
        inputs, held = self._inputs, self._portfolio
        sizes = np.abs(inputs.matrix[:: max(len(inputs.matrix) // _PROBE_ROWS, 1)]).max(axis=0)
        sizes = np.maximum(sizes, 1e-6 * sizes.max() or 1.0)
        scale = 0.0 if inputs.book is None else float(np.ptp(inputs.book))
        try:
            found = replace(self._mandate, solving=solving).solve(
                held, problem, start, sizes=held.sorted(sizes), scale=scale
            )
        except UnboundedError as error:
            raise self._arbitrage(error) from None

        positions = held.series(found.amounts, "position")
        after = inputs.losses(positions.to_numpy(), self._beta)
        has_before = inputs.book is not None or held.holdings.any()
        return Hedge(
            solution=found.solution,
            contributions=(-after.tail_mean_of(inputs.matrix) * positions + 0.0).rename(
                "contribution"
            ),
            limits=found.limits,
            _after=after,
            _before=inputs.losses(held.unsorted(held.holdings), self._beta) if has_before else None,
            _risk_neutral=inputs.risk_neutral,
            positions=positions,
            cost=held.series(rates, "cost"),
            _holdings=held.series(held.holdings, "holding") if held.has_holdings else None,
            _book=self._book,
        )

    def _arbitrage(self, error: UnboundedError) -> UnboundedError:
        legs = {
            self._portfolio.labels[int(entry[1])]: amount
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
    pnl: Pnl,
    book: Book = None,
    *,
    beta: float = 0.95,
    cost: PerLabel = 0.0,
    cost_share: float | None = None,
    bounds: Bounds = None,
    budget: float | None = None,
    target: float | None = None,
    values: PerLabel | None = None,
    holdings: PerLabel | None = None,
    probabilities: ByScenario | None = None,
    instruments: Sequence[Hashable] | None = None,
    terms: Sequence[Term] = (),
    solver: str = "HIGHS",
    route: Route = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    options: Options = None,
) -> Hedge:
    """Minimise ``CVaR(-(book + pnl @ x)) + cost @ abs(x)`` over the positions ``x``.

    Args:
        pnl: Money gained, scenarios by instruments, per unit held; a ``ScenarioSet`` gives it per
            unit of money.
        book: P&L by scenario, a column's name, or amounts held by column.
        cost: Money per unit held, long or short: a number, or a table by instrument.
        cost_share: Sets the cost to this share of the size of the cost-free optimal CVaR.
        bounds: (lower, upper) in units, or such pairs by instrument.
        budget: The money spent, ``values @ x``.
        target: The mean of ``pnl @ x``, in money.
        values: The price of a unit, one by default: a number, or a table by instrument.
        holdings: The units held today: a number, or a table by instrument.
        probabilities: One for each scenario; equal by default.
        instruments: The columns to hedge with: by default all that are not in the book.

    >>> hedge = ch.hedge(ch.read_pnl("sample:simulated-pnl"), "BOOK", cost=0.01)
    >>> round(hedge.cvar, 2)
    1.79
    """
    return solved(HedgeModel, locals())
