"""The tracker: the long portfolio whose value has stayed closest to the index, within a CVaR."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp

from cvarhedge.models.terms import Term, between
from cvarhedge.models.tracking.fund import Fund
from cvarhedge.risk import cvar
from cvarhedge.scenarios import ScenarioSet


class Level(Term[Fund]):
    """The mean size of the shortfall, in a form that states the dense matrix once and not twice."""

    def cost(self, fund: Fund) -> cp.Expression:
        mean = fund.shortfall(*(prices.mean(axis=0) for prices in fund.past))
        return 2 * cp.mean(cp.pos(fund.losses)) - mean


class Invested(Term[Fund]):
    """All but the idle cash is in stocks; in whole lots, all but less than one lot."""

    def constraints(self, fund: Fund) -> list[cp.Constraint]:
        invested = cp.sum(fund.amounts)
        if fund.lots.any():
            most = 1 - fund.reserve
            return between(invested, most - (1 - 1e-3) * fund.lots.max(), most, "invested")
        fund.budget = 1 - fund.spare
        return [(invested == fund.budget).set_label("fully invested")]


@dataclass(frozen=True, eq=False)
class ShortfallLimit(Term[Fund]):
    """A limit on the CVaR of the shortfall: over the past days, or else over ``scenarios``."""

    beta: float
    limit: float | None
    scenarios: ScenarioSet | None = None

    def constraints(self, fund: Fund) -> list[cp.Constraint]:
        if (future := self.scenarios) is None:
            if self.limit is None:
                return []
            return between(cvar(fund.losses, self.beta), None, self.limit, "shortfall CVaR")
        shortfall = fund.shortfall(*fund.outcomes_in(future))
        risk = cvar(shortfall, self.beta, future.probabilities)
        return between(risk, None, self.limit, "scenario shortfall CVaR")


@dataclass(frozen=True)
class TieBreak(Term[Fund]):
    """A price on turnover, never paid, which decides between portfolios that are as good."""

    price: float

    def cost(self, fund: Fund) -> cp.Expression:
        applies = self.price and fund.holdings.any()
        return self.price * cp.norm1(fund.trades) if applies else cp.Constant(0.0)
