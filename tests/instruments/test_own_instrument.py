from dataclasses import astuple, dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import cvarhedge as ch

MARKET = ch.Market(spot=100, volatility=0.25, rate=0.03, dividend=0.01, as_of="2025-05-02")
RETURNS = pd.DataFrame({"X": np.random.default_rng(0).normal(0, 0.04, 1000)})


@dataclass(frozen=True)
class Call(ch.Instrument):
    underlying: str
    strike: float
    expiry: str

    def at(self, forward, deviation):
        d1 = np.log(forward / self.strike) / deviation + deviation / 2
        return forward * ndtr(d1) - self.strike * ndtr(d1 - deviation)

    def value(self, market):
        asset, years = market.underlying(self.underlying), market.years_to(self.expiry)
        deviation = asset.volatility(self.strike, years) * years**0.5
        return asset.discount(years) * self.at(asset.forward(years), deviation)

    def revalue(self, moves):
        spot, left = moves.spot(self.underlying, self.expiry), moves.left(self.expiry)
        if not left:
            return np.maximum(spot - self.strike, 0) * moves.interest(self.expiry)
        asset = moves.market.underlying(self.underlying)
        rate, dividend = asset.carry(moves.years, moves.years + left)
        volatility = asset.volatility(self.strike, self.expiry)
        deviation = volatility * moves.volatility_factor(self.underlying) * left**0.5
        return np.exp(-rate * left) * self.at(spot * np.exp((rate - dividend) * left), deviation)


@pytest.mark.parametrize("expiry", ["2025-05-06", "2025-09-19"])
def test_a_user_s_call_is_priced_revalued_and_hedged_as_ours(expiry):
    theirs, ours = Call("X", 103, expiry), ch.Option("X", type="call", strike=103, expiry=expiry)
    found, expected = (astuple(ch.price(one, MARKET)) for one in (theirs, ours))
    assert found[1:] == pytest.approx(expected[1:], rel=1e-4)
    pnl = ch.revalue([theirs, ours], MARKET, RETURNS, horizon=5, volatility_shock=0.8).pnl
    np.testing.assert_allclose(pnl["Call"], pnl[ours.name], atol=1e-10)
    for book, hedge in (theirs, ours), (ours, theirs):
        hedged = ch.hedge_book({book: -7}, [hedge, ch.Stock("X")], MARKET, RETURNS, horizon=5)
        assert hedged.positions[hedge.name] == pytest.approx(7)


class Spread(ch.Instrument):
    def __init__(self, later):
        self.later = later

    def value(self, market):
        return 0.0

    def revalue(self, moves):
        return self.later(moves)


def test_a_plain_class_on_two_underlyings_has_a_name_and_no_delta():
    spread = Spread(lambda moves: moves.spot("X", "2025-05-06") - moves.spot("Y", "2025-05-06"))
    market = replace(MARKET, spot={"X": 100, "Y": 100})
    pnl = ch.revalue(spread, market, RETURNS.assign(Y=RETURNS["X"]), horizon=5).pnl
    assert pnl["Spread"].abs().max() < 1e-6
    assert np.isnan(ch.price(spread, market).delta)


@pytest.mark.parametrize(
    ("message", "later"),
    [
        (r"shape \(3,\), for 1,000 scenarios", lambda moves: np.ones(3)),
        ("not a number", lambda moves: np.full(len(moves), np.nan)),
        ("attribute underlying", lambda moves: moves.spot("X", "2025-05-06")),
    ],
)
def test_a_faulty_instrument_is_named(message, later):
    with pytest.raises(ch.DataError, match=f"Spread: .*{message}"):
        ch.revalue(Spread(later), MARKET, RETURNS, horizon=5)


@dataclass(frozen=True)
class Swap(ch.Instrument):
    underlying: str

    def __post_init__(self):
        assert self.underlying

    def value(self, market):
        return 0.0

    def exposure(self, market):
        return market.underlying(self.underlying).spot

    def revalue(self, moves):
        for shared in moves.volatility_factor("X"), moves.log_growth("X", moves.days):
            shared *= 3
        return moves.spot(self.underlying) - 100


def test_a_user_s_contract_that_costs_nothing_counts_in_gross_exposure_as_a_future_does():
    rules = {"horizon": 5, "terms": [ch.GrossExposure(4000)]}
    hedge = ch.hedge_book({ch.Stock("X"): 100}, [Swap("X")], MARKET, RETURNS, **rules)
    assert hedge.positions.to_dict() == {"Swap": -40}


def test_work_in_place_on_the_moves_changes_no_other_instrument():
    puts = [ch.Option("X", type="put", strike=99, expiry=day) for day in ("2025-05-06", 0.5)]
    alone, beside = (
        ch.revalue(listed, MARKET, RETURNS, horizon=5, volatility_shock=0.8).pnl
        for listed in (puts, [Swap("X"), puts])
    )
    pd.testing.assert_frame_equal(beside[alone.columns], alone)
