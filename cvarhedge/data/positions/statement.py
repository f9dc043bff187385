"""A statement's tables of positions, with what is set aside in them and the cash that they hold."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Grid, quote
from cvarhedge.data.positions.kinds import row_kinds
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.body import record
from cvarhedge.data.tables.figures import is_number
from cvarhedge.data.tables.numbers import read_numbers
from cvarhedge.data.tables.preamble import dates_in, day_of, stated_date
from cvarhedge.data.tables.stacked import Part, fitting_tables
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import CELLS, SIDES, named, role_of, says, simplify
from cvarhedge.errors import DataError, listing

_NAMES = {
    "cash": "cash",
    "option": "options",
    "future": "futures",
    "total": "totals",
    "other": "other rows",
}
_SHORT_SECTION = re.compile(r"(?i)shorts?( (open )?(positions?|stocks?|options?))?")
_MOST_SEARCHED = 5000  # rows in which a statement's balance of cash is looked for


def position_tables(grid: Grid, reading: Reading, roles: Collection[str]) -> list[Table]:
    """The tables of positions: one for each account or class of asset, and none of trades."""
    tables = fitting_tables(grid, reading, roles, _of_positions)
    if len(tables) > 1:
        reading.warnings.append(
            f"Read the {len(tables)} tables at {reading.facts['header']} as one; for one alone "
            "give its number with table= (--table)."
        )
    return tables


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
            labels = (quote([row[at] for at in described] or row, 40) for row in cells)
            report.append(f"{name} ({listing(dict.fromkeys(labels), 5)})")
    if report:
        table.reading.warnings.append(f"Set aside {'; '.join(report)}.")
    return kept, kinds


def numbers_in(table: Table, position: int, rows: np.ndarray) -> np.ndarray:
    """The numbers of the marked rows, and NaN elsewhere. The other rows may hold anything."""
    columns = list(table.columns)
    if not rows.all():
        columns[position] = columns[position].with_text(~rows, [None] * int((~rows).sum()))
    return read_numbers(replace(table, columns=columns), [position])[position]


def signed(table: Table, amounts: np.ndarray, taken: Collection[int | None]) -> np.ndarray:
    """Brokers often print every quantity as positive, and its side in a column or a heading."""
    for at in (at for at in range(len(table.columns)) if at not in taken and len(table)):
        name, column = table.names[at], table.columns[at]
        if role_of(name) != "side" and column[:1].strings()[0].lower() not in SIDES:
            continue
        words = column.map(str.lower, object)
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
    return np.where(headed.astype(bool), -np.abs(amounts), amounts)


def accounts(table: Table) -> np.ndarray:
    """What tells apart two rows of one security: their account, its type, or their heading."""
    labels = table.under([(line, str(line)) for line, _ in table.headings]).astype(str)
    for role in ("account", "type"):
        for at in named(table.names, role):
            labels = labels.astype(object) + table.columns[at].labels()
    return labels


def cash_of(table: Table, kinds: np.ndarray) -> list[float]:
    """The amount of each row of cash: its value, or else its quantity in the stocks' currency."""
    rows = kinds == "cash"
    if not rows.any():
        return []
    value, quantity = (
        np.full(len(table), np.nan) if at is None else numbers_in(table, at, rows)
        for at in map(table.first, ("market_value", "shares"))
    )
    if (at := table.first("currency")) is not None and (kinds == "stock").any():
        currencies = table.columns[at].labels()
        usual = pd.Series(currencies[kinds == "stock"]).mode()[0]
        if (foreign := rows & (currencies != usual) & (currencies != "")).any():
            shown = listing(dict.fromkeys(currencies[foreign]))
            table.reading.warnings.append(f"The cash leaves out what is held in {shown}.")
            rows = rows & ~foreign
    amounts = np.where(np.isnan(value), quantity, value)[rows]
    return amounts[~np.isnan(amounts)].tolist()


def statement_facts(grid: Grid, table: Table, cash: list[float]) -> dict[str, object]:
    """The cash and the date of a statement, where it gives them."""
    facts: dict[str, object] = {}
    if cash := cash or _balance(grid, table):
        facts["cash"] = float(sum(cash))
        table.reading.facts["cash"] = f"{sum(cash):,.2f}"
    return facts | ({"date": day} if (day := statement_date(table)) else {})


def statement_date(table: Table) -> pd.Timestamp | None:
    """The day that a statement is of, unless it is ambiguous: no position depends on it."""
    with suppress(DataError):
        if stated := stated_date(table):
            return pd.Timestamp(day_of(stated, table))
    return None


def _of_positions(parts: list[Part]) -> list[Part]:
    identifiers = ("ticker", "name", "contract_id", "strike")
    fitting = [part for part in parts if part.has("shares") and part.has(*identifiers)]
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


def _balance(grid: Grid, table: Table) -> list[float]:
    """The number beside a label such as 'Ending Cash', outside the table of positions."""
    if isinstance(grid, Table) or len(grid) - len(table) < 2 or len(grid) > _MOST_SEARCHED:
        return []
    outside = grid.without(np.flatnonzero(np.isin(grid.lines, table.lines)))
    rows = outside.rows(slice(None))
    for label in CELLS["cash_balance"]:
        for n, row in enumerate(rows):
            amounts = [at for at, cell in enumerate(row) if is_number(cell)]
            is_labelled = amounts and label in map(simplify, row[: amounts[0]])
            if (
                is_labelled
                and (len(amounts) == 1 or label != "cash")
                and "%" not in row[amounts[0]]
            ):
                whole = Table(outside.columns, outside.lines, header=[row], reading=table.reading)
                return [numbers_in(whole, amounts[0], np.arange(len(rows)) == n)[n]]
    return []
