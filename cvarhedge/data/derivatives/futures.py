"""Futures histories."""

from typing import Unpack

import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.formats.sources import read_one
from cvarhedge.data.history.series import by_date
from cvarhedge.data.options import Options, Source
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.listed import listed_table
from cvarhedge.data.tables.typed import typed_frame
from cvarhedge.data.vocabulary import CLOSES

_FUTURES = ("date", "price", "contract", "expiry", "next_price", "next_contract", "next_expiry")


def read_futures(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read a futures history by ascending date.

    The result has ``price`` (the file's price, settlement or close) and, where the file has them,
    ``contract``, ``expiry``, ``next_price``, ``next_contract``, ``next_expiry`` and ``spot``.

    Args:
        source: As in ``read_prices``.

    >>> ch.read_futures("sample:simulated-futures")["price"].head(2).tolist()
    [1001.26, 988.64]
    """
    return read_one(source, parse_futures, options)


def parse_futures(grid: Grid, reading: Reading) -> pd.DataFrame:
    """Read the held and the next contract by date."""
    table = listed_table(grid, reading, (*_FUTURES, *CLOSES))
    found = table.roles(_FUTURES)
    found |= {"date": table.require("date"), "price": table.require("price", "close", "last")}
    if (spot := table.find("underlying")) is not None:
        found["spot"] = spot
    frame = typed_frame(
        table, found, ("date", "expiry", "next_expiry"), ("contract", "next_contract")
    )
    for name in frame.columns.intersection(["contract", "next_contract"]):
        # A spreadsheet shows the month 202406 as it would any number: 202,406 or 202406.0.
        frame[name] = frame[name].replace(r"^(\d{3})[,.\s]?(\d{3})([.,]0+)?$", r"\1\2", regex=True)
    reading.facts["layout"] = "futures by date"
    return by_date(frame.set_index("date"), table)
