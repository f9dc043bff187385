"""The usual moves of a surface beside those of real panels: ``python -m benchmarks.option_sizes``.

Each figure is a standard deviation over five closes, in percent. The usual moves are drawn for the
panel's own returns and mean traits.
"""

import numpy as np

import cvarhedge as ch
from benchmarks.harness import report
from benchmarks.options import MARKETS, chains
from cvarhedge.market.contracts import traits
from cvarhedge.scenarios.options.modelled import Modelled
from cvarhedge.scenarios.options.observed import Misses, Place, shapes
from cvarhedge.scenarios.options.windows import deviation

PLACES = Place(-np.ones(3), np.array([-0.1, -1.5, -0.1]), np.array([0.1, 0.1, 0.4]))
NAMES = [
    "volatility, 5 weeks",
    "volatility, 5 months",
    "skew",
    "missed, 5 weeks",
    "basis, 5 months",
]


def sizes(weights: np.ndarray, missed: Misses) -> list[str]:
    near, wing, far = shapes(PLACES.z, PLACES.years) @ weights.T
    series = near, far, wing - near, missed.volatility[:, 0], missed.basis[:, 2]
    return [f"{100 * one.std():.1f}" for one in series]


if __name__ == "__main__":
    rows = []
    for market, (name, *_) in MARKETS.items():
        (record,) = ch.OptionHistory(chains(name))._records.values()
        seen = record.observed(5)
        days = np.flatnonzero(seen.known)
        x = record.returns(days, record.ends(5)[days]) / deviation(record.implied[days], 5)
        skew, stray = np.median([traits(record.panel, day) for day in days[::20]], axis=0)
        usual = Modelled(x, np.nan * x, skew, stray, 5, 0)
        rows.append([f"{market}, recorded", *sizes(seen.weights[days], seen.misses(days, PLACES))])
        rows.append([f"{market}, usual", *sizes(usual.weights, usual.misses(PLACES))])
    report("options-sizes", ["", *NAMES], rows)
