"""The demo's two results, shown as one."""

from dataclasses import dataclass, replace

from cvarhedge.display import Result, View

_ROWS = 10


@dataclass(frozen=True)
class Demo(Result):
    hedge: Result
    tracker: Result

    def to_dict(self) -> dict[str, object]:
        return {"hedge": self.hedge.to_dict(), "tracker": self.tracker.to_dict()}

    def _view(self) -> View:
        parts = {"Hedge": self.hedge._view(), "Tracker": self.tracker._view()}
        sources = {
            "Hedge": "sold S&P 500 options, over every ten-day move of the real index, 1999-2018",
            "Tracker": "a simulated index and 60 simulated stocks, from a fixed seed",
        }
        facts: dict[str, str] = {}
        for name, view in parts.items():
            facts |= {name: sources[name]} | {f"{name}: {k}": v for k, v in view.facts.items()}
        tables = [
            replace(table, title=f"{name}: {table.title}", most=min(table.most, _ROWS))
            for name, view in parts.items()
            for table in view.tables
        ]
        charts = [chart for view in parts.values() for chart in view.charts]
        next_step = "Next: `cvarhedge init DIR` writes these and other examples, to edit and run."
        warnings = [warning for view in parts.values() for warning in view.warnings]
        return View("cvarhedge demo", facts, tables, charts, [next_step], warnings=warnings)
