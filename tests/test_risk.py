from fractions import Fraction

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cvarhedge as ch
from cvarhedge.risk import tail_weights


def test_a_fractional_tail():
    losses = np.arange(1.0, 31)
    assert ch.var(losses, 0.95) == 29
    assert ch.cvar(losses, 0.95) == pytest.approx((30 + 0.5 * 29) / 1.5, abs=1e-12)


@pytest.mark.parametrize(("count", "beta"), [(20, 0.95), (100, 0.55), (10, 0.9), (10**6, 0.999)])
def test_rounding_does_not_move_the_var(count, beta):
    assert ch.var(np.arange(1.0, count + 1), beta) == round(count * beta)


@settings(max_examples=200)
@given(
    outcomes=st.lists(st.tuples(st.integers(-4, 4), st.integers(0, 5)), min_size=1, max_size=12),
    percent=st.sampled_from([50, 60, 75, 80, 90, 95, 99]),
)
def test_against_exact_fractions(outcomes, percent):
    outcomes = [*outcomes, (0, 1)]
    total, beta = sum(count for _, count in outcomes), Fraction(percent, 100)
    var = min(a for a, _ in outcomes if sum(n for x, n in outcomes if x <= a) >= beta * total)
    cvar = min(
        a + Fraction(sum(n * max(x - a, 0) for x, n in outcomes), total) / (1 - beta)
        for a, _ in outcomes
    )
    losses, counts = np.array(outcomes, dtype=float).T
    for values, chances in (losses, counts / total), (np.repeat(losses, counts.astype(int)), None):
        assert ch.var(values, percent / 100, chances) == var
        assert ch.cvar(values, percent / 100, chances) == pytest.approx(float(cvar), abs=1e-12)
        shares = tail_weights(values, percent / 100, chances)
        assert shares @ values == pytest.approx(float(cvar), abs=1e-12)


def test_probabilities_are_matched_by_label():
    losses = pd.Series({"calm": 0.0, "crash": 10.0})
    assert ch.cvar(losses, 0.9, pd.Series({"crash": 0.05, "calm": 0.95})) == pytest.approx(5)
    with pytest.raises(ch.DataError, match="storm"):
        ch.cvar(losses, 0.9, pd.Series({"storm": 0.05, "calm": 0.95}))


def test_the_term_has_a_value_and_works_in_plain_cvxpy():
    x = cp.Variable()
    term = ch.cvar(np.array([1.0, 2.0, 4.0]) * x, 0.5, [0.5, 0.3, 0.2])
    assert cp.Problem(cp.Minimize(term), [x >= 1]).solve("HIGHS") == pytest.approx(2.8)
    assert term.value == pytest.approx(2.8)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, np.nan], 0.9), "scenario 1 is nan"),
        (([], 0.9), "one number per scenario"),
        (([1, 2], 95), "between 0 and 1"),
        (([1, 2], 0.9, [0.5, 0.6]), "sum to 1.1"),
        (([1, 2], 0.9, [1.5, -0.5]), "is -0.5"),
        (([1, 2], 0.9, [1.0]), "2 scenarios but 1"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(ch.DataError, match=cause):
        ch.cvar(*arguments)


def test_a_tail_share_given_as_beta_warns():
    with pytest.warns(ch.ConfidenceLevelWarning, match="0.95"):
        ch.var([1, 2, 3], 0.05)
