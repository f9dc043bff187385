"""Which of a solved model's limits bind, and their shadow prices."""

from __future__ import annotations

from collections.abc import Mapping

import cvxpy as cp
import numpy as np
import pandas as pd
from cvxpy.constraints import Equality, Inequality

from cvarhedge.display import Table
from cvarhedge.engine.checking.feasibility import describe
from cvarhedge.models.portfolio import is_continuous

_TIGHT = 1e-7
_LISTED_ENTRIES = 12
_PRICED = (
    "A shadow price is the fall in the objective per unit by which the limit is loosened (or an "
    "equality raised)."
)


def binding_limits(problem: cp.Problem, entry_labels: Mapping[int, pd.Index]) -> pd.DataFrame:
    """A row for each limit that binds, with its ``shadow_price``.

    That is the fall in the objective per unit by which the limit is loosened (for an equality:
    raised). Integer problems have none.
    """
    rows = []
    for constraint in problem.constraints:
        is_link = constraint.size > 1 and not is_continuous(constraint)
        if is_link or not isinstance(constraint, Equality | Inequality):
            continue
        left, right = (np.broadcast_to(s.value, constraint.shape).ravel() for s in constraint.args)
        size = np.maximum(np.abs(left), np.abs(right))
        size = np.where(
            np.isinf(size), 0.0, np.maximum(size, 0.01 * size[np.isfinite(size)].max(initial=0))
        )
        tight = isinstance(constraint, Equality) | (right - left <= _TIGHT * size)
        priced = constraint.dual_value is not None and not problem.is_mixed_integer()
        prices = np.ravel(constraint.dual_value) if priced else np.full(len(left), np.nan)
        numbers = [f"entry {entry}" for entry in range(len(left))] if len(left) > 1 else [""]
        entries, name = (
            list(entry_labels.get(constraint.id, numbers)),
            describe(constraint, problem),
        )
        rows += [(name, entries[at], prices[at] + 0.0) for at in np.flatnonzero(tight)]
    names, instruments, duals = zip(*rows, strict=True) if rows else ((), (), ())
    columns = {"instrument": np.array(instruments, object), "shadow_price": np.array(duals)}
    return pd.DataFrame(columns, pd.Index(names, name="limit"))


def limit_tables(limits: pd.DataFrame) -> list[Table]:
    """One to read, where a bound on many takes one row and a price of zero none; one to export."""
    parts = []
    for name, part in limits[limits.shadow_price != 0].groupby(level=0, sort=False):
        if len(part) > _LISTED_ENTRIES:
            crowd = {
                "instrument": f"{len(part)} (the highest price)",
                "shadow_price": part.shadow_price.max(),
            }
            part = pd.DataFrame(crowd, index=pd.Index([name], name="limit"))
        parts.append(part.astype({"instrument": str}))
    shown = pd.concat(parts) if parts else limits[:0]
    caption = _PRICED if shown.shadow_price.notna().any() else "This solve gives no shadow prices."
    shown = shown.rename(columns={"shadow_price": "shadow price"})
    return [
        Table("Limits that bind", shown, ".4g", caption=caption),
        Table("Shadow prices", limits, most=0),
    ]
