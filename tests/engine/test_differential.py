"""The engine in awkward units, against plain CVXPY in plain ones."""

from collections import Counter

from tests.engine.disguises import compare

HARD = 450, 683, 1185, 1273, 1735, 2336, 2383, 2475, 3383  # each fools a solver in its own way


def test_no_wrong_optimum_or_status(slow):
    seeds = [*range(1000 if slow else 200), *HARD]
    tally = Counter(verdict for seed in seeds for verdict in compare(seed))
    assert not [verdict for verdict in tally if verdict.startswith("wrong")]
    assert tally["refused"] <= 0.02 * len(seeds) < 0.9 * len(seeds) < tally["right"]
