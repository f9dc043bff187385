"""``register``: the engine as a method of ``cvxpy.Problem.solve``, for other libraries to call."""

from __future__ import annotations

import time
from contextlib import suppress

import cvxpy as cp
from cvxpy.problems.problem import SolverStats

from cvarhedge.engine.checking.feasibility import ACCURATE, check_problem
from cvarhedge.engine.reading.recognition import is_reducible, recognise
from cvarhedge.engine.reading.trees import has_integers, nodes, roots_of
from cvarhedge.engine.routes.as_written import attempt_recognised
from cvarhedge.engine.routes.outcome import mark_failed
from cvarhedge.engine.settings import Settings, check_solver
from cvarhedge.errors import CvarHedgeError

NAME = "CVARHEDGE"
_FEWEST_SCENARIOS = 400
_FEWEST_CELLS = 8000  # below these, CVXPY's own solve is over before the engine has set up
_OTHER_PROGRAMS = ("gp", "qcp", "nlp", "requires_grad", "enforce_dpp")
_CVXPY_OPTIONS = (
    *_OTHER_PROGRAMS,
    *("solver", "warm_start", "verbose", "solver_verbose", "bibtex", "ignore_dpp", "canon_backend"),
)
_HIGHS_GAP: dict[str, object] = {"mip_rel_gap": 1e-4}  # where HiGHS stops when CVXPY calls it


def register() -> None:
    """Make ``problem.solve(method="cvarhedge")`` solve by scenario reduction.

    Libraries that pass their solver options on to CVXPY then need only that one option. The call
    stays CVXPY's: it returns the optimal value, and has CVXPY's statuses and errors. A problem that
    is small or has no CVaR goes to CVXPY untouched, with the solver and options that were given.

    >>> ch.register()
    >>> x = cp.Variable()
    >>> problem = cp.Problem(cp.Minimize(ch.cvar(cp.abs(x - [1, 2, 6]), 0.9)))
    >>> print(round(problem.solve(method="cvarhedge"), 6))
    2.5
    """
    cp.Problem.register_solve("cvarhedge", _solve)


def _solve(problem: cp.Problem, *arguments: object, **options: object) -> float:
    is_ordinary = len(arguments) <= 1 and not any(map(options.get, _OTHER_PROGRAMS))
    if is_ordinary and _is_large(problem):
        solver = arguments[0] if arguments else options.get("solver")
        with suppress(CvarHedgeError):  # CVXPY then has the last word, in its own errors
            check_problem(problem)
            settings = _settings(problem, solver, options)
            if settings and _is_settled(problem, settings, warm=options.get("warm_start", True)):
                if options.get("verbose"):
                    print(f"cvarhedge: {problem.status} in {problem.solver_stats.solve_time:.2f} s")
                return problem.value
    return problem.solve(*arguments, **options)


def _is_large(problem: cp.Problem) -> bool:
    shapes = [leaf.shape for leaf in (*problem.constants(), *problem.parameters())]
    cells = sum(s[0] * s[-1] for s in shapes if len(s) == 2 and max(s) >= _FEWEST_SCENARIOS)
    return cells >= _FEWEST_CELLS


def _settings(problem: cp.Problem, solver: object, options: dict[str, object]) -> Settings | None:
    """None for another solver's integer search, which CVXPY must run."""
    name = check_solver("HIGHS" if solver is None else str(solver))
    own = {key: value for key, value in options.items() if key not in _CVXPY_OPTIONS}
    seconds = own.pop("time_limit", None)
    deadline = time.monotonic() + (seconds if isinstance(seconds, int | float) else float("inf"))
    if not has_integers(problem):
        return Settings(deadline=deadline)
    return Settings(name, _HIGHS_GAP | own, deadline) if name == "HIGHS" else None


def _is_settled(problem: cp.Problem, settings: Settings, *, warm: object) -> bool:
    """Whether the engine has found a checked point, or shown that there is none."""
    began, recognised = time.monotonic(), recognise(problem)
    every = nodes(*roots_of(problem))
    if recognised is None and not any(map(is_reducible, every)):
        return False
    restart = problem._solver_cache.pop(NAME, None) if warm else None
    outcome = attempt_recognised(problem, recognised, settings, "auto", restart)
    if outcome.is_proved or (outcome.status == "stopped" and outcome.violation <= ACCURATE):
        problem._solver_cache[NAME] = outcome.restart
    elif outcome.is_surely_infeasible:
        mark_failed(problem, cp.INFEASIBLE)
    else:
        return False
    problem._solver_stats = SolverStats(NAME, time.monotonic() - began)
    return True
