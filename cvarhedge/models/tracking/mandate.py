"""The rules by which a tracker is chosen: the keywords of ``track``, checked, as one object."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np

from cvarhedge.checks import check_choice, check_count, warn_of_percent
from cvarhedge.errors import DataError
from cvarhedge.models.labels import Bounds
from cvarhedge.models.mandate import Mandate, Solving
from cvarhedge.models.terms import Term, WithinBounds
from cvarhedge.models.tracking.changes import Changes
from cvarhedge.models.tracking.formula import Invested, Level, ShortfallLimit, TieBreak
from cvarhedge.models.tracking.inputs import FEWEST_DAYS
from cvarhedge.risk import check_beta
from cvarhedge.scenarios import ScenarioSet

Objective: TypeAlias = Literal["level", "changes"]
Limit: TypeAlias = float | Literal["auto"] | None
NEAR_TIES = 1e-4  # a fund does not trade for less than a basis point of gain per unit of turnover
_DOUBTFUL_LIMIT = 0.5
_USUAL_LIMIT: dict[str, float | None] = {"level": 0.001, "changes": None}


@dataclass(frozen=True, eq=False)
class TrackerMandate(Mandate):
    """``terms`` are the user's. ``window`` is the days that a fund fits, out of its history."""

    objective: Objective = "level"
    beta: float = 0.9
    cvar_limit: float | None = None
    shrinkage: float | None = None
    bounds: Bounds = None
    tie_break: float = 0.0
    scenarios: ScenarioSet | None = None
    scenario_limit: float | None = None
    window: int = 300

    @property
    def formula(self) -> list[Term]:
        error = Level() if self.objective == "level" else Changes(self.shrinkage)
        return [Invested(), *self.limits, error, TieBreak(self.tie_break)]

    @property
    def limits(self) -> list[Term]:
        """The terms that a fund's final shares answer to."""
        limits = [WithinBounds(), *self.terms, ShortfallLimit(self.beta, self.cvar_limit)]
        if self.scenarios is None:
            return limits
        limit = self.cvar_limit if self.scenario_limit is None else self.scenario_limit
        return [*limits, ShortfallLimit(self.beta, limit, self.scenarios)]

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """From the keywords of a public function, before any work is done."""
        given = {
            field.name: keywords[field.name] for field in fields(cls) if field.name in keywords
        }
        given["solving"] = Solving(*(keywords[key] for key in Solving._fields if key in keywords))
        given["cvar_limit"] = limit_for(keywords["objective"], keywords["cvar_limit"])
        given["beta"] = check_beta(given["beta"])
        mandate = cls(**given)
        check_count("window", mandate.window, FEWEST_DAYS)
        if not 0 <= mandate.tie_break < np.inf:
            raise DataError(f"tie_break must be a number from 0; got {mandate.tie_break}.")
        if mandate.shrinkage is not None and mandate.objective != "changes":
            raise DataError('shrinkage is for the objective "changes".')
        if mandate.scenarios is None and mandate.scenario_limit is not None:
            raise DataError("scenario_limit needs scenarios.")
        if mandate.scenarios is not None and mandate.scenario_limit is mandate.cvar_limit is None:
            raise DataError("With scenarios, give scenario_limit or cvar_limit.")
        if mandate.cvar_limit is not None and mandate.cvar_limit >= _DOUBTFUL_LIMIT:
            warn_of_percent("A cvar_limit", mandate.cvar_limit)
        return mandate

    def __str__(self) -> str:
        limit = "no CVaR limit"
        if self.cvar_limit is not None:
            limit = f"CVaR {self.beta * 100:g}% at most {self.cvar_limit:g}"
        return f"objective {self.objective}, {self.window}-day window, {limit}"


def limit_for(objective: Objective, cvar_limit: Limit) -> float | None:
    """The CVaR limit that applies, or None."""
    check_choice("objective", objective, get_args(Objective))
    if not isinstance(cvar_limit, str):
        return None if cvar_limit == np.inf else cvar_limit
    if cvar_limit != "auto":
        raise DataError(f'cvar_limit is a number, None or "auto"; got {cvar_limit!r}.')
    return _USUAL_LIMIT[objective]
