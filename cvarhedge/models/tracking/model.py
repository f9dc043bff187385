"""``track`` and ``TrackerModel``: from the user's prices to the tracker's formula, and back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd

from cvarhedge.engine import Solution
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, InfeasibleError
from cvarhedge.models.labels import Bounds, PerLabel, per_label, per_label_bounds
from cvarhedge.models.mandate import Options
from cvarhedge.models.model import Model, solved
from cvarhedge.models.results.losses import Losses
from cvarhedge.models.terms import Term
from cvarhedge.models.tracking.formula import TieBreak
from cvarhedge.models.tracking.fund import Fund
from cvarhedge.models.tracking.history import History
from cvarhedge.models.tracking.history.weights import IndexWeights
from cvarhedge.models.tracking.inputs import IndexPrices, tracker_inputs
from cvarhedge.models.tracking.mandate import Limit, Objective, ScenarioModelName, TrackerMandate
from cvarhedge.models.tracking.result import Tracker, shortfall_in
from cvarhedge.models.tracking.risk.factors import RiskModel
from cvarhedge.scenarios import ScenarioSet

EXACT_TIES = 1e-9  # just above the solver's tolerance
_ELBOW_ROOM = 1e-6  # at the very smallest limit one portfolio is left, which solvers may miss


class TrackerModel(Model[Tracker]):
    """The problem that ``track`` solves, to extend before solving.

    ``problem`` is the CVXPY problem. ``weights`` (in the order of the columns), ``shortfall`` (by
    day) and ``model["NAME"]``, one stock's weight, are CVXPY expressions.

    Args:
        *: As in ``track``.

    >>> model = ch.TrackerModel(ch.read_prices("sample:simulated-market")[-100:], "INDEX")
    >>> _ = model.add(model["S01"] == 0.05)
    >>> print(model.solve().weights["S01"].round(6))
    0.05
    """

    _portfolio: Fund
    _mandate: TrackerMandate

    def __init__(
        self,
        stocks: pd.DataFrame,
        index: IndexPrices | None,
        *,
        index_weights: IndexWeights | None = None,
        actions: pd.DataFrame | None = None,
        risk_model: RiskModel | None = None,
        turnover_aversion: float = 1.0,
        objective: Objective = "level",
        beta: float = 0.9,
        cvar_limit: Limit = "auto",
        shrinkage: float | None = None,
        bounds: Bounds = None,
        holdings: PerLabel | None = None,
        tie_break: float = EXACT_TIES,
        scenarios: ScenarioSet | ScenarioModelName | None = None,
        scenario_limit: float | None = None,
        terms: Sequence[Term] = (),
    ) -> None:
        self._mandate = mandate = TrackerMandate.of(locals())
        self._portfolio = fund = _fund(stocks, index, index_weights, actions, holdings, mandate)
        if fund.holdings.min() < 0 or fund.holdings.sum() > 1 + 1e-6:
            raise DataError(
                "A tracker's holdings are weights: none negative, and at most one in all. "
                f"These sum to {fund.holdings.sum():.6g}."
            )
        self.problem = mandate.problem(fund)
        self.weights, self.shortfall = fund.unsorted(fund.amounts), fund.losses

    def _solved(self, start: Solution | None) -> Tracker:
        return solve_tracker(self._portfolio, self._mandate, self.problem, start)


def _fund(
    stocks: pd.DataFrame,
    index: IndexPrices | None,
    weights: IndexWeights | None,
    actions: pd.DataFrame | None,
    holdings: PerLabel | None,
    mandate: TrackerMandate,
) -> Fund:
    """On the last day. With weights, non-members are sold and halted members left alone."""
    if weights is None and actions is None:
        return Fund(*tracker_inputs(stocks, index), mandate.bounds, holdings=holdings)
    history = History(stocks, index, None, weights, actions)
    days, tickers = len(history.dates), history.tickers
    row, everything = days - 1, np.ones(len(tickers), bool)
    members, free = history.members[row], history.traded[row]
    held = per_label(holdings, tickers, "holdings", 0.0).clip(0, 1)
    lower, upper = per_label_bounds(mandate.bounds, tickers, (0, 1))
    bounds = np.where(free, lower * members, held), np.where(free, upper * members, held)
    history.warn_of_gaps(range(row, days), days)
    return Fund(
        *history.tracked(row, days, everything),
        bounds,
        members=members,
        benchmark=history.benchmark(row, replace(mandate, window=days), everything),
        holdings=holdings,
    )


def solve_tracker(
    fund: Fund, mandate: TrackerMandate, problem: cp.Problem, start: Solution | None = None
) -> Tracker:
    """Solve the mandate's problem for this fund, and label the answer."""
    weights, solution, limits = mandate.optimum(fund, problem, start)
    count, scenarios, future = len(weights), mandate.scenarios, None
    before = fund.holdings if fund.has_holdings else np.full(count, 1 / count)
    after = Losses(fund.shortfall_at(weights), mandate.beta)
    index_weights = fund.benchmark and fund.series(fund.index_weights, "index")
    if scenarios is not None:
        index = fund.index.name if index_weights is None else index_weights
        future = shortfall_in(scenarios, fund.series(weights, ""), index, mandate.beta)
        future.warn_if_thin(count)
    nudge = float(TieBreak(mandate.tie_break).cost(fund).value)
    return Tracker(
        solution=replace(solution, objective=solution.objective - nudge),
        expected_tracking_error=fund.expected_tracking_error(weights),
        contributions=fund.series(
            after.shares @ (1 - fund.outcomes[0]) * weights + 0.0, "contribution"
        ),
        limits=limits,
        _after=after,
        _before=Losses(fund.shortfall_at(before), mandate.beta),
        _risk_neutral=scenarios is not None and scenarios.risk_neutral,
        weights=fund.series(weights, "weight"),
        _index=fund.index,
        _shortfall=fund.shortfall_at(weights, fund.past),
        _index_weights=index_weights,
        _sectors=fund.sectors if fund.date is None else None,
        _holdings=fund.series(fund.holdings, "holding") if fund.has_holdings else None,
        _future=future,
    )


class Fit(NamedTuple):
    """``relaxed`` is the CVaR limit used, where the mandate's own could not be met."""

    fund: Fund
    tracker: Tracker
    relaxed: float | None


def fit_tracker(
    make: Callable[[], Fund],
    mandate: TrackerMandate,
    *,
    relax: bool = True,
    room: float = _ELBOW_ROOM,
    start: Solution | None = None,
) -> Fit:
    """With ``relax``, a CVaR limit that cannot be met becomes the least that can, plus room."""

    def fit(rules: TrackerMandate, relaxed: float | None) -> Fit:
        fund = make()
        return Fit(fund, solve_tracker(fund, rules, rules.problem(fund), start), relaxed)

    try:
        return fit(mandate, None)
    except InfeasibleError as error:
        if not relax or error.smallest_limit is None:
            raise
        limit = error.smallest_limit + room * abs(error.smallest_limit)
    return fit(replace(mandate, cvar_limit=limit), limit)


def track(
    stocks: pd.DataFrame,
    index: IndexPrices | None,
    *,
    index_weights: IndexWeights | None = None,
    actions: pd.DataFrame | None = None,
    risk_model: RiskModel | None = None,
    turnover_aversion: float = 1.0,
    objective: Objective = "level",
    beta: float = 0.9,
    cvar_limit: Limit = "auto",
    shrinkage: float | None = None,
    bounds: Bounds = None,
    holdings: PerLabel | None = None,
    tie_break: float = EXACT_TIES,
    scenarios: ScenarioSet | ScenarioModelName | None = None,
    scenario_limit: float | None = None,
    terms: Sequence[Term] = (),
    solver: str = "HIGHS",
    route: Route = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    options: Options = None,
) -> Tracker:
    """Find the weights, on the last day, that track an index best.

    Given ``index_weights``, they have the least forecast tracking error for their turnover, and the
    shortfall is a day's loss against the index. Otherwise they are those whose shares would have
    tracked it best, and the shortfall is their relative gap below it. Among portfolios that tie,
    the nearest to ``holdings`` is taken.

    Args:
        stocks: Prices, days by stocks. Every row is used: pass the window you want.
        index: Its prices on the same days, a column's name, or None with ``index_weights``.
        index_weights: Rows of date, ticker and weight, as ``read_index_weights`` gives them, or
            today's weights by ticker. They are moved by prices between their dates.
        actions: Corporate actions, as ``read_actions`` gives them; ``stocks`` are then as traded.
        risk_model: With weights: a ``FactorModel``, or one for each date; by default ours.
        turnover_aversion: With weights: a multiple of the usual price on turnover.
        objective: Without weights, ``"level"`` minimises the shortfall's mean size.
            ``"changes"`` minimises the mean square of its daily changes, and tracks better out of
            sample.
        cvar_limit: The most CVaR of the shortfall, a decimal. None is no limit, and ``"auto"`` is
            0.001 for "level", and no limit for "changes" or with weights.
        shrinkage: The share by which "changes" shrinks its second moments to their diagonal; by
            default as the window suggests.
        bounds: (lower, upper) weights, or such pairs by stock.
        holdings: Today's weights.
        tie_break: How much objective may be given up for each unit of turnover saved.
        scenarios: Of the stocks and the index; the shortfall's CVaR in them is limited too. With
            weights it may instead name the scenarios of ``cvar_limit``: "historical" (the
            default), "ewma" or "garch".
        scenario_limit: That limit, a decimal; by default ``cvar_limit``.

    >>> tracker = ch.track(ch.read_prices("sample:simulated-market")[-300:], "INDEX")
    >>> print(tracker.weights.sum().round(6))
    1.0
    """
    return solved(TrackerModel, locals())
