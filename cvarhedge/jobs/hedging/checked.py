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
        fresh = "CVaR out of sample"  # the fairer forecast, so it leads
        return replace(
            view,
            facts={fresh: check.facts[fresh], **view.facts},
            tables=[*view.tables, *check.tables],
            charts=[*view.charts, *check.charts],
        )
