from pathlib import Path

import pytest

MODELS = Path(__file__).parents[2] / "models"
MARKET = ("margin", "sample:simulated-market", "--start", "2023-06-01", "--json")


def test_one_product_has_its_models_at_the_top(cli):
    answer = cli(*MARKET, "--column", "INDEX", "--beta", 0.99, "--end", "2023-09-29").json
    assert list(answer["models"]) == ["krx", "hs", "ewma", "garch"]
    assert (answer["tested_on"], answer["days"], answer["end"]) == ("spot", 87, "2023-09-29")
    for figures in answer["models"].values():
        assert 0.02 < figures["mean_rate"] < 0.08
        assert isinstance(figures["violations"], int)


def test_a_table_with_groups_and_several_levels(cli):
    options = ("--groups", "sample:simulated-sectors", "--models", "hs", "--beta", "0.99,0.999")
    answer = cli(*MARKET, "--column", "S01,S02,S07", *options).json
    assert len(answer["comparison"]) == 6
    sizes = {row["group"]: row["products"] for row in answer["groups"]}
    assert sizes == {"Technology": 2, "Financials": 1}


def test_three_ways_to_give_futures_agree(cli):
    futures, index = "sample:simulated-futures", (*MARKET, "--column", "INDEX", "--models", "hs")
    beside = cli(*index, "--futures", futures).json
    by_product = cli(*index, "--product-futures", f"INDEX={futures}").json
    alone = cli("margin", futures, *MARKET[2:], "--models", "hs").json
    assert beside["tested_on"] == "futures"
    assert beside["models"] == by_product["models"] == alone["models"]
    assert not any("Stale" in warning for warning in alone["warnings"])  # contract codes repeat


def test_real_contracts(cli, market_data):
    spot, futures = (market_data / f"sp500_{name}.csv.gz" for name in ("ohlc", "futures_contracts"))
    period = ("--start", "2005-01-03", "--end", "2015-12-31", "--models", "krx", "--json")
    answer = cli("margin", spot, "--futures", futures, *period).json
    assert answer["moves"] > 0.95 * answer["days"]
    assert answer["models"]["krx"]["violation_rate"] == pytest.approx(0.015, abs=0.01)


def test_the_example_and_its_report(cli, tmp_path):
    page = tmp_path / "margin.html"
    outcome = cli("margin", MODELS / "margin.toml", "--models", "ewma", "--report", page)
    assert "quarterly updates, holiday add-ons, steps of 0.5%" in outcome.out
    assert "ewma on SP500" in outcome.out.split("Mean next")[0]  # 51 violations for 7.5
    assert "NASDAQ: ewma at 99%" in page.read_text(encoding="utf-8")


def test_bad_input_exits_with_2(cli):
    outcome = cli("margin", "sample:sp500", "--exposure", 3)
    assert (outcome.code, "2, 4 or 5" in outcome.err) == (2, True)


def test_a_file_of_real_contracts_reads_without_remarks_on_its_dates(cli, market_data):
    contracts = market_data / "kospi200_futures_contracts.csv.gz"
    answer = cli("margin", contracts, "--models", "hs", "--json").json
    assert not any("expiry" in warning for warning in answer["warnings"])


def test_a_front_month_without_contract_codes_is_tested_on_its_spot(cli, market_data):
    front = market_data / "kospi200_futures_front_ohlc.csv.gz"
    assert cli("margin", front, "--models", "hs", "--json").json["product"] == "spot"
