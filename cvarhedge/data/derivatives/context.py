"""What a chain's columns leave out, and its titles, headings and file name tell."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from cvarhedge.data.derivatives.sides import rise, type_in
from cvarhedge.data.derivatives.units import mid_prices
from cvarhedge.data.tables.figures import is_number
from cvarhedge.data.tables.preamble import (
    DATE_LABEL,
    EXPIRY_LABEL,
    dates_in,
    dates_in_name,
    day_of,
    lines_above,
    stated_date,
)
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import role_of

_SPOT_ROLES = ("underlying", "last", "price", "close")
_LABELLED = re.compile(
    r"(?:^|[ ,])([^\W\d]+(?: [^\W\d]+)?) ?(?:[:=]|(?<=[Ss]pot )) ?(?:[A-Z^]+ )?\$?(\d[\d.,]*\d)"
)


def types_from_context(frame: pd.DataFrame, table: Table) -> np.ndarray | str:
    """Calls or puts, by the heading over each row, the name of the sheet or file, or the prices."""
    reading = table.reading
    told = [(line, type_in(text)) for line, text in table.headings if type_in(text)]
    if None not in (kinds := table.under(told)):
        return kinds
    if kind := type_in(reading.facts.get("sheet", "")) or type_in(Path(reading.source).name):
        reading.notes.append(f"Took the type, {kind}, from the name.")
        return kind
    slope = rise(frame["strike"].to_numpy(), mid_prices(frame).to_numpy())
    if frame["strike"].nunique() < 4 or abs(slope) < 0.9 or frame["strike"].duplicated().any():
        raise table.lacks("type")
    kind, moves = ("puts", "rise") if slope > 0 else ("calls", "fall")
    reading.warnings.append(
        f"No type is given. Read {kind}, as the prices {moves} with the strike."
    )
    return kind[0].upper()


def with_dates(frame: pd.DataFrame, table: Table, *, stacked: bool) -> pd.DataFrame:
    """Add a missing date or expiry. One that is not labelled is whichever the chain lacks."""
    if "date" in frame and "expiry" in frame:
        return frame
    headed = [(line, *found[-1]) for line, text in table.headings if (found := dates_in(text))]
    several = stacked or len(headed) > 1 or any(line > table.lines[0] for line, *_ in headed)
    used = set()
    if "expiry" not in frame:
        above = [(0, *found) for line in lines_above(table) for found in dates_in(line)]
        told = [entry for entry in above + headed if EXPIRY_LABEL.search(entry[1])]
        if not told and (several or "date" in frame or len({day for *_, day in above}) > 1):
            told = [entry for entry in headed if not DATE_LABEL.search(entry[1])]
        frame, used = _from_headings(frame, table, "expiry", told), {day for *_, day in told}
    elif several:
        dated = _from_headings(frame, table, "date", headed)
        # A heading may only repeat the expiry of the rows under it.
        is_expiry = "date" in dated and (dated["date"] == dated["expiry"]).all()
        frame = frame if is_expiry and not DATE_LABEL.search(headed[-1][1]) else dated
    if "date" not in frame and (stated := stated_date(table)) and stated not in used:
        frame = _dated(frame, table, stated, "the lines above the table")
    return frame if {"date", "expiry"} <= set(frame) else _from_name(frame, table)


def _from_name(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Of two dates in a name the later is the expiry. One is, if labelled or after the quotes."""
    named = sorted(
        (pd.Timestamp(day_of(text, table)), text, bool(EXPIRY_LABEL.search(label)))
        for label, text in dates_in_name(table.reading)
    )
    if named and (
        len(named) > 1 or named[0][2] or named[0][0] > frame.get("date", pd.Series([pd.NaT])).max()
    ):
        expiry = named.pop()[0].as_unit("ns")
        if "expiry" not in frame:
            table.reading.warnings.append("Took the expiry from the name of the file or sheet.")
            frame = frame.assign(expiry=expiry)
    if named and "date" not in frame:
        day, text, _ = named[0]
        if "expiry" not in frame or frame["expiry"].min() >= day < frame["expiry"].max():
            return _dated(frame, table, text, "the name of the file or sheet")
    return frame


def with_spot(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Add the underlying's price from the lines above, if one there lies near the strikes."""
    if "underlying" in frame or not table.above:
        return frame
    low, high = frame["strike"].min() / 2, frame["strike"].max() * 2
    decimal = table.reading.facts.get("decimal", ".")
    for cell in _spot_cells(table.above):
        for mark in sorted(".,", key=lambda mark: mark != decimal):
            plain = re.sub(rf"[^\d{mark}]", "", cell).replace(",", ".")
            if re.fullmatch(r"\d+(\.\d+)?", plain) and low <= float(plain) <= high:
                table.reading.notes.append(
                    f"Took the spot, {cell}, from the lines above the table."
                )
                return frame.assign(underlying=float(plain))
    return frame


def _spot_cells(rows: list[list[str]]) -> list[str]:
    """Numbers after or under a word such as Last, then one that follows the name on line 1."""
    found = []
    for row, below in zip(rows, [*rows[1:], [""] * len(rows[-1])], strict=True):
        for cell, right, under in zip(row, [*row[1:], ""], below, strict=True):
            found += _LABELLED.findall(cell)
            found += [(cell, number) for number in (right, under) if is_number(number)][:1]
    cells = [
        number
        for role in _SPOT_ROLES
        for label, number in found
        if role in (role_of(label), *map(role_of, label.split()[:2]))
    ]
    first = [cell for cell in rows[0] if cell]
    is_quote = len(first) == 3 and not is_number(first[0]) and all(map(is_number, first[1:]))
    return cells + first[1:2] * is_quote  # a name, its price and its change


def _from_headings(
    frame: pd.DataFrame, table: Table, role: str, told: list[tuple[int, str, str]]
) -> pd.DataFrame:
    days = table.under(sorted((line, day_of(text, table)) for line, _, text in told))
    if None in days:
        return frame
    table.reading.notes.append(f"Took the {role} from the titles and headings.")
    return frame.assign(**{role: pd.DatetimeIndex(days).as_unit("ns")})


def _dated(frame: pd.DataFrame, table: Table, text: str, where: str) -> pd.DataFrame:
    """Quotes saved on a weekend are Friday's, unless their market is open every day."""
    expiries = frame.get("expiry")
    day = pd.Timestamp(
        day_of(text, table, latest=None if expiries is None else expiries.min().date())
    )
    table.reading.notes.append(f"Took the date from {where}.")
    always_open = "id" in frame and re.search(r"-[CP]$", str(frame["id"].iloc[0]))
    if day.day_of_week > 4 and not always_open:
        table.reading.warnings.append(
            f"The quotes were saved on {day:%A %Y-%m-%d}, and are dated the Friday before."
        )
        day -= pd.Timedelta(days=day.day_of_week - 4)
    return frame.assign(date=day.as_unit("ns"))
