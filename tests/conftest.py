import gc
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure():
    gc.set_threshold(50_000, 20, 20)


def pytest_collection_modifyitems(items):
    """The longest go first: workers share out the last tests, and each would start a cluster."""
    items.sort(key=lambda item: item.path.parent != ROOT / "tests")


def pytest_collection_finish():
    """Full collections would walk every module and test again and again."""
    gc.freeze()


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run what takes minutes")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Keep the checkpoints of every run, subprocesses included, out of the user's home."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CVARHEDGE_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def _one_core():
    """Whether a run starts workers unasked would otherwise depend on how busy the machine is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LOKY_MAX_CPU_COUNT", "1")
        yield


@pytest.fixture(scope="session")
def slow(request):
    return request.config.getoption("--slow")


@pytest.fixture(scope="session")
def market_data():
    """The folder of real market data, which belongs to its vendors and is not in the project."""
    folder = Path(os.environ.get("CVARHEDGE_MARKET_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("real market data is absent: point CVARHEDGE_MARKET_DATA at it")
    return folder.resolve()


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: ``cli("track", path, "--json").json``."""
    from cvarhedge.cli import main

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run
