"""A book and its candidate hedges, revalued together."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from cvarhedge.errors import DataError
from cvarhedge.instruments import Instrument, Market, checks
from cvarhedge.instruments.moves import Moves
from cvarhedge.instruments.revaluation import as_instruments, followed_by, revalue_with
from cvarhedge.models.hedging.inputs import HedgeInputs, as_runs
from cvarhedge.risk import Array
from cvarhedge.scenarios import ScenarioSet

Book: TypeAlias = Mapping[Instrument, float]
"""Contracts held by instrument, negative if sold."""
Hedges: TypeAlias = Iterable[Instrument | Iterable[Instrument]]
Scenarios: TypeAlias = ScenarioSet | pd.DataFrame
"""Returns of the underlyings."""


class Revalued(NamedTuple):
    """``pnl`` and ``values`` are per contract of each hedge; the book's are of the whole."""

    pnl: pd.DataFrame
    values: pd.Series
    book_pnl: pd.Series | None
    book_values: pd.DataFrame
    probabilities: Array | None
    origin: ScenarioSet | None
    horizon: int
    frozen: set[Hashable]
    """The underlyings of options whose volatility the scenarios hold still."""

    def labelling(self, inputs: HedgeInputs) -> HedgeInputs:
        """Those inputs, with what a bare table of P&L cannot say of its scenarios."""
        return replace(inputs, origin=self.origin, horizon=self.horizon)


def as_book(book: Book | None) -> dict[Instrument, float]:
    """Contracts held by instrument."""
    book = {} if book is None else book
    if not isinstance(book, Mapping) or not all(isinstance(held, Instrument) for held in book):
        raise DataError("book must map instruments to the contracts held, as in {note: -1}.")
    return {held: checks.finite(count, f"quantity of {held.name}") for held, count in book.items()}


class BookInputs:
    """Everything but the scenarios, so that the same book can be revalued on fresh ones."""

    def __init__(
        self,
        book: Book | None,
        hedges: Hedges,
        market: Market,
        financed: bool,
        seed: int,
        shocks: Mapping[str, Any],
    ) -> None:
        if not isinstance(market, Market):
            raise DataError(f"market must be a Market; got {type(market).__name__}.")
        self.book, self.hedges = as_book(book), as_instruments(hedges, "hedges")
        self._market, self._financed, self._seed, self._shocks = market, financed, seed, shocks
        self.exposures = pd.Series({hedge.name: hedge.exposure(market) for hedge in self.hedges})
        self.book_exposure = sum(abs(n) * held.exposure(market) for held, n in self.book.items())

    def revalued(
        self, scenarios: Scenarios, horizon: int | None, *, fresh: bool = False
    ) -> Revalued:
        """Book and hedges on the same moves. ``fresh`` redraws what the scenarios leave open."""
        market, held = self._market, list(self.book)
        followed = followed_by([*held, *self.hedges], market)
        seed = self._seed + 1 if fresh else self._seed
        moves = Moves(
            scenarios, market, followed=followed, horizon=horizon, seed=seed, **self._shocks
        )
        hedges, book = revalue_with(self.hedges, moves), revalue_with(held, moves)
        pnl, quantities = hedges.pnl, np.array(list(self.book.values()))
        if self._financed:
            pnl = pnl - hedges.values * (moves.interest() - 1)
        lines = {"quantity": quantities, "price": book.values, "value": quantities * book.values}
        return Revalued(
            pnl,
            hedges.values,
            book.pnl @ quantities if held else None,
            pd.DataFrame(lines),
            moves.probabilities,
            scenarios
            if isinstance(scenarios, ScenarioSet)
            else as_runs(pnl.index, moves.days, moves.probabilities),
            moves.days,
            moves._frozen,
        )
