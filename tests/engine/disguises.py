"""Random problems, each stated twice: plainly for CVXPY, and in awkward units for the engine.

``python -m tests.engine.disguises 0 5000`` compares that range of seeds.
"""

import sys
import warnings
from collections import Counter
from contextlib import nullcontext
from unittest.mock import patch

import cvxpy as cp
import numpy as np

import cvarhedge as ch
from cvarhedge.risk import tail_mean
from tests.helpers import factor_returns, plain_optimum, textbook_cvar

CURVES = {
    "squares": lambda w, returns: 0.5 * cp.sum_squares(w - 0.1),
    "covariance": lambda w, returns: 0.2 * cp.quad_form(w, cp.psd_wrap(np.cov(returns.T))),
    "norm": lambda w, returns: 0.3 * cp.norm(w),
    "entropy": lambda w, returns: -0.05 * cp.sum(cp.entr(w)),
}
WAYS = [{}] * 12 + [{"route": "primal"}, {"route": "direct"}, {"solver": "CLARABEL"}]
# Naming a conflict takes dozens of solves, and comes after the verdict.
_BRIEFLY = patch("cvarhedge.engine.solving.explain_infeasible", lambda _: ch.InfeasibleError(""))


class Case:
    """The plain statement has returns in percent, and weights or a few lots."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.kind = self.pick("linear", "linear", "linear", "curved", "curved", "lots", "names")
        self.is_integer = self.kind in ("lots", "names")
        self.count = count = random.integers(2, 5) if self.is_integer else self.pick(2, 3, 4, 6, 14)
        size = self.pick(12, 25) if self.is_integer else self.pick(5, 20, 40, 60, 150, 620)
        self.returns = 100 * factor_returns(size, count + 1, seed)
        self.book, self.returns = self.returns[:, 0] * self.chance(0.3), self.returns[:, 1:]
        self.beta = self.pick(0.5, 0.9, 0.9, 0.95, 0.95, 0.99, 1e-9, 1 - 1e-12)
        self.probabilities = None
        if self.chance(0.3):
            self.probabilities = random.exponential(size=size) * (np.arange(size) % 5 > 0)
            self.probabilities /= self.probabilities.sum()
        self.aim = self.pick("least", "least", "limit", "limit", "both")
        self.curve = self.pick(*CURVES) if self.kind == "curved" else None
        if self.is_integer and self.chance(0.15):
            self.curve = "squares"
        is_long = self.curve == "entropy" or self.kind == "names"
        self.floor = 0.0 if is_long else self.pick(0.0, 0.0, -0.5, None)
        self.has_budget = is_long or self.chance(0.8)
        self.cap = self.pick(None, None, 0.8, 0.8, 1.9 / count, 0.9 / count)
        self.cost, self.turnover = self.pick(0, 0, 0.05), self.pick(None, None, 0.5, 50.0)
        self.has_far_bound, self.has_penalty = self.chance(0.2), self.chance(0.3)
        self.lots = self.pick(7, 30, 30, 4e8) if self.kind == "lots" else 1
        self.way = self.pick(*WAYS[: -1 if self.is_integer else None])
        if self.is_integer and self.curve:
            self.way = {}
        even = tail_mean(-self.returns.mean(axis=1) - self.book, self.beta, self.probabilities)
        self.steps = [
            (
                even + random.uniform(-0.3, 0.6),
                self.returns.mean(axis=0) + random.normal(0, 0.03, count),
            )
            for _ in range(self.pick(1, 1, 1, 1, 1, 3))
        ]

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def chance(self, share):
        return bool(self.random.random() < share)

    def scale(self, share, low=-8, high=10, size=None):
        return 10 ** (self.random.uniform(low, high, size) * self.chance(share))

    def problem(self, w, risk, limit, mean, scale=lambda *_: 1.0):
        """In weights ``w``; ``scale`` draws the units of whatever else there is."""
        rules, cost = [], 0 if self.aim == "limit" else risk(1.0)

        def require(left, right, equal=False):
            unit = scale(0.3)
            rules.append(unit * left == unit * right if equal else unit * left <= unit * right)

        if self.aim != "least":
            cost -= mean @ w
            rules.append(risk(None) <= limit)
        if self.has_budget:
            require(cp.sum(w), 1.0, equal=True)
        if self.floor is not None:
            require(self.floor, w)
        if self.cap:
            require(w, self.cap)
        if self.turnover:
            require(cp.norm1(w - 1 / self.count), self.turnover)
        if self.cost:
            cost += self.cost * cp.norm1(w)
        if self.curve:
            cost += CURVES[self.curve](w, self.returns)
        if self.has_far_bound:
            far, y = scale(1.0, 0, 10), cp.Variable()
            cost -= 0.5 * y / far
            rules += [y <= far, y >= 0, *([y >= w[0] - 1] if self.cap else [])]
        if self.has_penalty and self.cap == 0.8:  # never paid, so its size cannot matter
            cost += 1e3 * scale(1.0, 0, 5) * cp.pos(w[0] - 0.9)
        if self.kind == "names":
            held = cp.Variable(self.count, boolean=True)
            require(w, scale(0.3, 0, 9) * held)
            require(cp.sum(held), 2)
        return cost, rules

    def plain(self, limit, mean):
        """Lots by the hundred million are as good as fractions, to the tolerance used."""
        x = cp.Variable(self.count, integer=self.kind == "lots" and self.lots < 100)
        w = x / self.lots if self.lots < 100 else x
        losses, probabilities = -self.returns @ w - self.book, self.probabilities
        if self.beta > 0.999:
            risk = cp.max(losses if probabilities is None else losses[probabilities > 0])
        elif self.beta < 0.001:
            risk = cp.mean(losses) if probabilities is None else probabilities @ losses
        else:
            risk = textbook_cvar(losses, self.beta, probabilities)
        cost, rules = self.problem(w, lambda _: risk, limit, mean)
        return cp.Problem(cp.Minimize(cost), rules)

    def disguised(self):
        """The problem, a setter of its parameters, and a reader of its objective."""
        loss_unit, objective_unit = self.scale(0.6), self.scale(0.5)
        units = self.scale(0.5) * self.scale(0.25, -3, 3, self.count)
        if self.kind == "lots":
            units = np.full(self.count, float(self.lots))
        x = cp.Variable(self.count, integer=self.kind == "lots")
        returns = self.returns.copy()
        constant = loss_unit * self.pick(0, 0, 0, 1, -1) * self.scale(1.0, 0, 6)
        offset = constant - loss_unit * self.book
        if self.probabilities is not None:
            returns[self.probabilities == 0] *= self.scale(0.7, 0, 12)
            offset[self.probabilities == 0] *= self.scale(0.5, 0, 12)
        term = ch.cvar(offset - (returns * loss_unit / units) @ x, self.beta, self.probabilities)
        limit, mean = cp.Parameter(), cp.Parameter(self.count)
        cost, rules = self.problem(
            cp.multiply(1 / units, x),
            lambda weight: term if weight is None else term / loss_unit,
            limit,
            mean,
            self.scale,
        )
        if self.chance(0.2) and self.cap:
            rules.append(x <= units * self.scale(1.0, 6, 12))
        shift = 0.0 if self.aim == "limit" else constant / loss_unit
        sign = self.pick(1, -1)
        aim = cp.Minimize if sign > 0 else cp.Maximize

        def assign(plain_limit, plain_mean):
            limit.value, mean.value = plain_limit * loss_unit + constant, plain_mean

        problem = cp.Problem(aim(sign * objective_unit * cost), rules)
        return problem, assign, lambda value: sign * value / objective_unit - shift


def compare(seed):
    """For each solve of the case: "right", "refused" (no claim was made), or what is wrong."""
    case, solution = Case(seed), None
    with warnings.catch_warnings(action="ignore", category=ch.ConfidenceLevelWarning):
        problem, assign, plainly = case.disguised()
    for step in case.steps:
        assign(*step)
        with warnings.catch_warnings(action="ignore"), _BRIEFLY if seed % 10 else nullcontext():
            if (expected := _expected(case, step)) is None:
                yield "no oracle"
                continue
            try:
                solution = ch.solve(problem, start=solution, **case.way)
                found = plainly(solution.objective) if solution.status == "optimal" else None
            except ch.InfeasibleError:
                found = np.inf
            except ch.UnboundedError:
                found = -np.inf
            except ch.SolverError:
                found = None
        if found is None:
            yield "refused by the direct route" if case.way.get("route") == "direct" else "refused"
        elif found == expected or abs(found - expected) <= 3e-6 * max(abs(expected), 1) < np.inf:
            yield "right"
        else:
            yield f"wrong: seed {seed} gives {found} for {expected}"


def _expected(case, step):
    problem = case.plain(*step)
    try:
        if case.is_integer and case.curve and problem.is_mixed_integer():
            return _by_tangents(case, step)
        value = plain_optimum(problem)
    except (cp.SolverError, ValueError):
        return None
    if problem.status == "infeasible_or_unbounded":
        return (
            -np.inf
            if plain_optimum(cp.Problem(cp.Minimize(0), problem.constraints)) == 0
            else np.inf
        )
    if problem.status == "optimal":
        return problem.solution.opt_val  # the solver's own: at -1e-15 an entropy is not finite
    return value if problem.status in ("infeasible", "unbounded") else None


def _by_tangents(case, step):
    """No installed solver takes integers and squares, so tangents stand in for the squares."""
    curve, case.curve = case.curve, None
    linear, case.curve = case.plain(*step), curve
    x = next(
        v for v in linear.variables() if v.shape == (case.count,) and not v.attributes["boolean"]
    )
    moves, squares = x / case.lots - 0.1, cp.Variable(case.count, nonneg=True)
    rules = list(linear.constraints)
    for _ in range(30):
        value = plain_optimum(
            cp.Problem(cp.Minimize(linear.objective.expr + 0.5 * cp.sum(squares)), rules)
        )
        if value is None or not np.isfinite(value):
            return value if value == np.inf else None
        if (moves.value**2 - squares.value).sum() < 1e-6:
            return value + 0.25 * (moves.value**2 - squares.value).sum()
        rules.append(squares >= 2 * cp.multiply(moves.value, moves) - moves.value**2)
    return None


if __name__ == "__main__":
    tally = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        for verdict in compare(seed):
            tally[verdict.partition(":")[0]] += 1
            if verdict.startswith("wrong") or verdict == "refused":
                print(seed, verdict, flush=True)
    print(dict(tally))
