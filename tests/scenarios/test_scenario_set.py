import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet
from scipy import stats

from cvarhedge.errors import DataError, DataWarning
from cvarhedge.risk import cvar
from cvarhedge.scenarios import ScenarioSet, Stress, simulate
from cvarhedge.scenarios.storage import is_saved_set

FRAME = pd.DataFrame({"005930": [0.1, -0.2, 0.0], "삼성": [0.0, 0.3, -1.0]}, ["up", "down", "gone"])


def test_a_set_cannot_be_changed():
    frame, recipe = FRAME.copy(), {"stress": []}
    made = ScenarioSet(frame, recipe=recipe)
    frame.iloc[0, 0] = 9
    recipe["stress"].append(1)
    for scenarios in (made, pickle.loads(pickle.dumps(made))):
        scenarios.recipe["stress"].append(1)
        handed = scenarios.returns
        handed["new"], handed.index.name = 1.0, "renamed"
        with pytest.raises(AttributeError):
            scenarios.horizon = 2
        for array in (scenarios.probabilities, scenarios.returns.to_numpy()):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 1
        pd.testing.assert_frame_equal(scenarios.returns, FRAME)
        assert scenarios.recipe == {"stress": []}


def test_probabilities_are_matched_by_label():
    mass = pd.Series({"gone": 0.1, "up": 0.6, "down": 0.3})
    assert list(ScenarioSet(FRAME, probabilities=mass).probabilities) == pytest.approx(
        [0.6, 0.3, 0.1]
    )
    with pytest.raises(DataError, match="differ in labels: gone, lost"):
        ScenarioSet(FRAME, probabilities=mass.rename({"gone": "lost"}))


def test_every_field_counts_in_equality():
    base = ScenarioSet(FRAME)
    assert base == ScenarioSet(FRAME.copy()) and hash(base) == hash(ScenarioSet(FRAME))
    others = [ScenarioSet(f) for f in (FRAME / 2, FRAME.add_prefix("x"), FRAME.rename(str.upper))]
    changes = {"probabilities": [0, 0, 1], "horizon": 2, "recipe": {"a": 1}, "risk_neutral": True}
    others += [ScenarioSet(FRAME, **{key: value}) for key, value in changes.items()]
    assert all(base != other for other in others)


def test_sets_load_back_equal(returns, tmp_path):
    crash = Stress("crash", probability=0.01, shock={"WTI": -1.0})
    for scenarios in [
        simulate(returns, "historical", decay=0.99, horizon=3),
        simulate(returns.tz_localize("Asia/Seoul"), "historical"),
        simulate(returns, "ewma", n=50, horizon=4, paths=True, stress=crash),
        simulate(returns, "normal", n=7),
        ScenarioSet(FRAME.set_axis([1, "two", (3, 4)]), risk_neutral=True),
    ]:
        scenarios.save(tmp_path / "set.parquet")
        loaded = ScenarioSet.load(tmp_path / "set.parquet")
        assert loaded == scenarios
        pd.testing.assert_frame_equal(loaded.returns, scenarios.returns, check_freq=False)


@given(
    st.lists(
        st.sampled_from(["scenario", "probability", "_scenario", "a.b", "", "0"]),
        min_size=1,
        unique=True,
    )
)
def test_any_asset_name_survives_saving(tmp_path_factory, names):
    scenarios = ScenarioSet(
        pd.DataFrame(np.random.default_rng(0).random((3, len(names))), None, names)
    )
    scenarios.save(path := tmp_path_factory.getbasetemp() / "names.parquet")
    assert ScenarioSet.load(path) == scenarios


def test_files_that_are_not_sets(tmp_path):
    ScenarioSet(FRAME).save(path := tmp_path / "set.parquet")
    table, key = parquet.read_table(path), b"cvarhedge.scenarios"
    later = json.dumps(json.loads(table.schema.metadata[key]) | {"version": 2})
    parquet.write_table(table.replace_schema_metadata({key: later}), tmp_path / "later")
    parquet.write_table(table.drop_columns("probability"), tmp_path / "edited")
    FRAME.to_parquet(tmp_path / "plain")
    (tmp_path / "cut").write_bytes(path.read_bytes()[:-50])
    for name, message in {
        "later": "format version 2; this release reads 1",
        "plain": "not a scenario set",
        "edited": "Cannot read .*probability",
        "cut": "Cannot read",
        "absent": "No such file",
    }.items():
        with pytest.raises(DataError, match=message):
            ScenarioSet.load(tmp_path / name)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME.replace(0.3, np.nan), {}, "삼성 in scenario down is nan"),
        (FRAME.set_axis([1, "1"], axis=1), {}, "Assets repeat: 1"),
        (FRAME.iloc[:0], {}, "empty"),
        (FRAME.assign(note="x"), {}, "table of numbers"),
        (FRAME, {"horizon": 0.04}, "horizon is a whole number"),
        (FRAME, {"probabilities": [0.5, 0.5, 0.5]}, "sum to 1.5"),
        (FRAME, {"recipe": {"f": len}}, "A recipe is"),
    ],
)
def test_bad_input(frame, options, message):
    with pytest.raises(DataError, match=message):
        ScenarioSet(frame, **options)


def test_percent_is_noticed():
    with pytest.warns(DataWarning, match="below -100%"):
        ScenarioSet(100 * FRAME)


def test_the_comparison_with_history(returns):
    scenarios = simulate(returns[["WTI", "SP500"]], "historical", horizon=5, decay=0.99)
    figures = scenarios.compare(returns, beta=0.95).to_dict()
    past = np.expm1(returns["WTI"].rolling(5).sum().dropna())
    expected = [past.mean(), past.std(ddof=0), stats.skew(past), stats.kurtosis(past) + 3]
    assert list(figures["history"].loc["WTI"][:4]) == pytest.approx(expected)
    tail = cvar(-scenarios.returns.mean(axis=1), 0.95, scenarios.probabilities)
    assert figures["portfolio"]["scenarios"]["cvar"] == pytest.approx(tail)
    with pytest.raises(DataError, match="no returns of WTI"):
        scenarios.compare(returns[["SP500"]])


def test_a_saved_set_is_told_from_other_files(tmp_path):
    frame = pd.DataFrame({"A": [0.1, -0.1]})
    ScenarioSet(frame).save(tmp_path / "set")
    frame.to_parquet(tmp_path / "table.parquet")
    frame.to_csv(tmp_path / "table.csv")
    (tmp_path / "empty").touch()
    assert is_saved_set(tmp_path / "set")
    for other in ("table.parquet", "table.csv", "empty", "absent", ".", "sample:sp500"):
        assert not is_saved_set(tmp_path / other)
