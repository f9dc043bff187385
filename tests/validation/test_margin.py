import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats

import cvarhedge as ch
from cvarhedge.validation.margins.policy import holiday_add_ons

QUICK = {"models": ["krx", "hs"]}


def rate_of(result, model="hs"):
    return result.rates.xs(model, axis=1, level="model").iloc[:, 0]


@pytest.fixture(scope="module")
def daily(prices):
    return ch.margin(prices, **QUICK)


@pytest.mark.parametrize(
    ("name", "known"),
    [
        (
            "kospi200",
            {"hs": [4.03, 4.65, 4.95], "ewma": [3.13, 3.68, 4.74], "krx": [3.96, 4.64, 5.94]},
        ),
        (
            "skhynix",
            {"hs": [8.45, 10.35, 11.48], "ewma": [7.59, 8.92, 11.5], "krx": [9.0, 10.52, 13.46]},
        ),
    ],
)
def test_known_mean_rates(market_data, name, known):
    bars = ch.read_prices(market_data / f"{name}_ohlc.csv.gz")
    period = {"start": "2012-01-02", "end": "2016-06-15"}
    result = ch.margin(bars, beta=[0.99, 0.9975, 0.9999], models=list(known), **period)
    for model, percents in known.items():
        means = result.comparison["mean_rate"].xs(model, level="model")
        assert (100 * means).tolist() == pytest.approx(percents, abs=0.02)
    if name == "kospi200":
        assert result.products["days"].item() == 1098
        assert result.comparison.loc[("close", 0.99, "ewma"), "violations"] == 22


def test_rates_against_plain_formulas(prices):
    result = ch.margin(prices, beta=0.995, start=prices.index[-30])
    t = stats.t.ppf(0.9975, 750)
    assert t == pytest.approx(2.815, abs=5e-4)
    moves = np.log(prices).diff(2).to_numpy()
    for past, found in [
        (moves[-780:-30], result.rates.iloc[0]),
        (moves[-750:], result.comparison["next_rate"]),
    ]:
        z, variance = stats.norm.ppf(0.9975), past.var()
        krx = max(abs(past[-n:].mean()) + z * past[-n:].std(ddof=1) for n in (60, 120, 250))
        for move in past:
            variance = 0.94 * variance + 0.06 * move**2
        plain = [krx, pd.Series(past[-250:]).abs().quantile(0.995), t * np.sqrt(variance)]
        assert found.iloc[:3].tolist() == pytest.approx(plain, rel=1e-10)
        fit = arch_model(100 * past, mean="Zero", dist="t").fit(disp="off")
        sigma = np.sqrt(fit.forecast().variance.iloc[-1, 0]) / 100
        assert found.iloc[3] == pytest.approx(t * sigma, rel=1e-3)


def test_the_next_rate_is_what_the_next_day_gets(prices):
    options = QUICK | {"update": "quarterly", "average": 20, "step": 0.001}
    whole = ch.margin(prices, **options)
    for last, following in [("2017-03-31", "2017-04-03"), ("2017-05-10", "2017-05-11")]:
        cut = ch.margin(prices, start="2017-02-15", end=last, **options)
        assert cut.comparison["next_rate"].tolist() == whole.rates.loc[following].tolist()
        assert cut.rates.equals(whole.rates.loc["2017-02-15":last])
    customer = whole.comparison["next_customer_rate"] / whole.comparison["next_rate"]
    assert customer.tolist() == pytest.approx([1.5, 1.5])


@pytest.mark.parametrize(("exposure", "factor"), [(2, 1.0), (4, 1.4), (5, 1.5)])
def test_violations_are_moves_beyond_the_rate_set_before_them(prices, daily, exposure, factor):
    result = ch.margin(prices, exposure=exposure, **QUICK)
    rate, logs = rate_of(result), np.log(prices.to_numpy())
    assert rate.to_numpy() == pytest.approx(factor * rate_of(daily).to_numpy())
    eves = range(251, len(logs) - exposure)
    hits = [abs(logs[eve + exposure] - logs[eve]) > rate[prices.index[eve + 1]] for eve in eves]
    row = result.comparison.loc["A", 0.99, "hs"]
    assert row["violations"] == sum(hits) > 0
    assert row["kupiec"] == ch.kupiec(hits, 0.99).statistic
    assert row["christoffersen"] == ch.christoffersen(hits[::exposure], 0.99).statistic
    label = {2: "2-day exposure", 4: "4-day exposure, +40%", 5: "5-day exposure, +50%"}[exposure]
    assert daily.policies.loc[("A", label, 0.99, "hs"), "violations"] == sum(hits)


@pytest.mark.parametrize(("update", "period"), [("monthly", "M"), ("quarterly", "Q")])
def test_rates_are_held_between_reviews(prices, daily, update, period):
    base = rate_of(daily)
    held = base.groupby(base.index.to_period(period)).transform("first")
    assert rate_of(ch.margin(prices, update=update, **QUICK)).equals(held)


def test_averaging_damps_the_cycle(prices, daily):
    result = ch.margin(prices, average=60, **QUICK)
    rate = rate_of(result, "krx")
    assert rate.values == pytest.approx(
        rate_of(daily, "krx").rolling(60, min_periods=1).mean().values
    )
    ratio = result.comparison["peak_to_trough"].iloc[0]
    assert ratio == rate.max() / rate.min() < daily.comparison["peak_to_trough"].iloc[0]


def test_groups_take_the_exchanges_steps(prices, daily):
    table = pd.DataFrame({"KTB": prices, "USD": prices, "005930": prices, "000660": prices})
    groups = {"000660": "stock", "005930": "stock", "USD": "Currency", "KTB": "bond"}
    result = ch.margin(table, groups=groups, step="exchange", **QUICK)
    for name, step in {"KTB": 0.001, "USD": 0.002, "005930": 0.005}.items():
        rate = result.rates[name, 0.99, "hs"]
        assert (rate - rate_of(daily)).between(-1e-12, step).all()
        assert (rate / step).values == pytest.approx((rate / step).round().values)
    stocks = result.groups.loc["stock", 0.99, "hs"]
    assert stocks["products"] == 2
    assert stocks["mean_rate"] == pytest.approx(result.rates["005930", 0.99, "hs"].mean())
    assert "Groups" in result.summary()


def test_holiday_add_ons_cover_the_moves_that_span_a_closure(prices):
    closed = ["2017-01-27", "2017-01-30", "2017-10-04", "2017-10-05", "2017-10-06", "2017-12-25"]
    prices = prices.drop(pd.to_datetime(closed))
    assert holiday_add_ons(prices.index).loc[lambda add_on: add_on > 0].rename(str).to_dict() == {
        "2017-01-26 00:00:00": 0.4,
        "2017-01-31 00:00:00": 0.4,
        "2017-10-03 00:00:00": 0.5,
        "2017-10-09 00:00:00": 0.5,
    }
    raised, usual = (rate_of(ch.margin(prices, holidays=flag, **QUICK)) for flag in (True, False))
    assert (raised / usual).round(9).value_counts().to_dict() == {1: len(usual) - 4, 1.4: 2, 1.5: 2}


def test_a_roll_is_no_violation(prices, daily):
    number = np.arange(len(prices)) // 63
    legs = {"contract": number, "next_contract": number + 1}
    legs |= {"price": prices * 1.2**number, "next_price": prices * 1.2 ** (number + 1)}
    futures = pd.DataFrame(legs)
    result = ch.margin(prices, futures=futures.iloc[::-1], **QUICK)
    assert result.moves.values == pytest.approx(daily.moves.values, nan_ok=True)
    assert result.products["tested_on"].item() == "futures"
    front_only = ch.margin(futures[["price", "contract"]].assign(spot=prices), **QUICK)
    rolls = (np.diff(number[251:]) > 0).sum()
    assert daily.products["moves"].item() - front_only.products["moves"].item() == 2 * rolls - 1


def test_short_and_late_products_do_not_shorten_the_others(prices, daily):
    table = pd.DataFrame({"A": prices, "late": prices.iloc[300:], "new": prices.iloc[-100:]})
    with pytest.warns(ch.DataWarning) as caught:
        result = ch.margin(table, start=daily.rates.index[0], **QUICK)
    assert "new has 100 prices" in str(caught[0].message)
    assert "begin late: late on" in str(caught[1].message)
    assert result.products["days"].to_dict() == {"A": 648, "late": 348}
    assert result.rates["A"].equals(daily.rates["A"])


def test_normality_and_bias(prices, daily):
    assert daily.normality.loc[("A", "spot", "all"), "shapiro_wilk"] == pytest.approx(
        stats.shapiro(np.log(prices).diff(2).iloc[253:]).statistic
    )
    bias = (rate_of(daily) / daily.rates.mean(axis=1) - 1).mean()
    assert daily.comparison["mrb"].tolist() == pytest.approx([-bias, bias])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": ["garh"]}, "Did you mean 'garch'"),
        ({"beta": 99}, "confidence level"),
        ({"exposure": 3}, "2, 4 or 5"),
        ({"update": "weekly"}, "daily, monthly, quarterly"),
        ({"step": 0.5}, "such as 0.005"),
        ({"column": "B"}, "no column 'B'"),
        ({"start": "2018-01-01", "end": "2017-01-01"}, "is after end"),
        ({"start": "2030-01-01"}, "no 2-day price move"),
        ({"start": "soon"}, "must be a date"),
        ({"end": "2015-06-01"}, "108 prices where 754 are needed"),
        ({"futures": {"A": pd.DataFrame()}}, "indexed by date"),
    ],
)
def test_bad_input(prices, options, message):
    with pytest.raises(ch.DataError, match=message):
        ch.margin(prices, **options)


def test_futures_that_begin_late_set_the_period_or_warn(prices, daily):
    futures = pd.DataFrame({"price": prices, "contract": "A"}).iloc[700:]
    result = ch.margin(prices, futures=futures, **QUICK)
    assert result.rates.equals(daily.rates.loc[prices.index[701] :])
    with pytest.warns(ch.DataWarning, match="A on 198 of 648 days"):
        ch.margin(prices, futures=futures, start=daily.rates.index[0], **QUICK)


def test_every_product_shows_its_next_rate_and_an_old_one_is_named(prices):
    table = pd.DataFrame({f"P{n}": prices ** (1 + n / 10) for n in range(13)})
    result = ch.margin(table.assign(gone=prices.iloc[:-30]), workers=1, **QUICK)
    shown = result.tables()["next_rates"]
    assert shown.loc["P12", "hs"] == result.comparison.loc[("P12", 0.99, "hs"), "next_rate"]
    assert f"{shown.loc['P12', 'hs']:.2%}" in result.summary()
    assert "an old one, for gone" in " ".join(result.summary().split())
