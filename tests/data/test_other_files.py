"""Scenario P&L, holdings, groups, members, option chains and futures."""

import numpy as np
import pandas as pd
import pytest

from cvarhedge import data
from cvarhedge.errors import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error")

PNL = pd.DataFrame({"BOOK": [-1.5, 2.0, 0.5], "PUT": [1.0, -1.0, 0.25]})


@pytest.mark.parametrize(
    "text",
    [
        PNL.to_csv(index=False),
        PNL.to_csv(),
        PNL.to_csv(index_label="index"),
        PNL.to_csv(index_label="Unnamed: 0"),
        PNL.set_axis([7, 3, 9]).to_csv(index_label="Scenario"),
        PNL.set_axis(["crash", "rally", "calm"]).to_csv(index_label="story"),
        PNL.set_axis(["20240115", "20240116", "20240117"]).to_csv(index_label="when"),
        PNL.set_axis(["a", "b", "c"]).reset_index().to_csv(),
        "Desk P&L\nScenarios,3\n\n" + PNL.to_csv(index=False) + "\nSource: the risk system\n",
        PNL.assign(scenario=[1, 2, 3]).to_csv(index=False),
        PNL.set_axis([1.0, 2.0, 3.0]).to_csv(index_label="path"),
        PNL.to_csv(sep=";", decimal=",", index=False),
        "BOOK,PUT\nUSD,USD\n(1.5),1\n2,(1)\n0.5,0.25\n",
    ],
)
def test_labels_are_not_instruments(saved, text):
    pd.testing.assert_frame_equal(data.read_pnl(saved(text)).reset_index(drop=True), PNL)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("INDEX,B\n3,1\n1,2\n2,5\n", ["INDEX", "B"]),
        ("A,B\n1,1\n0,2\n-1,5\n", ["A", "B"]),
        ("PATH,B\n0.5,1\n1.5,2\n2,5\n", ["PATH", "B"]),
        ("005930,000660\n3,1\n1,2\n2,5\n", ["005930", "000660"]),
        ("BOOK,7203\n3,1\n1,2\n2,5\n", ["BOOK", "7203"]),
        ("0,1\n0.5,1\n1,2\n2,5\n", ["0", "1"]),
        ("NA,B\n0.5,1\n1,2\n2,5\n", ["NA", "B"]),
        ("A,Prob\n-1,0.5\n1,25%\n2,0.25\n", ["A", "probability"]),
        ("n\n1\n2\n3\n", ["n"]),
    ],
)
def test_instruments_are_not_labels(saved, text, names):
    pnl = data.read_pnl(saved(text))
    assert (list(pnl), len(pnl)) == (names, 3)


def test_a_counter_under_an_unknown_name_is_reported(saved):
    long = pd.DataFrame({"case": range(1, 21), "A": 0.5})
    with pytest.warns(DataWarning, match="read as scenario numbers"):
        assert list(data.read_pnl(saved(long.to_csv(index=False)))) == ["A"]
    with pytest.warns(DataWarning, match="read as an instrument"):
        assert list(data.read_pnl(saved(long[:3].to_csv(index=False)))) == ["case", "A"]


def test_a_first_row_of_values_is_kept_and_a_total_is_not(saved):
    with pytest.warns(DataWarning, match="no header"):
        pnl = data.read_pnl(saved(PNL.to_csv(index=False, header=False)))
    np.testing.assert_array_equal(pnl, PNL)
    with pytest.warns(DataWarning, match="Mean, 0.33"):
        np.testing.assert_array_equal(data.read_pnl(saved(PNL.to_csv() + "Mean,0.33,0.08\n")), PNL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,B\n1.5,\n2,3\n", "line 2, column 'B': an empty cell leaves a scenario without"),
        ("A,B\n1.5,2\nNaN,NaN\n2,3\n", "line 3, column 'A'"),
        ("A,B\nNaN,NaN\n1.5,2\n2,3\n", "line 2, column 'A'"),
        ("A,B\noops,2\n1.5,2\n2,3\n", "line 2, column 'A': 'oops' is not a number"),
        ("A,B\n1.5,2\n2", "line 3 has 1 cells"),
        ("A,A\n1.5,2\n2,3\n", "both named 'A'"),
        ("A,B\n", "no row of data"),
        ("5,7\n1,2\n", r"may be names or values.*header_line=0 \(--header-line 0\)"),
    ],
)
def test_bad_scenarios_are_refused(saved, text, message):
    with pytest.raises(DataError, match=message):
        data.read_pnl(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "ticker,shares\n005930,1200\nNA,-5\n",
        "Qty,Symbol\n1200,005930\n-5,NA\n",
        "what,count\n005930,1200\nNA,-5\n",
        ",shares\n005930,1200\nNA,-5\n",
        '잔고 조회\n종목명,종목코드,보유수량,비중\n삼성,"\'005930","1,200",9%\n은행,NA,(5),1%\n',
        'Symbol,Quantity,Price\n005930,"1,200",10.50\nNA,-5,3.25\n',
    ],
)
def test_holdings(saved, text):
    assert data.read_holdings(saved(text)).to_dict() == {"005930": 1200, "NA": -5}


def test_holdings_in_other_forms(saved, workbook):
    assert data.read_holdings(pd.Series({"005930": 3})).to_dict() == {"005930": 3}
    assert data.read_holdings(saved("ticker,shares\n")).empty
    rows = [["code", "shares"], [5930, 3], [105560, 4]]
    assert list(data.read_holdings(workbook({"A2": "000000"}, S=rows)).index) == [
        "005930",
        "105560",
    ]
    with pytest.warns(DataWarning, match="5930 may have lost leading zeros"):
        data.read_holdings(workbook(S=rows))
    with pytest.warns(DataWarning, match="no header"):
        assert data.read_holdings(saved("A,3\nB,4\n")).to_dict() == {"A": 3, "B": 4}
    with pytest.warns(DataWarning, match="as a footer: line 3 .'KRX:005930'"):
        assert len(data.read_holdings(saved("ticker,shares\nA,3\nKRX:005930,\n"))) == 1
    with pytest.warns(DataWarning, match="Total, 7"):
        assert len(data.read_holdings(saved("ticker,shares\nA,3\nSUM,4\nTotal,7\n"))) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,shares\nA,1\nA,1\n", "line 3.*'A' is listed twice"),
        ("ticker,shares\nA,1\nB,\n", "line 3.*not a number of shares"),
        ("ticker,shares\nA,1\n,2\n", "line 3.*not a ticker"),
        ("ticker,shares\nA,ten\n", "'ten' is not a number"),
        ("ticker,weight\nA,0.5\n", "numbers of shares, but the column is 'weight'"),
        ("ticker,x,y\nA,1,2\n", "no column is named 'shares'"),
    ],
)
def test_bad_holdings_are_refused(saved, text, message):
    with pytest.raises(DataError, match=message):
        data.read_holdings(saved(text))


def test_groups_and_members(saved):
    groups = data.read_groups(
        saved("Name,Symbol,GICS Sector\nx,NA,Banks\ny,005930,IT\nx,NA,Banks\n")
    )
    assert groups.to_dict() == {"NA": "Banks", "005930": "IT"}
    with pytest.raises(DataError, match=r"A is repeated .* x \(line 2\) and y \(line 3\)"):
        data.read_groups(saved("ticker,sector\nA,x\nA,y\n"))
    members = data.read_membership(saved("일자,종목코드\n20110701,NA\n20100701,005930\n"))
    assert members.astype(str).to_numpy().tolist() == [
        ["2010-07-01", "005930"],
        ["2011-07-01", "NA"],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "strike,type,bid,ask\n100,C,1.5,2\n100,P,0,0.5\n",
        "Quotes\nStrike Price;Call/Put;Bid;Ask;Note\n100;call;1,5;2;x\n100;Put;0;0,5;y\n",
        "행사가,구분,매수호가,매도호가\n100,콜,1.5,2\n100,풋,0,0.5\n",
        "Call Bid,Call Ask,Strike,Put Bid,Put Ask\n1.5,2,100,0,0.5\n",
    ],
)
def test_chains(saved, text):
    expected = {"type": ["C", "P"], "strike": [100, 100], "bid": [1.5, 0], "ask": [2, 0.5]}
    assert data.read_chain(saved(text)).to_dict("list") == expected


def test_an_expiry_settles_the_order_of_the_quote_date(saved):
    text = "date,expiry,type,strike,last,underlying,rate\n01/02/2024,16/02/2024,C,9,1.5,SPX,5%\n"
    quote = data.read_chain(saved(text)).iloc[0]
    assert quote["date"] == pd.Timestamp("2024-02-01")
    assert (quote["price"], quote["root"], quote["rate"]) == (1.5, "SPX", 0.05)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("X,100,1", "'X' is neither a call nor a put"),
        ("C,0,1", "not a positive strike"),
        ("C,100,-1", "negative option price"),
        ("C,100,1\nC,100,2", "C 100 is repeated with conflicting values of 'price'"),
    ],
)
def test_bad_chains_are_refused(saved, rows, message):
    with pytest.raises(DataError, match=message):
        data.read_chain(saved(f"type,strike,price\n{rows}\n"))


def test_futures(saved):
    text = "Date,Settle,Contract,Expiry,Next Price,Spot\n3/15/24,2.5,202406,6/13/24,,2\n"
    futures = data.read_futures(saved(text + "3/14/24,1.5,202403,3/14/24,1.75,1\n"))
    assert futures["contract"].tolist() == ["202403", "202406"]
    assert futures["expiry"].iloc[1] == pd.Timestamp("2024-06-13")
    assert futures[["price", "next_price", "spot"]].iloc[0].tolist() == [1.5, 1.75, 1]


@pytest.mark.parametrize(
    "text",
    [
        PNL.T.to_csv(index_label="Instrument"),
        PNL.stack().rename_axis(["scenario", "ticker"]).rename("pnl").to_csv(),
        PNL.T.stack().rename_axis(["종목", "시나리오"]).rename("손익").to_csv(),
        PNL.assign(as_of=20240115).to_csv(index=False),
        "# BOOK PUT\n" + PNL.to_csv(sep=" ", index=False, header=False, float_format="%.18e"),
    ],
)
def test_pnl_in_other_layouts(saved, text):
    pd.testing.assert_frame_equal(data.read_pnl(saved(text)).reset_index(drop=True), PNL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenario,ticker,pnl\n1,A,1.5\n1,B,2\n2,A,3\n", "scenario 2 has no value for 'B'"),
        ("scenario,ticker,pnl\n1,A,1.5\n1,A,2\n", "line 3.*twice in one scenario"),
        ("scenario,ticker,pnl,delta\n1,A,1.5,1\n1,B,2,1\n", "one column must hold the P&L"),
        ("ticker,pnl\nA,1.5\nA,2\n", "listed twice, with no scenario named"),
        ("A,prob,probability\n1.5,1,0\n2,0,1\n", "several columns may be the probabilities"),
    ],
)
def test_broken_layouts_of_pnl_are_refused(saved, text, message):
    with pytest.raises(DataError, match=message):
        data.read_pnl(saved(text))


def test_probabilities_under_other_names_are_not_instruments(saved):
    chances = [0.5, 0.25, 0.25]
    with pytest.warns(DataWarning, match="'weight', which sums to 1, as probabilities"):
        assert data.read_pnl(PNL.assign(weight=chances))["probability"].tolist() == chances
    in_percent = PNL.assign(**{"Probability (%)": [50, 25, 25]})
    assert data.read_pnl(saved(in_percent.to_csv()))["probability"].tolist() == chances
    assert "W" in data.read_pnl(PNL.assign(W=[1.5, -0.75, 0.25]))


@pytest.mark.parametrize("label", ["Price", "VaR 95%", "CVaR", "Mean"])
def test_a_row_of_prices_or_statistics_is_no_scenario(saved, label):
    rows = pd.concat([PNL[:1].set_axis([label]), PNL])
    with pytest.warns(DataWarning, match="not scenarios: line 2"):
        np.testing.assert_array_equal(data.read_pnl(saved(rows.to_csv())), PNL)
    assert len(data.read_pnl(saved(rows.rename({0: "Crash", 1: "Rally"}).to_csv()))) == 4


@pytest.mark.parametrize(
    "text",
    [
        "ticker,side,quantity\n005930,Long,1200\nNA,Short,5\n",
        "ticker,position,quantity\n005930,LONG,1200\nNA,SHORT,-5\n",
        "종목번호,종목명,구분,보유량\n005930,삼성,매수,1200\nNA,은행,매도,5\n",
        "ticker,class,shares\n005930,S,1200\nNA,B,-5\n",
    ],
)
def test_a_short_holding_keeps_its_sign(saved, text):
    assert data.read_holdings(saved(text)).to_dict() == {"005930": 1200, "NA": -5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,term,shares\nA,Long,1\nB,Short,2\n", "'term' may mark short positions"),
        ("ticker,side,shares\nA,Long,-1\n", "contradicts a negative quantity"),
        ("ticker,side,shares\nA,Flat,1\n", "'Flat' is not long or short"),
        ("ticker,position\nA,60%\nB,40%\n", "is in percent"),
        ("ticker,holding (%)\nA,60\nB,40\n", "is in percent"),
    ],
)
def test_doubtful_signs_and_units_of_holdings_are_refused(saved, text, message):
    with pytest.raises(DataError, match=message):
        data.read_holdings(saved(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [("ticker,w\nA,0.6\nB,0.4\n", "sums to 1"), ("ticker,position\nA,$600\n", "looks like money")],
)
def test_weights_and_money_do_not_pass_for_shares_in_silence(saved, text, message):
    with pytest.warns(DataWarning, match=message):
        data.read_holdings(saved(text))


def test_instruments_running_down_may_have_numeric_codes(saved):
    pnl = data.read_pnl(saved("ticker,up,down\nBOOK,1.5,-2\n005930,1,-1\n7203,2,-3\n"))
    assert pnl.loc["down"].to_dict() == {"BOOK": -2, "005930": -1, "7203": -3}
