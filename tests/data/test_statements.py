"""Made-up statements in the layouts of brokers and funds: holdings, books and fills."""
# ruff: noqa: E501 (lines of files)

import pandas as pd
import pytest

from cvarhedge.data import inspect, read_book, read_fills, read_groups, read_holdings
from cvarhedge.errors import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.DataWarning")

# Each holds 1,200 AAA, 35.5 BBB and 4,950 in cash, and is short 2 puts on AAA struck at 45.
STATEMENTS = {
    "tagged": """Statement,Header,Field Name,Field Value
Statement,Data,Period,"January 2, 2024 - January 16, 2024"
Statement,Data,WhenGenerated,"2024-01-17, 09:47:33 EST"
Cash Report,Header,Currency Summary,Currency,Total,Securities
Cash Report,Data,Starting Cash,Base Currency Summary,100,100
Cash Report,Data,Ending Cash,Base Currency Summary,4950,4950
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Close Price,Value,Code
Open Positions,Data,Summary,Stocks,USD,AAA,"1,200",1,50,60000,
Open Positions,Data,Lot,Stocks,USD,AAA,"1,200",,50,60000,ST
Open Positions,Data,Summary,Stocks,USD,BBB,35.5,1,100,3550,
Open Positions,Total,,Stocks,USD,,,,,63550,
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Close Price,Value,Code
Open Positions,Data,Summary,Equity and Index Options,USD,AAA 16FEB24 45 P,-2,100,1.5,-300,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,C. Price,Comm/Fee,Code
Trades,Data,Order,Stocks,USD,AAA,"2024-01-16, 10:00:00",200,49.5,50,-1.25,O
Trades,SubTotal,,Stocks,USD,AAA,,200,,,-1.25,
Trades,Data,Order,Stocks,USD,BBB,"2024-01-16, 11:00:00",-10,101,100,-1,C
Trades,Data,ClosedLot,Stocks,USD,BBB,2023-05-02,10,90,,,ST
Securities Lent,Header,Asset Category,Currency,Symbol,Quantity
Securities Lent,Data,Stocks,USD,AAA,-100
""",
    "titled": """Account Statement for 000 since 1/15/24 through 1/16/24

Account Order History
Notes,,Time Placed,Side,Qty,Symbol,Exp,Strike,Type,PRICE,Status
,,1/16/24 09:00:00,BUY,+900,AAA,,,STOCK,40.00,CANCELED

Account Trade History
,Exec Time,Side,Qty,Symbol,Exp,Strike,Type,Price,Commissions & Fees
,1/16/24 10:00:00,BUY,+200,AAA,,,STOCK,49.50,1.25
,,SELL,-2,AAA,16 FEB 24,45,PUT,1.60,1.30
,1/16/24 11:00:00,SELL,-10,BBB,,,STOCK,101.00,1.00

Equities
Symbol,Description,Qty,Trade Price,Mark,Mark Value
AAA,ALPHA WORKS,"+1,200",49.00,50.00,"$60,000.00"
BBB,BETA MILLS,+35.5,90.00,100.00,"$3,550.00"
,OVERALL TOTALS,,,,"$63,550.00"

Options
Symbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark,Mark Value
AAA,AAA240216P45,16 FEB 24,45,PUT,-2,1.60,1.50,($300.00)
,OVERALL TOTALS,,,,,,,($300.00)

Account Summary
Net Liquidating Value,"$68,200.00"
Cash & Sweep Vehicle,"$4,950.00"
""",
    "accounts": """Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Type
Z1,Own,SPAXX**,HELD IN MONEY MARKET,,,$4950.00,Cash,
Z1,Own,AAA,ALPHA WORKS,1000,$50.00,$50000.00,Cash,
Z1,Own, -AAA240216P45,AAA FEB 16 2024 $45 PUT,-2,$1.50,-$300.00,Margin,
Z1,Own,Pending Activity,,,,$12.00
Z2,Pension,AAA,ALPHA WORKS,200,$50.00,$10000.00,Cash,
Z2,Pension,BBB,TOTAL MARKET FUND,35.5,$100.00,$3550.00,Cash,

"The data in this spreadsheet is for your own use, and is not for distribution."

"Date downloaded 01/16/2024 10:00 PM ET"
""",
    "blocks": """"Positions for all accounts as of 04:00 PM ET, 01/16/2024"

"Own ...001"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type"
"AAA","ALPHA WORKS","1,200","$50.00","$60,000.00","Equity"
"AAA 02/16/2024 45.00 P","PUT ALPHA WORKS $45 EXP 02/16/24","-2","$1.50","-$300.00","Option"
"Cash & Cash Investments","--","--","--","$4,000.00","Cash and Money Market"
"Account Total","--","--","--","$63,700.00"

"Pension ...002"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type"
"BBB","BETA MILLS","35.5","$100.00","$3,550.00","ETFs & Closed End Funds"
"Cash & Cash Investments","--","--","--","$950.00","Cash and Money Market"
"Account Total","--","--","--","$4,500.00"
""",
    "sections": """Symbol/CUSIP,Description,Quantity,Price,Ending Value
Stocks,,,,
AAA,ALPHA WORKS,1200,50.00,60000.00
Subtotal of Stocks,,1200,,60000.00
Mutual Funds,,,,
BBB,BETA FUND,35.5,100.00,3550.00
Bonds,,,,
912828ZZ1,TREASURY NOTE,5000,99.5,4975.00
Short positions,,,,
AAA240216P00045000,,2,1.50,300.00
Core Account,,,,
FCASH,FREE BALANCE,4950,1.00,4950.00
,Grand Total,,,73175.00
""",
    "two tables": """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
1,ALPHA WORKS,AAA,1200,50,60000,
1,BETA MILLS,BBB,35.5,100,3550,
1,FEDERAL MONEY MARKET FUND,VMFXX,4950,1,4950,
1,AAA PUT,AAA 240216 P 45.00,-2,1.5,-300,


Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Commissions and Fees,
1,2024-01-16,Buy,ALPHA WORKS,AAA,200,49.5,1.25,
1,2024-01-16,Dividend,BETA MILLS,BBB,0,1,0,
1,2024-01-16,Sell,BETA MILLS,BBB,-10,101,1,
""",
}


@pytest.mark.parametrize("name", STATEMENTS)
def test_holdings_and_their_cash(saved, name):
    with pytest.warns(DataWarning, match="Set aside .*options"):
        holdings = read_holdings(saved(STATEMENTS[name]))
    assert (holdings.to_dict(), holdings.attrs["cash"]) == ({"AAA": 1200, "BBB": 35.5}, 4950)
    assert holdings.attrs.get("date") in (None, pd.Timestamp("2024-01-16"))


@pytest.mark.parametrize("name", STATEMENTS)
def test_books(saved, name):
    book = read_book(path := saved(STATEMENTS[name])).sort_values(["type", "root"])
    assert book[["underlying", "type", "contracts", "multiplier"]].to_numpy().tolist() == [
        ["AAA", "P", -2, 100],
        ["AAA", "S", 1200, 1],
        ["BBB", "S", 35.5, 1],
    ]
    assert book.iloc[0][["expiry", "strike"]].tolist() == [pd.Timestamp("2024-02-16"), 45]
    shown = inspect(path)
    assert (len(shown.data), "Set aside" in shown.summary()) == (3, True)


@pytest.mark.parametrize(
    "text",
    [
        *(STATEMENTS[name] for name in ("tagged", "titled", "two tables")),
        "ticker,shares,price,fees\nAAA,200,49.5,1.25\nBBB,-10,101,1\n",
        "Symbol,B/S,Qty,Price,Commission,SEC Fee\nAAA,BOT,200,49.5,1.25,\nBBB,SLD,10,101,0.75,0.25\n",
        "종목코드,매매구분,주문수량,체결수량,체결단가,수수료,제세금\nAAA,현금매수,300,200,49.5,1.25,0\n"
        "BBB,현금매도,10,10,101,0.5,0.5\nCCC,현금매수,5,0,0,0,0\n",
        "Run Date,Action,Symbol,Quantity,Price ($),Fees ($)\n01/16/2024,YOU BOUGHT ALPHA,AAA,200,49.5,1.25\n"
        "01/16/2024,LONG-TERM CAP GAIN,BBB,0,,\n01/16/2024,YOU SOLD BETA,BBB,-10,101,1\n",
        "Symbol,Side,Qty,Avg Price,Fee,Status\nAAA,Buy,200,49.5,1.25,Filled\nCCC,Buy,9,,,Cancelled\n"
        "BBB,Sell Short,10,101,1,Filled\n",
    ],
)
def test_fills(saved, text):
    fills = read_fills(saved(text))[["ticker", "shares", "price", "fees"]]
    assert fills.to_numpy().tolist() == [["AAA", 200, 49.5, 1.25], ["BBB", -10, 101, 1]]


@pytest.mark.parametrize(
    "text",
    [
        "expiry,type,strike,contracts\n2024-03-15,P,4800,-3\n2024-03-15,F,,2\n",
        "Underlying,Exp,Call/Put,Strike,Side,Qty\nES,15-Mar-24,Put,4800,Short,3\nES,15-Mar-24,Future,,Long,2\n",
        "symbol,qty\nES 15MAR24 4800 P,-3\n/ESH24,2\n",
        "Symbol,SecType,Expiry,Right,Strike,Position\nES,FOP,20240315,P,4800,-3\nES,FUT,202403,,0,2\n",
    ],
)
def test_options_and_futures_by_columns_or_symbols(saved, text):
    book = read_book(saved(text))
    assert set(book["expiry"]) == {pd.Timestamp("2024-03-15")}
    rows = book[["type", "strike", "contracts"]].fillna(0).to_numpy().tolist()
    assert rows == [["P", 4800, -3], ["F", 0, 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("expiry,type,strike,contracts\n2024-03-15,X,4800,1\n", "'X' is neither a call nor a put"),
        ("expiry,type,strike,contracts\n2024-03-15,C,,1\n", "not a positive strike"),
        ("expiry,type,strike,contracts\n,C,10,1\n", "line 2: .*expiry is not given"),
        ("expiry,type,strike,contracts\n2024-03-15,C,10,\n", "not a number of contracts"),
        ("symbol,expiry,qty\nES,2024-03-15,1\n", "type is not C, P or F"),
        ("symbol,qty\nAAA 45 PUT,1\n", "seems to be an option"),
    ],
)
def test_a_doubtful_book_is_refused(saved, text, message):
    with pytest.raises(DataError, match=message):
        read_book(saved(text))


def test_stocks_that_sound_like_cash_or_totals_are_kept(saved):
    rows = [
        "CASH,Pathward Financial,Equity,5,52.1",
        "USD,Ultra Semiconductors,,5,61.5",
        "TTE,Total SA,Equity,5,60.5",
        "BIL,Bills ETF,Cash,5,91.5",
        "AGG,Aggregate Bond ETF,Fixed Income,5,98.5",
        "NA,National Bank,Equity,5,99.5",
    ]
    holdings = read_holdings(saved("\n".join(["ticker,name,asset class,shares,price", *rows])))
    assert (list(holdings.index), holdings.attrs) == ([row.split(",")[0] for row in rows], {})


def test_instruments_of_a_hedge_can_be_kept(saved):
    assert len(read_holdings(saved("ticker,shares\nFut Mar24,2\nAAA240216P00045000,1\n"))) == 2
    path = saved("ticker,type,shares\nES,Future,2\nCASH,,5\nAAA,Stock,1\nEquities,,\n")
    assert list(read_holdings(path).index) == ["AAA"]
    assert list(read_holdings(path, keep=["ES", "CASH"]).index) == ["ES", "CASH", "AAA"]


def test_closed_positions_are_not_held(saved):
    block = "{} positions\nticker,name,shares\nAAA,Alpha,{}\n\n"
    assert read_holdings(saved(block.format("Closed", 5) + block.format("Open", 7))).tolist() == [7]


def test_a_dash_is_no_ticker_or_sector(saved):
    text = 'Name,Ticker,Sector,Shares Held\nAlpha,AAA,{},"1,200"\nUS DOLLAR,-,-,80\nRights,-,-,7\nBeta,BBB,-,3\n'
    holdings = read_holdings(path := saved(text.format("Energy")))
    assert (holdings.to_dict(), holdings.attrs) == ({"AAA": 1200, "BBB": 3}, {"cash": 80})
    assert read_groups(path).to_dict() == {"AAA": "Energy"}
    with pytest.raises(DataError, match="'Sector' has no values"):
        read_groups(saved(text.format("-")))


def test_the_other_tables_are_named_and_can_be_chosen(saved):
    block = "Holdings as of 2024-01-{}\nticker,name,shares\nAAA,Alpha,{}\n\n"
    path = saved(block.format(16, 5) + block.format(17, 7))
    with pytest.warns(DataWarning, match=r"not table 2 \('Holdings as of 2024-01-17'\).*--table 2"):
        assert read_holdings(path).tolist() == [5]
    second = read_holdings(path, table=2)
    assert (second.tolist(), second.attrs["date"].day) == ([7], 17)
    with pytest.raises(DataError, match="table is 3"):
        read_holdings(path, table=3)


def test_a_stock_cut_short_is_still_refused(saved):
    with pytest.raises(DataError, match="Is the file cut short"):
        read_holdings(saved("ticker,name,shares,price\nAAA,Alpha,5,1.5\nBBB,Beta,1"))
