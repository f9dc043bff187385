"""Index weights and corporate actions. All figures are made up."""
# ruff: noqa: E501 (lines of files)

import pandas as pd
import pytest

from cvarhedge.data import inspect, read_actions, read_index_weights
from cvarhedge.errors import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.DataWarning")

FUND = """Made-up Fund
Inception Date,"May 15, 2000"
Fund Holdings as of,"Jan {}, 2024"

Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Shares,Price
AAA,ALPHA,Energy,Equity,"60,000.00",66.67,"1,200.00",50.00
BBB,BETA,Materials,Equity,"20,000.00",22.22,200.00,100.00
USD,USD CASH,Cash and/or Derivatives,Cash,"10,000.00",11.11,"10,000.00",100.00
ZZH4,INDEX FUT MAR 24,Cash and/or Derivatives,Futures,0.00,0.00,2.00,"1,000.00"
"""


def rows(frame):
    frame = frame.assign(date=frame["date"].dt.strftime("%F")).round(12)
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


@pytest.mark.parametrize(
    "text",
    [
        FUND.format(16),
        "date,ticker,weight\n2024-01-16,AAA,0.75\n2024-01-16,BBB,0.25\n",
        "date,AAA,BBB,CCC\n2024-01-16,75%,25%,\n",
        "ticker,2024-01-15,2024-01-16\nAAA,0,75\nBBB,0,25\n",
        "As of 16.01.2024\nSymbol;Shares;Price\nAAA;30;2,5\nBBB;10;2,5\n",
        "Fund Ticker,Holding Ticker,Shares/Par Value,Weight,Name,Class of Shares,Date\n"
        "ZZZ,AAA ,5,74.25,Alpha,Common Stock,01/16/2024\nZZZ,BBB ,5,24.75,Beta,Common Stock,01/16/2024\n"
        "ZZZ,-CASH-,5,1,Cash/Receivables/Payables,Currency,01/16/2024\n",
        "Holdings details\nAs of 01/16/2024\n\nEquity\n,SEDOL,HOLDINGS,TICKER,% OF FUNDS*,SHARES\n"
        ",B1,Alpha,AAA,74.25%,5\n,B2,Beta,BBB,24.75%,5\n\nShort-term reserves\n"
        ",SEDOL,HOLDINGS,% OF FUNDS*,FACE AMOUNT\n,B3,Liquidity,1%,5\n",
    ],
)
def test_weights(saved, text):
    weights = read_index_weights(saved(text))[["date", "ticker", "weight"]]
    assert rows(weights) == [["2024-01-16", "AAA", 0.75], ["2024-01-16", "BBB", 0.25]]


def test_a_folder_of_holdings_files(saved, tmp_path):
    saved(FUND.format(17), "fund/a.csv")
    saved(FUND.format(16), "fund/b.csv")
    saved("ticker,weight\nCCC,1\n", "fund/weights_20240118.csv")
    weights = read_index_weights(tmp_path / "fund")
    assert weights["date"].dt.day.tolist() == [16, 16, 17, 17, 18]
    assert rows(weights)[0] == ["2024-01-16", "AAA", 0.75, "Energy", 50, 1200]
    saved("ticker,weight\nCCC,1\n", "fund/latest.csv")
    with pytest.raises(DataError, match="latest.csv: no date is given"):
        read_index_weights(tmp_path / "fund")


def test_doubtful_weights(saved):
    with pytest.warns(DataWarning, match="sum to 30, and were scaled"):
        read_index_weights(saved("ticker,weight\nAAA,20\nBBB,10\n"))
    with pytest.raises(DataError, match="line 3.*listed twice"):
        read_index_weights(saved("ticker,weight\nAAA,50\nAAA,50\n"))
    with pytest.raises(DataError, match="line 3.*not a weight"):
        read_index_weights(saved("ticker,weight\nAAA,50\nBBB,\n"))


def test_every_action(saved):
    path = saved(
        "Ex-Date,Symbol,Type,Ratio,New Symbol,Cash\n2024-01-16,AAA,Stock Split,3-for-2,,\n"
        "2024-01-17,AAA,Cash Dividend,,,0.25\n2024-01-18,BBB,Reverse Split,1:10,,\n"
        "2024-01-19,BBB,Spin-off,0.25,CCC,\n2024-01-22,CCC,Merger,0.5,AAA,3\n"
        "2024-01-23,DDD,Acquisition,,,41.5\n2024-01-24,AAA,Ticker change,,NA,\n"
        "2024-01-25,BBB,Delisted,,,\n"
    )
    assert [row[1:] for row in rows(read_actions(path))] == [
        ["AAA", "split", 1.5, None, 0],
        ["AAA", "dividend", 0.25, None, 0],
        ["BBB", "split", 0.1, None, 0],
        ["BBB", "spinoff", 0.25, "CCC", 0],
        ["CCC", "merger", 0.5, "AAA", 3],
        ["DDD", "merger", 0, None, 41.5],
        ["AAA", "rename", 1, "NA", 0],
        ["BBB", "delisting", None, None, 0],
    ]
    pd.testing.assert_frame_equal(read_actions(read_actions(path)), read_actions(path))
    assert len(inspect(path).data) == 8


@pytest.mark.parametrize(
    "text",
    [
        "date,symbol,close,dividend,split\n2024-01-16,AAA,40,0,1\n2024-01-17,AAA,20,0,2\n2024-01-18,AAA,20,0.5,1\n",
        "Date,Dividends,Stock Splits\n2024-01-18,0.5,0\n2024-01-17,0,2:1\n",
        "datadate,tic,prccd,ajexdi,divd\n20240116,AAA,40,2,\n20240117,AAA,20,1,\n20240118,AAA,20,1,0.5\n",
        "date,ticker,split_from,split_to,dividend\n2024-01-17,AAA,1,2,\n2024-01-18,AAA,,,0.5\n",
    ],
)
def test_actions_in_columns(saved, text):
    assert [row[:4] for row in rows(read_actions(saved(text, "AAA.csv")))] == [
        ["2024-01-17", "AAA", "split", 2],
        ["2024-01-18", "AAA", "dividend", 0.5],
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("stock dividend,0.05", "'stock dividend' is not one of split, dividend"),
        ("split,", "needs a positive number"),
        ("split,2:0", "needs a positive number"),
        ("dividend,-1", "needs a positive number"),
        ("spinoff,0.5", "needs the new ticker"),
        ("merger,30", "no acquirer"),
    ],
)
def test_doubtful_actions_are_refused(saved, row, message):
    with pytest.raises(DataError, match=f"line 2.*{message}"):
        read_actions(saved(f"date,ticker,action,value\n2024-01-16,AAA,{row}\n"))
