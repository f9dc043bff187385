"""``replay``: issue a note month after month, and hedge each one in several ways."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cvarhedge.backtest.notes import assembly
from cvarhedge.backtest.notes.attribution import PARTS, attribute
from cvarhedge.backtest.notes.chain_strategies import STRATEGIES
from cvarhedge.backtest.notes.fund import tracker_fund
from cvarhedge.backtest.notes.history import HEDGES, History
from cvarhedge.backtest.notes.inputs import by_date, closes
from cvarhedge.backtest.notes.life import Hedged, Life
from cvarhedge.backtest.notes.on_chains import ChainReplay
from cvarhedge.backtest.notes.replay_result import Replay
from cvarhedge.backtest.notes.strategies import NEEDS, Rules, exposures
from cvarhedge.checks import TRADING_DAYS, check_choices
from cvarhedge.errors import DataError
from cvarhedge.instruments import Autocallable, checks
from cvarhedge.market.calendar import Day
from cvarhedge.models.options.hedge import checked
from cvarhedge.models.options.liquidity import Liquidity
from cvarhedge.models.options.mandate import OptionMandate
from cvarhedge.models.tracking.mandate import TrackerMandate, limit_for
from cvarhedge.parallel import map_tasks
from cvarhedge.risk import check_beta
from cvarhedge.scenarios.options.history import OptionHistory

_LISTED = [name for name in STRATEGIES if name not in NEEDS]


class _Shared(NamedTuple):
    note: Autocallable
    history: History
    level: History | None  # the same, had the tracker no advantage
    strategies: Sequence[str]
    rules: Rules


def replay(
    note: Autocallable,
    index: pd.Series | pd.DataFrame,
    *,
    futures: pd.Series | pd.DataFrame | None = None,
    stocks: pd.DataFrame | None = None,
    expiry_rule: str | None = None,
    membership: pd.DataFrame | None = None,
    adjusted: bool = True,
    rate: float | pd.Series = 0.0,
    dividend: float = 0.0,
    model: str = "sma",
    volatility_window: int | None = None,
    volatility: float | pd.Series | None = None,
    strategies: Sequence[str] | None = None,
    start: Day | None = None,
    end: Day | None = None,
    months: int = 1,
    step: int = 1,
    futures_cost_bps: float = 1.0,
    cost_bps: float = 10.0,
    leverage: float | None = None,
    fixed_holding: float = 1.0,
    beta: float = 0.95,
    cost: float = 1e-4,
    volatility_response: bool = True,
    window: int = 300,
    refit: int = 63,
    cvar_limit: float | None = 0.001,
    workers: int | None = None,
    scheduler: str | None = None,
    chains: OptionHistory | None = None,
    fee: float = Liquidity.fee,
    min_volume: float = Liquidity.min_volume,
    management: float = OptionMandate.management,
) -> Replay:
    """Sell a note at its model value every few months, and hedge each until it ends.

    P&L is the issuer's, per 1 of notional. A decision uses prices up to its own close and no later.

    Args:
        note: One with an ``issue`` date is sold once.
        index: The underlying's daily closes.
        futures: As ``read_futures`` gives them, or closes with an ``expiry_rule``.
        stocks: Prices for the tracker, dates by stocks.
        expiry_rule: As in ``basis``.
        membership: As in ``backtest_tracker``.
        adjusted: Whether the stocks' prices include dividends.
        rate: The annual rate: one number, or one by date.
        dividend: The index's annual yield.
        model: ``"sma"``, ``"ewma"`` or ``"garch"``, for the volatility that notes are valued at.
        volatility_window: The days that the model uses: by default 180, or for GARCH 500.
        volatility: In place of the model: a fixed annual volatility, or one by date such as the
            VIX, in decimals or in points.
        strategies: By default all that the data allows. ``"futures"``, ``"index"`` and
            ``"tracker"`` hold the delta in one hedge; ``"tracker+futures"`` keeps a fixed holding
            of the tracker and the rest in futures; ``"two-stage"`` minimises CVaR plus a management
            cost.
        start, end: The dates between which notes are issued.
        months: The months between issues.
        step: The trading days between trades.
        futures_cost_bps, cost_bps: Basis points paid on trades in futures, and in the index or
            tracker.
        leverage: The most gross exposure, per 1 of notional.
        fixed_holding: The tracker that ``"tracker+futures"`` keeps, per 1 of notional.
        cost: The management cost of ``"two-stage"``, per unit held.
        volatility_response: In each scenario, value the note at the volatility that GJR-GARCH would
            then forecast, and not at today's mark. That is a bet on the forecast: False stays
            close to the delta hedge.
        window: The days behind the scenarios and each fit of the tracker.
        refit: The trading days between those fits.
        cvar_limit: The most CVaR of the tracker's shortfall, a decimal; None is no limit.
        chains: The index's options. Notes are then marked on each day's surface, and hedged every
            ``step`` closes with listed contracts at their bids and asks: by ``"futures"``, by
            ``"delta-vega"``, or by ``"options"``, which is ``hedge_options``.
        fee, min_volume, management: As in ``hedge_options``.

    >>> note = ch.Autocallable(issue="2018-01-02", observations=[0.25], strikes=0.9, coupon=0.06)
    >>> sold = ch.replay(note, ch.read_prices("sample:us-markets")["SP500"], volatility=0.2)
    >>> len(sold.final)
    1
    """
    rules = Rules(
        step=checks.whole(step, "step"),
        trading=1e-4
        * np.array(
            [checks.not_negative(futures_cost_bps, "futures_cost_bps")]
            + [checks.not_negative(cost_bps, "cost_bps")] * 2
        ),
        leverage=None if leverage is None else checks.positive(leverage, "leverage"),
        fixed_holding=checks.not_negative(fixed_holding, "fixed_holding"),
        beta=check_beta(beta),
        cost=checks.not_negative(cost, "cost"),
        window=checks.whole(window, "window", 60),
        volatility_response=volatility_response,
    )
    note, prices = _fresh(note), closes(index, "index")
    dividend, months = checks.annual(dividend, "dividend"), checks.whole(months, "months")
    if chains is not None:
        unused = {
            "futures": futures,
            "stocks": stocks,
            "volatility": volatility,
            "leverage": leverage,
        }
        if given := [name for name, value in unused.items() if value is not None]:
            raise DataError(f"With chains, a replay takes no {' or '.join(given)}.")
        liquidity = Liquidity(fee, future_spread=2 * rules.trading[0], min_volume=min_volume)
        mandate = OptionMandate(
            horizon=step, beta=beta, lot=0, management=management, liquidity=liquidity
        )
        market = assembly.Assembly(prices, rate, dividend)
        market.add_chains(checked(chains))
        chosen = check_choices("strategies", strategies or list(STRATEGIES), STRATEGIES)
        run = ChainReplay(note, market.history(), chains, mandate, chosen).run
        return _result(
            run(market.issue_days(note, months, start, end), workers, scheduler), rules.beta
        )
    names = _strategies(strategies, {"futures": futures, "stocks": stocks})
    market = assembly.Assembly(prices, rate, dividend)
    market.add_volatility(model, volatility_window, volatility)
    if futures is not None and any("futures" in NEEDS[name] for name in names):
        market.add_futures(futures, expiry_rule)
    if stocks is not None and set(names) - {"futures", "index"}:
        tracker = TrackerMandate(cvar_limit=limit_for("level", cvar_limit), window=rules.window)
        fitting = membership, tracker, checks.whole(refit, "refit"), workers, scheduler
        market.add_tracker(tracker_fund(by_date(stocks, "stocks"), prices, *fitting), adjusted)
    if "two-stage" in names:
        market.add_scenarios(rules)
    history = market.history()
    issues = market.issue_days(note, months, start, end)

    after_first = slice(issues[0] + 1, None)
    advantage = history.tracker_advantage(after_first) if market.has("tracker") else None
    level = None if advantage is None else history.without(advantage)
    lives = map_tasks(
        _hedge_note,
        issues,
        shared=_Shared(note, history, level, names, rules),
        label="Replaying notes",
        workers=workers,
        scheduler=scheduler,
    )
    return replace(
        _result(lives, rules.beta),
        tracker_advantage=None if advantage is None else TRADING_DAYS * advantage,
        futures_richness=history.futures_richness(after_first) if market.has("futures") else None,
        _forecasts="two-stage" in names and volatility_response,
    )


def _result(lives: Sequence[Hedged], beta: float) -> Replay:
    facts, days = zip(*lives, strict=True)
    dates = pd.DatetimeIndex([table.index[0][1] for table in days], name="issue")
    return Replay(pd.DataFrame(facts, dates), pd.concat(days, keys=dates), beta, None, None)


def _hedge_note(shared: _Shared, first: int) -> Hedged:
    note, history, level, strategies, rules = shared
    life = Life(note, history, first)
    values, deltas = life.marks()
    days = slice(first, first + life.last + 1)
    marks = {
        "level": np.exp(life.logs[: life.last + 1]),
        "volatility": history.volatility[days],
        "value": values,
        "delta": deltas,
    }
    tables = {}
    for name in strategies:
        held = exposures(name, life, deltas, history, rules)
        parts = attribute(values, life.coupons, held, history, first, rules.trading)
        columns = marks | dict(zip((*HEDGES, *PARTS), np.hstack([held, parts]).T, strict=True))
        columns["pnl"] = parts.sum(axis=1)
        if level is not None:
            plain = attribute(values, life.coupons, held, level, first, rules.trading)
            columns["pnl_without_advantage"] = plain.sum(axis=1)
        tables[name] = pd.DataFrame(columns, index=history.dates[days].rename("date"))
    return life.hedged(pd.concat(tables, names=["strategy"]))


def _fresh(note: Autocallable) -> Autocallable:
    if not isinstance(note, Autocallable):
        raise DataError(f"note must be an Autocallable; got {type(note).__name__}.")
    if len(note.underlyings) > 1:
        raise DataError("underlyings: a replay takes a note on one underlying, the index.")
    if note.age or note.knocked_in or note.lowest or note.initial is not None:
        raise DataError("A replay starts at issue: leave out age, knocked_in, lowest and initial.")
    return replace(note, underlyings=())


def _strategies(chosen: Sequence[str] | None, inputs: dict[str, object]) -> Sequence[str]:
    lacking = {name: [n for n in needs if inputs[n] is None] for name, needs in NEEDS.items()}
    if chosen is None:
        return [name for name in NEEDS if not lacking[name]]
    chosen = checks.several(chosen, "strategies")
    if listed := [name for name in chosen if name in _LISTED]:
        raise DataError(f"strategies: {listed[0]!r} needs chains.")
    for name in (names := check_choices("strategies", chosen, NEEDS)):
        if missing := lacking[name]:
            raise DataError(f"strategies: {name!r} needs {' and '.join(missing)}.")
    return names
