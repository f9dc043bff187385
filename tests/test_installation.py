"""The package, installed into an empty environment away from the checkout."""

import re
import subprocess
import sys
import zipfile

import pytest

from tests.conftest import ROOT


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_all_that_the_demo_needs(wheel, tmp_path):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path)
    assert (tmp_path / "cvarhedge" / "py.typed").exists()
    assert list(tmp_path.glob("*.dist-info/licenses/LICENSE"))
    where = run(sys.executable, "-c", "import cvarhedge; print(cvarhedge.__file__)", cwd=tmp_path)
    assert where.startswith(str(tmp_path))
    run(sys.executable, "-m", "cvarhedge", "demo", "--report", "demo.html", cwd=tmp_path)
    assert "simulated" in (tmp_path / "demo.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_install_runs_the_demo_and_the_readme(source, wheel, tmp_path, slow):
    if not slow:
        pytest.skip("a fresh install takes minutes: run make test-slow")
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    tools = tmp_path / "env" / "bin"
    run(
        tools / "pip",
        "install",
        wheel if source == "wheel" else f"git+{ROOT.as_uri()}",
        cwd=tmp_path,
    )
    assert "simulated" in run(tools / "cvarhedge", "demo", cwd=tmp_path)
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    assert "CVaR" in run(tools / "python", "-c", example[1], cwd=tmp_path)
    run(tools / "cvarhedge", "init", "desk", cwd=tmp_path)
    assert "Weights" in run(tools / "cvarhedge", "run", "desk/models/track.toml", cwd=tmp_path)
    for job in ("hedge-options", "rebalance"):
        assert "Orders" in run(tools / "cvarhedge", "run", f"desk/models/{job}.toml", cwd=tmp_path)
