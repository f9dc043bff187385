"""What the jobs that solve a model share: the solver's options and the desk's terms."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, TypeVar

from pydantic import AfterValidator, Field

from cvarhedge.errors import DataError
from cvarhedge.jobs.base import Job, Source
from cvarhedge.jobs.reading import ReadsFiles

if TYPE_CHECKING:
    import pandas as pd

    from cvarhedge.models import HedgeModel, Term, TrackerModel
    from cvarhedge.models.model import Model

_Found = TypeVar("_Found")
Pair = tuple[float, float]
Bounds = Pair | dict[str, Pair]
"""A pair for all, or pairs by name, where the name ``*`` stands for all that are not listed."""
PerName = float | dict[str, float]
_MONEY = "In money; for a tracker, a share of the fund."


def from_text(value: object) -> object:
    """On the command line every option's value arrives as text."""
    if isinstance(value, str):
        for convert in (int, float):
            with suppress(ValueError):
                return convert(value)
        return {"true": True, "false": False}.get(value.lower(), value)
    return value


class Solves(Job):
    """A job that calls the engine."""

    solver: str = Field("HIGHS", description="Any installed CVXPY solver.")
    route: Literal["auto", "dual", "primal", "direct"] = Field(
        "auto", description="How to solve; direct gives the problem to CVXPY whole."
    )
    time_limit: float | None = Field(
        None, gt=0, description="Seconds for a solve; by default none, or 40 for integer problems."
    )
    gap: float | None = Field(
        None,
        ge=0,
        lt=1,
        description="Stop an integer search within this share of the optimum (default: exact, but "
        "0.01 for a book with over 20 hedges, and from 0.02 for listed options).",
    )
    options: dict[str, Annotated[object, AfterValidator(from_text)]] = Field(
        default_factory=dict, description="The solver's own options."
    )

    @property
    def solving(self) -> dict[str, Any]:
        """The solver's options, as keywords for the library."""
        return self.pick("solver", "route", "time_limit", "options", "gap")


class States(NamedTuple):
    """Marks a key whose value is the argument, or the pair of arguments, of the class ``term``."""

    term: str


class HasTerms(ReadsFiles):
    """A job whose model takes costs and limits."""

    groups: Source | dict[str, str] | None = Field(
        None, description="Each name's group, such as its sector: a file, or a table."
    )
    group_bounds: Bounds | None = Field(None, description=f"Least and most in a group. {_MONEY}")
    buy_cost: PerName | None = Field(None, description="Rate paid on purchases, such as 0.001.")
    sell_cost: PerName | None = Field(None, description="Rate paid on sales; by default buy_cost.")
    turnover_limit: Annotated[float | None, States("TurnoverLimit")] = Field(
        None, ge=0, description=f"Most purchases plus sales. {_MONEY}"
    )
    gross_exposure: Annotated[float | None, States("GrossExposure")] = Field(
        None, ge=0, description=f"Most long plus short. {_MONEY}"
    )
    net_exposure: Annotated[Pair | None, States("NetExposure")] = Field(
        None, description=f"Least and most long less short. {_MONEY}"
    )
    max_names: Annotated[int | None, States("MaxNames")] = Field(
        None, ge=1, description="Most instruments held."
    )
    min_position: Annotated[PerName | None, States("MinPosition")] = Field(
        None, description="Smallest position other than zero: units, or a tracker's weight."
    )

    def terms(self) -> list[Term]:
        from cvarhedge import data, models

        terms = [
            getattr(models, states.term)(*(value if isinstance(value, tuple) else [value]))
            for key, field in type(self).model_fields.items()
            for states in field.metadata
            if isinstance(states, States) and (value := getattr(self, key)) is not None
        ]
        if self.buy_cost is not None or self.sell_cost is not None:
            terms.append(models.TransactionCost(self.buy_cost or 0.0, self.sell_cost))
        if isinstance(self.groups, str):
            return terms + self.group_terms(data.read_groups(self.groups, **self.side_reading))
        return terms + self.group_terms(self.groups)

    def group_terms(self, groups: pd.Series | dict[str, str] | None) -> list[Term]:
        from cvarhedge.models import GroupBounds

        if (groups is None) != (self.group_bounds is None):
            raise DataError("groups and group_bounds go together: give both.")
        return [] if groups is None else [GroupBounds(groups, self.group_bounds)]


class BuildsModel(Solves):
    """A job with one model, which can be exported or tried on several solvers."""

    export: Path | None = Field(
        None, description="Also write the problem to this .mps or .lp file."
    )

    @abstractmethod
    def build(self) -> HedgeModel | TrackerModel:
        """Read the inputs and state the model, without solving it."""

    def solved(self, model: Model[_Found]) -> _Found:
        with self.exporting(model):
            return model.solve(**self.solving)

    @contextmanager
    def exporting(self, model: Model) -> Iterator[None]:
        """The export follows the solve, which may settle the cost, and outlives its failure."""
        from cvarhedge import engine

        try:
            yield
        finally:
            if self.export:
                engine.export(model.problem, self.export)
