"""The backtest of VaR models."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import pandas as pd

from cvarhedge.checks import excess
from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.validation.scorecard import TESTS, VERDICT_NOTE
from cvarhedge.validation.tables import FORMATS, flat_columns, records
from cvarhedge.volatility.spec import PARAMETERS

_MOST_CHARTS = 14
_FIGURES = ["next_var", "next_cvar", "mean_excess", "largest_excess", "rse", "mrb", "capital"]
_CAPTIONS = {
    "Backtest": f"A hit is a loss over the VaR. {VERDICT_NOTE}",
    "Risk figures": "An excess is a hit's loss less its VaR. rse is the root mean square of the "
    "loss's size less the VaR, and mrb how far the VaR stood above the mean of all the models.",
    "Accuracy": "rmse, mae and mape compare the forecast volatility with the size of the move. A "
    "small berkowitz_p rejects the whole forecast distribution.",
}


@dataclass(frozen=True, eq=False)
class VarBacktest(Result):
    """VaR and CVaR forecasts, as losses in log returns, and their tests.

    ``verdicts`` has a plain one for each series and model. ``tests`` has a row for each beta and
    side too, with the figures for the ``horizon`` after the last day (``next_var``, ``next_cvar``).
    ``accuracy`` measures the volatility and the whole forecast law. ``parameters`` are those in
    force on the last day. ``stress`` has VaR and CVaR in the worst year on record. ``forecasts``
    holds each period's VaR and CVaR and ``returns`` what happened, both by the period's first day.
    """

    verdicts: pd.Series
    tests: pd.DataFrame = field(repr=False)
    accuracy: pd.DataFrame = field(repr=False)
    parameters: pd.DataFrame = field(repr=False)
    moments: pd.DataFrame = field(repr=False)
    diagnostics: pd.DataFrame = field(repr=False)
    stress: pd.DataFrame = field(repr=False)
    forecasts: pd.DataFrame = field(repr=False)
    returns: pd.DataFrame = field(repr=False)
    horizon: int
    window: dict[str, int]
    refit: int | None

    def to_dict(self) -> dict[str, object]:
        names = ("tests", "accuracy", "parameters", "diagnostics", "stress")
        return {
            "verdicts": {name: self.verdicts[name] for name in self.returns},
            "start": self.returns.index[0],
            "end": self.returns.index[-1],
            "horizon": self.horizon,
            "window": self.window,
            "refit": self.refit,
            "moments": self.moments,
        } | {name: records(getattr(self, name)) for name in names}

    def _view(self) -> View:
        single, days = self.returns.shape[1] == 1, self.returns.index
        beta = self.tests.index.unique("beta")[0]
        ahead = self.tests["next_var"].xs(beta, level="beta")
        facts = {
            model if single else f"{name}, {model}": f"next VaR {ahead[name, model, 'long']:.2%} "
            f"long, {ahead[name, model, 'short']:.2%} short; {verdict}"
            for (name, model), verdict in self.verdicts.items()
        }
        windows = " or ".join(f"{window:,}" for window in sorted(set(self.window.values())))
        count = self.returns.count().max()  # series may keep different calendars
        unit = "days," if self.horizon == 1 else f"periods of {self.horizon} days, opening"
        facts["Tested"] = f"{count:,} {unit} {number(days[0])} to {number(days[-1])}"
        when = {None: "once", 1: "daily"}.get(self.refit, f"every {self.refit} days")
        facts["Fitted"] = f"{when}, on {windows} days"

        def shown(
            title: str, frame: pd.DataFrame, formats: str | dict[str, str] = FORMATS
        ) -> Table:
            fixed = [n for n in ("series", "beta") if n in frame.index.names]
            fixed = [n for n in fixed if len(frame.index.unique(n)) == 1]
            frame = frame.droplevel(fixed) if frame.index.nlevels > 1 else frame
            return Table(title, frame, formats, caption=_CAPTIONS.get(title, ""))

        fitted = self.parameters.filter(PARAMETERS)
        betas = self.tests.index.unique("beta")
        tables = [
            Table("Tests", self.tests, most=0),
            shown("Backtest", self.tests[["hits", "expected", *TESTS, "zone", "verdict"]]),
            shown("Risk figures", self.tests[_FIGURES]),
            shown(
                "Stress: the worst year",
                self.stress,
                dict.fromkeys(["var", "cvar", "worst_loss"], ".2%"),
            ),
            shown("Accuracy", self.accuracy),
            Table("Moments", self.moments, dict.fromkeys(["mean", "sd", "min", "max"], ".4%")),
            shown("Diagnostics", self.diagnostics, {"statistic": ",.2f", "pvalue": ".3f"}),
            replace(shown("Last parameters", fitted.dropna(how="all"), ".4g"), part="details"),
            Table("Forecasts", self.returns.join(flat_columns(self.forecasts)), most=0),
        ]
        subject = self.returns.columns[0] if single else f"{self.returns.shape[1]} series"
        levels = ", ".join(f"{100 * b:g}%" for b in betas)
        title = f"{self.horizon}-day VaR and CVaR of {subject} at {levels}"
        scaled = "" if self.horizon == 10 else ", scaled to ten days by the root of time"
        notes = [
            "The Basel zone counts one-day hits in the last 250 days of the test. Capital rests on "
            f"its multiplier and the last 60 days' {self.horizon}-day VaR{scaled}.",
        ]
        if len(betas) > 1:
            notes.append(f"The first lines and the charts show VaR at {100 * beta:g}%.")
        if len(self.verdicts) > _MOST_CHARTS:
            notes.append(f"Charts show the first {_MOST_CHARTS} of {len(self.verdicts)} backtests.")
        return View(title, facts, tables, self._charts(beta), notes)

    def _charts(self, beta: float) -> list[Chart]:
        charts = []
        for name, model in self.verdicts.index[:_MOST_CHARTS]:
            returns = self.returns[name].dropna()
            lower = -self.forecasts[name, model, beta, "long", "var"].loc[returns.index]
            upper = self.forecasts[name, model, beta, "short", "var"].loc[returns.index]
            hits = returns[(excess(returns, lower) < 0) | (excess(returns, upper) > 0)]
            layers = [
                Layer("line", f"{self.horizon}-day return", returns.index, returns),
                Layer("points", f"hits: {len(hits)}", hits.index, hits),
                Layer("band", "VaR, long and short", returns.index, lower, upper),
            ]
            charts.append(Chart(f"{name}: {model} at {beta * 100:g}%", layers, percent="y"))
        return charts
