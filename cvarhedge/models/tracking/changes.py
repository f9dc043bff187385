"""The objective "changes": the mean square of the daily changes of the relative value."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from cvarhedge.errors import DataError
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.terms import Term
from cvarhedge.models.tracking.fund import Fund, Mask, Quadratic
from cvarhedge.models.tracking.posterior import likely_weights
from cvarhedge.risk import Array

# The objective is the annual variance over twice 1%. So where the tracking error is 1%, a basis
# point of it weighs as much as a basis point of the fund paid in costs.
_IN_COST_UNITS = 1 / (2 * 0.01)
_LEAST_OWN_SHARE = 0.05


@dataclass(frozen=True)
class Changes(Term[Fund]):
    """The mean square of the daily changes of the fund's value against the index."""

    shrinkage: float | None = None

    def cost(self, fund: Fund) -> cp.Expression:
        return self._stated(fund)[0]

    def constraints(self, fund: Fund) -> list[cp.Constraint]:
        return self._stated(fund)[1]

    def _stated(self, fund: Fund) -> tuple[cp.Expression, list[cp.Constraint]]:
        def state() -> tuple[cp.Expression, list[cp.Constraint]]:
            square = mean_square(*fund.past, self.shrinkage, fund.members)
            fund.forecast = square if self.shrinkage is None else None
            return square.objective(fund)

        return fund.once(self, state)


@dataclass(frozen=True, eq=False)
class MeanSquare:
    """``floor + |factors @ d|² + own @ d²`` a day, where ``d`` is the weights less ``centre``.

    The arrays have an entry for each stock, and a last one for cash.
    """

    factors: Array
    own: Array
    centre: Array
    floor: float = 0.0

    def __call__(self, weights: Array) -> float:
        away = np.r_[weights, 1 - weights.sum()] - self.centre
        return float(self.floor + np.sum((self.factors @ away) ** 2) + self.own @ away**2)

    def objective(self, fund: Fund) -> tuple[cp.Expression, list[cp.Constraint]]:
        """In the units of costs, with the constraints that define it."""
        weights, count, units = fund.amounts, len(fund.labels), _IN_COST_UNITS * fund.per_year
        factors, own = np.sqrt(units) * self.factors, units * self.own
        own, own_of_cash, centre = own[:count], own[count], self.centre[:count]
        target = factors[:, :count] @ centre - factors[:, count] * fund.spare
        constant = units * self.floor + own_of_cash * fund.spare**2
        fund.quadratic = Quadratic(target, factors[:, :count], own, centre, constant)
        total = cp.Constant(units * self.floor)
        rules: list[cp.Constraint] = []
        if (cash := fund.cash) is not None:
            total += own_of_cash * cp.square(cash)
        if factors.any():
            exposures = factors[:, :count] @ (weights - centre)
            if cash is not None:
                exposures += factors[:, count] * cash
            total += cp.sum_squares(exposures)
        if own.any() and fund.most_names < count:
            squares, rules = _squares_of_few(fund, int(fund.most_names))
            total += own @ (squares - 2 * cp.multiply(centre, weights) + centre**2)
        elif own.any():
            total += cp.sum_squares(cp.multiply(np.sqrt(own), weights - centre))
        return total, rules


def _squares_of_few(held: Portfolio, most: int) -> tuple[cp.Expression, list[cp.Constraint]]:
    """The squared weights, as w²/u where u is one for a stock that is held (the perspective).

    The optimum is the same as with w². But a search that tries holding a tenth of a name now pays
    tenfold for it, so its bound is close, where otherwise it would be that of holding every stock.
    """
    assert held.sides is not None
    squares, presence = (cp.Variable(len(held.labels), name=n) for n in ("squares", "presence"))
    arms = cp.vstack([2 * most * held.amounts, squares - presence])  # a usual weight is 1 / most
    rules = [
        cp.SOC(squares + presence, arms, axis=0),
        presence <= held.sides[0],
        # This follows from the line above; it guides the search for a first choice of names.
        cp.NonNeg(cp.hstack([1 - presence, most - cp.sum(presence)])),
    ]
    return squares / most**2, [rule.set_label(f"at most {most} names") for rule in rules]


def mean_square(
    relative: Array, cash: Array, shrinkage: float | None, members: Mask | slice = slice(None)
) -> MeanSquare:
    """From the prices of the stocks and of cash relative to the index, by day.

    A ``shrinkage`` from 0 to 1 moves the sample second moments that far to their diagonal. With
    None they are replaced by a factor model, centred on the index's likely weights.
    """
    paths = np.c_[relative, cash]
    changes = np.diff(paths, axis=0)
    if shrinkage is None:
        centre = np.zeros(paths.shape[1])
        centre[:-1][members], floor = likely_weights(changes[:, :-1][:, members])
        return MeanSquare(*factor_model(paths), centre, floor)
    if not 0 <= shrinkage <= 1:
        raise DataError(f"shrinkage is a share from 0 to 1; got {shrinkage}.")
    factors = changes * np.sqrt((1 - shrinkage) / len(changes))
    return MeanSquare(factors, shrinkage * np.mean(changes**2, axis=0), np.zeros(paths.shape[1]))


def factor_model(paths: Array) -> tuple[Array, Array]:
    """Factors and own variances of the paths' daily returns: second moments without the noise.

    The factors are the principal components larger than chance gives (Marchenko and Pastur's edge).
    """
    returns = paths[1:] / paths[:-1] - 1
    days, count = returns.shape
    sizes = np.sqrt(np.mean(returns**2, axis=0))
    standard = returns / np.where(sizes > 0, sizes, 1.0) / np.sqrt(days)
    _, strengths, directions = np.linalg.svd(standard, full_matrices=False)
    kept = strengths > 1 + np.sqrt(count / days)
    loadings = strengths[kept, None] * directions[kept]
    own = np.maximum(1 - np.sum(loadings**2, axis=0), _LEAST_OWN_SHARE)
    return loadings * sizes, own * sizes**2
