import numpy as np
import pandas as pd
import pytest

from cvarhedge.data import read_prices
from cvarhedge.errors import DataError, DataWarning
from cvarhedge.volatility import rogers_satchell, yang_zhang


@pytest.fixture(scope="module")
def bars():
    return read_prices("sample:sp500").iloc[-300:]


def test_the_formulas(bars):
    start, high, low, end = np.log(bars[["open", "high", "low", "close"]].to_numpy()[-21:]).T
    ranges = np.mean(((high - start) * (high - end) + (low - start) * (low - end))[1:])
    overnight, k = np.var(start[1:] - end[:-1], ddof=1), 0.34 / (1.34 + 21 / 19)
    total = overnight + k * np.var((end - start)[1:], ddof=1) + (1 - k) * ranges
    last = yang_zhang(bars.rename(columns=str.title), window=20).iloc[-1]
    assert last["volatility"] == pytest.approx(np.sqrt(252 * total))
    assert last["overnight_share"] == pytest.approx(overnight / total)
    assert rogers_satchell(bars, window=20, trading_days=1).iloc[-1] ** 2 == pytest.approx(ranges)


def test_known_volatilities_are_recovered():
    random, days, ticks = np.random.default_rng(0), 2000, 1000
    session = (0.012 / np.sqrt(ticks) * random.standard_normal((days, ticks))).cumsum(axis=1)
    start = np.cumsum(0.005 * random.standard_normal(days) + np.append(0, session[:-1, -1]))
    moves = [
        0 * start,
        session.max(axis=1).clip(0),
        session.min(axis=1).clip(max=0),
        session[:, -1],
    ]
    bars = pd.DataFrame(np.exp(start + moves).T, columns=["open", "high", "low", "close"])
    last = yang_zhang(bars, window=days - 1, trading_days=1).iloc[-1]
    assert list(last[:3]) == pytest.approx([0.013, 0.005, 0.012], rel=0.05)


def test_a_bar_changes_no_earlier_figure(bars):
    changed = bars.copy()
    changed.iloc[-1] *= 1.1
    before, after = yang_zhang(bars), yang_zhang(changed)
    pd.testing.assert_frame_equal(before.iloc[:-1], after.iloc[:-1])
    assert after["overnight"].iloc[-1] > before["overnight"].iloc[-1]


def test_bad_bars(bars):
    flawed = bars.copy()
    flawed.loc["2018-03-01", "open"] = 0
    flawed.loc["2018-04-02", "high"] = flawed.loc["2018-04-02", "low"]
    with pytest.warns(DataWarning) as caught:
        assert np.isfinite(yang_zhang(flawed)).all().all()
    assert [str(w.message)[-11:-1] for w in caught] == ["2018-03-01", "2018-04-02"]
    with pytest.raises(DataError, match="lack high"):
        yang_zhang(bars.drop(columns="high"))
    with pytest.raises(DataError, match="give only 299"):
        yang_zhang(bars, window=300)
