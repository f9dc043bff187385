from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch

RETURNS = pd.DataFrame({"X": np.expm1(np.random.default_rng(0).normal(0, 0.04, 4000))})


def market(today, **more):
    return ch.Market(spot=100, volatility=0.2, as_of=today, **more)


@pytest.mark.parametrize(
    ("today", "expiry", "horizon", "more"),
    [
        ("2025-05-05", "2025-05-09", 4, {}),
        ("2025-05-05", "2025-05-16", 9, {}),
        ("2025-05-02", "2025-05-16", 10, {}),
        ("2025-05-02", "2025-05-05", 1, {}),
        ("2025-05-05", "2025-05-10", 4, {}),  # a Saturday settles on Friday's close
        ("2025-05-05", 3 / 252, 3, {}),
        ("2025-05-22", "2025-05-30", 5, {"calendar": "XNYS"}),  # over Memorial Day
        ("2025-05-02", "2025-05-11", 9, {"calendar": "24/7"}),
        ("2025-05-02", "2025-05-11", 9, {"trading_days": 365}),
    ],
)
def test_a_put_that_expires_on_the_last_close_protects_in_full(today, expiry, horizon, more):
    held = [ch.Option("X", type="put", strike=100, expiry=expiry), ch.Stock("X")]
    found = ch.revalue(held, market(today, **more), RETURNS, horizon=horizon)
    expected = 100 * RETURNS["X"].clip(lower=0) - found.values.iloc[0]
    np.testing.assert_allclose(found.pnl.sum(axis=1), expected, atol=1e-10)


def test_an_expiry_inside_the_horizon_is_read_on_its_own_close():
    future = ch.Future("X", expiry="2025-05-27")
    for calendar, closes in ("weekdays", 2), ("XNYS", 1):
        dated = ch.revalue(future, market("2025-05-23", calendar=calendar), RETURNS, horizon=5)
        counted = ch.revalue(replace(future, expiry=closes / 252), market(None), RETURNS, horizon=5)
        np.testing.assert_allclose(dated.pnl, counted.pnl, atol=1e-12)


def test_a_dated_market_ages_to_the_date_of_the_last_close():
    held = [
        ch.Option("X", type="call", strike=105, expiry="2025-05-06"),
        ch.Bond(expiry="2026-01-02"),
    ]
    friday = market("2025-05-02", rate=0.05, dividend=0.02)
    found = ch.revalue(held, friday, pd.DataFrame({"X": [0.04]}), horizon=1)
    monday = [ch.price(one, replace(friday, as_of="2025-05-05", spot=104)).value for one in held]
    assert (found.values + found.pnl.loc[0]).tolist() == pytest.approx(monday, abs=1e-12)


def test_a_financed_box_earns_nothing():
    box = ch.option_grid("X", strikes=[90, 110], expiries=["2025-09-19"])
    friday = market("2025-05-02", rate=0.05)
    found = ch.revalue(box, friday, RETURNS, horizon=1)
    financed = found.pnl - found.values * np.expm1(0.05 * 3 / 365)
    assert np.abs(financed @ [1, -1, -1, 1]).max() < 1e-10


def test_contracts_that_expire_today_are_settled():
    today = market("2025-05-02", rate=0.05)
    terms = {"type": "call", "strike": 95, "expiry": "2025-05-02"}
    held = [
        ch.Option("X", **terms, price=5.2),
        ch.Digital("X", **terms),
        ch.Future("X", expiry="2025-05-02"),
        ch.Bond(expiry="2025-05-02"),
    ]
    with pytest.warns(ch.DataWarning, match="expires today"):
        found = ch.revalue(held, today, RETURNS, horizon=1)
    assert found.values.tolist() == [ch.price(one, today).value for one in held] == [5, 1, 0, 1]
    assert np.allclose(found.pnl, found.values * np.expm1(0.05 * 3 / 365), rtol=0, atol=1e-12)
    with pytest.raises(ch.DataError, match="not after as_of"):
        ch.price(held[0], market("2025-05-05"))


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(("move", "strike"), [(0.1, 110), (-0.43, 57), (0.13, 113)])
def test_a_close_equal_to_the_strike_in_decimal_is_not_in_the_money(kind, move, strike):
    assert 100 * (1 + move) != strike
    digital = ch.Digital("X", type=kind, strike=strike, expiry=1 / 252)
    found = ch.revalue(digital, market(None), pd.DataFrame({"X": [move]}), horizon=1)
    assert (found.values + found.pnl).squeeze() == 0


@pytest.mark.parametrize(
    "make",
    [
        lambda: ch.Option("X", type="call", strike=100, expiry=20250919),
        lambda: ch.Future("X", expiry=45919),  # a spreadsheet's date
        lambda: ch.Bond(expiry=2030),
        lambda: ch.implied_volatility(5, type="call", strike=100, expiry=20250919, spot=100),
    ],
)
def test_a_date_typed_as_a_number_is_refused(make):
    with pytest.raises(ch.DataError, match="read as years"):
        make()
