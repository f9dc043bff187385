import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch


def quoted(chain):
    return chain.assign(bid=chain["price"] - 0.01, ask=chain["price"] + 0.01).drop(columns="price")


def row(chain, kind, strike):
    return chain.index[(chain["type"] == kind) & (chain["strike"] == strike)][0]


def test_each_bad_quote_is_dropped_with_its_reason(chain, market):
    chain = quoted(chain)
    faults = {
        ("P", 85): (0.0, 0.5, "no bid"),
        ("P", 88): (0.6, 0.4, "bid above ask"),
        ("P", 90): (np.nan, 1.0, "no price"),
        ("P", 95): (0.1, 9.0, "spread far wider than its neighbours'"),
        ("C", 105): (120.0, 120.02, "outside no-arbitrage bounds"),
        ("C", 110): (3.0, 3.02, "out of order with other strikes"),
        ("C", 120): (0.001, 0.002, "under the price floor"),
    }
    for key, (bid, ask, _) in faults.items():
        chain.loc[row(chain, *key), ["bid", "ask"]] = bid, ask
    chain = pd.concat([chain, chain.loc[[row(chain, "C", 102)]]])
    fit = ch.fit_density(chain, family="bs", **market)
    dropped = fit.dropped.query("reason != 'in the money'").set_index(["type", "strike"])["reason"]
    expected = {key: fault[2] for key, fault in faults.items()}
    assert dropped.to_dict() == expected | {("C", 102): "repeated: the last is kept"}
    assert len(fit.quotes) + len(fit.dropped) == len(chain)
    assert ((fit.quotes["strike"] > fit.forward) == (fit.quotes["type"] == "C")).all()
    assert fit.parameters["volatility"] == pytest.approx(0.3)


def test_parity_gives_forward_and_discount_despite_wild_quotes(chain, forward):
    chain.loc[[row(chain, "P", 101), row(chain, "C", 84), row(chain, "P", 119)], "price"] *= 0.5
    fit = ch.fit_density(chain.sample(frac=1, random_state=0), spot=100.0, maturity=0.1)
    assert (fit.forward, fit.discount) == pytest.approx((forward, np.exp(-0.002)), rel=1e-10)


def test_an_unusual_rate_is_believed_only_if_it_is_precise(chain):
    dear = chain.assign(price=chain["price"] * 0.96)
    assert ch.fit_density(dear, maturity=0.1).discount == pytest.approx(0.96 * np.exp(-0.002))
    dear["price"] += np.random.default_rng(0).uniform(0, 0.5, len(dear))
    noisy = ch.fit_density(dear, maturity=0.1)
    assert noisy.discount == pytest.approx(np.exp(-0.015))
    assert "too noisy" in noisy.summary()


def test_a_forgotten_dividend_is_noticed(chain, market):
    with pytest.warns(ch.DataWarning, match="parity gives 100.2"):
        ch.fit_density(chain, family="bs", **market | {"rate": 0.08})
    fit = ch.fit_density(chain, family="bs", **market | {"rate": 0.08, "dividend": 0.06})
    assert fit.forward == pytest.approx(100 * np.exp(0.002))


def test_calls_alone_speak_for_both_tails(chain, market):
    calls = chain[chain["type"] == "C"]
    fit = ch.fit_density(calls, family="bs", **market)
    assert fit.quotes["strike"].min() == 80
    assert fit.rmse < 1e-7
    with pytest.raises(ch.DataError, match="Give the spot and the rate"):
        ch.fit_density(calls, spot=100.0, maturity=0.1)


def test_one_day_and_expiry_are_chosen_from_a_panel(chain):
    days = [
        ("2024-03-01", "2024-03-04"),
        ("2024-03-01", "2024-03-29"),
        ("2024-03-05", "2024-04-19"),
    ]
    panel = pd.concat(chain.assign(date=d, expiry=e, underlying=100.0) for d, e in days)

    def days_left(**choice):
        return round(365 * ch.fit_density(panel, family="bs", **choice).maturity)

    assert [days_left(), days_left(as_of="2024-03-03"), days_left(expiry="2024-03-04")] == [
        45,
        28,
        3,
    ]
    with pytest.raises(ch.DataError, match="quotes begin on 2024-03-01"):
        days_left(as_of="2024-01-01")
    with pytest.raises(ch.DataError, match="expiries: 2024-03-04, 2024-03-29"):
        days_left(expiry="2024-03-28")


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda c: c.rename(columns={"strike": "strikes"}), {}, "Did you mean 'strikes'"),
        (lambda c: c.drop(columns="price"), {}, "a price, or a bid and an ask"),
        (lambda c: c.assign(type="X"), {}, "C or P; got 'X'"),
        (lambda c: c.assign(price="dear"), {}, "row 1, 'dear', is not a number"),
        (lambda c: c.assign(strike=-1), {}, "strike in row 1"),
        (lambda c: c.assign(price=np.nan), {}, "no price: 82"),
        (lambda c: c.iloc[:0], {}, "no quotes"),
        (lambda c: c, {"maturity": None}, "Give the maturity"),
        (lambda c: c, {"maturity": 0}, "in years"),
        (lambda c: c, {"rate": 2}, "decimal"),
        (lambda c: c, {"spot": -1}, "positive price"),
        (lambda c: c, {"rate": None, "dividend": 0.01}, "needs a spot and a rate"),
    ],
)
def test_bad_input(chain, market, spoil, options, message):
    with pytest.raises(ch.DataError, match=message):
        ch.fit_density(spoil(chain), **market | options)


def test_a_spot_in_other_units_warns(chain):
    with pytest.warns(ch.DataWarning, match="The spot, 10, is far from the forward, 100.2"):
        ch.fit_density(chain, family="bs", spot=10.0, maturity=0.1)


def test_a_maturity_against_the_chains_own_dates_warns(chain):
    dated = chain.assign(date="2024-03-01", expiry="2024-03-18")
    with pytest.warns(ch.DataWarning, match="is 17 years, but the chain's dates give 0.04658"):
        ch.fit_density(dated, family="bs", spot=100.0, maturity=17)
