"""The figures of one job at each point of a grid of settings."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import Literal

import numpy as np
import pandas as pd

from cvarhedge.display import Chart, Layer, Result, Table, View
from cvarhedge.jobs.model_file import Values

_CHARTED = 4
_LINES = 7
_SHOWN = 8
_ABOUT_THE_SOLVE = ("seconds", "gap", "violation")


@dataclass(frozen=True)
class Runs(Result):
    """``results`` holds what ``--json`` would print at each of ``points``, or an ``error``."""

    job: str
    points: list[Values]
    results: list[Values]

    def to_dict(self) -> Values:
        pairs = zip(self.points, self.results, strict=True)
        return {"runs": [{"settings": point, "result": result} for point, result in pairs]}

    def _view(self) -> View:
        settings = pd.DataFrame(self.points).map(
            lambda v: str(v) if isinstance(v, list | dict) else v
        )
        figures = pd.DataFrame([dict(_numbers(result)) for result in self.results])
        figures = figures.drop(columns=[*settings, *_ABOUT_THE_SOLVE], errors="ignore")
        headline = [name for name in figures if figures[name].nunique() > 1] or list(figures)
        counts_last = sorted(headline, key=lambda name: figures[name].dtype.kind == "i")
        headline = [name for name in headline if "." not in name] or counts_last
        whole = pd.concat([settings, figures], axis=1)
        failures = [
            f"At {_spelt(point, list(point))}: {' '.join(result['error'].split())}"
            for point, result in zip(self.points, self.results, strict=True)
            if "error" in result
        ]
        keys = list(settings)
        runs = whole.set_index(keys)
        facts = {
            "Varied": ", ".join(keys),
            "Runs": f"{len(whole)}, of which {len(failures)} failed",
        }
        notes = []
        if len(settings[keys[1:]].drop_duplicates()) > _LINES and keys[1:]:
            notes.append(f"Charts show the first {_LINES} settings of {', '.join(keys[1:])}.")
        return View(
            f"Sweep of {self.job}",
            facts,
            [
                Table("Runs", runs, most=0),
                Table("Main figures", runs[headline[:_SHOWN]], most=100),
            ],
            [_chart(whole, keys, name) for name in headline[:_CHARTED]],
            notes,
            warnings=failures,
        )


def _numbers(value: object, *path: str) -> Iterator[tuple[str, float]]:
    """Every figure of a result, under its dotted name."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = _by_label(value)
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _numbers(item, *path, key)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield ".".join(filter(None, path)), value


def _by_label(rows: list[Values]) -> Values:
    """A table's rows under their leading fields, such as product and model, that differ."""
    leading = list(takewhile(lambda key: key == "beta" or isinstance(rows[0][key], str), rows[0]))
    telling = [key for key in leading if any(row[key] != rows[0][key] for row in rows)]
    labelled = {
        " ".join(str(row[key]) for key in telling): {k: row[k] for k in row if k not in leading}
        for row in rows
    }
    return labelled if len(labelled) == len(rows) else {}


def _spelt(settings: Values, keys: list[str]) -> str:
    return ", ".join(f"{key} = {settings[key]}" for key in keys)


def _chart(runs: pd.DataFrame, keys: list[str], figure: str) -> Chart:
    """A figure against the first setting, with a line for each combination of the others."""
    first, *others = keys
    labels = pd.Series([_spelt(row, others) for row in runs[keys].to_dict("records")])
    along = runs[first]
    on_a_scale = along.dtype.kind in "if" and along.nunique() > 1 and np.isfinite(along).all()
    kind: Literal["line", "bars"] = "line" if on_a_scale else "bars"
    runs = runs.sort_values(first, kind="stable") if on_a_scale else runs
    lines = list(runs.groupby(labels, sort=False))[:_LINES]
    layers = [Layer(kind, str(label), line[first], line[figure]) for label, line in lines]
    return Chart(figure, layers, x_label=first)
