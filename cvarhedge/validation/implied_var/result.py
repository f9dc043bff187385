"""The backtest of option-implied VaR."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.implied import FAMILIES
from cvarhedge.implied.presentation import RISK_NEUTRAL
from cvarhedge.validation.scorecard import TESTS, VERDICT_NOTE
from cvarhedge.validation.tables import FORMATS, records


@dataclass(frozen=True, eq=False)
class ImpliedBacktest(Result):
    """Risk-neutral and time-series forecasts of the loss to expiry, as a share of the spot.

    ``tests`` has a row for each model and beta, and ``forecasts`` one for each period too.
    ``accuracy`` holds pricing errors and Berkowitz's test. ``skipped`` explains absent expiries.
    """

    verdicts: pd.Series
    tests: pd.DataFrame = field(repr=False)
    accuracy: pd.DataFrame = field(repr=False)
    forecasts: pd.DataFrame = field(repr=False)
    skipped: pd.Series = field(repr=False)
    horizon: int

    def to_dict(self) -> dict[str, object]:
        return {
            "verdicts": self.verdicts,
            "risk_neutral": {model: model in FAMILIES for model in self.verdicts.index},
            "horizon": self.horizon,
            "periods": self.forecasts["date"].nunique(),
            "tests": records(self.tests),
            "accuracy": records(self.accuracy),
            "skipped": self.skipped,
        }

    def _view(self) -> View:
        dates = self.forecasts["date"]
        facts = {_label(model): verdict for model, verdict in self.verdicts.items()}
        facts["Periods"] = (
            f"{dates.nunique()} of {self.horizon} trading days, {number(dates.min())} to "
            f"{number(self.forecasts['expiry'].max())}; {len(self.skipped)} expiries skipped"
        )
        figures = ["mean_var", "mean_cvar", "hit_rate", "mean_excess", "largest_excess"]
        tables = [
            Table("Tests", self.tests, most=0),
            Table("Risk figures", self.tests[figures], FORMATS),
            Table("Accuracy", self.accuracy, FORMATS),
            Table("Backtest", self.tests[["hits", "expected", *TESTS, "verdict"]], FORMATS),
            Table("Skipped", self.skipped.to_frame(), most=12),
            Table("Forecasts", self.forecasts, most=0),
        ]
        charts = []
        for beta, rows in self.forecasts.groupby("beta", sort=False):
            layers = [
                Layer("line", _label(model), part["date"], part["var"])
                for model, part in rows.groupby("model", sort=False)
            ]
            once = rows.drop_duplicates("date")
            layers.append(Layer("points", "loss", once["date"], once["loss"]))
            charts.append(Chart(f"VaR at {100 * beta:g}% and the loss", layers, percent="y"))
        notes = [RISK_NEUTRAL, VERDICT_NOTE, "With few periods the tests catch only gross faults."]
        return View("Option-implied VaR against time-series VaR", facts, tables, charts, notes)


def _label(model: str) -> str:
    return f"{model} (risk-neutral)" if model in FAMILIES else model
