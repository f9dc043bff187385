"""Layouts of vendors and databases, and workbooks other than .xlsx. All prices are made up."""

from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest

from cvarhedge.data import read_prices
from cvarhedge.errors import DataError

pytestmark = pytest.mark.filterwarnings("error")

DAYS = ["2024-01-15", "2024-01-16"]
PRICES = {"7203": [10.5, 11.0], "6758": [20.5, 21.0]}
ROWS = [(day, code, prices[n]) for n, day in enumerate(DAYS) for code, prices in PRICES.items()]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,local_no,px", "{0},{1},{2}"),
        ("id,date,symbol,close", "{3},{0},{1},{2}"),
        ("date,ccy,local_no,close", "{0},JPY,{1},{2}"),
        ("date,sector,local_no,close", "{0},S{1},{1},{2}"),
        ("date,ticker,field,value", "{0},{1},PX_VOLUME,300\n{0},{1},PX_LAST,{2}"),
        ("gvkey,datadate,tic,cshtrd,prccd", "00{1},{0},{1},300,{2}"),
    ],
)
def test_long_tables(saved, header, row):
    lines = [header, *(row.format(*cells, n) for n, cells in enumerate(ROWS))]
    assert read_prices(saved("\n".join(lines))).to_dict("list") == PRICES


def test_a_conflict_among_whole_prices_is_no_long_table(saved):
    with pytest.raises(DataError, match="conflicting values"):
        read_prices(saved("date,A,B\n2024-01-15,10,20\n2024-01-15,11,20\n2024-01-16,10,21\n"))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Date,PX,LOW,AAPL,MSFT", ["PX", "LOW", "AAPL", "MSFT"]),
        ("Date,PX,LOW,OPEN,KEY", ["PX", "LOW", "OPEN", "KEY"]),
        ("DATE,OPEN,HIGH,LOW,PRICE", ["open", "high", "low", "close"]),
        ("date,1. open,2. high,3. low,4. close", ["open", "high", "low", "close"]),
        ("Date,Price Open,Price High,Price Low,Price Close", ["open", "high", "low", "close"]),
        ("Date,Close_A,Close_BRK.B,Volume_A,Volume_BRK.B", ["A", "BRK.B"]),
    ],
)
def test_tickers_and_fields_are_told_apart(saved, header, names):
    prices = read_prices(saved(f"{header}\n2024-01-15,1.5,2.5,3.5,4.5\n"))
    assert prices.iloc[0].to_dict() == dict(zip(names, [1.5, 2.5, 3.5, 4.5], strict=False))


@pytest.mark.parametrize("name", ["id", "ID", "#"])
def test_row_numbers_are_neither_tickers_nor_prices(saved, name):
    prices = read_prices(saved(f"{name},date,close\n1,2024-01-15,1.5\n2,2024-01-16,2.5\n"))
    assert prices.to_dict("list") == {"close": [1.5, 2.5]}


def test_blocks_side_by_side_with_the_same_dates(workbook):
    rows = [["7203", None, None, "6758"], ["Date", "PX_LAST", None, "Date", "PX_LAST"]]
    for day, one, other in zip(map(datetime.fromisoformat, DAYS), *PRICES.values(), strict=True):
        rows.append([day, one, None, day, other])
    assert read_prices(workbook(S=rows)).to_dict("list") == PRICES


def test_files_of_one_nameless_value_are_named_by_the_file(saved):
    files = [
        saved(pd.DataFrame({"value": prices}, DAYS).to_csv(), f"{code}.csv")
        for code, prices in PRICES.items()
    ]
    assert read_prices(files).to_dict("list") == PRICES


def test_a_dot_may_mark_thousands_between_commas_too(saved):
    path = saved('Datum,A\n15.01.2024,"1.012"\n16.01.2024,"987"\n')
    with pytest.raises(DataError, match="ambiguous.*--decimal"):
        read_prices(path)
    assert read_prices(path, decimal=",")["A"].tolist() == [1012, 987]


def test_plain_and_dressed_numbers_in_one_column(saved):
    cells = ["$1,200.50", "($3.25)", "-$4", "5 €", "1.5K", "7", "$-", "1,300원"]
    frame = pd.DataFrame({"A": cells}, pd.date_range("2024-01-15", periods=len(cells)))
    read = read_prices(saved(frame.to_csv()))["A"]
    assert read.fillna(0).tolist() == [1200.5, -3.25, -4, 5, 1500, 7, 0, 1300]
    for stray in ("$", "+", "e5", "5,", "5$5"):
        with pytest.raises(DataError, match="is not a number"):
            read_prices(saved(frame.replace("7", stray).to_csv()))


@pytest.mark.parametrize("name", ["made-up.xls.gz", "made-up.ods"])
def test_older_and_open_workbooks(name):
    """Each has a title, typed dates and numbers, a missing cell, and an empty second sheet."""
    prices = read_prices(Path(__file__).with_name(name))
    assert prices.index.strftime("%Y-%m-%d").tolist() == DAYS
    assert prices.fillna(0).to_dict("list") == {"005930": [10.5, 11.0], "삼성": [1234.5, 0]}
