from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

import cvarhedge as ch

TODAY = ql.Date(2, 1, 2024)
QUARTERLY = {"2024-01-10": 1.2, "2024-04-10": 1.2, "2024-07-10": 1.3, "2024-10-09": 1.3}
MARKET = ch.Market(
    spot={"X": 100}, volatility=0.25, rate=0.05, as_of=TODAY.ISO(), cash_dividends={"X": QUARTERLY}
)


def option(kind, strike, expiry="2024-09-20", exercise="american", **more):
    return ch.Option("X", type=kind, strike=strike, expiry=expiry, exercise=exercise, **more)


def in_quantlib(ours, market):
    ql.Settings.instance().evaluationDate = TODAY
    count, expiry = ql.Actual365Fixed(), ql.Date.from_date(ours.expiry)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(market.spot["X"])),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, market.dividend, count)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, market.rate, count)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), market.volatility, count)
        ),
    )
    early = ours.exercise == "american"
    peer = ql.VanillaOption(
        ql.PlainVanillaPayoff(getattr(ql.Option, ours.type.title()), ours.strike),
        ql.AmericanExercise(TODAY, expiry) if early else ql.EuropeanExercise(expiry),
    )
    paid = (market.cash_dividends or {}).get("X", {})
    # QuantLib lets a holder exercise on the date that it is given, which in a market is the eve.
    cash = ql.DividendVector([ql.Date.from_date(day) - 1 for day in paid], list(paid.values()))
    finite = ql.FdBlackScholesVanillaEngine
    scheme = ql.FdmSchemeDesc.Douglas()
    if not early:
        engine = ql.AnalyticDividendEuropeanEngine(process, cash)
    elif paid or market.rate < 0:
        engine = finite(process, cash, 1500, 400, 0, scheme, False, -1e300, finite.Escrowed)
    else:
        engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())
    peer.setPricingEngine(engine)
    return peer


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"dividend": 0.02, "volatility": 0.6},
        {"cash_dividends": None},
        {"cash_dividends": None, "dividend": 0.08},
        {"cash_dividends": None, "rate": -0.01, "dividend": -0.03},  # a put with two boundaries
    ],
)
def test_values_agree_with_quantlib(kind, changes, slow):
    market = replace(MARKET, **changes)
    deep = (80, "2024-09-20"), (115, "2025-01-17")
    for strike, expiry in [*deep, (100, "2024-01-19")] if slow else [deep[kind == "put"]]:
        ours = option(kind, strike, expiry)
        peer = in_quantlib(ours, market).NPV()
        assert ch.price(ours, market).value == pytest.approx(peer, abs=2e-3)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_a_european_with_cash_dividends_agrees_with_quantlib(kind):
    ours = option(kind, 95, exercise="european")
    market = replace(MARKET, dividend=0.01)
    found, peer = ch.price(ours, market), in_quantlib(ours, market)
    assert found.value == pytest.approx(peer.NPV(), abs=1e-10)
    for greek in "delta", "gamma", "vega", "theta", "rho":
        assert getattr(found, greek) == pytest.approx(getattr(peer, greek)(), rel=1e-8), greek


@pytest.mark.parametrize(("kind", "strike"), [("call", 85), ("put", 110)])
def test_greeks_agree_with_quantlib_s_values(kind, strike):
    ours = option(kind, strike)
    found, peer = ch.price(ours, MARKET), in_quantlib(ours, MARKET)
    assert (found.delta, found.gamma) == pytest.approx((peer.delta(), peer.gamma()), abs=3e-4)
    for greek, field in ("vega", "volatility"), ("rho", "rate"):
        up, down = (
            in_quantlib(ours, replace(MARKET, **{field: getattr(MARKET, field) + step})).NPV()
            for step in (1e-3, -1e-3)
        )
        assert getattr(found, greek) == pytest.approx((up - down) / 2e-3, rel=5e-3)
    before, after = (
        ch.price(ours, replace(MARKET, as_of=day)).value for day in ("2024-01-01", "2024-01-03")
    )
    assert found.theta == pytest.approx((after - before) * 365 / 2, rel=0.01)


@given(
    strike=st.floats(40, 250),
    years=st.floats(0.003, 3),
    rate=st.floats(-0.02, 0.12),
    dividend=st.floats(-0.02, 0.12),
    volatility=st.floats(0, 1.2),
)
def test_a_put_is_the_call_with_money_and_shares_swapped(strike, years, rate, dividend, volatility):
    market = ch.Market(spot=100, rate=rate, dividend=dividend, volatility=volatility)
    swapped = replace(market, spot=strike, rate=dividend, dividend=rate)
    put = option("put", strike, years).value(market)
    assert put == pytest.approx(option("call", 100, years).value(swapped), abs=2e-3)
    assert put >= max(strike - 100, option("put", strike, years, "european").value(market)) - 1e-12


def test_a_quote_implies_its_volatility():
    quote = ch.price(option("put", 110, volatility=0.4), MARKET)
    implied = ch.price(option("put", 110, price=quote.value), MARKET)
    assert (implied.value, implied.delta) == pytest.approx((quote.value, quote.delta), abs=1e-7)
    assert ch.price(option("put", 190, price=90), replace(MARKET, cash_dividends=None)).value == (
        pytest.approx(90)
    )
    with pytest.raises(ch.DataError, match="no-arbitrage"):
        ch.price(option("put", 150, price=49), MARKET)


def test_each_scenario_is_a_pricing_at_the_horizon():
    held = [option("put", 105), option("call", 95), option("put", 100, "2024-01-12")]
    returns = pd.DataFrame({"X": [-1, -0.6, -0.15, -0.02, 0.0, 0.07, 0.3, 3]})
    shocks = pd.DataFrame({"X": [0, 1.5, 0.63, 0.11, 0, -0.17, -0.4, 0.2]})
    found = ch.revalue(held, MARKET, returns, horizon=2, volatility_shock=shocks)
    for row in range(1, len(returns)):
        spot, volatility = 100 * (1 + returns["X"][row]), 0.25 * (1 + shocks["X"][row])
        later = replace(MARKET, as_of="2024-01-04", spot=spot, volatility=volatility)
        prices = [ch.price(one, later).value for one in held]
        assert (found.values + found.pnl.loc[row]).tolist() == pytest.approx(prices, abs=2e-3)
    assert (found.values + found.pnl.loc[0]).tolist() == pytest.approx([105, 0, 100])


def test_values_are_martingales_across_a_dividend_and_an_expiry():
    years, count = 14 / 365, 40_000
    normals = np.random.default_rng(0).permutation(ndtri((np.arange(count) + 0.5) / count))
    market = replace(MARKET, volatility=0.25, cash_dividends={"X": {"2024-01-10": 3}})
    returns = pd.DataFrame({"X": np.expm1((0.05 - 0.25**2 / 2) * years + years**0.5 / 4 * normals)})
    held = [
        ch.Stock("X"),
        ch.Future("X", expiry="2024-03-15"),
        *ch.option_grid("X", strikes=[80, 100], expiries=["2024-02-16"], exercise="american"),
        option("call", 80, "2024-01-12"),
        option("call", 100, "2024-02-16", exercise="european"),
    ]
    found = ch.revalue(held, market, returns, horizon=10)
    # The dividend is 3, so one that is lost or paid twice shows plainly.
    assert (found.mean - found.values * np.expm1(0.05 * years)).abs().max() < 0.03


@pytest.mark.parametrize("today", ["2024-01-02", "2024-01-09"])
def test_a_covered_call_that_is_assigned_has_no_risk_left(today):
    returns = pd.DataFrame({"X": np.linspace(-0.05, 0.05, 101)})
    held = [ch.Stock("X"), option("call", 70, "2024-01-19")]
    found = ch.revalue(held, replace(MARKET, as_of=today), returns, horizon=7)
    assert np.ptp(found.pnl @ [1, -1]) < 1e-10
    assert found.values.iloc[1] == pytest.approx(30, abs=0.07)


@pytest.mark.parametrize("strike", [140, 170, 300])
def test_a_deep_put_is_exercised_for_the_interest(strike):
    market = replace(MARKET, cash_dividends=None)
    returns = pd.DataFrame({"X": [-0.05, 0.05]})
    found = ch.revalue([ch.Stock("X"), option("put", strike)], market, returns, horizon=5)
    assert found.values.sum() == pytest.approx(strike)
    later = (found.values + found.pnl).sum(axis=1)
    assert later.tolist() == pytest.approx([strike * np.exp(0.05 * 7 / 365)] * 2)


@pytest.mark.parametrize(
    ("message", "make"),
    [
        ("exercise is one of", lambda: option("put", 100, exercise="bermudan")),
        ("by underlying and ex-date", lambda: replace(MARKET, cash_dividends=QUARTERLY)),
        ("names 'Y'", lambda: replace(MARKET, cash_dividends={"Y": QUARTERLY})),
        ("needs as_of", lambda: replace(MARKET, as_of=None)),
        ("ex-date in", lambda: replace(MARKET, cash_dividends={"X": {"10/01/2024": 1}})),
        ("not money", lambda: replace(MARKET, cash_dividends={"X": {"2024-01-10": -1}})),
        ("exceed its price", lambda: ch.price(option("put", 4), replace(MARKET, spot=4))),
    ],
)
def test_bad_terms(message, make):
    with pytest.raises(ch.DataError, match=message):
        make()
