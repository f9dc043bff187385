"""The tables of a factor model: exposures by ticker, and the factors' covariance."""

from typing import Unpack

import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.formats.sources import read_one
from cvarhedge.data.options import Options, Source
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.tables.listed import listed_table
from cvarhedge.data.tables.numbers import number_frame


def read_matrix(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read columns of numbers, with the first column's text as their labels."""
    return read_one(source, _parse, options)


def _parse(grid: Grid, reading: Reading) -> pd.DataFrame:
    table = listed_table(grid, reading, ("ticker",), summaries=())
    frame = number_frame(table, list(range(1, len(table.columns))))
    if frame.empty:
        raise NoTableError("there are no numbers beside the first column's names.")
    return frame.set_axis(pd.Index(table.labels(0, "name"), dtype=str))
