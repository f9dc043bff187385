"""The second stage's linear program, stated directly because a replay solves it every day."""

from __future__ import annotations

import numpy as np

from cvarhedge.engine.routes.highs import Status, load, new_highs
from cvarhedge.errors import SolverError
from cvarhedge.risk import Array

_SCALE = 100.0  # a day's losses are about a percent, and the solver likes them about 1


class DailyProgram:
    """Minimise CVaR(losses - pnl @ x) + cost |x| + trading |x - held|, with sum |x| <= leverage.

    With two or three positions and hundreds of scenarios the dual is far smaller: a column for
    each scenario's share of the tail, and a pair of rows for each position, whose duals are its
    long and its short side.
    """

    def __init__(self, beta: float, cost: float, trading: Array, leverage: float | None) -> None:
        self._beta, self._cost, self._trading, self._leverage = beta, cost, trading, leverage
        # One stalled simplex among tens of thousands must not end a replay.
        self._solvers = [new_highs({"presolve": "off", "solver": s}) for s in ("simplex", "ipm")]

    def solve(self, losses: Array, pnl: Array, held: Array) -> Array:
        """The best positions, given a column of ``pnl`` for each."""
        scenarios, count = pnl.shape
        # Columns: the scenarios, the marginal cost of each trade, and the price of leverage.
        matrix = np.zeros((scenarios + count + 1, 2 * count + 1))
        matrix[:-1, :count] = np.vstack([_SCALE * pnl, -np.eye(count)])
        matrix[:, count:-1] = -matrix[:, :count]
        matrix[-1, :-1], matrix[:scenarios, -1] = -1.0, 1.0
        losses = losses - losses.mean()  # a constant moves no position, and costs digits
        objective = np.concatenate([-_SCALE * losses, held, [self._leverage or 0.0]])
        share, trading = 1 / (scenarios * (1 - self._beta)), _SCALE * self._trading
        lower = np.concatenate([np.zeros(scenarios), -trading, [0.0]])
        price = 0.0 if self._leverage is None else np.inf
        upper = np.concatenate([np.full(scenarios, share), trading, [price]])
        floors, ceilings = np.ones((2, 2 * count + 1))
        floors[:-1], ceilings[:-1] = -np.inf, _SCALE * self._cost
        columns, rows = np.nonzero(matrix)
        by_column = columns.searchsorted(np.arange(len(matrix) + 1)), rows, matrix[columns, rows]
        for highs in self._solvers:
            load(highs, objective, (lower, upper), by_column, (floors, ceilings))
            highs.run()
            if (status := highs.getModelStatus()) == Status.kOptimal:
                sides = np.array(highs.getSolution().row_dual)
                return sides[count:-1] - sides[:count]
        raise SolverError(f"The two-stage program ended as {status.name}.")
