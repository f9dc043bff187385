import base64
import hashlib
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib.image
import pytest

import cvarhedge as ch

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
    parts = ["CVaR 95%", "<img", "<table", "The tail holds about", "To reproduce"]
    assert sorted(parts, key=text.index) == parts
    assert hashlib.sha256((report.parent / "pnl.csv").read_bytes()).hexdigest() in text
    assert re.search(r"cvxpy \d", text)


def test_in_a_browser_labels_stay_text_and_charts_show(report, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed, so the page was not opened in a browser")
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    command = [browser, "--headless", "--no-first-run", f"--user-data-dir={tmp_path / 'profile'}"]
    command += [f"--disable-{feature}" for feature in quiet]
    command += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    picture, printed = tmp_path / "page.png", tmp_path / "page.pdf"
    command += ["--window-size=1200,1400", "--dump-dom", f"--screenshot={picture}"]
    command += [f"--print-to-pdf={printed}", report.as_uri()]
    page = Page(subprocess.run(command, capture_output=True, timeout=120).stdout.decode())
    assert not page.tags & {"script", "b"}
    assert set(NAMES.values()) <= set(page.texts)
    pixels = matplotlib.image.imread(picture)[:, 200:, :3]
    bars = (abs(pixels - [0x00 / 255, 0x72 / 255, 0xB2 / 255]) < 0.02).all(axis=2)
    assert bars.sum() > 1000
    assert printed.read_bytes().startswith(b"%PDF")


def test_a_result_plots_and_shows_in_a_notebook():
    pnl = ch.read_pnl("sample:simulated-pnl").rename(columns=NAMES)
    result = ch.hedge(pnl, "BOOK")
    assert [axes.get_title("left") for axes in result.plot().axes] == [
        "Loss before and after the hedge",
        "Largest contributions to CVaR",
    ]
    page = Page(result._repr_html_())
    assert "script" not in page.tags
    assert set(NAMES.values()) <= set(page.texts)
