import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from tests.helpers import factor_returns

PNL = pd.DataFrame(factor_returns(3000, 12))
LONG_ONLY = {"budget": 1, "bounds": (0, 0.5)}


def test_each_point_of_the_frontier_is_its_own_optimum():
    table = ch.frontier(ch.HedgeModel(PNL, **LONG_ONLY), points=7).table
    alone = [ch.hedge(PNL, target=target, **LONG_ONLY).cvar for target in table.index]
    assert table["cvar"].to_numpy() == pytest.approx(alone, abs=1e-9)
    assert table["cvar"].iloc[0] == pytest.approx(ch.hedge(PNL, **LONG_ONLY).cvar)
    assert table["mean"].iloc[-1] == pytest.approx(PNL.mean().nlargest(2).mean())
    assert (np.diff(table["cvar"], 2) > -1e-12).all()


def test_a_higher_cost_buys_fewer_instruments():
    costs = [0, 1e-3, 5e-3, 1]
    path = ch.cost_path(ch.HedgeModel(PNL, 0), costs)
    alone = [ch.hedge(PNL, 0, cost=cost).objective for cost in costs]
    assert path.table["objective"].to_numpy() == pytest.approx(alone, abs=1e-10)
    assert path.table["cvar"].is_monotonic_increasing
    assert list(path.table["instruments"].iloc[[0, -1]]) == [11, 0]


def test_a_frontier_without_an_end_asks_for_targets():
    model = ch.HedgeModel(PNL, budget=1)
    with pytest.raises(ch.DataError, match="no maximum"):
        ch.frontier(model)
    table = ch.frontier(model, targets=[0.002, 0.004]).table
    assert table["mean"].to_numpy() == pytest.approx([0.002, 0.004])
