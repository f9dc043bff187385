import base64
import hashlib
import html
import json
import os
import re
import shutil
import subprocess
import tomllib
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from cvarhedge.display import Chart, Layer, Result, Table, View
from cvarhedge.jobs.model_file import build_job, load_job, read_model_file
from cvarhedge.report import write_report
from cvarhedge.report.toml import as_toml
from tests.conftest import ROOT

EXAMPLES = sorted([*ROOT.glob("models/*.toml"), *ROOT.glob("scenarios/*.toml")])
NAMES = {"PUT_90": "<script>alert(1)</script>", "PUT_95": "삼성전자", "PUT_100": '"><b>$x^{$'}


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.sources = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def report(cli, tmp_path):
    source, page = tmp_path / "pnl.csv", tmp_path / "report.html"
    ch.read_pnl("sample:simulated-pnl").head(100).rename(columns=NAMES).to_csv(source)
    outcome = cli("hedge", source, "--book", "BOOK", "--bounds", -2, 2, "--report", page)
    assert outcome.err.strip().endswith(str(page))
    return page


def test_a_page_stands_alone_and_says_how_to_reproduce_it(report):
    text = report.read_text(encoding="utf-8")
    page = Page(text)
    assert all(source.startswith("data:image/svg+xml;base64,") for source in page.sources)
    charts = [ElementTree.fromstring(base64.b64decode(s.split(",")[1])) for s in page.sources]
    assert set(NAMES.values()) <= {piece for chart in charts for piece in chart.itertext()}
    parts = ["The tail holds about", "CVaR 95%", "<img", "To reproduce"]
    assert sorted(parts, key=text.index) == parts
    assert hashlib.sha256((report.parent / "pnl.csv").read_bytes()).hexdigest() in text
    assert re.search(r"cvxpy \d", text)


def quoted_files(page):
    text = page.read_text(encoding="utf-8")
    return [html.unescape(found) for found in re.findall("<pre>(.*?)</pre>", text, re.DOTALL)]


def test_the_model_on_a_page_runs_again_to_the_same_answer(cli, tmp_path):
    page, again = tmp_path / "report.html", tmp_path / "again.toml"
    flags = ("--index", "INDEX", "--cvar-limit", "inf", "--as-of", "2023-05-04", "--json")
    first = cli("track", "sample:simulated-market", *flags, "--report", page).json
    again.write_text(quoted_files(page)[0], encoding="utf-8")
    assert load_job(again).cvar_limit == float("inf")
    assert cli("run", again, "--json").json["weights"] == first["weights"]


def test_the_defaults_on_a_page_are_not_taken_for_stray_keys(cli, tmp_path):
    page, again = tmp_path / "report.html", tmp_path / "again.toml"
    example = next(path for path in EXAMPLES if path.stem == "implied")
    first = cli("run", example, "--families", "bs", "--json", "--report", page).json
    again.write_text(quoted_files(page)[0], encoding="utf-8")
    assert cli("run", again, "--json").json == first


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_any_jobs_settings_read_back_equal(path):
    name, settings = read_model_file(path)[0], load_job(path).model_dump(exclude_none=True)
    again = build_job(name, tomllib.loads(as_toml(settings)))
    assert again.model_dump(exclude_none=True) == settings


def test_awkward_names_read_back_equal():
    settings = {"bounds": dict.fromkeys([*NAMES.values(), "*", "BRK.B", "a\\b"], "\n")}
    assert tomllib.loads(as_toml(settings)) == settings


def test_a_page_gives_the_seed_of_a_recipe_that_the_model_names(cli, tmp_path):
    recipe = (
        'version = 1\njob = "scenarios"\nprices = "sample:us-markets"\nmodel = "normal"\nseed = 77'
    )
    (tmp_path / "recipe.toml").write_text(recipe, encoding="utf-16")
    model = tmp_path / "model.toml"
    model.write_text('version = 1\njob = "hedge"\nbudget = 1\nscenarios = "recipe.toml"')
    cli("run", model, "--report", tmp_path / "report.html")
    assert quoted_files(tmp_path / "report.html")[1:] == [recipe]


class Orders(Result):
    frame = pd.DataFrame(
        {"amount": [9.0, -1200.5, float("nan"), 10_000, *range(20, 720)]},
        pd.Index([*NAMES.values(), *(f"S{n}" for n in range(701))], name="ticker"),
    )

    def to_dict(self):
        return {}

    def _view(self):
        tables = [
            Table("Evidence", self.frame.head(3).set_axis([0.25, -0.5, 0.125])),
            Table("Orders", self.frame, part="decision"),
            Table("Rounds", self.frame.head(2), part="details"),
        ]
        chart = Chart("Bars", [Layer("bars", "", list(NAMES.values()), [3, 2, 1])])
        late = {"warnings": ["Broken <b>limit"], "details": {"Solve": "optimal"}}
        return View("Title", {"Risk": "1%"}, tables, [chart], ["A note"], **late)


def test_warnings_lead_and_the_solver_comes_last():
    parts = ["Broken", "Risk", "Orders", "Evidence", "A note", "Rounds", "optimal"]
    for text in (Orders().summary(), Orders()._repr_html_()):
        assert sorted(parts, key=text.index) == parts


VISITOR = """<script>addEventListener("load", () => {
  const table = document.querySelector(".decision table"), box = table.parentElement;
  const sorted = () => (table.tHead.rows[0].cells[1].click(),
    [1, 2, 704].map((row) => table.rows[row].cells[1].textContent));
  const seen = [sorted(), sorted(), sorted(), box.scrollHeight <= box.clientHeight + 1];
  const labelled = document.querySelector(".evidence table");
  labelled.tHead.rows[0].cells[0].click();
  seen.push([...labelled.tBodies[0].rows].map((row) => row.cells[0].textContent));
  document.title = JSON.stringify([...seen, document.querySelector("img").naturalWidth > 0]);
})</script>"""


def test_in_a_browser_orders_sort_and_print_and_labels_stay_text(tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed, so the page was not opened in a browser")
    report, printed = tmp_path / "page.html", tmp_path / "page.pdf"
    write_report(Orders(), report, settings={}, inputs=[], warnings=["Broken <b>limit"])
    # The visitor's script stands before the page's policy, which would stop it.
    text = report.read_text(encoding="utf-8").replace("<head>", f"<head>{VISITOR}")
    report.write_text(text, encoding="utf-8")
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    command = [browser, "--headless", "--no-first-run", f"--user-data-dir={tmp_path / 'profile'}"]
    command += [f"--disable-{feature}" for feature in quiet]
    command += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command += ["--dump-dom", f"--print-to-pdf={printed}", report.as_uri()]
    dom = subprocess.run(command, capture_output=True, timeout=300).stdout.decode()
    assert json.loads(re.search("<title>(.*?)</title>", dom)[1]) == [
        ["-1,200.5", "9.0", "-"],
        ["10,000.0", "719.0", "-"],
        ["9.0", "-1,200.5", "719.0"],
        True,
        ["-0.5", "0.125", "0.25"],
        True,
    ]
    page = Page(dom)
    assert "b" not in page.tags and dom.count("<script>") == 2
    assert set(NAMES.values()) <= set(page.texts) and page.texts.count("Broken <b>limit") == 1
    assert printed.read_bytes().count(b"/Type /Page\n") > 8


def test_the_replay_of_one_note_leads_with_its_pnl():
    note = ch.Autocallable(issue="2018-01-02", observations=[0.25], strikes=[0.9], coupon=0.06)
    result = ch.replay(note, ch.read_prices("sample:us-markets")["SP500"], volatility=0.2)
    assert f"{result.final['pnl'].iloc[0]:+.2%}" in result.summary().splitlines()[3]


def test_a_trackers_check_is_in_percent_and_its_rolling_error_runs_past_the_fit():
    prices = ch.read_prices("sample:simulated-market").iloc[:200, :6]
    tracker = ch.track(prices.iloc[:100], "INDEX", cvar_limit=None).followed_by(prices)
    rolling = next(c for c in tracker._view().charts if c.title == "Rolling tracking error")
    held = prices[tracker.weights.index] / prices.iloc[99][tracker.weights.index] @ tracker.weights
    errors = np.log(held / prices["INDEX"]).diff().tail(63)
    assert rolling.layers[0].y.iloc[-1] == pytest.approx(errors.std() * 252**0.5)
    check = tracker.evaluate(ch.simulate(np.log(prices).diff(), "normal", n=200))
    assert f"{check.out_of_sample:.4%}" in check.summary()


def test_a_result_plots_and_shows_in_a_notebook():
    pnl = ch.read_pnl("sample:simulated-pnl").rename(columns=NAMES)
    result = ch.hedge(pnl, "BOOK")
    assert [axes.get_title("left") for axes in result.plot().axes] == [
        "Loss before and after the hedge",
        "Largest contributions to CVaR",
    ]
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
    page = Page(result._repr_html_())
    assert "script" not in page.tags
    assert set(NAMES.values()) <= set(page.texts)
