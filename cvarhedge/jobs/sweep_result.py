"""The figures of one job at each point of a grid of settings."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from cvarhedge.display import Chart, Layer, Result, Table, View

_CHARTED = 4
_SHOWN = 8
_ABOUT_THE_SOLVE = ("seconds", "gap", "violation")


@dataclass(frozen=True)
class Runs(Result):
    """``results`` holds what ``--json`` would print at each of ``points``, or an ``error``."""

    job: str
    points: list[dict[str, Any]]
    results: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        pairs = zip(self.points, self.results, strict=True)
        return {"runs": [{"settings": point, "result": result} for point, result in pairs]}

    def _view(self) -> View:
        settings = pd.DataFrame(self.points).map(
            lambda v: str(v) if isinstance(v, list | dict) else v
        )
        figures = pd.json_normalize(self.results).select_dtypes("number")
        figures = figures.drop(columns=[*settings, *_ABOUT_THE_SOLVE], errors="ignore")
        headline = [name for name in figures if "." not in name] or list(figures)
        headline = [name for name in headline if figures[name].nunique() > 1] or headline
        whole = pd.concat([settings, figures], axis=1)
        failures = [
            f"At {_spelt(point, list(point))}: {' '.join(result['error'].split())}"
            for point, result in zip(self.points, self.results, strict=True)
            if "error" in result
        ]
        keys = list(settings)
        return View(
            f"Sweep of {self.job}",
            {"Varied": ", ".join(keys), "Runs": f"{len(whole)}, of which {len(failures)} failed"},
            [
                Table("Runs", whole.set_index(keys), most=0),
                Table("Main figures", whole.set_index(keys)[headline[:_SHOWN]], most=100),
            ],
            [_chart(whole, keys, name) for name in headline[:_CHARTED]],
            failures,
        )


def _spelt(settings: dict[Any, Any], keys: list[str]) -> str:
    return ", ".join(f"{key} = {settings[key]}" for key in keys)


def _chart(runs: pd.DataFrame, keys: list[str], figure: str) -> Chart:
    """A figure against the first setting, with a line for each combination of the others."""
    first, *others = keys
    labels = [_spelt(row, others) for row in runs.to_dict("records")]
    kind: Any = "line" if runs[first].dtype.kind in "if" and runs[first].nunique() > 1 else "bars"
    lines = runs.groupby(pd.Series(labels), sort=False)
    layers = [Layer(kind, str(label), line[first], line[figure]) for label, line in lines]
    return Chart(figure, layers, x_label=first)
