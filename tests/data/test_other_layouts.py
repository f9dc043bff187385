"""Made-up chains, statements and histories whose layouts leave something to be worked out."""

import numpy as np
import pandas as pd
import pytest

from cvarhedge.data import read_book, read_chain, read_holdings, read_prices, read_returns
from cvarhedge.errors import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.DataWarning")

DAY, EXPIRY = pd.Timestamp("2024-01-16"), pd.Timestamp("2024-02-16")
SIDES = "Bid,Ask,Strike,Bid,Ask|9,10,95,2,3|4,5,100,6,7"
PRICED = "Symbol,Name,Quantity,Price,Value|AAA,Alpha,120,50,6000|BBB,Beta,35,100,3500|"


@pytest.fixture
def lines(saved):
    return lambda text: saved(text.replace("|", "\n") + "\n")


@pytest.mark.parametrize(
    "text",
    [
        "strike,cBidPx,cAskPx,pBidPx,pAskPx|95,9,10,2,3|100,4,5,6,7",
        "strike,bidPriceCall,askPriceCall,bidPricePut,askPricePut|95,9,10,2,3|100,4,5,6,7",
        ",bid,bid,ask,ask|type,C,P,C,P|strike,,,,|95,9,2,10,3|100,4,6,5,7",
        "Strike,Bid,Ask|95.00C,9,10|100.00C,4,5|95.00P,2,3|100.00P,6,7",
        "is_put,strike,bid,ask|False,95,9,10|False,100,4,5|True,95,2,3|True,100,6,7",
        "type,kind,strike,bid,ask|EU,C,95,9,10|EU,C,100,4,5|EU,P,95,2,3|EU,P,100,6,7",
        "type,strike,bid,ask|C,95,9,10|,100,4,5|P,95,2,3|,100,6,7",
        "symbol,bid,ask|ZZ,98,99|ZZ240216C95,9,10|ZZ240216C100,4,5|ZZ240216P95,2,3|ZZ240216P100,6,7",
    ],
)
def test_types_are_found_wherever_they_stand(lines, text):
    quotes = read_chain(lines(text))[["type", "strike", "bid", "ask"]].to_numpy().tolist()
    assert quotes == [["C", 95, 9, 10], ["C", 100, 4, 5], ["P", 95, 2, 3], ["P", 100, 6, 7]]


@pytest.mark.parametrize(
    "above",
    [
        "Quote date,Expiry,Spot|2024-01-16,2024-02-16,98.5||",
        "As of 2024-01-16 spot 98.5|Expiry 2024-02-16|",
    ],
)
def test_dates_and_spot_above_a_chain(lines, above):
    chain = read_chain(lines(above + SIDES))
    assert chain.loc[0, ["date", "expiry", "underlying"]].tolist() == [DAY, EXPIRY, 98.5]


def test_a_heading_that_repeats_the_expiry_is_not_the_day_of_the_quotes(lines):
    tables = [f"||{e}|Exp,Type,Strike,Bid,Ask|{e},C,95,9,10" for e in ("16 FEB 24", "15 MAR 24")]
    assert set(read_chain(lines("Quotes on 1/16/24" + "".join(tables)))["date"]) == {DAY}


@pytest.mark.parametrize("name", ["expiry_time", "last_trade_day"])
def test_later_dates_are_expiries_under_any_name(lines, name):
    rows = "1705438800000000,2024-02-16,C,95,9|1705438800000000,2024-02-23,C,100,5"
    chain = read_chain(lines(f"timestamp,{name},type,strike,price|{rows}"))
    assert (chain["expiry"] - chain["date"]).dt.days.tolist() == [31, 38]


def test_labels_that_may_be_expiries_are_kept(lines):
    path = lines("Serie,type,strike,price|near,C,90,12|near,C,95,8|far,C,100,6|far,C,105,4")
    with pytest.warns(DataWarning, match="'Serie' may tell several apart"):
        assert read_chain(path)["Serie"].tolist() == ["near", "near", "far", "far"]


def test_unknown_dates_that_repeat_the_quotes_are_their_days(lines):
    rows = "2024-01-16,2024-02-16,C,95,9|2024-01-17,2024-02-16,C,95,9"
    chain = read_chain(lines(f"taken,expiry,type,strike,price|{rows}"))
    assert chain["date"].dt.day.tolist() == [16, 17]


@pytest.mark.parametrize(
    "text",
    [
        PRICED + "VMFXX,Federal Fund,495,1,495",
        PRICED + "--,Direct Deposit Program,495,1,495",
        PRICED + "USD Curncy,Spot,495,1,495",
        "Cash,Equity|495,9500||" + PRICED,
        "Account 1|Cash balance: $495.00||" + PRICED,
        PRICED + "|,495,,Ending Cash,",
        "Sector,Ticker,Shares,Value|Tech,AAA,120,6000|Energy,BBB,35,3500|Cash,,,495",
        "Symbol,Quantity,Price,Worth|AAA,120,50,6000|BBB,35,100,3500|Cash,,,495",
    ],
)
def test_cash_is_found_wherever_it_stands(lines, text):
    holdings = read_holdings(lines(text))
    assert (holdings.to_dict(), holdings.attrs["cash"]) == ({"AAA": 120, "BBB": 35}, 495)


@pytest.mark.parametrize(
    "rest",
    [
        "Energy,,35,,3500",
        "Net Asset Value,,,,9500",
        ",,155,,9500",
        "Lot 1,,35,100,3500",
        "01/05/2023,,35,100,3500",
        "ESH24,,2,4800,0",
        "101V3000,코스피200 F 202403,2,350,0",
        "912797UP0,Treasury Bill 07/14/2024,1000,98,980",
        "595112103 TRS,ALPHA SWAP,100,50,0",
        "|FOOTNOTES|P,This order has not settled.",
    ],
)
def test_rows_that_are_no_stocks(lines, rest):
    assert read_holdings(lines(PRICED + rest)).to_dict() == {"AAA": 120, "BBB": 35}


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Expiry,Strike,Type,L/S,Qty|AAA,2024-02-16,45,P,S,2",
        "Symbol,Expiry,Strike,Type,Long,Short|AAA,2024-02-16,45,P,0,2",
        "Symbol,Expiry,Strike,Type,Position,Contracts|AAA,2024-02-16,45,Put,Short,2",
        "Symbol,Expiry,Strike,Type,Qty|AAA,2024-02-16,45,Short Put,2",
        "Symbol,Expiry,Strike,option_type,type,Qty|AAA,2024-02-16,45,put,short,2",
        "Symbol,Type,Qty,Expiry,Strike,Call/Put|AAA,Equity Option,-2,2024-02-16,45,Put",
        "Options Written|Symbol,Expiry,Strike,Type,Qty|AAA,2024-02-16,45,Put,2",
        *(
            f"Symbol,Qty|{symbol},-2"
            for symbol in ("AAA 16Feb24P45.00", "AAA P45 02/16/24", "US.AAA240216P45000")
        ),
    ],
)
def test_a_short_put_however_it_is_written(lines, text):
    book = read_book(lines(text))[["root", "expiry", "type", "strike", "contracts"]]
    assert book.to_numpy().tolist() == [["AAA", EXPIRY, "P", 45, -2]]


def test_an_unknown_symbol_of_an_option_is_no_stock(lines):
    with pytest.raises(DataError, match="seems to be an option"):
        read_book(lines("Symbol,Qty|AAA/16G24P45:x,-2"))
    assert read_book(lines("CUSIP,Qty|12345C101,2"))["type"].tolist() == ["S"]


def test_a_negative_value_of_a_positive_quantity_is_pointed_out(lines):
    with pytest.warns(DataWarning, match="line 4 is negative"):
        read_holdings(lines(PRICED + "CCC,Gamma,5,10,-50"))


@pytest.mark.parametrize("reader", [read_holdings, read_book])
def test_two_days_of_positions_are_not_added_up(lines, reader):
    path = lines("Date,Symbol,Qty|2024-01-15,AAA,100|2024-01-16,AAA,120")
    with pytest.raises(DataError, match="second day.*Date=account"):
        reader(path)
    assert 220 in reader(path, read_as={"Date": "account"}).to_numpy()


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Day,A|2023,9,30,1|2023,10,31,2|2023,11,30,3||Source: made up",
        "year,month,A|2023,Sep,1|2023,Oct,2|2023,Nov,3",
        "Year,Period,A|2023,M09,1|2023,M10,2|2023,M11,3",
        "Month,A|Sep-23,1|Oct-23,2|Nov-23,3",
        "Date,A|2023.09,1|2023.1,2|2023.11,3",
    ],
)
def test_dates_in_parts(lines, text):
    days = pd.date_range("2023-09-30", periods=3, freq="ME")
    assert read_prices(lines(text))["A"].to_dict() == dict(zip(days, [1, 2, 3], strict=True))


def test_dates_in_parts_of_a_frame():
    frame = pd.DataFrame({"year": [2024, 2024], "month": [1, 1], "day": [16, 17], "A": [1.5, 2]})
    assert read_prices(frame).to_dict() == {"A": {DAY: 1.5, DAY + pd.Timedelta(days=1): 2}}


@pytest.mark.parametrize(
    "text",
    ["Year,Month,Day,A|2024,1,16,1|2024,1,,2|2024,1,18,3", "Date,A|Jan-23,1|Jan-24,2|Jan-25,3"],
)
def test_a_part_of_a_date_is_not_guessed(lines, text):
    with pytest.raises(DataError, match="date"):
        read_prices(lines(text))


@pytest.mark.parametrize("code", ["-0.9999", "-55", "X", "NC", ":"])
def test_more_codes_for_a_missing_return(lines, code):
    path = lines(f"date,A|202301,0.01|202302,{code}|202303,-0.02")
    with pytest.warns(DataWarning, match="missing"):
        np.testing.assert_array_equal(read_returns(path)["A"], [0.01, np.nan, -0.02])


def test_a_reused_ticker_beside_an_isin_is_pointed_out(lines):
    path = lines("date,isin,ticker,close|20240116,X1,A,40|20240117,X1,B,41|20240117,X2,A,5")
    with pytest.warns(DataWarning, match="isin=ticker"):
        read_prices(path)
    assert read_prices(path, read_as={"isin": "ticker"})["X1"].tolist() == [40, 41]


def test_one_chinese_name_does_not_pass_for_korean_in_silence(saved):
    with pytest.warns(DataWarning, match="encoding='gbk'"):
        read_prices(saved("date,格力\n2024-01-16,40\n", encoding="gbk"))
