from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import cvarhedge as ch

TODAY = ql.Date(2, 1, 2024)


def in_quantlib(payoff, days, spot, rate, dividend, volatility):
    ql.Settings.instance().evaluationDate = TODAY
    count = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, dividend, count)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, count)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, count)
        ),
    )
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + days))
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return option, process


@pytest.mark.parametrize("digital", [False, True])
@given(
    kind=st.sampled_from(["call", "put"]),
    strike=st.floats(60, 160),
    days=st.integers(2, 1500),
    rate=st.floats(-0.01, 0.1),
    dividend=st.floats(0, 0.06),
    volatility=st.floats(0.05, 0.9),
)
def test_prices_and_greeks_match_quantlib(digital, kind, strike, days, rate, dividend, volatility):
    side = ql.Option.Call if kind == "call" else ql.Option.Put
    payoff = (
        ql.CashOrNothingPayoff(side, strike, 1.0)
        if digital
        else ql.PlainVanillaPayoff(side, strike)
    )
    peer, _ = in_quantlib(payoff, days, 100.0, rate, dividend, volatility)
    market = ch.Market(
        spot=100, volatility=volatility, rate=rate, dividend=dividend, as_of="2024-01-02"
    )
    terms = {"type": kind, "strike": strike, "expiry": (TODAY + days).ISO(), "multiplier": 50}
    ours = ch.price((ch.Digital if digital else ch.Option)("X", **terms), market)
    assert ours.value == pytest.approx(50 * peer.NPV(), abs=1e-9)
    for greek in ("delta", "gamma", "vega", "theta", "rho"):
        assert getattr(ours, greek) == pytest.approx(
            50 * getattr(peer, greek)(), rel=1e-8, abs=1e-8
        )


def test_implied_volatility_matches_quantlib():
    peer, process = in_quantlib(ql.PlainVanillaPayoff(ql.Option.Put, 90), 146, 100, 0.03, 0.01, 0.2)
    terms = {"type": "put", "strike": 90, "expiry": 0.4}
    ours = ch.implied_volatility(3.1, **terms, spot=100, rate=0.03, dividend=0.01)
    assert ours == pytest.approx(peer.impliedVolatility(3.1, process, 1e-12), abs=1e-9)
    quoted = ch.Option("X", **terms, price=3.1, multiplier=10)
    assert ch.price(quoted, ch.Market(spot=100, rate=0.03)).value == pytest.approx(31)


def test_implied_volatility_matches_series_by_label():
    market = ch.Market(spot=100, volatility=0.3)
    strikes = pd.Series({"low": 90.0, "high": 120.0})
    prices = strikes.map(
        lambda k: ch.price(ch.Option("X", type="call", strike=k, expiry=1), market).value
    )
    found = ch.implied_volatility(prices, type="C", strike=strikes[::-1], expiry=1, spot=100)
    assert found.to_dict() == pytest.approx({"low": 0.3, "high": 0.3})


@pytest.mark.parametrize("price", [9.0, 101.0])
def test_a_price_outside_its_bounds_implies_nothing(price):
    with pytest.raises(ch.DataError, match="no-arbitrage"):
        ch.implied_volatility(price, type="call", strike=90, expiry=1, spot=100)


def test_without_volatility_an_option_is_worth_its_forward_payoff():
    market = ch.Market(spot=100, volatility=0, rate=0.05)
    call = ch.price(ch.Option("X", type="call", strike=90, expiry=1), market)
    assert (call.value, call.delta, call.gamma) == pytest.approx((100 - 90 * np.exp(-0.05), 1, 0))


def test_a_grid_has_every_combination():
    grid = ch.option_grid(
        "X", strikes=[0.9, 1.1], expiries=[0.5, 1], types=["put", "digital-call"], spot=200
    )
    assert len({option.name for option in grid}) == 8
    assert (grid[0].name, grid[-1].name) == ("X put 180 0.5y", "X digital call 220 1y")


def test_a_copy_with_other_terms_is_named_after_them():
    put = ch.Option("X", type="put", strike=90, expiry=1)
    assert replace(put, strike=80).name == "X put 80 1y"
    assert replace(replace(put, name="wing"), strike=80).name == "wing"


@pytest.mark.parametrize(
    ("field", "make"),
    [
        ("strike", lambda: ch.Option("X", type="call", strike=-1, expiry=1)),
        ("type", lambda: ch.Option("X", type="straddle", strike=1, expiry=1)),
        ("expiry", lambda: ch.Digital("X", type="put", strike=1, expiry=0)),
        ("expiry", lambda: ch.Future("X", expiry="01/02/2024")),
        ("volatility", lambda: ch.Option("X", type="put", strike=1, expiry=1, volatility=-0.1)),
        ("multiplier", lambda: ch.Stock("X", multiplier=0)),
        ("basis_risk", lambda: ch.Future("X", expiry=1, basis_risk=float("nan"))),
        ("weights", lambda: ch.Basket({"A": 0.5, "B": 0.4})),
        ("types", lambda: ch.option_grid("X", strikes=[1], expiries=[1], types=["cal"])),
        ("as_of", lambda: ch.price(ch.Bond(expiry="2030-01-02"), ch.Market())),
        ("spot", lambda: ch.price(ch.Stock("B"), ch.Market(spot={"A": 1}))),
        ("volatility", lambda: ch.Market(volatility=[0.2, -0.3])),
        ("volatility", lambda: ch.Market(volatility=20)),
        ("rate", lambda: ch.Market(rate=2)),
        ("dividend", lambda: ch.Market(volatility=[0.2, 0.3], dividend=[0.01] * 3)),
        ("dividend", lambda: ch.Market(volatility={"A": 0.2, "B": 0.3}, dividend=[0.0, 0.1])),
        ("correlation", lambda: ch.Market(correlation=1.2)),
        ("correlation", lambda: ch.Market(volatility=[0.2] * 3, correlation=-0.9)),
        ("correlation", lambda: ch.Market(volatility=[0.2] * 2, correlation=[[1, 0.5], [0.4, 1]])),
        (
            "correlation is not positive",
            lambda: ch.Market(
                volatility=[0.2] * 3, correlation=[[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]
            ),
        ),
    ],
)
def test_impossible_terms_name_their_field(field, make):
    with pytest.raises(ch.DataError, match=field):
        make()
