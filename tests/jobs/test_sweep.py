import shutil

import pytest

import cvarhedge as ch
from cvarhedge.jobs.model_file import load_job
from cvarhedge.jobs.tools.shipping import packed, unpacked
from cvarhedge.jobs.tools.sweep_result import Runs
from tests.conftest import ROOT

TRACK = ROOT / "models" / "track.toml"


def test_each_run_is_the_model_with_those_values(cli):
    flags = ("--vary", "cvar_limit=-0.5,0.0006", "--vary", "window=200,300", "--json")
    runs = cli("sweep", TRACK, *flags).json["runs"]
    assert [run["settings"]["window"] for run in runs] == [200, 300, 200, 300]
    assert "smallest limit" in runs[1]["result"]["error"]
    alone = cli("run", TRACK, "--cvar-limit", 0.0006, "--window", 200, "--json").json
    assert runs[2]["result"]["weights"] == pytest.approx(alone["weights"])


def test_the_report_charts_the_values_in_order_and_warns_of_nothing(cli, tmp_path):
    sweep = ROOT / "models" / "sweep.toml"
    assert "Warning" not in cli("run", sweep, "--workers", 1, "--tables", tmp_path).err
    runs = Runs("hedge", [{"beta": b} for b in (0.99, 0.9)], [{"cvar": 2.0}, {"cvar": 1.0}])
    assert runs.plot().axes[0].lines[0].get_xydata().tolist() == [[0.9, 1], [0.99, 2]]


def test_figures_inside_a_results_tables_are_tabulated():
    def result(rate):
        rows = [{"model": model, "beta": rate, "rate": rate} for model in ("krx", "hs")]
        return {"exposure": 2, "comparison": rows}

    runs = Runs("margin", [{"beta": 0.9}, {"beta": 0.99}], [result(0.9), result(0.99)])
    assert list(runs.tables()["main_figures"]) == ["comparison.krx.rate", "comparison.hs.rate"]


def test_a_misspelt_setting_is_refused(cli):
    outcome = cli("sweep", TRACK, "--vary", "bta=0.9,0.95")
    assert outcome.code == 2
    assert "Did you mean 'beta'" in outcome.err


def test_a_worker_needs_none_of_the_files(cli, tmp_path):
    cli("init", tmp_path / "desk")
    model = tmp_path / "desk" / "models" / "hedge-nested.toml"
    model.write_text(
        'version = 1\njob = "hedge"\nbudget = 1\nscenarios = "../scenarios/historical.toml"'
    )
    expected, files = load_job(model).run().cvar, packed([model])
    shutil.rmtree(tmp_path / "desk")
    with unpacked(files, model) as moved:
        assert load_job(moved).run().cvar == expected


def test_a_worker_can_draw_a_saved_set_afresh(cli, tmp_path):
    (desk := tmp_path / "desk").mkdir()
    ch.read_prices("sample:us-markets").tail(300).to_csv(desk / "prices.csv")
    flags = ("--model", "normal", "--n", 500, "--output", desk / "set.parquet")
    assert cli("scenarios", desk / "prices.csv", *flags).code == 0
    (model := desk / "hedge.toml").write_text(
        'version = 1\njob = "hedge"\nbudget = 1\nscenarios = "set.parquet"\nevaluate_seed = 3'
    )
    expected, files = load_job(model).run().to_dict()["evaluation"], packed([model])
    shutil.rmtree(desk)
    with unpacked(files, model) as moved:
        assert load_job(moved).run().to_dict()["evaluation"] == expected


@pytest.mark.parametrize("other", ["a", "b"])
def test_a_sweep_that_leads_back_to_itself_is_refused(cli, tmp_path, other):
    for name, varied in (("a", other), ("b", "a")):
        (tmp_path / f"{name}.toml").write_text(
            f'version = 1\njob = "sweep"\nmodel_file = "{varied}.toml"\nvary.workers = [1]'
        )
    outcome = cli("run", tmp_path / "a.toml")
    assert (outcome.code, "leads back to itself" in outcome.err) == (2, True)
