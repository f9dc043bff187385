"""The tables by which a desk judges a hedge."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cvarhedge.market.calendar import DAYS_A_YEAR, MONTH
from cvarhedge.market.contracts import greeks
from cvarhedge.models.options.desk import Desk
from cvarhedge.risk import Array
from cvarhedge.scenarios.options.observed import shapes

_GREEKS = ["delta", "gamma", "vega", "theta"]
_DEVIATIONS = (-6, -4, -2, -1, 0, 1, 2, 4, 6)
_VOLATILITIES = (-0.25, 0.0, 0.25, 0.5, 1.0)


def greeks_table(desk: Desk, before: Array, after: Array) -> pd.DataFrame:
    """In money, by underlying: for a move of 1%, its change over 1%, a point, and a day."""
    book = [money_greeks(desk.book, desk.book["contracts"].to_numpy(), desk), _of_others(desk)]
    parts = {}
    for name, amounts in (("before", before), ("after", after)):
        rows = [*book, money_greeks(desk.menu, amounts, desk)]
        parts[name] = pd.concat(rows).groupby(level=0).sum(min_count=1)
    table = pd.concat(parts, names=["hedge", "underlying"]).swaplevel()
    return table.sort_index(level=0, sort_remaining=False, kind="stable") + 0.0


def grid_table(desk: Desk, before: Array, after: Array) -> pd.DataFrame:
    """The gain at the horizon, by the leader's return and the relative change of volatility."""
    step = float(f"{desk.outlook.deviation:.1g}")
    returns = [round(step * size, 6) for size in _DEVIATIONS if step * size > -1]
    moves, changes = (axis.ravel() for axis in np.meshgrid(returns, _VOLATILITIES, indexing="ij"))
    book, menu = desk.gains_in(desk.outlook.what_if(np.log1p(moves), 1 + changes))
    labels = pd.Index(returns, name="return"), [f"volatility {v:+.0%}" for v in _VOLATILITIES]
    parts = {
        name: pd.DataFrame((book + menu @ amounts).reshape(len(returns), -1), *labels)
        for name, amounts in (("before", before), ("after", after))
    }
    return pd.concat(parts, names=["hedge"])


def scenario_table(desk: Desk, before: Array, after: Array) -> pd.DataFrame:
    """Every scenario, the worst for the hedged book first. A simulated one has no dates."""
    outlook, (book, menu) = desk.outlook, desk.gains
    assert outlook.windows is not None
    month = shapes(np.zeros(1), np.array([MONTH]))[0]
    columns = {
        "start": outlook.windows.starts,
        "end": outlook.windows.ends,
        "return": np.expm1(outlook.leader.paths[:, -1]),
        "volatility": np.expm1(outlook.leader.weights @ month),
        "loss before": -(book + menu @ before),
        "loss after": -(book + menu @ after),
    }
    table = pd.DataFrame(columns).sort_values("loss after", ascending=False, kind="stable")
    return table.reset_index(drop=True)


def money_greeks(table: pd.DataFrame, contracts: Array, desk: Desk) -> pd.DataFrame:
    """Stocks without options count towards the leader, by their betas."""
    betas, chains = desk.outlook.betas, desk.history.underlyings
    names, leader = table["underlying"].to_numpy(), next(iter(betas))
    step = table["forward"].to_numpy() / 100 * [1 if n in chains else betas[n] for n in names]
    unit, factors = greeks(table), (step, step**2, 0.01, 1 / DAYS_A_YEAR)
    units = contracts * table["size"].to_numpy()
    money = {name: unit[name] * by * units for name, by in zip(_GREEKS, factors, strict=True)}
    return pd.DataFrame(money, [name if name in chains else leader for name in names])


def _of_others(desk: Desk) -> pd.DataFrame:
    """Notes and the like count towards the leader, by small moves of it at the horizon."""
    outlook = desk.outlook
    point = 0.01 / outlook.leader.volatility
    moves = outlook.what_if(np.log1p([0, 0.01, -0.01, 0]), np.array([1, 1, 1, 1 + point]))
    still, up, down, wilder = desk.gains_of_others(moves)
    theta = still / (outlook.closes[-1] - desk.day).days
    row = (up - down) / 2, up - 2 * still + down, wilder - still, theta
    return pd.DataFrame([row], list(outlook.prospects)[:1], _GREEKS)
