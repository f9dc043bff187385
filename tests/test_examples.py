"""Every example file runs, writes its report, and keeps the JSON keys that were released."""

import re

import pytest

from tests.conftest import ROOT
from tools.surface import json_surface, pinned

EXAMPLES = sorted(ROOT.glob("models/*.toml")) + sorted(ROOT.glob("scenarios/*.toml"))
# Less of the same work, unless pytest is given --slow.
SHORTER = {
    "book-universe": ["--samples", 2],
    "margin": ["--start", "2018-01-02"],
    "replay": ["--months", 12],
    "replay-options": ["--step", 63],
    "study": ["--step", 150],
    "var": ["--start", "2018-01-02"],
}


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_an_example_runs(path, cli, tmp_path, monkeypatch, request, slow):
    if "CVARHEDGE_MARKET_DATA" in path.read_text(encoding="utf-8"):
        monkeypatch.setenv("CVARHEDGE_MARKET_DATA", str(request.getfixturevalue("market_data")))
    monkeypatch.chdir(tmp_path)
    is_drawn = slow or path.parent.name == "models" or path.stem in ("garch", "stress")
    flags = ["--report", "page.html"] * is_drawn + SHORTER.get(path.stem, []) * (not slow)
    found = cli("run", path, "--json", "--tables", "tables", *flags).json
    assert f'job = "{found["job"]}"' in path.read_text(encoding="utf-8")
    if is_drawn:  # the recipes all have the same kind of page
        assert "<h2>To reproduce</h2>" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert list(tmp_path.glob("tables/*.csv"))
    promised = {key for key in pinned("json") if key.startswith(f"{path.parent.name}/{path.name} ")}
    assert promised, "a new example: run python -m tools.surface"
    assert promised - json_surface(path, found) == set()


def test_the_demo_fits_one_screen_and_says_what_is_simulated(cli):
    shown = cli("demo").out
    assert re.search(r"real S&P 500 and VIX.*simulated quotes.*simulated index", shown, re.DOTALL)
    assert "Premium paid" in shown  # without which the fall in the CVaR would seem free
    assert len(shown.splitlines()) <= 36
    assert max(map(len, shown.splitlines())) <= 100


def test_the_demo_keeps_its_json(cli):
    found = cli("demo", "--json").json
    assert found["hedge"]["status"] == found["tracker"]["status"] == "optimal"
    assert found["hedge"]["cvar"] < found["hedge"]["cvar_before"] / 10
    assert found["options"]["cost"] < found["options"]["cvar"] < found["options"]["cvar_before"] / 2
    assert found["fund"]["missed_limits"] == found["warnings"] == []


def test_init_writes_data_that_gives_the_same_answers_and_replaces_nothing(cli, tmp_path):
    assert cli("init", tmp_path).code == 0
    model = tmp_path / "models" / "track.toml"
    assert "sample:" not in model.read_text()
    ours, theirs = (cli("run", path, "--json").json for path in (model, ROOT / "models/track.toml"))
    assert ours["weights"] == pytest.approx(theirs["weights"], abs=1e-9)
    model.write_text("my edits")
    assert cli("init", tmp_path).code == 2
    assert model.read_text() == "my edits"
