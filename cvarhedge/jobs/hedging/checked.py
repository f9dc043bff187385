"""A model's result together with its check on fresh scenarios."""

from dataclasses import dataclass, replace
from typing import Any

from cvarhedge.display import Result, View


@dataclass(frozen=True)
class Checked(Result):
    result: Result
    evaluation: Result

    def to_dict(self) -> dict[str, Any]:
        return {**self.result.to_dict(), "evaluation": self.evaluation.to_dict()}

    def _view(self) -> View:
        view, check = self.result._view(), self.evaluation._view()
        return replace(
            view,
            facts={**view.facts, **check.facts},
            tables=[*view.tables, *check.tables],
            charts=[*view.charts, *check.charts],
        )
