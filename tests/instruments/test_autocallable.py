from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cvarhedge as ch
from cvarhedge.instruments.notes import convolution, lattice, legs, monte_carlo
from cvarhedge.instruments.notes.grid import Grid

HALF_YEARS, DAY = [0.5, 1.0, 1.5, 2.0, 2.5, 3.0], 1 / 252
ONE = ch.Autocallable(
    observations=HALF_YEARS, strikes=[0.95, 0.95, 0.85, 0.85, 0.8, 0.8], coupon=0.07, knock_in=0.6
)
TWO = replace(ONE, strikes=[0.9, 0.9, 0.85, 0.85, 0.8, 0.8], coupon=0.08)
INDEX = ch.Market(volatility=0.2, dividend=0.04, rate=0.015)
PAIR = ch.Market(volatility=[0.2, 0.3], dividend=[0.01, 0.04], rate=0.02, correlation=0.6)
# Twelve million paths: the value, and the percentages redeemed, never knocked in, and lost.
KNOWN = [
    (ONE, INDEX, 0.98409, [58.05, 9.28, 10.21, 3.00, 2.97, 1.40, 2.63, 12.45]),
    (TWO, PAIR, 0.92737, [56.11, 8.81, 6.24, 2.84, 2.84, 1.55, 0.84, 20.77]),
]


@pytest.mark.parametrize("method", ["grid", "monte-carlo"])
@pytest.mark.parametrize(("note", "market", "value", "endings"), KNOWN)
def test_known_answers(method, note, market, value, endings):
    found = ch.price(note, market, method=method)
    chances = [*found.redemption_probabilities, found.protected_probability, found.loss_probability]
    assert found.value == pytest.approx(value, abs=5e-4)
    assert chances == pytest.approx(np.divide(endings, 100), abs=5e-4)
    assert found.expected_life == pytest.approx(
        np.dot(endings, [*HALF_YEARS, 3, 3]) / 100, abs=2e-3
    )
    assert found.distribution.sum() == pytest.approx(1, abs=1e-4)
    assert (found.standard_error is None) if method == "grid" else found.standard_error < 1.5e-4


@pytest.mark.parametrize(("knocked_in", "loss"), [(True, 0.725), (False, 0.141)])
def test_known_chances_of_a_loss_with_63_days_left(knocked_in, loss):
    note = replace(TWO, age=2.75, knocked_in=knocked_in)
    found = ch.price(note, replace(PAIR, spot=[0.85, 0.75]))
    assert found.loss_probability == pytest.approx(loss, abs=1e-3)


@pytest.mark.parametrize(
    ("terms", "spot", "correlation"),
    [
        ({"age": 2.9}, 0.602, None),
        ({"age": 3 - DAY}, 0.603, None),
        ({"age": 2.5 - DAY}, 0.801, None),
        ({"age": 2.2, "monitoring": "maturity"}, 0.55, None),
        ({"age": 2.8}, [0.605, 0.7], 0.6),
        ({"age": 2.5 - 2 * DAY}, [0.8, 0.81], -0.7),
        ({"age": 1.2, "knock_in": None}, [0.9, 0.8], 0.95),
    ],
)
def test_the_pricers_agree_near_the_barrier_and_the_strikes(terms, spot, correlation):
    market = replace(PAIR if correlation else INDEX, spot=spot, correlation=correlation)
    grid = ch.price(replace(TWO, **terms), market, method="grid")
    paths = ch.price(replace(TWO, **terms), market, method="monte-carlo", n=2**15)
    assert grid.value == pytest.approx(paths.value, abs=4 * paths.standard_error + 5e-5)
    for greek in ("delta", "gamma", "vega", "correlation_sensitivity"):
        exact = getattr(grid, greek)
        allowed = 4 * paths.errors[greek] + 0.01 * exact.abs() + 2e-3  # finite steps have a bias
        assert ((exact - getattr(paths, greek)).abs() <= allowed).all(), greek
    gap = (grid.distribution - paths.distribution).cumsum()
    assert gap.abs().max() < 0.01


def test_three_underlyings_on_the_grid_and_by_monte_carlo():
    matrix = [[1, 0.6, -0.2], [0.6, 1, 0.4], [-0.2, 0.4, 1]]
    market = ch.Market(volatility=[0.2, 0.3, 0.25], spot=[0.7, 0.8, 0.75], correlation=matrix)
    note = replace(TWO, age=2.8)
    paths = ch.price(note, market, n=2**15)
    assert paths.method == "monte-carlo"
    assert list(paths.correlation_sensitivity.index) == ["0/1", "0/2", "1/2"]
    on_grid = paths.surface([0.7, 0.8, 0.75])[0]
    assert on_grid == pytest.approx(paths.value, abs=4 * paths.standard_error + 2e-4)


@pytest.mark.parametrize("knock_in", [None, 0.7])
def test_one_observation_is_a_digital_and_a_put(knock_in):
    note = ch.Autocallable(
        observations=[1], strikes=0.9, coupon=0.08, knock_in=knock_in, monitoring="maturity"
    )
    market, edge = replace(INDEX, spot=0.85), knock_in or 0.9
    parts = {
        ch.Digital("X", type="call", strike=edge, expiry=1): 1.08,
        ch.Digital("X", type="put", strike=edge, expiry=1): edge,
        ch.Option("X", type="put", strike=edge, expiry=1): -1,
    }
    found = ch.price(note, market)
    for field, close in (("value", 1e-5), ("delta", 1e-4), ("gamma", 1e-3), ("vega", 1e-3)):
        exact = sum(count * getattr(ch.price(part, market), field) for part, count in parts.items())
        assert np.ravel(getattr(found, field))[0] == pytest.approx(exact, abs=close)


@pytest.mark.parametrize(("age", "start"), [(0.0, 0.6), (2.95, 0.6), (0.5 - 2 * DAY, 0.93)])
def test_deltas_are_smooth_and_converged(age, start, monkeypatch):
    levels, note = start + 0.001 * np.arange(1, 30, 2), replace(ONE, age=age)

    def slopes():  # each level gets its own grid, so any jitter with the nodes would show
        surfaces = [Grid(note._state(replace(INDEX, spot=level))) for level in levels]
        return np.array([surface.delta_and_gamma() for surface in surfaces])[:, :, 0].T

    delta, gamma = slopes()
    steps = np.diff(levels) * (gamma[1:] + gamma[:-1]) / 2
    assert np.diff(delta) == pytest.approx(steps, abs=0.01 * np.abs(steps).max())
    monkeypatch.setitem(legs.FINENESS, "today", legs.FINENESS["today"]._replace(per_step=(6.0,)))
    assert delta == pytest.approx(slopes()[0], abs=5e-4 * np.abs(delta).max())


def test_the_fair_coupon_prices_the_note_at_par():
    coupon = ch.price(ONE, INDEX).fair_coupon
    assert ch.price(replace(ONE, coupon=coupon), INDEX).value == pytest.approx(1, abs=1e-5)


def test_the_distribution_prices_the_note_where_money_is_free():
    found = ch.price(ONE, replace(INDEX, rate=0.0))
    assert 1 + found.distribution @ found.distribution.index == pytest.approx(found.value, abs=1e-4)


@settings(max_examples=12)
@given(level=st.floats(0.4, 1.4), volatility=st.floats(0.05, 0.8), age=st.floats(0.01, 0.49))
def test_more_protection_is_worth_more(level, volatility, age):
    market = replace(INDEX, spot=level, volatility=volatility)
    ladder = [{"knock_in": None}, {"knocked_in": True}, {}, {"monitoring": "maturity"}]
    values = [replace(ONE, age=age, **terms).value(market) for terms in ladder]
    assert values[0] == values[1]
    assert (np.diff(values) > -1e-5).all()


def test_dates_give_what_year_fractions_give():
    dates = ["2021-07-05", "2022-01-04"]
    dated = ch.Autocallable(
        issue="2021-01-04", observations=dates, strikes=0.9, coupon=0.08, knock_in=0.7, initial=250
    )
    plain = replace(dated, issue=None, observations=[182 / 365, 1.0], age=59 / 365, initial=None)
    found = ch.price(dated, replace(INDEX, spot=200, as_of="2021-03-04"))
    assert found.value == pytest.approx(ch.price(plain, replace(INDEX, spot=0.8)).value, abs=2e-4)
    assert list(map(str, found.redemption_probabilities.index)) == dates


def test_a_dated_note_with_a_spot_needs_todays_date():
    with pytest.raises(ch.DataError, match="as_of"):
        ch.price(replace(ONE, issue="2021-01-04"), replace(INDEX, spot=0.8))


def test_a_close_under_the_barrier_knocks_in_today():
    market, note = replace(INDEX, spot=0.59), replace(ONE, age=1.2)
    assert ch.price(note, market).value == ch.price(replace(note, knocked_in=True), market).value


def test_degenerate_markets_go_to_monte_carlo():
    still = ch.price(ONE, replace(INDEX, volatility=0), n=64)
    assert still.value == pytest.approx(1.035 * np.exp(-0.015 * 0.5))
    twins = ch.Market(volatility=[0.2, 0.2], dividend=0.04, rate=0.015, correlation=1.0)
    assert ch.price(ONE, twins, n=2**14).value == pytest.approx(0.98409, abs=1e-3)
    with pytest.warns(ch.FitWarning, match="correlation"):
        ch.price(replace(ONE, age=2.9), replace(twins, spot=1.0), method="grid")


def test_the_standard_error_is_the_spread_across_seeds():
    state = replace(ONE, age=2.2)._state(replace(INDEX, spot=0.7))
    runs = np.array([monte_carlo.simulate([state], 2048, seed)[0][0] for seed in range(24)])
    claimed = runs.std(axis=1, ddof=1).mean() / np.sqrt(runs.shape[1])
    assert 0.6 < runs.mean(axis=1).std(ddof=1) / claimed < 1.5
    assert (monte_carlo.simulate([state], 2048, 0)[0][0] == runs[0]).all()


def test_a_band_without_width_is_the_plain_price():
    found = ch.price(ONE, INDEX, volatility_band=(0.2, 0.2))
    assert found.bounds[1:] == pytest.approx([found.value] * 2 + [found.delta[0]] * 2, abs=2e-4)


def test_a_band_is_wider_than_any_constant_volatility_in_it():
    note, market = replace(ONE, age=2.2), replace(INDEX, spot=0.72)

    def bounds(spot):
        return ch.price(note, replace(market, spot=spot), volatility_band=(0.15, 0.25)).bounds

    found = bounds(0.72)
    constant = [note.value(replace(market, volatility=v)) for v in (0.15, 0.2, 0.25)]
    assert found.best + 0.005 < min(constant) < max(constant) < found.worst - 0.005
    slope = (bounds(0.73).worst - bounds(0.71).worst) / 0.02
    assert found.worst_delta == pytest.approx(slope, rel=0.01)


@given(seed=st.integers(0, 1000), count=st.sampled_from([2, 3]))
def test_any_correlation_splits_into_directions(seed, count):
    correlation = np.corrcoef(np.random.default_rng(seed).standard_normal((count, count + 1)))
    parts = lattice.split(correlation)
    assert min(parts.values()) >= 0
    rebuilt = sum(share * np.outer(way, way) for way, share in parts.items())
    np.testing.assert_allclose(rebuilt, correlation, atol=1e-3)


@given(mean=st.floats(-3, 3), variance=st.floats(0, 9))
def test_taps_have_the_normal_moments_and_amplify_nothing(mean, variance):
    first, taps = convolution.gaussian_taps(mean, variance)
    nodes = first + np.arange(len(taps))
    assert (taps @ nodes, taps @ (nodes - mean) ** 2) == pytest.approx((mean, variance), abs=5e-4)
    assert np.abs(np.fft.rfft(taps, 256)).max() <= 1 + 1e-12


@pytest.mark.parametrize(
    ("field", "terms"),
    [
        ("knock_in", {"knock_in": 0.85}),
        ("observations must ascend", {"observations": [0.5, 1, 2, 1.5, 2.5, 3]}),
        ("observations mixes", {"observations": [0.5, "2024-01-02"]}),
        ("issue", {"observations": ["2024-01-02"], "strikes": 0.9}),
        ("observations start", {"observations": ["2024-01-02"], "issue": "2024-02-01"}),
        ("strikes has 2", {"strikes": [0.9, 0.8]}),
        ("strikes are fractions", {"strikes": 90}),
        ("coupon", {"coupon": 8}),
        ("coupon", {"coupon": -0.01}),
        ("monitoring", {"monitoring": "weekly"}),
        ("knocked_in", {"knocked_in": True, "knock_in": None}),
        ("age", {"age": -1}),
        ("age is not before", {"age": 3.1}),
        ("redeems today at 1.035", {"age": 0.5}),
        ("initial", {"initial": 250}),
        ("correlation", {"underlyings": ["A", "B"]}),
    ],
)
def test_impossible_terms_name_their_field(field, terms):
    with pytest.raises(ch.DataError, match=field):
        ch.price(replace(ONE, **terms), INDEX)


@pytest.mark.parametrize(
    ("field", "market", "options"),
    [
        ("initial", replace(INDEX, spot=250), {}),
        ("method", INDEX, {"method": "tree"}),
        ("volatility_band", INDEX, {"volatility_band": (0.3, 0.2)}),
        ("volatility_band", PAIR, {"volatility_band": (0.2, 0.3)}),
        ("volatility", replace(INDEX, volatility=0), {"method": "grid"}),
        ("up to 3", ch.Market(volatility=[0.2] * 4, correlation=0.5), {"method": "grid"}),
    ],
)
def test_impossible_requests_name_their_field(field, market, options):
    with pytest.raises(ch.DataError, match=field):
        ch.price(ONE, market, **options)


@pytest.mark.parametrize("terms", [{"observations": [126, 252]}, {"knocked_in": "no"}])
def test_terms_in_the_wrong_form_are_refused(terms):
    usual = {"observations": [0.5, 1.0], "strikes": 0.9, "coupon": 0.08, "knock_in": 0.6}
    with pytest.raises(ch.DataError, match=next(iter(terms))):
        ch.Autocallable(**usual | terms)


def test_a_note_in_mid_life_warns_without_a_spot():
    note = ch.Autocallable(observations=[0.5, 1.0], strikes=0.9, coupon=0.08, age=0.7)
    with pytest.warns(ch.DataWarning, match="no spot"):
        ch.price(note, ch.Market(volatility=0.2))
