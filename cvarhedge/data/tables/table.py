"""The body of a table under its header."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cvarhedge.data.cells import Column, Grid
from cvarhedge.data.options import advice
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.vocabulary import named
from cvarhedge.errors import DataError, listing

NO_ROWS = "there is no row of data under the header."


@dataclass(frozen=True, kw_only=True)
class Table(Grid):
    """Rows of data. ``header`` is one row of names, or rows of tickers and of price fields."""

    header: list[list[str]]
    reading: Reading
    #: How many leading columns were a DataFrame's index.
    index_levels: int = 0
    #: The ticker that a title gave to a file about one security.
    security: str | None = None
    #: Whether a lone letter among numbers is a code for a missing value.
    coded: bool = False
    #: The rows over the header, and the line and text of each title or heading of a section.
    above: list[list[str]] = field(default_factory=list)
    headings: list[tuple[int, str]] = field(default_factory=list)

    @cached_property
    def names(self) -> list[str]:
        """One name for each column."""
        return [" ".join(filter(None, parts)) for parts in zip(*self.header, strict=True)]

    @property
    def possible_headers(self) -> list[list[str]]:
        return self.header

    def find(self, *roles: str) -> int | None:
        """The position of the column whose name means the first of these roles present."""
        for role in roles:
            positions = named(self.names, role)
            if any(not self.same(positions[0], other) for other in positions[1:]):
                raise DataError(
                    f"{len(positions)} columns are named {self.names[positions[0]]!r} and their "
                    "values differ. Rename or remove all but one."
                )
            if positions:
                return positions[0]
        return None

    def first(self, *roles: str) -> int | None:
        """As ``find``, for a column that is only consulted: of several alike, the first serves."""
        return next((at for role in roles for at in named(self.names, role)), None)

    def roles(self, roles: Iterable[str]) -> dict[str, int]:
        """The position of each of these roles that is present."""
        return {role: at for role in roles if (at := self.find(role)) is not None}

    def adding(self, name: str, column: Column) -> "Table":
        """A copy with one more column."""
        return replace(self, columns=[*self.columns, column], header=[[*self.names, name]])

    def renaming(self, position: int, name: str) -> "Table":
        """A copy in which a column has another name."""
        return replace(self, header=[[*self.names[:position], name, *self.names[position + 1 :]]])

    def under(self, marks: Sequence[tuple[int, object]]) -> np.ndarray:
        """For each row, the value of the last of these lines that is above it, or None."""
        values = np.array([None, *(value for _, value in marks)], dtype=object)
        return values[np.searchsorted([line for line, _ in marks], self.lines)]

    def same(self, one: int, other: int) -> bool:
        """Whether two columns hold the same cells."""
        return self.columns[one].strings() == self.columns[other].strings()

    def require(self, *roles: str) -> int:
        """As ``find``, but the column must be there."""
        position = self.find(*roles)
        if position is None:
            raise self.lacks(roles[0])
        return position

    def require_rows(self) -> None:
        """Refuse a table that is only a header."""
        if not len(self):
            raise NoTableError(NO_ROWS)

    def lacks(self, role: str) -> NoTableError:
        """The error for a column that is not there."""
        return NoTableError(
            f"no column is named {role!r}; there are {listing(self.names, 30)}. "
            f"Say which it is with {advice('read_as', {'HEADER': role})}."
        )

    def cell(self, row: int, position: int) -> str:
        """Where a user finds a cell: "line 7, column 'AAPL'"."""
        across = "row" if self.unit == "column" else "column"
        return f"{self.place(row)}, {across} {self.names[position] or position + 1!r}"

    def refuse(self, faulty: np.ndarray, position: int, problem: str) -> None:
        """Raise ``DataError`` at the first of the marked rows, if there is one."""
        if faulty.any():
            row = int(faulty.argmax())
            cell = self.columns[position][row : row + 1].strings()[0][:60]
            more = f" (and {faulty.sum() - 1:,} more like it)" if faulty.sum() > 1 else ""
            shown = repr(cell) if cell else "an empty cell"
            raise DataError(f"{self.cell(row, position)}: {shown} {problem}{more}.")

    def labels(self, position: int, what: str) -> np.ndarray:
        """A column of tickers or groups, none blank, with a warning of any spelled in two ways."""
        codes, labels = self.columns[position].distinct()
        cells = np.array(labels, dtype=object)[codes]
        self.refuse(cells == "", position, f"is not a {what}")
        seen: dict[str, str] = {}
        for label in labels:
            folded = unicodedata.normalize("NFKC", label).casefold().rstrip(".").lstrip("0")
            if seen.setdefault(folded, label) != label:
                self.reading.warnings.append(
                    f"Read {seen[folded]!r} and {label!r} as two {what}s; are they one?"
                )
                break
        return cells
