"""The options that every job which reads data files shares."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from cvarhedge.jobs.base import Job

if TYPE_CHECKING:
    import pandas as pd

    from cvarhedge.data.options import Source


class ReadsFiles(Job):
    """A job that reads data files. Each option is detected from the file unless given."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="Order of day, month and year in dates such as 01/02/2024."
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

    @property
    def reading(self) -> dict[str, Any]:
        """The reading options, as keywords for a reader."""
        names = ReadsFiles.model_fields.keys() - Job.model_fields.keys()
        return {name: getattr(self, name) for name in names}

    def read_prices(self, source: "Source") -> "pd.DataFrame":
        """Read prices, leave out the days when nothing traded, and warn of what is suspect."""
        from cvarhedge import data

        prices = data.trading_days(data.read_prices(source, **self.reading))
        data.warn_of_suspects(prices)
        return prices
