"""Cells as a file holds them, before anything is known of their meaning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cvarhedge.data.vocabulary import clean_label, is_missing

HEAD_ROWS = 60  # rows that show how a table is laid out
TITLE_ROWS = 30  # titles and headers are looked for in this many
SPACES = " \t\r\n\xa0\u202f\u2009\u3000\ufeff\u200b\u200e\u200f"
Rows = slice | np.ndarray


@dataclass(frozen=True)
class Column:
    """Text cells (null where empty), and the cells that their source stored as numbers.

    Stored numbers are kept apart so that no guess about decimal marks can ever touch them.
    """

    text: pa.Array | pa.ChunkedArray
    stored: np.ndarray | None = None

    @classmethod
    def of(cls, cells: Sequence[object] | np.ndarray) -> Self:
        """Build a column from Python objects of mixed types."""
        stored, text = np.full(len(cells), np.nan), [None] * len(cells)  # type: np.ndarray, list
        for row, cell in enumerate(cells):
            if isinstance(cell, float | Decimal | Real) and not isinstance(cell, bool):
                stored[row] = cell
            else:
                text[row] = spell(cell) or None
        return cls(pa.array(text, pa.string()), stored)

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, rows: Rows) -> "Column":
        text = self.text[rows] if isinstance(rows, slice) else self.text.take(rows)
        return Column(text, None if self.stored is None else self.stored[rows])

    def with_text(self, marks: np.ndarray, cells: Sequence[str | None]) -> "Column":
        """A copy in which the marked rows hold these cells."""
        text = pc.replace_with_mask(self._whole(), pa.array(marks), pa.array(cells, self.text.type))
        return Column(text, None if self.stored is None else np.where(marks, np.nan, self.stored))

    def emptied(self, marks: np.ndarray) -> "Column":
        """A copy in which the marked rows hold nothing."""
        return self.with_text(marks, [None] * int(marks.sum()))

    def matches(self, pattern: str) -> np.ndarray:
        """Mark the text cells in which a regular expression is found."""
        return matches(self.text, pattern)

    def strings(self) -> list[str]:
        """Every cell as trimmed text; empty cells are ``''``."""
        cells = [cell.strip(SPACES) if cell else "" for cell in self.text.to_pylist()]
        if self.stored is not None:
            for row in np.flatnonzero(~np.isnan(self.stored)):
                cells[row] = spell(float(self.stored[row]))
        return cells

    def distinct(self) -> tuple[np.ndarray, list[str]]:
        """The distinct labels in order of appearance, and each row's position among them."""
        if self.stored is None:
            encoded = self._whole().fill_null("").dictionary_encode()
            codes, raw = np.asarray(encoded.indices), encoded.dictionary.to_pylist()
        elif self.text.null_count == len(self):
            codes, numbers = pd.factorize(self.stored, use_na_sentinel=False)
            raw = list(map(spell, numbers.tolist()))
        else:
            codes, raw = pd.factorize(np.array(self.strings(), dtype=object))
        merged, labels = pd.factorize(np.array([clean_label(cell) for cell in raw], dtype=object))
        return merged[codes], list(labels)

    def labels(self) -> np.ndarray:
        """Every cell as a name, such as a ticker."""
        codes, labels = self.distinct()
        return np.array(labels, dtype=object)[codes]

    def names(self) -> pd.api.extensions.ExtensionArray:
        """Every cell as a name, or as missing where it stands for no value."""
        codes, labels = self.distinct()
        names = pd.Series([None if is_missing(label) else label for label in labels])
        return names.array.take(codes)

    def map(self, function: Callable[[str], object], dtype: type | None = None) -> np.ndarray:
        """A function of every cell, called once for each distinct one."""
        codes, labels = self.distinct()
        values = [function(label) for label in labels]
        return np.array(values, dtype if labels else dtype or bool)[codes]

    def _whole(self) -> pa.Array:
        return self.text.combine_chunks() if isinstance(self.text, pa.ChunkedArray) else self.text

    def blank(self) -> np.ndarray:
        """Mark the cells that hold nothing but spaces."""
        empty = np.asarray(pc.equal(pc.utf8_trim(self.text, SPACES), "").fill_null(True))
        return empty if self.stored is None else empty & np.isnan(self.stored)


@dataclass(frozen=True)
class Grid:
    """Columns of equal length, and where each row came from."""

    columns: list[Column]
    lines: np.ndarray
    #: The cells that each line of a text file really had; shorter lines are padded.
    widths: np.ndarray | None = None
    unit: str = "line"

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Rows) -> Self:
        """Keep these rows."""
        widths = None if self.widths is None else self.widths[rows]
        columns = [column[rows] for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows], widths=widths)

    def where(self, marks: np.ndarray) -> Self:
        """Keep the marked rows."""
        return self if marks.all() else self.take(np.flatnonzero(marks))

    def without(self, rows: Sequence[int] | np.ndarray) -> Self:
        """Leave out these rows."""
        return self.take(np.delete(np.arange(len(self)), rows)) if len(rows) else self

    def with_column(self, position: int, column: Column) -> Self:
        """A copy with this column in place of another."""
        columns = [column if at == position else old for at, old in enumerate(self.columns)]
        return replace(self, columns=columns)

    def rows(self, rows: Rows) -> list[list[str]]:
        """These rows as trimmed text."""
        return [list(row) for row in zip(*(c[rows].strings() for c in self.columns), strict=True)]

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows as trimmed text."""
        return self.rows(slice(HEAD_ROWS))

    @property
    def possible_headers(self) -> list[list[str]]:
        """The rows that may name the columns."""
        return self.head[:TITLE_ROWS]

    def place(self, row: int) -> str:
        """Where a user finds this row: 'line 7'."""
        return f"{self.unit} {self.lines[row]}"

    def trimmed(self) -> Self:
        """Leave out the rows that are wholly blank."""
        blank = np.arange(len(self))
        for column in self.columns:
            if not len(blank):
                break
            blank = blank[column[blank].blank()]
        return self.without(blank)


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    """Mark the cells in which a regular expression is found."""
    return np.asarray(pc.match_substring_regex(text, pattern).fill_null(False))


def spell(cell: object) -> str:
    """Write a typed cell as text: whole numbers without '.0', times as their local clock shows."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell is pd.NaT or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime):
        return cell.replace(tzinfo=None).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def quote(cells: Sequence[str], most: int = 60) -> str:
    """Show a row or a cell in a message, cut short and with control characters escaped."""
    text = ", ".join(cell for cell in cells if cell)
    return repr(text if len(text) <= most else text[:most] + "...")
