"""Numbers as people write them. One decimal mark, found from the evidence, holds for a table."""

import re
from collections.abc import Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cvarhedge.data.cells import Column, matches
from cvarhedge.data.options import advice
from cvarhedge.data.tables.figures import Written, is_number, present_cells, undress
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import MISSING, named
from cvarhedge.errors import DataError, listing

_LETTER_CODE = r"^ *([A-HJ-NP-Z]|NC|:|\.[A-Za-z]|\$\$ER.*) *$"  # I and O are slips for digits


def is_text(column: Column) -> bool:
    """Whether most of a column's values are something other than numbers."""
    with suppress(pa.ArrowInvalid):
        column.text[:1000].cast(pa.float64())
        return False
    cells = [cell for cell in column[:1000].strings() if cell.lower() not in MISSING]
    if any(map(is_number, cells)):
        cells = [cell for cell in cells if len(cell) > 2 or not re.match(r"\.?[BC]$", cell)]
    return 2 * sum(map(is_number, cells)) < len(cells)


def number_frame(
    table: Table, positions: Iterable[int], *, optional: Collection[int] = ()
) -> pd.DataFrame:
    """Read columns as floats, under their names; exact copies of a column are merged.

    An ``optional`` column that cannot be read is left out with a warning, and so is any column
    without a single number. In other columns every cell must be a number or missing.
    """
    kept, left_out = _without_copies(table, positions, optional)
    values = read_numbers(table, kept, optional=optional, text_allowed=True)
    left_out += [table.names[at] or f"column {at + 1}" for at in kept if at not in values]
    if left_out:
        table.reading.warnings.append(f"Left out columns not of numbers: {listing(left_out)}.")
    for at in values:
        if not table.names[at]:
            table.refuse(~np.isnan(values[at]), at, "is in a column without a name")
    block = np.array(list(values.values())).reshape(len(values), len(table))
    return pd.DataFrame(block.T, columns=[table.names[at] for at in values], copy=False)


def read_numbers(
    table: Table,
    positions: Iterable[int],
    *,
    optional: Collection[int] = (),
    text_allowed: bool = False,
) -> dict[int, np.ndarray]:
    """Read columns as floats, by position, with NaN for missing cells."""
    positions = list(positions)
    texts = {at: table.columns[at].text for at in positions}
    texts = {at: text for at, text in texts.items() if text.null_count < len(text)}
    values = _read_plain(table, texts)
    if values is None:
        written = {at: undress(_without_letters(table, at)) for at in texts}
        for at, column in list(written.items()):
            numbers, stored = column.fits["."] | column.fits[","], table.columns[at].stored
            stray = column.present & ~numbers
            some = numbers.any() or (stored is not None and not np.isnan(stored).all())
            if stray.any() and (at in optional or (text_allowed and not some)):
                del written[at]
                positions.remove(at)
            else:
                table.refuse(stray, at, "is not a number. Correct the cell, or empty it")
        decimal = _decimal_mark(table, written)
        values = {at: _convert(table, at, column, decimal) for at, column in written.items()}
    for at in positions:
        if (stored := table.columns[at].stored) is not None:
            values[at] = np.where(np.isnan(stored), values.get(at, np.nan), stored)
        elif at not in values:
            values[at] = np.full(len(table), np.nan)
        table.refuse(np.isinf(values[at]), at, "is not a finite number")
    return {at: values[at] for at in positions}


def optional_numbers(table: Table, *roles: str) -> np.ndarray:
    """The numbers of a column that is only consulted; all NaN if it is absent or holds text."""
    at = table.first(*roles)
    values = {} if at is None else read_numbers(table, [at], optional=[at])
    return next(iter(values.values()), np.full(len(table), np.nan))


def _without_letters(table: Table, position: int) -> pa.Array:
    """Databases give the reason for a missing value as a letter, or as .A to .Z."""
    column = table.columns[position]
    if not table.coded or not (marks := column.matches(_LETTER_CODE)).any():
        return column.text
    if not column.matches(r"\d").any() and column.stored is None:
        return column.text
    letters = listing(sorted(set(column[np.flatnonzero(marks)].strings())))
    table.reading.warnings.append(f"Read {letters} among the numbers as codes for missing values.")
    return column.emptied(marks).text


def _without_copies(
    table: Table, positions: Iterable[int], optional: Collection[int]
) -> tuple[list[int], list[str]]:
    first: dict[str, int] = {}
    kept, left_out = [], []
    for at in positions:
        name = table.names[at]
        if not name or first.setdefault(name, at) == at:
            kept.append(at)
        elif table.same(first[name], at):
            table.reading.notes.append(f"Merged two identical columns named {name!r}.")
        elif at in optional:
            left_out.append(f"a second {name}")
        else:
            raise DataError(
                f"columns {first[name] + 1} and {at + 1} are both named {name!r} and their values "
                "differ. Rename or remove one."
            )
    return kept, left_out


def _read_plain(table: Table, texts: dict[int, pa.Array]) -> dict[int, np.ndarray] | None:
    """The fast path: every cell is as a program writes it, and its dot is surely a decimal mark."""
    given = table.reading.options.get("decimal")
    if given == ",":
        return None
    try:
        values = dict(zip(texts, _cast_all(list(texts.values())), strict=True))
    except pa.ArrowInvalid:
        return None
    if texts and not given and not _dots_are_decimal(table):
        proof = r"^-?0\.|\d{4}\.|\.(\d{1,2}|\d{4,})$"
        if not any(matches(text, proof).any() for text in texts.values()):
            return None
    if texts:
        table.reading.facts["decimal"] = "."
    return values


def _dots_are_decimal(table: Table) -> bool:
    """Between commas, 1.012 is taken at face value unless the dates are continental."""
    facts = table.reading.facts
    return facts.get("delimiter") == "comma" and "day, month" not in facts.get("dates", "")


def _cast_all(texts: list[pa.Array]) -> list[np.ndarray]:
    """Arrow casts without the interpreter's lock, so each core takes a share of the columns."""
    share = len(texts) // pa.cpu_count() + 1
    shares = [texts[first : first + share] for first in range(0, len(texts), share)]
    with ThreadPoolExecutor() as pool:
        return list(chain.from_iterable(pool.map(lambda some: list(map(_cast, some)), shares)))


def _cast(text: pa.Array) -> np.ndarray:
    try:
        return np.asarray(text.cast(pa.float64()))
    except pa.ArrowInvalid:
        return np.asarray(present_cells(text).cast(pa.float64()))


def _decimal_mark(table: Table, written: dict[int, Written]) -> str:
    if given := table.reading.options.get("decimal"):
        return given
    if proved := _proved_mark(written.values()):
        return proved
    if not any(matches(column.cells, "[.,]").any() for column in written.values()):
        return "."
    unread = (column for at, column in enumerate(table.columns) if at not in written)
    if proved := _proved_mark([undress(column.text[:200]) for column in unread]):
        return proved
    if _writes_points(table, written) or _counts_thousands(table, written):
        return "."
    facts = table.reading.facts
    for at, column in written.items():
        # A dot is a decimal mark unless the file has continental habits, or 987 stands by 1.012.
        dotted = matches(column.cells, r"\.")
        doubt_dots = not _dots_are_decimal(table) and (
            facts.get("delimiter") == "semicolon"
            or ("day, month" in facts.get("dates", "") and facts.get("delimiter") != "comma")
            or (column.present & ~dotted).any()
        )
        table.refuse(
            matches(column.cells, ",") | (dotted & doubt_dots),
            at,
            "is ambiguous: nothing in the file shows whether the mark separates thousands or "
            f"decimals. Name the decimal mark with {advice('decimal', '.', ',')}",
        )
    return "."


def _proved_mark(columns: Collection[Written]) -> str | None:
    """The mark that most of the telling cells need. Any others are later refused one by one."""
    points = sum((column.fits["."] & ~column.fits[","]).sum() for column in columns)
    commas = sum((column.fits[","] & ~column.fits["."]).sum() for column in columns)
    return None if not (points or commas) else "." if points >= commas else ","


def _writes_points(table: Table, written: dict[int, Written]) -> bool:
    """Korean headers, and amounts led by $, £, ¥ or ₩, never go with a decimal comma."""
    return bool(re.search("[가-힣]", "".join(table.names))) or any(
        matches(table.columns[at].text, r"^[\s(+-]*[$£¥₩￦]|원").any() for at in written
    )


def _counts_thousands(table: Table, written: dict[int, Written]) -> bool:
    """Between commas, a quantity of "1,200" is over a thousand: nobody holds 1.200 shares."""
    return table.reading.facts.get("delimiter") == "comma" and all(
        any(named([table.names[at]], role) for role in ("shares", "filled"))
        and not matches(column.cells, r"\.").any()
        for at, column in written.items()
    )


def _convert(table: Table, position: int, column: Written, decimal: str) -> np.ndarray:
    table.reading.facts["decimal"] = decimal
    problem = f"is not a number with the decimal mark {decimal!r}, which holds for this file"
    table.refuse(column.present & ~column.fits[decimal], position, problem)
    if pc.any(pc.match_substring(table.columns[position].text, "%")).as_py():
        table.reading.percent_cells.add(table.names[position])
    cells = column.cells
    for mark in ".,' ".replace(decimal, ""):
        cells = pc.replace_substring(cells, mark, "")
    return np.asarray(pc.replace_substring(cells, ",", ".").cast(pa.float64()))
