"""What a number may look like: its marks, sign, currency and scale."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cvarhedge.data.cells import SPACES, matches
from cvarhedge.data.vocabulary import MISSING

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
class Written:
    """A column without its currency signs and scales, but still with its marks."""

    cells: pa.Array
    fits: dict[str, np.ndarray]  # the cells that are numbers under each decimal mark
    present: np.ndarray


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, under either decimal mark."""
    return bool(_NUMBER.match(cell.replace("−", "-").replace("\xa0", " ").replace("\u202f", " ")))


def present_cells(text: pa.Array) -> pa.Array:
    """Trimmed cells, null where they stand for no value."""
    text = pc.utf8_trim(text, SPACES)
    return pc.if_else(pc.is_in(pc.utf8_lower(text), _MISSING), _NULL, text)


def undress(text: pa.Array) -> Written:
    """Take the currency signs and scales off a column."""
    cells = present_cells(text)
    cells = pc.utf8_trim(cells.combine_chunks() if hasattr(cells, "chunks") else cells, _SYMBOLS)
    present = np.asarray(cells.is_valid())
    fits = {mark: matches(cells, spelling) for mark, spelling in _SPELLINGS.items()}
    if (dressed := present & ~fits["."] & ~fits[","]).any():
        bare = _bare(cells.filter(dressed))
        cells = pc.replace_with_mask(cells, pa.array(dressed), bare)
        for mark, spelling in _SPELLINGS.items():
            fits[mark][dressed] = matches(bare, spelling)
    return Written(cells, fits, present)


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
