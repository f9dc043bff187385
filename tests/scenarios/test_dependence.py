import json

import numpy as np
import pandas as pd
import pytest
from pyarrow import parquet

from cvarhedge.scenarios import ScenarioSet, Stress, simulate

CRASH = Stress("crash", probability=0.01, shock=-0.2)
CASES = [
    ({"model": "historical"}, 1000, True),
    ({"model": "historical", "horizon": 10}, 100, True),
    ({"model": "historical", "horizon": 10, "stress": CRASH}, 100, True),
    ({"model": "historical", "decay": 0.98}, 99, True),  # (1 + decay) / (1 - decay)
    ({"model": "historical", "horizon": 10, "n": 400}, 80, False),
    ({"model": "bootstrap", "horizon": 10, "n": 1800}, 180, False),
    ({"model": "bootstrap", "horizon": 2, "n": 500}, 250, False),
    ({"model": "ewma", "n": 4000, "stress": CRASH}, 800, False),
    ({"model": "normal", "horizon": 10, "n": 700}, 700, False),
]


@pytest.mark.parametrize(("options", "independent", "chronological"), CASES)
def test_a_set_knows_its_worth(returns, tmp_path, options, independent, chronological):
    made = simulate(returns, **options)
    made.save(path := tmp_path / "set.parquet")
    loaded = ScenarioSet.load(path)
    np.testing.assert_equal(loaded._folds(4), made._folds(4))

    table, key = parquet.read_table(path), b"cvarhedge.scenarios"
    facts = json.loads(table.schema.metadata[key])
    del facts["lineage"]
    parquet.write_table(table.replace_schema_metadata({key: json.dumps(facts)}), path)
    for scenarios in (made, loaded, ScenarioSet.load(path)):
        assert (scenarios.independent, scenarios.chronological) == (independent, chronological)


def test_the_dates_of_a_frame_show_its_overlap(returns):
    runs = np.expm1(returns.rolling(10).sum().dropna())
    for frame, independent, chronological in [
        (runs, 100, True),
        (runs.set_axis(runs.index.strftime("%Y-%m-%d")), 100, True),
        (runs.iloc[::-1], 100, False),
        (runs.iloc[::5], 100, True),
        (runs.iloc[::10], 100, True),
        (runs.reset_index(drop=True), 991, False),
        (runs.set_axis(pd.DatetimeIndex(["2024-01-02"] * 991)), 991, False),
    ]:
        scenarios = ScenarioSet(frame, horizon=10)
        assert (scenarios.independent, scenarios.chronological) == (independent, chronological)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "historical", "horizon": 10},
        {"model": "historical", "horizon": 10, "n": 900},
        {"model": "ewma", "n": 3000},
        {"model": "normal", "n": 301, "mean": "zero", "antithetic": True},
    ],
)
def test_no_fit_sees_a_day_that_it_is_tested_on(returns, options):
    scenarios = simulate(returns, paths=True, stress=CRASH, **options)
    days = np.abs(np.diff(np.log1p(scenarios.paths), axis=1, prepend=0)).sum(axis=2).round(11)
    pairs, crash = scenarios._folds(5), len(scenarios) - 1
    assert sorted(np.concatenate([test for _, test in pairs])) == list(range(len(scenarios)))
    for train, test in pairs:
        assert crash in train and len(train) > 0.7 * len(scenarios)
        shared = np.intersect1d(days[train[:-1]], days[test[test != crash]])
        assert not len(shared)
