"""A hedge solved along a path of one setting, each solve restarting from the one before."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import cvxpy as cp
import numpy as np
import pandas as pd

from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, UnboundedError
from cvarhedge.models.hedging.model import HedgeModel
from cvarhedge.models.hedging.result import Hedge
from cvarhedge.models.mandate import Options, Solving
from cvarhedge.models.results.losses import RISK_NEUTRAL
from cvarhedge.risk import Array

_SHOWN_INSTRUMENTS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """``hedges`` holds the result at each value of ``setting``."""

    setting: str
    values: tuple[float, ...]
    hedges: tuple[Hedge, ...]
    _: KW_ONLY
    _doubts: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """Mean P&L, risk and the number of instruments held, by value of the setting."""
        keys = ("mean", "cvar", "var", "objective", "status")
        rows = [
            {key: getattr(hedge, key) for key in keys}
            | {"instruments": (hedge.positions != 0).sum()}
            for hedge in self.hedges
        ]
        return pd.DataFrame(rows, pd.Index(self.values, name=self.setting))

    @property
    def positions(self) -> pd.DataFrame:
        return pd.DataFrame([hedge.positions for hedge in self.hedges], self.table.index)

    def to_dict(self) -> dict[str, object]:
        points = self.table.reset_index().to_dict("records")
        paired = zip(points, self.hedges, strict=True)
        return {"points": [point | {"positions": hedge.positions} for point, hedge in paired]}

    def __repr__(self) -> str:
        return f"<Sweep: {len(self.values)} values of {self.setting}>"

    def _view(self) -> View:
        table, first = self.table, self.hedges[0]
        risk = f"CVaR {first.beta * 100:g}%"

        def chart(
            title: str,
            x: pd.Series,
            y: pd.Series,
            x_label: str,
            y_label: str,
            log: Literal["", "x"] = "",
        ) -> Chart:
            return Chart(title, [Layer("line", "", x, y)], x_label, y_label, log=log)

        if self.setting == "target":
            title = "Mean-CVaR frontier"
            charts = [chart(title, table["cvar"], table["mean"], risk, "mean P&L")]
        else:
            title, cost = "Management-cost path", table.index
            log: Literal["", "x"] = "x" if cost.min() > 0 else ""
            charts = [
                chart("CVaR against cost", cost, table["cvar"], "cost per unit", risk, log),
                chart(
                    "Instruments against cost",
                    cost,
                    table["instruments"],
                    "cost per unit",
                    "held",
                    log,
                ),
            ]
        facts = {
            "Points": str(len(table)),
            risk: f"{number(table.cvar.min())} to {number(table.cvar.max())}",
            "Mean P&L": f"{number(table['mean'].min())} to {number(table['mean'].max())}",
        }
        few = len(first.positions) <= _SHOWN_INSTRUMENTS
        tables = [
            Table("Points", table, most=100),
            Table("Positions", self.positions, most=100 if few else 0),
        ]
        notes = [RISK_NEUTRAL] if first._risk_neutral else []
        return View(title, facts, tables, charts, notes, warnings=list(self._doubts))


def frontier(
    model: HedgeModel,
    *,
    points: int = 20,
    targets: Sequence[float] | None = None,
    solver: str = "HIGHS",
    route: Route = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    options: Options = None,
) -> Sweep:
    """The least CVaR for each target: a floor on the mean P&L of the positions, without the book.

    Args:
        model: The hedge to solve.
        points: So many targets run evenly from the mean of the model's own optimum to the highest
            mean that its constraints allow.
        targets: Means in the unit of the P&L, in place of ``points``.

    >>> model = ch.HedgeModel(ch.read_pnl("sample:simulated-pnl"), "BOOK", bounds=(-2, 2))
    >>> [round(hedge.cvar, 1) for hedge in ch.frontier(model, points=3).hedges]
    [1.8, 1.9, 54.7]
    """
    how = Solving.of(locals())
    _check_model(model)
    model._settle_cost(how)
    objective, rules, hedges = model.problem.objective, model.problem.constraints, []
    if any(str(rule.label).startswith("target ") for rule in rules):
        raise DataError("A frontier varies the target: build the model without one.")
    if targets is None:
        if points < 2:
            raise DataError(f"A frontier needs at least 2 points; got {points}.")
        hedges = [model._solve_as(model.problem, model._rates, how)]
        lowest = float(model._mean.value)
        try:
            highest = how(cp.Problem(cp.Maximize(model._mean), rules)).objective
        except UnboundedError:
            raise DataError("The mean has no maximum: set bounds, or give the targets.") from None
        targets = list(np.linspace(lowest, highest, points))
    values = _checked(targets, "targets")
    target = cp.Parameter(name="target")
    problem = cp.Problem(objective, [*rules, (model._mean >= target).set_label("target")])
    for target.value in values[len(hedges) :]:
        hedges.append(_next(model, problem, model._rates, hedges, how))
    doubts = model._warned(hedges[0], seeks_return=True)
    return Sweep("target", values, tuple(hedges), _doubts=doubts)


def cost_path(
    model: HedgeModel,
    costs: Sequence[float],
    *,
    solver: str = "HIGHS",
    route: Route = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    options: Options = None,
) -> Sweep:
    """The hedge at each management cost per unit, which stands in place of the model's own.

    Args:
        model: The hedge to solve.
        costs: Each in the unit of the P&L, per unit held.

    >>> model = ch.HedgeModel(ch.read_pnl("sample:simulated-pnl"), "BOOK")
    >>> [round(hedge.cvar, 1) for hedge in ch.cost_path(model, [0, 1]).hedges]
    [1.8, 1.9]
    """
    how = Solving.of(locals())
    _check_model(model)
    values = _checked(costs, "costs")
    rates = cp.Parameter(len(model._rates), nonneg=True, name="cost")
    problem, hedges = model._with_cost(rates), list[Hedge]()
    for cost in values:
        rates.value = model._portfolio.per_label(cost, "cost", least=0.0)
        hedges.append(_next(model, problem, rates.value, hedges, how))
    return Sweep("cost", values, tuple(hedges), _doubts=model._warned(*hedges))


def _next(
    model: HedgeModel, problem: cp.Problem, rates: Array, hedges: list[Hedge], how: Solving
) -> Hedge:
    return model._solve_as(problem, rates, how, hedges[-1].solution if hedges else None)


def _check_model(model: object) -> None:
    if not isinstance(model, HedgeModel):
        raise DataError(f"A sweep takes a HedgeModel or a BookModel; got {type(model).__name__}.")


def _checked(values: Sequence[float], name: str) -> tuple[float, ...]:
    numbers = np.asarray(values, dtype=float)
    if numbers.ndim != 1 or not numbers.size or not np.isfinite(numbers).all():
        raise DataError(f"{name} must be a list of finite numbers; got {values}.")
    return tuple(map(float, numbers))
