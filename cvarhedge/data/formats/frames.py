"""DataFrames and Parquet files, whose header is known and whose cells have types."""

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from cvarhedge.data.cells import Column, spell
from cvarhedge.data.limits import require_shape, require_size
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import clean_label
from cvarhedge.errors import DataError


def parquet_frame(content: bytes) -> pd.DataFrame:
    """Read Parquet, once its footer shows that it is within the limits."""
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        footer = file.metadata
        require_shape(footer.num_rows, footer.num_columns)
        groups = map(footer.row_group, range(footer.num_row_groups))
        require_size(sum(group.total_byte_size for group in groups), len(content))
        return file.read().to_pandas()
    except DataError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise DataError(f"the Parquet file is damaged or cut short: {error}") from None


def frame_table(frame: pd.DataFrame, reading: Reading) -> Table:
    """Turn a frame into a table whose first columns are its index, unless that only counts rows."""
    require_shape(*frame.shape)
    index = frame.index
    counts_rows = index.names == [None] and index.equals(pd.RangeIndex(len(index)))
    levels = [] if counts_rows else [index.get_level_values(n) for n in range(index.nlevels)]
    header = [
        [""] * len(levels)
        + [clean_label(spell(name)) for name in frame.columns.get_level_values(n)]
        for n in range(frame.columns.nlevels)
    ]
    header[-1][: len(levels)] = [spell(level.name) for level in levels]
    columns = [_column(cells) for cells in (*levels, *(cells for _, cells in frame.items()))]
    return Table(
        columns,
        np.arange(1, len(frame) + 1),
        unit="row",
        header=header,
        reading=reading,
        index_levels=len(levels),
    )


def _column(cells: pd.Series | pd.Index) -> Column:
    if types.is_float_dtype(cells.dtype) or types.is_integer_dtype(cells.dtype):
        return Column(pa.nulls(len(cells), pa.string()), cells.to_numpy(float, na_value=np.nan))
    try:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    except (TypeError, NotImplementedError):
        raise DataError(
            f"column {cells.name!r} holds lists or tables, not single values."
        ) from None
    if isinstance(distinct, pd.DatetimeIndex) and distinct.is_normalized:  # days, spelt at once
        return Column(pa.array(distinct.tz_localize(None), pa.date32()).cast(pa.string()))[codes]
    column = Column.of(list(distinct))
    has_numbers = column.stored is not None and not np.isnan(column.stored).all()
    return (column if has_numbers else Column(column.text))[codes]
