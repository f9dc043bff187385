"""The user's tables of contracts, checked and in one form."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from cvarhedge.errors import DataError, listing, suggest
from cvarhedge.instruments import Future, Instrument, Option, Stock, checks
from cvarhedge.market.calendar import DAYS_A_YEAR
from cvarhedge.market.chains import dates
from cvarhedge.risk import Array
from cvarhedge.scenarios.options.history import OptionHistory

OptionBook: TypeAlias = pd.DataFrame | pd.Series | Mapping[Instrument, float] | Mapping[str, float]
"""A table of contracts, contracts by instrument, or shares by ticker."""

TERMS = ["underlying", "root", "expiry", "type", "strike", "size"]
_TYPES = {word: kind[0] for kind in ("CALL", "PUT", "FUTURE", "STOCK") for word in (kind, kind[0])}


def book_lines(
    book: OptionBook, history: OptionHistory, day: pd.Timestamp, what: str = "book"
) -> tuple[pd.DataFrame, dict[Instrument, float]]:
    """A book's listed contracts and shares, and its other instruments."""
    others: dict[Instrument, float] = {}
    if isinstance(book, Mapping | pd.Series):
        rows = []
        for key, count in book.items():
            held = key if isinstance(key, Instrument) else Stock(str(key))
            count = checks.finite(count, f"The quantity of {held.name}")
            if terms := _terms(held, day):
                rows.append(terms | {"contracts": count})
            else:
                others[held] = count
        columns = ["underlying", "expiry", "type", "strike", "multiplier", "contracts"]
        book = pd.DataFrame(rows, columns=columns)
    return read_lines(book, history, what), others


def read_lines(
    table: pd.DataFrame, history: OptionHistory, what: str, *, counted: bool = True
) -> pd.DataFrame:
    """The ``TERMS`` of each row, with its ``contracts`` if ``counted``. ``size`` may be NaN."""
    if not isinstance(table, pd.DataFrame):
        raise DataError(
            f"{what} is a table of expiry, type and strike; got {type(table).__name__}."
        )
    table = table.rename(columns=lambda name: str(name).strip().lower()).reset_index(drop=True)
    for name in ("type", "contracts")[: 1 + counted]:
        if name not in table and len(table):
            raise DataError(f"{what} has no column {name!r}.{suggest(name, table.columns)}")
    given = table.reindex(
        columns=["underlying", "root", "expiry", "type", "strike", "multiplier", "contracts"]
    )

    def refuse(bad: pd.Series, column: str, needed: str) -> None:
        if bad.any():
            row = int(bad.to_numpy().argmax())
            found = given[column].astype(object).iloc[row]
            raise DataError(f"Row {row + 1} of {what} needs {needed}; its {column} is {found!r}.")

    kind = given["type"].astype(str).str.strip().str.upper().map(_TYPES).astype(object)
    strike, size, contracts = (
        pd.to_numeric(given[name], errors="coerce").astype(float)
        for name in ("strike", "multiplier", "contracts")
    )
    expiry, is_option = dates(given["expiry"]), kind.isin(["C", "P"])
    refuse(kind.isna(), "type", "a type of C, P, F (a future) or S (shares)")
    refuse(expiry.isna() & (kind != "S"), "expiry", "an expiry such as 2024-03-15")
    refuse(is_option & ~strike.between(0, np.inf, "neither"), "strike", "a positive strike")
    refuse((size <= 0) | (size == np.inf), "multiplier", "a positive multiplier")
    refuse(~np.isfinite(contracts) & counted, "contracts", "a number of contracts")

    root = given["root"].astype(object).fillna("").astype(str)
    # In rows taken from a chain, the underlying is a price and not a name.
    named = [
        u if isinstance(u, str) and u else r for u, r in zip(given["underlying"], root, strict=True)
    ]
    pairs = list(zip(named, kind, strict=True))
    names = {pair: history._name(*pair) for pair in dict.fromkeys(pairs)}
    if len(mixed := {n for n, k in pairs if n and k in "CP" and not names[n, k]}) > 1:
        raise DataError(
            f"{what} has options on {listing(sorted(mixed))}, and the chain has no root."
        )
    lines = {
        "underlying": pd.Series([names[pair] for pair in pairs], dtype=str),
        "root": root,
        "expiry": expiry.where(kind != "S"),
        "type": kind,
        "strike": strike.where(is_option),
        "size": size,
    }
    return pd.DataFrame(lines | ({"contracts": contracts} if counted else {}))


def carried(
    menu: pd.DataFrame,
    contracts: Array,
    history: OptionHistory,
    day: pd.Timestamp,
    end: pd.Timestamp,
) -> pd.DataFrame:
    """The lines that are left at ``end`` of the ``contracts`` held from ``day``."""
    lines = menu.assign(contracts=contracts)[(contracts != 0) & ~(menu["expiry"] <= end)]
    return history._adjusted(lines.reset_index(drop=True), day, end)[[*TERMS, "contracts"]]


def labelled(table: pd.DataFrame) -> pd.DataFrame:
    """Priced contracts under their names, such as "SPXW 2024-03-15 P 4500"."""
    expiries = np.datetime_as_string(table["expiry"].to_numpy(), "D")
    columns = (table[name].to_numpy() for name in ("underlying", "root", "type", "strike"))
    names = [
        (name or "shares") if kind == "S" else f"{root or name} {expiry} {kind} {strike:.10g}"
        for expiry, name, root, kind, strike in zip(expiries, *columns, strict=True)
    ]
    names = [name.strip().replace(" F nan", " F") for name in names]
    sizes = table["size"].to_numpy()
    odd = sizes != pd.Series(sizes).groupby(np.array(names, object)).transform("first").to_numpy()
    names = [
        f"{name} x{size:g}" if own else name
        for name, size, own in zip(names, sizes, odd, strict=True)
    ]
    return table.set_axis(pd.Index(names, name="contract"))


def refuse_expired(lines: pd.DataFrame, day: pd.Timestamp, what: str) -> None:
    """Raise if a contract expired before the day of the quotes."""
    if len(gone := lines[lines["expiry"] < day]):
        raise DataError(
            f"{what} holds contracts that expired before {day:%Y-%m-%d}, the day of the chain: "
            f"{listing(labelled(gone.fillna({'size': 1})).index)}."
        )


def _terms(held: Instrument, day: pd.Timestamp) -> dict[str, object] | None:
    """The row of a contract that a chain can price; a time in years is taken to its nearest day."""
    if type(held) not in (Stock, Future, Option) or getattr(held, "volatility", None) is not None:
        return None
    assert isinstance(held, Stock | Future | Option)
    terms = {
        "underlying": held.underlying,
        "multiplier": held.multiplier,
        "type": type(held).__name__,
    }
    if not isinstance(held, Stock):
        expiry = held.expiry
        if isinstance(expiry, float):
            expiry = day + pd.Timedelta(days=round(expiry * DAYS_A_YEAR))
        terms["expiry"] = pd.Timestamp(expiry)
    return terms | ({"type": held.type, "strike": held.strike} if isinstance(held, Option) else {})
