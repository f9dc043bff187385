"""The record of how one file was understood."""

from dataclasses import dataclass, field

from cvarhedge.data.checks import Finding
from cvarhedge.data.options import Options
from cvarhedge.errors import DataError


class NoTableError(DataError):
    """Nothing here resembles the wanted table, so another sheet may be tried."""


@dataclass
class Reading:
    """What each step of the reader decided, for ``inspect`` and for warnings."""

    source: str
    options: Options
    facts: dict[str, str] = field(default_factory=dict)
    #: Choices that lose nothing, such as a skipped title.
    notes: list[str] = field(default_factory=list)
    #: Values left out, and choices that may be wrong. Each becomes a ``DataWarning``.
    warnings: list[str] = field(default_factory=list)
    #: Names of the columns whose cells had a percent sign, and are decimals now.
    percent_cells: set[str] = field(default_factory=set)
    findings: list[Finding] = field(default_factory=list)
    #: The place, kind and text of each row or table that is not part of the result.
    set_aside: list[tuple[str, str, str]] = field(default_factory=list)
    other_sheets: list[str] = field(default_factory=list)

    def is_given(self, role: str) -> bool:
        """Whether the user has said which column has this meaning."""
        return role in (self.options.get("read_as") or {}).values()
