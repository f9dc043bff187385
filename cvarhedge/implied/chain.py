"""From a table of option quotes to the quotes of one day and one expiry."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cvarhedge.checks import check_date
from cvarhedge.errors import DataError, listing, suggest
from cvarhedge.market.calendar import Day
from cvarhedge.market.chains import dates, signs

USUAL_DAYS = (7, 34)  # calendar days left: nearer expiry prices are ticks, later they are stale


def check_chain(chain: pd.DataFrame) -> pd.DataFrame:
    """A copy with checked columns: strike, type as C or P, price or bid and ask, and any dates."""
    if not isinstance(chain, pd.DataFrame):
        raise DataError(f"An option chain is a DataFrame; got {type(chain).__name__}.")
    chain = chain.rename(columns=lambda name: str(name).strip().lower()).reset_index(drop=True)
    for name in ("strike", "type"):
        if name not in chain:
            raise DataError(f"The chain has no column {name!r}.{suggest(name, chain.columns)}")
    if "price" not in chain and not {"bid", "ask"} <= set(chain):
        raise DataError(f"The chain needs a price, or a bid and an ask; it has {listing(chain)}.")
    if chain.empty:
        raise DataError("The chain holds no quotes.")
    for name in chain.columns.intersection(["strike", "price", "bid", "ask", "underlying"]):
        chain[name] = _converted(chain[name], pd.to_numeric(chain[name], errors="coerce"), "number")
    for name in chain.columns.intersection(["date", "expiry"]):
        chain[name] = _converted(chain[name], dates(chain[name]), "date")
        if chain[name].isna().any():
            raise DataError(f"Row {chain[name].isna().idxmax() + 1} of the chain has no {name}.")
    types = pd.Series(signs(chain["type"])).map({1: "C", -1: "P"})
    if types.isna().any():
        raise DataError(f"An option's type is C or P; got {chain['type'][types.isna()].iloc[0]!r}.")
    strikes = chain["strike"].to_numpy(dtype=float, na_value=np.nan)
    if (bad := np.flatnonzero(~(np.isfinite(strikes) & (strikes > 0)))).size:
        raise DataError(f"The strike in row {bad[0] + 1} of the chain is {strikes[bad[0]]}.")
    return chain.assign(type=types, strike=strikes)


def select_chain(
    chain: pd.DataFrame, as_of: Day | None = None, expiry: Day | None = None
) -> pd.DataFrame:
    """The last quotes up to ``as_of`` for ``expiry``, by default the first a week or more away."""
    for column, wanted in (("date", as_of), ("expiry", expiry)):
        if wanted is not None and column not in chain:
            raise DataError(f"The chain has no column {column!r} in which to look for {wanted}.")
    for name in map(str.lower, chain.attrs.get("series", ()) if "expiry" not in chain else ()):
        if name in chain and chain[name].nunique() > 1:
            raise DataError(
                f"The chain has no expiry, and its column {name!r} tells several series apart "
                f"({listing(chain[name].unique())}). Keep one, or add a column 'expiry'."
            )
    if expiry is not None:
        matches = chain["expiry"] == check_date("expiry", expiry)
        if not matches.any():
            raise DataError(f"No option expires on {expiry}; expiries: {_days(chain['expiry'])}.")
        chain = chain[matches]
    if "date" not in chain:
        if "expiry" in chain and chain["expiry"].nunique() > 1:
            raise DataError(f"Choose an expiry among {_days(chain['expiry'])}.")
        return chain
    if "expiry" in chain and (chain := chain[chain["expiry"] > chain["date"]]).empty:
        raise DataError("Every option is quoted on or after its expiry.")
    known = chain if as_of is None else chain[chain["date"] <= check_date("as_of", as_of)]
    if known.empty:
        raise DataError(f"as_of is {as_of}, but quotes begin on {chain['date'].min():%Y-%m-%d}.")
    chain = known[known["date"] == known["date"].max()]
    if "expiry" not in chain:
        return chain
    days = (chain["expiry"] - chain["date"]).dt.days
    usable = days[days >= USUAL_DAYS[0]]
    return chain[days == (usable.min() if len(usable) else days.max())]


def _converted(raw: pd.Series, converted: pd.Series, kind: str) -> pd.Series:
    if (failed := converted.isna() & raw.notna()).any():
        row = int(np.argmax(failed))
        raise DataError(f"The {raw.name} in row {row + 1}, {raw.iloc[row]!r}, is not a {kind}.")
    return converted


def _days(days: pd.Series) -> str:
    return listing(days.drop_duplicates().sort_values().dt.date)
