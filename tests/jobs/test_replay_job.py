from pathlib import Path

import pytest

MODELS = Path(__file__).parents[2] / "models"
NOTE = ["--observations", "0.25", "--strikes", "0.95", "--coupon", "0.06"]


def test_the_example_compares_five_strategies(cli):
    found = cli("replay", MODELS / "replay.toml", "--months", 12, "--step", 5, "--json").json
    assert list(found["strategies"]) == [
        "futures",
        "index",
        "tracker",
        "tracker+futures",
        "two-stage",
    ]
    for row in found["strategies"].values():
        parts = sum(row[part] for part in ("note", "hedge", "basis", "carry", "cost"))
        assert parts == pytest.approx(row["mean"], abs=1e-14)
    assert found["without_advantage"]["futures"]["cvar"] == found["strategies"]["futures"]["cvar"]


def test_bars_alone_are_hedged_with_the_index(cli, tmp_path):
    (rates := tmp_path / "rates.csv").write_text("date,rate\n2012-01-03,0.01\n2013-02-01,0.02\n")
    found = cli(
        "replay", "sample:sp500", *NOTE, "--issue", "2013-01-02", "--rates", rates, "--json"
    )
    assert list(found.json["strategies"]) == ["index"]
    assert found.json["strategies"]["index"]["carry"] > 0


def test_several_columns_need_the_index_named(cli):
    outcome = cli("replay", "sample:us-markets", *NOTE)
    assert (outcome.code, "index is required" in outcome.err) == (2, True)


def test_the_date_order_reaches_the_file_of_rates(cli, tmp_path):
    (rates := tmp_path / "rates.csv").write_text("date,rate\n01/02/2012,0.01\n03/01/2013,0.2\n")
    once = "replay", "sample:sp500", *NOTE, "--issue", "2013-01-02", "--rates", rates, "--json"
    from_january, from_march = (
        cli(*once, "--date-order", order).json["strategies"]["index"]["carry"]
        for order in ("dmy", "mdy")
    )
    assert from_january > from_march
