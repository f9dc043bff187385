import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import nnls
from statsmodels.regression.linear_model import OLS

import cvarhedge as ch
from cvarhedge.backtest.tracker.biases import warn_of_dividends
from cvarhedge.backtest.tracker.studies import windows
from cvarhedge.models.tracking.changes import mean_square
from cvarhedge.models.tracking.history import History
from tests.helpers import simulated_market

STOCKS, INDEX = simulated_market(days=130, stocks=8)
SHORT = {"window": 60, "horizon": 20, "step": 6}
MARKETS = {"sp500_members_adjusted": "SP500", "kospi200_members": "KOSPI200", "hsi_members": "HSI"}
pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.DataWarning")


@pytest.fixture(scope="module")
def study():
    return ch.study(STOCKS, INDEX, **SHORT)


def test_every_window_matches_a_fresh_fit_measured_by_hand(study):
    assert list(study.windows.index) == list(STOCKS.index[59:110:6])
    for day, found in study.windows.iterrows():
        weights = ch.track(STOCKS[:day][-60:], INDEX[:day][-60:]).weights
        value = (STOCKS[day:][:21] / STOCKS.loc[day]) @ weights
        level = INDEX[day:][:21] / INDEX[day]
        own, errors = np.log(value).diff(), np.log(value / level).diff()
        expected = {
            "daily_error": errors.mean(),
            "excess_return": errors.sum() * 252 / 20,
            "market_ratio": (value / level).iloc[-1],
            "tracking_error": errors.std() * 252**0.5,
            "information_ratio": errors.mean() * 252 / (errors.std() * 252**0.5),
            "sharpe": own.mean() / own.std() * 252**0.5,
            "shortfall_cvar": (1 - value / level)[1:].nlargest(2).mean(),
        }
        assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)


def test_a_studys_turnover_and_last_path_count_its_cash():
    asked = {"window": 100, "horizon": 20, "step": 6, "cvar_limit": None}
    study = ch.study(STOCKS, INDEX, terms=[ch.CashBuffer(0.2)], workers=1, **asked)
    (first, old), (second, new) = study.weights.iterrows()
    money = old * STOCKS.loc[second] / STOCKS.loc[first]
    traded = (new - money / (money.sum() + 0.2)).abs().sum()
    assert study.windows.turnover[second] == pytest.approx(traded)
    assert study._last.tracker[second] == pytest.approx(1)


def test_the_tests_match_scipy_and_statsmodels(study):
    found, rows = study.tests, study.windows
    plain = stats.ttest_1samp(rows.market_ratio, 1, alternative="greater")
    paired = stats.ttest_rel(rows.sharpe, rows.index_sharpe, alternative="greater")
    assert tuple(found.loc["market_ratio", ["t", "pvalue"]]) == pytest.approx(tuple(plain))
    assert tuple(found.loc["sharpe", ["t", "pvalue"]]) == pytest.approx(tuple(paired))
    robust = OLS(rows.excess_return.to_numpy(), np.ones(len(rows))).fit(
        cov_type="HAC", cov_kwds={"maxlags": 3, "use_correction": True}
    )
    assert found.newey_west_t.excess_return == pytest.approx(robust.tvalues[0])


def test_one_window_has_figures_but_no_tests():
    one = ch.study(STOCKS, INDEX, window=60, horizon=70)
    assert one.tracking_error > 0
    assert one.tests.t.isna().all()
    assert "Survivorship" in one.summary()


def test_later_prices_and_listings_change_no_earlier_portfolio(study):
    stocks = STOCKS.copy()
    stocks.iloc[84:, 0] = np.nan
    stocks.iloc[84:, 1] *= 1.2
    stocks["NEW"] = INDEX.iloc[40:]
    changed = ch.study(stocks, INDEX, **SHORT).weights
    assert changed.iloc[:5, :8].to_numpy() == pytest.approx(study.weights[:5].to_numpy(), abs=1e-12)
    assert (changed.iloc[5:, 0] == 0).all()
    assert list(changed.NEW > 0) == [False] * 7 + [True] * 2


def test_only_members_are_bought():
    lists = {STOCKS.index[70]: STOCKS.columns[:5], STOCKS.index[90]: STOCKS.columns[3:]}
    members = pd.DataFrame([(d, t) for d in lists for t in lists[d]], columns=["date", "ticker"])
    weights = ch.study(STOCKS, INDEX, membership=members, **SHORT).weights
    assert weights.index[0] == STOCKS.index[70]
    assert not weights.iloc[:4, 5:].any(axis=None)
    assert not weights.iloc[4:, :3].any(axis=None)


def test_an_impossible_limit_is_relaxed_and_listed():
    relaxed = ch.study(STOCKS, INDEX, cvar_limit=-0.5, **SHORT | {"step": 40})
    with pytest.raises(ch.InfeasibleError) as raised:
        ch.track(STOCKS[:60], INDEX[:60], cvar_limit=-0.5)
    first = relaxed.windows.iloc[0]
    assert first.relaxed_limit == pytest.approx(raised.value.smallest_limit, rel=2e-6)
    assert "relaxed in 2 windows" in " ".join(relaxed.summary().split())


def test_a_limit_on_changes_is_compared_with_none():
    settings = SHORT | {"step": 40, "objective": "changes"}
    limited = ch.study(STOCKS, INDEX, cvar_limit=0.0, **settings)
    free = ch.study(STOCKS, INDEX, **settings)
    assert list(limited.limits.tracking_error) == [free.tracking_error, limited.tracking_error]
    assert limited.limits.in_sample_cvar.is_monotonic_decreasing


def test_an_interrupted_study_resumes(study, tmp_path, monkeypatch):
    fitted, real = [], windows._fit_chain

    def once_interrupted(shared, task):
        fitted.append(task[1].start)
        if len(fitted) == 3:
            raise KeyboardInterrupt
        return real(shared, task)

    monkeypatch.setattr(windows, "_fit_chain", once_interrupted)
    settings = SHORT | {"checkpoint": tmp_path / "kept", "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        ch.study(STOCKS, INDEX, **settings)
    with pytest.raises(ch.DataError, match="other data or settings"):
        ch.study(STOCKS, INDEX, beta=0.8, **settings)
    pd.testing.assert_frame_equal(ch.study(STOCKS, INDEX, **settings).windows, study.windows)
    assert fitted == [59, 83, 107, 107]
    assert not list(tmp_path.iterdir())


def test_two_workers_give_the_same_figures(study):
    parallel = ch.study(STOCKS, INDEX, workers=2, **SHORT)
    pd.testing.assert_frame_equal(parallel.windows, study.windows, check_exact=True)


def test_dividends_in_the_stocks_alone_are_noticed():
    stocks, index = simulated_market(days=500, stocks=8)
    assert warn_of_dividends(History(stocks, index), range(500)) is None
    paid = stocks.mul(1.0075 ** (np.arange(500) // 63), axis=0)
    with pytest.warns(ch.DataWarning, match="seem to include dividends"):
        assert warn_of_dividends(History(paid, index), range(500)) == pytest.approx(
            0.027, abs=0.005
        )


@pytest.mark.parametrize(
    ("file", "index", "error", "excess", "dividends"),
    [
        ("sp500_members_adjusted", "SP500", 0.86, 3.46, True),
        ("sp500_members_close", "SP500", 0.63, 0.72, False),
        ("kospi200_members", "KOSPI200", 2.45, 3.70, True),
        ("hsi_members", "HSI", 2.53, 1.51, True),
    ],
)
def test_known_figures(market_data, slow, file, index, error, excess, dividends):
    if file == "sp500_members_adjusted" and not slow:
        pytest.skip("the same stocks run at their closes: add --slow")
    found = ch.study(ch.read_prices(market_data / f"{file}.csv.gz"), index, step=80, workers=1)
    assert 100 * found.tracking_error == pytest.approx(error, abs=0.005)
    assert 100 * found.excess_return == pytest.approx(excess, abs=0.005)
    assert ("Dividends:" in found.summary()) == dividends


@pytest.mark.parametrize(
    ("shrinkage", "errors"), [(0, [0.78, 2.24, 1.74]), (0.1, [0.7, 2.43, 1.74])]
)
def test_known_figures_of_fixed_shrinkage(market_data, shrinkage, errors):
    """Non-negative least squares minimises the model's quadratic here, as it is far quicker."""
    for (file, index), expected in zip(MARKETS.items(), errors, strict=True):
        prices, found = ch.read_prices(market_data / f"{file}.csv.gz"), []
        relative = prices.drop(columns=index).div(prices[index], axis=0).to_numpy()
        for row in range(299, len(prices) - 252, 80):
            paths = relative[row - 299 : row + 253] / relative[row]
            square = mean_square(paths[:300], np.ones(300), shrinkage)
            rows = np.vstack([square.factors, np.diag(square.own**0.5)])[:, :-1]
            system = np.vstack([rows[rows.any(axis=1)], np.ones(paths.shape[1])])
            weights = nnls(system, np.eye(len(system))[-1])[0]
            found.append(np.diff(np.log(paths[299:] @ weights)).std(ddof=1) * 252**0.5)
        assert 100 * np.mean(found) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("file", "best_rival"),
    [("sp500_members_adjusted", 0.82), ("kospi200_members", 2.44), ("hsi_members", 1.89)],
)
def test_changes_tracks_eight_percent_better(market_data, file, best_rival):
    prices = ch.read_prices(market_data / f"{file}.csv.gz")
    found = ch.study(prices, MARKETS[file], objective="changes", step=80, workers=1)
    assert 100 * found.tracking_error < 0.92 * best_rival


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"horizon": 100}, "Too little history"),
        ({"step": 0}, "step is a whole number"),
        ({"start": "March"}, "start must be a date"),
        ({"terms": [ch.TurnoverLimit(0.1)]}, "use a backtest"),
        ({"terms": [ch.WholeLots(0.1)]}, "take lot"),
        ({"membership": pd.DataFrame({"date": ["2020-01-01"], "ticker": [1]})}, "lists none"),
    ],
)
def test_bad_input(settings, cause):
    with pytest.raises(ch.DataError, match=cause):
        ch.study(STOCKS, INDEX, **SHORT | settings)


def test_bounds_that_no_window_can_meet():
    with pytest.raises(ch.InfeasibleError, match="No window has a portfolio"):
        ch.study(STOCKS, INDEX, bounds=(0, 0.1), **SHORT | {"step": 100})
