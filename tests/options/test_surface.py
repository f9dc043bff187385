import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cvarhedge as ch
from cvarhedge.market.black import black, implied_deviation

DAY = pd.Timestamp("2024-01-02")


def quoted(volatility=lambda z: 0.25 + 0 * z, days=(30, 91, 365), half_spread=0.005):
    """Black prices with a spot of 100, a rate of 4% and a yield of 1%."""
    parts = []
    for count in days:
        years, z = count / 365, np.linspace(-3, 3, 25)
        forward = 100 * np.exp(0.03 * years)
        strikes = np.round(forward * np.exp(z * 0.25 * years**0.5), 1)
        for kind, sign in (("C", 1), ("P", -1)):
            price = black(sign, forward, strikes, volatility(z) * years**0.5) * np.exp(
                -0.04 * years
            )
            sides = {"bid": np.maximum(price - half_spread, 0), "ask": price + half_spread}
            expiry = DAY + pd.Timedelta(days=count)
            parts.append(pd.DataFrame({"expiry": expiry, "type": kind, "strike": strikes, **sides}))
    return pd.concat(parts, ignore_index=True).assign(date=DAY)


def assert_free_of_arbitrage(surface):
    moneyness = np.linspace(0.3, 2, 120)
    calls = np.array(
        [
            surface.price("C", moneyness * (forward := surface.forward(years)), years)
            / (forward * surface.discount(years))
            for years in np.geomspace(0.002, 4, 40)
        ]
    )
    assert np.diff(calls, axis=0).min() > -1e-10
    assert np.diff(calls, 2, axis=1).min() > -1e-12
    assert (np.diff(calls, axis=1) < 1e-12).all()


def test_black_is_inverted_far_into_the_wings():
    strike, deviation = np.meshgrid(np.geomspace(0.2, 4, 30), np.geomspace(0.06, 3, 20))
    price = black(np.where(strike < 1, -1, 1), 1, strike, deviation)
    assert implied_deviation(price, strike) == pytest.approx(deviation, rel=1e-7)
    assert np.isnan(implied_deviation(np.array([0, -0.1, 0.95]), 0.9)).all()


def test_a_flat_chain_gives_back_its_forwards_discounts_and_volatility_at_any_date():
    surface = ch.fit_surface(quoted())
    assert surface.spot == pytest.approx(100, abs=0.005)
    for years in (0.02, 30 / 365, 0.13, 0.6, 1, 3):
        assert surface.forward(years) == pytest.approx(100 * np.exp(0.03 * years), rel=3e-4)
        assert surface.discount(years) == pytest.approx(np.exp(-0.04 * years), rel=1e-3)
        strikes = surface.forward(years) * np.exp(np.array([-1.5, 0, 1.5]) * 0.25 * years**0.5)
        assert surface.volatility(strikes, years) == pytest.approx(0.25, abs=6e-4)
    assert surface.price(["C", "P"], 90, DAY) == pytest.approx([10, 0], abs=0.005)


def test_a_skewed_chain_is_priced_inside_every_spread():
    chain = quoted(lambda z: 0.25 - 0.02 * z + 0.003 * z**2)
    surface = ch.fit_surface(chain)
    for expiry, rows in chain.groupby("expiry"):
        assert (surface.price(rows.type, rows.strike, expiry) - rows.ask).between(-0.01, 0).all()


@settings(max_examples=6)
@given(seed=st.integers(0, 1000), noise=st.floats(0, 0.3), share=st.floats(0.2, 1))
def test_no_quotes_however_noisy_or_few_give_an_arbitrage(seed, noise, share):
    chain = quoted(days=(5, 30, 31, 200)).sample(frac=share, random_state=seed)
    factors = np.random.default_rng(seed).lognormal(0, noise, (len(chain), 1))
    chain[["bid", "ask"]] *= factors
    assert_free_of_arbitrage(ch.fit_surface(chain.assign(underlying=100), exercise="european"))


def test_bad_quotes_are_listed_and_leave_the_fit_alone():
    chain = quoted().astype({"type": object})
    chain.loc[65, ["bid", "ask"]] *= 3
    chain.loc[66, "bid"] = 50
    chain.loc[67, "strike"] = -1
    chain.loc[68, "type"] = "X"
    chain.loc[69, "expiry"] = DAY
    chain.loc[70, ["bid", "ask"]] = 200
    surface = ch.fit_surface(chain)
    assert surface.dropped.reason.loc[65:70].tolist() == [
        "far from its neighbours",
        "bid above ask",
        "no positive strike",
        "neither a call nor a put",
        "expires today",
        "outside the no-arbitrage bounds",
    ]
    assert surface.volatility(chain.strike[65], chain.expiry[65]) == pytest.approx(0.25, abs=1e-3)


def test_two_roots_on_one_expiry_keep_their_own_prices():
    morning = quoted(lambda z: 0.245 + 0 * z, days=[10]).assign(root="SPX")
    surface = ch.fit_surface(pd.concat([morning, quoted(days=[10]).assign(root="SPXW")]))
    expiry = morning.expiry[0]
    assert surface.volatility(100, expiry) == pytest.approx(0.25, abs=1e-3)
    assert (
        morning.bid[12]
        < surface.price("C", morning.strike[12], expiry, root="SPX")
        < morning.ask[12]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.drop(columns="date"), "give as_of"),
        (lambda c: c.assign(expiry=DAY), "expires today"),
        (lambda c: c.assign(root=np.where(c.index < 50, "AAA", "BBB")), "options on"),
        (lambda c: c[c.type == "C"], "no forward"),
    ],
)
def test_a_chain_that_cannot_be_fitted_says_why(change, message):
    with pytest.raises(ch.DataError, match=message):
        ch.fit_surface(change(quoted()))


def test_a_real_chain_is_priced_inside_its_spreads(market_data):
    chains = pd.read_csv(market_data / "options_spx_chains.csv.gz")
    surface = ch.fit_surface(chains[chains.date == "2022-02-04"])
    quotes = surface.quotes[(surface.quotes.expiry - surface.as_of).dt.days.between(7, 730)]
    assert len(quotes) > 8800
    assert quotes.fitted.between(quotes.bid, quotes.ask).mean() > 0.99
    assert_free_of_arbitrage(surface)
