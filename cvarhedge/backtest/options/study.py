"""``backtest_options``: every strategy through every period."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from cvarhedge.backtest.options.books import Rule, books_of
from cvarhedge.backtest.options.period import Period, Trial
from cvarhedge.backtest.options.result import OptionBacktest
from cvarhedge.backtest.options.strategies import STRATEGIES
from cvarhedge.checkpoint import checkpoint_for
from cvarhedge.checks import check_choices, check_count, check_date
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, warn
from cvarhedge.instruments import checks
from cvarhedge.market.calendar import Day
from cvarhedge.models.mandate import Options
from cvarhedge.models.options.hedge import checked
from cvarhedge.models.options.lines import OptionBook
from cvarhedge.models.options.liquidity import Liquidity
from cvarhedge.models.options.mandate import OptionMandate
from cvarhedge.models.terms import Term
from cvarhedge.parallel import map_tasks
from cvarhedge.scenarios.options.history import OptionHistory


def backtest_options(
    book: OptionBook | str | Rule,
    history: OptionHistory,
    *,
    horizon: int = 5,
    beta: float = 0.95,
    start: Day | None = None,
    end: Day | None = None,
    step: int | None = None,
    strategies: Sequence[str] = tuple(STRATEGIES),
    carry: bool = False,
    lot: float = 0,
    fee: float = Liquidity.fee,
    spread: float = Liquidity.spread,
    future_spread: float = Liquidity.future_spread,
    min_volume: float = Liquidity.min_volume,
    max_spread: float = Liquidity.max_spread,
    volume_share: float | None = None,
    management: float = OptionMandate.management,
    window: int = OptionMandate.window,
    terms: Sequence[Term] = (),
    solver: str = "HIGHS",
    route: Route = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    options: Options = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
) -> OptionBacktest:
    """Hedge a book on each past day from what was then known, and hold it at real prices.

    Args:
        book: A fixed book as in ``hedge_options``, held from the listing of its contracts to their
            expiry. Or one that is rolled each period: ``"straddle"``, ``"put"``,
            ``"risk-reversal"`` or ``"dealer"``; a table of ``type``, ``days`` to expiry, ``delta``
            or ``moneyness``, and ``contracts``; or a function from a day's options to a book.
        history: The chains. A period needs one on its first and its last day.
        horizon: The closes for which each hedge is held.
        start: The first day of a period; by default the first day with a book.
        end: The day by which the last period ends.
        step: The chains from one hedge to the next; by default each starts as the last one ends.
        strategies: Among "none", "delta", "delta-vega", "nearest-contract", "minimum-variance"
            and "least-cvar".
        carry: Keep each hedge and pay only for changing it, in place of a round trip each period.
        lot: Positions are whole multiples of this many contracts; 0 allows fractions.
        fee, spread, future_spread, min_volume, max_spread: As in ``hedge_options``.
        volume_share, management, window: As in ``hedge_options``.
        terms: Further costs, which every strategy pays, and limits, which "least-cvar" keeps.

    >>> history = ch.OptionHistory(ch.read_chain("sample:simulated-chains"))
    >>> test = ch.backtest_options("put", history, start="2023-10-16", strategies=["none", "delta"])
    >>> list(test.statistics["periods"])
    [2, 2]
    """
    mandate, seed = OptionMandate.of(locals()), check_count("seed", seed, 0)
    names = check_choices("strategies", checks.several(strategies, "strategies"), STRATEGIES)
    if step is not None and check_count("step", step) and carry:
        raise DataError("A carried hedge is changed as each period ends, so it takes no step.")
    books, spans = books_of(book, checked(history)), _spans(history, horizon, start, end, step)
    periods = [Period(*span, lines) for span in spans if len(lines := books(history, span[0]))]
    if not periods:
        raise DataError(
            f"There is no book on any day from {spans[0][0]:%Y-%m-%d} to {spans[-1][0]:%Y-%m-%d}: "
            "its contracts have expired, or are not listed yet."
        )
    _warn_of_gaps(periods, history, horizon)
    tasks = [([name], periods) for name in names] if carry else [(names, [one]) for one in periods]
    facts = ("backtest_options", history._fingerprint, mandate, carry, tasks)
    done = map_tasks(
        Trial.run,
        tasks,
        shared=Trial(history, mandate, carry),
        workers=workers,
        scheduler=scheduler,
        label="Backtest",
        checkpoint=checkpoint_for(checkpoint, *facts),
    )
    return OptionBacktest([outcome for part in done for outcome in part], mandate, carry, seed)


def _warn_of_gaps(periods: Sequence[Period], history: OptionHistory, horizon: int) -> None:
    """A loss over a much longer time than its forecast's is no test of that forecast."""
    after = history._calendar.after
    long = [one for one in periods if one.end > pd.Timestamp(after(one.day, 2 * horizon + 7))]
    if long:
        day, end, _ = max(long, key=lambda one: one.end - one.day)
        warn(
            f"Missing chains stretch {len(long):,} of {len(periods):,} periods far past the "
            f"horizon, the longest from {day:%Y-%m-%d} to {end:%Y-%m-%d}. Their losses are set "
            f"against forecasts for {horizon} closes: use start and end to leave a gap out."
        )


def _spans(
    history: OptionHistory, horizon: int, start: Day | None, end: Day | None, step: int | None
) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """A period whose last chain is missing runs on to the next one, as the position would."""
    days = history.dates
    for name in history.underlyings:
        days = days.intersection(history._records[name].quoted)
    first, last = (
        None if d is None else check_date(n, d) for n, d in (("start", start), ("end", end))
    )
    days, record = days[days.slice_indexer(first, last)], history._records[history.underlyings[0]]
    rows = record.dates.get_indexer(days)
    stops = record.ends(horizon)[rows]
    stops = rows.searchsorted(np.where(stops >= 0, stops, rows + horizon))
    periods = []
    at = 0
    while at < len(days) and stops[at] < len(days):
        periods.append((pd.Timestamp(days[at]), pd.Timestamp(days[stops[at]])))
        at = stops[at] if step is None else at + step
    if not periods:
        raise DataError(
            f"A backtest needs chains {horizon} closes apart; there are chains on {len(days)} days"
            + " between start and end." * (start is not None or end is not None)
        )
    return periods
