"""How a source was understood, and what is suspect in it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Unpack

import pandas as pd

from cvarhedge.data.checks import Finding, find_suspects, looks_like_returns, price_columns
from cvarhedge.data.derivatives.chains import names_a_part
from cvarhedge.data.derivatives.joining import Quotes, join_chains
from cvarhedge.data.detection import Parsed, parse_any
from cvarhedge.data.formats.sources import parse_all
from cvarhedge.data.history.prices import join_dated
from cvarhedge.data.history.series import Dated
from cvarhedge.data.options import Options, Source
from cvarhedge.data.reading import Reading
from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.errors import DataError, listing
from cvarhedge.market.calendar import frequency

_CHARTED, _PREVIEWED, _FILES_SHOWN = 6, 7, 5
_ASIDE = ["file", "place", "kind", "text"]
_TITLES = {"dates": "Dates as", "decimal": "Decimal mark"}


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Result):
    """What ``inspect`` found.

    ``data`` is the table as read. ``findings`` has a row for each suspect thing: its ``kind``,
    ``column``, ``date`` and ``detail``. ``files`` says how each file was understood. ``set_aside``
    has the ``file``, ``place``, ``kind`` and ``text`` of the rows and tables that were left out.
    """

    data: pd.DataFrame
    findings: pd.DataFrame
    files: list[dict[str, Sequence[str]]]
    set_aside: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_ASIDE))

    def to_dict(self) -> dict[str, object]:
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
            "set_aside": self.set_aside.to_dict("records"),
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
        tables = [Table("Findings", self.findings, most=max(40, grave))]
        if len(files) == 1:
            facts |= {_TITLES.get(k, k.capitalize()): v for k, v in files.iloc[0].items()}
        else:
            tables.append(Table("Files", files, most=_FILES_SHOWN))
        if len(self.set_aside):
            aside = self.set_aside.drop(columns=["file"] * (len(files) == 1))
            tables.append(Table("Set aside", aside.set_index(aside.columns[0]), most=20))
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
        counts = [Layer("steps", "", numbers.index, numbers.count(axis=1))]
        coverage = Chart("Coverage", counts, y_label="columns with a value", levels={"": 0})
        return [Chart(title, layers, log="y" if positive else ""), coverage]


def inspect(source: Source, **options: Unpack[Options]) -> Inspection:
    """Read a source as the jobs would, and report how it was understood and what is suspect.

    Prices are checked for gaps, stale runs, late listings, delistings, jumps that look like
    unadjusted splits, repeated dates, and returns in their place. Every other kind of table that a
    reader takes is told by its header.

    Args:
        source: As in ``read_prices``.

    >>> ch.inspect("sample:us-markets").data.shape
    (5012, 3)
    """
    parts = parse_all(source, parse_any, options, sheets=names_a_part)
    readings = [reading for _, reading in parts]
    data = _joined(parts, source)
    findings = [finding for reading in readings for finding in reading.findings]
    numbers = data.select_dtypes("number")
    if isinstance(data.index, pd.DatetimeIndex):
        findings = find_suspects(numbers) + findings
        readings[0].notes.extend(filter(None, [frequency(data.index).note]))
    elif looks_like_returns(numbers.to_numpy()).any() and "scenario" in readings[0].facts["layout"]:
        readings[0].notes.append("There are no dates; the values are returns or P&L, not prices.")
    table = pd.DataFrame(map(asdict, findings), columns=[f.name for f in fields(Finding)])
    files = [{"file": r.source, **r.facts, "notes": r.warnings + r.notes} for r in readings]
    aside = [(r.source, *entry) for r in readings for entry in r.set_aside]
    return Inspection(data, table, files, pd.DataFrame(aside, columns=_ASIDE))


def _joined(parts: list[tuple[Parsed, Reading]], source: Source) -> pd.DataFrame:
    if len({type(part) for part, _ in parts}) > 1:
        kinds = listing(dict.fromkeys(reading.facts["layout"] for _, reading in parts))
        raise DataError(f"The files are of different kinds ({kinds}); inspect each kind apart.")
    if dated := [(part, reading) for part, reading in parts if isinstance(part, Dated)]:
        return join_dated(dated, source)
    if chains := [(part, reading) for part, reading in parts if isinstance(part, Quotes)]:
        return join_chains(chains)
    return parts[0][0] if len(parts) == 1 else pd.concat([part for part, _ in parts])
