"""The habits of research databases and statistical offices. All figures are made up."""

import numpy as np
import pandas as pd
import pytest

from cvarhedge.data import read_prices, read_returns
from cvarhedge.errors import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.DataWarning")

DAYS = ["20240116", "20240117", "20240118"]


def dated(header, *rows):
    return "\n".join([header, *(f"{DAYS[n % 3]},{row}" for n, row in enumerate(rows))])


@pytest.mark.parametrize("code", ["-99.99", "-999", "-66", "-99.0", "C", "B", ".A"])
def test_codes_for_a_missing_return(saved, code):
    wide = dated("date,X,Y", f"{code},0.5", "0.01,0.5", "-0.02,0.5")
    long = dated("date,PERMNO,PRC,RET", f"1,9,{code}", "1,9,0.01", "1,9,-0.02", "2,9,0.5")
    for text in (wide, long):
        with pytest.warns(DataWarning, match="missing"):
            np.testing.assert_array_equal(
                read_returns(saved(text)).iloc[:, 0], [np.nan, 0.01, -0.02]
            )


def test_a_number_among_its_like_is_no_code(saved):
    assert read_prices(saved(dated("date,spread", "-97", "-99", "-101")))["spread"].iloc[1] == -99
    assert read_prices(saved(dated("date,WTI", "18.5", "-37.5", "10")))["WTI"].iloc[1] == -37.5


@pytest.mark.parametrize("firm", ["", "7,"])
def test_a_negative_price_of_crsp_is_a_midpoint(saved, firm):
    text = dated(f"date,{firm and 'PERMNO,'}PRC", f"{firm}98.5", f"{firm}-99", f"{firm}0")
    np.testing.assert_array_equal(read_prices(saved(text)).iloc[:, 0], [98.5, 99, np.nan])


def test_a_minus_under_another_header_is_pointed_out(saved):
    path = saved(dated("date,X", "20.5", "-20.75", "21"))
    with pytest.warns(DataWarning, match="marks a midpoint.*--price-field unsigned"):
        assert read_prices(path)["X"].iloc[1] == -20.75
    assert read_prices(path, price_field="unsigned")["X"].iloc[1] == 20.75


def test_a_split_factor_that_lasts_is_cumulative(saved):
    path = saved(dated("date,tic,close,split_factor", "A,40,2", "A,42,2", "A,22,1"))
    assert read_prices(path).iloc[:, 0].tolist() == [20, 21, 22]


def test_a_permanent_identifier_serves_where_tickers_do_not(saved):
    path = saved(
        dated("date,TICKER,PERMNO,PRC", "A,1,10", "N,1,11", ",1,12", "B,2,20", "A,2,21", "A,2,22")
    )
    with pytest.warns(DataWarning, match="by 'PERMNO'"):
        assert read_prices(path).to_dict("list") == {"1": [10, 11, 12], "2": [20, 21, 22]}
    path = saved(dated("date,TICKER,PERMNO,PRC", "A,1,10", "N,1,11", "N,1,12"))
    assert list(read_prices(path, read_as={"TICKER": "ticker"})) == ["A", "N"]
    classes = dated("datadate,gvkey,iid,tic,prccd", "1,01,A,5", "1,01,A,6", "1,01,A,7", "1,02,B,8")
    assert list(read_prices(saved(classes))) == ["A", "B"]


@pytest.mark.parametrize(
    ("name", "before"), [("ajexdi", 2), ("CFACPR", 2), ("adj_factor", 0.5), ("adj_factor", 2)]
)
def test_a_cumulative_factor_adjusts_prices(saved, name, before):
    path = saved(dated(f"date,tic,close,{name}", f"A,40,{before}", "A,21,1", "A,22,1", "B,9,1"))
    assert read_prices(path)["A"].tolist() == [20, 21, 22]
    assert read_prices(path, price_field="close")["A"].tolist() == [40, 21, 22]
    bars = read_prices(saved(dated(f"date,close,{name}", f"40,{before}", "21,1", "22,1")))
    assert bars[["close", "adj_close"]].iloc[0].tolist() == [40, 20]


def test_dated_splits_are_applied_only_when_asked_and_never_twice(saved):
    text = dated("date,tic,close,split", "A,{},", "A,21,2", "A,22,", "B,9,")
    with pytest.warns(DataWarning, match="splits of A.*--price-field split_adjusted"):
        assert read_prices(saved(text.format(40)))["A"].iloc[0] == 40
    for first in (40, 20):
        assert (
            read_prices(saved(text.format(first)), price_field="split_adjusted")["A"].iloc[0] == 20
        )


@pytest.mark.parametrize("name", ["Month", "date", "", "X1"])
@pytest.mark.parametrize("form", ["%Y%m", "%Y-%m", "%YM%m", "%b %Y", "%m/%Y", "%Y년 %m월"])
def test_months_are_their_last_days(saved, name, form):
    months = pd.date_range("2011-10-31", periods=5, freq="ME")
    returns = pd.DataFrame({"A": 0.01, "B": -0.02}, months.strftime(form))
    found = read_returns(saved(returns.to_csv(index_label=name)))
    assert (list(found.index), list(found)) == (list(months), ["A", "B"])


def test_six_digits_that_may_be_days_or_months(saved):
    path = saved("date,A\n201102,1.5\n201103,2.5\n201104,3.5\n")
    with pytest.raises(DataError, match="--date-order ym"):
        read_prices(path)
    assert read_prices(path, date_order="ym").index[0] == pd.Timestamp("2011-02-28")
    assert read_prices(path, date_order="ymd").index[0] == pd.Timestamp("2020-11-02")


@pytest.mark.parametrize(
    "above",
    [
        ",X,Y\n,Rate of x,Rate of y\nDecimals,4,2\nSource,Bank,Office",
        "Date,X,Y\nUnit,USD,EUR\nMultiplier,1,1",
        "Date,X,Y\nName,Ex,Why\nPrecision:,4,2",
    ],
)
def test_metadata_under_the_header(saved, above):
    prices = read_prices(saved(dated(above, "1.5,2.5", "1.75,2.75")))
    assert prices.to_dict("list") == {"X": [1.5, 1.75], "Y": [2.5, 2.75]}


def test_unknown_metadata_is_settled_by_the_header_line(saved):
    path = saved(dated("Date,X,Y\nTarkkuus,4,2", "1.5,2.5"))
    with pytest.raises(DataError, match="'Tarkkuus' is not a date.*--header-line 1"):
        read_prices(path)
    assert read_prices(path, header_line=1).to_dict("list") == {"X": [1.5], "Y": [2.5]}


def test_tables_of_returns_one_under_another(saved):
    path = saved(
        "Missing data are indicated by -99.99.\n\n  Value weighted\n,A,B\n202301, 0.5,-99.99\n"
        "202302, 1.5, 2.5\n\n  Equal weighted\n,A,B\n202301, 3.5,-99.99\n202302, 4.5, 5.5\n\n"
        "  Annual\n,A,B\n  2022, 6.5, 7.5\n  2023, 8.5, 9.5\n\nCopyright 2024 Nobody\n"
    )
    with pytest.warns(DataWarning, match="not table 2 .'Equal weighted'., table 3"):
        np.testing.assert_array_equal(read_returns(path), [[0.5, np.nan], [1.5, 2.5]])
    np.testing.assert_array_equal(read_returns(path, table=2), [[3.5, np.nan], [4.5, 5.5]])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("days", [5, 60])
def test_bars_in_an_unknown_language_and_stocks_that_are_none(days, seed):
    rng = np.random.default_rng(seed)
    ticks = 100 + rng.normal(0, 0.3, (days, 20)).cumsum().reshape(days, 20)
    bars = {"close": ticks[:, -1], "open": ticks[:, 0], "high": ticks.max(1), "low": ticks.min(1)}
    bars = pd.DataFrame(bars, pd.bdate_range("2024-01-01", periods=days)).assign(volume=5000.0)
    names = ["Päätös", "Avaus", "Ylin", "Alin", "Vaihto"]
    with pytest.warns(DataWarning, match="lie as one security's bars"):
        found = read_prices(bars.set_axis(names, axis=1).iloc[::-1])
    np.testing.assert_array_equal(found[list(bars)], bars)
    for spacing in (0, 1):
        stocks = 100 + spacing * np.arange(5) + rng.normal(0, 0.3, (days, 5)).cumsum(axis=0)
        assert list(read_prices(pd.DataFrame(stocks, bars.index, names))) == names


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("日期,平安银行", "gbk"),
        ("date,贵州茅台股份", "gbk"),
        ("日期,台積電", "cp950"),
        ("date,台灣積體電路", "cp950"),
        ("日付,トヨタ自動車", "cp932"),
        ("date,삼성전자", "cp949"),
        ("Дата,Газпром", "cp1251"),
    ],
)
def test_encodings_are_told_apart(saved, header, encoding):
    assert (
        list(read_prices(saved(dated(header, "1.5"), encoding=encoding))) == header.split(",")[1:]
    )


def test_chinese_that_is_also_korean_is_not_read_in_silence(saved):
    with pytest.warns(DataWarning, match="Korean or Chinese.*--encoding"):
        read_prices(saved(dated("date,美的集,格力电器", "1.5,2.5"), encoding="gbk"))
