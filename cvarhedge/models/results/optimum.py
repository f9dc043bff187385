"""What the results of the tracker and the hedge share."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, TypeVar

import pandas as pd

from cvarhedge.display import Result, number
from cvarhedge.engine import Solution
from cvarhedge.models.results.losses import RISK_NEUTRAL, Losses

_Richer = TypeVar("_Richer", bound="Optimum")


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Result):
    """Every figure is recomputed from the cleaned positions, over all scenarios."""

    solution: Solution
    contributions: pd.Series
    """Each position's part of the CVaR: its mean loss over the portfolio's tail."""
    limits: pd.DataFrame
    """The limits that bind, with their shadow prices."""
    _after: Losses
    _before: Losses | None
    _risk_neutral: bool

    @property
    def objective(self) -> float:
        return self.solution.objective

    @property
    def status(self) -> str:
        return self.solution.status

    @property
    def gap(self) -> float:
        return self.solution.gap

    @property
    def route(self) -> str:
        return self.solution.route

    @property
    def beta(self) -> float:
        return self._after.beta

    @property
    def cvar(self) -> float:
        return self._after.cvar

    @property
    def var(self) -> float:
        return self._after.var

    @property
    def cvar_before(self) -> float | None:
        return None if self._before is None else self._before.cvar

    @property
    def var_before(self) -> float | None:
        return None if self._before is None else self._before.var

    def to_dict(self) -> dict[str, object]:
        keys = ("beta", "cvar", "var", "cvar_before", "var_before", "contributions")
        return {
            **self.solution.to_dict(),
            **{key: getattr(self, key) for key in keys},
            "limits": self.limits.reset_index().to_dict("records"),
            "risk_neutral": self._risk_neutral,
        }

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: CVaR {number(self.cvar)}, {self.solution}>"

    def _extended(self, kind: type[_Richer], **more: Any) -> _Richer:
        """The same result, as a subclass that has ``more`` fields."""
        return kind(**{field.name: getattr(self, field.name) for field in fields(self)} | more)

    def _warnings(self) -> list[str]:
        return [*self.solution.notes[-1:]] if self.status != "optimal" else []

    def _details(self) -> dict[str, str]:
        return {"Objective": number(self.objective, ",.8g"), "Solve": str(self.solution)}

    def _notes(self) -> list[str]:
        notes = [note for note in self.solution.notes if note not in self._warnings()]
        return [*notes, RISK_NEUTRAL] if self._risk_neutral else notes
