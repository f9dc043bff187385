"""A statement's tables of positions, and what is set aside in them."""

import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Column, Grid, quote
from cvarhedge.data.options import advice
from cvarhedge.data.positions.kinds import row_kinds
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.body import record
from cvarhedge.data.tables.numbers import read_numbers
from cvarhedge.data.tables.preamble import dates_in, day_of, stated_date
from cvarhedge.data.tables.stacked import Part, fitting_tables
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import SIDES, named, role_of, says, simplify
from cvarhedge.errors import DataError, listing

_NAMES = {
    "cash": "cash",
    "option": "options",
    "future": "futures",
    "total": "totals",
    "other": "other rows",
}
_SHORT_SECTION = re.compile(
    r"(?i)shorts?( (open )?(positions?|stocks?|options?|calls?|puts?))?"
    r"|(\w+ ){0,2}(written|sold short)|written( \w+){1,2}"
)


def position_tables(grid: Grid, reading: Reading, roles: Collection[str]) -> list[Table]:
    """The tables of positions: one for each account or class of asset, and none of trades."""
    tables = fitting_tables(grid, reading, (*roles, "long_shares"), _of_positions)
    if len(tables) > 1:
        reading.warnings.append(
            f"Read the {len(tables)} tables at {reading.facts['header']} as one; for one alone "
            "give its number with table= (--table)."
        )
    return list(map(_with_quantity, tables))


def _with_quantity(table: Table) -> Table:
    """A column 'Position' may hold sides, and long and short quantities may have a column each."""
    for at in named(table.names, "shares") if len(table) and len(table.names) > 2 else []:
        if table.columns[at][:1].strings()[0].lower() in SIDES:
            table = table.renaming(at, "side")
    sides = list(table.roles(("long_shares", "short_shares")).values())
    if len(sides) < 2 or table.first("shares") is not None:
        return table
    long, short = read_numbers(table, sides).values()
    net = np.nan_to_num(long) - np.abs(np.nan_to_num(short))
    return table.adding(
        "shares", Column.of(np.where(np.isnan(long) & np.isnan(short), np.nan, net))
    )


def require_one_day(table: Table, *keys: Collection[object]) -> None:
    """The same position on two days is not twice as large, though two lots of it are."""
    if (at := table.first("date")) is None or at == table.first("executed"):
        return
    held = pd.DataFrame(dict(enumerate(map(list, keys))))
    again = held.duplicated() & ~held.assign(day=table.columns[at].labels()).duplicated()
    table.refuse(
        again.to_numpy(),
        at,
        "is a second day of the same position. Keep the rows of one day; or, if they are lots to "
        f"add up, give {advice('read_as', {table.names[at]: 'account'})}",
    )


def is_of_trades(part: Part) -> bool:
    """Whether a table lists what was done, and not what is held."""
    is_titled = len(part.title.split()) <= 4 and says(part.title, "trades")
    return part.has("fees", "executed") or (is_titled and not says(part.title, "positions"))


def keep_rows(
    table: Table, ticker: int | None, *wanted: str, tickers: Collection[str] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the rows of these kinds or ``tickers``, and report the others. Also return the kinds."""
    kinds = row_kinds(table, ticker)
    if len(tickers) and ticker is not None:
        kinds[table.columns[ticker].map(set(tickers).__contains__)] = "stock"
    if len(table.columns) <= 2:  # a bare list may hold any instrument, under any name
        wanted = (*wanted, "option", "future")
    kept = np.logical_or.reduce([kinds == kind for kind in wanted])
    described = [at for at in (ticker, table.first("name", "description")) if at is not None]
    report = []
    for kind, name in _NAMES.items() if not kept.all() else ():
        if rows := np.flatnonzero((kinds == kind) & ~kept).tolist():
            cells = record(table, rows, name, table.reading)
            labels = (quote([row[at] for at in described if row[at]] or row, 40) for row in cells)
            report.append(f"{name} ({listing(dict.fromkeys(labels), 5)})")
    if report:
        table.reading.warnings.append(f"Set aside {'; '.join(report)}.")
    return kept, kinds


def numbers_in(table: Table, position: int, rows: np.ndarray) -> np.ndarray:
    """The numbers of the marked rows, and NaN elsewhere. The other rows may hold anything."""
    if not rows.all():
        table = table.with_column(position, table.columns[position].emptied(~rows))
    return read_numbers(table, [position])[position]


def with_amounts(
    table: Table, position: int, kept: np.ndarray, problem: str
) -> tuple[Table, np.ndarray]:
    """The marked rows, and the number that each must have in a column."""
    amounts, rows = numbers_in(table, position, kept)[kept], table.where(kept)
    rows.refuse(np.isnan(amounts), position, problem)
    return rows, amounts


def signed(table: Table, amounts: np.ndarray, taken: Collection[int | None]) -> np.ndarray:
    """Brokers often print every quantity as positive, and its side in a column or a heading."""
    for at in (at for at in range(len(table.columns)) if at not in taken and len(table)):
        name, column = table.names[at], table.columns[at]
        if role_of(name) != "side" and _side(column[:1].strings()[0]) not in SIDES:
            continue
        words = column.map(_side, object)
        sides = np.array([SIDES.get(word, 0) for word in words])
        has_shorts = sides.all() and any(len(word) > 1 and SIDES[word] < 0 for word in words)
        if role_of(name) == "side" or (has_shorts and role_of(name) in ("shares", "type")):
            table.refuse(sides == 0, at, "is not long or short")
            table.refuse((sides > 0) & (amounts < 0), at, "contradicts a negative quantity")
            table.reading.notes.append(f"Took the sign of each holding from column {name!r}.")
            return sides * np.abs(amounts)
        if has_shorts and (amounts >= 0).all():  # Short may be a tax term, and Sell a rating
            raise DataError(
                f"column {name!r} may mark short positions. If it does, name it 'side'; "
                "if not, remove it."
            )
    headed = table.under([(n, bool(_SHORT_SECTION.fullmatch(t))) for n, t in table.headings])
    amounts = np.where(headed.astype(bool), -np.abs(amounts), amounts)
    if (value := table.first("market_value")) is not None and (amounts >= 0).all():
        owed = table.columns[value].matches(r"^\W*[-(]\W*[1-9]") & (amounts > 0)
        if owed.any():
            table.reading.warnings.append(
                f"The value on {table.place(int(owed.argmax()))} is negative, but the quantity is "
                "not. If the position is short, give its quantity a minus."
            )
    return amounts


def _side(cell: str) -> str:
    return re.sub(r" (call|put)$", "", cell.lower())


def accounts(table: Table) -> np.ndarray:
    """What tells apart two rows of one security: their account, its type, or their heading."""
    labels = table.under([(line, str(line)) for line, _ in table.headings]).astype(str)
    for role in ("account", "type"):
        for at in named(table.names, role):
            labels = labels.astype(object) + table.columns[at].labels()
    return labels


def statement_date(table: Table) -> pd.Timestamp | None:
    """The day that a statement is of, unless it is ambiguous: no position depends on it."""
    with suppress(DataError):
        if stated := stated_date(table):
            return pd.Timestamp(day_of(stated, table))
    return None


def _of_positions(parts: list[Part]) -> list[Part]:
    identifiers = ("ticker", "name", "contract_id", "strike")
    fitting = [
        part for part in parts if part.has("shares", "long_shares") and part.has(*identifiers)
    ]
    held = [p for p in fitting if not (is_of_trades(p) or says(p.title, "not_current"))]
    titled = [part for part in held if _is_titled(part)] or (held or fitting)[:1]
    headers = [set(map(simplify, part.names)) for part in titled]
    chosen = [
        part
        for part in held or titled
        if part.has("strike") or set(map(simplify, part.names)) in headers
    ]
    days = {day for part in chosen for _, day in dates_in(part.title)}
    return chosen[:1] if len(days) > 1 else chosen  # two days are never added up


def _is_titled(part: Part) -> bool:
    is_class = any(says(part.title, kind) for kind in ("stock", "option", "future"))
    return says(part.title, "positions") or (is_class and len(part.title.split()) < 3)
