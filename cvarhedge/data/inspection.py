"""How a source was understood, and what is suspect in it."""

from dataclasses import asdict, dataclass, fields
from typing import Any, Unpack

import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.checks import Finding, find_suspects, looks_like_returns, price_columns
from cvarhedge.data.derivatives import parse_chain, parse_futures
from cvarhedge.data.lists import parse_groups, parse_holdings, parse_membership
from cvarhedge.data.options import Options, Source
from cvarhedge.data.prices import join_sources
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.scenario_files import parse_pnl
from cvarhedge.data.series import Dated, parse_series
from cvarhedge.data.tables.dated import NoDatesError
from cvarhedge.data.tables.table import Table as Cells
from cvarhedge.data.vocabulary import PRICE_FIELDS, role_of
from cvarhedge.display import Chart, Layer, Result, Table, View, number

_CHARTED, _PREVIEWED, _FILES_SHOWN = 6, 7, 5
_TITLES = {"dates": "Dates as", "decimal": "Decimal mark"}


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Result):
    """What ``inspect`` found.

    ``data`` is the table as read. ``findings`` has a row for each suspect thing: its ``kind``,
    ``column``, ``date`` and ``detail``. ``files`` says how each file was understood.
    """

    data: pd.DataFrame
    findings: pd.DataFrame
    files: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        """The keys that ``--json`` prints."""
        first, last = self._span()
        return {
            "rows": len(self.data),
            "columns": list(self.data.columns),
            "start": first,
            "end": last,
            "missing": int(self.data.isna().sum().sum()),
            "findings": self.findings.to_dict("records"),
            "files": self.files,
        }

    def _span(self) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
        dates = self.data.get("date", self.data.index)
        return (dates.min(), dates.max()) if dates.dtype.kind == "M" else (None, None)

    def _view(self) -> View:
        counts = self.findings["kind"].value_counts(sort=False)
        facts = {
            "Suspect": ", ".join(f"{kind} ({n})" for kind, n in counts.items()) or "nothing found",
            "Size": f"{len(self.data):,} rows, {self.data.shape[1]:,} columns, "
            f"{self.data.isna().sum().sum():,} missing values",
        }
        if (span := self._span())[0] is not None:
            facts["Dates"] = " to ".join(map(number, span))
        files = pd.DataFrame(self.files).set_index("file").drop(columns="notes")
        # Wide tables have hundreds of findings; the gravest must not be the ones cut off.
        grave = self.findings["kind"].isin(["returns", "split", "non-positive"]).sum()
        tables = [Table("Findings", self.findings, most=max(40, grave) if len(counts) else 0)]
        if len(files) == 1:
            facts |= {_TITLES.get(k, k.capitalize()): v for k, v in files.iloc[0].items()}
        else:
            tables.append(Table("Files", files, most=_FILES_SHOWN))
        ends = self.data.iloc[[0, 1, -2, -1]] if len(self.data) > 4 else self.data
        tables += [
            Table("First and last rows", ends.iloc[:, :_PREVIEWED], ".10g"),
            Table("Columns", self._columns(), most=0),
        ]
        notes = [
            note if len(files) == 1 else f"{file['file']}: {note}"
            for file in self.files
            for note in file["notes"]
        ]
        title = files.index[0] if len(files) == 1 else f"{len(files)} files"
        return View(f"Inspection of {title}", facts, tables, self._charts(), notes)

    def _columns(self) -> pd.DataFrame:
        numbers = self.data.select_dtypes("number")
        summary = {"values": self.data.count(), "missing": self.data.isna().sum()}
        summary |= {"lowest": numbers.min(), "highest": numbers.max()}
        return pd.DataFrame(summary, index=self.data.columns).rename_axis("column")

    def _charts(self) -> list[Chart]:
        numbers = self.data.select_dtypes("number")
        if numbers.empty or not isinstance(self.data.index, pd.DatetimeIndex):
            return []
        suspects = self.findings["column"].dropna()
        names = list(dict.fromkeys([*suspects, *price_columns(numbers)]))[:_CHARTED]
        layers = [Layer("line", name, numbers.index, numbers[name]) for name in names]
        jumps = self.findings[self.findings["kind"].isin(["split", "jump"]) & suspects.isin(names)]
        if len(jumps):
            prices = [numbers.at[row.date, row.column] for row in jumps.itertuples()]
            layers.append(Layer("points", "suspect jump", jumps["date"], prices))
        positive = not (numbers[names] <= 0).any(axis=None)
        title = "Prices, the most suspect first" if len(suspects) else "Prices"
        counts = [Layer("steps", "columns with a value", numbers.index, numbers.count(axis=1))]
        return [Chart(title, layers, log="y" if positive else ""), Chart("Coverage", counts)]


def inspect(source: Source, **options: Unpack[Options]) -> Inspection:
    """Read a source as the jobs would, and report how it was understood and what is suspect.

    Prices are checked for gaps, stale runs, late listings, delistings, jumps that look like
    unadjusted splits, repeated dates, and returns in their place. Option chains, futures, holdings,
    groups, members and scenario P&L are told by their headers. Options are as in ``read_prices``.
    """
    data, readings = join_sources(source, _parse_any, options)
    findings = [finding for reading in readings for finding in reading.findings]
    numbers = data.select_dtypes("number")
    if isinstance(data.index, pd.DatetimeIndex):
        findings = find_suspects(numbers) + findings
    elif looks_like_returns(numbers.to_numpy()).any() and "scenario" in readings[0].facts["layout"]:
        readings[0].notes.append("There are no dates; the values are returns or P&L, not prices.")
    table = pd.DataFrame(map(asdict, findings), columns=[f.name for f in fields(Finding)])
    files = [{"file": r.source, **r.facts, "notes": r.warnings + r.notes} for r in readings]
    return Inspection(data, table, files)


def _parse_any(grid: Grid, reading: Reading) -> Dated:
    for row in grid.header if isinstance(grid, Cells) else grid.head[:30]:
        roles = {role_of(cell) for cell in row if cell}
        names_rows = roles & {"ticker", "name"} and not ("date" in roles and roles & PRICE_FIELDS)
        few = sum(map(bool, row)) < 40  # among hundreds of tickers, some spell a known word
        if few and "strike" in roles and ("K" not in row or roles & {"bid", "price"}):
            return Dated(parse_chain(grid, reading))
        if few and {"date", "contract"} <= roles:
            return Dated(parse_futures(grid, reading))
        if few and names_rows and "shares" in roles:
            return Dated(parse_holdings(grid, reading).to_frame())
        if few and names_rows and "group" in roles and "date" not in roles:
            return Dated(parse_groups(grid, reading).to_frame())
        if "date" in roles and "ticker" in roles and roles <= {"date", "ticker", "name", "group"}:
            return Dated(parse_membership(grid, reading))
    try:
        return parse_series(grid, reading)
    except NoDatesError as error:
        if any(role_of(cell) == "date" for row in grid.head[:30] for cell in row):
            raise
        try:
            return Dated(parse_pnl(grid, reading, complete=False))
        except NoTableError:
            raise error from None
