"""Readers of clean tables."""

from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from cvarhedge.data.options import Options, Source
from cvarhedge.data.samples import PREFIX, sample
from cvarhedge.errors import DataError


def _table(source: Any) -> pd.DataFrame:
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if isinstance(source, str) and source.startswith(PREFIX):
        source = sample(source)
    if isinstance(source, pd.DataFrame | pd.Series):
        table = pd.DataFrame(source)
        if isinstance(table.index, pd.DatetimeIndex):
            table = table.rename_axis("date")
        table = table.reset_index(drop=table.index.name is None)
    elif Path(source).is_file():
        table = pd.read_csv(
            source, dtype=dict.fromkeys(["ticker", "contract", "next_contract"], str)
        )
    else:
        raise DataError(f"{source}: there is no such file.")
    for name in table.columns.intersection(["date", "expiry", "next_expiry"]):
        table[name] = pd.to_datetime(table[name]).dt.as_unit("ns")
    return table


def read_prices(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read floats by ascending date."""
    if isinstance(source, list | tuple):
        return pd.concat([read_prices(one) for one in source], axis=1, sort=True)
    return read_returns(source, **options)


def read_returns(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read returns, by date where there are dates."""
    table = _table(source)
    table = table.set_index("date").sort_index() if "date" in table else table
    return table.select_dtypes("number").astype(float)


def read_pnl(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read scenarios by instruments."""
    table = _table(source)
    return table.set_index("scenario") if "scenario" in table else table.select_dtypes("number")


def read_holdings(source: Source, **options: Unpack[Options]) -> pd.Series:
    """Read shares by ticker."""
    return _table(source).set_index("ticker")["shares"].astype(float)


def read_groups(source: Source, **options: Unpack[Options]) -> pd.Series:
    """Read the group of each ticker."""
    return _table(source).set_index("ticker").iloc[:, 0].rename("group")


def read_membership(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read rows of date and ticker."""
    return _table(source)[["date", "ticker"]]


def read_chain(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read one row per option quote."""
    return _table(source)


def read_futures(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read the held and the next contract by date."""
    return _table(source).set_index("date")
