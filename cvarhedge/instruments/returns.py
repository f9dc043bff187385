"""What is read of the scenarios that instruments are revalued on."""

from __future__ import annotations

import datetime
from collections.abc import Hashable, Mapping
from typing import Protocol

import numpy as np
import pandas as pd

from cvarhedge.errors import DataError, listing, suggest, warn
from cvarhedge.instruments import checks
from cvarhedge.instruments.market import Market
from cvarhedge.market.calendar import DAYS_A_YEAR, frequency_in
from cvarhedge.risk import Array, check_probabilities


class Scenarios(Protocol):
    """What is read of a ``ScenarioSet``, which lives on a higher floor."""

    @property
    def returns(self) -> pd.DataFrame: ...
    @property
    def horizon(self) -> int: ...


def unpack(
    scenarios: Scenarios | pd.DataFrame, horizon: int | None
) -> tuple[pd.DataFrame, int, Array | None]:
    """The returns, their horizon, and their probabilities unless those are equal."""
    if isinstance(scenarios, pd.DataFrame):
        if horizon is None:
            raise DataError("horizon, in trading days, is required with a frame of returns.")
        if scenarios.empty:
            raise DataError("The scenarios are empty.")
        return scenarios, checks.whole(horizon, "horizon"), None
    if not (hasattr(scenarios, "returns") and hasattr(scenarios, "horizon")):
        kind = type(scenarios).__name__
        raise DataError(f"scenarios must be a ScenarioSet or a DataFrame of returns; got {kind}.")
    if horizon not in (None, scenarios.horizon):
        raise DataError(f"horizon is {horizon}, but the scenarios span {scenarios.horizon} days.")
    returns = scenarios.returns
    probabilities = check_probabilities(getattr(scenarios, "probabilities", None), len(returns))
    return returns, int(scenarios.horizon), probabilities


def closes_in(horizon: int, recipe: Mapping[str, object], market: Market) -> int:
    """The market's closes in a horizon that counts a history's rows, or ends with a density."""
    if market.as_of and isinstance(density := recipe.get("density"), dict):
        end = market._dated(density.get("maturity", horizon / market.trading_days))
        if isinstance(end, datetime.date):
            return max(market._calendar.closes(market.as_of, end), 1)
    rows = frequency_in(recipe)
    if rows.name == "seven-day" and market.trading_days != DAYS_A_YEAR:
        warn(
            "The scenarios come from a market that trades seven days a week, but their horizon is "
            "counted in weekdays. Give the market calendar='24/7'."
        )
    if rows.daily:
        return horizon
    if (closes := horizon * market.trading_days / rows.per_year) < 0.5:
        raise DataError(f"The scenarios span {horizon} {rows.name} rows, less than one close.")
    if market.as_of is None or rows.name == "intraday":
        return round(closes)
    end = rows.after(market.as_of, horizon, market._calendar)
    return max(market._calendar.closes(market.as_of, end), 1)


def column_of(table: pd.DataFrame, name: Hashable, what: str) -> Array:
    """Relative changes of one underlying. An unnamed underlying is matched by its place."""
    if name in table.columns:
        column = table[name]
    elif isinstance(name, int) and name < table.shape[1]:
        column = table.iloc[:, name]
    else:
        hint = suggest(name, table.columns) or f" They have {listing(table.columns)}."
        raise DataError(f"{what} have no column {name!r}.{hint}")
    if column.ndim > 1 or not pd.api.types.is_numeric_dtype(column):
        raise DataError(f"{what} must have one column of numbers for {name!r}.")
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if not (values.min() >= -1 and values.max() < np.inf):
        at = np.flatnonzero(~np.isfinite(values) | (values < -1))[0]
        raise DataError(
            f"{what} hold {values[at]:g} for {name!r} in scenario {table.index[at]}; "
            "a simple return is a number no lower than -1."
        )
    return values
