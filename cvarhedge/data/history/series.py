"""Values by date, from a wide table, a long one, or one security's bars."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.checks import Finding
from cvarhedge.data.history.bars import bar_fields, fields_by_shape
from cvarhedge.data.history.long import field_column, ticker_column
from cvarhedge.data.history.research import (
    SPLIT_ADJUSTED,
    SPLIT_ROLES,
    UNSIGNED,
    split_adjusted,
    without_codes,
    without_signs,
)
from cvarhedge.data.limits import require_shape
from cvarhedge.data.options import advice
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.tables.dated import dated_table
from cvarhedge.data.tables.dates import read_dates
from cvarhedge.data.tables.days import is_date
from cvarhedge.data.tables.numbers import is_text, number_frame
from cvarhedge.data.tables.repeats import merge_repeats
from cvarhedge.data.tables.table import Table
from cvarhedge.data.tables.tickers import lasting_names
from cvarhedge.data.vocabulary import BAR_FIELDS, CELLS, CLOSES, named, role_of, simplify
from cvarhedge.errors import DataError, listing, suggest


@dataclass(frozen=True)
class Dated:
    """Floats by ascending date. ``bars`` marks one security's fields, not one column a security."""

    frame: pd.DataFrame
    bars: bool = False
    security: str | None = None


def parse_series(grid: Grid, reading: Reading, *, returns: bool = False) -> Dated:
    """Read a table of prices, or of returns, in any layout."""
    table, at = dated_table(grid, reading)
    table = replace(table, coded=True)
    dates = read_dates(table, [at], months=True)[0].rename("date")
    others = [n for n in range(len(table.columns)) if n != at and not _is_spare(table, n, at)]
    security, bars = table.security, False
    ticker = ticker_column(table, others, dates)
    if ticker is not None:
        tickers = lasting_names(table, ticker, dates)
        others = [
            n for n in others if n != ticker and (len(others) < 3 or not _identifies(table, n))
        ]
        has_returns = returns and None not in map(table.first, ("permanent_id", "returns"))
        if tickers.nunique() > 1 or has_returns or len(bar_fields(table, others)) < 2:
            return Dated(_long(table, others, dates, tickers, returns))
        security = tickers[0]
    if len(table.header) == 2 and len({table.header[0][n] for n in others}) == 1:
        table, security = replace(table, header=table.header[1:]), table.header[0][others[0]]
    if len(table.header) == 2:
        frame = _fields_by_ticker(table, others, returns)
    elif fields := bar_fields(table, others):
        frame, bars = _bars(table, others, fields), True
    else:
        reading.facts["layout"] = "wide: a column for each security"
        frame = number_frame(table, others)
    if frame.columns.empty:
        raise NoTableError(f"no column holds numbers; there are {listing(table.names)}.")
    frame = by_date(frame.set_axis(dates), table)
    if not any(simplify(name) in CELLS["midpoint_price"] for name in table.names) or not bars:
        frame = without_codes(frame, table.above, reading)
    if (
        not bars
        and len(table.header) == 1
        and (found := fields_by_shape(frame, table.names[at], reading))
    ):
        reading.facts["layout"], bars = "one security's bars", True
        frame = frame.rename(columns=found)
        frame = frame[
            [*(n for n in BAR_FIELDS if n in frame), *(n for n in frame if n not in BAR_FIELDS)]
        ]
    elif not (bars or returns):
        frame = without_signs(frame, "", table)
    elif bars:
        frame = _with_adjusted(frame, table, dates, next(n for n in fields if fields[n] == "close"))
    return Dated(frame, bars, security)


def by_date(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Merge repeated dates and put the oldest first."""
    frame = _merged(frame, table)
    if frame.index.is_monotonic_increasing:
        return frame
    order = "newest first" if frame.index.is_monotonic_decreasing else "out of order"
    table.reading.notes.append(f"The rows were {order}.")
    return frame.sort_index()


def choose_field(fields: list[str], reading: Reading, *, returns: bool = False) -> str:
    """The one field to take where each ticker has several."""
    wanted = reading.options.get("price_field")
    if wanted in (SPLIT_ADJUSTED, UNSIGNED):
        fields = [field for field in fields if role_of(field) != "adj_close"] or fields
    elif wanted:
        same = [f for f in fields if simplify(f) == simplify(wanted)]
        same += [f for f in fields if role_of(f) and role_of(f) == role_of(wanted)]
        if not same:
            hint = suggest(wanted, fields)
            raise DataError(f"there is no field {wanted!r}.{hint} There are {listing(fields)}.")
        return same[0]
    if len(fields) == 1:
        return fields[0]
    if returns and (found := [field for field in fields if named([field], "returns")]):
        return found[0]
    prices = [fields[at] for role in ("adj_close", *CLOSES) for at in named(fields, role)]
    if not prices:
        raise DataError(
            f"each ticker has several fields ({listing(fields)}) and none is known as its price. "
            f"Choose one, as with {advice('price_field', fields[0])}."
        )
    if role_of(prices[0]) == "adj_close" and len(prices) > 1:
        reading.warnings.append(
            "Took the adjusted close, which includes dividends; for traded prices give "
            f"{advice('price_field', 'close')}."
        )
    return prices[0]


def _merged(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    frame, repeats = merge_repeats(frame, table.place)
    if len(repeats):
        first = repeats.get_level_values(0)[0]
        detail = f"{len(repeats):,} rows only repeat others and were merged"
        table.reading.findings.append(Finding("repeated date", None, first, detail))
        table.reading.warnings.append(f"Repeated dates, from {first:%Y-%m-%d}: {detail}.")
    return frame


def _is_spare(table: Table, position: int, dates: int) -> bool:
    """Row numbers and copies of the dates are not securities. Other dates are an error."""
    name, column = table.header[-1][position], table.columns[position]
    may_count = name.lower() in ("", "#", "id") or name.startswith("Unnamed: ")
    if position < dates and (may_count or role_of(name) == "scenario"):
        cells = column[:100].strings()
        if all(map(str.isdigit, cells)) and (
            not name or set(np.diff(list(map(int, cells)))) in ({1}, {-1}, set())
        ):
            table.reading.notes.append(f"Column {position + 1} only numbers the rows.")
            return True
    if not name or role_of(name.removesuffix(".1")) == "date" or name == table.names[dates]:
        if table.same(position, dates):
            return True
        if position > dates + 1 and any(map(is_date, column[:5].strings())):
            raise DataError(
                f"columns {dates + 1} and {position + 1} hold different dates, as where tables "
                "stand side by side. Save each table in its own file and give them all."
            )
    return False


def _long(
    table: Table, others: list[int], dates: pd.DatetimeIndex, tickers: pd.Index, returns: bool
) -> pd.DataFrame:
    numeric = [n for n in others if not is_text(table.columns[n])] or others
    fields = [table.names[n] for n in numeric]
    field = choose_field(fields, table.reading, returns=returns)
    _note_field(table.reading, "long: a row for each date and ticker", field, fields)
    if len(fields) == 1 and (at := field_column(table, sorted({*others} - {*numeric}))) is not None:
        labels = table.labels(at, "field")
        items = list(pd.unique(labels))
        item = choose_field(items, table.reading, returns=returns)
        _note_field(table.reading, "long: a row for each date, ticker and field", item, items)
        rows = np.flatnonzero(labels == item)
        table, dates, tickers = table.take(rows), dates[rows], tickers[rows]
    values = number_frame(table, [n for n in numeric if table.names[n] == field])
    if values.columns.empty:
        raise NoTableError(f"no column holds numbers; there are {listing(table.names)}.")
    keys = pd.MultiIndex.from_arrays([dates, tickers], names=["date", "ticker"])
    order = pd.unique(tickers)
    require_shape(dates.nunique(), len(order))
    wide = _merged(values.set_axis(keys), table)[field].unstack()
    wide = wide.sort_index()[list(order)].rename_axis(columns=None)
    if role_of(field) not in CLOSES:
        return without_codes(wide, table.above, table.reading)
    if simplify(field) not in CELLS["midpoint_price"]:  # where -99 is a midpoint
        wide = without_codes(wide, table.above, table.reading)
    return split_adjusted(without_signs(wide, field, table), table, dates, tickers)


def _identifies(table: Table, position: int) -> bool:
    return any(named([table.names[position]], role) for role in ("permanent_id", "issue"))


def _with_adjusted(
    bars: pd.DataFrame, table: Table, dates: pd.DatetimeIndex, close: int
) -> pd.DataFrame:
    """Bars with the sign of a midpoint removed, and an adjusted close from their split factor."""
    if table.first(*SPLIT_ROLES) is None and bars["close"].min() > 0:
        return bars
    closes = without_signs(bars[["close"]], table.names[close], table)
    bars = bars.assign(close=closes["close"])
    if "adj_close" not in bars:
        adjusted = split_adjusted(closes, table, dates, "close")
        if adjusted is not closes:
            bars.insert(bars.columns.get_loc("close") + 1, "adj_close", adjusted["close"])
    return bars


def _fields_by_ticker(table: Table, others: list[int], returns: bool) -> pd.DataFrame:
    tickers, fields = table.header
    present = list(dict.fromkeys(fields[n] for n in others))
    field = choose_field(present, table.reading, returns=returns)
    _note_field(table.reading, "wide: fields for each security", field, present)
    taken = [n for n in others if fields[n] == field]
    if lacking := {tickers[n] for n in others} - {tickers[n] for n in taken}:
        table.reading.warnings.append(f"Left out {listing(sorted(lacking))}, with no {field!r}.")
    return number_frame(replace(table, header=[tickers]), taken)


def _note_field(reading: Reading, layout: str, field: str, fields: list[str]) -> None:
    reading.facts.update(layout=layout, field=field)
    if unused := [name for name in fields if name != field]:
        reading.notes.append(f"Took {field!r} and not {listing(unused)}.")


def _bars(table: Table, others: list[int], fields: dict[int, str]) -> pd.DataFrame:
    table.reading.facts["layout"] = "one security's bars"
    if renamed := [f"{table.names[n]} as {to}" for n, to in fields.items() if table.names[n] != to]:
        table.reading.notes.append(f"Read {listing(renamed)}.")
    names = [fields.get(n, name) for n, name in enumerate(table.names)]
    extras = [n for n in others if n not in fields]
    ordered = sorted(fields, key=lambda n: BAR_FIELDS.index(fields[n])) + extras
    frame = number_frame(replace(table, header=[names]), ordered, optional=set(extras))
    if "close" not in frame:
        close = next(n for n in fields if fields[n] == "close")
        raise NoTableError(f"column {table.names[close]!r} holds no numbers.")
    return frame
