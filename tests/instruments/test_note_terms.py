"""Each kind of note against a daily Monte Carlo that reads its term sheet and nothing else."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch

RATE, PATHS = 0.03, 2**16
ONE = ch.Market(volatility=[0.35], dividend=[0.02], rate=RATE)
PAIR = ch.Market(volatility=[0.35, 0.25], dividend=[0.02, 0.0], rate=RATE, correlation=0.5)
BASE = {
    "observations": [k / 24 for k in (2, 4, 6, 8)],
    "strikes": 1.0,
    "coupon": 0.3,
    "knock_in": 0.8,
}
KINDS = {
    "phoenix": {"coupon_barrier": 0.9},
    "memory": {"coupon_barrier": 0.95, "memory": True, "monitoring": "maturity"},
    "monthly": {"coupon_barrier": 0.75, "memory": True, "strikes": [None, 1.0, None, 0.9]},
    "fixed": {"coupon_barrier": 0, "put_strike": 0.9, "knock_in": None},
    "by date": {"coupon": [0.6, 0.4, 0.2, 0.1], "maturity_coupon": 0.02},
    "snowball": {"strikes": [None, 1.05, 1.05, 1.05], "put_strike": 0.95, "floor": 0.85},
    "lizards": {"lizard_barrier": [0.93, 0.87], "lizard_coupon": [0.9, 0.5]},
    "all at once": {
        "coupon_barrier": [0.97, None, 0.9, 0.85],
        "memory": True,
        "lizard_barrier": [None, 0.88, 0.88],
        "maturity_coupon": 0.1,
        "floor": 0.75,
    },
    "quanto": {"foreign_rate": {0: 0.1}, "fx_volatility": {0: 0.3}, "fx_correlation": {0: -0.6}},
}


def worst_closes(market, terms):
    """The worst level by close and path. A quanto underlying grows at its own adjusted rate."""
    volatility, dividend = (np.array([*by.values()]) for by in (market.volatility, market.dividend))
    growth = RATE - dividend
    for at, rate in terms.get("foreign_rate", {}).items():
        covariance = terms["fx_correlation"][at] * terms["fx_volatility"][at] * volatility[at]
        growth[at] = rate - dividend[at] - covariance
    normals = np.random.default_rng(1).standard_normal((len(growth), 84, PATHS // 2), np.float32)
    normals[1:] = 0.5 * normals[0] + 0.75**0.5 * normals[1:]
    walks = normals.cumsum(axis=1) * (volatility / 252**0.5)[:, None, None]
    trend = np.outer(growth - volatility**2 / 2, np.arange(1, 85) / 252)[:, :, None]
    return np.exp(np.hstack([(trend + walks).min(axis=0), (trend - walks).min(axis=0)]))


def by_term_sheet(terms, worst):
    """Each path's discounted and plain payments, and the observation at which it redeemed."""

    def on(date, term, default=None):
        given = terms.get(term, default)
        return [*given, None, None, None][date] if isinstance(given, list) else given

    periodic, last_paid = "coupon_barrier" in terms, 0.0
    value, total, owed = np.zeros((3, PATHS))
    redeemed = np.full(PATHS, -1)
    for date, years in enumerate(terms["observations"]):
        level, lowest = worst[round(252 * years) - 1], worst[: round(252 * years)].min(axis=0)
        alive, cash, rate = redeemed < 0, np.zeros(PATHS), 0 if periodic else on(date, "coupon")
        called = level >= (on(date, "strikes") or np.inf)
        if (barrier := on(date, "coupon_barrier")) is not None:
            owed = owed * terms.get("memory", False) + on(date, "coupon") * (years - last_paid)
            cash, owed, last_paid = owed * (level >= barrier), owed * (level < barrier), years
        elif terms.get("memory"):
            cash = owed * called
        escaped = ~called & (lowest >= (on(date, "lizard_barrier") or np.inf))
        cash += called * (1 + rate * years)
        cash += escaped * (1 + (on(date, "lizard_coupon") or rate) * years)
        if date == 3:
            watched = level if terms.get("monitoring") == "maturity" else lowest
            loss = np.minimum(level / terms["put_strike"], 1) if "put_strike" in terms else level
            kept = 1 + terms.get("maturity_coupon", rate) * years
            safe = watched >= (terms["knock_in"] or np.inf)
            cash += ~called * np.where(safe, kept, np.maximum(loss, terms.get("floor", 0)))
        value, total = value + alive * cash * np.exp(-RATE * years), total + alive * cash
        redeemed[alive & (called | escaped)] = date
    return value, total, redeemed


@pytest.fixture(scope="module", params=[ONE, PAIR], ids=["one", "two"])
def history(request):
    if request.param is PAIR and not request.config.getoption("--slow"):
        pytest.skip("two underlyings take seconds: use --slow")
    return request.param, worst_closes(request.param, {})


@pytest.mark.parametrize("kind", KINDS)
def test_both_pricers_pay_what_the_term_sheet_says(kind, history):
    (market, worst), terms = history, BASE | KINDS[kind]
    value, total, redeemed = by_term_sheet(
        terms, worst_closes(market, terms) if kind == "quanto" else worst
    )
    grid = ch.price(ch.Autocallable(**terms), market, method="grid")
    paths = ch.price(ch.Autocallable(**terms), market, method="monte-carlo", n=2**13)
    error = 3 * value.std() / PATHS**0.5
    assert grid.value == pytest.approx(value.mean(), abs=error)
    assert paths.value == pytest.approx(grid.value, abs=4 * paths.standard_error + 2e-5)
    for found, noise in ((grid, 1), (paths, 2)):
        chances = [np.mean(redeemed == date) for date in range(4)]
        assert list(found.redemption_probabilities) == pytest.approx(chances, abs=noise * 6e-3)
        returns = found.distribution
        assert returns.sum() == pytest.approx(1, abs=1e-4)
        assert 1 + returns @ returns.index == pytest.approx(total.mean(), abs=noise * error)


@pytest.mark.parametrize("kind", KINDS)
def test_the_fair_coupon_gives_par_and_a_band_without_width_the_price(kind):
    note = ch.Autocallable(**BASE | KINDS[kind] | {"coupon": 0.1})
    found = ch.price(note, ONE, volatility_band=None if kind == "quanto" else (0.35, 0.35))
    assert "Fair coupon" in found.summary()
    if found.fair_coupon > 0:
        assert replace(note, coupon=found.fair_coupon).value(ONE) == pytest.approx(1, abs=1e-9)
    if found.bounds:
        assert found.bounds.worst == pytest.approx(found.value, abs=2e-4)


@pytest.mark.parametrize("days", [10, 21, 50, 90])
def test_every_kind_is_a_martingale_across_its_coupons_and_lizards(days):
    from scipy.special import ndtri

    notes = [ch.Autocallable(**BASE | terms, name=k) for k, terms in KINDS.items() if k != "quanto"]
    years, normals = (
        days / 252,
        np.random.default_rng(0).permutation(ndtri(np.arange(0.5, 40_000) / 40_000)),
    )
    returns = pd.DataFrame(np.expm1((0.01 - 0.35**2 / 2) * years + 0.35 * years**0.5 * normals))
    found = ch.revalue(notes, ONE, returns, horizon=days)
    assert found.mean.to_numpy() == pytest.approx(found.values * np.expm1(RATE * years), abs=1.5e-3)


def test_arrears_are_paid_with_the_next_coupon():
    note = ch.Autocallable(**BASE | KINDS["memory"], age=4.5 / 24)
    market, coupon = replace(ONE, spot=0.9), 0.3 / 12
    values = [replace(note, missed_coupons=count).value(market) for count in range(3)]
    assert 0.2 * coupon < values[1] - values[0] < 0.6 * coupon
    assert values[2] - values[1] == pytest.approx(values[1] - values[0])
    # A coupon missed at today's close joins them, and one paid today clears them.
    today, soon = replace(note, age=4 / 24, missed_coupons=1), replace(note, age=4 / 24 + 1e-7)
    assert today.value(market) == pytest.approx(replace(soon, missed_coupons=2).value(market))
    assert today.value(high := replace(ONE, spot=0.95)) == pytest.approx(soon.value(high))


def test_a_date_without_a_coupon_is_not_one_of_those_missed():
    terms = {"coupon_barrier": [0.9, None, 0.9, 0.9], "memory": True, "age": 4.5 / 24}
    note, market = ch.Autocallable(**BASE | terms), replace(ONE, spot=1.5)
    arrears = replace(note, missed_coupons=1).value(market) - note.value(market)
    assert arrears == pytest.approx(0.3 / 12 * np.exp(-RATE * 1.5 / 24), rel=1e-3)
    with pytest.raises(ch.DataError, match="of 1 due"):
        replace(note, missed_coupons=2).value(market)


def test_a_lizard_in_mid_life_depends_on_the_lowest_close():
    lizard, market = ch.Autocallable(**BASE | KINDS["lizards"], age=0.1), replace(ONE, spot=0.95)
    plain = ch.Autocallable(**BASE, age=0.1).value(market)
    assert replace(lizard, lowest=0.86).value(market) == plain
    assert replace(lizard, lowest=0.87).value(market) > plain + 0.005
    assert replace(lizard, lowest=0.79).value(market) < plain - 0.005
    with pytest.warns(ch.DataWarning, match="lowest"):
        lizard.value(market)
    with pytest.raises(ch.DataError, match="redeems today at 1.08333"):
        replace(lizard, age=4 / 24, lowest=0.9).value(market)


def test_a_close_equal_to_a_level_in_decimal_has_reached_it():
    note = ch.Autocallable(
        observations=[0.5, 1], strikes=0.9, coupon=0.1, knock_in=0.6, initial=2049.3
    )
    assert 1229.58 / 2049.3 < 0.6
    assert 1844.37 / 2049.3 < 0.9
    assert replace(note, age=0.2)._state(replace(ONE, spot=1229.58)).schedule.watched
    with pytest.raises(ch.DataError, match="redeems today"):
        replace(note, age=0.5).value(replace(ONE, spot=1844.37))


def test_holidays_have_no_close_and_move_an_observation_but_not_its_coupon():
    note = ch.Autocallable(
        issue="2024-06-14", observations=["2024-07-04", "2024-07-12"], strikes=1, coupon=0.365
    )
    first, second = note._state(replace(ONE, calendar="XNYS")).schedule.periods
    assert (str(first.label), first.closes, second.closes) == ("2024-07-05", 13, 5)
    assert (first.years, first.payout) == pytest.approx((21 / 365, 1.02))


def test_a_floor_and_fixed_coupons_are_paid_however_low_the_level():
    note = ch.Autocallable(**BASE, coupon_barrier=0, floor=0.5)
    coupons = 0.025 * np.exp(-RATE * np.array(BASE["observations"])).sum()
    certain = coupons + 0.5 * np.exp(-RATE / 3)
    assert ch.price(note, ONE).surface([1e-6, 0.1]) == pytest.approx(certain, abs=1e-6)


@pytest.mark.parametrize(
    ("message", "terms"),
    [
        ("coupon has 2", {"coupon": [0.1, 0.2]}),
        ("strikes needs a last", {"strikes": [1, 1, 1, None]}),
        ("coupon_barrier is a fraction", {"coupon_barrier": 70}),
        ("above its date's strike", {"coupon_barrier": 1.1}),
        ("memory needs", {"memory": True}),
        ("missed_coupons needs memory", {"missed_coupons": 1}),
        ("of 0 due", {"coupon_barrier": 0.9, "memory": True, "missed_coupons": 1}),
        ("maturity_coupon needs", {"maturity_coupon": 0.1, "knock_in": None}),
        ("floor", {"floor": 80}),
        ("put_strike", {"put_strike": 90}),
        ("under knock_in", {"lizard_barrier": [0.7]}),
        ("ends before maturity", {"lizard_barrier": [0.9] * 4}),
        ("lizard_coupon needs", {"lizard_coupon": 0.1}),
        ("needs fx_volatility", {"foreign_rate": 0.01}),
        ("fx_correlation", {"fx_correlation": 30}),
        ("names SPX", {"foreign_rate": {"SPX": 0.01}}),
    ],
)
def test_impossible_terms_name_their_field(message, terms):
    with pytest.raises(ch.DataError, match=message):
        ch.Autocallable(**BASE | terms).value(ONE)
