"""Dates, numbers and encodings: the right value, or an error that names the option."""

import numpy as np
import pytest

from cvarhedge.data import read_prices
from cvarhedge.errors import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def dates(saved):
    def read(*cells, name="date", **options):
        text = f"{name}\tA\n" + "".join(f"{cell}\t{n}\n" for n, cell in enumerate(cells))
        prices = read_prices(saved(text), **options).sort_values("A")
        return prices.index.strftime("%Y-%m-%d").tolist()

    return read


@pytest.fixture
def numbers(saved):
    def read(*cells, delimiter=";", **options):
        rows = [f'2024-01-{day}{delimiter}"{cell}"\n' for day, cell in enumerate(cells, 10)]
        return read_prices(saved(f"date{delimiter}A\n" + "".join(rows)), **options)["A"].tolist()

    return read


@pytest.mark.parametrize(
    "cell",
    [
        *("2024/3/25", "2024.03.25.", "2024. 3. 25.", "2024- 03- 25", "20240325", "20240325.0"),
        *("3/25/2024", "25/03/2024", "25.03.2024", "25-3-2024", "3/25/24", "25032024"),
        *("25-Mar-24", "25MAR2024", "Mar 25, 2024", "25. März 2024", "Monday, March 25th, 2024"),
        *("2024년 3월 25일", "24년 03월 25일 월요일", "2024.03.25(월)", "2024年3月25日"),
        *("45376", "45376.65", "20240325153000", "1711324800", "1711324800000", "２０２４-03-25"),
        *("2024-03-25 00:00:00+09:00", "2024-03-25T23:30:00-05:00", "2024-03-25T15:30:00.123Z"),
        *("3/25/2024 4:00:00 PM EST", "2024-03-25 오후 3:30:00", "2024-03-25 00:00 Asia/Seoul"),
    ],
)
def test_a_date_is_the_local_day_as_written(dates, cell):
    assert dates(cell) == ["2024-03-25"]


def test_one_date_settles_the_order_of_all(dates):
    assert dates("01/02/2024", "13/02/2024") == ["2024-02-01", "2024-02-13"]
    assert dates("01/02/2024", "01/13/2024") == ["2024-01-02", "2024-01-13"]


@pytest.mark.parametrize("mark", "/.-")
def test_days_and_months_up_to_twelve_are_ambiguous(dates, mark):
    cells = [f"0{day}{mark}02{mark}2024" for day in (5, 6, 7, 8)]
    with pytest.raises(DataError, match=r"5 February 2024 or 2 May.*date_order='dmy' \(--date-o"):
        dates(*cells)
    assert dates(*cells, date_order="dmy")[0] == "2024-02-05"
    assert dates(*cells, date_order="mdy")[0] == "2024-05-02"


def test_two_digit_years(dates):
    assert dates("13/01/20", "14/01/20", "15/01/20")[0] == "2020-01-13"
    assert dates("20/01/13", "20/01/14", "20/01/15")[0] == "2020-01-13"
    assert dates("12/31/99", "1/3/00") == ["1999-12-31", "2000-01-03"]
    with pytest.raises(DataError, match="date_order='ymd'"):
        dates("13/01/20")


def test_mixed_orders_are_refused(dates):
    with pytest.raises(DataError, match="line 4.*'01/15/2024' is not a date in the order day, mo"):
        dates("13/01/2024", "14/01/2024", "01/15/2024")
    with pytest.raises(DataError, match="swapped their day and month"):
        dates("2024-11-01", "2024-12-01", "15/01/2024")


def test_day_numbers_under_an_unknown_name_must_run_like_days(dates):
    assert dates("45376", "45377", "45378", name="x")[0] == "2024-03-25"


def test_dates_moved_to_utc_are_suspect(dates):
    with pytest.warns(DataWarning, match="Sundays and no Fridays"):
        dates(*(f"2024-03-{day} 15:00:00+00:00" for day in range(24, 29)))


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *((cell, 1234.5) for cell in ("1,234.5", "1.234,5", "1 234,5", "1'234.5", "1’234.50")),
        *((cell, 1234.5) for cell in ("1\u202f234,5", "$1,234.50", "1.234,50 €", "USD 1234.5")),
        *(
            (cell, 1234.5)
            for cell in ("+1234.5", "1.2345E+3", "1,2345e3", "１２３４.５", "1.2345K")
        ),
        *((cell, -12.5) for cell in ("(12.5)", "($12.50)", "$(12.50)", "-$12.5", "12,5-", "−12.5")),
        *((cell, 1234) for cell in ("₩1,234", "1,234원", "\\1234", "$1,234", "1 234")),
        ("12,34,567.5", 1234567.5),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("0,123", 0.123),
        ("776.64M", 776_640_000),
        ("1.12B", 1_120_000_000),
        ("1.5억", 150_000_000),
        ("-1.59%", -0.0159),
        ("0.30000000000000004", 0.1 + 0.2),
    ],
)
def test_a_number_is_read_exactly(numbers, cell, value):
    assert numbers(cell) == [value]


@pytest.mark.parametrize(
    "cell", ["", "null", ".", "-", "#N/A N/A", "NA", "NaN", " n/a ", "#DIV/0!"]
)
def test_missing_cells(numbers, cell):
    np.testing.assert_equal(numbers("1.5", cell, "2.5"), [1.5, np.nan, 2.5])
    np.testing.assert_equal(numbers("1,5", cell, "2,5"), [1.5, np.nan, 2.5])


@pytest.mark.parametrize("delimiter", ",;\t")
def test_one_comma_before_three_digits_is_ambiguous(numbers, delimiter):
    with pytest.raises(DataError, match=r"line 2.*'1,234' is ambiguous.*decimal=',' \(--decimal"):
        numbers("1,234", "2,345", delimiter=delimiter)
    assert numbers("1,234", delimiter=delimiter, decimal=".") == [1234]
    assert numbers("1,234", delimiter=delimiter, decimal=",") == [1.234]


def test_a_dot_before_three_digits_is_doubted_only_with_cause(numbers):
    assert numbers("1.234", delimiter=",") == numbers("1.234", delimiter="\t") == [1.234]
    for cells, delimiter in ((["1.234"], ";"), (["987", "1.012"], "\t")):
        with pytest.raises(DataError, match="ambiguous"):
            numbers(*cells, delimiter=delimiter)


def test_evidence_in_one_column_holds_for_the_others(saved):
    prices = read_prices(saved("Datum;A;B\n2024-01-15;1.234;9,5\n"))
    assert prices.iloc[0].tolist() == [1234, 9.5]


@pytest.mark.parametrize("cell", ["1,5", "1,23.5", "1.2.3", "(1.5", "--1.5", "1 5", "0x10", "1_0"])
def test_a_cell_that_does_not_fit_is_refused(numbers, cell):
    with pytest.raises(DataError, match="line 3, column 'A'.*is not a number"):
        numbers("1.5", cell, "2.5")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("삼성전자", e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *(
            ("삼성전자", "utf-32"),
            ("삼성전자", "cp949"),
            ("KT&G(원)", "cp949"),
            ("㈜한화", "cp949"),
        ),
        *(
            (name, "cp1252")
            for name in ("Nestlé", "Société Générale", "Münchener Rück €", "Ørsted")
        ),
    ],
)
def test_encodings_are_told_apart(saved, name, encoding):
    path = saved(f"date,{name},B\n2024-01-15,1,2\n", encoding=encoding)
    assert list(read_prices(path)) == [name, "B"]


def test_bytes_that_fit_two_encodings_are_ambiguous(saved):
    path = saved("date,SÄÄSTÖ_A\n2024-01-15,1\n".replace("Ö", "O"), encoding="cp1252")
    with pytest.raises(DataError, match=r"ambiguous.*encoding='cp1252' \(--encoding cp1252\)"):
        read_prices(path)
    assert list(read_prices(path, encoding="cp1252")) == ["SÄÄSTO_A"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Газпром", "cp1251"), ("トヨタ自動車", "cp932")],
)
def test_another_encoding_must_be_named(saved, name, encoding):
    path = saved(f"date,{name}\n2024-01-15,1\n", encoding=encoding)
    with pytest.raises(DataError, match="--encoding"):
        read_prices(path)
    assert list(read_prices(path, encoding=encoding)) == [name]


def test_bad_options_are_refused(saved):
    path = saved("date,A\n2024-01-15,1\n")
    with pytest.raises(TypeError, match="Did you mean 'decimal'"):
        read_prices(path, decimals=",")
    for option in (
        {"date_order": "dym"},
        {"encoding": "x"},
        {"delimiter": "::"},
        {"header_line": 9},
    ):
        with pytest.raises(DataError, match=next(iter(option))):
            read_prices(path, **option)
