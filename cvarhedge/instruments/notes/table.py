"""A table of notes, one to a row, read as a book."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import fields, replace
from typing import Unpack

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Column, Grid
from cvarhedge.data.formats.sources import read_one
from cvarhedge.data.options import Options, Source
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.tables.dates import read_dates
from cvarhedge.data.tables.listed import listed_table
from cvarhedge.data.tables.numbers import read_numbers
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import is_missing, simplify
from cvarhedge.errors import DataError, listing, suggest
from cvarhedge.instruments.notes.autocallable import Autocallable
from cvarhedge.instruments.notes.terms import HIGHEST_LEVEL
from cvarhedge.market.calendar import DAYS_A_YEAR

_TERMS = [*(field.name for field in fields(Autocallable)), "contracts", "months", "maturity"]
_SYNONYMS = {
    "name": "id note isin code 종목명 종목코드",
    "contracts": "quantity position 수량",
    "underlyings": "underlying 기초자산",
    "initial": "initials fixing fixings 기준가 최초기준가",
    "issue": "issuedate issued 발행일",
    "maturity": "maturitydate 만기일",
    "observations": "observationdates 평가일",
    "strikes": "strike 상환조건",
    "knock_in": "ki barrier knockinbarrier 낙인",
    "coupon": "coupons 쿠폰",
    "notional": "발행금액",
}
_HEADERS = {simplify(term): term for term in _TERMS} | {
    word: term for term, words in _SYNONYMS.items() for word in words.split()
}
_LEVELS = (
    "strikes",
    "knock_in",
    "coupon_barrier",
    "lizard_barrier",
    "put_strike",
    "floor",
    "lowest",
)
_AMOUNTS = ("notional", "contracts")  # one number each, so their marks never separate a list
_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)
_NAMES = re.compile(r"\s*[;|/,]\s*")
_DATES = re.compile(r"\s*[;|,]\s*|(?<=\d)\s+(?=\d)")
_NUMBERS = re.compile(r"\s*[;|/]\s*|,\s+|(?<=[\d%])\s?[-–]\s(?=\d)|(?<=[\d%])[-–](?=\d)|\s+(?!%)")
_COMMA_LIST = re.compile(r"(?=.*(\.|%,|,.*,))[^;|/\s-]*")  # where commas cannot be decimal marks
_A_DATE = r"(^|[^\d.,])(19|20)\d\d|\d/\d+/\d\d"
_TWO_LEVELS = re.compile(r"[1-9]\d{1,2},[1-9]\d{1,2}")  # or one, with a decimal comma
_MOST_OBSERVATIONS = 1000
_SETTLEMENT_DAYS = 14  # the most between the last observation and the maturity

Cells = list[list[object]]


def read_notes(source: Source, **options: Unpack[Options]) -> dict[Autocallable, float]:
    """Read a table of notes as a book: each ``Autocallable`` with its contracts, negative if sold.

    Args:
        source: A file or DataFrame with a row for each note. Its columns are ``contracts`` and
            the arguments of ``Autocallable``; an empty cell leaves the default. A cell lists values
            as in ``90-90-85`` or ``SPX; SX5E``, with ``none`` where a term does not apply. In
            place of ``observations`` give the ``months`` between them: there is then one for each
            strike, or as many as reach a ``maturity`` date.
        **options: As in ``read_prices``.

    Example:
        >>> import pandas as pd, cvarhedge as ch
        >>> row = {"strikes": "90-85-80", "months": 6, "coupon": "7%", "contracts": -2}
        >>> [(note.observations, n) for note, n in ch.read_notes(pd.DataFrame([row])).items()]
        [((0.5, 1.0, 1.5), -2.0)]
    """
    if isinstance(source, pd.DataFrame):
        source = source.map(_listed)
    return read_one(source, _parse, options)


def _listed(cell: object) -> object:
    return "; ".join(map(str, cell)) if isinstance(cell, list | tuple | np.ndarray) else cell


def _parse(grid: Grid, reading: Reading) -> dict[Autocallable, float]:
    table = listed_table(grid, reading, ("name", "strike", "shares", "underlying", "expiry"))
    found = _columns(table)
    cells: dict[str, Cells] = {}
    for term in found.keys() & {"name", "monitoring", "underlyings", "memory", "knocked_in"}:
        cells[term] = _words(table, term, found[term])
    dated: list[str] = [term for term in ("issue", "maturity") if term in found]
    if "observations" in found and table.columns[found["observations"]].matches(_A_DATE).any():
        dated.append("observations")
    cells |= _values(table, {term: found[term] for term in dated}, dates=True)
    cells |= _values(table, {t: at for t, at in found.items() if t not in cells}, dates=False)
    if "contracts" in found:
        unknown = np.array([not cell for cell in cells["contracts"]])
        table.refuse(unknown, found["contracts"], "is not a number of contracts. Write 0 for none")
    book, lone = {}, []
    for row in range(len(table)):
        given = {term: column[row] for term, column in cells.items() if column[row]}
        try:
            note, contracts = _note(given)
        except DataError as error:
            raise DataError(f"{table.place(row)}: {error}") from None
        book[note] = contracts
        if len(given.get("lizard_barrier", ())) == 1 and len(note.observations) > 2:
            lone.append(table.place(row))
    if lone:
        reading.warnings.append(
            f"Read a lone lizard_barrier for the first observation only: {listing(lone, 3)}. "
            "Write a level for each date that has one, as in 85/80, or 85/none for the first alone."
        )
    if "contracts" not in found:
        reading.warnings.append("There is no column of contracts, so one of each note is held.")
    reading.facts["layout"] = "notes"
    return _named_apart(book, "name" in found)


def _columns(table: Table) -> dict[str, int]:
    found: dict[str, int] = {}
    for at, name in enumerate(table.names):
        if (term := _HEADERS.get(simplify(name))) is None:
            if name:
                table.reading.warnings.append(
                    f"Did not use column {name!r}.{suggest(name, _TERMS)}"
                )
        elif not table.same(found.setdefault(term, at), at):
            raise DataError(f"columns {table.names[found[term]]!r} and {name!r} both give {term}.")
    for needed in (("strikes",), ("coupon",), ("observations", "months")):
        if not found.keys() & set(needed):
            raise NoTableError(
                f"no column is named {needed[0]!r}; there are {listing(table.names)}."
            )
    if not len(table):
        raise NoTableError("there is no row of data under the header.")
    return found


def _words(table: Table, term: str, at: int) -> Cells:
    texts = table.columns[at].labels().tolist()
    if term == "underlyings":
        return [list(filter(None, _NAMES.split(text))) for text in texts]
    if term != "name":
        texts = ["" if is_missing(text) else text.lower() for text in texts]
    if term in ("name", "monitoring"):
        return [[text] if text else [] for text in texts]
    table.refuse(~np.isin(texts, ["", *_FLAGS]), at, "is not yes or no")
    return [[_FLAGS[text]] if text else [] for text in texts]


def _values(table: Table, found: dict[str, int], *, dates: bool) -> dict[str, Cells]:
    """Each cell's list. Its items get a row each, so that they are read as any cells are."""
    if not found:
        return {}
    items = {term: _items(table.columns[at], term, dates) for term, at in found.items()}
    for term in items.keys() & {"strikes", "coupon_barrier", "lizard_barrier"}:
        lone = (str(cell[0]) for cell in items[term] if len(cell) == 1)
        if text := next(filter(_TWO_LEVELS.fullmatch, lone), None):
            table.reading.warnings.append(
                f"Read {text!r} in {term} as one number. For two, write {text.replace(',', '-')}."
            )
    depth = max(len(cell) for column in items.values() for cell in column) or 1
    if depth > _MOST_OBSERVATIONS:
        raise DataError(f"a cell lists {depth:,} values; the most is {_MOST_OBSERVATIONS:,}.")
    padded = (
        [x for cell in rows for x in cell + [None] * (depth - len(cell))] for rows in items.values()
    )
    tall = replace(
        table,
        columns=[Column.of(column) for column in padded],
        lines=table.lines.repeat(depth),
        widths=None,
        header=[[table.names[at] for at in found.values()]],
    )
    places = range(len(found))
    read = read_dates(tall, places, blanks=True) if dates else read_numbers(tall, places).values()
    cells: dict[str, Cells] = {}
    for (term, rows), name, column in zip(items.items(), tall.names, read, strict=True):
        values = pd.Series(column)
        if term in _LEVELS:
            values = values.mask(values > HIGHEST_LEVEL, values / 100)
        elif "%" in name and not any("%" in str(cell) for cell in rows):
            values = values / 100
        flat = values.astype(object).where(values.notna(), None).tolist()
        lists = (flat[row * depth :][: len(cell)] for row, cell in enumerate(rows))
        cells[term] = [cell if any(x is not None for x in cell) else [] for cell in lists]
    return cells


def _items(column: Column, term: str, dates: bool) -> Cells:
    stored = np.full(len(column), np.nan) if column.stored is None else column.stored
    cells: Cells = []
    for text, number in zip(column.strings(), stored.tolist(), strict=True):
        text = "" if text.lower() == "n/a" else text
        if not np.isnan(number) or not text or term in (*_AMOUNTS, "issue", "maturity"):
            cells.append([text if np.isnan(number) else number] if text else [])
            continue
        if term != "initial" and _COMMA_LIST.fullmatch(text):
            text = text.replace(",", ";")
        parts = (_DATES if dates else _NUMBERS).split(text.strip("[]()"))
        cells.append([None if part.lower() in ("none", "no", "x") else part for part in parts])
    return cells


def _note(given: dict[str, list[object]]) -> tuple[Autocallable, float]:
    terms = {
        term: cell if len(cell) > 1 or term in ("underlyings", "lizard_barrier") else cell[0]
        for term, cell in given.items()
    }
    contracts, months, maturity = (
        terms.pop(key, None) for key in ("contracts", "months", "maturity")
    )
    if lacking := {"strikes", "coupon"} - terms.keys():
        raise DataError(f"{min(lacking)} is empty.")
    if "observations" not in terms:
        terms["observations"] = _every(months, len(given["strikes"]), terms.get("issue"), maturity)
    note = Autocallable(**terms)  # type: ignore[arg-type]
    if isinstance(maturity, pd.Timestamp):
        _check_maturity(note, maturity)
    return note, contracts if isinstance(contracts, float) else 1.0


def _check_maturity(note: Autocallable, maturity: pd.Timestamp) -> None:
    """A list of the early redemption dates alone would cut the note's life short."""
    if note.issue is None:
        return
    last = note.observations[-1]
    if isinstance(last, float):
        end = pd.Timestamp(note.issue) + pd.Timedelta(days=round(DAYS_A_YEAR * last))
    else:
        end = pd.Timestamp(last)
    if abs((maturity - end).days) > _SETTLEMENT_DAYS:
        raise DataError(
            f"maturity is {maturity.date()}, but observations end on {end.date()}. "
            "List them all, with the one at maturity."
        )


def _every(months: object, count: int, issue: object, maturity: object) -> list[object]:
    """Observations some whole ``months`` apart: ``count`` of them, or up to a ``maturity``."""
    if not isinstance(months, float) or months % 1 or not 0 < months <= 120:
        raise DataError("give observations, or the whole months between them.")
    if not isinstance(issue, pd.Timestamp):
        if maturity is not None:
            raise DataError("maturity needs an issue date.")
        return [months * turn / 12 for turn in range(1, count + 1)]
    if isinstance(maturity, pd.Timestamp):
        count = min(max(round((maturity - issue).days / 30.44 / months), 1), _MOST_OBSERVATIONS)
    dates = [issue + pd.DateOffset(months=int(months) * turn) for turn in range(1, count + 1)]
    return [*dates[:-1], maturity or dates[-1]]


def _named_apart(book: dict[Autocallable, float], are_named: bool) -> dict[Autocallable, float]:
    """Notes whose default names agree are numbered; a name given twice may be a pasted row."""
    counts = Counter(note.name for note in book)
    if are_named and (
        twice := [n.name for n in book if counts[n.name] > 1 and type(n.name) is str]
    ):
        raise DataError(f"the name {twice[0]!r} is listed twice. Add its lots up, or remove one.")
    return {
        replace(note, name=f"{note.name} #{row}") if counts[note.name] > 1 else note: contracts
        for row, (note, contracts) in enumerate(book.items(), start=1)
    }
