from pathlib import Path

import numpy as np
import pytest

import cvarhedge as ch

MODELS = Path(__file__).parents[2] / "models"


@pytest.fixture
def won(cli, market_data, monkeypatch):
    monkeypatch.setenv("CVARHEDGE_MARKET_DATA", str(market_data))
    return lambda *flags: cli("var", MODELS / "var-won.toml", "--workers", 1, "--json", *flags).json


def test_known_moments_of_the_won(won):
    dollar = won("--no-weekdays-only", "--models", "sma")["moments"]["KRW_per_USD"]
    found = [100 * dollar[name] for name in ("sd", "min", "max")]
    assert found == pytest.approx([0.3855, -2.8487, 1.9138], abs=5e-5)


def test_the_won_study_has_the_known_yen_fit(won):
    answer = won()
    assert list(answer["verdicts"]["KRW_per_USD"]) == ["sma", "ewma", "garch", "egarch"]
    fit = next(f for f in answer["parameters"] if "JPY" in f["series"] and f["model"] == "garch")
    assert 1e4 * fit["omega"] == pytest.approx(0.0091, abs=5e-5)
    assert [fit["alpha"], fit["beta"]] == pytest.approx([0.016, 0.966], abs=5e-4)
    in_percent = fit["loglikelihood"] - (answer["window"]["KRW_per_100JPY"] - 1) * np.log(100)
    assert in_percent == pytest.approx(-1186.2, abs=0.05)


def test_the_portfolio_example_and_its_report(cli, tmp_path):
    page = tmp_path / "var.html"
    answer = cli("var", MODELS / "var.toml", "--models", "ewma", "--report", page, "--json").json
    assert answer["verdicts"]["portfolio"]["ewma"].startswith("rejected")
    assert [row["side"] for row in answer["tests"]] == ["long", "short"]
    assert "portfolio: ewma at 99%" in page.read_text(encoding="utf-8")


def test_returns_give_what_prices_give(cli, tmp_path):
    prices = ch.read_prices("sample:simulated-market")["INDEX"]
    np.log(prices).diff().dropna().to_csv(tmp_path / "returns.csv")
    quick = ("--models", "ewma", "--json")
    from_prices = cli("var", "sample:simulated-market", "--column", "INDEX", *quick).json
    from_returns = cli("var", tmp_path / "returns.csv", "--returns", *quick).json
    assert from_returns["tests"][0] == pytest.approx(from_prices["tests"][0])


def test_a_table_needs_a_choice(cli):
    outcome = cli("var", "sample:simulated-market")
    assert (outcome.code, "column or weights" in outcome.err) == (2, True)


def test_a_ten_day_horizon(cli):
    answer = cli("var", "sample:sp500", "--horizon", 10, "--models", "ewma", "--json").json
    assert (answer["horizon"], answer["tests"][0]["days"]) == (10, (5030 - 750) // 10)
    assert answer["stress"][0]["worst_from"].startswith("2008-09")
