import pandas as pd
import pytest

from cvarhedge.data import inspect, read_prices
from cvarhedge.errors import DataWarning
from cvarhedge.jobs.tools.inspect import InspectJob

SPLIT = "Datum;[red];=1+1\n03.01.2024;50,5;7\n02.01.2024;100,5;\n02.01.2024;100,5;\n"


@pytest.fixture
def prices(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text(SPLIT)
    return path


def test_an_ambiguous_file_exits_with_the_flag_that_settles_it(cli, prices):
    outcome = cli("inspect", prices)
    assert (outcome.code, outcome.out) == (2, "")
    assert "--date-order dmy" in " ".join(outcome.err.split())


def test_the_understanding_and_the_findings_are_reported(cli, prices):
    report = cli("inspect", prices, "--date-order", "dmy", "--json").json
    assert (report["rows"], report["columns"], report["missing"]) == (2, ["[red]", "=1+1"], 1)
    assert (report["start"], report["end"]) == ("2024-01-02", "2024-01-03")
    assert (report["files"][0]["delimiter"], report["files"][0]["decimal"]) == ("semicolon", ",")
    found = [(finding["kind"], finding["column"]) for finding in report["findings"]]
    assert found == [("split", "[red]"), ("late listing", "=1+1"), ("repeated date", None)]
    text = cli("inspect", prices, "--date-order", "dmy").out
    assert "[red]" in text
    assert "near a 2-for-1 split" in text


def test_the_output_is_the_clean_table_and_never_the_input(cli, prices, tmp_path):
    command = ("inspect", prices, "--date-order", "dmy", "--output")
    assert cli(*command, tmp_path / "clean.csv").code == 0
    with pytest.warns(DataWarning, match="Repeated dates"):
        expected = read_prices(prices, date_order="dmy")
    pd.testing.assert_frame_equal(read_prices(tmp_path / "clean.csv"), expected)
    assert cli(*command, prices).code == 2
    assert prices.read_text() == SPLIT


def test_several_files_are_each_described(cli):
    report = cli("inspect", "sample:sp500", "sample:us-markets", "--json").json
    assert report["columns"] == ["sp500", "SP500", "NASDAQ", "WTI"]
    assert [file["field"] for file in report["files"] if "field" in file] == ["close"]


def test_the_chart_marks_the_jump(prices):
    axes = inspect(prices, date_order="dmy").plot().axes[0]
    assert "suspect jump" in [text.get_text() for text in axes.figure.legends[0].get_texts()]


def test_every_job_that_reads_prices_warns(prices):
    job = InspectJob(source=str(prices), date_order="dmy")
    with pytest.warns(DataWarning) as caught:
        job.read_prices(prices)
    assert any("unadjusted splits: [red] on 2024-01-03" in str(w.message) for w in caught)
