"""One small table, saved in many ways, reads back the same; a broken one says where and why."""

import io
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from cvarhedge.data import inspect, read_prices, read_returns
from cvarhedge.errors import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error")

DATES = pd.DatetimeIndex(["2024-01-15", "2024-01-16", "2024-01-17"], name="date").as_unit("ns")
PRICES = pd.DataFrame({"005930": [10.5, 11.25, 12.0], "NA": [20.5, 21.0, 22.75]}, index=DATES)
HEADER = "date,005930,NA\n"
ONE, TWO, THREE = "2024-01-15,10.5,20.5\n", "2024-01-16,11.25,21\n", "2024-01-17,12,22.75\n"
BODY = ONE + TWO + THREE
LONG = PRICES.melt(var_name="ticker", value_name="price", ignore_index=False).reset_index()
FIELDS = pd.concat({"Open": PRICES + 1, "Close": PRICES}, axis=1, names=["Price", "Ticker"])


def assert_same(frame, expected=PRICES):
    pd.testing.assert_frame_equal(frame, expected, check_exact=True, check_freq=False)


SAVED = {
    "clean": HEADER + BODY,
    "no final newline": HEADER + BODY.strip(),
    "old Mac line ends": (HEADER + BODY).replace("\n", "\r"),
    "doubled returns": (HEADER + BODY).replace("\n", "\r\r\n"),
    "newest first": HEADER + THREE + TWO + ONE,
    "shuffled": HEADER + TWO + THREE + ONE,
    "titles": "Closing prices\nAs of,2024-01-17\n2024-01-17\n\n" + HEADER + BODY,
    "padded titles": "Prices; in won,,\n,,\n" + HEADER + BODY,
    "dated title": "2024-01-17,Daily report\n" + HEADER + BODY,
    "units under the header": HEADER + ",KRW,USD\n" + BODY,
    "names above the header": ",Samsung,National Bank\n" + HEADER + BODY,
    "item under the tickers": "Symbol,005930,NA\nDate,NAV,NAV\n" + BODY,
    "footer": HEADER + BODY + '\nSource: a vendor\n"All rights reserved,\nfor ever"\n',
    "comments": "# made today\n" + HEADER + ONE + "# a holiday\n" + TWO + THREE,
    "empty rows": "\n" + HEADER + "\n" + ONE + ",,\n , ,\n" + TWO + THREE + "\n\n",
    "header repeated": HEADER + ONE + HEADER + TWO + THREE,
    "trailing delimiters": HEADER + BODY.replace("\n", ",\n"),
    "empty first column": "".join(f",{line}" for line in (HEADER, ONE, TWO, THREE)),
    "spaces": (HEADER + BODY).replace(",", " , "),
    "tabs as padding": (HEADER + BODY).replace(",", ",\t"),
    "bars": (HEADER + BODY).replace(",", "|"),
    "space-delimited": (HEADER + BODY).replace(",", "  "),
    "declared delimiter": "sep=;\n" + (HEADER + BODY).replace(",", ";").replace(".", ","),
    "kept as text": 'date,="005930",NA\n' + BODY,
    "blank corner": ",005930,NA\n" + BODY,
    "row names from R": '"005930","NA"\n' + BODY,
    "pandas row numbers": PRICES.reset_index().to_csv(),
    "dates last": PRICES.assign(Day=DATES).to_csv(index=False),
    "identical columns": PRICES[["005930", "NA", "NA"]].to_csv(),
    "long": LONG.to_csv(index=False),
    "long with row numbers": LONG.to_csv(),
    "long, ticker first": LONG[["ticker", "price", "date"]].to_csv(index=False),
    "long in Korean": LONG.assign(종목명="이름", 거래량=5)
    .rename(columns={"date": "일자", "ticker": "종목코드", "price": "종가"})
    .to_csv(index=False),
    "long, unknown words": LONG.set_axis(["when", "what", "level"], axis=1)
    .iloc[[0, 3, 1, 4, 2, 5]]
    .to_csv(index=False),
    "across": PRICES.T.to_csv(),
    "across with names": "Prices\ncode,name,2024.01.15,2024.01.16,2024.01.17\n"
    "005930,Samsung,10.5,11.25,12\nNA,Bank,20.5,21,22.75\nSource: a vendor\n",
    "fields over tickers": FIELDS.to_csv(),
    "tickers over fields": FIELDS.swaplevel(axis=1).to_csv(),
    "merged ticker cells": ",005930,,NA,\nDates,PX_LAST,PX_OPEN,PX_LAST,PX_OPEN\n"
    "2024-01-15,10.5,1,20.5,1\n2024-01-16,11.25,1,21,1\n2024-01-17,12,1,22.75,1\n",
    "ticker.field": FIELDS.set_axis([f"{t}.{f}" for f, t in FIELDS], axis=1).to_csv(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_table_reads_back(saved, way):
    assert_same(read_prices(saved(SAVED[way])))


FRAMES = {
    "wide": PRICES,
    "dates in a column": PRICES.reset_index(),
    "filtered rows": PRICES.reset_index().set_axis([3, 5, 9]),
    "text": pd.read_csv(io.StringIO(HEADER + BODY), dtype=str),
    "date objects": PRICES.set_axis(DATES.date),
    "zone": PRICES.tz_localize("Asia/Seoul"),
    "nullable": PRICES.astype("Float64"),
    "long": LONG,
    "long in the index": LONG.set_index(["date", "ticker"])["price"],
    "categories": LONG.astype({"ticker": "category"}),
    "across": PRICES.T,
    "fields": FIELDS,
    "tickers first": FIELDS.swaplevel(axis=1),
}


@pytest.mark.parametrize("way", FRAMES)
def test_a_frame_reads_back_and_is_left_alone(way):
    before = FRAMES[way].copy()
    prices = read_prices(FRAMES[way])
    assert_same(prices)
    prices.iloc[0, 0] = 0
    assert FRAMES[way].equals(before)


@pytest.mark.parametrize("way", ["wide", "zone", "long", "fields", "date objects"])
def test_parquet_reads_back(tmp_path, way):
    FRAMES[way].to_parquet(tmp_path / "prices.parquet")
    assert_same(read_prices(tmp_path / "prices.parquet"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        (HEADER, "no row of data"),
        (HEADER + ONE + "2024-01-16,11.25\n" + THREE, "line 3 has 2 cells, but the header has 3"),
        (HEADER + ONE + "2024-01-16,11.2", "line 3 has 2 cells.*cut short"),
        (HEADER + ONE + "2024-01-16", "line 3 has 1 cells.*cut short"),
        (HEADER + ONE + "2024-01-", "line 3.*cut short"),
        (HEADER + ONE + '2024-01-16,1.5,"2', "line 3 opens a quote"),
        (HEADER + '2024-01-15,1.5,"2\n' + TWO + '2024-01-17,1,"2"\n', "line 2 opens a quote"),
        (HEADER + ONE + "2024-01-16,1,125.5,21\n", "line 3 has 4 cells, but the header names 3"),
        ("date,A\n2024-01-15,1,5\n2024-01-16,2,5\n", "line 2 has 3 cells"),
        (HEADER + ONE + "2024-01-16,halted,21\n", "line 3, column '005930': 'halted' is not a n"),
        (HEADER + ONE + "2024-01-16,1O.5,21\n", "'1O.5' is not a number"),
        (HEADER + ONE + "2024-01-16,inf,21\n", "'inf' is not a finite number"),
        (HEADER + ONE + "2024-02-30,1,2\n" + THREE, "line 3.*'2024-02-30' is not a date"),
        (HEADER + "2024-13-01,1,2\n" + TWO + THREE, "line 2.*'2024-13-01' is not a date"),
        (HEADER + "oops,1,2\n" + TWO + THREE, "line 2.*'oops' is not a date"),
        (HEADER + ONE + TWO + "2024-01-32,1,2\n", "line 4.*'2024-01-32' is not a date"),
        (HEADER + ONE + ",1,2\n" + THREE, "line 3.*an empty cell is not a date"),
        (HEADER + BODY + "2024-01-16,11.25,99\n", r"01-16 .* 'NA': 21 \(line 3\) and 99 \(line 5"),
        (HEADER + ONE + "date,NA,005930\n" + TWO, "line 3 starts a second table"),
        ("date,A\n2024-01-15,about 3\n2024-01-16,4\n", "line 2.*'about 3' is not a number"),
        (",2024-01-1x,2024-01-16,2024-01-17\nA,1,2,3\n", "column 2.*'2024-01-1x' is not a date"),
        ("date,A,A\n" + BODY, "columns 2 and 3 are both named 'A'"),
        ("date,,B\n" + BODY, "column without a name"),
        ("date,A,date,B\n2024-01-15,1,2024-01-16,2\n2024-01-16,1,2024-01-17,2\n", "side by side"),
        ("date,ticker,price\n2024-01-15,A,1\n2024-01-15,,2\n", "line 3.*not a ticker"),
        ("date,ticker,price\n2024-01-15,A,1\n2024-01-15,A,2\n", "2024-01-15 A is repeated"),
        ("date,ticker,x,y\n2024-01-15,A,1,2\n2024-01-15,B,1,2\n", r"price_field='x' \(--price-f"),
        ("A,B\n0.01,-0.02\n-0.01,0.02\n", "no column or row holds dates.*look like returns"),
        ("A,B\n45000,3\n45100,4\n44900,5\n", "no column or row holds dates"),
        ("<html><table></table></html>", "HTML"),
    ],
)
def test_a_broken_table_is_refused_with_the_place_and_cause(saved, text, message):
    with pytest.raises(DataError, match=f"table.csv: .*{message}"):
        read_prices(saved(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + BODY + TWO, "Repeated dates, from 2024-01-16"),
        (HEADER + BODY + "2024-01-16,,21\n", "Repeated dates"),
        (HEADER + BODY + "Average,11.25,21.4\n", "line 5 .'Average, 11.25, 21.4'"),
        ("broken,1.5,2.5\n" + HEADER + BODY, "line 1 .* as a title, though it holds values"),
        (HEADER + BODY + ",7.25,\n", "rows without a date: line 5"),
        (PRICES.assign(Currency="KRW").to_csv(), "Left out columns not of numbers: Currency"),
    ],
)
def test_nothing_is_left_out_in_silence(saved, text, message):
    with pytest.warns(DataWarning, match=message) as caught:
        assert_same(read_prices(saved(text)))
    assert caught[0].filename == __file__


def test_a_table_without_a_header_keeps_its_first_row(saved):
    with pytest.warns(DataWarning, match="no header"):
        assert_same(read_prices(saved(BODY)), PRICES.set_axis(["2", "3"], axis=1))


def test_the_header_can_be_named(saved):
    prices = read_prices(saved(",Samsung,Bank\n" + HEADER + BODY), header_line=1)
    assert_same(prices, PRICES.set_axis(["Samsung", "Bank"], axis=1))


@pytest.mark.parametrize(
    "header",
    ["Date,Open,High,Low,Close", "DATE,OPEN,HIGH,LOW,LAST", "날짜,시가,고가,저가,종가(원)"],
)
def test_bars_get_standard_names(saved, header):
    bars = read_prices(saved(f"{header}\n2024-01-15,2,4,1,3\n"))
    assert bars.iloc[0].to_dict() == {"open": 2, "high": 4, "low": 1, "close": 3}


def test_a_price_field_is_not_ignored_in_silence():
    with pytest.warns(DataWarning, match="price_field has no effect"):
        read_prices(PRICES.set_axis(["Open", "Close"], axis=1), price_field="open")


def test_stocks_may_be_called_like_fields(saved):
    names = ["LOW", "OPEN", "CODE", "DAY", "K", "TIME", "NAME"]
    prices = pd.DataFrame(np.arange(21).reshape(3, 7) + 1.5, index=DATES, columns=names)
    assert_same(read_prices(saved(prices.to_csv())), prices)
    assert_same(inspect(saved(prices.to_csv())).data, prices)


def test_numeric_tickers_in_a_long_table_keep_their_zeros(saved):
    long = LONG.replace({"NA": "000660"}).to_csv(index=False)
    assert list(read_prices(saved(long))) == ["005930", "000660"]


def test_a_ticker_spelled_in_two_ways_is_reported(saved):
    with pytest.warns(DataWarning, match="'005930' and '5930' as two tickers"):
        read_prices(saved(LONG.replace({"NA": "5930"}).to_csv(index=False)))


def test_the_adjusted_close_is_preferred_aloud(saved):
    path = saved(LONG.assign(close=1, adj_close=LONG["price"]).drop(columns="price").to_csv())
    with pytest.warns(DataWarning, match="adjusted close"):
        assert_same(read_prices(path))
    assert (read_prices(path, price_field="Close") == 1).all(axis=None)
    with pytest.raises(DataError, match="no field 'clse'. Did you mean 'close'"):
        read_prices(path, price_field="clse")


def test_files_join_on_all_their_dates(saved):
    index = saved("Date,Open,Close\n2024-01-12,1,2\n2024-01-16,3,4\n", "in/KS11.KS.csv")
    stocks = saved(HEADER + BODY, "in/stocks.csv")
    joined = read_prices([index, stocks])
    assert joined["KS11.KS"].fillna(0).tolist() == [2, 0, 4, 0]
    assert_same(joined.iloc[1:, 1:])
    saved(b"", "in/~$open.xlsx")
    saved(b"", "in/notes.docx")
    with pytest.warns(DataWarning, match="Did not read notes.docx"):
        assert_same(read_prices(index.parent), joined)


def test_files_that_overlap_must_agree(saved):
    early, late = saved(HEADER + ONE + TWO, "a.csv"), saved(HEADER + TWO + THREE, "b.csv")
    assert_same(read_prices([late, early]))
    with pytest.raises(DataError, match=r"2024-01-16 .*a.csv\) and 99 .*c.csv"):
        read_prices([early, saved(HEADER + "2024-01-16,99,21\n", "c.csv")])


def test_a_workbook_with_a_cover_and_formatted_codes(workbook):
    rows = [["Date", 5930, "NA"], [date(2024, 1, 15), 10.5, 20.5]]
    rows += [[datetime(2024, 1, 16, 15, 30), "11.25", 21], ["2024-01-17", 12, 22.75]]
    assert_same(read_prices(workbook({"B1": "000000"}, Prices=rows, Empty=[])))
    path = workbook(Cover=[["Prices"], ["Made", date(2024, 1, 18)]], Prices=rows, Old=rows[:2])
    with pytest.warns(DataWarning, match="Read sheet 'Prices' and not 'Cover', 'Old'"):
        assert len(read_prices(path)) == 3
    assert len(read_prices(path, sheet="Old")) == 1
    with pytest.raises(DataError, match="no sheet 'Price'. Did you mean 'Prices'"):
        read_prices(path, sheet="Price")


def test_a_stored_number_is_never_reread_with_another_mark(workbook):
    path = workbook(S=[["Datum", "A"], [date(2024, 1, 15), 1.234], [date(2024, 1, 16), "1.234,5"]])
    assert read_prices(path)["A"].tolist() == [1.234, 1234.5]


def test_a_formula_without_a_saved_value_is_reported(workbook):
    path = workbook(S=[["Date", "A"], [date(2024, 1, 15), 1], [date(2024, 1, 16), "=B2+1"]])
    with pytest.warns(DataWarning, match="formulas have no saved value"):
        assert read_prices(path)["A"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    "text",
    [
        "date,A\n2024-01-15,0.015\n2024-01-16,-0.02\n",
        "date,A\n2024-01-15,1.5%\n2024-01-16,(2%)\n",
        "date,A (%)\n2024-01-15,1.5\n2024-01-16,-2\n",
        "date,A (%)\n2024-01-15,1.5%\n2024-01-16,-2%\n",
        "date,ticker,price,return\n2024-01-15,A,5,0.015\n2024-01-16,A,5,-0.02\n",
        "A\n0.015\n-0.02\n",
        "A\n0,015\n-0,02\n",
    ],
)
def test_returns_are_decimals(saved, text):
    assert read_returns(saved(text)).iloc[:, 0].tolist() == [0.015, -0.02]


@pytest.mark.parametrize(
    ("text", "message"), [(HEADER + BODY, "look like prices"), ("A\n1.2\n-0.7\n", "percentages")]
)
def test_returns_that_are_something_else_warn(saved, text, message):
    with pytest.warns(DataWarning, match=message):
        read_returns(saved(text))
