"""Margin rates for one product or a table of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from cvarhedge.checks import check_choice, check_choices, check_count, day_text
from cvarhedge.data import in_order, price_column, require_columns
from cvarhedge.errors import DataError, listing, warn
from cvarhedge.market.calendar import Day, require_daily
from cvarhedge.parallel import map_tasks
from cvarhedge.risk import confidence_levels
from cvarhedge.validation.inputs import as_day
from cvarhedge.validation.margins import policy as rules
from cvarhedge.validation.margins.moves import check_futures, has_contracts, moves
from cvarhedge.validation.margins.product import Plan, Product, study_product
from cvarhedge.validation.margins.rates import MODELS, RETURN_DAYS, history_needed
from cvarhedge.validation.margins.result import MarginResult

_ENOUGH_MOVES = 0.8  # of the days; with fewer, rates and violations describe different times


def margin(
    prices: pd.Series | pd.DataFrame,
    *,
    column: str | Sequence[str] | None = None,
    beta: float | Sequence[float] = 0.99,
    models: Sequence[str] = MODELS,
    start: Day | None = None,
    end: Day | None = None,
    futures: pd.DataFrame | Mapping[str, pd.DataFrame] | None = None,
    groups: Mapping[str, str] | pd.Series | None = None,
    update: str = "daily",
    step: float | str | None = None,
    average: int = 1,
    exposure: int = 2,
    add_on: float | None = None,
    holidays: bool = False,
    window: int = 750,
    workers: int | None = None,
    scheduler: str | None = None,
) -> MarginResult:
    """Compute futures margin rates from the underlying's prices, and test them.

    A rate is averaged, then reset, then raised by any add-on, and last rounded up.

    Args:
        prices: Daily closes. Each column is a product, unless there is a ``spot`` or a ``close``.
            Futures with a column ``spot`` may stand here.
        column: The products to take.
        models: Among ``krx``, ``hs``, ``ewma`` and ``garch``.
        start, end: The first and last dates of the test.
        futures: As from ``read_futures``, or such tables by product. Violations are then counted
            within one contract, and otherwise on the prices.
        groups: Each product's group.
        update: The rate is reset ``daily``, ``monthly`` or ``quarterly``.
        step: Rates are multiples of this decimal. ``"exchange"`` is 0.1% in the group ``bond``,
            0.2% in ``currency`` and 0.5% elsewhere.
        average: The days that a rate is averaged over.
        exposure: The days that a rate must cover.
        add_on: The share by which an exposure of 4 or 5 days raises it; by default 0.4 or 0.5.
        holidays: Apply the same add-ons around market closures that long.
        window: The days that ``ewma`` and ``garch`` are fitted to.

    >>> closes = ch.read_prices("sample:sp500")["close"]
    >>> rates = ch.margin(closes, models=["hs"], start="2018-01-01").comparison["next_rate"]
    >>> rates.round(3).tolist()
    [0.051]
    """
    if futures is None and has_contracts(prices):
        futures, column = prices, column or "spot"
    table = _products(prices, column)
    start, end = as_day("start", start, table.index), as_day("end", end, table.index)
    if start is not None and end is not None and start > end:
        raise DataError(f"start, {day_text(start)}, is after end, {day_text(end)}.")
    policy = _policy(update, average, exposure, add_on, step)
    add_ons = rules.holiday_add_ons(table.index) * bool(holidays)
    chosen, window = check_choices("model", models, MODELS), check_count("window", window, 30)
    plan = Plan(chosen, confidence_levels(beta), window, add_ons)
    contracts, group_of = _futures(futures, table), _groups(groups, table)

    needed = history_needed(chosen, window) + RETURN_DAYS
    products, left_out, late, sparse = [], {}, [], []
    for name, quoted in table.loc[:end].items():
        lived = quoted.loc[quoted.first_valid_index() : quoted.last_valid_index()]
        spot = price_column(lived.to_frame(), name) if (quoted > 0).any() else quoted.iloc[:0]
        first = max(needed, 0 if start is None else spot.index.searchsorted(start))
        if len(spot) < needed + exposure:
            left_out[name] = f"has {len(spot):,} prices where {needed + exposure:,} are needed"
        elif not (known := np.isfinite(moves(spot, contracts.get(name), exposure)[first:])).any():
            kind = "futures" if name in contracts else "price"
            left_out[name] = f"has no {exposure}-day {kind} move in the period"
        else:
            if start is None:  # or the mean rate would be of years that were never tested
                first, known = first + known.argmax(), known[known.argmax() :]
            if known.sum() < _ENOUGH_MOVES * (len(known) - exposure):
                sparse.append(f"{name} on {known.sum():,} of {len(known):,} days")
            own = rules.exchange_step(group_of[name]) if step == "exchange" else policy.step
            rule = replace(policy, step=own)
            products.append(Product(name, group_of[name], spot, contracts.get(name), first, rule))
            if start is not None and spot.index[first] > table.index[table.index >= start][0]:
                late.append(f"{name} on {day_text(spot.index[first])}")
    reasons = listing((f"{name} {why}" for name, why in left_out.items()), 4)
    if not products:
        raise DataError(f"No rate can be tested: {reasons}.")
    if left_out:
        warn(f"Left out {len(left_out)}: {reasons}.")
    if late:
        warn(f"The models need {needed} earlier prices, so rates begin late: {listing(late)}.")
    if sparse:
        warn(
            f"The futures give a move for {listing(sparse)}. Violations are counted on those "
            "days, and mean rates on all; start and end can bring the two together."
        )
    found = map_tasks(
        study_product, products, shared=plan, workers=workers, scheduler=scheduler, label="Products"
    )
    findings = {product.name: one for product, one in zip(products, found, strict=True)}
    return MarginResult._of(findings, left_out, policy, bool(holidays))


def _products(prices: pd.Series | pd.DataFrame, column: str | Sequence[str] | None) -> pd.DataFrame:
    if isinstance(prices := in_order(prices, "prices"), pd.Series):
        prices = prices.to_frame("price" if prices.name is None else prices.name)
    if not isinstance(prices, pd.DataFrame) or not isinstance(prices.index, pd.DatetimeIndex):
        raise DataError("Prices must be a Series or a DataFrame indexed by date.")
    if prices.empty:
        raise DataError("There are no prices.")
    require_daily(prices.index, "A margin rate")
    prices = prices.rename(columns=str)
    if prices.columns.has_duplicates:
        raise DataError(f"Columns repeat: {listing(prices.columns[prices.columns.duplicated()])}.")
    if column is None:
        # Beside a spot, the close is a future's, and jumps at every roll.
        column = [name for name in ("spot", "close") if name in prices][:1] or list(prices.columns)
    names = [column] if isinstance(column, str) else list(dict.fromkeys(column))
    require_columns(prices, names)
    try:
        return prices[names].astype(float).replace([np.inf, -np.inf], np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"The prices cannot be used: {error}") from error


def _policy(
    update: str, average: int, exposure: int, add_on: float | None, step: float | str | None
) -> rules.Policy:
    if exposure not in rules.ADD_ONS:
        raise DataError(f"exposure is 2, 4 or 5 days; got {exposure!r}.")
    if add_on is not None and not 0 <= add_on <= 5:
        raise DataError(f"add_on is a decimal from 0 to 5, such as 0.4; got {add_on}.")
    if step not in (None, "exchange") and not (isinstance(step, Real) and 0 <= float(step) < 0.1):
        raise DataError(f"step is a decimal under 0.1, such as 0.005, or 'exchange'; got {step!r}.")
    return rules.Policy(
        check_choice("update", update, rules.MONTHS),
        check_count("average", average),
        int(exposure),
        rules.ADD_ONS[exposure] if add_on is None else add_on,
        0.0 if step is None or step == "exchange" else float(step),
    )


def _futures(
    futures: pd.DataFrame | Mapping[str, pd.DataFrame] | None, table: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    if futures is None:
        return {}
    if not isinstance(futures, Mapping):
        if table.shape[1] > 1:
            raise DataError("One table of futures fits one product: choose it with column.")
        futures = {table.columns[0]: futures}
    require_columns(table, futures)
    return {name: check_futures(contracts, name) for name, contracts in futures.items()}


def _groups(groups: Mapping[str, str] | pd.Series | None, table: pd.DataFrame) -> dict[str, str]:
    if groups is None:
        return dict.fromkeys(table.columns, "all")
    given = {str(name): str(group) for name, group in groups.items() if pd.notna(group)}
    if missing := [name for name in table.columns if name not in given]:
        warn(f"No group is given for {listing(missing)}; they form the group 'other'.")
    return {name: given.get(name, "other") for name in table.columns}
