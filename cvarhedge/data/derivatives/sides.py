"""Calls and puts that share a row, on either side of their strike."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cvarhedge.data.derivatives.symbols import option_in
from cvarhedge.data.tables.numbers import is_text, read_numbers
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import OPTION_TYPES, named, role_of, simplify, words_in
from cvarhedge.errors import DataError

_WORD = "|".join(sorted((w for w in OPTION_TYPES if len(w) > 2 or not w.isascii()), key=len)[::-1])
_ANY, _GAP = "|".join(sorted(OPTION_TYPES, key=len)[::-1]), r"[ _.\-/:(]+"
_FIELD = "bid|ask|last|price|vol|volume|oi|iv"
_MARKED = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<side>{_WORD})(?:{_GAP})?(?P<rest>.*?)\)?",
        rf"(?P<side>{_ANY}){_GAP}(?P<rest>.+?)",
        rf"(?P<rest>.+?){_GAP}(?P<side>{_ANY})\)?",
        rf"(?P<rest>{_FIELD})(?P<side>{_ANY})",
        rf"(?P<rest>(?:{_FIELD})\w*?)(?P<side>{_WORD})",
        rf"(?P<side>[cp])(?P<rest>(?:{_FIELD}|opra|value|mid)\w*)",
    )
]
# What pandas, R, a spreadsheet or a person adds to the second of two equal names.
_COPY = re.compile(r"(?<=\D)(\.+\d+|[ _]?[12]|_[xy]|[ _](left|right)| ?\(\d\))$", re.IGNORECASE)
QUOTES = ("bid", "ask", "price", "last", "close")
_OF_ONE_SIDE = (*QUOTES, "volume", "open_interest")
_OTHER = {"C": "P", "P": "C"}


def split_sides(table: Table) -> dict[str, Table]:
    """A table of calls and one of puts, with plain names; nothing if a row holds one option."""
    marks = [_unmarked(table, at) for at in range(len(table.names))]
    sides = {at: side for at, (side, _) in enumerate(marks) if side}
    names = [name for _, name in marks]
    if len(named(names, "type")) == 1 and _holds_types(table, named(names, "type")[0]):
        return {}
    pairs = _pairs(names, sides)
    for first, second in pairs:  # the unmarked twin of 'Put Bid' is the call's
        if (first in sides) != (second in sides):
            known, other = (first, second) if first in sides else (second, first)
            sides[other] = _OTHER[sides[known]]
    quoted = [pair for pair in pairs if role_of(names[pair[0]]) in QUOTES]
    if not quoted and not any(role_of(names[at]) in QUOTES for at in sides):
        return {}
    if quoted:
        left = sides.get(quoted[0][0]) or _left_side(table, names, quoted, sides)
        for first, second in pairs:
            sides = {first: left, second: _OTHER[left]} | sides
        middle = _middle(names, quoted)
        for at, name in enumerate(names):
            if middle is not None and role_of(name) in _OF_ONE_SIDE:
                sides.setdefault(at, left if at < middle else _OTHER[left])
        table.reading.notes.append("Calls and puts stand side by side.")
    kept = {kind: [at for at in range(len(names)) if sides.get(at, kind) == kind] for kind in "CP"}
    return {
        kind: replace(
            table, columns=[table.columns[n] for n in at], header=[[names[n] for n in at]]
        )
        for kind, at in kept.items()
        if kind in sides.values()
    }


def type_in(text: str) -> str | None:
    """C or P, where a title or a file's name speaks of only calls or only puts."""
    words = words_in(re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=\D)", " ", text))
    kinds = {OPTION_TYPES[word] for word in words if word in OPTION_TYPES and word not in "cp"}
    return kinds.pop() if len(kinds) == 1 else None


def types_in(table: Table, position: int) -> np.ndarray:
    """C or P for each cell of a column, or nothing where it names neither."""
    return table.columns[position].map(
        lambda word: OPTION_TYPES.get(word.lower()) or type_in(word) or "", object
    )


def rise(strikes: np.ndarray, prices: np.ndarray) -> float:
    """From -1, where prices only fall as the strike rises, as calls do, to 1 as puts do."""
    quoted = prices > 0
    moves = np.sign(np.diff(strikes[quoted])) * np.sign(np.diff(prices[quoted]))
    return float(moves.sum() / max(np.abs(moves).sum(), 1))


def without_side(name: str) -> str:
    """A header without its word for calls or puts."""
    marked = filter(None, (pattern.fullmatch(name.strip("[]")) for pattern in _MARKED))
    return next((parts["rest"] for parts in marked), name)


def _unmarked(table: Table, position: int) -> tuple[str | None, str]:
    """The side that a header names, and the rest of it. Bare 'Calls' are prices or symbols."""
    name = table.names[position].strip("[]")
    if not name or named([re.sub(r"[()]", "", name)], "type") or simplify(name) == "pl":
        return None, name
    for pattern in _MARKED:
        if parts := pattern.fullmatch(name):
            bare = "contract_id" if is_text(table.columns[position]) else "price"
            return OPTION_TYPES[parts["side"].lower()], _COPY.sub("", parts["rest"]) or bare
    plain = _COPY.sub("", name)
    twins = sum(simplify(_COPY.sub("", other)) == simplify(plain) for other in table.names)
    return None, plain if twins > 1 else name


def _holds_types(table: Table, position: int) -> bool:
    return any(cell.lower() in OPTION_TYPES for cell in table.columns[position][:20].strings())


def _pairs(names: list[str], sides: dict[int, str]) -> list[tuple[int, int]]:
    """The columns that give one thing twice: under one name, or else under two of one meaning."""
    groups: dict[str, list[int]] = {}
    for at, name in enumerate(names):
        role = role_of(name)
        groups.setdefault(role if role in ("bid", "ask") else simplify(name), []).append(at)
    groups.pop("", None)
    pairs = [(group[0], group[1]) for group in groups.values() if len(group) == 2]
    return [(a, b) for a, b in pairs if a not in sides or sides[a] != sides.get(b)]


def _middle(names: list[str], quoted: list[tuple[int, int]]) -> int | None:
    strikes = [at for at in named(names, "strike") if all(a < at < b for a, b in quoted)]
    return strikes[0] if strikes else None


def _left_side(
    table: Table, names: list[str], quoted: list[tuple[int, int]], sides: dict[int, str]
) -> str:
    """Whether the first of each pair is the call's: by the prices, else by symbols or a banner."""
    strike, (first, second) = named(names, "strike"), quoted[0]
    if strike:
        sample = replace(
            table.take(slice(2000)), reading=replace(table.reading, facts={**table.reading.facts})
        )
        values = read_numbers(sample, [strike[0], first, second], optional=[strike[0]])
        strikes = values.get(strike[0], np.zeros(len(sample)))
        left, right = (rise(strikes, values[at]) for at in (first, second))
        if left * right < 0:
            return "C" if left < 0 else "P"
        if min(abs(left), abs(right)) > 0.5 and pd.Series(strikes).nunique() > 3 and not sides:
            raise DataError(
                f"two columns are named {names[first]!r}, but their prices are not those of calls "
                "and puts. Rename or remove one."
            )
    symbols = (option_in(cell) for row in table.rows(slice(1)) for cell in row)
    told = [sides[at] for at in sorted(sides)] + [symbol.type for symbol in symbols if symbol]
    told += [type_in(cell) for row in table.above[-1:] for cell in row]
    if side := next(filter(None, told), None):
        return side
    table.reading.warnings.append(
        "Nothing shows which side holds the calls; took the left. If it is the right, put 'Put' "
        "before the names on the left."
    )
    return "C"
