"""The result of a rolling study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from cvarhedge.backtest.tracker.biases import dividend_notes
from cvarhedge.backtest.tracker.measures import mean_test
from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.errors import listing
from cvarhedge.market.calendar import Frequency
from cvarhedge.models.results.losses import Losses
from cvarhedge.models.tracking.mandate import TrackerMandate
from cvarhedge.models.tracking.views import LEAD, lead_histogram

# Each figure of a window: its heading in a table, and its format.
_SHOWN = {
    "daily_error": ("DE", ".4%"),
    "excess_return": ("ER", ".2%"),
    "market_ratio": ("MR", ".4f"),
    "tracking_error": ("TE", ".2%"),
    "information_ratio": ("IR", ".2f"),
    "sharpe": ("Sharpe", ".2f"),
    "index_sharpe": ("index Sharpe", ".2f"),
    "shortfall_cvar": ("CVaR", ".2%"),
    "turnover": ("turnover", ".1%"),
    "names": ("names", ".0f"),
}
_FORMATS = dict(_SHOWN.values())
_COMPARED = ["tracking_error", "shortfall_cvar", "in_sample_cvar", "excess_return"]
_TESTED = {
    "daily_error": "DE > 0",
    "excess_return": "ER > 0",
    "market_ratio": "MR > 1",
    "sharpe": "Sharpe > index's",
}


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """Figures are out of sample, over the days that a portfolio was held, unless so named."""

    windows: pd.DataFrame
    """The figures of each window, by the date of its fit."""
    weights: pd.DataFrame
    shortfall: pd.DataFrame
    """How far each portfolio stood below the index on each day after its fit."""
    _by_limit: Mapping[float | None, pd.DataFrame]
    _last: pd.DataFrame
    _mandate: TrackerMandate
    _step: int
    _frequency: Frequency
    _index: object
    _notes: Sequence[str]
    _dividends: float | None

    @property
    def means(self) -> pd.Series:
        """The mean of each figure over the windows."""
        return self.windows[list(_SHOWN)].mean()

    @property
    def tracking_error(self) -> float:
        return float(self.means.tracking_error)

    @property
    def excess_return(self) -> float:
        return float(self.means.excess_return)

    @property
    def information_ratio(self) -> float:
        return float(self.means.information_ratio)

    @property
    def shortfall_cvar(self) -> float:
        return float(self.means.shortfall_cvar)

    @property
    def tests(self) -> pd.DataFrame:
        """One-sided t-tests that the trackers beat the index, plain and by Newey and West."""
        windows, overlap = self.windows, self.shortfall.shape[1] / self._step
        margins = windows[list(_TESTED)].assign(
            market_ratio=windows.market_ratio - 1, sharpe=windows.sharpe - windows.index_sharpe
        )
        tests = {name: mean_test(values.to_numpy(), overlap) for name, values in margins.items()}
        return pd.DataFrame(tests).T.rename(columns={"mean": "margin"}).rename_axis("figure")

    @property
    def limits(self) -> pd.DataFrame:
        """Mean figures at each CVaR limit that was tried; infinity is no limit."""
        means = {
            np.inf if limit is None else limit: windows[_COMPARED].mean()
            for limit, windows in self._by_limit.items()
        }
        return pd.DataFrame(means).T.sort_index(ascending=False).rename_axis("cvar_limit")

    def to_dict(self) -> dict[str, object]:
        return self.means.to_dict() | {
            "tests": self.tests,
            "limits": self.limits.reset_index().to_dict("records"),
            "windows": self.windows.reset_index().to_dict("records"),
            "notes": [*dividend_notes(self._dividends), *self._notes],
        }

    def __repr__(self) -> str:
        return f"<Study: {len(self.windows)} windows, tracking error {self.tracking_error:.2%}>"

    def _view(self) -> View:
        means = {name: number(self.means[name], spec) for name, (_, spec) in _SHOWN.items()}
        dates, horizon, span = self.windows.index, self.shortfall.shape[1], self._frequency.span
        facts = {
            "Tracking error (TE)": f"{means['tracking_error']} a year, out of sample "
            f"({self.windows.in_sample_tracking_error.mean():.2%} in sample)",
            "Excess return (ER)": f"{means['excess_return']} a year",
            "Information ratio (IR)": means["information_ratio"],
            f"{'Daily' if self._frequency.daily else 'Row'} error (DE)": means["daily_error"],
            "Market ratio (MR)": means["market_ratio"],
            "Sharpe ratio": f"{means['sharpe']}, against {means['index_sharpe']} for the index",
            f"Shortfall CVaR {self._mandate.beta * 100:g}%": f"{means['shortfall_cvar']} realised "
            f"({self.windows.in_sample_cvar.mean():.2%} in sample)",
            "Windows": f"{len(dates)}, fitted every {span(self._step)} from {number(dates[0])} to "
            f"{number(dates[-1])}, each held for {span(horizon)}",
        }
        if self._dividends:
            facts["Excess return (ER)"] += f", of which about {self._dividends:.1%} is dividends"
            facts["Information ratio (IR)"] = "not meaningful, as the excess return holds dividends"
        title = f"Study of trackers of {self._index}: means over the windows"
        return View(
            title,
            facts,
            self._tables(),
            self._charts(),
            self._all_notes(),
            warnings=self._warnings(),
            details={"Model": str(self._mandate)},
        )

    def _tables(self) -> list[Table]:
        windows = self.windows[list(_SHOWN)].rename(columns=lambda name: _SHOWN[name][0])
        tests = self.tests.rename(index=_TESTED).rename_axis("test")
        tests.columns = ["margin", "t", "p", "Newey-West t", "Newey-West p"]
        specs = dict(zip(tests, [".3g", ".2f", ".2g", ".2f", ".2g"], strict=True))
        tables = [Table("Windows", windows, _FORMATS, most=15), Table("Tests", tests, specs)]
        if len(limits := self.limits) > 1:
            names = ["none" if limit == np.inf else f"{limit:g}" for limit in limits.index]
            limits.index = pd.Index(names, name="limit")
            limits.columns = ["TE", "realised CVaR", "in-sample CVaR", "ER"]
            tables.append(Table("What a CVaR limit buys", limits, ".3%"))
        fits = self.windows.drop(columns=list(_SHOWN))
        return [*tables, Table("Fits", fits, most=0), Table("Weights", self.weights, most=0)]

    def _charts(self) -> list[Chart]:
        windows, fitted = self.windows, self.windows.index[-1]
        kind: Literal["line", "points"] = "line" if len(windows) > 1 else "points"
        figures = [
            Layer(kind, name.replace("_", " "), windows.index, windows[name])
            for name in ("tracking_error", "excess_return")
        ]
        days, lead = self.shortfall.columns, -self.shortfall
        fan = [
            Layer("band", "5% to 95% of windows", days, lead.quantile(0.05), lead.quantile(0.95)),
            Layer("line", "mean", days, lead.mean()),
        ]
        paths = [Layer("line", str(name), path.index, path) for name, path in self._last.items()]
        losses = {"out of sample": Losses(self.shortfall.to_numpy().ravel(), self._mandate.beta)}
        held = "days held" if self._frequency.daily else f"{self._frequency.name} rows held"
        marks = {"end of the fitted window": fitted}
        return [
            Chart("Each window, by the date of its fit", figures, y_label="a year", percent="y"),
            Chart("Lead over the index", fan, held, LEAD, percent="y"),
            Chart("The last tracker", paths, y_label="value, 1 at the fit", marks=marks),
            lead_histogram(f"Against the index, on all {held}", losses),
        ]

    def _all_notes(self) -> list[str]:
        notes, horizon = list(self._notes), self.shortfall.shape[1]
        if horizon > self._step:
            periods = 1 + (len(self.windows) - 1) * self._step / horizon
            notes.append(
                f"Overlap: the holdings share most of their time and span only {periods:.1f} "
                "separate periods, so the plain t-values are inflated. Read the Newey-West ones."
            )
        notes.append(
            "The realised CVaR is the mean of each window's own. The histogram pools "
            "all the windows, so its tail comes from the worst of them and lies further out."
        )
        return notes

    def _warnings(self) -> list[str]:
        notes = dividend_notes(self._dividends)
        if len(relaxed := self.windows.relaxed_limit.dropna()):
            cases = listing(f"{number(day)} ({limit:.3g})" for day, limit in relaxed.items())
            notes.append(f"The CVaR limit was relaxed in {len(relaxed)} windows: {cases}.")
        return notes
