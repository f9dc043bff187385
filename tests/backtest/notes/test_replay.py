from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from cvarhedge.backtest.notes.forecasts import marking_volatility, mean_variance
from cvarhedge.backtest.notes.strategies import second_stage

PARTS = ["note", "hedge", "basis", "carry", "cost"]
NOTE = ch.Autocallable(
    observations=[1 / 12, 2 / 12], strikes=[1.02, 0.98], coupon=0.08, knock_in=0.95
)
RATE, DIVIDEND = 0.02, 0.015


def on_sample(days=520, **options):
    prices = ch.read_prices("sample:simulated-market").iloc[:days]
    inputs = {
        "futures": ch.read_futures("sample:simulated-futures"),
        "stocks": prices.iloc[:, 1:16],
    }
    settings = {
        "rate": RATE,
        "dividend": DIVIDEND,
        "window": 130,
        "refit": 40,
        "cvar_limit": 0.05,
    }
    return ch.replay(NOTE, prices["INDEX"], **inputs | settings | {"months": 2} | options)


@pytest.fixture(scope="module")
def sample():
    return on_sample()


def path(levels):
    return pd.Series(100 * np.array(levels), pd.bdate_range("2024-01-01", periods=len(levels)))


def test_delta_hedge_error_shrinks_as_rebalancing_gets_finer():
    moves = 0.2 / np.sqrt(252) * np.random.default_rng(0).standard_normal(252 * 8)
    note = ch.Autocallable(observations=[0.25], strikes=1.0, coupon=0.0)
    options = {"volatility": 0.2, "cost_bps": 0}
    brownian = path(np.exp(np.cumsum(moves - 0.02 / 252)))
    errors = [ch.replay(note, brownian, step=step, **options).final["pnl"] for step in (16, 4, 1)]
    spreads = np.array([error.std() for error in errors])
    assert spreads[:-1] / spreads[1:] == pytest.approx([2, 2], rel=0.3)  # as the root of the step
    assert abs(errors[-1].mean()) < 3 * spreads[-1] / np.sqrt(len(errors[-1]) / 3)


def test_the_parts_sum_to_what_a_cash_account_ends_with(sample):
    assert sample.final[PARTS].sum(axis=1).to_numpy() == pytest.approx(
        sample.final["pnl"], abs=1e-14
    )
    futures = ch.read_futures("sample:simulated-futures")
    rolls = 0
    for (_, name), life in sample.daily.groupby(["issue", "strategy"]):
        if name not in ("futures", "index"):
            continue
        life = life.droplevel([0, 1])
        quotes, cash, units, mark = futures.loc[life.index], life["value"].iloc[0], 0.0, 0.0
        rolling = (futures["contract"] != futures["contract"].shift(-1)).loc[life.index]
        for day, (date, row) in enumerate(quotes.iterrows()):
            cash *= 1 + RATE / 252 * (day > 0)
            if name == "index":
                wanted = life.loc[date, name] / row["spot"]
                cash += units * mark * DIVIDEND / 252 - (wanted - units) * row["spot"]
                cash -= 10e-4 * abs(wanted - units) * row["spot"]
                units, mark = wanted, row["spot"]
                continue
            cash += units * (row["price"] - mark)
            old, new = units * row["price"], life.loc[date, name]
            cash -= 1e-4 * (abs(old) + abs(new) if rolling[date] else abs(new - old))
            mark = row["next_price"] if rolling[date] else row["price"]
            units, rolls = new / mark, rolls + rolling[date]
        assert cash - life["value"].iloc[-1] == pytest.approx(life["pnl"].sum(), abs=1e-12)
    assert rolls


def test_daily_marks_are_prices(sample):
    life = sample.daily.xs((sample.notes.index[0], "index"))
    knocked_in = life["level"].cummin() < NOTE.knock_in
    for day in range(0, len(life) - 1, 4):
        row, note = life.iloc[day], replace(NOTE, age=day / 252, knocked_in=knocked_in.iloc[day])
        market = {"spot": row["level"], "volatility": row["volatility"]}
        found = ch.price(note, ch.Market(rate=RATE, dividend=DIVIDEND, **market))
        assert row["value"] == pytest.approx(found.value, abs=2e-5)
        assert row["delta"] == pytest.approx(row["level"] * found.delta[0], abs=2e-3)


def test_no_decision_uses_later_prices(sample):
    cut = sample.daily.xs((sample.notes.index[-2], "index")).index[-3]
    earlier = on_sample(ch.read_prices("sample:simulated-market").index.get_loc(cut) + 1).daily
    earlier = earlier[earlier.index.get_level_values("date") < cut]
    known = earlier.columns.drop("pnl_without_advantage")  # that one looks back on the whole run
    assert len(earlier) > len(sample.daily) / 2
    pd.testing.assert_frame_equal(earlier[known], sample.daily.loc[earlier.index, known], atol=1e-9)


def test_each_strategy_holds_what_it_says(sample):
    days = dict(iter(sample.daily.groupby("strategy")))
    for name in ("futures", "index", "tracker"):
        assert days[name][name].equals(days[name]["delta"])
    mixed = days["tracker+futures"]
    assert (mixed["futures"] + mixed["tracker"]).to_numpy() == pytest.approx(mixed["delta"])
    assert (mixed.groupby("issue")["tracker"].first() == 1).all()
    staged = days["two-stage"]
    assert (staged["futures"] + staged["tracker"]).corr(staged["delta"]) > 0.9


def test_taking_off_the_advantage_leaves_only_tracking_noise():
    prices = ch.read_prices("sample:simulated-market").iloc[:330]
    paying = prices[["INDEX"]].mul(np.exp(0.05 * np.arange(330) / 252), axis=0).add_prefix("fund ")
    options = {"strategies": ["index", "tracker"], "window": 60, "volatility": 0.2}
    found = ch.replay(NOTE, prices["INDEX"], stocks=paying, cvar_limit=None, **options)
    assert found.tracker_advantage == pytest.approx(0.05)
    assert found.statistics.loc["tracker", "basis"] > 1e-3
    index, tracker = found.without_advantage.to_numpy()
    assert tracker == pytest.approx(index, abs=1e-12)


def test_leverage_and_step_hold_for_every_strategy():
    daily = on_sample(330, leverage=0.3, step=5).daily
    decisions = daily[daily.groupby(["issue", "strategy"]).cumcount().isin([0, 5, 10])]
    gross = decisions[["futures", "index", "tracker"]].abs().sum(axis=1)
    assert gross.groupby("strategy").max().to_numpy() == pytest.approx(0.3)
    index = daily.xs("index", level="strategy").groupby("issue").nth([1, 2, 3])
    assert index["cost"].abs().max() < 1e-15


@pytest.mark.parametrize(
    ("levels", "ending", "paid"),
    [
        ([1.0] * 21 + [1.02], "redeemed at observation 1", 1 + 0.08 / 12),
        ([1.0] + [0.9] * 41 + [0.99], "redeemed at observation 2", 1 + 0.08 / 6),
        ([1.0] + [0.96] * 42, "never knocked in", 1 + 0.08 / 6),
        ([1.0, 0.94] + [0.96] * 41, "loss", 0.96),
    ],
)
def test_endings(levels, ending, paid):
    found = ch.replay(replace(NOTE, issue="2024-01-01"), path(levels), volatility=0.2)
    note = found.notes.iloc[0]
    assert (note["ending"], note["paid"]) == (ending, pytest.approx(paid))
    assert found.final["note"].iloc[0] == pytest.approx(note["value"] - paid)


@pytest.mark.parametrize(
    ("terms", "ending"),
    [({"monitoring": "maturity"}, "never knocked in"), ({"knock_in": None}, "loss")],
)
def test_a_dip_does_not_matter_without_a_daily_barrier(terms, ending):
    note = replace(NOTE, issue="2024-01-01", **terms)
    found = ch.replay(note, path([1.0, 0.9] + [0.96] * 41), volatility=0.2)
    assert found.notes[["ending", "knocked_in"]].iloc[0].tolist() == [ending, False]


def test_a_rate_by_date_finances_each_day():
    index = path([1.0] * 43)
    rate = pd.Series([0.0, 0.05], index.index[[0, 10]])
    carry = ch.replay(replace(NOTE, issue="2024-01-01"), index, volatility=0.2, rate=rate).daily[
        "carry"
    ]
    assert (carry.iloc[:11] == 0).all()
    assert (carry.iloc[11:] != 0).all()


@pytest.mark.parametrize("model", ["sma", "ewma", "garch"])
def test_volatility_models_see_today_and_no_later(model):
    index = ch.read_prices("sample:sp500")["close"].iloc[-700:]
    whole, earlier = (marking_volatility(index[:stop], model, None) for stop in (None, -50))
    pd.testing.assert_series_equal(whole[:-50], earlier, rtol=1e-6)
    assert 0.08 < whole.iloc[-1] < 0.4
    if model == "sma":
        returns = np.log(index).diff().iloc[-180:]
        assert whole.iloc[-1] == pytest.approx(returns.std(ddof=0) * np.sqrt(252))


@pytest.mark.parametrize("leverage", [None, 0.3])
def test_the_daily_program_is_the_hedge_model(leverage):
    normals = np.random.default_rng(1).standard_normal((3, 300))
    pnl = 0.01 * (normals[0] + 0.2 * normals[1:]).T
    losses, held = 1 + 0.005 * normals[0] - 0.0005 * normals[0] ** 2, np.array([0.4, -0.1])
    trading = np.array([1e-4, 1e-3])
    terms = [ch.TransactionCost(trading), *([ch.GrossExposure(leverage)] if leverage else [])]
    plain = ch.hedge(pnl, -losses, cost=1e-4, holdings=held, terms=terms)
    fast = second_stage(0.95, 1e-4, tuple(trading), leverage).solve(losses, -pnl, held)
    assert fast == pytest.approx(plain.positions.to_numpy(), abs=1e-6)


def test_the_hscei_note_redeems_on_its_third_date(market_data):
    dates = ["2013-07-02", "2014-01-02", "2014-07-02", "2015-01-02", "2015-07-02", "2015-12-30"]
    terms = {"strikes": [0.95, 0.95, 0.85, 0.85, 0.8, 0.8], "coupon": 0.07, "knock_in": 0.6}
    note = ch.Autocallable(issue="2013-01-02", observations=dates, **terms)
    index = ch.read_prices(market_data / "hscei_ohlc.csv.gz")
    found = ch.replay(note, index, rate=0.015, dividend=0.04)
    assert found.notes["ending"].tolist() == ["redeemed at observation 3"]
    assert found.daily["level"].iloc[-1] == pytest.approx(0.878, abs=5e-4)


@pytest.mark.parametrize(
    ("message", "terms", "options"),
    [
        ("'tracker' needs stocks", {}, {"strategies": ["tracker"]}),
        ("strategies", {}, {"strategies": ["gamma"]}),
        ("one underlying", {"underlyings": ["A", "B"]}, {}),
        ("starts at issue", {"age": 0.1}, {}),
        ("not a trading day", {"issue": "2020-01-04"}, {}),
        ("too early for the volatility_window", {"issue": "2020-01-06"}, {}),
        ("No note can be issued", {}, {"start": "2030-01-01"}),
        ("model", {}, {"model": "arch"}),
        ("model", {}, {"model": "arch", "volatility": 0.2}),
        ("step", {}, {"step": 0}),
        ("volatility_window", {}, {"volatility_window": 0}),
        ("not both", {"issue": "2022-01-03"}, {"start": "2023-01-01"}),
        ("rate must be one column", {}, {"rate": pd.DataFrame({"a": path([1]), "b": path([1])})}),
        ("rate must be one column", {}, {"rate": path([1]).astype(str)}),
        ("stocks is empty", {}, {"stocks": path([]).to_frame()}),
    ],
)
def test_bad_input(message, terms, options):
    index = ch.read_prices("sample:simulated-market")["INDEX"]
    with pytest.raises(ch.DataError, match=message):
        ch.replay(replace(NOTE, **terms), index, **options)


def test_weekly_closes_are_not_taken_for_daily_ones():
    with pytest.raises(ch.DataError, match="index needs daily data"):
        ch.replay(NOTE, path(np.ones(400)).iloc[::5], volatility=0.2)


def test_time_zones_and_times_of_day_change_nothing():
    def stamped(table):
        return table.set_axis(table.index.tz_localize("Asia/Seoul") + pd.Timedelta(hours=8))

    prices = ch.read_prices("sample:simulated-market").iloc[:330, :9]
    futures, rate = ch.read_futures("sample:simulated-futures"), 0 * prices["INDEX"] + RATE
    options = {"window": 130, "cvar_limit": None, "start": "2021-01-01", "step": 5}
    plain, zoned = (
        ch.replay(
            NOTE, f(prices["INDEX"]), futures=futures, stocks=f(prices), rate=f(rate), **options
        )
        for f in (lambda table: table, stamped)
    )
    pd.testing.assert_frame_equal(plain.final, zoned.final)


def test_two_stage_hedges_at_the_forecast_and_not_at_a_stale_mark():
    index = path(np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.2 / 252**0.5, 380))))
    note = replace(NOTE, issue=index.index[330])

    def held(strategy, volatility, **options):
        options |= {"futures": index, "expiry_rule": "third-friday", "strategies": [strategy]}
        return ch.replay(note, index, volatility=volatility, **options).daily["futures"].to_numpy()

    true, stale = held("futures", 0.2), held("futures", 0.6)
    forecast, marked = (held("two-stage", 0.6, volatility_response=on) for on in (True, False))
    assert np.abs(forecast - true).mean() < 0.5 * np.abs(stale - true).mean()
    assert np.abs(marked - stale).mean() < 0.5 * np.abs(stale - true).mean()


@pytest.mark.parametrize("persistence", [0.0, 0.9, 0.995])
def test_the_mean_variance_is_that_of_the_recursion(persistence):
    variances = [4e-4]
    for _ in range(99):
        variances.append(2e-6 + persistence * variances[-1])
    assert mean_variance(4e-4, 2e-6, persistence, 100) == pytest.approx(np.mean(variances))


def test_coupons_leave_the_cash_account_on_their_dates():
    note = ch.Autocallable(
        observations=[k / 252 for k in (2, 4, 6)], strikes=1.1, coupon=0.63, coupon_barrier=0.95,
        memory=True, lizard_barrier=[0.97],
    )  # fmt: skip
    found = ch.replay(note, path([1, 1, 0.9, 1, 1, 1, 0.8]), volatility=0.2, rate=0.05)
    daily = found.daily.droplevel(["issue", "strategy"])
    assert found.notes["paid"].item() == pytest.approx(0.8 + 2 * 0.005)
    assert daily["note"].sum() == pytest.approx(daily["value"].iloc[0] - 0.81)
    escaped = ch.replay(note, path([1, 0.97, 0.98, 1]), volatility=0.2).notes.iloc[0]
    assert (escaped["ending"], escaped["paid"]) == ("lizard at observation 1", pytest.approx(1.005))


def test_a_volatility_index_marks_the_notes_in_points_or_decimals():
    index = path(np.linspace(1, 0.96, 60))
    points = pd.Series(np.linspace(15, 40, 25), index.index[:50:2])
    found = [ch.replay(NOTE, index, volatility=v) for v in (points, points / 100)]
    pd.testing.assert_frame_equal(found[0].daily, found[1].daily)
    marks = found[0].daily.xs(index.index[0])["volatility"]
    assert marks.tolist() == pytest.approx(points.repeat(2)[:43] / 100)
    assert found[0].notes["ended"].max() == points.index[-1]


def test_the_result_says_when_a_hedge_rests_on_a_volatility_forecast(sample):
    assert "rests on a volatility forecast" in sample.summary()
    plain = on_sample(months=12, stocks=None, volatility_response=False, step=5)
    assert "forecast" not in plain.summary()
