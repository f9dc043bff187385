"""``hedge_options``: from a book and a chain to orders."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, warn
from cvarhedge.market.calendar import Day
from cvarhedge.models.labels import Bounds
from cvarhedge.models.mandate import Options
from cvarhedge.models.options.lines import OptionBook, book_lines, read_lines
from cvarhedge.models.options.liquidity import Liquidity
from cvarhedge.models.options.mandate import OptionMandate
from cvarhedge.models.options.result import OptionHedge
from cvarhedge.models.terms import Term
from cvarhedge.scenarios.options.history import OptionHistory


def hedge_options(
    book: OptionBook,
    history: OptionHistory,
    *,
    as_of: Day | None = None,
    horizon: int = 5,
    beta: float = 0.95,
    lot: float = 1,
    fee: float = Liquidity.fee,
    candidates: pd.DataFrame | None = None,
    held: OptionBook | None = None,
    futures: bool = Liquidity.futures,
    spread: float = Liquidity.spread,
    future_spread: float = Liquidity.future_spread,
    min_volume: float = Liquidity.min_volume,
    max_spread: float = Liquidity.max_spread,
    volume_share: float | None = None,
    management: float = OptionMandate.management,
    bounds: Bounds = None,
    window: int = OptionMandate.window,
    terms: Sequence[Term] = (),
    solver: str = "HIGHS",
    route: Route = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    options: Options = None,
) -> OptionHedge:
    """The orders in listed options and futures that leave a book the least CVaR for their cost.

    Args:
        book: A table of ``expiry``, ``type`` (C, P, F for a future, S for shares), ``strike`` and
            ``contracts`` (negative if sold), and where needed ``underlying``, ``root`` and
            ``multiplier``, as ``read_book`` gives it. Or contracts by instrument, notes among
            them, or shares by ticker.
        history: The chains and closes. Nothing after ``as_of`` is used.
        as_of: The day of the hedge; by default, that of the last chain.
        horizon: The closes for which the hedge is held.
        lot: Positions are whole multiples of this many contracts; 0 allows fractions.
        fee: Money for each contract bought or sold.
        candidates: The contracts to hedge with, as a table like the book's. By default the liquid
            options of 2 to 60 delta, apart from the book's own strikes, and the front future.
        held: Hedges that are held already, given like the book. Only changes to them cost money.
        futures: Whether the default candidates include the future.
        spread: An option's ask less its bid, as a share of its price, where a chain has neither.
        future_spread: The same for futures and shares.
        min_volume: The contracts that a default candidate has traded that day. Where fewer than
            20 options have, the 20 busiest are taken.
        max_spread: The widest spread of a default candidate, as a share of its price.
        volume_share: The largest order, as a share of its contract's volume that day.
        management: The charge in the objective for each contract held, as a multiple of the cost
            of closing it plus 2% of its standard deviation. It keeps a hedge small and stable.
        bounds: (lower, upper) in contracts, or such pairs by label. By default no position refers
            to more than three times the book's notional.
        window: The most past horizons to draw scenarios from.
        terms: Further costs and limits, as in ``hedge``.
        gap: The share of the objective within which whole contracts are proved best. By default
            2%, or what amounts to 0.1% of the unhedged book's CVaR if that is more.

    >>> history = ch.OptionHistory(ch.read_chain("sample:simulated-chains"))
    >>> hedge = ch.hedge_options(ch.read_book("sample:simulated-book"), history, lot=0)
    >>> hedge.cvar < hedge.cvar_before / 3
    True
    """
    mandate, day = OptionMandate.of(locals()), checked(history)._day(as_of)
    lines, others = book_lines(book, history, day)
    if not (lines["contracts"].any() or any(others.values())):
        raise DataError("The book holds nothing.")
    hedges, strangers = (None, {}) if held is None else book_lines(held, history, day, "held")
    if strangers:
        raise DataError("held takes listed options, futures and shares; put the rest in the book.")
    if candidates is not None:
        candidates = read_lines(candidates, history, "candidates", counted=False)
    desk = mandate.desk(history, day, lines, others=others, candidates=candidates, held=hedges)
    result = OptionHedge(desk, mandate)
    for message in result._doubts:
        warn(message)
    return result


def checked(history: OptionHistory) -> OptionHistory:
    """Return ``history`` once it is known to be one."""
    if not isinstance(history, OptionHistory):
        kind = type(history).__name__
        raise DataError(f"history must be an OptionHistory, made from the chain; got {kind}.")
    return history
