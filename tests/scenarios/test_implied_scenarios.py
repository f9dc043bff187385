import pytest

from cvarhedge.data import read_chain
from cvarhedge.errors import DataError
from cvarhedge.implied import FAMILIES, fit_density
from cvarhedge.risk import cvar
from cvarhedge.scenarios import ScenarioSet, Stress, simulate


@pytest.fixture(scope="module")
def chain():
    return read_chain("sample:simulated-chain")


@pytest.mark.parametrize("family", FAMILIES)
def test_scenarios_have_the_forward_and_the_tail_of_the_density(chain, family):
    density = fit_density(chain, family=family)
    returns = simulate(density, n=20_000, column="INDEX").returns["INDEX"]
    assert density.spot * (1 + returns.mean()) == pytest.approx(density.forward, rel=2e-5)
    assert cvar(-returns, 0.95) == pytest.approx(density.cvar(0.95), rel=2e-3)


def test_the_label_goes_wherever_the_set_does(chain, tmp_path):
    crash = Stress("crash", probability=0.01, shock=-0.3)
    simulate(fit_density(chain), n=100, stress=crash).save(tmp_path / "set.parquet")
    scenarios = ScenarioSet.load(tmp_path / "set.parquet")
    assert scenarios.risk_neutral and scenarios.to_dict()["risk_neutral"]
    shown = [repr(scenarios), scenarios.summary(), scenarios._repr_html_()]
    shown += [scenarios.tables()["moments_and_tails"].to_csv()]
    shown += [axes.get_title("left") for axes in scenarios.plot().axes]
    assert all("risk-neutral" in text.lower() for text in shown)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 5}, "about 21 trading days away"),
        ({"paths": True}, "no paths"),
        ({"model": "garch"}, "and no other"),
    ],
)
def test_what_a_density_cannot_give(chain, options, message):
    with pytest.raises(DataError, match=message):
        simulate(fit_density(chain, family="bs"), **options)
