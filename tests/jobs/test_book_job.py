from pathlib import Path

import pytest

import cvarhedge as ch
from cvarhedge.engine import solving
from cvarhedge.instruments import universe
from cvarhedge.jobs.model_file import load_job

MODELS = Path(__file__).parents[2] / "models"
EVERY_KIND = """
version = 1
job = "book"
cost = 0.01
bounds = [-50, 50]
market = { spot = { A = 100 }, volatility = 0.2, as_of = 2024-01-02 }
scenarios = { model = "gbm", drift = { A = 0.0 }, covariance = [[0.04]], horizon = 5, n = 512 }
hedges = [
    { kind = "future", name = "f", underlying = "A", expiry = 2024-03-14, bounds = [-3, 3] },
    { kind = "stock", underlying = "A", cost = 0.02 },
]
book = [
    { kind = "basket", weights = { A = 1 }, price = 100, quantity = 4 },
    { kind = "bond", expiry = 1, quantity = 7 },
    { kind = "stock", underlying = "A", quantity = 6 },
]
"""


@pytest.fixture
def model(tmp_path):
    def write(old="", new=""):
        (path := tmp_path / "book.toml").write_text(EVERY_KIND.replace(old, new, 1))
        return path

    return write


def test_an_entrys_own_bounds_and_cost_prevail(cli, model):
    assert cli("run", model(), "--json").json["positions"] == {"f": -3, "A": -7}


def test_the_option_book_is_hedged_in_whole_contracts(cli):
    found = cli("run", MODELS / "book.toml", "--json").json
    assert all(count == round(count) for count in found["positions"].values())
    assert found["evaluation"]["out_of_sample"] < 0.2 * found["cvar_before"]


@pytest.mark.parametrize(
    ("hedges", "stated", "gap"), [(20, {}, None), (21, {}, 0.01), (21, {"gap": 0}, 0)]
)
def test_only_a_search_among_many_hedges_stops_at_a_gap(model, monkeypatch, hedges, stated, gap):
    future = '{{ kind = "future", name = "f{0}", underlying = "A", expiry = 0.{0}1 }},\n'
    more = "".join(map(future.format, range(10, 8 + hedges)))
    job = load_job(model("hedges = [\n", f"hedges = [\n{more}"), stated)
    gaps, settings = [], solving._settings
    monkeypatch.setattr(solving, "_settings", lambda *a: gaps.append(a[-1]) or settings(*a))
    job.run()
    assert gaps[0] == gap


def test_the_two_stage_example_meets_its_volume_limit(cli):
    found = cli("run", MODELS / "book-two-stage.toml", "--json").json
    assert found["positions"]["front future"] == 100
    assert found["positions"]["tracker"] > 0


@pytest.mark.filterwarnings("ignore::cvarhedge.CvarHedgeWarning")
def test_listed_options_pay_the_cost_per_contract_and_the_tracker_does_not():
    prices, chains = "sample:simulated-market", "sample:simulated-chains"
    quick = {"window": 100, "cvar_limit": 1.0, "tracking_error": 0.01}
    keys = {
        "tracker": {"prices": prices, "index": "INDEX", "chain": chains, **quick},
        "market": {"chains": {"INDEX": chains}},
        "scenarios": {"prices": prices, "model": "normal", "horizon": 5, "n": 200},
        "book": [{"kind": "stock", "underlying": "INDEX", "quantity": -1e4}],
        "cost": 1e6,
        "lot": 0,
    }
    held = load_job(MODELS / "book-two-stage.toml", keys).run().positions
    assert set(held.index[held != 0]) <= {"tracker", "bond"}
    assert held["tracker"] > 0


def test_the_universe_jumps_without_the_cost_and_settles_with_it():
    job = load_job(MODELS / "book-universe.toml", {"samples": 2})
    declared = [one for entry in job.hedges for one in entry.instruments()]
    values = {one.name: ch.price(one, job.market.market()).value for one in declared}
    known = {one.name: ch.price(one, universe.market()).value for one in universe.instruments()}
    assert values == pytest.approx(known, abs=1e-4)
    fewer = job.scenarios.model_copy(update={"n": 8192})
    free, costly = job.model_copy(update={"scenarios": fewer}).run().stability.itertuples()
    assert costly.instruments < 25 < 190 < free.instruments
    assert costly.jump < free.jump / 20


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (", quantity = 7", "", "book[2].quantity is required"),
        ("quantity = 7", "quantity = 7, cost = 1", "book[2].cost"),
        ("cost = 0.02", "quantity = 1", "hedges[2].quantity"),
        ("2024-03-14", "2023-03-14", "expiry"),
        ("expiry = 1", "expiry = -1", "book[2]: Bond: expiry"),
        ("price = 100", "prize = 100", "Did you mean 'price'"),
        ('"bond"', '"swap"', "swap"),
    ],
)
def test_faults_name_their_entry(cli, model, old, new, message):
    outcome = cli("run", model(old, new))
    assert outcome.code == 2
    assert message in outcome.err
