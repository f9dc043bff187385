"""Option chains of any number of days, as one tidy table with a mark for each contract."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from cvarhedge.checks import check_date
from cvarhedge.errors import DataError, listing, suggest
from cvarhedge.market.calendar import DAYS_A_YEAR, Day

SIGNS = {"C": 1.0, "CALL": 1.0, "P": -1.0, "PUT": -1.0}
MORNING = 6.5 / 24 / DAYS_A_YEAR  # years from the opening settlement to that day's close

# Roots that settle at the close, each with the root that settles on the same index at the open.
_AFTERNOON = {"SPXW": "SPX", "SPXPM": "SPX", "SPXQ": "SPX", "NDXP": "NDX", "RUTW": "RUT"}
_NUMBERS = ("strike", "bid", "ask", "settle", "price", "close", "last", "volume", "open_interest")
_CONTRACT = ["date", "expiry", "root", "sign", "strike"]
# The problems that only show once forwards and smiles are fitted.
NO_FORWARD, OUTSIDE_BOUNDS, OFF_THE_SMILE = _LATER = (
    "no forward",
    "outside the no-arbitrage bounds",
    "far from its neighbours",
)


def family(root: str) -> str:
    """The name that a root shares with the other roots on its underlying: SPX for SPXW."""
    name = root.strip().upper().lstrip("^$._")
    return _AFTERNOON.get(name, name)


def tidy(chain: pd.DataFrame, as_of: Day | None = None) -> pd.DataFrame:
    """One row a quote, under the chain's own labels; ``as_of`` dates a chain that has no date.

    ``bid`` and ``ask`` are NaN where they cannot be dealt at. ``mark`` is the settlement, else the
    price or the middle. ``problem`` says why a row is of no use, and is empty for the others.
    """
    chain = _with_columns(chain, as_of)
    quotes = pd.DataFrame({name: dates(chain[name]) for name in ("date", "expiry")})
    quotes["root"] = chain["root"].fillna("").astype(str) if "root" in chain else ""
    quotes["sign"] = signs(chain["type"])
    for name in (*_NUMBERS, "underlying", "multiplier", "adjusted"):
        values = pd.to_numeric(chain[name], errors="coerce") if name in chain else np.nan
        quotes[name] = pd.Series(values, quotes.index, dtype=float).replace(np.inf, np.nan)
    quotes = quotes.rename(columns={"underlying": "spot"})
    crossed = (quotes["bid"] > quotes["ask"]) & (quotes["ask"] > 0)
    for side in ("bid", "ask"):
        quotes[side] = quotes[side].where((quotes[side] > 0) & ~crossed)
    quotes["mark"] = _marks(quotes)
    unpriced = quotes["mark"].isna()
    problems = {
        "no date or expiry": quotes["date"].isna() | quotes["expiry"].isna(),
        "neither a call nor a put": quotes["sign"].isna(),
        "no positive strike": ~(quotes["strike"] > 0),
        "expired": quotes["expiry"] < quotes["date"],
        "expires today": quotes["expiry"] == quotes["date"],
        "an adjusted root": quotes["root"].isin(_adjusted(quotes["root"].unique())),
        "repeated": _repeats(quotes),
        "bid above ask": crossed & unpriced,
        "no bid": unpriced & quotes["ask"].notna(),
        "no price": unpriced,
    }
    codes = np.select(list(problems.values()), range(1, len(problems) + 1))
    quotes["problem"] = pd.Categorical.from_codes(codes, ["", *problems, *_LATER])
    return quotes.drop(columns=["settle", "price", "close", "last"])


def underlyings(quotes: pd.DataFrame) -> dict[str, list[str]]:
    """The roots of each underlying. Roots that always show the same spot are on the same one."""
    roots = list(quotes["root"].value_counts().index)
    if len(roots) == 1:
        return {family(roots[0]): roots}
    spots = quotes.groupby(["date", "root"])["spot"].median().unstack().reindex(columns=roots)
    found: dict[str, list[str]] = {}
    adjusted = _adjusted(roots)
    for root in roots:
        name = family(root[:-1] if root in adjusted else root)
        for known, (first, *_) in found.items():
            gaps = (spots[root] / spots[first] - 1).abs()
            if not root or (gaps.count() and gaps.max() < 1e-9):
                name = known
        found.setdefault(name, []).append(root)
    return found


def dates(values: pd.Series) -> pd.Series:
    """Days without a time or a zone; NaT for what is no date."""
    if not pd.api.types.is_datetime64_any_dtype(values):
        codes, labels = pd.factorize(values, use_na_sentinel=False)
        days = pd.to_datetime(labels.astype(str).str[:10], errors="coerce", format="ISO8601")
        values = pd.Series(days[codes], values.index)
    return values.dt.tz_localize(None).dt.normalize().astype("datetime64[ns]")


def signs(types: pd.Series) -> np.ndarray:
    """1 for a call, -1 for a put and NaN for anything else."""
    codes, labels = pd.factorize(types, use_na_sentinel=False)
    return np.array([SIGNS.get(str(label).strip().upper(), np.nan) for label in labels])[codes]


def _with_columns(chain: pd.DataFrame, as_of: Day | None) -> pd.DataFrame:
    if not isinstance(chain, pd.DataFrame):
        raise DataError(f"An option chain is a DataFrame; got {type(chain).__name__}.")
    chain = chain.rename(columns=lambda name: str(name).strip().lower()).reset_index(drop=True)
    for name in ("expiry", "type", "strike"):
        if name not in chain:
            raise DataError(f"The chain has no column {name!r}.{suggest(name, chain.columns)}")
    if not ({"bid", "ask"} <= set(chain) or {"settle", "price", "close", "last"} & set(chain)):
        raise DataError(f"The chain needs a price, or a bid and an ask; it has {listing(chain)}.")
    if chain.empty:
        raise DataError("The chain holds no quotes.")
    if "date" in chain:
        return chain
    if as_of is None:
        raise DataError("The chain has no column 'date', so give as_of, the day of its quotes.")
    return chain.assign(date=check_date("as_of", as_of))


def _marks(quotes: pd.DataFrame) -> pd.Series:
    settle, price, close, last = (
        quotes[name].where(quotes[name] > 0) for name in ("settle", "price", "close", "last")
    )
    middle = (quotes["bid"] + quotes["ask"]) / 2
    price = price.mask((price < quotes["bid"]) | (price > quotes["ask"]))
    # A last trade may be weeks old, so it counts only on a day with hardly a two-sided quote.
    unquoted = middle.notna().groupby(quotes["date"]).transform("mean") < 0.05
    return settle.fillna(price).fillna(middle).fillna(close.fillna(last).where(unquoted))


def _adjusted(roots: Iterable[str]) -> list[str]:
    """Roots such as AAPL1 beside AAPL, which deliver something else after a corporate action."""
    known = set(roots)
    return [root for root in known if re.fullmatch(r"\D+\d", root) and root[:-1] in known]


def _repeats(quotes: pd.DataFrame) -> pd.Series:
    """All but the last row of a contract; a row with a mark is preferred to one without."""
    order = np.argsort(quotes["mark"].notna().to_numpy(), kind="stable")
    return quotes[_CONTRACT].iloc[order].duplicated(keep="last").sort_index()
