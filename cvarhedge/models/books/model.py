"""The hedge of a book of derivatives: revalue everything, then choose whole contracts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, cast

import cvxpy as cp
import numpy as np
import pandas as pd

from cvarhedge.engine import Solution
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, listing
from cvarhedge.instruments import Basket, Bond, Instrument, Market, checks
from cvarhedge.models.books.inputs import Book, BookInputs, Hedges, Scenarios
from cvarhedge.models.books.result import BookHedge
from cvarhedge.models.hedging.model import HedgeModel
from cvarhedge.models.labels import OTHERS, Bounds, PerLabel, check_amounts, per_label
from cvarhedge.models.mandate import Options, as_terms
from cvarhedge.models.model import solved
from cvarhedge.models.terms import Term, WholeLots


class BookModel(HedgeModel):
    """The problem that ``hedge_book`` solves, to extend or sweep as a ``HedgeModel``.

    Args:
        *: As in ``hedge_book``.

    >>> market, moves = ch.Market(spot=100, volatility=0.2), pd.DataFrame({"X": [-0.1, 0.1]})
    >>> model = ch.BookModel(
    ...     {ch.Stock("X"): 500},
    ...     [ch.Future("X", expiry=1, multiplier=50)],
    ...     market,
    ...     moves,
    ...     horizon=5,
    ... )
    >>> model.solve().positions.tolist()
    [-10.0]
    """

    def __init__(
        self,
        book: Book | None,
        hedges: Hedges,
        market: Market,
        scenarios: Scenarios,
        *,
        horizon: int | None = None,
        beta: float = 0.95,
        cost: PerLabel = 0.0,
        exposure_cost: PerLabel = 0.0,
        cost_share: float | None = None,
        bounds: Bounds = None,
        budget: float | None = None,
        target: float | None = None,
        lot: PerLabel = 1.0,
        leverage: float | None = None,
        volume: Mapping[str, float] | None = None,
        volume_share: float = 0.1,
        volatility_shock: float | pd.DataFrame = 0.0,
        shock_correlation: float = 0.0,
        seed: int = 0,
        terms: Sequence[Term] = (),
    ) -> None:
        shocks = {"volatility_shock": volatility_shock, "shock_correlation": shock_correlation}
        self._desk = desk = BookInputs(book, hedges, market, budget is None, seed, shocks)
        if not desk.book and budget is None:
            raise DataError("Without a book there is nothing to hedge: give a book, or a budget.")
        self._revalued = revalued = desk.revalued(scenarios, horizon)
        names = revalued.pnl.columns
        self._notionals = desk.exposures[revalued.values.to_numpy() == 0].to_dict()
        cost, exposure_cost, lot, volume = map(by_name, (cost, exposure_cost, lot, volume))

        def amounts(given: PerLabel, name: str) -> pd.Series:
            return pd.Series(
                check_amounts(per_label(given, names, name, 0.0), names, name, 0), names
            )

        lots = amounts(_contracts_only(lot, desk.hedges), "lot")
        super().__init__(
            revalued.pnl,
            revalued.book_pnl,
            cost=amounts(cost, "cost") + amounts(exposure_cost, "exposure_cost") * desk.exposures,
            budget=budget,
            values=revalued.values,
            probabilities=revalued.probabilities,
            terms=[*as_terms(terms), *[WholeLots(lots)] * int(lots.any())],
            beta=beta,
            cost_share=cost_share,
            bounds=by_name(bounds),
            target=target,
        )
        self._inputs = revalued.labelling(self._inputs)
        if leverage is not None:
            base = desk.book_exposure or abs(budget or 0.0)
            gross = desk.exposures.to_numpy() @ cp.abs(self.positions)
            self.add(
                gross <= checks.not_negative(leverage, "leverage") * base, f"leverage {leverage:g}"
            )
        if not 0 <= checks.finite(volume_share, "volume_share") <= 1:
            raise DataError(f"volume_share is between 0 and 1, such as 0.1; got {volume_share}.")
        for name, traded in zip(names, per_label(volume, names, "volume", np.inf), strict=True):
            if traded != np.inf:
                most = volume_share * checks.not_negative(traded, f"volume of {name}")
                self.add(cp.abs(self[name]) <= most, f"{volume_share:.4g} of the volume of {name}")

    def solve(self, **how: Any) -> BookHedge:
        """Solve as ``HedgeModel`` does, and add the values and exposures."""
        return cast(BookHedge, super().solve(**how))

    def _blind_spots(self) -> list[str]:
        if not (frozen := sorted(map(str, self._revalued.frozen))):
            return []
        return [
            f"The scenarios hold the volatility of {listing(frozen)} still, so the CVaR leaves out "
            "volatility risk, and selling options looks safe. Use hedge_options, whose scenarios "
            "move the smile, or give a volatility_shock and its shock_correlation."
        ]

    def _solved(self, start: Solution | None) -> BookHedge:
        return (
            super()
            ._solved(start)
            ._extended(
                BookHedge,
                values=self._revalued.values,
                book_values=self._revalued.book_values,
                _desk=self._desk,
            )
        )


def by_name(table: pd.Series) -> pd.Series:
    """A table may be keyed by the instruments themselves, as a book is."""
    if not isinstance(table, Mapping):
        return table
    return {key.name if isinstance(key, Instrument) else key: table[key] for key in table}


def _contracts_only(lot: PerLabel, hedges: Sequence[Instrument]) -> dict[str, PerLabel]:
    """Baskets and bonds are bought in any amount, unless a table gives them a lot by name."""
    given = lot if isinstance(lot, Mapping | pd.Series) else {OTHERS: lot}
    free = {hedge.name: 0.0 for hedge in hedges if isinstance(hedge, Basket | Bond)}
    return {OTHERS: 1.0, **free, **given}


def hedge_book(
    book: Book | None,
    hedges: Hedges,
    market: Market,
    scenarios: Scenarios,
    *,
    horizon: int | None = None,
    beta: float = 0.95,
    cost: PerLabel = 0.0,
    exposure_cost: PerLabel = 0.0,
    cost_share: float | None = None,
    bounds: Bounds = None,
    budget: float | None = None,
    target: float | None = None,
    lot: PerLabel = 1.0,
    leverage: float | None = None,
    volume: Mapping[str, float] | None = None,
    volume_share: float = 0.1,
    volatility_shock: float | pd.DataFrame = 0.0,
    shock_correlation: float = 0.0,
    seed: int = 0,
    terms: Sequence[Term] = (),
    solver: str = "HIGHS",
    route: Route = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    options: Options = None,
) -> BookHedge:
    """Choose contracts of ``hedges`` for the least CVaR of a ``book`` plus a management cost.

    Exposure is the money in a stock, basket, future or note, the underlying of an option, and the
    payout of a digital.

    Args:
        book: The contracts held of each instrument, negative if sold.
        hedges: The instruments to hedge with.
        market, scenarios, horizon, volatility_shock, shock_correlation: As in ``revalue``.
        cost: Money per contract held: a number, or a table by name.
        exposure_cost: The same per unit of exposure.
        cost_share, target: As in ``hedge``.
        bounds: (lower, upper) in contracts, or such pairs by name.
        budget: The money spent on hedges. Without one, it is borrowed at the market's rate.
        lot: A position is a multiple of so many contracts; zero allows fractions, as baskets and
            bonds do anyway.
        leverage: The most gross exposure of the hedges, as a multiple of the book's (with no book,
            of the budget).
        volume: Daily volume in contracts, by name.
        volume_share: The share of that volume that a position may reach.

    >>> market, moves = ch.Market(spot=100, volatility=0.2), pd.DataFrame({"X": [-0.1, 0.1]})
    >>> future = ch.Future("X", expiry=1, multiplier=50)
    >>> ch.hedge_book({ch.Stock("X"): 500}, [future], market, moves, horizon=5).positions.tolist()
    [-10.0]
    """
    return cast(BookHedge, solved(BookModel, locals()))
