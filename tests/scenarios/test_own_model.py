from dataclasses import dataclass

import numpy as np
import pytest

import cvarhedge as ch


@dataclass
class Shuffled(ch.ScenarioModel):
    scale: float = 1.0

    def draw(self, request):
        days = self.scale * request.history().to_numpy()
        return request.random().choice(days, (request.count, request.horizon))

    def pieces(self, request):
        return len(request.history())


def test_a_users_model_does_all_that_ours_do(returns, tmp_path):
    crash = ch.Stress("crash", probability=0.01, shock=-0.2)
    options = {"horizon": 4, "n": 500, "seed": 3, "window": 500, "paths": True, "stress": crash}
    mine = ch.simulate(returns, Shuffled(), **options)
    ours = ch.simulate(returns, "bootstrap", block=1, **options)
    np.testing.assert_allclose(mine.paths, ours.paths, atol=1e-15)
    assert mine.independent == ours.independent == 250
    assert (mine.recipe["model"], mine.recipe["options"]) == ("Shuffled", {"scale": "1.0"})
    ends = ch.simulate(returns, Shuffled(), **options | {"paths": False})
    np.testing.assert_allclose(ends.returns, mine.returns, atol=1e-15)
    mine.save(tmp_path / "mine.parquet")
    assert ch.ScenarioSet.load(tmp_path / "mine.parquet") == mine


@pytest.mark.parametrize(
    ("drawn", "message"),
    [
        (np.zeros((5, 3)), r"shape \(5, 2, 3\).* gave \(5, 3\)"),
        (None, r"gave \(\)"),
        ("text", "array of numbers"),
        (np.full((5, 2, 3), np.nan), "SP500 in scenario 0 is nan"),
    ],
)
def test_a_wrong_draw_is_named(returns, drawn, message):
    class Wrong(ch.ScenarioModel):
        def draw(self, request):
            return drawn

    with pytest.raises(ch.DataError, match=message):
        ch.simulate(returns, Wrong(), horizon=2, n=5)


def test_slips_in_the_call(returns):
    with pytest.raises(ch.DataError, match=r"write Shuffled\(\)"):
        ch.simulate(returns, Shuffled)
    with pytest.raises(ch.DataError, match="leave out block"):
        ch.simulate(returns, Shuffled(), block=2)


def test_a_users_model_is_backtested_beside_ours(returns):
    options = {"start": "2018-11-01", "window": 100, "beta": 0.905, "n": 20_000}
    ours, mine = (
        ch.backtest_var(returns["WTI"], models=model, **options) for model in ("hs", Shuffled())
    )
    assert list(mine.verdicts.index) == [("WTI", "Shuffled")]
    np.testing.assert_allclose(mine.forecasts.mean(), ours.forecasts.mean(), rtol=0.03)
    assert "Shuffled" in mine.summary()
    with pytest.raises(ch.DataError, match="Two models are called 'Shuffled'"):
        ch.backtest_var(returns, models=[Shuffled(), Shuffled(2)])
