from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cvarhedge as ch


def isolated(days, count):
    hits = np.zeros(days, dtype=bool)
    hits[1 : 1 + 2 * count : 2] = True
    return hits


@pytest.mark.parametrize(
    ("days", "count", "beta", "printed"),
    [
        (81, 2, 0.99, "1.2532"),
        (81, 0, 0.99, "1.6282"),
        (81, 6, 0.95, "0.8663"),
        (1043, 57, 0.95, "0.46147"),
        (250, 0, 0.99, "5.025168"),
        (4523, 253, 0.95, "3.236772"),
        (1098, 1, 0.99, "15.26"),
        (1098, 2, 0.99, "11.22"),
        (1098, 3, 0.99, "8.23"),
        (1098, 4, 0.99, "5.93"),
        (1098, 6, 0.99, "2.73"),
    ],
)
def test_known_kupiec_statistics(days, count, beta, printed):
    test = ch.kupiec(isolated(days, count), beta)
    assert round(test.statistic, len(printed.split(".")[1])) == float(printed)
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1))


@pytest.mark.parametrize(
    ("days", "beta", "significance", "kept"),
    [
        (1000, 0.99, 0.05, (5, 16)),
        (1000, 0.95, 0.05, (38, 64)),
        (510, 0.99, 0.05, (2, 10)),
        (250, 0.99, 0.01, (0, 7)),
    ],
)
def test_known_acceptance_ranges(days, beta, significance, kept):
    assert ch.kupiec(np.zeros(days), beta, significance=significance).acceptance == kept


@pytest.mark.parametrize(
    ("count", "statistic"), [(1, 0.0253), (2, 0.1026), (3, 0.2338), (5, 0.6672), (6, 0.9740)]
)
def test_known_independence_of_isolated_hits(count, statistic):
    test = ch.independence(isolated(81, count))
    assert test.statistic == pytest.approx(statistic, abs=5e-5)
    assert test.after_hit == 0


def test_known_transition_counts():
    hits = [0] * 933 + [1, 0] * 49 + [1, 1, 0] * 4  # 932, 53, 53 and 4 transitions
    assert ch.independence(hits).statistic == pytest.approx(0.25866, abs=5e-6)
    joint = ch.christoffersen(hits, 0.95)
    assert joint.statistic == pytest.approx(0.46147 + 0.25866, abs=1e-5)
    assert joint.pvalue == pytest.approx(np.exp(-joint.statistic / 2))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("days", [1, 2, 250])
@pytest.mark.parametrize(("hit", "chance"), [(0, 0.99), (1, 0.01)])
def test_no_hits_and_only_hits(days, hit, chance):
    hits = [hit] * days
    order = ch.independence(hits)
    assert (order.statistic, order.pvalue, order.exact_pvalue) == (0, 1, 1)
    assert ch.christoffersen(hits, 0.99).statistic == pytest.approx(-2 * days * np.log(chance))


def test_exact_pvalues_against_every_sequence():
    sequences = np.array(list(product([False, True], repeat=8)))
    counts = sequences.sum(axis=1)
    chances = 0.2**counts * 0.8 ** (8 - counts)
    for test, conditional in [
        (lambda hits: ch.kupiec(hits, 0.8), False),
        (lambda hits: ch.christoffersen(hits, 0.8), False),
        (ch.independence, True),
    ]:
        statistic, exact = np.array([(t.statistic, t.exact_pvalue) for t in map(test, sequences)]).T
        weights = chances * ((counts == counts[:, None]) if conditional else np.ones((256, 1)))
        as_extreme = statistic >= statistic[:, None] - 1e-9
        assert exact == pytest.approx((weights * as_extreme).sum(axis=1) / weights.sum(axis=1))


def rejections(test, samples):
    return np.mean([test(sample).exact_pvalue < 0.05 for sample in samples])


def test_size_and_power_by_simulation():
    rng = np.random.default_rng(0)
    right, frequent = (rng.random((400, 500)) < share for share in (0.05, 0.1))
    clustered = rng.random((400, 500)) < 0.03
    for day in range(1, 500):  # the same 5% of days, but a hit follows a hit 42% of the time
        clustered[:, day] |= clustered[:, day - 1] & (rng.random(400) < 0.4)
    rate, joint = (lambda h: ch.kupiec(h, 0.95)), (lambda h: ch.christoffersen(h, 0.95))
    for test in (rate, ch.independence, joint):
        assert 0.01 < rejections(test, right) < 0.08
    assert min(rejections(rate, frequent[:100]), rejections(joint, frequent[:100])) > 0.9
    assert (
        min(rejections(ch.independence, clustered[:100]), rejections(joint, clustered[:100])) > 0.9
    )


def test_exact_pvalue_keeps_the_size_that_chi_squared_loses():
    tests = [ch.kupiec(isolated(250, count), 0.99) for count in range(30)]
    chances = stats.binom.pmf(range(30), 250, 0.01)
    assert chances @ [test.exact_pvalue < 0.05 for test in tests] < 0.05
    assert chances @ [test.pvalue < 0.05 for test in tests] > 0.09


@given(st.lists(st.booleans(), min_size=1, max_size=60), st.sampled_from([0.9, 0.99, 0.9999]))
def test_any_hits_have_an_answer(hits, beta):
    for test in (ch.kupiec(hits, beta), ch.independence(hits), ch.christoffersen(hits, beta)):
        assert 0 <= test.statistic < np.inf
        assert 0 <= test.exact_pvalue <= 1


def test_dated_hits_are_put_in_order():
    hits = pd.Series([0, 1, 1, 1, 0, 0, 0, 0], pd.bdate_range("2024-01-01", periods=8))
    assert ch.independence(hits.iloc[[1, 0, 2, 4, 3, 5, 7, 6]]) == ch.independence(hits)


@pytest.mark.parametrize(
    ("hits", "message"),
    [
        ([0, 0.02], "only 0 and 1; got 0.02 on row 1"),
        ([0, np.nan, 1], "hits is nan on row 1"),
        ([], "no day"),
        (3, "must be a series"),
        (["yes"], "must be numbers"),
        (np.zeros((3, 2)), "one series"),
    ],
)
def test_bad_hits(hits, message):
    with pytest.raises(ch.DataError, match=message):
        ch.kupiec(hits, 0.99)
