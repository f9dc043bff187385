"""What headers and cells mean. The words themselves are listed in ``words.toml``."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from importlib.resources import files
from itertools import pairwise

_LISTS = tomllib.loads((files(__package__) / "words.toml").read_text("utf-8"))
#: For each meaning of a column, the rank of each of its words.
HEADERS = {
    role: {word: rank for rank, word in enumerate([role.replace("_", ""), *words.split()])}
    for role, words in (_LISTS["roles"] | _LISTS["columns"]).items()
}
_ROLES = {word: role for role in _LISTS["roles"] for word in HEADERS[role]}
CELLS = {meaning: tuple(words.split()) for meaning, words in _LISTS["cells"].items()}
ACTIONS = {word: name for name, words in _LISTS["actions"].items() for word in words.split()}
EXPIRIES = {root: day for day, roots in _LISTS["expiries"].items() for root in roots.split()}
KOREAN = frozenset("".join(_LISTS["korean"]["syllables"].split()))
KOREAN_WORDS = tuple(_LISTS["korean"]["words"].split())
HEADER_WORDS = frozenset(word for words in HEADERS.values() for word in words)
OPTION_TYPES = dict.fromkeys(CELLS["call"], "C") | dict.fromkeys(CELLS["put"], "P")
SIDES = dict.fromkeys(CELLS["long"], 1) | dict.fromkeys(CELLS["short"], -1)
BAR_FIELDS = ("open", "high", "low", "close", "adj_close", "volume")
CLOSES = ("close", "price", "last")  # what a close may be called, best first
PRICE_FIELDS = frozenset(BAR_FIELDS + CLOSES)

#: Cells that mean "no value", in lower case. They apply to numbers and dates, never to tickers.
_MISSING = (
    "|.|..|...|-|--|---|–|—|−|?|$-|$ -|- €|n.a.|n.a|na|n/a|nan|nat|nd|null|none|nil|<na>|\\n"
    "|missing|없음|#n/a|#na|#nv|#value!|#div/0!|#ref!|#num!|#name?|#null!|#n/a n/a"
    "|#n/a field not applicable|#n/a invalid security|#n/a requesting data..."
)
MISSING = frozenset(_MISSING.split("|"))
TOTALS = frozenset(CELLS["total"])
STATISTICS = TOTALS.union(CELLS["statistic"])

_UNIT = re.compile(r"(?<=\S)\s*[(\[].*[)\]]\s*$")
_NUMBERING = re.compile(r"^\d\. ")  # as in "4. close"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060"))


@lru_cache(maxsize=4096)
def simplify(name: str) -> str:
    """Reduce a header to lower-case letters and digits, without its unit: 'Close (USD)'."""
    name = _NUMBERING.sub("", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]", "", _UNIT.sub("", name)).casefold()


def role_of(name: str) -> str | None:
    """Return what a header means, such as ``close`` for 종가, if it is a known word."""
    return _ROLES.get(_word(name))


def is_header_word(name: str) -> bool:
    """Whether any reader knows a cell as the name of a column."""
    return _word(name) in HEADER_WORDS


def _word(name: str) -> str:
    is_number = not name or (name[0] in "0123456789-" and name[1:3] != ". ")
    return "" if is_number else simplify(name)  # most cells asked about are numbers


def words_in(text: str) -> list[str]:
    """The words of a title or a cell in lower case, and each two neighbours joined."""
    words = re.findall(r"[^\W_]+", text.casefold())
    return words + [one + other for one, other in pairwise(words)]


def says(text: str, meaning: str) -> bool:
    """Whether a title or a cell has a word of this meaning, longer than one letter."""
    return any(len(word) > 1 and word in CELLS[meaning] for word in words_in(text))


def named(names: Iterable[str], role: str) -> list[int]:
    """Return the positions of the headers that are the best word present for a role."""
    words = HEADERS[role]
    ranks = {at: words[word] for at, name in enumerate(names) if (word := _word(name)) in words}
    return [at for at, rank in ranks.items() if rank == min(ranks.values())]


def is_missing(cell: str) -> bool:
    """Whether a cell stands for no value."""
    return cell.lower() in MISSING


def is_dash(cell: str) -> bool:
    """Whether a cell stands for no name. NA and NAN are tickers, and do not."""
    return bool(cell) and (not cell.strip("-–—−") or cell.lower() in ("n/a", "#n/a", "#n/a n/a"))


def clean_label(cell: str) -> str:
    """Trim a name, and undo the two ways of making a spreadsheet keep it as text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE).replace("\xa0", " ")
    if not (cell := cell.strip()).startswith(("=", "'")):
        return cell
    if quoted := re.fullmatch(r'="([^"]*)"', cell):
        return quoted[1]
    return cell[1:] if re.match(r"'([\t\r']|\s*[-=+@]|\d+$)", cell) else cell
