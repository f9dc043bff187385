"""The options that every job which reads data files shares."""

from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from cvarhedge.jobs.base import Job

if TYPE_CHECKING:
    import pandas as pd

    from cvarhedge.data.options import Source


class ReadsFiles(Job):
    """A job that reads data files. Each option is detected from the file unless given."""

    date_order: Literal["dmy", "mdy", "ymd", "ym"] | None = Field(
        None, description="Order of day, month and year in dates such as 01/02/2024 or 201102."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, for numbers such as 1,234."
    )
    encoding: str | None = Field(None, description="Text encoding, such as cp949 or cp1252.")
    delimiter: str | None = Field(None, description="The character between cells, or 'tab'.")
    sheet: str | None = Field(None, description="The sheet to read in a workbook.")
    header_line: int | None = Field(
        None, ge=0, description="The line of the column names, from 1; 0 if there is none."
    )
    price_field: str | None = Field(
        None,
        description="The price to take where each ticker has several, such as close or open "
        "(default: the adjusted close if there is one).",
    )
    table: int | None = Field(
        None, ge=1, description="The table to read, from 1, in a file that holds several."
    )
    read_as: dict[str, str] | None = Field(
        None, description="What a file's headers mean, such as Verfall=expiry or PERMNO=ticker."
    )

    @property
    def reading(self) -> dict[str, Any]:
        """The reading options, as keywords for a reader."""
        return {name: getattr(self, name) for name in ReadsFiles.model_fields}

    @property
    def side_reading(self) -> dict[str, Any]:
        """For a job's other files, such as holdings: the options that settle an ambiguity."""
        return self.pick("date_order", "decimal", "encoding", "table", "read_as")

    def read_prices(
        self,
        source: "Source",
        *,
        columns: Iterable[str] | None = None,
        as_of: date | None = None,
        window: int | None = None,
    ) -> "pd.DataFrame":
        """Read all prices of the days when something traded, and warn of what is suspect.

        The warnings keep to what the job uses: these ``columns``, and the last ``window`` days up
        to ``as_of``.
        """
        from cvarhedge import data

        prices = data.read_prices(source, **self.reading)
        return data.checked_prices(prices, columns=columns, as_of=as_of, window=window)
