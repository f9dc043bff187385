"""Numbers as people write them. One decimal mark, found from the evidence, holds for a table."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cvarhedge.data.cells import SPACES, Column
from cvarhedge.data.options import advice
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import MISSING
from cvarhedge.errors import DataError, listing

_CURRENCY = (
    r"(?:(?:US|HK|NT|[ACRS])?\$|[€£¥₩₹₽₺\\원円元주]|Fr\.|kr\.?"
    r"|USD|EUR|GBP|GBp|JPY|KRW|CHF|CNY|RMB|HKD|CAD|AUD|SGD|INR|SEK|NOK|DKK)"
)
_POWERS = {"%": -2, "bp": -4, "K": 3, "k": 3, "M": 6, "B": 9, "bn": 9, "T": 12}
_POWERS |= {"천": 3, "만": 4, "백만": 6, "억": 8, "조": 12}
_DIGITS, _EXPONENT = r"(?:\d(?:[\d.,' ]*[\d.])?|[.,]\d+)", r"[eE][-+]?\d+"
_SYMBOLS = "$€£¥₩원 "  # the usual ones, which are trimmed far faster than a pattern finds them
_DRESSED = (
    rf"^(?P<before>[-+(]? ?{_CURRENCY}? ?[-+(]?) ?(?P<digits>{_DIGITS})"
    rf"(?:(?P<exponent>{_EXPONENT})| ?(?P<scale>{'|'.join(_POWERS)}))?"
    rf"(?P<after>\)? ?{_CURRENCY}? ?[-)]?)$"
)
_NUMBER = re.compile(_DRESSED)
_LOOKALIKES = {"[−–]": "-", "’": "'", '^="(.*)"$': r"\1", r"^'": ""}
_MISSING = pa.array(sorted(MISSING))
_NULL = pa.scalar(None, pa.string())


def _spelling(decimal: str, thousands: str) -> str:
    grouped = [rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+" for mark in (thousands, " ", "'")]
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    whole, fraction = rf"(?:\d+|{'|'.join(grouped)}|{lakhs})", rf"[{decimal}]\d+"
    point = r"|\." if decimal == "." else ""
    return rf"^[-+]?(?:{whole}(?:{fraction}{point})?|{fraction})(?:{_EXPONENT})?$"


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


@dataclass(frozen=True)
class _Written:
    """A column without its currency signs and scales, but still with its marks."""

    cells: pa.Array
    fits: dict[str, np.ndarray]  # the cells that are numbers under each decimal mark
    present: np.ndarray


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, under either decimal mark."""
    return bool(_NUMBER.match(cell.replace("−", "-").replace("\xa0", " ").replace("\u202f", " ")))


def is_text(column: Column) -> bool:
    """Whether most of a column's values are something other than numbers."""
    cells = [cell for cell in column[:1000].strings() if cell.lower() not in MISSING]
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
        written = {at: _undress(text) for at, text in texts.items()}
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
        if not any(_matches(text, proof).any() for text in texts.values()):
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
        return np.asarray(_present(text).cast(pa.float64()))


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(text, pattern).fill_null(False))


def _present(text: pa.Array) -> pa.Array:
    text = pc.utf8_trim(text, SPACES)
    return pc.if_else(pc.is_in(pc.utf8_lower(text), _MISSING), _NULL, text)


def _undress(text: pa.Array) -> _Written:
    cells = _present(text)
    cells = pc.utf8_trim(cells.combine_chunks() if hasattr(cells, "chunks") else cells, _SYMBOLS)
    present = np.asarray(cells.is_valid())
    fits = {mark: _matches(cells, spelling) for mark, spelling in _SPELLINGS.items()}
    if (dressed := present & ~fits["."] & ~fits[","]).any():
        bare = _bare(cells.filter(dressed))
        cells = pc.replace_with_mask(cells, pa.array(dressed), bare)
        for mark, spelling in _SPELLINGS.items():
            fits[mark][dressed] = _matches(bare, spelling)
    return _Written(cells, fits, present)


def _bare(cells: pa.Array) -> pa.Array:
    """Turn ($1,200.5) into -1,200.5, and 1.5% into 1.5e-2; what is no number becomes null."""
    if not pc.all(pc.string_is_ascii(cells)).as_py():  # pyarrow before 26 takes Hangul apart
        cells = pa.array([unicodedata.normalize("NFKC", cell) for cell in cells.to_pylist()])
    cells = pc.replace_substring_regex(cells, " +", " ")
    for pattern, replacement in _LOOKALIKES.items():
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    parts = pc.extract_regex(cells, _DRESSED)
    before, digits, exponent, scale, after = (pc.struct_field(parts, n) for n in range(5))
    signs = pc.replace_substring_regex(_joined(before, "0", after), r"[^-+()0]", "")
    sign = _look_up(signs, {"0": "", "+0": "", "-0": "-", "0-": "-", "(0)": "-"})
    # The scale becomes an exponent, so that 1.59% is exactly the float that 0.0159 is.
    power = _look_up(scale, {"": ""} | {word: f"e{n}" for word, n in _POWERS.items()})
    return _joined(sign, digits, exponent, power)


def _joined(*parts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")


def _look_up(keys: pa.Array, table: dict[str, str]) -> pa.Array:
    return pc.take(pa.array(list(table.values())), pc.index_in(keys, pa.array(list(table))))


def _decimal_mark(table: Table, written: dict[int, _Written]) -> str:
    if given := table.reading.options.get("decimal"):
        return given
    if proved := _proved_mark(written.values()):
        return proved
    if not any(_matches(column.cells, "[.,]").any() for column in written.values()):
        return "."
    unread = (column for at, column in enumerate(table.columns) if at not in written)
    if proved := _proved_mark([_undress(column.text[:200]) for column in unread]):
        return proved
    if _writes_points(table, written):
        return "."
    facts = table.reading.facts
    for at, column in written.items():
        # A dot is a decimal mark unless the file has continental habits, or 987 stands by 1.012.
        dotted = _matches(column.cells, r"\.")
        doubt_dots = not _dots_are_decimal(table) and (
            facts.get("delimiter") == "semicolon"
            or ("day, month" in facts.get("dates", "") and facts.get("delimiter") != "comma")
            or (column.present & ~dotted).any()
        )
        table.refuse(
            _matches(column.cells, ",") | (dotted & doubt_dots),
            at,
            "is ambiguous: nothing in the file shows whether the mark separates thousands or "
            f"decimals. Name the decimal mark with {advice('decimal', '.', ',')}",
        )
    return "."


def _proved_mark(columns: Collection[_Written]) -> str | None:
    """The mark that most of the telling cells need. Any others are later refused one by one."""
    points = sum((column.fits["."] & ~column.fits[","]).sum() for column in columns)
    commas = sum((column.fits[","] & ~column.fits["."]).sum() for column in columns)
    return None if not (points or commas) else "." if points >= commas else ","


def _writes_points(table: Table, written: dict[int, _Written]) -> bool:
    """Korean headers, and amounts led by $, £, ¥ or ₩, never go with a decimal comma."""
    return bool(re.search("[가-힣]", "".join(table.names))) or any(
        _matches(table.columns[at].text, r"^[\s(+-]*[$£¥₩￦]|원").any() for at in written
    )


def _convert(table: Table, position: int, column: _Written, decimal: str) -> np.ndarray:
    table.reading.facts["decimal"] = decimal
    problem = f"is not a number with the decimal mark {decimal!r}, which holds for this file"
    table.refuse(column.present & ~column.fits[decimal], position, problem)
    if pc.any(pc.match_substring(table.columns[position].text, "%")).as_py():
        table.reading.percent_cells.add(table.names[position])
    cells = column.cells
    for mark in ".,' ".replace(decimal, ""):
        cells = pc.replace_substring(cells, mark, "")
    return np.asarray(pc.replace_substring(cells, ",", ".").cast(pa.float64()))
