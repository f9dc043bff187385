from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest

from cvarhedge.data import read_prices
from cvarhedge.errors import DataError, DataWarning
from cvarhedge.jobs.base import Spec
from cvarhedge.jobs.model_file import build_job, load_job
from cvarhedge.jobs.risk.scenario_source import ScenarioSource, load_scenarios
from cvarhedge.jobs.risk.scenarios import Model
from cvarhedge.scenarios import ScenarioSet, simulate
from cvarhedge.scenarios.simulation import GENERATORS

FOLDER = Path(__file__).parents[2] / "scenarios"
RECIPES = sorted(FOLDER.glob("*.toml"))


class Holder(Spec):
    scenarios: ScenarioSource


def test_every_generator_has_a_recipe():
    models = {load_job(path).model for path in RECIPES}
    assert models == set(get_args(Model)) == {*GENERATORS, "implied"}


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda path: path.stem)
def test_a_recipe_writes_the_set_that_it_shows(cli, tmp_path, recipe):
    answer = cli("scenarios", recipe, "--output", tmp_path / "set.parquet", "--json").json
    saved = load_scenarios(tmp_path / "set.parquet")
    assert (answer["n"], answer["recipe"], answer["warnings"]) == (len(saved), saved.recipe, [])
    assert answer["risk_neutral"] == (recipe.stem == "implied")
    assert ("history" in answer) == (recipe.stem not in ("gbm", "implied"))
    mean = saved.probabilities @ saved.returns.iloc[:, 0]
    assert answer["scenarios"][answer["assets"][0]]["mean"] == pytest.approx(mean)


def test_flags_give_what_python_gives(cli, tmp_path):
    flags = "--model ewma --horizon 5 --n 200 --seed 3 --window 500 --as-of 2008-12-31"
    outcome = cli("scenarios", "sample:sp500", *flags.split(), "--output", tmp_path / "s.parquet")
    assert "history" in outcome.out
    returns = np.log(read_prices("sample:sp500").loc[:"2008", ["close"]]).diff()
    expected = simulate(returns, "ewma", horizon=5, n=200, seed=3, window=500)
    pd.testing.assert_frame_equal(
        ScenarioSet.load(tmp_path / "s.parquet").returns, expected.returns
    )


def test_an_episode_before_the_window_is_the_move_in_prices():
    prices = read_prices("sample:us-markets")
    october = load_scenarios(FOLDER / "stress.toml").returns.loc["October 2008"]
    np.testing.assert_allclose(october, prices.loc["2008-10-10"] / prices.loc["2008-09-26"] - 1)


@pytest.mark.parametrize("name", ["stress", "gbm", "implied"])
def test_a_saved_set_is_drawn_afresh_from_its_recipe(tmp_path, name):
    first = load_scenarios(FOLDER / f"{name}.toml")
    first.save(tmp_path / "set.parquet")
    fresh = load_scenarios(tmp_path / "set.parquet", seed=5)
    assert fresh == load_scenarios(FOLDER / f"{name}.toml", seed=5)
    assert not np.allclose(fresh.returns, first.returns)


def test_a_fresh_draw_ignores_prices_added_since(cli, tmp_path, monkeypatch):
    prices = read_prices("sample:us-markets").iloc[-300:]
    monkeypatch.chdir(tmp_path)
    prices.iloc[:-50].to_csv("prices.csv")
    cli("scenarios", "prices.csv", "--model", "normal", "--n", 10, "--output", "set.parquet")
    expected = load_scenarios("set.parquet", seed=1)
    prices.to_csv("prices.csv")
    monkeypatch.chdir(tmp_path.parent)
    assert load_scenarios(tmp_path / "set.parquet", seed=1) == expected


def test_a_set_without_its_data_cannot_be_fresh(tmp_path):
    simulate([0.01, -0.02, 0.0], "normal", n=5).save(tmp_path / "set.parquet")
    with pytest.raises(DataError, match="cannot be drawn afresh"):
        load_scenarios(tmp_path / "set.parquet", seed=1)


def test_a_model_file_holds_a_path_or_a_recipe():
    by_path = Holder.model_validate({"scenarios": "gbm.toml"}, context={"folder": FOLDER})
    assert load_scenarios(by_path.scenarios).returns.shape == (25_000, 4)
    table = {"model": "gbm", "column": ["X"], "drift": 0.05, "covariance": [[0.04]], "n": 8}
    inline = load_scenarios(Holder.model_validate({"scenarios": table}).scenarios)
    assert (len(inline), list(inline.returns)) == (8, ["X"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "prices is required"),
        ("sample:us-markets --column SP50", "Did you mean 'SP500'"),
        ("sample:us-markets --model implied", "go together"),
        ("sample:us-markets --model normal --block 3", "'normal' has no block"),
        ("sample:us-markets --model historical --output set.csv", "name it set.parquet"),
    ],
)
def test_mistakes(cli, arguments, message):
    outcome = cli("scenarios", *arguments.split())
    assert outcome.code == 2 and message in outcome.err


@pytest.mark.parametrize(("model", "seed"), [("bootstrap", 0), ("historical", 1)])
@pytest.mark.parametrize("book", ["SP500", "NASDAQ"])  # a perfect hedge, and an imperfect one
def test_a_seed_that_gives_no_fresh_draw_is_warned_of_once(model, seed, book):
    recipe = {"prices": "sample:us-markets", "window": 250, "model": model}
    recipe |= {"n": 200} if model == "bootstrap" else {}
    values = {"scenarios": recipe, "book": {book: 1}, "instruments": ["SP500"]}
    with pytest.warns(DataWarning) as said:
        build_job("hedge", values | {"evaluate_seed": seed}).run()
    assert sum("not out of sample" in str(one.message) for one in said) == 1


def test_samples_of_a_historical_set_are_warned_of():
    values = {
        "scenarios": {"prices": "sample:us-markets", "window": 250, "model": "historical"},
        "market": {"spot": {"SP500": 100, "NASDAQ": 100}},
        "book": [{"kind": "stock", "underlying": "NASDAQ", "quantity": 10}],
        "hedges": [{"kind": "stock", "underlying": "SP500"}],
    }
    with pytest.warns(DataWarning, match="samples are all alike"):
        build_job("book", values | {"samples": 2, "lot": 0}).run()
