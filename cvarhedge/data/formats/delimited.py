"""CSV and its relatives, split into a grid of text cells."""

import csv
import io
import re
from collections import Counter
from itertools import chain, zip_longest

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from cvarhedge.data.cells import Column, Grid
from cvarhedge.data.limits import require_shape
from cvarhedge.data.reading import Reading
from cvarhedge.errors import DataError

# Rarest in ordinary text first: a file with semicolons on most lines is not split at its commas.
DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_NONE = "\x1f"  # splits nothing, for a file of one column
_END = "\x1e"  # a last line that only an unclosed quote can swallow
_SAMPLE_LINES, _SAMPLE_CHARACTERS, _BLOCK_BYTES = 200, 2**20, 2**23
_COMMA_NUMBER = re.compile(r"[-+]?[\d.]+(,\d+)*(\.\d+)?([eE][-+]?\d+)?%?")
_NUMPY_HEADER = re.compile(r"# [^\n]+\n-?\d\.\d+e[-+]\d")  # savetxt makes its header a comment


def split(text: str, reading: Reading) -> Grid:
    """Split text into cells."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if re.match(r"\s*(<[!?]|<html|<table|[{\[]\s*[{\[\"])", text[:200], re.IGNORECASE):
        raise DataError("it holds HTML, XML or JSON, not a table. Save it as CSV or .xlsx.")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text = text[declared.end() :]
    if _NUMPY_HEADER.match(text):
        text = text[2:]
    sample = [line for line in text[:_SAMPLE_CHARACTERS].split("\n") if line.strip()]
    if not sample:
        raise DataError("it is empty.")
    delimiter = _given(reading) or (declared[1] if declared else _detect(sample[:_SAMPLE_LINES]))
    reading.facts["format"] = "text"
    if delimiter != _NONE:
        reading.facts["delimiter"] = DELIMITERS.get(delimiter, delimiter)
    lines = text.count("\n") + (not text.endswith("\n"))
    width = _widths(sample[:1], delimiter)[0]
    require_shape(lines, width)
    grid = _split_even(text, delimiter, np.full(lines, width)) or _split_uneven(text, delimiter)
    return grid.trimmed()


def _given(reading: Reading) -> str | None:
    given = reading.options.get("delimiter")
    by_name = {name: character for character, name in DELIMITERS.items()} | {"\\t": "\t"}
    delimiter = by_name.get(given or "", given)
    if delimiter and (len(delimiter) > 1 or not delimiter.isascii() or delimiter in '"\r\n'):
        raise DataError(f"delimiter must be one character or 'tab', not {given!r}.")
    return delimiter


def _unquoted(line: str) -> str:
    return re.sub(r'"[^"]*"', "x", line) if '"' in line else line


def _widths(lines: list[str], delimiter: str) -> list[int]:
    unquoted = map(_unquoted, lines)
    if delimiter == " ":
        return [len(line.split()) for line in unquoted]
    return [line.count(delimiter) + 1 for line in unquoted]


def _detect(lines: list[str]) -> str:
    if any("\t" in line for line in lines):  # a tab beside another delimiter is padding
        lines = [re.sub(r"\t*([,;])\t*", r"\1", line) for line in lines]
    if len(lines) > 1 and "," not in lines[0]:
        cells = [line.strip() for line in lines[1:]]
        if all(map(_COMMA_NUMBER.fullmatch, cells)) and not _COMMA_NUMBER.fullmatch(lines[0]):
            return _NONE  # one name above numbers: their commas are not delimiters
    unquoted = list(map(_unquoted, lines))
    splits = {mark: sum(mark in line for line in unquoted) for mark in "\t;|,"}
    numeric = sum(bool(re.fullmatch(r"[-+\d.eE%\s]+", line)) for line in lines)
    if (most := max(splits.values())) > numeric:
        return next(mark for mark, count in splits.items() if 2 * count > most)
    spaced = set(_widths(lines, " "))
    return " " if len(spaced) == 1 and spaced != {1} and re.search(r"\d$", lines[-1]) else _NONE


def _split_even(text: str, delimiter: str, widths: np.ndarray) -> Grid | None:
    """Arrow's fast parser, for text with one row a line and equally many cells in each."""
    if delimiter == " " or _has_loose_quotes(text, delimiter):
        return None
    names = [str(position) for position in range(widths.max())]
    # Arrow owns this copy, so its threads can free it without the interpreter.
    content = pa.scalar(text, pa.large_string()).as_buffer()
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != len(widths):
        return None
    return Grid(list(map(Column, table.columns)), np.arange(1, len(widths) + 1), widths)


def _has_loose_quotes(text: str, delimiter: str) -> bool:
    """Whether a quote follows a space or is left open at the end, both of which Arrow misreads."""
    quoted = text.rfind('"') + 1  # often only the header has quotes, and the rest need no search
    last_line = text[text.rfind("\n", 0, -1) + 1 :]
    return text.find(f'{delimiter} "', 0, quoted) >= 0 or last_line.count('"') % 2 == 1


def _split_uneven(text: str, delimiter: str) -> Grid:
    """Pad titles and footers to the full width, so that the fast parser may still serve."""
    lines = text.removesuffix("\n").split("\n")
    widths = _widths(lines, delimiter)
    require_shape(len(lines), most := max(widths))
    padded = (line + delimiter * (most - width) for line, width in zip(lines, widths, strict=True))
    if grid := _split_even("\n".join(padded), delimiter, np.array(widths)):
        return grid
    counts = Counter(widths)
    return _split_any(text, delimiter, max(counts, key=lambda width: (width > 1, counts[width])))


def _split_any(text: str, delimiter: str, usual: int) -> Grid:
    """Python's parser, for line breaks inside quotes and spaces before them."""
    reader = csv.reader(
        chain(io.StringIO(text), [_END]), delimiter=delimiter, skipinitialspace=True
    )
    rows, starts, start = [], [], 1
    try:
        for row in reader:
            if reader.line_num > start:
                _require_closed_quotes(row, delimiter, usual, start)
            rows.append(row)
            starts.append(start)
            start = reader.line_num + 1
    except csv.Error:
        raise DataError(f"line {start} has an unclosed quote or an overlong cell.") from None
    del rows[-1], starts[-1]
    widths = np.array([len(row) for row in rows])
    require_shape(len(rows), widths.max())
    return Grid(
        [Column(pa.array(c, pa.string())) for c in zip_longest(*rows)], np.array(starts), widths
    )


def _require_closed_quotes(row: list[str], delimiter: str, usual: int, line: int) -> None:
    """A quoted cell may span lines, but not lines that are themselves rows of the table."""
    inside = [part for cell in row for part in cell.split("\n")[1:] if re.search(r"\d", part)]
    if row[-1].endswith(_END) or (usual > 1 and usual in _widths(inside, delimiter)):
        raise DataError(f"line {line} opens a quote and does not close it. Is the file cut short?")
