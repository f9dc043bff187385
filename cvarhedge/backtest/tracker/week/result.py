"""The result of a rebalance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.engine import Solution
from cvarhedge.market.calendar import frequency
from cvarhedge.models.results.losses import Losses, loss_chart
from cvarhedge.models.tracking.mandate import TrackerMandate
from cvarhedge.models.tracking.result import tracking_error

_MONEY = ",.2f"


@dataclass(frozen=True, eq=False, repr=False)
class Rebalance(Result):
    """Orders, and the fund before and after them. Risk is in sample, and includes the cash."""

    cash: float
    """What is left after the orders and their costs."""
    value: float
    """Of the holdings and the cash, before costs."""
    relaxed_limit: float | None
    """The CVaR limit that was used, if the one asked for could not be met."""
    missed_limits: tuple[str, ...]
    """Whatever the final shares do not meet: a limit, a bound, or a non-member that is left."""
    solution: Solution | None
    shortfall: pd.DataFrame
    """Over the window: of the fund before, as planned, and after the rounded orders."""
    _missed: str
    _book: pd.DataFrame
    _traded_without_tie_break: float | None
    _is_requoted: bool
    _mandate: TrackerMandate
    _index: object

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
    def tracking_error(self) -> float:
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
        keys += ["relaxed_limit", "missed_limits"]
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
        cvar = Losses(values, self._mandate.beta).cvar
        return {"tracking_error": tracking_error(self.shortfall[when]), "cvar": cvar}

    def _view(self) -> View:
        orders, level = self._order_list(), f"Shortfall CVaR {self._mandate.beta * 100:g}%"
        bought, sold = orders.amount[orders.shares > 0], -orders.amount[orders.shares < 0]
        turnover = number(self.turnover, ".2%")
        if (without := self.turnover_without_tie_break) is not None:
            turnover += f" (planned {self.planned_turnover:.2%}; {without:.2%} with no tie-break)"
        facts = {
            "Buy": f"{len(bought)} stocks for {bought.sum():{_MONEY}}",
            "Sell": f"{len(sold)} stocks for {sold.sum() + 0.0:{_MONEY}}",
            "Costs": f"{self.costs:{_MONEY}}",
            "Cash left": f"{self.cash:{_MONEY}} of {self.value - self.costs:{_MONEY}}",
            "Turnover": turnover,
            "Model": str(self._mandate),
        } | ({"Solve": str(self.solution)} if self.solution else {})
        risk = pd.DataFrame({when: self._risk(when) for when in self.shortfall})
        risk.index = pd.Index(["Tracking error", level], name="in sample")
        money = {"amount": _MONEY, "cost": _MONEY, "price": ",.10g"}
        tables = [
            Table("Orders", orders, money, most=600),
            Table("Risk", risk, ".4%"),
            Table("Holdings after", self.holdings.to_frame(), most=0),
        ]
        notes = ["Planned is the optimiser's portfolio; after is the one that the orders give."]
        notes += filter(None, [frequency(self.shortfall.index).note])
        if self._is_requoted:
            notes.append("Orders and holdings are at traded prices; the fit used adjusted ones.")
        if self.relaxed_limit is not None:
            notes.append(f"The CVaR limit was relaxed to {self.relaxed_limit:.6g}.")
        if self.missed_limits:
            notes.append(f"After these orders the fund does not meet: {self._missed}.")
        title = (
            f"Orders to track {self._index}, at the prices of {number(self.shortfall.index[-1])}"
        )
        return View(title, facts, tables, self._charts(), notes)

    def _order_list(self) -> pd.DataFrame:
        book = self._book.loc[self.orders.index]
        columns = {
            "side": np.where(book.order > 0, "buy", "sell"),
            "shares": self.orders,
            "price": book.price,
            "amount": book.order * book.price,
            "cost": book.cost,
            "held": _whole_if_so(book.held),
            "held after": _whole_if_so(book.held + book.order),
        }
        return pd.DataFrame(columns).sort_values("amount")  # sales first: they pay for the rest

    def _charts(self) -> list[Chart]:
        shortfall = self.shortfall[["before", "after"]].dropna(axis=1)
        lines = [Layer("line", str(when), path.index, -path) for when, path in shortfall.items()]
        losses = {str(w): Losses(p.to_numpy(), self._mandate.beta) for w, p in shortfall.items()}
        return [
            Chart("The shares against the index, in sample", lines, y_label="lead", percent="y"),
            loss_chart("Shortfall against the index", losses, is_shortfall=True),
        ]


def _whole_if_so(shares: pd.Series) -> pd.Series:
    return shares.astype(int) if (shares % 1 == 0).all() else shares
