import tracemalloc

import numpy as np
import pandas as pd
import pytest

from cvarhedge.errors import DataError, DataWarning
from cvarhedge.scenarios import simulate
from cvarhedge.scenarios.simulation import GENERATORS


@pytest.mark.parametrize("model", GENERATORS)
def test_every_generator_is_seeded_and_gives_paths(returns, model):
    def make(**options):
        return simulate(returns, model, horizon=7, n=301, window=600, **options)

    scenarios, with_paths = make(seed=1), make(seed=1, paths=True)
    assert scenarios == make(seed=1)
    assert not np.allclose(scenarios.returns, make(seed=2).returns)
    assert list(scenarios.returns) == list(returns) and scenarios.paths is None
    assert scenarios.probabilities == pytest.approx(np.full(301, 1 / 301))
    assert scenarios.recipe["history"] == {"start": "2016-08-08", "end": "2018-12-28", "days": 600}
    assert with_paths.paths.shape == (301, 7, 3)
    np.testing.assert_allclose(with_paths.paths[:, -1], scenarios.returns, atol=1e-14)


def test_historical_is_every_run_of_days(returns):
    scenarios = simulate(returns, "historical", horizon=10, decay=0.98, paths=True)
    expected = np.expm1(returns.rolling(10).sum().dropna())
    pd.testing.assert_frame_equal(scenarios.returns, expected, atol=1e-13)
    np.testing.assert_allclose(scenarios.paths[5], np.expm1(returns.iloc[5:15].cumsum()))
    np.testing.assert_allclose(scenarios.probabilities[:-1] / scenarios.probabilities[1:], 0.98)


def test_draws_from_history_follow_the_age_weights(returns):
    drawn = simulate(returns, "historical", decay=0.5, n=20_000).returns["WTI"]
    assert np.isclose(drawn, np.expm1(returns["WTI"].iloc[-1])).mean() == pytest.approx(
        0.5, abs=0.01
    )


def test_the_bootstrap_draws_blocks_and_favours_no_day():
    days = pd.DataFrame({"A": np.arange(20), "B": -np.arange(20)}) / 1000
    paths = np.log1p(simulate(days, "bootstrap", block=3, horizon=7, paths=True).paths)
    drawn = np.rint(1000 * np.diff(paths, axis=1, prepend=0)).astype(int)
    np.testing.assert_array_equal(drawn[..., 0], -drawn[..., 1])
    follows = (np.diff(drawn[..., 0]) % 20 == 1).mean(axis=0)
    assert follows == pytest.approx([1, 1, 0.05, 1, 1, 0.05], abs=0.01)
    assert np.bincount(drawn[..., 0].ravel()) == pytest.approx(np.full(20, 3500), rel=0.06)


def test_a_zero_mean_takes_out_the_drift(returns):
    logs = np.log1p(simulate(returns, "historical", mean="zero").returns)
    np.testing.assert_allclose(logs.mean(), 0, atol=1e-15)


@pytest.mark.filterwarnings("ignore:Simulated volatility")
@pytest.mark.parametrize("model", ["garch", "bootstrap", "t"])
def test_memory_is_little_more_than_the_result(returns, model):
    wide = pd.concat([returns.iloc[-300:]] * 10, axis=1, ignore_index=True)
    simulate(wide[0], model, n=1)
    tracemalloc.start()
    scenarios = simulate(wide, model, horizon=10, n=40_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * scenarios.returns.to_numpy().nbytes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "boostrap"}, "Did you mean 'bootstrap'"),
        ({"model": "implied"}, "takes a fitted density"),
        ({"model": "garch", "decay": 0.9}, "'garch' has no decay; it takes dist, mean"),
        ({"model": "normal", "decay": 0.9}, "decay goes with covariance='ewma'"),
        ({"model": "historical", "decay": 2}, "decay is between"),
        ({"model": "historical", "horizon": 1001}, "needs 1,001 days"),
        ({"model": "t", "nu": 2}, "must be over 2"),
        ({"horizon": 0}, "horizon is a whole number"),
        ({"n": 2.5}, "n is a whole number"),
        ({"n": 10**13}, "Not enough memory"),
        ({"seed": -1}, "seed is a whole number"),
        ({"window": 1001}, "there are 1,000 days"),
        ({"stress": [{"name": "x"}]}, "Stress objects"),
    ],
)
def test_bad_options(returns, options, message):
    with pytest.raises(DataError, match=message):
        simulate(returns, **options)


def test_bad_returns(returns):
    gappy = returns.copy()
    gappy.loc["2015-06-01", "WTI"] = np.nan
    with pytest.raises(DataError, match="WTI on 2015-06-01 is nan"):
        simulate(gappy, "normal")
    assert len(simulate(gappy, "historical", window=500)) == 500
    with pytest.raises(DataError, match="look like prices: SP500"):
        simulate(100 * np.exp(returns.cumsum()))
    with pytest.raises(DataError, match="needs a history"):
        simulate()
    with pytest.warns(DataWarning, match="in percent"):
        simulate(100 * returns, "historical")


def test_the_fields_of_one_security_are_not_assets():
    bars = pd.DataFrame(0.01, range(50), ["open", "high", "low", "close", "volume"])
    with pytest.raises(DataError, match="pass only its close"):
        simulate(bars, "historical")
