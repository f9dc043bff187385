"""An attempt at a problem however it is written: shorten it, solve, and carry the answer back."""

from __future__ import annotations

import cvxpy as cp

from cvarhedge.engine.checking.feasibility import describe
from cvarhedge.engine.reading.kinks import Kinks
from cvarhedge.engine.reading.lifting import lift
from cvarhedge.engine.reading.recognition import Recognised, kinked_terms, recognise
from cvarhedge.engine.reading.step import Weights
from cvarhedge.engine.reading.trees import has_integers, nodes, roots_of
from cvarhedge.engine.routes.attempt import attempt
from cvarhedge.engine.routes.convex import reduce_convex
from cvarhedge.engine.routes.outcome import Outcome, checked
from cvarhedge.engine.routes.restart import Restart
from cvarhedge.engine.settings import Settings
from cvarhedge.engine.solution import Route


def attempt_as_written(
    problem: cp.Problem, settings: Settings, route: Route = "auto", restart: Restart | None = None
) -> Outcome:
    """As ``attempt``, and also for CVaR that is spelt out and for losses that are not affine."""
    if route == "direct":
        return attempt(problem, settings, route)
    return attempt_recognised(problem, recognise(problem), settings, route, restart)


def attempt_recognised(
    problem: cp.Problem,
    recognised: Recognised | None,
    settings: Settings,
    route: Route,
    restart: Restart | None,
) -> Outcome:
    short = problem if recognised is None else recognised.problem
    terms = [Kinks(atom) for atom in kinked_terms(short)]
    if not terms and recognised is None:
        return attempt(problem, settings, route, restart)
    if terms:
        outcome, relaxed = reduce_convex(short, terms, settings, route, warm=restart is not None)
    else:
        outcome = attempt(short, settings, route, restart)
    if not outcome.has_point:
        return outcome
    if recognised is not None:
        weights = None
        if outcome.status == "optimal" and not has_integers(problem):
            weights = _weights(relaxed.problem if terms else short, outcome)
            if weights is None:  # the route that solved it cannot tell the missing duals
                return attempt(problem, settings, route)
            if terms:
                for node in nodes(*roots_of(short)):
                    if id(new := relaxed.rewrite(node)) in weights:
                        weights[id(node)] = weights[id(new)]
                weights |= {id(term.atom): term.weights() for term in terms}
        recognised.restore(problem, weights)
    return checked(problem, outcome)[0]


def shortened(problem: cp.Problem) -> cp.Problem:
    """The problem to diagnose: as short as can be, its constraints named as the user knows them."""
    if (recognised := recognise(problem)) is None:
        return problem
    own = {constraint.id: constraint for constraint in problem.constraints}
    constraints = [
        c.copy().set_label(describe(own[c.id], problem)) if c.id in own else c
        for c in recognised.problem.constraints
    ]
    return cp.Problem(recognised.problem.objective, constraints)


def _weights(problem: cp.Problem, outcome: Outcome) -> Weights | None:
    atoms = [term.atom for term in lift(problem).terms]
    if len(outcome.weights) != len(atoms):
        return None
    return dict(zip(map(id, atoms), outcome.weights, strict=True))
