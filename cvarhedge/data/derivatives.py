"""Option chains and futures histories."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Unpack

import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.formats.sources import read_one
from cvarhedge.data.options import Options, Source
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.series import by_date
from cvarhedge.data.tables.dates import read_dates
from cvarhedge.data.tables.days import may_be_date
from cvarhedge.data.tables.listed import listed_table
from cvarhedge.data.tables.numbers import is_text, number_frame
from cvarhedge.data.tables.repeats import merge_repeats
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import CLOSES, is_missing, simplify
from cvarhedge.errors import listing

_QUOTES = ("bid", "ask", "price", "last", "close")
_CHAIN = (
    "date",
    "expiry",
    "type",
    "strike",
    *_QUOTES,
    "volume",
    "open_interest",
    "underlying",
    "root",
)
_FUTURES = ("date", "price", "contract", "expiry", "next_price", "next_contract", "next_expiry")
_TYPES = dict.fromkeys(("c", "call", "calls", "ce", "콜", "콜옵션", "认购"), "C")
_TYPES |= dict.fromkeys(("p", "put", "puts", "pe", "풋", "풋옵션", "认沽"), "P")
_SIDE = re.compile(
    r"(calls?|puts?|[cp](?=[ _.])|콜|풋)[ _.]*(.*)|(.+)[ _.](calls?|puts?|[cp])", re.I
)


def read_chain(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read option quotes, one to a row. Options are as in ``read_prices``.

    The result has ``type`` ("C" or "P"), ``strike``, and ``bid`` and ``ask`` or ``price``; also
    ``date``, ``expiry``, ``last``, ``volume``, ``open_interest``, ``underlying``, ``root`` and
    other numbers where the file has them. Calls and puts may stand side by side (``call_bid``).
    """
    return read_one(source, parse_chain, options)


def read_futures(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read a futures history by ascending date. Options are as in ``read_prices``.

    The result has ``price`` (the file's price, settlement or close) and, where the file has them,
    ``contract``, ``expiry``, ``next_price``, ``next_contract``, ``next_expiry`` and ``spot``.
    """
    return read_one(source, parse_futures, options)


def parse_chain(grid: Grid, reading: Reading) -> pd.DataFrame:
    """Read one row for each option quote."""
    table = listed_table(grid, reading, _CHAIN)
    table.require("strike")
    reading.facts["layout"] = "option chain"
    if table.find("type") is not None or not any(map(_SIDE.fullmatch, table.names)):
        return _quotes(table, None)
    reading.notes.append("Calls and puts stand side by side.")
    return pd.concat([_quotes(_side(table, kind), kind) for kind in "CP"], ignore_index=True)


def parse_futures(grid: Grid, reading: Reading) -> pd.DataFrame:
    """Read the held and the next contract by date."""
    table = listed_table(grid, reading, (*_FUTURES, *CLOSES))
    found = _roles(table, _FUTURES)
    found |= {"date": table.require("date"), "price": table.require("price", "close", "last")}
    if (spot := table.find("underlying")) is not None:
        found["spot"] = spot
    frame = _typed(table, found, ("date", "expiry", "next_expiry"), ("contract", "next_contract"))
    for name in frame.columns.intersection(["contract", "next_contract"]):
        # A spreadsheet shows the month 202406 as it would any number: 202,406 or 202406.0.
        frame[name] = frame[name].replace(r"^(\d{3})[,.\s]?(\d{3})([.,]0+)?$", r"\1\2", regex=True)
    reading.facts["layout"] = "futures by date"
    return by_date(frame.set_index("date"), table)


def _side(table: Table, kind: str) -> Table:
    """The shared columns and those of calls, or of puts, without that word in their names."""
    names = {}
    for at, name in enumerate(table.names):
        if not (parts := _SIDE.fullmatch(name)):
            names[at] = name
        elif _TYPES[(parts[1] or parts[4]).lower()] == kind:
            names[at] = parts[2] or parts[3] or "price"
    return replace(table, columns=[table.columns[at] for at in names], header=[[*names.values()]])


def _quotes(table: Table, kind: str | None) -> pd.DataFrame:
    found = _roles(table, _CHAIN)
    if "underlying" in found and is_text(table.columns[found["underlying"]]):
        found.setdefault("root", found.pop("underlying"))
    if "expiry" in found and _is_years(table, found["expiry"]):
        del found["expiry"]
    if not {"bid", "ask"} <= found.keys() and "price" not in found:
        substitute = next((role for role in ("close", "last") if role in found), None)
        if substitute is None:
            raise NoTableError(
                f"it needs a price, or a bid and an ask; it has {listing(table.names)}."
            )
        found["price"] = found.pop(substitute)
    if kind is None:
        found["type"] = table.require("type")
    frame = _typed(table, found, ("date", "expiry"), ("type", "root"))
    if kind is None:
        frame["type"] = frame["type"].map(lambda word: _TYPES.get(str(word).lower()))
        table.refuse(frame["type"].isna().to_numpy(), found["type"], "is neither a call nor a put")
    else:
        frame.insert(frame.columns.get_loc("strike"), "type", kind)
    table.refuse(~(frame["strike"] > 0).to_numpy(), found["strike"], "is not a positive strike")
    for role in frame.columns.intersection(_QUOTES):
        table.refuse((frame[role] < 0).to_numpy(), found[role], "is a negative option price")
    keys = list(frame.columns.intersection(["date", "expiry", "type", "strike", "root"]))
    merged, repeats = merge_repeats(frame.set_index(keys), table.place)
    if len(repeats):
        table.reading.warnings.append(f"Merged {len(repeats):,} quotes that only repeat others.")
    return merged.reset_index()[frame.columns]


def _is_years(table: Table, position: int) -> bool:
    """A 'maturity' of 0.25 is no date, and is kept as a number under its own name."""
    cells = table.columns[position][:50].strings()
    return simplify(table.names[position]) == "maturity" and not any(map(may_be_date, cells))


def _roles(table: Table, roles: Collection[str]) -> dict[str, int]:
    return {role: at for role in roles if (at := table.find(role)) is not None}


def _typed(
    table: Table, found: dict[str, int], dates: Collection[str], texts: Collection[str]
) -> pd.DataFrame:
    """The found columns under their standard names, then any other columns of numbers."""
    if not len(table):
        raise NoTableError("there is no row of data under the header.")
    columns: dict[str, object] = {}
    if dated := [role for role in dates if role in found]:
        columns |= zip(dated, read_dates(table, [found[role] for role in dated]), strict=True)
    for role in found.keys() & texts:
        labels = table.columns[found[role]].labels()
        columns[role] = [None if is_missing(label) else label for label in labels]
    numeric = [at for role, at in found.items() if role not in columns]
    for at in numeric:
        if is_text(table.columns[at]):
            table.refuse(~table.columns[at].blank(), at, "is not a number")
    unknown = [at for at, name in enumerate(table.names) if name and at not in found.values()]
    words = [at for at in unknown if is_text(table.columns[at]) or table.names[at] in found]
    if words:
        table.reading.notes.append(f"Did not use {listing(table.names[at] for at in words)}.")
    extras = [at for at in unknown if at not in words]
    roles = {at: role for role, at in found.items()}
    renamed = replace(table, header=[[roles.get(at, name) for at, name in enumerate(table.names)]])
    frame = number_frame(renamed, numeric + extras, optional=extras).assign(**columns)
    return frame[[*found, *frame.columns.difference(list(found), sort=False)]]
