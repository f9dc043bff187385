"""A day's liquid options, as instruments that a book's hedge may hold."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from cvarhedge.errors import DataError
from cvarhedge.instruments import Market, Option
from cvarhedge.models.labels import Bounds
from cvarhedge.models.options.hedge import checked
from cvarhedge.models.options.lines import read_lines
from cvarhedge.models.options.mandate import OptionMandate
from cvarhedge.scenarios.options.history import OptionHistory


class Listed(NamedTuple):
    """By name: what buying and selling a contract costs, and the least and the most to hold."""

    options: list[Option]
    costs: dict[str, float]
    bounds: dict[str, tuple[float, float]]


def listed_options(
    chains: OptionHistory,
    underlying: str,
    market: Market,
    horizon: int,
    notional: float,
    bounds: Bounds,
) -> Listed:
    """The default candidates of ``hedge_options`` on the market's day, each at its own mark.

    Where ``bounds`` leave a side open, the book's ``notional`` limits it.
    """
    if market.as_of is None or len(checked(chains).underlyings) > 1:
        raise DataError("chains must be of the index alone, and the market needs as_of.")
    if (day := chains._day(market.as_of)).date() != market.as_of:
        raise DataError(f"chains has no quotes on {market.as_of}, the market's day.")
    mandate = OptionMandate(horizon=horizon, bounds=bounds)
    nothing = read_lines(pd.DataFrame(), chains, "book")
    menu = mandate.desk(chains, day, nothing).menu.query("type != 'F'")
    options = [
        Option(
            underlying,
            type="call" if line.type == "C" else "put",
            strike=line.strike,
            expiry=line.expiry,
            multiplier=size,
            price=line.mark,
            name=line.Index,
        )
        for line, size in zip(menu.itertuples(), menu["size"], strict=True)
    ]
    limits = zip(*mandate.limits(notional, menu), strict=True)
    return Listed(options, (2 * menu["cost"]).to_dict(), dict(zip(menu.index, limits, strict=True)))
