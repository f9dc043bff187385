"""The tracker: the portfolio whose value has stayed closest to the index, under a CVaR limit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from cvarhedge.engine import Solution
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, listing
from cvarhedge.models.losses import Losses
from cvarhedge.models.model import Model
from cvarhedge.models.positions import Positions
from cvarhedge.models.terms import Term, between
from cvarhedge.models.tracker_inputs import relative_growth, relative_prices, tracker_inputs
from cvarhedge.models.tracker_result import Tracker, shortfall_in
from cvarhedge.risk import Array, check_beta, cvar
from cvarhedge.scenarios import ScenarioSet


class TrackerModel(Model):
    """The problem that ``track`` solves, to extend before solving; the arguments are the same.

    ``weights`` (in the order of the columns) and ``shortfall`` (by day) are CVXPY expressions.
    """

    def __init__(
        self,
        stocks: Any,
        index: Any,
        *,
        beta: float = 0.9,
        cvar_limit: float | None = 0.001,
        bounds: Any = None,
        holdings: Any = None,
        scenarios: ScenarioSet | None = None,
        scenario_limit: float | None = None,
        terms: Sequence[Term] = (),
    ) -> None:
        stocks, self._index = tracker_inputs(stocks, index)
        self._beta, self._scenarios = check_beta(beta), scenarios
        held = Positions(stocks.columns, "weights", bounds=bounds, widest=(0, 1), holdings=holdings)
        _check_weights(held)
        super().__init__(held, terms)
        self.weights = held.unsorted(held.amounts)
        level = self._index.to_numpy()
        self._past = held.sorted(relative_prices(stocks, self._index)), level[-1] / level

        self.shortfall = self._shortfall(*self._past, held.amounts)
        rules = [*self._fully_invested(), *self._rules]
        rules += between(cvar(self.shortfall, self._beta), None, cvar_limit, "shortfall CVaR")
        if scenarios is not None:
            limit = cvar_limit if scenario_limit is None else scenario_limit
            rules += self._limit_on_futures(scenarios, limit)
        elif scenario_limit is not None:
            raise DataError("scenario_limit needs scenarios.")
        error = cp.mean(cp.abs(self.shortfall))
        self.problem = cp.Problem(cp.Minimize(error + self._term_cost), rules)

    def solve(
        self,
        *,
        solver: str = "HIGHS",
        route: Route = "auto",
        time_limit: float | None = None,
        options: Mapping[str, Any] | None = None,
        start: Solution | None = None,
    ) -> Tracker:
        """Solve as ``cvarhedge.solve`` does, and label the answer."""
        held, count = self._positions, len(self._positions.labels)
        how = {"solver": solver, "route": route, "time_limit": time_limit, "options": options}
        budget = None if self._lots else 1.0
        solved = self._solve(self.problem, sizes=np.ones(count), budget=budget, **how, start=start)
        weights, future = solved.amounts, None
        relative, cash = self._past
        before = held.holdings if held.has_holdings else np.full(count, 1 / count)
        after = Losses(1 - relative @ weights - cash * (1 - weights.sum()), self._beta)
        if self._scenarios is not None:
            future = shortfall_in(
                self._scenarios, held.series(weights, ""), self._index.name, self._beta
            )
            future.warn_if_thin(count)
        return Tracker(
            solution=solved.solution,
            contributions=held.series(
                after.shares @ (1 - relative) * weights + 0.0, "contribution"
            ),
            limits=solved.limits,
            _after=after,
            _before=Losses(1 - relative @ before - cash * (1 - before.sum()), self._beta),
            _risk_neutral=self._scenarios is not None and self._scenarios.risk_neutral,
            weights=held.series(weights, "weight"),
            _index=self._index,
            _holdings=held.series(held.holdings, "holding") if held.has_holdings else None,
            _future=future,
        )

    def _shortfall(self, relative: Array, cash: Array, weights: cp.Variable) -> cp.Expression:
        """1 - relative @ weights, with the budget subtracted so that no digits cancel."""
        gap = (1 - relative) @ weights
        return gap + (1 - cash) * (1 - cp.sum(weights)) if self._lots else gap

    def _fully_invested(self) -> list[cp.Constraint]:
        invested = cp.sum(self._positions.amounts)
        if not self._lots:
            return [(invested == 1).set_label("fully invested")]
        largest_lot = max(lots.sizes(self._positions).max() for lots in self._lots)
        return between(invested, 1 - (1 - 1e-3) * largest_lot, 1.0, "invested")

    def _limit_on_futures(self, scenarios: ScenarioSet, limit: float | None) -> list[cp.Constraint]:
        if limit is None:
            raise DataError("With scenarios, give scenario_limit or cvar_limit.")
        held = self._positions
        shortfall = self._shortfall(
            *relative_growth(scenarios, held.labels, self._index.name), held.amounts
        )
        risk = cvar(shortfall, self._beta, scenarios.probabilities)
        return between(risk, None, limit, "scenario shortfall CVaR")


def _check_weights(held: Positions) -> None:
    if (outside := (held.lower < 0) | (held.upper > 1)).any():
        raise DataError(
            f"A tracker's bounds are weights from 0 to 1 (0.05 is 5%); those of "
            f"{listing(held.labels[outside])} are not."
        )
    if held.holdings.min() < 0 or held.holdings.sum() > 1 + 1e-6:
        raise DataError(
            "A tracker's holdings are weights: none negative, and at most one in all. "
            f"These sum to {held.holdings.sum():.6g}."
        )


def track(
    stocks: Any,
    index: Any,
    *,
    beta: float = 0.9,
    cvar_limit: float | None = 0.001,
    bounds: Any = None,
    holdings: Any = None,
    scenarios: ScenarioSet | None = None,
    scenario_limit: float | None = None,
    terms: Sequence[Term] = (),
    solver: str = "HIGHS",
    route: Route = "auto",
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> Tracker:
    """Find the weights, on the last day, whose shares would have tracked the index best.

    ``stocks`` holds prices, days by stocks, and every row is used: pass the window you want.
    ``index`` is its prices on the same days, or a column's name. The shortfall is the portfolio's
    relative gap below the index; its mean size is minimised, and its CVaR is at most
    ``cvar_limit`` (None for no limit).

    ``bounds`` is (lower, upper), or such pairs by stock. ``holdings`` are today's weights. With
    ``scenarios`` of the stocks and the index, the CVaR of the shortfall in them is limited too, by
    ``scenario_limit`` or else by ``cvar_limit``. The last four are as in ``solve``.
    """
    model = TrackerModel(
        stocks,
        index,
        beta=beta,
        cvar_limit=cvar_limit,
        bounds=bounds,
        holdings=holdings,
        scenarios=scenarios,
        scenario_limit=scenario_limit,
        terms=terms,
    )
    return model.solve(solver=solver, route=route, time_limit=time_limit, options=options)
