"""The result of ``hedge_options``."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.errors import InfeasibleError, listing
from cvarhedge.market.early_exercise import looks_american
from cvarhedge.models.options import figures
from cvarhedge.models.options.desk import Desk
from cvarhedge.models.options.mandate import OptionMandate
from cvarhedge.models.results.binding import limit_tables
from cvarhedge.models.results.losses import Losses, loss_chart, risk_table
from cvarhedge.risk import Array

_THRIFT = (0.25, 1, 3, 10, 30, 100)  # multiples of every cost, which trace the trade-off
_TERMS = ["underlying", "root", "expiry", "type", "strike"]
_MONEY = ",.2f"
_FORMATS = {"strike": ",.10g", "contracts": "+,.6g", "return": "+.2%", "volatility": "+.0%"}
_CAPTIONS = {
    "Orders": "Plus buys at the ask, and minus sells at the bid. The cost is the spread from the "
    "middle, and fees.",
    "Book": "What is hedged. A contract that is not quoted is marked from the surface.",
    "Greeks": "In money: delta for a rise of 1%, gamma as that rise's change of delta, vega for a "
    "point of volatility, and theta for a calendar day.",
    "Gain before the hedge": "At the horizon. At +50%, a volatility of 20% becomes 30%.",
    "Worst scenarios": "The worst after the hedge. A simulated one has no dates.",
    "Cost against CVaR": "The fractional hedge, if each cost counted so many times.",
}


class OptionHedge(Result):
    """Orders, and the risk with them. Risk is in money, mark to mark, before dealing costs.

    Attributes:
        as_of: The day of the quotes.
        orders: ``expiry``, ``type``, ``strike``, signed ``contracts``, the ``price`` (the ask to
            buy, the bid to sell), and each order's ``multiplier`` and ``cost``.
        positions: The hedges after the orders, in a table that ``held`` takes.
        cvar, var: The forecast for the book and its hedges.
        cvar_before, var_before: The same for the book and what was held.
        cost: The money that the orders lose to spreads, from the middle, and to fees and terms.
        premium: The money paid for the options and shares bought, less that for those sold.
        limits: The limits that bind.
        solution: How the solve ended.
    """

    def __init__(self, desk: Desk, mandate: OptionMandate) -> None:
        self._desk, self._mandate, menu = desk, mandate, desk.menu
        self.as_of, self.beta, self.horizon = desk.day, mandate.beta, mandate.horizon
        self._amounts, solved = mandate.hedge(*desk.problem)
        self.solution, self.limits = solved.solution, solved.limits
        self._held = menu["held"].to_numpy()
        self._before, self._after = self._losses(self._held), self._losses(self._amounts)
        self.cvar, self.cvar_before = self._after.cvar, self._before.cvar
        self.var, self.var_before = self._after.var, self._before.var

        trades = self._amounts - self._held
        prices = menu["ask"].where(trades > 0, menu["bid"])
        costs = mandate.costs(menu, trades)
        self.orders = _lines(
            menu, trades, price=prices, multiplier=menu["size"], cost=costs.round(8)
        )
        self.positions = _lines(menu, self._amounts, multiplier=menu["size"])
        self.cost = float(costs.sum())
        paid = self.orders[self.orders["type"] != "F"]
        self.premium = float((paid["contracts"] * paid["price"] * paid["multiplier"]).sum())

    @cached_property
    def greeks(self) -> pd.DataFrame:
        """Before and after, in money: ``delta`` for a rise of 1%, ``gamma`` as that rise's change
        of delta, ``vega`` for a point of volatility, and ``theta`` for a calendar day.
        """
        return figures.greeks_table(self._desk, self._held, self._amounts)

    @cached_property
    def grid(self) -> pd.DataFrame:
        """Before and after: the gain at the horizon, by return and relative rise of volatility."""
        return figures.grid_table(self._desk, self._held, self._amounts)

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """Every scenario with its dates, moves and losses; worst first after the hedge."""
        return figures.scenario_table(self._desk, self._held, self._amounts)

    @cached_property
    def trade_off(self) -> pd.DataFrame:
        """Cost against CVaR of the fractional hedges for which costs weigh more, or less."""
        book, menu = self._desk.problem
        mandate, rows = self._mandate.relaxed(menu), {}
        for thrift in _THRIFT:
            dearer = menu._replace(table=menu.table.assign(cost=thrift * menu.table["cost"]))
            try:
                amounts = mandate.hedge(book, dearer)[0]
            except InfeasibleError:
                continue
            trades = amounts - self._held
            cost = mandate.costs(menu.table, trades).sum()
            rows[thrift] = cost, self._losses(amounts).cvar, np.count_nonzero(trades)
        table = pd.DataFrame(list(rows.values()), list(rows), ["cost", "cvar", "orders"])
        return table.rename_axis("weight of costs")

    def to_dict(self) -> dict[str, object]:
        """The keys that ``--json`` prints."""
        keys = ("as_of", "horizon", "beta", "cvar", "cvar_before", "var", "var_before", "cost")
        tables = {
            "orders": self.orders,
            "positions": self.positions,
            "greeks": self.greeks.reset_index(),
            "grid": self.grid.reset_index(),
            "worst": self.scenarios.head(10),
            "trade_off": self.trade_off.reset_index(),
        }
        records = {name: table.to_dict("records") for name, table in tables.items()}
        own = {key: getattr(self, key) for key in (*keys, "premium")}
        return own | records | self.solution.to_dict()

    def __repr__(self) -> str:
        risk = f"CVaR {number(self.cvar)} from {number(self.cvar_before)}"
        return f"<OptionHedge: {len(self.orders)} orders, {risk}, cost {number(self.cost)}>"

    def _losses(self, amounts: Array) -> Losses:
        book, menu = self._desk.gains
        return Losses(-(book + menu @ amounts), self.beta, horizon=self.horizon)

    @cached_property
    def _doubts(self) -> list[str]:
        desk, doubts = self._desk, []
        menu = desk.menu
        book = pd.concat([desk.book, menu[self._held != 0]])
        book = book[~book.index.duplicated()]
        if len(today := book[book["expiry"] == self.as_of]):
            doubts.append(f"Taken as settled, since they expire today: {listing(today.index)}.")
        options = book[book["type"].isin(["C", "P"]) & (book["years"] > 0)]
        if len(unlisted := options[~options["quoted"] & options["ask"].isna()]):
            doubts.append(
                f"Priced from the surface, for want of a quote: {listing(unlisted.index)}."
            )
        if len(large := menu[np.abs(self._amounts - self._held) > menu["volume"].clip(lower=10)]):
            doubts.append(
                f"Orders exceed the day's volume in {listing(large.index)}: set volume_share."
            )
        return doubts

    def _notes(self) -> list[str]:
        desk, notes = self._desk, []
        if (futures := self.orders[self.orders["type"] == "F"]).size:
            notes.append(
                f"F is a future on that expiry's forward, of {futures['multiplier'].iloc[0]:,g} "
                "units. Deal the same notional in the listed future, or a call against a put."
            )
        for name in desk.outlook.prospects.keys() & desk.history.underlyings:
            panel, day = desk.history._panel(name, desk.day)
            rows = panel.rows_of(day)
            if name not in desk.history._multipliers and rows["multiplier"].isna().all():
                notes.append(f"{name or 'The chain'} states no multiplier, so it is taken as 100.")
            if rows["ask"].isna().all():
                share = self._mandate.liquidity.spread
                notes.append(
                    f"{name or 'The chain'} has no quotes: spreads are taken as {share:.2%}."
                )
            elif looks_american(rows, panel.series_of(day)):
                notes.append(
                    f"The options of {name or 'the chain'} look American. Their premium for early "
                    "exercise is held still, so the risk of those deep in the money is rough."
                )
        return sorted(notes)

    def _sources(self) -> str:
        outlook = self._desk.outlook
        assert outlook.windows is not None
        dated, recorded = int(outlook.windows.ends.notna().sum()), outlook.leader.recorded
        counts = {
            "from recorded chains": recorded,
            "from closes, with the usual moves of a surface": dated - recorded,
            "simulated": len(outlook) - dated,
        }
        return "; ".join(f"{count:,} {source}" for source, count in counts.items() if count)

    def _view(self) -> View:
        both = {"before": self._before, "after": self._after}
        facts = {
            f"CVaR {self.beta * 100:g}%, {self.horizon}-day": f"{number(self.cvar)}, from "
            f"{number(self.cvar_before)} before",
            "Cost of dealing": number(self.cost),
            "Premium paid" if self.premium >= 0 else "Premium received": number(abs(self.premium)),
            "Orders": f"{len(self.orders)}, chosen from {len(self._desk.menu)} candidates",
            "Scenarios": self._sources(),
        }
        grids = {name: self.grid.loc[name] for name in both}
        lines = [
            Layer("line", f"{name}, {column}", grid.index, grid[column])
            for name, grid in grids.items()
            for column in grid.columns[[1, 3]]
        ]
        worst = self.scenarios
        dots = [Layer("points", name, worst["return"], -worst[f"loss {name}"]) for name in both]
        curve = Layer("line", "fractional hedges", self.trade_off["cost"], self.trade_off["cvar"])
        chosen = Layer("points", "these orders", [self.cost], [self.cvar])
        book = self._desk.book[["contracts", "mark", "volatility", "quoted"]]
        tables = [
            Table(
                "Orders", self.orders, _FORMATS | {"price": ",.6g", "cost": _MONEY}, 200, "decision"
            ),
            Table("Book", book, {"volatility": ".2%"}),
            risk_table(both),
            Table("Greeks", self.greeks),
            *(
                Table(f"Gain {name} the hedge", grid.rename(index="{:+.1%}".format))
                for name, grid in grids.items()
            ),
            Table("Worst scenarios", worst.head(10), _FORMATS),
            Table("Cost against CVaR", self.trade_off),
            *limit_tables(self.limits),
            Table("Positions", self.positions, most=0),
            Table("Scenarios", worst, most=0),
        ]
        tables = [
            replace(table, caption=_CAPTIONS.get(table.title, table.caption)) for table in tables
        ]
        charts = [
            loss_chart("Loss before and after the hedge", both),
            Chart("Gain in each scenario", dots, "underlying's return", "gain", percent="x"),
            Chart("Gain at the horizon", lines, "underlying's return", "gain", percent="x"),
            Chart("Cost against CVaR", [curve, chosen], "cost of dealing", "CVaR"),
        ]
        return View(
            f"Option hedge of {self.as_of:%Y-%m-%d}",
            facts,
            tables,
            charts,
            self._notes(),
            warnings=[*self._doubts, *self.solution.notes],
            details={"Solve": str(self.solution)},
        )


def _lines(menu: pd.DataFrame, contracts: Array, **more: pd.Series | Array) -> pd.DataFrame:
    """The rows with contracts, in order, without names that no contract has."""
    blank = [name for name in ("underlying", "root") if (menu[name] == "").all()]
    if not blank and ((menu["root"] == menu["underlying"]) | (menu["root"] == "")).all():
        blank = ["root"]
    table = menu[_TERMS].assign(contracts=contracts, **more)[contracts != 0]
    return (
        table.sort_values(["underlying", "expiry", "type", "strike"])
        .drop(columns=blank)
        .reset_index(drop=True)
    )
