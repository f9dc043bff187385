from pathlib import Path

import pandas as pd
import pytest

import cvarhedge as ch
from cvarhedge.checkpoint import Checkpoint
from tests.helpers import simulated_market

STOCKS, INDEX = simulated_market(days=80, stocks=6)
PRICES = STOCKS.assign(IDX=INDEX).rename_axis("date")
MODEL = ("--index", "IDX", "--window", 50)


@pytest.fixture
def prices(tmp_path, monkeypatch):
    monkeypatch.setenv("CVARHEDGE_CACHE_HOME", str(tmp_path / "cache"))
    PRICES.to_csv(tmp_path / "prices.csv")
    return tmp_path / "prices.csv"


@pytest.fixture
def holdings(tmp_path):
    (tmp_path / "holdings.csv").write_text("ticker,shares\n000001,5000\n000002,1000\n")
    return tmp_path / "holdings.csv"


def test_track_takes_the_objective(cli, prices):
    found = cli("track", prices, *MODEL, "--objective", "changes", "--json").json
    expected = ch.track(PRICES[-50:], "IDX", objective="changes")
    assert found["weights"] == pytest.approx(expected.weights.to_dict())
    assert found["expected_tracking_error"] == pytest.approx(expected.expected_tracking_error)


def test_study(cli, prices, tmp_path):
    flags = "--step", 10, "--horizon", 10, "--compare-limits", "inf", "--json"
    found = cli("study", prices, *MODEL, *flags, "--report", tmp_path / "study.html").json
    expected = ch.study(PRICES, "IDX", window=50, step=10, horizon=10)
    for key in ("tracking_error", "excess_return", "information_ratio"):
        assert found[key] == pytest.approx(getattr(expected, key))
    assert [row["cvar_limit"] for row in found["limits"]] == [None, 0.001]
    assert "Newey-West t" in (tmp_path / "study.html").read_text(encoding="utf-8")
    assert not list((tmp_path / "cache" / "cvarhedge").iterdir())


def test_backtest_adds_up_its_costs(cli, prices, tmp_path):
    flags = "--cost-bps", 1, "--spread-bps", 2, "--sell-tax-bps", 3, "--tables", tmp_path / "out"
    found = cli("backtest", prices, *MODEL, *flags, "--json").json
    expected = ch.backtest_tracker(PRICES, "IDX", window=50, terms=[ch.TransactionCost(2e-4, 5e-4)])
    for key in ("tracking_error", "excess_return", "information_ratio", "sharpe", "turnover"):
        assert found[key] == pytest.approx(getattr(expected, key))
    assert pd.read_csv(tmp_path / "out" / "trades.csv").cost.sum() == pytest.approx(found["costs"])


def test_rebalance_writes_the_orders(cli, prices, holdings, tmp_path):
    flags = "--holdings", holdings, "--cash", -20_000, "--lot", 10, "--cost-bps", 15, "--json"
    found = cli("rebalance", prices, *MODEL, *flags, "--output", tmp_path / "orders.csv").json
    written = pd.read_csv(tmp_path / "orders.csv", dtype={"ticker": str}).set_index("ticker")
    assert written.shares.to_dict() == found["orders"]
    money = written.shares * STOCKS.iloc[-1]
    assert found["cash"] == pytest.approx(-20_000 - money.sum() - 0.0015 * money.abs().sum())
    assert 0 <= found["cash"] < 1000


def test_orders_are_priced_on_unadjusted_closes(cli, holdings, tmp_path):
    long = PRICES.melt(ignore_index=False, var_name="ticker", value_name="Adj Close")
    long.assign(Close=1.25 * long["Adj Close"]).to_csv(tmp_path / "long.csv")
    found = cli("rebalance", tmp_path / "long.csv", *MODEL, "--holdings", holdings, "--json").json
    assert found["prices"] == pytest.approx((1.25 * STOCKS.iloc[-1]).to_dict())


def test_exit_codes(cli, prices, holdings):
    unpaid = cli("rebalance", prices, *MODEL, "--holdings", holdings, "--cash", -1e9)
    assert (unpaid.code, "cannot be paid" in unpaid.err) == (3, True)
    holdings.write_text("ticker,shares\nGONE,5\n")
    unpriced = cli("rebalance", prices, *MODEL, "--holdings", holdings)
    assert (unpriced.code, "GONE" in unpriced.err) == (2, True)


def test_track_values_a_file_of_shares_at_traded_prices(cli, holdings, tmp_path):
    long = PRICES.melt(ignore_index=False, var_name="ticker", value_name="Adj Close")
    close = long["Adj Close"] * (1 + (long.ticker == "000002"))
    long.assign(Close=close).to_csv(tmp_path / "long.csv")
    flags = "--holdings", holdings, "--turnover-limit", 0, "--cvar-limit", "inf", "--json"
    found = cli("track", tmp_path / "long.csv", *MODEL, *flags).json["weights"]
    money = STOCKS.iloc[-1][["000001", "000002"]] * [5000, 2 * 1000]
    assert [found[name] for name in money.index] == pytest.approx(list(money / money.sum()))


@pytest.mark.parametrize("row", ["GONE,5", "000003,-5", "IDX,5"])
def test_track_names_a_holding_that_it_cannot_take(cli, prices, holdings, row):
    holdings.write_text(f"ticker,shares\n000001,9\n{row}\n")
    refused = cli("track", prices, *MODEL, "--holdings", holdings)
    assert (refused.code, row.split(",")[0] in refused.err) == (2, True)


@pytest.mark.parametrize("command", [("study", "--horizon", 20), ("backtest",)])
@pytest.mark.parametrize("trouble", ["no home", "full disk", "garbled", "stale"])
def test_the_default_checkpoint_never_fails_a_run(cli, prices, monkeypatch, command, trouble):
    arguments = command[0], prices, *command[1:], *MODEL, "--json"
    expected, load = cli(*arguments).json["tracking_error"], Checkpoint.load
    damage = ['{"task": 0}\n' if trouble == "garbled" else '{"format": "other"}\n']

    def full(path, mode="r", *others, opened=Path.open, **options):
        if path.suffix == ".jsonl" and mode[0] in "wa":
            raise OSError("No space left on device")
        return opened(path, mode, *others, **options)

    def damaged(checkpoint):
        if damage:
            load(checkpoint)
            with checkpoint.path.open("a" if trouble == "garbled" else "w") as file:
                file.write(damage.pop())
        return load(checkpoint)

    if trouble == "no home":
        monkeypatch.setenv("CVARHEDGE_CACHE_HOME", str(prices))
    elif trouble == "full disk":
        monkeypatch.setattr(Path, "open", full)
    else:
        monkeypatch.setattr(Checkpoint, "load", damaged)
    assert cli(*arguments).json["tracking_error"] == pytest.approx(expected)


def test_orders_too_large_to_count_are_refused(cli, prices):
    refused = cli("rebalance", prices, *MODEL, "--cash", 1e22)
    assert (refused.code, "whole shares" in refused.err) == (2, True)
