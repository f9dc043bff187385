"""From what a user names to the cells of each file in it."""

import os
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import TypeVar

import pandas as pd

from cvarhedge.data import samples
from cvarhedge.data.cells import Grid
from cvarhedge.data.formats.delimited import split
from cvarhedge.data.formats.encoding import decode
from cvarhedge.data.formats.frames import frame_table, parquet_frame
from cvarhedge.data.formats.unpack import ZIP, file_bytes
from cvarhedge.data.formats.workbook import Workbook
from cvarhedge.data.options import OneSource, Options, Source, check_options
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.tables.renaming import renamed
from cvarhedge.errors import DataError, listing, suggest, warn
from cvarhedge.files import note_input

T = TypeVar("T")
Parser = Callable[[Grid, Reading], T]

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")
_PACKED = (".gz", ".bz2", ".xz", ".zip")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PICKLES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


def expand(source: Source, overall: Reading) -> list[OneSource]:
    """List the files and frames of a source; a folder stands for the tables directly in it."""
    is_list = isinstance(source, Sequence) and not isinstance(source, str | bytes)
    found: list[OneSource] = []
    for one in source if is_list else [source]:  # type: ignore[union-attr]
        if not isinstance(one, str | os.PathLike | pd.DataFrame | pd.Series):
            raise DataError(f"Expected a path, a DataFrame or a sample, not {type(one).__name__}.")
        if isinstance(one, str) and not one:
            raise DataError("The file name is empty.")
        found += _tables_in(_path(one), overall) if is_folder(one) else [one]
    if not found:
        raise DataError("No file was given.")
    return found


def parse(source: OneSource, parser: Parser[T], options: Options) -> tuple[T, Reading]:
    """Give one source's cells to a parser. Any error is made to begin with the source's name."""
    check_options(options)
    if meanings := options.get("read_as"):
        parser = partial(_parse_renamed, parser, meanings)
    is_frame = isinstance(source, pd.DataFrame | pd.Series)
    reading = Reading("DataFrame" if is_frame else os.fspath(source), options)
    try:
        if is_frame or reading.source.startswith(samples.PREFIX):
            reading.facts["format"] = "DataFrame" if is_frame else "built-in sample"
            frame = pd.DataFrame(source) if is_frame else samples.sample(reading.source)
            return parser(frame_table(frame, reading), reading), reading
        return _parse_file(_path(source), parser, reading)
    except DataError as error:
        raise DataError(f"{reading.source}: {error}") from None


def parse_all(
    source: Source,
    parser: Parser[T],
    options: Options,
    sheets: Callable[[str], bool] = lambda name: False,
) -> list[tuple[T, Reading]]:
    """Parse every file of a source, and all of a workbook's sheets if ``sheets`` accepts each."""
    overall, parts = Reading("", options), []
    for one in expand(source, overall):
        parts.append(first := parse(one, parser, options))
        if options.get("sheet") is None and sheets(first[1].facts.get("sheet", "")):
            names = [first[1].facts["sheet"], *filter(sheets, first[1].other_sheets)]
            if len(names) > len(first[1].other_sheets):
                parts[-1:] = [parse(one, parser, options | {"sheet": name}) for name in names]
    parts[0][1].warnings += overall.warnings
    return parts


def _parse_renamed(
    parser: Parser[T], meanings: Mapping[str, str], grid: Grid, reading: Reading
) -> T:
    return parser(renamed(grid, meanings, reading), reading)


def read_one(source: Source, parser: Parser[T], options: Options) -> T:
    """Read a source that must be a single table, and warn of what was left out."""
    sources = expand(source, Reading("", options))
    if len(sources) > 1:
        raise DataError(f"One table is needed here, but {len(sources)} were given.")
    part = parse(sources[0], parser, options)
    warn_of([part])
    return part[0]


def warn_of(parts: Sequence[tuple[object, Reading]]) -> None:
    """Issue each warning once, naming the files that it concerns."""
    files: dict[str, list[str]] = {}
    for _, reading in parts:
        for message in dict.fromkeys(reading.warnings):
            files.setdefault(message, []).append(reading.source)
    for message, names in files.items():
        warn(f"{listing(names, 3)}: {message}")


def is_folder(source: Source) -> bool:
    """Whether a source is, or is a list that begins with, a folder."""
    first = source[0] if isinstance(source, list | tuple) else source
    return isinstance(first, str | os.PathLike) and os.path.isdir(_path(first))  # noqa: PTH112


def stem(name: str) -> str:
    """A file's name without its extensions: 005930.KS.csv.gz gives 005930.KS."""
    name = Path(name.removeprefix(samples.PREFIX)).name
    for extensions in (_PACKED, _TABLES):
        name = Path(name).stem if name.lower().endswith(extensions) else name
    return name


def _path(name: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(name))  # noqa: PTH111 (Path's raises on Excel's "~$" files)


def _tables_in(folder: Path, overall: Reading) -> list[Path]:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    tables = [
        path
        for path in entries
        if not path.is_dir()
        and path.name.lower().endswith(_TABLES + _PACKED)
        and path.stem.lower() != "readme"
    ]
    if not tables:
        raise DataError(f"{folder}: the folder holds no CSV, Excel or Parquet file.")
    if others := [path.name for path in entries if path not in set(tables)]:
        overall.warnings.append(f"Did not read {listing(others)} in {folder}.")
    return tables


def _parse_file(path: Path, parser: Parser[T], reading: Reading) -> tuple[T, Reading]:
    try:
        content = file_bytes(path, reading)
        note_input(path)
    except FileNotFoundError:
        if "://" in reading.source:
            raise DataError("only local files are read; download it first.") from None
        neighbours = (entry.name for entry in path.parent.glob("*"))
        raise DataError(f"there is no such file.{suggest(path.name, neighbours)}") from None
    if content.startswith(_PICKLES):
        raise DataError("it is a pickle, and loading one can run code. Save it as CSV or Parquet.")
    if content.startswith((ZIP, _OLD_EXCEL)):
        return _parse_workbook(Workbook(content), parser, reading)
    if content.startswith(b"PAR1") and b"\0" in content:
        reading.facts["format"] = "Parquet"
        return parser(frame_table(parquet_frame(content), reading), reading), reading
    text = decode(content, reading)
    del content  # a large file need not be held three times over
    grid = split(text, reading)
    del text
    return parser(grid, reading), reading


def _parse_workbook(book: Workbook, parser: Parser[T], blank: Reading) -> tuple[T, Reading]:
    """Read the first sheet that holds such a table, passing over covers and notes."""
    sheets, reasons = book.sheets(blank.options.get("sheet")), []
    for sheet in sheets:
        reading = deepcopy(blank)
        try:
            result = parser(book.grid(sheet, reading), reading)
        except NoTableError as error:
            reasons.append(f"in sheet {sheet!r}, {error}")
        except DataError as error:
            raise DataError(f"in sheet {sheet!r}, {error}") from None
        else:
            book.report_unread([other for other in sheets if other != sheet], reading)
            return result, reading
    raise DataError(" ".join(reasons[:3]) or "it has no visible sheet.")
