"""Option chains, from one file or from many."""

from dataclasses import replace
from typing import Unpack

import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.derivatives.context import types_from_context, with_dates, with_spot
from cvarhedge.data.derivatives.joining import ROLES, Quotes, join_chains
from cvarhedge.data.derivatives.plain import (
    filled_down,
    symbol_column,
    type_column,
    with_banner,
    with_types,
    without_asides,
)
from cvarhedge.data.derivatives.series import KEYS, unknown_columns, with_expiry, with_series
from cvarhedge.data.derivatives.sides import QUOTES, split_sides, type_in, types_in
from cvarhedge.data.derivatives.symbols import month_in, options_in
from cvarhedge.data.derivatives.units import in_one_unit, price_is_spot
from cvarhedge.data.formats.sources import parse_all, warn_of
from cvarhedge.data.history.research import without_codes
from cvarhedge.data.options import Options, Source, advice
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.tables.days import candidates, day_in
from cvarhedge.data.tables.numbers import is_text
from cvarhedge.data.tables.preamble import dates_in
from cvarhedge.data.tables.repeats import merge_repeats
from cvarhedge.data.tables.stacked import Part, fitting_tables
from cvarhedge.data.tables.table import Table
from cvarhedge.data.tables.typed import typed_frame
from cvarhedge.data.vocabulary import CLOSES, is_missing, simplify
from cvarhedge.errors import DataError, listing

_NO_VALUE = -99.99
_COPIES = {"settle": "settle", "contract_size": "multiplier"}


def read_chain(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read option quotes, one to a row.

    Args:
        source: A file or a DataFrame; or a folder or list, such as a file for each day, or one of
            calls and one of puts.
        **options: As in ``read_prices``.

    Returns:
        ``type`` ("C" or "P"), ``strike``, and ``bid`` and ``ask`` or ``price``, in the strike's
        currency. Where the file tells them, also ``date``, ``expiry``, ``last``, ``settle``,
        ``volume``, ``open_interest``, ``underlying`` (the spot), ``root``, ``multiplier``, ``id``,
        ``contract`` (its month) and any other numbers.

    >>> quotes = pd.DataFrame({"symbol": ["SPX240315P04800000"], "bid": [61.2], "ask": [61.9]})
    >>> ch.read_chain(quotes).loc[0, ["root", "type"]].tolist()
    ['SPX', 'P']
    """
    parts = parse_all(source, parse_chain, options, sheets=names_a_part)
    chain = join_chains(parts)
    warn_of(parts)
    return chain


def parse_chain(grid: Grid, reading: Reading) -> Quotes:
    """Read one row for each option quote."""
    tables = fitting_tables(grid, reading, (*ROLES, "ticker", "contract_id"), _of_quotes)
    reading.facts["layout"] = "option chain"
    parts = []
    for table in tables:
        sides = split_sides(table := with_types(with_banner(table))).items() or [("", table)]
        read = [(_quotes(side, kind, stacked=len(tables) > 1), side) for kind, side in sides]
        frame = pd.concat([quotes.frame for quotes, _ in read], ignore_index=True)
        frame = with_spot(in_one_unit(frame, read[0][1]), table)
        parts.append((Quotes(frame, read[0][0].keys), replace(reading, source=table.place(0))))
    return Quotes(join_chains(parts, "table"), parts[0][0].keys)


def names_a_part(sheet: str) -> bool:
    """Whether a sheet is named as one part of a chain: its calls, its puts, or a date."""
    return bool(type_in(sheet) or dates_in(sheet))


def _of_quotes(parts: list[Part]) -> list[Part]:
    fitting = [p for p in parts if p.has("strike", "contract_id") and p.stop > p.header + 1]
    return [
        part
        for part in fitting
        if part.has("strike") == fitting[0].has("strike") and not part.has("shares")
    ]


def _quotes(table: Table, kind: str, *, stacked: bool) -> Quotes:
    table = filled_down(without_asides(table))
    found, told = _columns(table), pd.DataFrame()
    if (symbols := symbol_column(table)) is not None:
        told = options_in(table.columns[symbols], table.reading).dropna(axis=1, how="all")
        found = {role: at for role, at in found.items() if at != symbols} | {"id": symbols}
        _settle_order(table, found, told)
    if "strike" not in found and "strike" not in told:
        table.require("strike")
    if kind or ("type" in told and "type" in found and not types_in(table, found["type"]).all()):
        found.pop("type", None)
    elif "type" not in told and ("type" not in found or not types_in(table, found["type"]).any()):
        found |= {} if (at := type_column(table)) is None else {"type": at}
    _settle_expiry(table, found, "expiry" in told)
    frame = typed_frame(table, found, ("date", "expiry"), ("type", "root", "contract", "id"))
    if "type" in found:
        frame["type"] = types_in(table, found["type"])
        table.refuse((frame["type"] == "").to_numpy(), found["type"], "is neither a call nor a put")
    for role in told.columns.difference(["type"] if kind else []):
        if role not in frame or (role == "root" and told[role].notna().all()):
            frame[role] = told[role]
            if role in ("expiry", "type", "strike"):
                table.refuse(told[role].isna().to_numpy(), found["id"], "is no option's symbol")
    if "type" not in frame:
        frame["type"] = kind or types_from_context(frame, table)
    frame = _checked(frame, table, found)
    frame = with_dates(_with_copies(frame, table, found), table, stacked=stacked)
    if not table.reading.is_given("price") and price_is_spot(frame):
        return _quotes(_with_spot_named(table, found), kind, stacked=stacked)
    unknown = unknown_columns(table, found)
    frame, keys = with_series(with_expiry(frame, table, unknown), table, unknown)
    if not frame.duplicated(keys).any():
        return Quotes(frame, keys)
    merged, repeats = merge_repeats(frame.set_index(keys), table.place)
    table.reading.warnings.append(f"Merged {len(repeats):,} quotes that only repeat others.")
    return Quotes(merged.reset_index()[frame.columns], keys)


def _columns(table: Table) -> dict[str, int]:
    found = table.roles((*ROLES, "contract"))
    for role, other in (
        ("strike", "strike_x1000"),
        ("underlying", "coin_price"),
        ("id", "contract_id"),
    ):
        if (at := table.find(other)) is not None:
            found[role] = at
    if "date" in found and _is_of_last_trades(table, found):
        del found["date"]
    if "underlying" in found and is_text(table.columns[found["underlying"]]):
        found.setdefault("root", at := found.pop("underlying"))
        spot = table.renaming(at, "").first("underlying")  # its price may stand beside its name
        found |= {} if spot is None or is_text(table.columns[spot]) else {"underlying": spot}
    if "root" not in found and (at := table.find("underlying_ticker", "ticker")) is not None:
        column = table.columns[at]  # a number may be a firm's, or only the row's
        if is_text(column) or (simplify(table.names[at]) != "id" and len(column.distinct()[1]) > 1):
            found["id" if _names_contracts(table, at, found) else "root"] = at
    if not {"bid", "ask"} <= found.keys() and "price" not in found:
        substitute = next((role for role in ("close", "last") if role in found), None)
        if (at := found.pop(substitute) if substitute else table.find("mark")) is None:
            raise NoTableError(
                f"it needs a price, or a bid and an ask; it has {listing(table.names)}. "
                f"Name them, as with {advice('read_as', {'HEADER': 'price'})}."
            )
        found["price"] = at
    return found


def _with_spot_named(table: Table, found: dict[str, int]) -> Table:
    """The table in which the column that was taken for the options' prices is the spot."""
    name, plain = table.names[found["price"]], table.renaming(found["price"], "spot")
    cause = f"{name!r} is the same at every strike, so it is the underlying's price"
    if not {"bid", "ask"} <= found.keys() and plain.first(*CLOSES, "mark") is None:
        raise DataError(
            f"{cause}, and no column has the options'. "
            f"Name it, as with {advice('read_as', {'HEADER': 'price'})}."
        )
    table.reading.warnings.append(
        f"Column {cause}. If it is the options', give {advice('read_as', {name: 'price'})}."
    )
    return table.renaming(found["price"], f"unused {name}") if "underlying" in found else plain


def _names_contracts(table: Table, position: int, found: dict[str, int]) -> bool:
    """A contract's code goes with one strike and type; an underlying's with many."""
    columns = [position, *(found[role] for role in ("strike", "type") if role in found)]
    codes = pd.DataFrame({at: table.columns[at][:1000].distinct()[0] for at in columns})
    return 1 < codes[position].nunique() == len(codes.drop_duplicates())


def _is_of_last_trades(table: Table, found: dict[str, int]) -> bool:
    """A column 'Time' may say when each option last traded, and then no option comes twice."""
    if simplify(table.names[found["date"]]) != "time":
        return False
    days = table.columns[found["date"]].map(lambda cell: day_in(cell, "mdy"), object)
    keys = [table.columns[found[role]].labels() for role in found if role in KEYS[1:]]
    once = keys and not pd.MultiIndex.from_arrays(keys).has_duplicates
    return None in days or bool(once and len(set(days)) > 1)


def _settle_order(table: Table, found: dict[str, int], told: pd.DataFrame) -> None:
    """An expiry that a symbol also gives shows the order of day and month."""
    if "expiry" in found and "expiry" in told and not table.reading.options.get("date_order"):
        days = candidates(table.columns[found["expiry"]][:1].strings()[0]).dates
        orders = [order for order, day in days.items() if pd.Timestamp(day) == told["expiry"][0]]
        if len(days) > 1 == len(orders):
            table.reading.options = table.reading.options | {"date_order": orders[0]}  # type: ignore[assignment]


def _settle_expiry(table: Table, found: dict[str, int], is_told: bool) -> None:
    """A column of expiries may hold months, years to run, or days without their year."""
    if "expiry" not in found:
        return
    cells = [cell for cell in table.columns[found["expiry"]][:50].strings() if not is_missing(cell)]
    if cells and all(map(month_in, cells)) and not is_told and not table.headings:
        found.setdefault("contract", found.pop("expiry"))
    elif not any(day_in(cell, "ymd") for cell in cells):
        is_years = simplify(table.names[found["expiry"]]) == "maturity"
        if is_told or is_years or any(dates_in(text) for _, text in table.headings):
            del found["expiry"]


def _checked(frame: pd.DataFrame, table: Table, found: dict[str, int]) -> pd.DataFrame:
    coded = [
        n for n, values in frame.items() if values.dtype == float and values.min() == _NO_VALUE
    ]
    frame = frame.assign(**without_codes(frame[coded], [], table.reading)) if coded else frame
    at = found["strike"] if "strike" in found else found["id"]
    table.refuse(~(frame["strike"] > 0).to_numpy(), at, "is not a positive strike")
    for role in frame.columns.intersection(QUOTES):
        table.refuse((frame[role] < 0).to_numpy(), found[role], "is a negative option price")
    return frame


def _with_copies(frame: pd.DataFrame, table: Table, found: dict[str, int]) -> pd.DataFrame:
    """Give the settlement and the size of a contract standard names beside the ones they have."""
    for role, name in _COPIES.items():
        if (at := table.find(role)) is not None and name not in frame:
            source = "price" if found.get("price") == at else table.names[at]
            if source in frame:
                frame[name] = frame[source]
    return frame
