import json
import re
import subprocess
import sys

import pandas as pd
import pytest

import cvarhedge as ch
from cvarhedge.jobs import PURPOSES
from tests.conftest import ROOT

MARKET = ("sample:simulated-market", "--index", "INDEX")
PNL = ("sample:simulated-pnl", "--book", "BOOK")


def test_help_imports_nothing_heavy():
    script = """
import sys
from cvarhedge.cli import main
from cvarhedge.jobs import PURPOSES
assert main(["--help"]) == 0
assert not {"numpy", "pandas", "pydantic"} & set(sys.modules)
assert all(main([name, "--help"]) == 0 for name in PURPOSES)
assert not {"cvxpy", "arch", "matplotlib", "numba", "scipy"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(name in done.stdout for name in PURPOSES)


def test_help_lists_each_command_once_under_its_user(cli):
    text = cli("--help").out
    listed = re.findall(r"^  ([a-z][\w-]+)  ", text, re.MULTILINE)
    assert sorted(listed) == sorted([*PURPOSES, "init", "run"])
    parts = ["To start:", "  demo ", "To hedge a book:", "  book ", "an index fund:", "  track "]
    assert sorted(parts, key=text.index) == parts


def test_track_gives_what_the_library_gives(cli):
    prices = ch.read_prices(MARKET[0])
    day = prices.index[500]
    found = cli("track", *MARKET, "--as-of", day.date(), "--bounds", 0, 0.2, "--json").json
    expected = ch.track(prices.loc[:day].tail(300), "INDEX", bounds=(0, 0.2))
    assert found["weights"] == pytest.approx(expected.weights.to_dict(), abs=1e-12)
    assert (found["objective"], found["cvar"]) == pytest.approx((expected.objective, expected.cvar))


def test_hedge_gives_what_the_library_gives(cli):
    found = cli("hedge", *PNL, "--cost", 0.01, "--bounds", -0.5, 0.5, "--json").json
    expected = ch.hedge(ch.read_pnl(PNL[0]), "BOOK", cost=0.01, bounds=(-0.5, 0.5))
    assert found["positions"] == pytest.approx(expected.positions.to_dict())
    assert found["cvar"] == pytest.approx(expected.cvar)


def test_a_portfolio_of_the_kospi200(cli, market_data):
    outcome = cli("track", market_data / "kospi200_members.csv.gz", "--index", "KOSPI200")
    assert outcome.code == 0
    assert outcome.out.split("Weights")[1].split("\n")[3].startswith("005930")


def test_a_table_that_would_replace_an_input_stops_all_output(cli, tmp_path):
    source, other = tmp_path / "positions.csv", tmp_path / "other.csv"
    source.write_text(text := "BOOK,PUT\n" + "-1.5,1.25\n2.5,-1.25\n" * 100)
    outcome = cli("hedge", source, "--book", "BOOK", "--output", other, "--tables", tmp_path)
    assert (outcome.code, outcome.out, other.exists()) == (2, "", False)
    assert "positions.csv" in outcome.err
    assert source.read_text() == text


def test_flags_override_a_model_file_and_reach_the_solver(cli):
    flags = ("--beta", 0.99, "--solver", "clarabel", "--options", "verbose=true", "--json")
    found = cli("run", ROOT / "models" / "hedge.toml", *flags).json
    assert (found["beta"], found["solver"]) == (0.99, "CLARABEL")


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        (("track", "missing.csv", "--index", "X"), 2, "missing.csv"),
        (("track", MARKET[0]), 2, "--index is required"),
        (("track", MARKET[0], "--index", "INDX"), 2, "INDEX"),
        (("track", *MARKET, "--beta", "95"), 2, "--beta: a confidence level is between"),
        (("track", *MARKET, "--window", "5000"), 2, "1,000 days"),
        (("track", *MARKET, "--no-such-flag"), 2, "No such option"),
        (("hedge", *PNL, "--solver", "NOSUCH"), 2, "Installed: "),
        (("track", *MARKET, "--cvar-limit", "-0.5"), 3, "smallest limit that can be met"),
        (("track", *MARKET, "--bounds", "0", "0.01"), 3, "upper bound 0.01"),
        (("hedge", *PNL, "--time-limit", "1e-9"), 4, "before it found a feasible point"),
    ],
)
def test_a_failure_is_one_message_and_an_exit_code(cli, arguments, code, said):
    outcome = cli(*arguments, "--json")
    assert (outcome.code, outcome.out) == (code, "")
    assert said in outcome.err
    assert "Traceback" not in outcome.err


def test_an_output_never_replaces_an_input(cli, tmp_path):
    path = tmp_path / "pnl.csv"
    ch.read_pnl(PNL[0]).to_csv(path)
    before = path.read_bytes()
    for flag in ("--output", "--report", "--export"):
        assert cli("hedge", path, "--book", "BOOK", flag, path).code == 2
    assert path.read_bytes() == before


def test_tables_and_models_are_exported(cli, tmp_path):
    flags = ("--output", tmp_path / "p.csv", "--tables", tmp_path, "--export", tmp_path / "m.lp")
    found = cli("hedge", *PNL, *flags, "--json").json
    for name in ("p.csv", "positions.csv"):
        written = pd.read_csv(tmp_path / name, index_col=0)["position"].to_dict()
        assert written == pytest.approx(found["positions"])
    assert "positions_0" in (tmp_path / "m.lp").read_text()


def test_labels_stay_text_in_the_terminal(cli, tmp_path):
    names = {"PUT_90": "[red]x", "PUT_95": "a\x1b[2Jb", "PUT_100": "삼성전자"}
    ch.read_pnl(PNL[0]).rename(columns=names).to_parquet(tmp_path / "pnl.parquet")
    out = cli("hedge", tmp_path / "pnl.parquet", "--book", "BOOK").out
    assert "[red]x" in out
    assert "삼성전자" in out
    assert "\x1b" not in out


def test_a_recipe_is_saved_and_the_saved_set_can_be_shown_and_hedged(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("scenarios", ROOT / "scenarios" / "implied.toml").code == 0
    assert "risk-neutral" in cli("scenarios", "implied.parquet").out
    assert cli("hedge", "implied.parquet", "--budget", 1, "--json").json["risk_neutral"]


def test_reading_options_reach_the_holdings(cli, tmp_path):
    (tmp_path / "held.csv").write_text("ticker\tshares\nPUT_90\t1,200\n")
    flags = ("--holdings", tmp_path / "held.csv", "--turnover-limit", 0, "--json")
    assert cli("hedge", *PNL, *flags).code == 2
    assert cli("hedge", *PNL, *flags, "--decimal", ".").json["positions"]["PUT_90"] == 1200


def test_solvers_are_tabulated(cli):
    flags = ("--solvers", "HIGHS,CLARABEL,SCS", "--json")
    runs = pd.DataFrame(cli("solvers", ROOT / "models" / "hedge.toml", *flags).json["runs"])
    assert list(runs.route) == ["dual", "direct", "primal", "direct", "primal", "direct"]
    assert runs.objective.to_numpy() == pytest.approx(runs.objective[0], rel=1e-5)
    assert (runs.violation < 1e-6).all()


def test_json_is_all_that_a_real_process_prints():
    command = [sys.executable, "-m", "cvarhedge", "hedge", *PNL, "--json"]
    done = subprocess.run(
        [*command, "--options", "output_flag=true"], capture_output=True, text=True
    )
    assert json.loads(done.stdout)["route"] == "dual"
    assert "HiGHS" in done.stderr
