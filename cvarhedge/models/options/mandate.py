"""The hedge with listed options: least risk plus dealing and management costs, within guards."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from cvarhedge.checks import check_count
from cvarhedge.errors import DataError, InfeasibleError
from cvarhedge.instruments import Instrument, checks
from cvarhedge.models.hedging.formula import LeastCvar, ManagementCost, hedge_losses
from cvarhedge.models.labels import Bounds, per_label_bounds
from cvarhedge.models.mandate import Mandate, Solved, Solving
from cvarhedge.models.options.desk import Desk, Exposure, Menu
from cvarhedge.models.options.formula import Dealing, LeastDeviation, NoSoldTail
from cvarhedge.models.options.liquidity import Liquidity
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.terms import Term, WholeLots, WithinBounds
from cvarhedge.risk import Array, check_beta, tail_mean
from cvarhedge.scenarios.options.history import OptionHistory

LEVERAGE = 3.0  # no position refers to more than this many times the book's notional
_RISK_CHARGE = 0.02  # of a contract's own deviation: what its scenarios may have wrong
_ALLOWANCE = 0.25  # of the book's CVaR, which a hedge may lose in a stress that spares the book
_SHORTLIST = 12  # contracts that join those of the fractional hedge in the search for whole lots
# Whole lots need not be proved best to more digits than the scenarios have.
_GAP, _GAP_OF_THE_BOOK, _WIDEST_GAP = 0.02, 0.001, 0.1
_SECONDS = 15.0


@dataclass(frozen=True, eq=False)
class OptionMandate(Mandate):
    """The settings that ``hedge_options`` and ``backtest_options`` share."""

    horizon: int = 5
    beta: float = 0.95
    window: int = 1250
    lot: float = 1
    management: float = 1.0
    volume_share: float | None = None
    bounds: Bounds = None
    liquidity: Liquidity = field(default_factory=Liquidity)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_beta(self.beta)
        for name, least, most in (("horizon", 1, 252), ("window", 20, 20_000)):
            if check_count(name, getattr(self, name), least) > most:
                raise DataError(f"{name} is at most {most:,}; got {getattr(self, name):,}.")
        for name in ("lot", "management", "volume_share"):
            checks.not_negative(getattr(self, name) or 0, name)

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> OptionMandate:
        """From the keywords of a public function."""

        def among(settings: type) -> dict[str, Any]:
            return {f.name: keywords[f.name] for f in fields(settings) if f.name in keywords}

        liquidity = Liquidity(**among(Liquidity))
        return cls(**among(cls), solving=Solving.of(keywords), liquidity=liquidity)

    def desk(
        self,
        history: OptionHistory,
        day: pd.Timestamp,
        book: pd.DataFrame,
        *,
        others: Mapping[Instrument, float] | None = None,
        candidates: pd.DataFrame | None = None,
        held: pd.DataFrame | None = None,
    ) -> Desk:
        """A day's book and menu, with their scenarios."""
        settings = self.horizon, self.window, self.liquidity
        return Desk(history, day, book, *settings, others or {}, candidates, held)

    def hedge(self, book: Exposure, menu: Menu, *, variance: bool = False) -> tuple[Array, Solved]:
        """The contracts to hold, in the menu's order: for least CVaR, or least ``variance``."""
        table = menu.table
        lower, upper = bounds = self.limits(book.notional, table)
        if variance:
            conic = replace(self, solving=Solving("CLARABEL"), terms=())
            risk = LeastDeviation(self.beta, menu.gains, book.gains)
            amounts, solved = conic._solved(risk, book, menu, bounds)
            return self.rounded(amounts, table), solved
        smooth = self.relaxed(menu)
        amounts, solved = smooth._solved(LeastCvar(self.beta), book, menu, bounds)
        is_counted = len(smooth.terms) < len(self.terms)
        if not (self.lot or is_counted):
            return amounts, solved

        # A search among all contracts would take minutes, and gain next to nothing.
        reach = 3 * self.lot + (np.abs(amounts).sum() if is_counted else np.abs(amounts) / 2)
        reach = np.where(_shortlist(amounts, book, menu), reach, 0.0)
        centre = 0 * amounts if is_counted else amounts
        narrow = tuple(np.clip(centre + side * reach, lower, upper) for side in (-1, 1))
        whole = WholeLots(self.lot * (lower < upper))
        seconds = self.solving.time_limit or (None if is_counted else _SECONDS)
        slight = _GAP_OF_THE_BOOK * tail_mean(-book.gains, self.beta, None)
        usual = float(np.clip(slight / (abs(solved.solution.objective) or 1.0), _GAP, _WIDEST_GAP))
        gap = usual if self.solving.gap is None else self.solving.gap
        solving = self.solving._replace(time_limit=seconds, gap=gap)
        search = replace(self, terms=[*self.terms, whole], solving=solving)
        try:
            amounts, found = search._solved(LeastCvar(self.beta), book, menu, narrow)
        except InfeasibleError:
            amounts, found = search._solved(LeastCvar(self.beta), book, menu, bounds)
        return amounts, found._replace(limits=solved.limits)  # only fractions have shadow prices

    def relaxed(self, menu: Menu) -> OptionMandate:
        """Without lots, and without the terms that make the problem an integer one."""

        def is_integer(term: Term) -> bool:
            positions = self.portfolio(menu.table, (-1.0, 1.0))
            positions.losses = cp.Variable(len(menu.gains))
            return Mandate([term]).problem(positions).is_mixed_integer()

        return replace(self, lot=0, terms=[term for term in self.terms if not is_integer(term)])

    def rounded(self, amounts: Array, table: pd.DataFrame) -> Array:
        """To the nearest lot, apart from what is held already."""
        whole = np.round(amounts / self.lot) * self.lot if self.lot else amounts
        return np.where(amounts == table["held"], amounts, whole) + 0.0

    def limits(self, notional: float, table: pd.DataFrame) -> tuple[Array, Array]:
        """The least and the most of each contract: by size, the user and what can be dealt."""
        held = table["held"].to_numpy()
        most = np.maximum(LEVERAGE * notional / (table["size"] * table["forward"]), abs(held))
        lower, upper = per_label_bounds(self.bounds, table.index, (-np.inf, np.inf))
        lower = np.where(np.isinf(lower), np.minimum(-most, upper), lower)
        upper = np.where(np.isinf(upper), np.maximum(most, lower), upper)
        room = np.full(len(held), np.inf)
        if self.volume_share is not None:
            room = (self.volume_share * table["volume"]).fillna(np.inf).to_numpy()
        live = (table["years"] > 0) | (table["type"] == "S")
        sold, bought = (np.where(table[side].notna() & live, room, 0.0) for side in ("bid", "ask"))
        reach = held - sold, held + bought
        return np.clip(lower, *reach), np.clip(upper, *reach)

    def portfolio(self, table: pd.DataFrame, bounds: Bounds = None) -> Portfolio:
        """The menu as terms see it. A future's money is its notional."""
        money = np.maximum(table["size"].to_numpy() * table["mark"].to_numpy(), 1e-12)
        notionals = money * (table["type"].to_numpy() == "F")
        return Portfolio(
            table.index,
            bounds=bounds,
            holdings=table["held"].to_numpy(),
            values=money - notionals,
            notionals=notionals,
        )

    def costs(self, table: pd.DataFrame, orders: Array) -> Array:
        """The cash that dealing and the user's terms take for each order."""
        positions = self.portfolio(table)
        paying = Mandate([Dealing(table["cost"].to_numpy()), *self.terms])
        trades = positions.sorted(orders) * np.abs(positions.values)
        return positions.unsorted(paying.charges(positions, trades))

    def _solved(
        self, risk: Term, book: Exposure, menu: Menu, bounds: tuple[Array, ...]
    ) -> tuple[Array, Solved]:
        table, sizes = menu.table, menu.gains.std(axis=0)
        positions = self.portfolio(table, (bounds[0], bounds[1]))
        positions.losses = hedge_losses(
            menu.gains, book.gains, positions.unsorted(positions.amounts)
        )
        allowed = np.minimum(book.stresses, -_ALLOWANCE * tail_mean(-book.gains, self.beta, None))
        floors = np.minimum(allowed - book.stresses, menu.stresses @ np.clip(0, *bounds))
        rates = self.management * (table["cost"].to_numpy() + _RISK_CHARGE * sizes)
        terms = [
            risk,
            Dealing(table["cost"].to_numpy()),
            ManagementCost(positions.sorted(rates)),
            WithinBounds(),
            NoSoldTail(menu.stresses, floors),
        ]
        mandate = Mandate([*terms, *self.terms], self.solving)
        solved = mandate.solve(
            positions,
            mandate.problem(positions),
            sizes=positions.sorted(np.maximum(sizes, 1e-6 * sizes.max() or 1.0)),
            scale=float(np.ptp(book.gains)),
        )
        return positions.unsorted(solved.amounts), solved


def _shortlist(amounts: Array, book: Exposure, menu: Menu) -> np.ndarray:
    """The fractional hedge, what is held, the futures, and those that alone hedge the book best."""
    variances = np.maximum((menu.gains**2).sum(axis=0), 1e-300)
    best = np.argsort(-((book.gains @ menu.gains) ** 2) / variances, kind="stable")[:_SHORTLIST]
    table = menu.table
    kept = (amounts != 0) | (table["held"] != 0) | table["type"].isin(["F", "S"])
    return kept.to_numpy() | np.isin(np.arange(len(amounts)), best)
