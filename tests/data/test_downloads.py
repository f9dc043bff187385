"""Real files, against pandas told by hand how each is laid out."""

import numpy as np
import pandas as pd
import pytest

from cvarhedge import data

pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.DataWarning")

# File: its column of closes, its date format, and what else pandas must be told.
DOWNLOADS = {
    "bloomberg_pltr.csv": ("PX_LAST", "%m/%d/%y", {}),
    "fred_DEXKOUS.csv": ("DEXKOUS", "%Y-%m-%d", {"na_values": "."}),
    "german_ariva_dax.csv": (
        "Schlusskurs",
        "%Y-%m-%d",
        {"sep": ";", "thousands": ".", "decimal": ","},
    ),
    "investing_en_sp500.csv": ("Price", "%m/%d/%Y", {"thousands": ","}),
    "investing_ko_kosdaq.csv": ("종가", "%Y- %m- %d", {"thousands": ","}),
    "krx_old_portal_kospi200.csv": ("종가", "%Y-%m-%d", {}),
    "krx_samsung.csv": ("종가", "%Y/%m/%d", {"encoding": "cp949"}),
    "nasdaq_com_aapl_dollar.csv": (" Close/Last", "%m/%d/%Y", {"converters": {1: lambda c: c[2:]}}),
    "stooq_spx_en.csv": ("Close", "%Y-%m-%d", {}),
    "yahoo_005930_null_rows.csv": ("Close", "%Y-%m-%d", {}),
    "yfinance_multiheader_KS11.csv": ("Close", "%Y-%m-%d", {"skiprows": [1, 2]}),
}


@pytest.mark.parametrize("name", DOWNLOADS)
def test_a_download_reads_with_no_options(market_data, name):
    column, dates, options = DOWNLOADS[name]
    path = market_data / "downloads" / name
    expected = pd.read_csv(path, index_col=0, **options)[column]
    expected = expected[expected.index.notna()].astype(float)
    expected = expected.set_axis(pd.to_datetime(expected.index, format=dates)).sort_index()
    prices = data.read_prices(path)
    np.testing.assert_array_equal(prices.index, expected.index)
    closes = prices["close" if "close" in prices else column]
    np.testing.assert_allclose(closes, expected, rtol=1e-15)  # pandas 2 may be one bit off


def test_dates_across_the_columns_in_cp949(market_data):
    path = market_data / "downloads" / "kosis_bok_fx_wide_cp949.csv"
    expected, prices = pd.read_csv(path, index_col=0, encoding="cp949").T, data.read_prices(path)
    assert list(prices) == list(expected)
    assert list(prices.index.strftime("%Y.%m.%d")) == list(expected.index)
    np.testing.assert_allclose(prices, expected, rtol=1e-15)


def test_a_workbook_with_fourteen_header_rows(market_data):
    path = market_data / "downloads" / "fnguide_dataguide_index.xlsx"
    expected = pd.read_excel(path, header=8, skiprows=range(9, 14), index_col=0, engine="openpyxl")
    prices = data.read_prices(path)
    assert (list(prices), list(prices.index)) == (list(expected), list(expected.index))
    np.testing.assert_array_equal(prices, expected)


def test_the_known_bad_splits_are_found(market_data):
    findings = data.inspect(market_data / "kospi200_members_uncleaned.csv.gz").findings
    splits = set(findings.loc[findings["kind"] == "split", "column"])
    assert {"000240", "030000", "008930", "000700", "035420"} <= splits
    assert len(splits) < 12  # of 255 stocks
    assert "split" not in set(
        data.inspect(market_data / "kospi200_members.csv.gz").findings["kind"]
    )


def test_real_chains_and_futures_lose_nothing(market_data):
    path = market_data / "options_spx_2018_panel.csv.gz"
    expected = pd.read_csv(path, parse_dates=["date", "expiry"])
    pd.testing.assert_frame_equal(data.read_chain(path), expected, check_dtype=False)
    path = market_data / "kospi200_futures_contracts.csv.gz"
    prices = ["price", "next_price", "spot"]
    np.testing.assert_allclose(
        data.read_futures(path)[prices], pd.read_csv(path)[prices], rtol=1e-15
    )


@pytest.mark.parametrize(
    ("name", "day", "spot"),
    [
        ("cboe_quotedata_old.dat", "2020-09-04", 3426.96),
        ("cboe_spx_quotedata.csv", "2022-02-04", 4500.5298),
    ],
)
def test_cboe_chains(market_data, name, day, spot):
    path = market_data / "downloads" / name
    expected, chain = (
        pd.read_csv(path, header=2 + name.endswith("csv"), skip_blank_lines=False),
        data.read_chain(path),
    )
    for kind, suffix in (("C", ""), ("P", ".1")):
        columns = ["Strike", f"Bid{suffix}", f"Ask{suffix}"]
        found = chain.loc[chain["type"] == kind, ["strike", "bid", "ask"]]
        np.testing.assert_allclose(found, expected[columns], rtol=1e-15)
    assert (set(chain["date"]), set(chain["underlying"])) == ({pd.Timestamp(day)}, {spot})


def test_prices_in_the_coin(market_data):
    path = market_data / "downloads" / "deribit_options.csv"
    expected = pd.read_csv(path).eval("best_ask_price * underlying_price")
    np.testing.assert_allclose(data.read_chain(path)["ask"], expected, rtol=1e-14)


def test_a_funds_file(market_data):
    path = market_data / "downloads" / "ishares_IVV_holdings.csv"
    rows = pd.read_csv(path, skiprows=9, thousands=",", index_col=0)
    stocks = rows[rows["Asset Class"] == "Equity"]
    assert data.read_holdings(path).to_dict() == stocks["Shares"].to_dict()
    values = stocks["Market Value"]
    np.testing.assert_allclose(data.read_index_weights(path)["weight"], values / values.sum())


def test_monthly_returns_with_a_code_for_none(market_data):
    path = market_data / "downloads" / "french_49_industries.csv"
    expected = pd.read_csv(path, skiprows=11, index_col=0).replace(-99.99, np.nan)
    returns = data.read_returns(path)
    np.testing.assert_allclose(returns, expected, rtol=1e-15)
    assert list(returns.index.strftime("%Y%m").astype(int)) == list(expected.index)
