"""The tracker: the portfolio whose value has stayed closest to the index, under a CVaR limit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

import cvxpy as cp
import numpy as np

from cvarhedge.checks import TRADING_DAYS, warn_of_percent
from cvarhedge.engine import Solution
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, listing, suggest
from cvarhedge.models.discrete_terms import MaxNames
from cvarhedge.models.losses import Losses
from cvarhedge.models.model import Model
from cvarhedge.models.positions import Positions
from cvarhedge.models.terms import Term, TurnoverLimit, between
from cvarhedge.models.tracking.changes import mean_square
from cvarhedge.models.tracking.inputs import relative_growth, relative_prices, tracker_inputs
from cvarhedge.models.tracking.result import Tracker, shortfall_in
from cvarhedge.risk import Array, check_beta, cvar
from cvarhedge.scenarios import ScenarioSet

Objective = Literal["level", "changes"]
Limit = float | Literal["auto"] | None
EXACT_TIES = 1e-9  # just above the solver's tolerance
_DOUBTFUL_LIMIT = 0.5
_WHOLE_TURNOVER = 2.0  # everything sold, and as much bought
_USUAL_LIMIT: dict[str, float | None] = {"level": 0.001, "changes": None}


class TrackerModel(Model):
    """The problem that ``track`` solves, to extend before solving; the arguments are the same.

    ``problem`` is the CVXPY problem. ``weights`` (in the order of the columns), ``shortfall`` (by
    day) and ``model["NAME"]``, one stock's weight, are CVXPY expressions.
    """

    _most_held = 1 + 1e-6

    def __init__(
        self,
        stocks: Any,
        index: Any,
        *,
        objective: Objective = "level",
        beta: float = 0.9,
        cvar_limit: Limit = "auto",
        shrinkage: float | None = None,
        bounds: Any = None,
        holdings: Any = None,
        tie_break: float = EXACT_TIES,
        scenarios: ScenarioSet | None = None,
        scenario_limit: float | None = None,
        terms: Sequence[Term] = (),
    ) -> None:
        cvar_limit = limit_for(objective, cvar_limit)
        stocks, self._index = tracker_inputs(stocks, index)
        self._beta, self._scenarios = check_beta(beta), scenarios
        held = Positions(stocks.columns, "weights", bounds=bounds, widest=(0, 1), holdings=holdings)
        self._check_weights(held)
        super().__init__(held, terms)
        self._check_shares(cvar_limit)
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

        self._forecast = None
        if objective == "changes":
            square = mean_square(*self._past, shrinkage)
            most = min((t.count for t in self._terms if isinstance(t, MaxNames)), default=None)
            error, definitions = square.objective(held, has_cash=bool(self._lots), most_names=most)
            rules += definitions
            self._forecast = square if shrinkage is None else None
        elif shrinkage is None:
            # The mean of |shortfall|, in a form that states the dense matrix once and not twice.
            relative, cash = (part.mean(axis=0) for part in self._past)
            mean = self._shortfall(relative, cash, held.amounts)
            error = 2 * cp.mean(cp.pos(self.shortfall)) - mean
        else:
            raise DataError('shrinkage is for the objective "changes".')
        self._nudge = _toward_holdings(held, tie_break)
        self.problem = cp.Problem(cp.Minimize(error + self._term_cost + self._nudge), rules)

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
        how: dict[str, Any] = {"solver": solver, "route": route, "time_limit": time_limit}
        budget = None if self._lots else 1.0
        solved = self._solve(
            self.problem, sizes=np.ones(count), budget=budget, **how, options=options, start=start
        )
        weights, future = solved.amounts, None
        relative, cash = self._past
        before = held.holdings if held.has_holdings else np.full(count, 1 / count)
        after = Losses(1 - relative @ weights - cash * (1 - weights.sum()), self._beta)
        if self._scenarios is not None:
            future = shortfall_in(
                self._scenarios, held.series(weights, ""), self._index.name, self._beta
            )
            future.warn_if_thin(count)
        objective = solved.solution.objective - float(self._nudge.value)
        square = None if self._forecast is None else self._forecast(weights)
        return Tracker(
            solution=replace(solved.solution, objective=objective),
            expected_tracking_error=None if square is None else (TRADING_DAYS * square) ** 0.5,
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
        largest_lot = max(lots._sizes(self._positions).max() for lots in self._lots)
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

    def _check_weights(self, held: Positions) -> None:
        if (outside := (held.lower < 0) | (held.upper > 1)).any():
            raise DataError(
                f"A tracker's bounds are weights from 0 to 1 (0.05 is 5%); those of "
                f"{listing(held.labels[outside])} are not."
            )
        if held.holdings.min() < 0 or held.holdings.sum() > self._most_held:
            raise DataError(
                "A tracker's holdings are weights: none negative, and at most one in all. "
                f"These sum to {held.holdings.sum():.6g}."
            )

    def _check_shares(self, cvar_limit: float | None) -> None:
        """Limits are shares of the fund, and one beyond the whole fund is a slip of units."""
        if any(lots._sizes(self._positions).max() >= 1 for lots in self._lots):
            raise DataError(
                "In a tracker a lot is a weight below 1; rebalance takes lots of shares."
            )
        if cvar_limit is not None and cvar_limit >= _DOUBTFUL_LIMIT:
            warn_of_percent("A cvar_limit", cvar_limit)
        for term in self._terms:
            if isinstance(term, TurnoverLimit) and _WHOLE_TURNOVER < term.limit < np.inf:
                warn_of_percent("A turnover limit", term.limit)


def limit_for(objective: Objective, cvar_limit: Limit) -> float | None:
    """The CVaR limit that applies, or None."""
    if objective not in (known := get_args(Objective)):
        raise DataError(
            f"objective is one of {listing(known)}; got {objective!r}.{suggest(objective, known)}"
        )
    if not isinstance(cvar_limit, str):
        return None if cvar_limit == np.inf else cvar_limit
    if cvar_limit != "auto":
        raise DataError(f'cvar_limit is a number, None or "auto"; got {cvar_limit!r}.')
    return _USUAL_LIMIT[objective]


def _toward_holdings(held: Positions, tie_break: float) -> cp.Expression:
    """A price on turnover, which decides between portfolios that are otherwise as good."""
    if not 0 <= tie_break < np.inf:
        raise DataError(f"tie_break must be a number from 0; got {tie_break}.")
    if not (tie_break and held.holdings.any()):
        return cp.Constant(0.0)
    return tie_break * cp.norm1(held.trades)


def track(
    stocks: Any,
    index: Any,
    *,
    objective: Objective = "level",
    beta: float = 0.9,
    cvar_limit: Limit = "auto",
    shrinkage: float | None = None,
    bounds: Any = None,
    holdings: Any = None,
    tie_break: float = EXACT_TIES,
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
    relative gap below the index. The ``objective`` "level" minimises its mean size. "changes"
    minimises the mean square of its daily changes, and tracks better out of sample; its second
    moments are shrunk as the window suggests, or by the share ``shrinkage`` to their diagonal.
    The shortfall's CVaR is at most ``cvar_limit``: None is no limit, and "auto" is 0.001 for
    "level" and no limit for "changes".

    ``bounds`` is (lower, upper), or such pairs by stock. ``holdings`` are today's weights. Among
    portfolios that tie, the nearest to them is taken; ``tie_break`` is how much objective may be
    given up for each unit of turnover saved. With ``scenarios`` of the stocks and the index, the
    CVaR of the shortfall in them is limited too, by ``scenario_limit`` or else by ``cvar_limit``.
    The last four are as in ``solve``.
    """
    model = TrackerModel(
        stocks,
        index,
        objective=objective,
        beta=beta,
        cvar_limit=cvar_limit,
        shrinkage=shrinkage,
        bounds=bounds,
        holdings=holdings,
        tie_break=tie_break,
        scenarios=scenarios,
        scenario_limit=scenario_limit,
        terms=terms,
    )
    return model.solve(solver=solver, route=route, time_limit=time_limit, options=options)
