"""Every function that takes a history reads its dates alike."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch

DAYS = pd.bdate_range("2022-01-03", periods=320)
_NOISE = np.random.default_rng(0).normal(size=(len(DAYS), 4))
RETURNS = pd.DataFrame(_NOISE * np.linspace(0.004, 0.02, len(DAYS))[:, None], DAYS, list("ABCD"))
PRICES = 100 * np.exp(RETURNS.cumsum()).assign(IX=lambda stocks: stocks.mean(axis=1))
BARS = pd.DataFrame(
    {"open": PRICES["A"].shift(), "high": 1.1 * PRICES["A"], "low": 0.9 * PRICES["A"]}
).assign(close=PRICES["A"])[1:]
FUTURES = pd.DataFrame({"price": 1.001 * PRICES["IX"], "expiry": DAYS + pd.offsets.QuarterEnd()})
VAR = RETURNS["B"].abs() + 0.005

LABELS = {
    "ISO text": lambda days: days.strftime("%Y-%m-%d"),
    "US text": lambda days: days.strftime("%m/%d/%Y"),
    "integers": lambda days: days.strftime("%Y%m%d").astype(int),
    "dates": lambda days: days.date,
    "New York's close": lambda days: (days + pd.Timedelta(hours=16)).tz_localize("US/Eastern"),
    "two zones": lambda days: [
        day.tz_localize("Asia/Seoul" if day.day % 2 else "US/Eastern") for day in days
    ],
}

# Each takes a function that relabels a table. A second table keeps its plain dates.
DOORS = {
    "fit_volatility": lambda f: ch.fit_volatility(f(RETURNS["A"]), "ewma").next_sigma,
    "rolling_volatility": lambda f: ch.rolling_volatility(
        f(RETURNS[["A", "B"]]), "ewma", window=100, start="2022-11-01"
    ),
    "yang_zhang": lambda f: ch.yang_zhang(f(BARS), window=20),
    "rogers_satchell": lambda f: ch.rogers_satchell(f(BARS), window=20),
    "simulate": lambda f: (
        ch.simulate(
            f(RETURNS),
            "historical",
            window=50,
            stress=ch.Stress("March", probability=0.1, start="2022-03-01", end="2022-03-09"),
        ).returns
    ),
    "cvar_test": lambda f: ch.cvar_test(f(RETURNS["A"]), VAR, 1.2 * VAR, 0.9).statistic,
    "forecast_errors": lambda f: ch.forecast_errors(f(RETURNS["A"]), var=VAR).rse,
    "mean_relative_bias": lambda f: ch.mean_relative_bias({"a": f(VAR), "b": VAR**0.9}),
    "independence": lambda f: ch.independence(f(RETURNS["A"] > VAR)).after_hit,
    "basel": lambda f: ch.basel(RETURNS["A"] > VAR, var=f(VAR)).capital,
    "berkowitz": lambda f: ch.berkowitz(f(RETURNS["A"].rank() / 321)).statistic,
    "backtest_var": lambda f: ch.backtest_var(
        f(RETURNS["A"]), models="hs", start="2022-11-01", workers=1
    ).tests["next_var"],
    "margin": lambda f: ch.margin(f(PRICES["A"]), models="hs", workers=1).rates,
    "price_window": lambda f: ch.price_window(f(PRICES), window=50, as_of="2022-12-01"),
    "hedge": lambda f: ch.hedge(f(RETURNS), RETURNS["A"] + VAR, beta=0.9).positions,
    "ScenarioSet": lambda f: ch.ScenarioSet(f(RETURNS), horizon=10).independent,
    "basis": lambda f: ch.basis(f(PRICES["IX"]), FUTURES, window=50).daily.iloc[:, :2],
    "track": lambda f: ch.track(f(PRICES[list("ABC")]), PRICES["IX"], beta=0.9).weights,
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("door", DOORS)
def test_any_labels_newest_first_give_the_same_answer(door, slow):
    expected = np.asarray(DOORS[door](lambda table: table))
    for style in LABELS if slow else ["US text", "New York's close"]:
        labels = LABELS[style]
        found = DOORS[door](lambda table, labels=labels: table.set_axis(labels(table.index))[::-1])
        np.testing.assert_allclose(np.asarray(found), expected, atol=1e-9, err_msg=style)


@pytest.mark.parametrize("style", LABELS)
def test_volatility_lines_up_with_the_returns_it_came_from(style):
    returns = RETURNS["A"].set_axis(LABELS[style](DAYS))
    sigma = ch.rolling_volatility(returns[::-1], "ewma", window=100)
    assert sigma.index.equals(returns.index[100:])


def test_an_array_beside_a_newest_first_series_is_matched_by_position():
    found = ch.forecast_errors(RETURNS["A"][::-1], var=VAR[::-1].to_numpy())
    assert found == ch.forecast_errors(RETURNS["A"], var=VAR)


def spaced(table, step):
    return table.set_axis(pd.date_range("1990-01-05", periods=len(table), freq=step))


@pytest.mark.parametrize(("step", "per_year"), [("W-FRI", 52), ("ME", 12), ("D", 365)])
def test_realised_volatility_takes_its_year_from_the_dates(step, per_year):
    for estimate in ch.yang_zhang, ch.rogers_satchell:
        with pytest.warns(ch.DataWarning, match=f"a year is {per_year} rows"):
            found = estimate(spaced(BARS, step), window=20)
        assert np.array_equal(found, estimate(BARS, window=20, trading_days=per_year))
        stated = estimate(spaced(BARS, step), window=20, trading_days=252)
        assert np.array_equal(stated, estimate(BARS, window=20))


def test_weekly_scenarios_span_weeks(tmp_path):
    with pytest.warns(ch.DataWarning, match="weekly"):
        made = ch.simulate(spaced(RETURNS, "W-FRI"), "gbm", horizon=2, drift=0.52, n=4096)
    assert made.returns["A"].mean() == pytest.approx(np.expm1(0.02), rel=1e-3)
    assert "2 weekly rows" in made.summary()
    made.save(tmp_path / "weekly.parquet")
    made = ch.ScenarioSet.load(tmp_path / "weekly.parquet")
    market = ch.Market(rate=0.05, as_of="2025-05-16", calendar="XNYS")
    found = ch.revalue(ch.Bond(expiry=1), market, made)
    assert found.horizon == 9  # Memorial Day
    assert (found.mean / found.values).item() == pytest.approx(np.expm1(0.05 * 14 / 365))
    assert ch.revalue(ch.Bond(expiry=1), ch.Market(), made).horizon == 10


def test_seven_day_scenarios_ask_for_a_seven_day_market(recwarn):
    made, market = ch.simulate(spaced(RETURNS, "D"), "historical", horizon=7), ch.Market(rate=0.05)
    found = ch.revalue(ch.Bond(expiry=1), replace(market, calendar="24/7"), made)
    assert (found.mean / found.values).item() == pytest.approx(np.expm1(0.05 * 7 / 365))
    assert not recwarn.list
    with pytest.warns(ch.DataWarning, match="calendar='24/7'"):
        ch.revalue(ch.Bond(expiry=1), market, made)


def test_a_fit_and_an_inspection_say_what_the_rows_are():
    assert "weekly" in ch.fit_volatility(spaced(RETURNS["A"], "W-FRI"), "ewma").summary()
    assert "monthly" in ch.inspect(spaced(PRICES, "ME")).summary()


@pytest.mark.parametrize("door", ["basel", "backtest_var", "margin", "basis"])
def test_what_needs_daily_data_refuses_the_rest(door):
    with pytest.raises(ch.DataError, match="needs daily data, and these dates are weekly"):
        DOORS[door](lambda table: spaced(table, "W-FRI"))


def test_a_loss_equal_to_the_var_in_decimal_is_no_hit():
    losses = [0.1 + 0.2, 0.0, 0.1]
    assert ch.forecast_errors(losses, var=0.3).largest_excess == 0
    assert ch.cvar_test(losses, 0.3, 0.4, 0.9).hits == 0
