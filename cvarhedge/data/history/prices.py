"""Prices and returns, from one source or from several joined by date."""

from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.formats.sources import Parser, is_folder, parse_all, stem, warn_of
from cvarhedge.data.history.research import SPLIT_ADJUSTED, UNSIGNED, without_codes
from cvarhedge.data.history.series import Dated, choose_field, parse_series
from cvarhedge.data.limits import require_memory
from cvarhedge.data.options import Options, Source
from cvarhedge.data.reading import Reading
from cvarhedge.data.scenario_files import parse_pnl
from cvarhedge.data.tables.dated import NoDatesError
from cvarhedge.data.tables.repeats import merge_files
from cvarhedge.data.vocabulary import role_of, simplify
from cvarhedge.errors import DataError, listing


def read_prices(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read prices as floats by ascending date, with NaN where one is missing.

    There is a column for each security; a single file of one security's bars has ``open``,
    ``high``, ``low``, ``close``, ``adj_close`` and ``volume``. A ``DataWarning`` reports any value
    that is left out.

    Args:
        source: A CSV, TSV, Excel or Parquet file, a DataFrame, a ``sample:`` name, or a folder or
            list of these to join by date.
        **options: Everything is detected. Where a file is ambiguous, ``DataError`` names the option
            to give: ``date_order`` ("dmy", "mdy", "ymd" or "ym"), ``decimal`` ("." or ","),
            ``encoding``, ``delimiter``, ``sheet``, ``table`` (from 1), ``header_line`` (from 1; 0
            for none), ``price_field`` (such as "close") or ``read_as`` (what headers mean, such as
            ``{"Verfall": "expiry"}``).

    >>> list(ch.read_prices("sample:us-markets"))
    ['SP500', 'NASDAQ', 'WTI']
    """
    return _read_joined(source, parse_series, options)


def read_returns(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read returns as decimals, by date where there are dates.

    Cells such as ``1.5%``, and columns with ``%`` in their name, are divided by 100. Returns that
    seem to be in percent without saying so, or to be prices, are left as they are with a warning.

    Args:
        source: As in ``read_prices``.

    >>> ch.read_returns(pd.DataFrame({"A": ["1.5%", "-2%"]}))["A"].tolist()
    [0.015, -0.02]
    """
    return _read_joined(source, _parse_returns, options)


def _read_joined(source: Source, parser: Parser[Dated], options: Options) -> pd.DataFrame:
    parts = parse_all(source, parser, options)
    joined = join_dated(parts, source)
    warn_of(parts)
    return joined


def join_dated(parts: list[tuple[Dated, Reading]], source: Source) -> pd.DataFrame:
    """Join what the files of a source hold on all their dates."""
    readings = [reading for _, reading in parts]
    if len(parts) == 1 and not is_folder(source):
        field = readings[0].options.get("price_field") or "close"
        if (
            parts[0][0].bars
            and role_of(field) != "close"
            and field not in (SPLIT_ADJUSTED, UNSIGNED)
        ):
            readings[0].warnings.append(
                "price_field has no effect on one security's bars, which keep every field. "
                "Choose one with column= (--column)."
            )
        return parts[0][0].frame
    frames = [_by_security(dated, reading) for dated, reading in parts]
    for frame, reading in zip(frames, readings, strict=True):
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise DataError(f"{reading.source}: it has no dates, so it cannot be joined by date.")
    dates = pd.DatetimeIndex(np.unique(np.concatenate([f.index for f in frames])), name="date")
    require_memory(len(dates) * sum(frame.shape[1] for frame in frames), "the joined files")
    pieces: dict[str, list[tuple[pd.Series, str]]] = {}
    for frame, reading in zip(frames, readings, strict=True):
        for name, column in frame.items():
            pieces.setdefault(name, []).append((column, reading.source))
    return pd.DataFrame({name: _spliced(p).reindex(dates) for name, p in pieces.items()})


def _by_security(dated: Dated, reading: Reading) -> pd.DataFrame:
    """Among several files, one security's bars become one column under its ticker or file name."""
    is_nameless = [simplify(name) for name in dated.frame] in (["value"], ["nav"], ["level"])
    if not (dated.bars or (is_nameless and reading.source != "DataFrame")):
        return dated.frame
    if not dated.security and reading.source == "DataFrame":
        raise DataError("A DataFrame of one security's bars has no ticker: give its close a name.")
    try:
        field = choose_field(list(dated.frame.columns), reading)
    except DataError as error:
        raise DataError(f"{reading.source}: {error}") from None
    reading.facts["field"] = field
    return dated.frame[[field]].set_axis([dated.security or stem(reading.source)], axis=1)


def _spliced(pieces: list[tuple[pd.Series, str]]) -> pd.Series:
    """One security's values from several files, such as one for each year."""
    if len(pieces) == 1:
        return pieces[0][0]
    return merge_files([(column.to_frame(), name) for column, name in pieces]).iloc[:, 0]


def _parse_returns(grid: Grid, reading: Reading) -> Dated:
    try:
        dated = parse_series(grid, reading, returns=True)
    except NoDatesError:
        dated = Dated(without_codes(parse_pnl(grid, reading, complete=False), grid.head, reading))
    frame = dated.frame
    field = reading.facts.get("field", "")
    in_percent = [
        n for n in frame if "%" in n + field and (field or n) not in reading.percent_cells
    ]
    if in_percent:
        frame[in_percent] /= 100
        reading.notes.append(f"Divided by 100, as the header has '%': {listing(in_percent)}.")
    typical = frame.abs().median()
    prices = frame.columns[(frame.min() > 0) & (typical > 0.5)]
    percent = frame.columns[(frame.min() < -1) | (typical > 0.15)].difference(prices)
    if len(prices):
        reading.warnings.append(
            f"Returns are expected, but these look like prices: {listing(prices)}."
        )
    if len(percent):
        reading.warnings.append(
            f"These returns look like percentages, but 1% should be 0.01: {listing(percent)}."
        )
    return replace(dated, frame=frame)
