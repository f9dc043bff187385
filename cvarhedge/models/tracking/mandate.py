"""The rules by which a tracker is chosen: the keywords of ``track``, checked, as one object."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Literal, Self, TypeAlias, get_args

import cvxpy as cp
import numpy as np

from cvarhedge.checks import check_amount, check_choice, check_count, warn_of_percent
from cvarhedge.engine import Solution
from cvarhedge.errors import DataError, SolverError
from cvarhedge.models.labels import Bounds
from cvarhedge.models.mandate import Mandate, Solved, Solving
from cvarhedge.models.terms import Term, WithinBounds
from cvarhedge.models.tracking.changes import Changes
from cvarhedge.models.tracking.formula import Invested, Level, ShortfallLimit, TieBreak
from cvarhedge.models.tracking.fund import Fund
from cvarhedge.models.tracking.inputs import FEWEST_DAYS
from cvarhedge.models.tracking.risk.active import ActiveRisk
from cvarhedge.models.tracking.risk.factors import RiskModel
from cvarhedge.models.tracking.sampling.choosing import Sampling
from cvarhedge.risk import check_beta
from cvarhedge.scenarios import ScenarioSet

Objective: TypeAlias = Literal["level", "changes"]
Limit: TypeAlias = float | Literal["auto"] | None
ScenarioModelName: TypeAlias = Literal["historical", "ewma", "garch"]
NEAR_TIES = 1e-4  # a fund does not trade for less than a basis point of gain per unit of turnover
_DOUBTFUL_LIMIT = 0.5
_FEW_STOCKS = 100  # among which an integer search needs no help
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
    knows_weights: bool = False
    """The objective is then the forecast risk against them, whatever ``objective`` says."""
    turnover_aversion: float = 1.0
    risk_model: RiskModel | None = None
    scenario_model: str = "historical"
    cover_cash: bool = False
    is_limit_usual: bool = False
    """Whether ``cvar_limit`` is the objective's own, which shapes the fit and is no one's rule."""

    @property
    def formula(self) -> list[Term]:
        error: Term = Level() if self.objective == "level" else Changes(self.shrinkage)
        if self.knows_weights:
            error = ActiveRisk(self.turnover_aversion)
        return [Invested(), *self.limits, error, TieBreak(self.tie_break)]

    @property
    def limits(self) -> list[Term]:
        """The terms that a fund's final shares answer to."""
        return [WithinBounds(), *self.terms, *self.cvar_limits]

    @property
    def cvar_limits(self) -> list[Term]:
        limits: list[Term] = [ShortfallLimit(self.beta, self.cvar_limit)]
        if self.scenarios is None:
            return limits
        limit = self.cvar_limit if self.scenario_limit is None else self.scenario_limit
        return [*limits, ShortfallLimit(self.beta, limit, self.scenarios)]

    def optimum(self, fund: Fund, problem: cp.Problem, start: Solution | None = None) -> Solved:
        """By a search over names where one applies; a ``time_limit`` adds an integer search.

        Without the index's weights the integer search is the rule, and the other only helps it
        where it has many stocks and a time limit.
        """
        weigh, solving = partial(self.solve, fund), self.solving
        is_hurried = solving.time_limit is not None and len(fund.labels) > _FEW_STOCKS
        is_searched = self.knows_weights or is_hurried or fund.sides is None
        if fund.quadratic is not None and is_searched and solving.route != "direct":
            sampling = Sampling(fund, problem, partial(self.charges, fund), self.tie_break, weigh)
            if sampling.applies and (found := sampling.solve()) is not None:
                if fund.sides is not None and solving.time_limit is not None:
                    with suppress(SolverError):  # it found nothing in the time
                        return _best_of(found, weigh(problem, start))
                return found
        return weigh(problem, start)

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """From the keywords of a public function, before any work is done."""
        given = {
            field.name: keywords[field.name] for field in fields(cls) if field.name in keywords
        }
        given["solving"] = Solving.of(keywords)
        given["cvar_limit"] = limit_for(keywords["objective"], keywords["cvar_limit"])
        given["cover_cash"] = bool(keywords.get("cover_cash") or keywords.get("contract_size"))
        given["knows_weights"] = keywords.get("index_weights") is not None
        given["is_limit_usual"] = isinstance(keywords["cvar_limit"], str)
        if given["knows_weights"] and given["is_limit_usual"]:
            given["cvar_limit"] = None
        if isinstance(given.get("scenarios"), str):
            name = given.pop("scenarios")
            given["scenario_model"] = check_choice("scenarios", name, get_args(ScenarioModelName))
        given["beta"] = check_beta(given["beta"])
        mandate = cls(**given)
        check_count("window", mandate.window, FEWEST_DAYS)
        check_amount("tie_break", mandate.tie_break)
        check_amount("turnover_aversion", mandate.turnover_aversion)
        needing_weights = {
            "turnover_aversion": mandate.turnover_aversion != 1,
            "risk_model": mandate.risk_model is not None,
            f"scenarios {mandate.scenario_model!r}": mandate.scenario_model != "historical",
        }
        for name, is_given in needing_weights.items():
            if is_given and not mandate.knows_weights:
                raise DataError(f"{name} is for a fund that is given index_weights.")
        if mandate.shrinkage is not None and mandate.knows_weights:
            raise DataError("shrinkage is for a fund that is not given index_weights.")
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
        objective = f"objective {self.objective}"
        if self.knows_weights:
            model = "our" if self.risk_model is None else "your"
            objective = (
                f"risk by {model} factor model, turnover aversion {self.turnover_aversion:g}"
            )
        return f"{objective}, a window of {self.window} prices, {limit}"


def _best_of(searched: Solved, exact: Solved) -> Solved:
    """The better portfolio, with its gap to the higher of the two bounds."""
    best = min(
        exact,
        searched,
        key=lambda solved: solved.solution.objective * (1 + 1e-7 * (solved is searched)),
    )
    if best.solution.status == "optimal":
        return best
    bound = max(s.solution.objective * (1 - s.solution.gap) for s in (searched, exact))
    gap = max(1 - bound / best.solution.objective, 0.0)
    note = f"Stopped by a limit: feasible, but not proved optimal (relative gap {gap:.2g})."
    return best._replace(solution=replace(best.solution, gap=gap, notes=(note,)))


def limit_for(objective: Objective, cvar_limit: Limit) -> float | None:
    """The CVaR limit that applies, or None."""
    check_choice("objective", objective, get_args(Objective))
    if not isinstance(cvar_limit, str):
        return None if cvar_limit == np.inf else cvar_limit
    if cvar_limit != "auto":
        raise DataError(f'cvar_limit is a number, None or "auto"; got {cvar_limit!r}.')
    return _USUAL_LIMIT[objective]
