"""Saying why a problem is infeasible: which constraints conflict, and how far one must move."""

from __future__ import annotations

import time
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from cvarhedge.engine.checking.feasibility import ACCURATE, describe, formula
from cvarhedge.engine.reading.canonical import is_discrete
from cvarhedge.engine.reading.lifting import as_tail
from cvarhedge.engine.reading.trees import dense, has_integers, nodes
from cvarhedge.engine.routes.as_written import attempt_as_written
from cvarhedge.engine.settings import Settings
from cvarhedge.errors import InfeasibleError, SolverError

_INTEGER_SECONDS = 10.0
_MOST_REMEDIES = 6
_MARGIN = 1e-9  # so that the stated limit can be met in spite of rounding


def is_infeasible(constraints: Sequence[cp.Constraint]) -> bool:
    """Whether the constraints are proved unable to hold together."""
    if constants := [c for c in constraints if not c.variables()]:
        if not all(constraint.value() for constraint in constants):
            return True
        constraints = [c for c in constraints if c.variables()]
    return (
        bool(constraints) and _status(cp.Problem(cp.Minimize(0), list(constraints))) == "infeasible"
    )


def with_domain(problem: cp.Problem) -> cp.Problem:
    """With what the objective requires, such as a logarithm's positive argument, as constraints."""
    own = {str(rule) for variable in problem.variables() for rule in variable.domain}
    rules = [rule for rule in problem.objective.expr.domain if str(rule) not in own]
    rules = [rule.set_label(f"the domain of the objective ({formula(rule)})") for rule in rules]
    return cp.Problem(problem.objective, problem.constraints + rules) if rules else problem


def explain_infeasible(problem: cp.Problem) -> InfeasibleError:
    """The error to raise. A CVaR limit takes the blame whenever raising it would be enough."""
    constraints = problem.constraints
    for limit in filter(is_cvar_limit, constraints):
        if (excess := _least_loosening(limit, constraints)) is not None:
            smallest = float(dense(limit.args[1].value).item()) + excess
            smallest += _MARGIN * abs(smallest)
            name = describe(limit, problem)
            others = [describe(c, problem) for c in constraints if c is not limit and _presses(c)]
            return InfeasibleError(
                f"The problem is infeasible: {name} cannot be met"
                f"{' together with: ' + '; '.join(dict.fromkeys(others)) if others else ''}. "
                f"The smallest limit that can be met is {_rounded_up(smallest)}.",
                conflicts=[name, *dict.fromkeys(others)],
                smallest_limit=smallest,
            )

    conflict = _conflict([], sorted(constraints, key=is_cvar_limit), tried=True)
    remedies: dict[str, str] = {}
    for constraint in conflict:
        name = describe(constraint, problem)
        if not remedies.get(name):
            remedies[name] = (
                _remedy(constraint, conflict, problem) if len(remedies) < _MOST_REMEDIES else ""
            )
    lines = [f"\n  - {name}{remedy}" for name, remedy in remedies.items()]
    has_domain = any(v.num_attributes for constraint in conflict for v in constraint.variables())
    return InfeasibleError(
        "The problem is infeasible. These cannot all hold"
        f"{' within the bounds and integrality of the variables' * has_domain}:{''.join(lines)}",
        conflicts=list(remedies),
    )


def _remedy(constraint: cp.Constraint, conflict: list[cp.Constraint], problem: cp.Problem) -> str:
    if constraint.size > 1 and any(map(is_discrete, constraint.variables())):
        return ""  # it only ties positions to their switches
    if (move := _least_loosening(constraint, problem.constraints)) is not None:
        others = [c for c in problem.constraints if _presses(c) and not _is_among(c, conflict)]
        least = _least_loosening(constraint, conflict) if others else None
        if least is None or least > move * (1 - ACCURATE):
            return f" (moving it by {_rounded_up(move)} would be enough)"
        names = "; ".join(dict.fromkeys(describe(other, problem) for other in others))
        return (
            f" (moving it by {_rounded_up(move)} would be enough: {_rounded_up(least)} for this "
            f"conflict, and the rest to meet {names})"
        )
    if (move := _least_loosening(constraint, conflict)) is not None:
        return f" (would have to move by at least {_rounded_up(move)}, and others too)"
    return ""


def _conflict(
    given: list[cp.Constraint], candidates: list[cp.Constraint], *, tried: bool = False
) -> list[cp.Constraint]:
    """Junker's QuickXplain: a minimal set of candidates that is infeasible along with ``given``."""
    if not tried and is_infeasible(given):
        return []
    if len(candidates) <= 1:
        return candidates
    first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
    from_second = _conflict(given + first, second)
    return _conflict(given + from_second, first, tried=not from_second) + from_second


def _least_loosening(constraint: cp.Constraint, among: Sequence[cp.Constraint]) -> float | None:
    """How far ``constraint`` must give way for the others to hold; None if no distance will do."""
    if not isinstance(constraint, Equality | Inequality):
        return None
    slack, excess = cp.Variable(), constraint.expr
    loosened = [excess <= slack, *([-excess <= slack] if isinstance(constraint, Equality) else [])]
    others = [other for other in among if other is not constraint]
    status = _status(cp.Problem(cp.Minimize(slack), [*others, *loosened, slack >= 0]))
    return float(slack.value) if status in ("optimal", "stopped") and slack.value else None


def _status(problem: cp.Problem) -> str:
    seconds = _INTEGER_SECONDS if has_integers(problem) else np.inf
    try:
        return attempt_as_written(problem, Settings(deadline=time.monotonic() + seconds)).status
    except SolverError:
        return "unknown"


def is_cvar_limit(constraint: cp.Constraint) -> bool:
    if not isinstance(constraint, Inequality) or constraint.size != 1:
        return False
    limited, limit = constraint.args
    return bool(limit.is_constant()) and any(map(as_tail, nodes(limited)))


def _is_among(constraint: cp.Constraint, others: Sequence[cp.Constraint]) -> bool:
    return any(other is constraint for other in others)


def _presses(constraint: cp.Constraint) -> bool:
    """Whether the constraint had a price in the last solve; integer problems cannot tell."""
    values = [part.value for part in constraint.dual_variables]
    return any(value is None or np.any(value) for value in values)


def _rounded_up(value: float) -> str:
    noise_free = Context(prec=8).create_decimal_from_float(value * (1 - _MARGIN))
    return f"{float(Context(prec=6, rounding=ROUND_CEILING).plus(noise_free)):.6g}"
