import numpy as np
import pytest

from cvarhedge.errors import DataError
from cvarhedge.scenarios import Stress, simulate


def test_stresses_take_their_probability_from_the_rest(returns):
    stress = [
        Stress("all", probability=0.02, shock=-0.1),
        Stress("oil", probability=0.03, shock={"WTI": 0.4}),
    ]
    plain = simulate(returns, "historical", decay=0.99, horizon=2)
    mixed = simulate(returns, "historical", decay=0.99, horizon=2, stress=stress)
    np.testing.assert_allclose(mixed.probabilities, [*(0.95 * plain.probabilities), 0.02, 0.03])
    np.testing.assert_allclose(mixed.returns, [*plain.returns.to_numpy(), [-0.1] * 3, [0, 0, 0.4]])
    assert list(mixed.returns.index[-3:]) == ["2018-12-28", "all", "oil"]
    assert list(mixed.tables()["stress_scenarios"].index) == ["all", "oil"]


def test_a_shock_propagates_by_regression(returns):
    stress = Stress("crash", probability=0.01, shock={"SP500": -0.2}, propagate=True)
    crash = simulate(returns, "normal", n=5, stress=stress).returns.loc["crash"]
    slopes = returns.cov()["SP500"] / returns["SP500"].var()
    np.testing.assert_allclose(crash, 0.8**slopes - 1)


@pytest.mark.parametrize("horizon", [2, 4, 9])
def test_an_episode_is_replayed_whole_from_before_the_window(returns, horizon):
    stress = Stress("August", probability=0.01, start="2015-08-20", end="2015-08-25")
    mixed = simulate(returns, "ewma", window=100, horizon=horizon, n=5, paths=True, stress=stress)
    expected = np.expm1(returns.loc["2015-08-20":"2015-08-25"].cumsum())
    np.testing.assert_allclose(mixed.returns.loc["August"], expected.iloc[-1])
    if horizon == 4:
        np.testing.assert_allclose(mixed.paths[-1], expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either a shock, or a start and an end"),
        ({"shock": -0.1, "start": "2016-01-04"}, "either a shock"),
        ({"shock": -20}, "such as -0.2"),
        ({"shock": -0.1, "probability": 1}, "probability is between"),
        ({"shock": -0.1, "propagate": True}, "names its assets"),
        ({"shock": {"SP50": -0.1}}, "Did you mean 'SP500'"),
        ({"start": "2016-02-01", "end": "2016-01-04"}, "is after end"),
        ({"start": "01/02/2016", "end": "2016-03-01"}, "must be a date such as"),
        ({"start": "2008-09-15", "end": "2016-01-04"}, "do not cover 2008-09-15"),
    ],
)
def test_bad_stresses(returns, options, message):
    with pytest.raises(DataError, match=f"Stress 'bad': .*{message}"):
        simulate(returns, "historical", stress=Stress("bad", **{"probability": 0.01} | options))


def test_stresses_that_clash(returns):
    def mix(*named):
        stress = [Stress(name, probability=mass, shock=0.0) for name, mass in named]
        simulate(returns, "historical", stress=stress)

    with pytest.raises(DataError, match="sum to 1.2"):
        mix(("a", 0.6), ("b", 0.6))
    with pytest.raises(DataError, match="name of its own: a"):
        mix(("a", 0.1), ("a", 0.1))


def test_an_episode_is_found_among_periods_as_among_dates(returns):
    stress = Stress("week", probability=0.01, start="2018-12-17", end="2018-12-21")
    dates, periods = (
        simulate(given, "normal", n=5, stress=stress).returns.loc["week"]
        for given in (returns, returns.to_period("D"))
    )
    np.testing.assert_allclose(periods, dates)
