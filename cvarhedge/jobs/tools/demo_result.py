"""The demo's two decisions, shown on one screen."""

from typing import cast

import pandas as pd

from cvarhedge.backtest.tracker.week.result import Rebalance
from cvarhedge.data import read_prices
from cvarhedge.data.simulated_options import chains_on
from cvarhedge.display import Result, Table, View, number
from cvarhedge.jobs.model_file import load_job
from cvarhedge.jobs.tools.examples import examples_folder
from cvarhedge.models.options.hedge import hedge_options
from cvarhedge.models.options.result import OptionHedge
from cvarhedge.scenarios.options.history import OptionHistory

_ROWS = 4
_BOOK = {"expiry": "2019-02-15", "type": ["P", "C"], "strike": 2500, "contracts": -50}


class Demo(Result):
    def __init__(self) -> None:
        self._hedge, self._week = _option_hedge(), cast(Rebalance, _example("rebalance"))

    def to_dict(self) -> dict[str, object]:
        parts = {"options": self._hedge, "fund": self._week}
        parts |= {"hedge": _example("book-history"), "tracker": _example("track")}
        return {name: part.to_dict() for name, part in parts.items()}

    def _view(self) -> View:
        hedge, week = self._hedge, self._week
        options, fund = hedge._view(), week._view()
        facts = {
            "An option book": "50 sold S&P 500 straddles, February 2,500, on 2018-12-31",
            "  Scenarios": "five-day moves of the real S&P 500 and VIX, with simulated quotes",
            "  CVaR 95%": f"{number(hedge.cvar)}, from {number(hedge.cvar_before)} unhedged",
            "  Premium paid": f"{hedge.premium:,.0f}; spreads and fees take {hedge.cost:,.0f}",
            "An index fund": "a week's inflow of 250,000, on a simulated index of 60 stocks",
            "  Tracking error": "expected at " + fund.facts["Expected tracking error"],
            "  Trading costs": f"{week.costs:,.0f}, on {len(week.orders)} orders",
        }
        orders = {
            "Option orders": hedge.orders[["expiry", "type", "strike", "price", "contracts"]],
            "Fund orders": fund.tables[0].frame[["reason", "price", "shares"]],
        }
        tables = [
            Table(title, _largest_first(frame), most=_ROWS, part="decision")
            for title, frame in orders.items()
        ]
        return View(
            "cvarhedge demo",
            facts,
            tables,
            [*options.charts[:2], options.charts[-1], *fund.charts[:1]],
            [
                "Real quotes are less tidy: backtest-options measures a hedge at real prices.",
                "Next: `cvarhedge init DIR` writes example model files and data, to edit and run.",
            ],
            warnings=[*options.warnings, *fund.warnings],
        )


def _largest_first(orders: pd.DataFrame) -> pd.DataFrame:
    unlabelled = orders.index.name is None
    return orders.sort_values(orders.columns[-1], key=abs, ascending=False, ignore_index=unlabelled)


def _example(name: str) -> Result:
    return load_job(examples_folder() / "models" / f"{name}.toml").run()


def _option_hedge() -> OptionHedge:
    closes = read_prices("sample:sp500")["close"].rename("SPX")
    chain = chains_on(closes, days=1, step=100).reset_index()
    history = OptionHistory(chain, prices=closes, volatility_index=read_prices("sample:vix"))
    return hedge_options(pd.DataFrame(_BOOK), history, fee=1.0)
