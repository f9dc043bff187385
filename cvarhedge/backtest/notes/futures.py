"""The futures contract held on each day, and its return without the jumps at rolls."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cvarhedge.backtest.notes.inputs import by_date, closes
from cvarhedge.checks import check_choice
from cvarhedge.display import number
from cvarhedge.errors import DataError, listing, warn

EXPIRY_RULES = ("second-thursday", "third-friday", "month-end")


def held_contract(
    futures: pd.Series | pd.DataFrame, spot: pd.Series, expiry_rule: str | None
) -> pd.DataFrame:
    """On the spot's days that the futures span: ``basis``, ``expiry``, ``gain`` and ``rolls``.

    ``gain`` is the return since the last close, within one contract. ``rolls`` marks a close at
    which the position moves to the next contract. Where that contract has no quote yet, its basis
    is taken to be the next day's.
    """
    quotes = closes(futures, "futures")
    spot = spot.loc[quotes.index[0] : quotes.index[-1]]
    if len(quoted := spot.index.intersection(quotes.index)) < 2:
        raise DataError("futures and the index have fewer than two dates in common.")
    spot = spot.loc[quoted[0] : quoted[-1]]
    if len(gaps := spot.index.difference(quoted)):
        warn(
            f"The futures lack {len(gaps)} of the index's days, on which the basis is carried "
            f"forward: {listing(map(number, gaps), 3)}."
        )
    table = by_date(futures, "futures").loc[quoted]
    ratio = (quotes / spot).loc[quoted]
    if abs(ratio.median() - 1) > 0.2:
        raise DataError(f"futures are {ratio.median():.3g} times the index: they are not on it.")
    expiry = _expiries(table, spot.index, expiry_rule)
    contract = table["contract"].ffill() if "contract" in table else expiry
    rolls = (contract != contract.shift(-1)) & contract.shift(-1).notna()
    bought = ratio.where(~rolls, _next_ratio(table, contract, spot).fillna(ratio.shift(-1)))
    # Through a gap the basis is that of the contract bought at the last quoted close.
    bought = bought.reindex(spot.index).ffill()
    ratio = ratio.reindex(spot.index).fillna(bought)
    return pd.DataFrame(
        {
            "basis": ratio - 1,
            "expiry": expiry.reindex(spot.index).bfill(),
            "gain": (spot * ratio) / (spot * bought).shift() - 1,
            "rolls": rolls.reindex(spot.index, fill_value=False),
        }
    )


def _next_ratio(table: pd.DataFrame, contract: pd.Series, spot: pd.Series) -> pd.Series:
    """The next contract over the spot, where it is the one that is held on the next day."""
    if "next_price" not in table:
        return pd.Series(np.nan, index=table.index)
    key = "next_contract" if "contract" in table else "next_expiry"
    follows = table[key] == contract.shift(-1) if key in table else True
    quoted = table["next_price"].where((table["next_price"] > 0) & follows)
    return quoted / spot.loc[table.index]


def _expiries(table: pd.DataFrame, days: pd.DatetimeIndex, rule: str | None) -> pd.Series:
    if "expiry" in table:
        return pd.to_datetime(table["expiry"]).dt.tz_localize(None).ffill()
    if rule is None and "contract" in table:  # a contract ends on the last day it is held
        return table.index.to_series().groupby(table["contract"].ffill()).transform("max")
    if rule is None:
        raise DataError(
            "The futures name no contract or expiry, so the jump at each roll would count as "
            f"P&L. Give expiry_rule: {', '.join(EXPIRY_RULES)}."
        )
    ahead = pd.bdate_range(days[-1], periods=130, inclusive="right")
    if check_choice("expiry_rule", rule, EXPIRY_RULES) == "month-end":
        calendar = days.append(ahead).to_series()
        dates = pd.DatetimeIndex(calendar.groupby(calendar.dt.to_period("M")).nth(-2))
    else:
        weekday = "WOM-2THU" if rule == "second-thursday" else "WOM-3FRI"
        dates = pd.date_range(days[0], ahead[-1], freq=weekday)
        dates = dates[dates.month % 3 == 0]
    return pd.Series(dates[dates.searchsorted(table.index)], index=table.index)
