"""Hedging strategies: at a close, the money to hold in futures, the index and the tracker."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import cvxpy as cp
import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from cvarhedge.backtest.ledger import Decision, Ledger
from cvarhedge.backtest.notes.forecasts import mean_variance
from cvarhedge.backtest.notes.history import FUTURES, HEDGES, INDEX, TRACKER, History
from cvarhedge.backtest.notes.life import Life
from cvarhedge.backtest.walk import walk
from cvarhedge.checks import TRADING_DAYS
from cvarhedge.engine.routes.repeated import Repeated
from cvarhedge.models import GrossExposure, TransactionCost
from cvarhedge.models.hedging.formula import hedge_losses, hedge_terms
from cvarhedge.models.mandate import Mandate
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.risk import Array

Decide = Callable[[int, int, Array], Array]
"""From the note's day, the days until the next decision, and what is held, to what to hold."""

NEEDS = {
    "futures": ("futures",),
    "index": (),
    "tracker": ("stocks",),
    "tracker+futures": ("futures", "stocks"),
    "two-stage": ("futures",),
}
_HEDGES = pd.Index(HEDGES)
_LARGEST_RESPONSE = 1.25  # of the volatility, as a ratio: the reach of the nearest surfaces


@dataclass(frozen=True, eq=False)
class Rules:
    """The settings that strategies share. ``trading`` is the cost per unit traded, by hedge."""

    step: int
    trading: Array
    leverage: float | None
    fixed_holding: float
    beta: float
    cost: float
    window: int
    volatility_response: bool


def exposures(name: str, life: Life, deltas: Array, history: History, rules: Rules) -> Array:
    """What a strategy holds after each close, by hedge. It holds nothing after the last."""
    decide: Decide = (
        TwoStage(life, history, rules) if name == "two-stage" else _by_delta(name, deltas, rules)
    )
    days = slice(life.first, life.first + life.last + 1)
    marks = np.cumprod(1 + np.nan_to_num(history.gains[days]), axis=0, dtype=float)
    ledger = Ledger(history.dates[days], _HEDGES, marks, 0.0)
    policy = _Hedging(life, rules.step, decide)
    held = walk(ledger, range(life.last + 1), policy).closed()[0]
    held[list(policy.wanted)] = list(policy.wanted.values())  # to the last digit
    held[-1] = 0.0
    return held


class _Hedging:
    """The schedule restarts at each observation and at a knock-in, where the delta jumps."""

    def __init__(self, life: Life, step: int, decide: Decide) -> None:
        self._life, self._step, self._decide, self._due = life, step, decide, 0
        self._knock_in = life.knocked_in.argmax()
        self.wanted: dict[int, Array] = {}

    def is_due(self, ledger: Ledger, day: int) -> bool:
        if is_due := day < self._life.last and day in (self._due, self._knock_in):
            self._due = min(
                day + self._step, *(end for end in self._life.observations if end > day)
            )
        return is_due

    def decide(self, ledger: Ledger, day: int) -> Decision:
        marks = ledger.marks[day]
        self.wanted[day] = wanted = self._decide(day, self._due - day, ledger.shares * marks)
        return Decision(wanted / marks - ledger.shares)


def _by_delta(name: str, deltas: Array, rules: Rules) -> Decide:
    hedge = {"index": INDEX, "tracker": TRACKER}.get(name, FUTURES)

    def decide(day: int, _: int, held: Array) -> Array:
        wanted, room = np.zeros(3), rules.leverage or np.inf
        if name == "tracker+futures":  # the units bought at issue are kept
            wanted[TRACKER] = min(held[TRACKER] if day else rules.fixed_holding, room)
        room -= wanted.sum()
        wanted[hedge] = min(max(deltas[day] - wanted.sum(), -room), room)
        return wanted

    return decide


@lru_cache(maxsize=8)
def second_stage(
    beta: float, cost: float, trading: tuple[float, ...], leverage: float | None
) -> Repeated:
    """The hedge's formula, to be solved each day on new scenarios and holdings."""
    count = len(trading)
    hedges, held = Portfolio(pd.RangeIndex(count)), cp.Parameter(count)
    hedges.losses = hedge_losses(np.eye(count + 1, count), None, hedges.amounts)
    hedges.trades = hedges.amounts - held
    terms = [TransactionCost(trading), *([] if leverage is None else [GrossExposure(leverage)])]
    problem = Mandate(hedge_terms(beta, terms, np.full(count, cost))).problem(hedges)
    return Repeated(problem, hedges.amounts, held)


class TwoStage:
    """Tracker and futures by least CVaR of the P&L to the next decision, plus costs.

    The bond is the cash account. Scenarios are the recent days' joint moves of index, futures and
    tracker, rescaled to today's volatility. Their means are removed, so that neither a trend nor
    the tracker's past excess return is taken for a forecast.
    """

    def __init__(self, life: Life, history: History, rules: Rules) -> None:
        self._life, self._history, self._rules = life, history, rules
        has_tracker = np.isfinite(history.gains[life.first, TRACKER])
        self._hedges = [FUTURES, TRACKER] if has_tracker else [FUTURES]
        trading = tuple(rules.trading[self._hedges])
        self._program = second_stage(rules.beta, rules.cost, trading, rules.leverage)
        self._shocks = np.log1p(history.gains[:, [INDEX, *self._hedges]])
        self._shocks[1:] /= np.maximum(history.scale[:-1, None], 1e-6)
        self._earliest = int(np.isfinite(self._shocks).all(axis=1).argmax())

    def __call__(self, day: int, days: int, held: Array) -> Array:
        wanted = np.zeros(3)
        values, gains = self.scenarios(day, days)
        wanted[self._hedges] = self._program.solve(values, -gains, held[self._hedges])
        return wanted

    def scenarios(self, day: int, days: int) -> tuple[Array, Array]:
        """The note's value ``days`` later, and each hedge's return over its financing."""
        life, history = self._life, self._history
        today = life.first + day
        shocks = self._shocks[max(today + 1 - self._rules.window, self._earliest) : today + 1]
        runs = sliding_window_view(shocks - shocks.mean(axis=0), days, axis=0)
        paths = history.scale[today] * runs.cumsum(axis=2)  # by scenario, asset and day
        paths -= np.log(np.exp(paths).mean(axis=0))
        logs = life.logs[day] + paths[:, 0] + history.carry(today) * np.arange(1, days + 1)
        lowest = np.minimum(life.lowest[day], logs.min(axis=1))
        volatility = history.volatility[today]
        if self._rules.volatility_response:
            volatility = self._forecast(runs[:, 0], today, life.maturity - day - days)
        values = life.value(day + days, logs[:, -1], lowest, volatility)
        return values, np.expm1(paths[:, 1:, -1])

    def _forecast(self, shocks: Array, today: int, days_left: int) -> Array:
        """After each scenario, GJR-GARCH's volatility over the rest of the life, up to a year.

        The final P&L does not depend on how the note is marked meanwhile, so it is valued at the
        volatility to come. A fall raises that more than a rise does, and the issuer gains from
        volatility, so this is also an exposure to the index that the delta leaves out.
        """
        sigma, omega, alpha, gamma, persistence = self._history.response[today]
        expected = sigma**2
        for _ in range(shocks.shape[1]):
            expected = omega + persistence * expected
        news = ((alpha + gamma * (shocks < 0)) * shocks**2).sum(axis=1) * sigma**2
        days = min(max(days_left, 1), TRADING_DAYS)
        variance = mean_variance(expected + news - news.mean(), omega, persistence, days)
        reach = variance.mean() * _LARGEST_RESPONSE ** np.array([-2.0, 2.0])
        return np.sqrt(TRADING_DAYS * np.clip(variance, *reach))
