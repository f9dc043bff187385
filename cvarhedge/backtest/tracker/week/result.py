"""The result of a rebalance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvarhedge.backtest.tracker.week.risks import Risks
from cvarhedge.display import Chart, Result, Table, View, number
from cvarhedge.engine import Solution
from cvarhedge.models.tracking.mandate import TrackerMandate
from cvarhedge.models.tracking.result import tracking_error
from cvarhedge.models.tracking.views import (
    active_sectors,
    doubts,
    in_a_row,
    lead_chart,
    lead_histogram,
    rolling_error_charts,
)

_MONEY = ",.2f"
_MUCH_WORSE, _SOME_ERROR = 1.25, 0.001  # times the forecast before, and more than it
_HEAVY_TURNOVER = 0.5
_ORDERS = (
    "Sales come first. The reason is a flow of cash, an index change, a limit, or drift from the "
    "index. The cost is paid on top of the amount. Weights are of the fund after its cash flow."
)
_RISK = "Planned is the optimiser's portfolio; after is the one that the orders give."


@dataclass(frozen=True, eq=False, repr=False)
class Rebalance(Result):
    """Orders, and the fund before and after them. Risk includes the cash."""

    cash: float
    """What is left after the orders and their costs."""
    value: float
    """Of the holdings and the cash, before costs."""
    futures: float
    """The notional of the index futures that cover the cash left, if it is covered."""
    contracts: int | None
    """The same in contracts, given their size: the position to hold, and not an order."""
    relaxed_limit: float | None
    """The CVaR limit that was used, if the one asked for could not be met."""
    missed_limits: tuple[str, ...]
    """Whatever the final shares do not meet: a limit, a bound, or a non-member that is left."""
    solution: Solution | None
    shortfall: pd.DataFrame
    """Over the window: of the fund before, as planned, and after the rounded orders."""
    _risks: Risks
    _book: pd.DataFrame
    _traded_without_tie_break: float | None
    _sectors: pd.Series | None
    _cautions: Sequence[str]
    _notes: Sequence[str]
    _mandate: TrackerMandate
    _index: object
    _cash_source: str = ""

    @property
    def orders(self) -> pd.Series:
        """Shares to buy (positive) or to sell, by ticker."""
        return self._book.order[self._book.order != 0].astype(int).rename("shares")

    @property
    def holdings(self) -> pd.Series:
        """Shares by ticker once the orders are filled."""
        shares = _whole_if_so(self._book.held + self._book.order)
        return shares[shares != 0].rename("shares")

    @property
    def costs(self) -> float:
        return float(self._book.cost.sum())

    @property
    def turnover(self) -> float:
        """Purchases plus sales, as a share of ``value``."""
        return self._share((self._book.order * self._book.price).abs().sum())

    @property
    def planned_turnover(self) -> float:
        """The same before rounding."""
        return self._share(self._book.planned.abs().sum())

    @property
    def turnover_without_tie_break(self) -> float | None:
        """What ``planned_turnover`` would be with no preference for the holdings."""
        traded = self._traded_without_tie_break
        return None if traded is None else self._share(traded)

    @property
    def reasons(self) -> pd.Series:
        """Of each order: "flow", "index change", "drift" or "limit"."""
        return self._book.reason[self.orders.index]

    @property
    def expected_tracking_error(self) -> float:
        """The forecast after the orders, a year."""
        return self._risks.forecasts["after"]

    @property
    def expected_tracking_error_before(self) -> float:
        return self._risks.forecasts["before"]

    @property
    def tracking_error(self) -> float:
        """In sample, where it understates what will follow."""
        return self._risk("after")["tracking_error"]

    @property
    def tracking_error_before(self) -> float:
        return self._risk("before")["tracking_error"]

    @property
    def cvar(self) -> float:
        return self._risk("after")["cvar"]

    @property
    def cvar_before(self) -> float:
        return self._risk("before")["cvar"]

    def to_dict(self) -> dict[str, object]:
        keys = ["orders", "cash", "costs", "value", "holdings"]
        keys += ["turnover", "planned_turnover", "turnover_without_tie_break"]
        keys += ["tracking_error", "tracking_error_before", "cvar", "cvar_before"]
        keys += ["relaxed_limit", "missed_limits", "reasons", "futures", "contracts"]
        keys += ["expected_tracking_error", "expected_tracking_error_before"]
        return {key: getattr(self, key) for key in keys} | {
            "as_of": self.shortfall.index[-1],
            "prices": self._book.price[self.orders.index],
            "solution": self.solution and self.solution.to_dict(),
        }

    def __repr__(self) -> str:
        return f"<Rebalance: {len(self.orders)} orders, cash {self.cash:{_MONEY}}>"

    def _share(self, money: float) -> float:
        return float(money / self.value) if self.value > 0 else np.nan

    def _risk(self, when: str) -> dict[str, float]:
        values = self.shortfall[when].to_numpy()
        if np.isnan(values).any():  # the fund is wound up
            return dict.fromkeys(("tracking_error", "cvar"), np.nan)
        cvar = self._risks.losses[when].cvar
        return {"tracking_error": tracking_error(self.shortfall[when]), "cvar": cvar}

    def _view(self) -> View:
        orders, level = self._order_list(), f"Shortfall CVaR {self._mandate.beta * 100:g}%"
        bought, sold = orders.amount[orders.shares > 0], -orders.amount[orders.shares < 0]
        turnover = number(self.turnover, ".2%")
        if (without := self.turnover_without_tie_break) is not None:
            turnover += f" (planned {self.planned_turnover:.2%}; {without:.2%} with no tie-break)"
        before, after = (number(self._risks.forecasts[when], ".3%") for when in ("before", "after"))
        facts = {
            "Expected tracking error": f"{after} a year, from {before} before the orders",
            "Buy": _dealt(bought),
            "Sell": _dealt(sold),
            "Costs": f"{self.costs:{_MONEY}}",
            **({"Cash before": self._cash_source} if self._cash_source else {}),
            "Cash left": f"{self.cash:{_MONEY}} of {self.value - self.costs:{_MONEY}}",
            "Turnover": turnover,
        }
        if self._mandate.cover_cash:
            count = "" if self.contracts is None else f"{self.contracts:,} contracts, "
            facts["Futures to hold"] = f"{count}a notional of {self.futures:{_MONEY}}"
        risk = pd.DataFrame({when: self._risk(when) for when in self.shortfall})
        risk.loc["forecast"] = self._risks.forecasts
        level += f" {in_a_row(self.shortfall.index)}" if self._mandate.knows_weights else ""
        names = ["Tracking error, in sample", f"{level}, in sample", "Expected tracking error"]
        risk.index = pd.Index(names, name="measure")
        formats = {"amount": _MONEY, "cost": _MONEY, "price": ",.10g"}
        formats |= {name: ".3%" for name in orders if "weight" in name}
        sectors, sector_charts = active_sectors(self._weights(), self._sectors)
        tables = [
            Table("Orders", orders, formats, most=600, part="decision", caption=_ORDERS),
            Table("Risk", risk, ".4%", caption=_RISK),
            *sectors,
            Table("Holdings after", self.holdings.to_frame(), most=0),
        ]
        details, warnings = {"Model": str(self._mandate)}, self._warnings()
        if solution := self.solution:
            notes = " ".join(note for note in solution.notes if note not in warnings)
            details |= {"Solve": str(solution)} | ({"Solver's notes": notes} if notes else {})
        return View(
            f"Orders to track {self._index}, at the prices of {number(self.shortfall.index[-1])}",
            facts,
            tables,
            [*self._charts(), *sector_charts],
            self._notes,
            warnings=warnings,
            details=details,
        )

    def _warnings(self) -> list[str]:
        said, money = [*self._cautions, *doubts(self.solution)], self._book.order * self._book.price
        before, after = self.expected_tracking_error_before, self.expected_tracking_error
        if after > max(_MUCH_WORSE * before, before + _SOME_ERROR):
            said.append(
                f"These orders raise the expected tracking error from {before:.2%} to {after:.2%}."
            )
        swapped = 2 * min(money.clip(lower=0).sum(), -money.clip(upper=0).sum())
        if self._share(swapped) > _HEAVY_TURNOVER:
            said.append(
                f"These orders replace {self._share(swapped) / 2:.0%} of the fund: check the "
                "holdings and the prices before sending them."
            )
        return said

    def _weights(self) -> pd.DataFrame:
        """As shares of ``value``, on which the limits are measured."""
        book, share = self._book, self._book.price * self._share(1.0)
        return book.filter(["index"]).assign(
            before=book.held * share, after=(book.held + book.order) * share
        )

    def _order_list(self) -> pd.DataFrame:
        book = self._book.loc[self.orders.index]
        weights = self._weights().loc[book.index].round(8)
        columns = {
            "side": np.where(book.order > 0, "buy", "sell"),
            "shares": self.orders,
            "price": book.price,
            "amount": (book.order * book.price).round(2),
            "cost": book.cost.round(2),
            "held": _whole_if_so(book.held),
            "held after": _whole_if_so(book.held + book.order),
            "reason": book.reason,
            "weight before": weights.before,
            "weight after": weights.after,
            **({"index weight": weights["index"]} if "index" in weights else {}),
            "date": self.shortfall.index[-1].date(),
        }
        return pd.DataFrame(columns).sort_values("amount")  # sales first: they pay for the rest

    def _charts(self) -> list[Chart]:
        shortfall = self.shortfall[["before", "after"]].dropna(axis=1)
        ratios = {str(when): 1 - path for when, path in shortfall.items()}
        forecast = pd.Series(self.expected_tracking_error, shortfall.index[:1])
        return [
            lead_chart("Had these shares been held through the window", ratios),
            lead_histogram(
                "Against the index, in sample", {w: self._risks.losses[w] for w in ratios}
            ),
            *rolling_error_charts(1 - self.shortfall["after"], "in sample", forecast),
        ]


def _dealt(amounts: pd.Series) -> str:
    stocks = "1 stock" if len(amounts) == 1 else f"{len(amounts)} stocks"
    return f"{stocks} for {amounts.sum():{_MONEY}}" if len(amounts) else "nothing"


def _whole_if_so(shares: pd.Series) -> pd.Series:
    return shares.astype(int) if (shares % 1 == 0).all() else shares
