from pathlib import Path

import pytest

from cvarhedge.jobs.risk.implied import ChainSpec

MODELS = Path(__file__).parents[2] / "models"


def test_the_example_finds_the_mixture_behind_the_simulated_chain(cli, tmp_path):
    page = tmp_path / "implied.html"
    answer = cli("run", MODELS / "implied.toml", "--report", page, "--json").json
    assert (answer["closest"], answer["risk_neutral"]) == ("tlm", True)
    mixture = answer["families"]["tlm"]
    found = [mixture["parameters"][name] for name in ("weight", "volatility_1", "volatility_2")]
    assert found == pytest.approx([0.2, 0.29, 0.135], abs=0.005)
    assert mixture["cvar"]["0.99"] > mixture["var"]["0.99"] > mixture["var"]["0.95"]
    assert "Pricing errors" in page.read_text(encoding="utf-8")


def test_a_spec_goes_from_a_file_to_a_density():
    density = ChainSpec(chain="sample:simulated-chain", rate=0.02, dividend=0.015).density("gev")
    assert density.mean() / density.spot == pytest.approx(1 + 0.005 * 30 / 365)


def test_backtest_on_the_real_panel(cli, market_data):
    panel = market_data / "options_50etf_panel.csv.gz"
    answer = cli("implied", panel, "--backtest", "--n", 2000, "--workers", 1, "--json").json
    assert list(answer["verdicts"]) == ["bs", "tlm", "gev", "ggd", "normal", "gjr"]
    assert (answer["periods"], len(answer["skipped"])) == (42, 9)
    errors = {row["model"]: row["mean_rmse"] for row in answer["accuracy"]}
    assert errors["tlm"] < errors["ggd"] < errors["bs"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [(("--horizon", 5), "add --backtest"), (("--backtest", "--spot", 9), "not a backtest")],
)
def test_options_of_the_other_mode_are_refused(cli, flags, message):
    outcome = cli("implied", "sample:simulated-chain", *flags)
    assert (outcome.code, message in outcome.err) == (2, True)
