"""The cash of a statement: in rows among its positions, or else as a balance beside them."""

import re

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Column, Grid
from cvarhedge.data.options import advice
from cvarhedge.data.positions.statement import numbers_in, statement_date
from cvarhedge.data.tables.figures import is_number
from cvarhedge.data.tables.numbers import read_numbers
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import CELLS, simplify
from cvarhedge.errors import listing

_MOST_SEARCHED = 5000  # rows in which a statement's balance of cash is looked for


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
    amounts = np.where(np.isnan(value), quantity, value)
    for row in np.flatnonzero(rows & np.isnan(amounts)).tolist():
        cells = table.rows(slice(row, row + 1))[0]
        if len(found := _amounts(cells)) == 1:  # its only number, under any header
            amounts[row] = numbers_in(table, found[0], np.arange(len(table)) == row)[row]
        elif found:
            table.reading.warnings.append(
                f"The cash leaves out {table.place(row)}. Name the column of its amount with "
                f"{advice('read_as', {table.names[found[-1]]: 'market_value'})} or the like."
            )
    return amounts[rows & ~np.isnan(amounts)].tolist()


def statement_facts(grid: Grid, table: Table, cash: list[float]) -> dict[str, object]:
    """The cash and the date of a statement, where it gives them."""
    facts: dict[str, object] = {}
    if cash := cash or _balance(grid, table):
        facts["cash"] = float(sum(cash))
        table.reading.facts["cash"] = f"{sum(cash):,.2f}"
    return facts | ({"date": day} if (day := statement_date(table)) else {})


def _amounts(cells: list[str]) -> list[int]:
    return [at for at, cell in enumerate(cells) if is_number(cell) and "%" not in cell]


def _balance(grid: Grid, table: Table) -> list[float]:
    """The number beside or under a label such as 'Ending Cash', outside the table of positions."""
    if isinstance(grid, Table) or len(grid) - len(table) < 2 or len(grid) > _MOST_SEARCHED:
        return []
    rows = grid.without(np.flatnonzero(np.isin(grid.lines, table.lines))).rows(slice(None))
    rows = [[part for cell in row for part in re.split(r": +(?=\S*\d)", cell)] for row in rows]
    for label in CELLS["cash_balance"]:
        for n, row in enumerate(rows):
            if label not in (words := [simplify(cell) for cell in row]):
                continue
            at, found = words.index(label), _amounts(row)
            below = [other for other in rows[n + 1 : n + 3] if _amounts(other)]
            if len(found) == 1 or (found and at < found[0] and label != "cash"):
                return _number(row[found[0]], table)
            is_over = below and below == rows[n + 1 : n + 2] and at in _amounts(below[0])
            if not found and is_over and sum(map(bool, row)) > 1:
                return _number(below[0][at], table)
            if found and label != "cash":
                table.reading.warnings.append(
                    f"Took no cash from {row[at]!r}, which stands among several numbers."
                )
    return []


def _number(cell: str, table: Table) -> list[float]:
    """One cell, with the decimal mark that the positions show."""
    columns = [Column.of([cell] * len(table)), *table.columns]
    whole = Table(columns, table.lines, header=[["cash", *table.names]], reading=table.reading)
    return read_numbers(whole, [0])[0][:1].tolist()
