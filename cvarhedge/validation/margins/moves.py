"""The price moves that a margin has to cover."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cvarhedge.data import in_order
from cvarhedge.errors import DataError, listing
from cvarhedge.risk import Array

_LEGS = (("contract", "price"), ("next_contract", "next_price"))


def has_contracts(table: pd.Series | pd.DataFrame) -> bool:
    """Whether a table lists futures contracts, and not one product in each column."""
    names = set(getattr(table, "columns", ()))
    return "price" in names and bool(names & {"contract", "next_price"})


def check_futures(futures: pd.DataFrame, product: str) -> pd.DataFrame:
    """The held contract and the next, by date, with contracts as codes and prices as logs."""
    futures = in_order(futures, f"The futures of {product}")
    if not isinstance(futures, pd.DataFrame) or not isinstance(futures.index, pd.DatetimeIndex):
        raise DataError(f"The futures of {product} must be a DataFrame indexed by date.")
    if missing := [name for name in _LEGS[0] if name not in futures]:
        raise DataError(
            f"The futures of {product} have no column {listing(missing)}. A move is taken within "
            "one contract; without contract codes, leave the futures out and test on the spot."
        )
    table = futures.reindex(columns=[name for leg in _LEGS for name in leg])
    contracts, prices = (list(names) for names in zip(*_LEGS, strict=True))
    codes = pd.factorize(table[contracts].to_numpy(dtype=object).ravel())[0].reshape(-1, 2)
    quoted = table[prices].astype(float)
    table[contracts], table[prices] = np.where(codes < 0, np.nan, codes), np.log(quoted[quoted > 0])
    return table


def moves(spot: pd.Series, futures: pd.DataFrame | None, exposure: int) -> Array:
    """For each day, the log move from the close before it to ``exposure`` closes later.

    With futures the move is that of one contract: the one held at its start if that is still
    quoted at its end, and otherwise the next. A move that no contract spans is not a number.
    """
    if futures is None:
        logs = np.log(spot)
        return (logs.shift(1 - exposure) - logs.shift(1)).to_numpy()
    daily = futures.reindex(spot.index)
    before, after = daily.shift(1), daily.shift(1 - exposure)
    found = np.full(len(spot), np.nan)
    for opened, first in _LEGS:
        for closed, last in _LEGS:
            move = (after[last] - before[first]).where(before[opened] == after[closed]).to_numpy()
            found = np.where(np.isnan(found), move, found)
    return found
