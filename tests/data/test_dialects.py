"""A random table, written in a random dialect, reads back equal."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cvarhedge.data import read_pnl, read_prices

pytestmark = pytest.mark.filterwarnings("error")

TICKERS = ["005930", "000660", "NA", "NULL", "BRK.B", "A,B", 'Q"X', "7203", "LOW", "[red]", "=1+1"]
LOCAL_NAMES = {"cp949": "삼성전자", "cp1252": "Nestlé"}
DATE_FORMATS = [
    *("%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y.%m.%d", "%Y%m%d", "%d-%b-%y", "%m/%d/%y"),
    *("%b %d, %Y", "%Y-%m-%d 00:00:00+09:00", "%Y-%m-%dT20:00:00-05:00", "serial"),
]


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    names = draw(st.lists(st.sampled_from(TICKERS), min_size=1, max_size=4, unique=True))
    start = pd.Timestamp("1995-01-02") + pd.Timedelta(days=int(rng.integers(10_000)))
    # Over a month of dates always includes a day after the 12th, and a change of month.
    dates = pd.bdate_range(start, periods=int(rng.integers(25, 110)), name="date").as_unit("ns")
    values = (10 ** rng.uniform(-1, 7, (len(dates), len(names)))).round(2)
    values[1:][rng.random(values[1:].shape) < 0.1] = np.nan
    return pd.DataFrame(values, index=dates, columns=names)


@st.composite
def dialects(draw):
    def one(*choices):
        return draw(st.sampled_from(choices))

    decimal = one(".", ",")
    return {
        "encoding": one("utf-8", "utf-8-sig", "utf-16", "cp949", "cp1252"),
        "delimiter": one(",", ";", "\t"),
        "quoting": one(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        "newline": one("\n", "\r\n"),
        "marks": str.maketrans({".": decimal, ",": one("", " ", "'", ".,".replace(decimal, ""))}),
        "money": one("{}", "${}", "{} EUR"),
        "missing": one("", "null", ".", "-", "#N/A N/A"),
        "dates": one(*DATE_FORMATS),
        "date_name": one("date", "DATE", "Trade Date"),
        "title": one([], [["Prices"], []], [["Report for the desk"], ["Currency", "USD"], []]),
        "footer": one([], [[], ["Source: a vendor"]]),
        "newest_first": one(False, True),
        "compressed": one(False, True),
    }


def spelled(value, dialect):
    if np.isnan(value):
        return dialect["missing"]
    text = dialect["money"].format(f"{abs(value):,.2f}".translate(dialect["marks"]))
    return f"({text})" if value < 0 else text


def write(rows, dialect, folder):
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=dialect["delimiter"],
        quoting=dialect["quoting"],
        lineterminator=dialect["newline"],
    ).writerows(dialect["title"] + rows + dialect["footer"])
    content = text.getvalue().encode(dialect["encoding"])
    path = folder.getbasetemp() / "dialect.csv"
    path.write_bytes(gzip.compress(content) if dialect["compressed"] else content)
    return path


@settings(max_examples=60)
@given(table=tables(), dialect=dialects(), layout=st.sampled_from(["wide", "long", "across"]))
def test_prices_read_back_equal(tmp_path_factory, table, dialect, layout):
    table = table.assign(**{LOCAL_NAMES.get(dialect["encoding"], "코스피 é"): 1.25})
    ordered = table.iloc[::-1] if dialect["newest_first"] else table
    if dialect["dates"] == "serial":
        days = (ordered.index - pd.Timestamp("1899-12-30")).days
    else:
        days = ordered.index.strftime(dialect["dates"])
    rows = [[dialect["date_name"], *table.columns]]
    for day, values in zip(days, ordered.to_numpy(), strict=True):
        rows.append([day, *(spelled(value, dialect) for value in values)])
    if layout == "across":
        rows = [list(row) for row in zip(*rows, strict=True)]
    if layout == "long":
        cells = [[row[0], rows[0][n], row[n]] for row in rows[1:] for n in range(1, len(row))]
        rows = [[dialect["date_name"], "Ticker", "Close"], *cells]
    prices = read_prices(write(rows, dialect, tmp_path_factory))
    pd.testing.assert_frame_equal(prices, table, check_exact=True, check_freq=False)


@settings(max_examples=40)
@given(table=tables(), dialect=dialects(), label=st.sampled_from([None, "", "scenario"]))
def test_scenarios_read_back_equal(tmp_path_factory, table, dialect, label):
    table = table.fillna(-1234.5).assign(BOOK=-0.25).reset_index(drop=True)
    rows = [[*table.columns], *([spelled(v, dialect) for v in row] for row in table.to_numpy())]
    if label is not None:
        rows = [[number - 1 if number else label, *row] for number, row in enumerate(rows)]
    pnl = read_pnl(write(rows, dialect, tmp_path_factory))
    pd.testing.assert_frame_equal(pnl.rename_axis(None), table, check_exact=True)
