"""Excel and OpenDocument workbooks. Only stored values are read; no formula or macro runs."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from cvarhedge.data.cells import Column, Grid
from cvarhedge.data.limits import require_shape
from cvarhedge.data.options import advice
from cvarhedge.data.reading import Reading
from cvarhedge.errors import DataError, listing, suggest

_CELL = rb"<(?:\w+:)?c\s"
_UNSAVED_FORMULA = re.compile(rb"</f>\s*(<v\s*/>|<v></v>)?\s*</c>")


class Workbook:
    """The sheets of a workbook, each read when asked for."""

    def __init__(self, content: bytes) -> None:
        with _damage_reported():
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
            archive = zipfile.ZipFile(io.BytesIO(content)) if content[:2] == b"PK" else None
        self._xlsx = archive if archive and "xl/workbook.xml" in archive.namelist() else None

    def sheets(self, wanted: str | None) -> list[str]:
        """The wanted sheet, or else every visible one."""
        names = self._book.sheet_names
        if wanted is None:
            return [
                sheet.name
                for sheet in self._book.sheets_metadata
                if sheet.typ == SheetTypeEnum.WorkSheet
                and sheet.visible == SheetVisibleEnum.Visible
            ]
        if wanted not in names:
            hint = suggest(wanted, names)
            raise DataError(f"there is no sheet {wanted!r}.{hint} It has {listing(names)}.")
        return [wanted]

    def grid(self, sheet: str, reading: Reading) -> Grid:
        """The cells of one sheet."""
        with _damage_reported():
            padded = _examine(self._xlsx, sheet, reading) if self._xlsx else []
            cells = self._book.get_sheet_by_name(sheet)
            last_row, last_column = cells.end or (0, 0)
            require_shape(last_row + 1, last_column + 1)
            rows: list[list] = cells.to_python(skip_empty_area=False)
        for row, column, digits in padded:
            cell = rows[row][column] if row < len(rows) and column < len(rows[row]) else None
            if isinstance(cell, int | float) and cell >= 0 and cell == int(cell):
                rows[row][column] = str(int(cell)).zfill(digits)
        reading.facts.update(format="workbook", sheet=sheet)
        columns = [Column.of(column) for column in zip(*rows, strict=True)]
        return Grid(columns, np.arange(1, len(rows) + 1), unit="row").trimmed()

    def report_unread(self, others: list[str], reading: Reading) -> None:
        """Warn of other sheets that hold something."""
        if others := [name for name in others if self._may_hold_cells(name)]:
            reading.other_sheets = others
            reading.warnings.append(
                f"Read sheet {reading.facts['sheet']!r} and not {listing(map(repr, others))}; "
                f"choose another with {advice('sheet', others[0])}."
            )

    def _may_hold_cells(self, sheet: str) -> bool:
        with _damage_reported():
            if self._xlsx:
                return bool(re.search(_CELL, _sheet_xml(self._xlsx, sheet)))
            return self._book.get_sheet_by_name(sheet).end is not None


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (CalamineError, ElementTree.ParseError, zipfile.BadZipFile, KeyError) as error:
        raise DataError(f"the workbook is damaged or has a password: {error}.") from None


def _examine(xlsx: zipfile.ZipFile, sheet: str, reading: Reading) -> list[tuple[int, int, int]]:
    """Look at what calamine hides. Return row, column and digits of cells shown as 005930."""
    xml = _sheet_xml(xlsx, sheet)
    # Calamine allocates the whole rectangle, which one stray far-off cell makes enormous.
    letters = set(re.findall(rb"""\sr=["']([A-Z]+)""", xml))
    rows = set(re.findall(rb"""\sr=["'][A-Z]*(\d+)""", xml))
    require_shape(max(map(int, rows), default=0), max(map(_column_number, letters), default=0))
    if _UNSAVED_FORMULA.search(xml):
        reading.warnings.append(
            "Some formulas have no saved value and read as empty. "
            "Open the workbook in a spreadsheet and save it again."
        )
    padded = []
    for style, digits in _zero_padded_styles(xlsx).items():
        cell = _CELL + rb'(?=[^>]*\bs="%d")[^>]*\br="([A-Z]+)(\d+)"' % style
        padded += [(int(r) - 1, _column_number(c) - 1, digits) for c, r in re.findall(cell, xml)]
    return padded


def _sheet_xml(xlsx: zipfile.ZipFile, sheet: str) -> bytes:
    sheets = ElementTree.fromstring(xlsx.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = {entry.get("name"): entry.attrib for entry in sheets}[sheet]
    link = next(value for key, value in attributes.items() if key.endswith("}id"))
    links = ElementTree.fromstring(xlsx.read("xl/_rels/workbook.xml.rels"))
    target = {entry.get("Id"): entry.attrib["Target"] for entry in links}[link]
    return xlsx.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _zero_padded_styles(xlsx: zipfile.ZipFile) -> dict[int, int]:
    if "xl/styles.xml" not in xlsx.namelist():
        return {}
    styles = ElementTree.fromstring(xlsx.read("xl/styles.xml"))
    digits = {
        entry.get("numFmtId"): len(zeros[0])
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
        if (zeros := re.match(r"00+(?=$|[;_])", entry.get("formatCode", "")))
    }
    formats = (entry.get("numFmtId") for entry in styles.iterfind("{*}cellXfs/{*}xf"))
    return {style: digits[code] for style, code in enumerate(formats) if code in digits}


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
