"""A view as plain text."""

import textwrap
import unicodedata
from collections.abc import Mapping

from rich.cells import cell_len

from cvarhedge.display.view import Table, View

_WIDTH = 100


def printable(text: str) -> str:
    """Spell out control characters, so that a label cannot drive the terminal."""
    return "".join(
        repr(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cf") else character
        for character in text
    )


def as_text(view: View) -> str:
    """All of a view but its charts."""
    title = printable(view.title)
    blocks = [
        f"{title}\n{'=' * cell_len(title)}",
        "\n".join(_wrapped(f"Warning: {warning}", "  ") for warning in view.warnings),
        _facts(view.facts),
        *map(_table, view.shown("decision") + view.shown("evidence")),
        *map(_wrapped, view.notes),
        *map(_table, view.shown("details")),
        _facts(view.details),
    ]
    return "\n\n".join(filter(None, blocks))


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(printable(text), _WIDTH, subsequent_indent=indent)


def _facts(facts: Mapping[str, str]) -> str:
    return "\n".join(_aligned(list(map(list, facts.items())), [False] * 2)) if facts else ""


def _table(table: Table) -> str:
    header, rows, numeric = table.cells(table.most)
    head, *body = _aligned([header, *rows], numeric)
    rule = "-" * max(cell_len(line) for line in (head, *body))
    lines = [printable(table.title), head, rule, *body]
    if hidden := len(table.frame) - len(rows):
        lines.append(f"... and {hidden:,} more rows (--tables DIR or .tables() gives them all)")
    return "\n".join(filter(None, [*lines, _wrapped(table.caption)]))


def _aligned(rows: list[list[str]], to_the_right: list[bool]) -> list[str]:
    """Pad by terminal cells, as a Korean letter takes two."""
    columns = []
    for column, right in zip(zip(*rows, strict=True), to_the_right, strict=True):
        cells = [printable(cell) for cell in column]
        width = max(map(cell_len, cells))
        gaps = [" " * (width - cell_len(cell)) for cell in cells]
        columns.append([g + c if right else c + g for c, g in zip(cells, gaps, strict=True)])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
