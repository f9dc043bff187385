"""One made-up chain, in the layouts of exchanges, brokers and databases."""

import re
from ast import literal_eval

import numpy as np
import pandas as pd
import pytest

from cvarhedge.data import inspect, read_chain
from cvarhedge.data.derivatives.symbols import option_in
from cvarhedge.errors import DataError, DataWarning
from cvarhedge.implied import fit_density

pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.DataWarning")

STRIKES = [1900, 1950, 2000, 2050, 2100]
CALLS, PUTS = [121.5, 82.25, 50.5, 27.75, 13.5], [21.5, 32.25, 50.5, 77.75, 113.5]
QUOTES = [["C", k, bid, bid + 1] for k, bid in zip(STRIKES, CALLS, strict=True)]
QUOTES += [["P", k, bid, bid + 1] for k, bid in zip(STRIKES, PUTS, strict=True)]
DAY, EXPIRY = pd.Timestamp("2024-01-16"), pd.Timestamp("2024-02-16")


def paired(header, row):
    rows = zip(STRIKES, CALLS, PUTS, strict=True)
    lines = [row.format(k=k, cb=c, ca=c + 1, pb=p, pa=p + 1) for k, c, p in rows]
    return "\n".join([header, *lines, ""])


def listed(header, row, quotes=QUOTES):
    lines = [
        row.format(t=t, k=k, b=b, a=a, word={"C": "Call", "P": "Put"}[t], cb=b / 2000, ca=a / 2000)
        for t, k, b, a in quotes
    ]
    return "\n".join([header, *lines, ""])


def quotes_of(chain):
    return (
        chain.sort_values(["type", "strike"])[["type", "strike", "bid", "ask"]]
        .round(9)
        .to_numpy()
        .tolist()
    )


LEFT, MIRRORED = "{cb},{ca},{k},{pb},{pa}", "{ca},{cb},{k},{pb},{pa}"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Bid,Ask,Strike,Bid,Ask", LEFT),
        ("Bid,Ask,Strike,Bid,Ask", "{pb},{pa},{k},{cb},{ca}"),
        ("Ask,Bid,Strike,Bid,Ask", MIRRORED),
        ("Bid,Ask,Strike,Bid.1,Ask.1", LEFT),
        ("bid_x,ask_x,strike,bid_y,ask_y", LEFT),
        ("Bid...1,Ask...2,Strike,Bid...4,Ask...5", LEFT),
        ("Bid,Ask,Strike,Bid2,Ask2", LEFT),
        ("Call Bid,Call Ask,Strike,Bid,Ask", LEFT),
        ("Bid (Call),Ask (Call),Strike,Bid (Put),Ask (Put)", LEFT),
        ("CallBid,CallAsk,Strike,PutBid,PutAsk", LEFT),
        ("BidC,AskC,Strike,BidP,AskP", LEFT),
        ("CE_BID,CE_ASK,STRIKE,PE_BID,PE_ASK", LEFT),
        ("[C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]", LEFT),
        ("콜 매수호가,콜 매도호가,행사가,풋 매수호가,풋 매도호가", LEFT),
        ("Strike,Bid,Ask,Bid,Ask", "{k},{cb},{ca},{pb},{pa}"),
        ("Calls,,Strike,Puts,\nBid,Ask,,Bid,Ask", LEFT),
        (",Calls,Calls,Puts,Puts\n,Bid,Ask,Bid,Ask\nStrike,,,,", "{k},{cb},{ca},{pb},{pa}"),
        ("Type,Bid,Ask,Strike,Type,Bid,Ask", "Call,{cb},{ca},{k},Put,{pb},{pa}"),
        ("Bid,Ask,Strike,Bid,Ask,Strike", LEFT + ",{k}"),
        (
            "CALLS,,PUTS\n,OI,LTP,BID QTY,BID,ASK,STRIKE,BID,ASK,BID QTY,LTP,OI,",
            ',"1,20,000",-,50,{cb},{ca},"{k:,.2f}",{pb},{pa},75,-,"2,500",',
        ),
    ],
)
def test_calls_and_puts_side_by_side(saved, header, row):
    path = saved(paired(header, row))
    assert quotes_of(read_chain(path)) == QUOTES
    assert quotes_of(inspect(path).data) == QUOTES


@pytest.mark.parametrize(
    "symbol",
    [
        "ZZ240216P01950000",
        "ZZ    240216P01950000",
        "O:ZZ240216P01950000",
        ".ZZ240216P1950",
        " -ZZ240216P1950",
        "ZZ_021624P1950",
        "ZZ-16FEB24-1950-P",
        "ZZ-USD-240216-1950-P",
        "ZZ 02/16/2024 1950.00 P",
        "ZZ US 02/16/24 P1950 Index",
        "ZZ 16FEB24 1950 P",
        "ZZ Feb16'24 1950 PUT",
        "ZZ Feb 16 '24 $1,950 Put",
        "ZZ FEB 16 2024 $1950 PUT",
        "ZZ 2/16/2024 Put $1,950.00",
        "ZZ 100 (Weeklys) 16 FEB 24 1950 PUT",
        "PUT (ZZ) ZED INC FEB 16 24 $1950 (100 SHS)",
        "ZZ|20240216|1950.00P",
        "ZZ 2024-02-16 1950 PE",
        "24 Feb 1950.00 (ZZ2416N1950-E)",
    ],
)
def test_symbols(symbol):
    assert option_in(symbol) == ("ZZ", EXPIRY.date(), None, "P", 1950)


@pytest.mark.parametrize(
    "text", ["BRK.B", "G1101C101", "C 5.25 03/15/2030", "PUT INC 2024", "ESH4"]
)
def test_what_is_no_symbol(text):
    assert option_in(text) is None


@pytest.mark.parametrize(
    "text",
    [
        listed("As of 16-Jan-2024\nsymbol,bid,ask", "ZZ240216{t}0{k}000,{b},{a}"),
        listed("date,dte,type,strike,bid,ask", "2024-01-16,31,{t},{k},{b},{a}"),
        listed("date,Laufzeit,type,strike,bid,ask", "2024-01-16,16.02.2024,{t},{k},{b},{a}"),
        listed("Date,2024-01-16\nExpiry,2024-02-16\n\ntype,strike,bid,ask", "{word},{k},{b},{a}"),
        listed(
            "secid,date,exdate,cp_flag,strike_price,best_bid,best_offer",
            "1,20240116,20240216,{t},{k}000,{b},{a}",
        ),
        listed("date,expiry,type,strike,bid,ask", "20240116,20240216,{t},{k}000,{b},{a}"),
        listed(
            "date,instrument_name,bid,ask,index_price", "20240116,ZZ-16FEB24-{k}-{t},{cb},{ca},2000"
        ),
        listed("date,expiry,type,strike,bid,ask,spot", "20240116,20240216,{t},{k},{cb},{ca},2000"),
        listed("date,종목명,매수호가,매도호가", "20240116,SPX {t} 202402 {k}.0,{b},{a}"),
        paired(
            'Date: 2024-01-16\nGroup,Exp. Date,Bid,Ask,Strike,Bid,Ask\n"February 16, 2024",,,,,,',
            ",Feb 16," + LEFT,
        ),
        paired(
            "Option quotes for ZZ on 1/16/24 16:00:00\n\nUNDERLYING\nLAST,BID,ASK,Volume\n"
            "2000.5,2000,2001,0\n\n16 FEB 24  (31)  100\n,,BID,ASK,Exp,Strike,BID,ASK,,",
            ",,{cb},{ca},16 FEB 24,{k},{pb},{pa},,",
        ),
        listed(
            "Quotes as of 2024-01-16\nCalls for February 16 2024\nStrike,Bid,Ask",
            "{k},{b},{a}",
            QUOTES[:5],
        )
        + listed("\nPuts for February 16 2024\nStrike,Bid,Ask", "{k},{b},{a}", QUOTES[5:]),
    ],
)
def test_dates_types_and_units_wherever_they_are_told(saved, text):
    chain = read_chain(saved(text))
    assert quotes_of(chain) == QUOTES
    assert (set(chain["date"]), set(chain["expiry"])) == ({DAY}, {EXPIRY})


@pytest.mark.parametrize(
    "above",
    [
        'Zed Index,Last: 2000.5,Change: 2.5\n"Date: January 16, 2024 at 4:15 PM EST",Bid: 1999',
        "^ZZ (Zed Index),2000.5,-3.5\nJan 16 2024 @ 16:15 ET,Bid,1999,Ask,2001",
        "Underlying Index: ZED 2000.5 As on 16-Jan-2024",
        'Quote date,2024-01-16\nSpot,"2,000.50"',
    ],
)
def test_the_date_and_the_spot_in_a_preamble(saved, above):
    chain = read_chain(
        saved(paired(f"{above}\nExpiry,Bid,Ask,Strike,Bid,Ask", "2024-02-16," + LEFT))
    )
    assert (set(chain["date"]), set(chain["underlying"])) == ({DAY}, {2000.5})


def test_a_time_of_the_last_trade_is_no_date_and_a_name_may_hold_two(saved):
    text = listed("Strike,Bid,Ask,Type,Time", "{k},{b},{a},{word},01/12/24")
    text = text.replace("01/12/24", "15:59 ET", 3) + '"Downloaded as of 01-16-2024 04:00pm CST"'
    chain = read_chain(saved(text, "zz-options-exp-2024-02-16-monthly-01-16-2024.csv"))
    assert (set(chain["date"]), set(chain["expiry"]), len(chain)) == ({DAY}, {EXPIRY}, 10)


def test_an_exchange_report_in_big5(saved):
    header = "交易日期,契約,到期月份(週別),履約價,買賣權,結算價,最後最佳買價,最後最佳賣價,交易時段,"
    rows = [
        "202401W4,1950,買權,83,82,84,一般",
        "202401W4,1950,買權,-,80,81,盤後",
        "202402,1950,賣權,33,32,34,一般",
    ]
    text = "\n".join([header, *(f"2024/01/16,TXO,{row}," for row in rows)])
    chain = read_chain(saved(text, encoding="cp950"))
    assert chain["expiry"].dt.strftime("%F").tolist() == ["2024-01-24", "2024-02-21"]
    assert chain[["type", "bid", "settle"]].to_numpy().tolist() == [["C", 82, 83], ["P", 32, 33]]


def test_calls_and_puts_apart_and_a_folder_of_days(saved, workbook, tmp_path):
    for day in ("2024-01-17", "2024-01-16"):
        for name, quotes in (("calls", QUOTES[:5]), ("puts", QUOTES[5:])):
            text = listed("expiry,strike,bid,ask", "2024-02-16,{k},{b},{a}", quotes)
            saved(text, f"days/zz_{name}_{day}.csv")
    history = read_chain(tmp_path / "days")
    assert history["date"].dt.day.tolist() == [16] * 10 + [17] * 10
    assert quotes_of(history[:10]) == QUOTES
    assert len(inspect(tmp_path / "days").data) == 20
    header = [["strike", "bid", "ask"]]
    book = workbook(
        Calls=header + [q[1:] for q in QUOTES[:5]], Puts=header + [q[1:] for q in QUOTES[5:]]
    )
    assert quotes_of(read_chain(book)) == QUOTES


@pytest.mark.parametrize(
    "labels", [("near", "far"), ("W1", "W2"), (0.08, 0.33), ("Feb24", "May24")]
)
def test_an_unknown_column_that_tells_expiries_apart_is_kept(saved, labels):
    later = [[t, k + 25, b + 30, a + 30] for t, k, b, a in QUOTES]
    text = listed("tenor,type,strike,bid,ask", f"{labels[0]},{{t}},{{k}},{{b}},{{a}}")
    chain = read_chain(saved(text + listed("", f"{labels[1]},{{t}},{{k}},{{b}},{{a}}", later)))
    kept = chain["tenor" if "tenor" in chain else "contract"]
    assert quotes_of(chain[kept == labels[0]]) == QUOTES
    with pytest.raises(DataError, match="tells several series apart"):
        fit_density(chain, maturity=0.08)


def test_files_with_no_expiry_are_not_run_together(saved):
    later = [[t, k + 25, b, a] for t, k, b, a in QUOTES]
    files = [
        saved(listed("type,strike,bid,ask", "{t},{k},{b},{a}", q), f"{len(str(q[0]))}{q[0][1]}.csv")
        for q in (QUOTES, later)
    ]
    with pytest.warns(DataWarning, match="column 'file' tells the rows apart"):
        assert read_chain(files)["file"].nunique() == 2


def test_the_advice_of_a_message_works(saved):
    text = listed("Termin,type,strike,bid,ask", "2024-02-16,{t},{k},{b},{a}")
    path = saved(text + listed("", "2024-03-15,{t},{k},{b},{a}"))
    with pytest.raises(DataError, match="may be expiries or days of quotes") as error:
        read_chain(path)
    advice = literal_eval(re.search(r"read_as=(\{.*?\})", str(error.value))[1])
    assert read_chain(path, read_as=advice)["expiry"].nunique() == 2
    path = saved(listed("type,strike,bid,ask,spot", "{t},{k}000,{b},{a},2000"))
    assert read_chain(path, read_as={"strike": "strike"})["strike"].min() == 1_900_000


def test_cheap_options_and_dear_underlyings_keep_their_units():
    far = pd.DataFrame({"type": "P", "strike": [1000, 1500, 2000], "price": [0.05, 0.4, 0.9]})
    for chain in (far, far.assign(underlying=4800.0)):
        np.testing.assert_array_equal(
            read_chain(chain)[["strike", "price"]], far[["strike", "price"]]
        )
    won = pd.DataFrame({"type": "C", "strike": [70_000, 75_000], "price": [3200.0, 900.0]})
    assert read_chain(won)["strike"].tolist() == [70_000, 75_000]
