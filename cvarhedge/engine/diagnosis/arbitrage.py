"""Saying why a problem is unbounded: the sparsest direction in which it improves without end."""

from __future__ import annotations

from dataclasses import replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvarhedge.engine.reading.canonical import Canonical
from cvarhedge.engine.reading.form import Form, selector
from cvarhedge.engine.reading.scaling import natural_units, scale
from cvarhedge.engine.reading.trees import IrreducibleError, dense
from cvarhedge.engine.routes.continuous import solve_continuous
from cvarhedge.engine.settings import Settings
from cvarhedge.errors import SolverError, UnboundedError, listing

_DUST = 1e-7


def explain_unbounded(problem: cp.Problem) -> UnboundedError | None:
    """The error to raise, naming entries as ``name[index]``; None if there is no such direction."""
    try:
        if (direction := _direction(problem)) is None:
            return None
    except (IrreducibleError, SolverError):
        direction = {}
    moves = listing(f"{name} {amount:+.4g}" for name, amount in direction.items())
    along = f" along {moves}" if direction else ""
    return UnboundedError(
        f"The problem is unbounded: the objective improves without end{along}.", arbitrage=direction
    )


def _direction(problem: cp.Problem) -> dict[str, float] | None:
    canonical = Canonical(problem)
    form, units = scale(canonical.form, natural_units(canonical.form))
    answer = solve_continuous(_recession(form), Settings())
    if answer.status == "infeasible" and not form.exponential:  # a logarithm rises along no ray
        return None
    if answer.status != "optimal" or answer.point is None:
        return {}
    ray = answer.point[: len(form.cost)]
    ray = np.where(np.abs(ray) > _DUST * np.abs(ray).max(), ray, 0.0) * units.variables
    values = canonical.solution(cp.OPTIMAL, ray).primal_vars
    moves = {
        variable.name() + (f"[{', '.join(map(str, at))}]" if at else ""): float(amount)
        for variable in problem.variables()
        for at, amount in np.ndenumerate(dense(values[variable.id]))
        if amount
    }
    largest = max(map(abs, moves.values()), default=1.0)
    return {name: moves[name] / largest for name in sorted(moves, key=lambda n: -abs(moves[n]))}


def _recession(form: Form) -> Form:
    """The least sum of absolute moves that lowers the objective by one, from any feasible point."""
    width = len(form.cost)
    moved = np.unique(np.concatenate([t.columns for t in form.tails] or [np.arange(width)]))
    total = width + len(moved)
    z, sizes = selector(np.arange(width), total), selector(np.arange(width, total), total)
    flat = sparse.csr_array((0, width)) if form.quadratic is None else form.quadratic
    falling = sparse.csr_array(form.cost[None])
    rows = sparse.vstack([z[moved] - sizes, -z[moved] - sizes, flat @ z, -flat @ z, falling @ z])
    homogeneous = replace(
        form,
        cost=np.zeros(width),
        quadratic=None,
        constant=0.0,
        rhs=np.where(np.isinf(form.rhs), np.inf, 0.0),
        tails=tuple(replace(tail, offset=np.zeros(len(tail))) for tail in form.tails),
    )
    return homogeneous.extended(np.ones(len(moved)), rows, np.r_[np.zeros(rows.shape[0] - 1), -1.0])
