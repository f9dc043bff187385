"""Measuring a mandate's limits on weights that the optimiser did not choose."""

from __future__ import annotations

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from cvarhedge.engine.diagnosis.conflicts import is_infeasible
from cvarhedge.errors import listing
from cvarhedge.models.terms import Term
from cvarhedge.models.tracking.fund import Fund
from cvarhedge.risk import Array


class Limits:
    """``rules`` holds the terms' constraints on ``fund`` by name: a label, or the term's class."""

    def __init__(self, fund: Fund, terms: Sequence[Term], weights: Array) -> None:
        self.fund, self._weights = fund, fund.sorted(weights)
        self.rules: dict[str, list[cp.Constraint]] = {}
        for term in terms:
            term.prepare(fund)
        for term in terms:
            for rule in term.constraints(fund):
                self.rules.setdefault(rule.label or type(term).__name__, []).append(rule)

    def missed(self, tolerance: float) -> dict[str, str]:
        """The names of the limits that the weights break, each with the stocks that it concerns."""
        fund, missed = self.fund, {}
        for name, rules in self.rules.items():
            fund.place(self._weights)
            if not all(map(fund.is_placed, rules)):
                if is_infeasible([*rules, cp.abs(fund.amounts - self._weights) <= tolerance]):
                    missed[name] = ""
                continue
            for rule in rules:
                if (broken := np.ravel(rule.violation()) > tolerance).any():
                    stocks = fund.entries.get(rule.id)
                    missed[name] = "" if stocks is None else listing(stocks[broken])
        return missed

    def overshoot(self) -> float:
        """The most by which the weights go past any of these limits."""
        self.fund.place(self._weights)
        rules = (rule for own in self.rules.values() for rule in own)
        return max((float(np.max(rule.violation())) for rule in rules), default=0.0)
