"""Every command and snippet of the manual runs, in a folder made by ``cvarhedge init``.

A block fenced as ``sh slow`` is only validated, unless pytest is given --slow. One fenced as
``sh cluster`` is validated here and run by test_parallel.py, on a cluster of its own. Commands that
set up an environment are left to test_installation.py.
"""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

from cvarhedge.cli import main
from cvarhedge.jobs.model_file import load_job
from tests.conftest import ROOT
from tools import reference

PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]
SET_UP = ("make", "python", "pip", "source", "pytest", "dask")


def blocks(page):
    return re.findall(
        r"^```(\w+)( slow| cluster)?\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.M
    )


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    assert main(["init", str(folder)]) == 0
    for example in ROOT.glob("models/*.toml"):  # init leaves out those that need real market data
        if not (folder / "models" / example.name).exists():
            shutil.copy(example, folder / "models")
    return folder


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_a_page_runs(page, cli, desk, tmp_path, monkeypatch, request, slow):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(desk, tmp_path, dirs_exist_ok=True)
    names = {"__name__": "manual"}
    for language, mark, code in blocks(page):
        if "CVARHEDGE_MARKET_DATA" in code:
            monkeypatch.setenv("CVARHEDGE_MARKET_DATA", str(request.getfixturevalue("market_data")))
        with monkeypatch.context() as patch:
            is_example = re.fullmatch(r"cvarhedge run models/\S+\n", code)  # see test_examples.py
            if mark == " cluster" or ((mark or is_example) and not slow):
                patch.setattr("cvarhedge.cli.flags.carry_out", lambda _, build, __: build())
            if language == "python":
                exec(compile(code, page.name, "exec"), names)
            elif language == "toml" and "version = 1" in code:
                Path("models/snippet.toml").write_text(code, encoding="utf-8")
                load_job("models/snippet.toml").run()
            elif language == "sh":
                for line in code.replace("\\\n", " ").splitlines():
                    run(shlex.split(os.path.expandvars(line), comments=True), cli)


def run(words, cli):
    if words[:1] == ["cd"]:
        os.chdir(words[1])
    elif words and words[0] not in SET_UP:
        assert words[0] == "cvarhedge"
        outcome = cli(*words[1:])
        assert outcome.code == 0, f"{shlex.join(words)}: {outcome.err}"


@pytest.mark.parametrize("name", reference.PAGES)
def test_the_reference_is_up_to_date(name):
    written = (reference.DOCS / name).read_text(encoding="utf-8")
    assert written == reference.PAGES[name](), "run python -m tools.reference"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
