"""The two-stage hedge: build a CVaR tracker, then hedge notes with it, futures and a bond."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict, Unpack, cast

import numpy as np
import pandas as pd

from cvarhedge.display import Table, View
from cvarhedge.engine import Solution
from cvarhedge.engine.solution import Route
from cvarhedge.errors import DataError, ThinTailWarning
from cvarhedge.instruments import Basket, Bond, Instrument, Market, checks
from cvarhedge.instruments.moves import Moves
from cvarhedge.instruments.revaluation import as_instruments
from cvarhedge.market.calendar import frequency
from cvarhedge.models.books.inputs import Book, Hedges, Scenarios, as_book
from cvarhedge.models.books.listed import listed_options
from cvarhedge.models.books.model import BookModel, by_name
from cvarhedge.models.books.result import BookHedge
from cvarhedge.models.labels import OTHERS, Bounds, PerLabel, per_label
from cvarhedge.models.mandate import Options
from cvarhedge.models.terms import Term
from cvarhedge.models.tracking.inputs import IndexPrices, tracker_inputs
from cvarhedge.models.tracking.model import track
from cvarhedge.models.tracking.result import Tracker
from cvarhedge.scenarios.options.history import OptionHistory

TRACKER, BOND = "tracker", "bond"
_HELD_OUT = 0.2  # of the window, to measure the tracking error on days that were not fitted


class SecondStage(TypedDict, total=False):
    """The options of ``hedge_book`` that the second stage takes, and the listed options."""

    horizon: int | None
    beta: float
    cost: PerLabel
    exposure_cost: PerLabel
    bounds: Bounds
    budget: float | None
    target: float | None
    lot: PerLabel
    leverage: float | None
    volume: Mapping[str, float] | None
    volume_share: float
    volatility_shock: float | pd.DataFrame
    shock_correlation: float
    seed: int
    terms: Sequence[Term]
    chains: OptionHistory | None
    gap: float | None


@dataclass(frozen=True, eq=False, repr=False)
class TwoStageHedge(BookHedge):
    """A ``BookHedge`` in which the position ``"tracker"`` is money spread over its stocks."""

    tracker: Tracker
    tracking_error: float
    """The tracker's annual error against the index, as the scenarios carry it."""
    _prices: pd.Series

    @property
    def shares(self) -> pd.Series:
        """The shares of each stock that make up the tracker position, at the last prices."""
        weights = self.tracker.weights[self.tracker.weights != 0]
        return (self.positions[TRACKER] * weights / self._prices[weights.index]).rename("shares")

    def to_dict(self) -> dict[str, object]:
        own = {"shares": self.shares, "tracking_error": self.tracking_error}
        return super().to_dict() | own | {"tracker": self.tracker.to_dict()}

    def _view(self) -> View:
        view, shares = super()._view(), self.shares
        stocks = pd.concat([self.tracker.weights[shares.index], shares], axis=1)
        stocks = stocks.sort_values("weight", ascending=False).rename_axis("stock")
        fact = f"{len(shares)} stocks, taken to stray {self.tracking_error:.2%} a year"
        return replace(
            view,
            title="Two-stage hedge",
            facts={**view.facts, "Tracker": fact},
            tables=[
                *view.tables,
                Table("Tracker", stocks, {"weight": ".2%", "shares": ",.0f"}, 10, "decision"),
            ],
            charts=[*view.charts, *self.tracker._view().charts[:1]],
        )


class FirstStage:
    """The tracker, and the error to expect of it on days that it was not fitted to."""

    def __init__(
        self, stocks: pd.DataFrame, index: IndexPrices, tracking_error: float | None, **fitting: Any
    ) -> None:
        self.stocks, self.index = tracker_inputs(stocks, index)
        self.tracker = track(self.stocks, self.index, **fitting)
        if tracking_error is None:
            tracking_error = self._held_out_error(fitting | {"cvar_limit": None})
        self.tracking_error = checks.volatility(tracking_error, "tracking_error")

    def _held_out_error(self, fitting: Mapping[str, Any]) -> float:
        cut = len(self.index) - max(round(_HELD_OUT * len(self.index)), 2)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ThinTailWarning)
            weights = track(self.stocks.iloc[:cut], self.index.iloc[:cut], **fitting).weights
        later = self.stocks.iloc[cut - 1 :]
        gaps = np.log((later / later.iloc[0]) @ weights / self.index.iloc[cut - 1 :])
        return float(gaps.diff().std() * np.sqrt(frequency(self.index.index).per_year))

    def basket(self, moves: Moves) -> tuple[Basket, float]:
        """The tracker as an instrument, and its annual error in the scenarios.

        Scenarios drawn from the fitted days flatter it twice: it seems to follow the index too
        well, and to beat it. So noise restores its error, and its mean is set to the index's.
        """
        plain = Basket(self.tracker.weights.rename(index=str), name=TRACKER)
        own, name = plain.revalue(moves), str(self.index.name)
        index = moves.growth(name) * np.exp(moves.market._of("dividend", name) * moves.years)
        mean, wanted = (np.average(growth, weights=moves.probabilities) for growth in (own, index))
        gap = own * wanted / mean - index
        seen = np.sqrt(np.average(gap**2, weights=moves.probabilities) / moves.years)
        missing = np.sqrt(max(self.tracking_error**2 - seen**2, 0.0))
        shift = np.log(wanted / mean) / moves.years
        return replace(plain, dividend=shift, basis_risk=missing), max(seen, self.tracking_error)


class TwoStageModel(BookModel):
    """The second stage of ``hedge_two_stage``, given the first."""

    def __init__(
        self,
        book: Book,
        hedges: Hedges,
        market: Market,
        scenarios: Scenarios,
        first: FirstStage,
        **options: Unpack[SecondStage],
    ) -> None:
        if not as_book(book):
            raise DataError("book is empty: give the notes to hedge, as in {note: -1}.")
        moves = Moves(scenarios, market, horizon=options.get("horizon"))
        self._first, (basket, self._error) = first, first.basket(moves)
        listed = as_instruments([basket, hedges], "hedges")
        if not any(isinstance(hedge, Bond) for hedge in listed):
            listed.append(Bond(expiry=moves.years, name=BOND))
        if options.get("budget") is None:
            options["budget"] = -sum(n * held.value(market) for held, n in book.items())
        options.setdefault("exposure_cost", 1e-4)
        options["bounds"] = bounds = _tracker_held_long(options.get("bounds"), listed)
        if (chains := options.pop("chains", None)) is not None:
            notional = sum(abs(n) * held.exposure(market) for held, n in book.items())
            index, common = str(first.index.name), bounds.get(OTHERS)
            chain = listed_options(chains, index, market, moves.days, notional, common)
            listed += chain.options
            names = pd.Index([hedge.name for hedge in listed])
            costs = pd.Series(per_label(by_name(options.get("cost")), names, "cost", 0.0), names)
            options["cost"] = costs.add(pd.Series(chain.costs), fill_value=0.0)
            options["bounds"] = chain.bounds | bounds
        super().__init__(book, listed, market, scenarios, **options)  # type: ignore[misc]

    def _solved(self, start: Solution | None) -> TwoStageHedge:
        first = self._first
        return (
            super()
            ._solved(start)
            ._extended(
                TwoStageHedge,
                tracker=first.tracker,
                tracking_error=float(self._error),
                _prices=first.stocks.iloc[-1],
            )
        )


def _tracker_held_long(bounds: Bounds, hedges: Sequence[Instrument]) -> dict:
    """Common bounds count contracts, so they pass over tracker and bonds, which count money."""
    given = bounds if isinstance(bounds, Mapping) else {OTHERS: bounds or (None, None)}
    unbounded = {hedge.name: (-np.inf, np.inf) for hedge in hedges if isinstance(hedge, Bond)}
    return {**unbounded, TRACKER: (0.0, np.inf), **given}


def hedge_two_stage(
    book: Book,
    hedges: Hedges,
    market: Market,
    scenarios: Scenarios,
    *,
    stocks: pd.DataFrame,
    index: pd.Series | str,
    cvar_limit: float | None = 0.001,
    tracker_beta: float = 0.9,
    tracker_bounds: Bounds = None,
    tracking_error: float | None = None,
    solver: str = "HIGHS",
    route: Route = "auto",
    time_limit: float | None = None,
    options: Options = None,
    **second_stage: Unpack[SecondStage],
) -> TwoStageHedge:
    """Build a tracker of ``index``, then hedge a ``book`` of notes with it, ``hedges`` and a bond.

    The first stage is ``track``, and the second ``hedge_book``. The tracker is given the index's
    mean return.

    Args:
        book, market: As in ``hedge_book``.
        hedges: The futures, and any listed options.
        scenarios: Simple returns of the stocks and the index, under its name in the market.
        stocks, index: As in ``track``.
        cvar_limit: The most CVaR of the tracker's shortfall, as a share of it; None is no limit.
        tracker_beta: The confidence level of that CVaR.
        tracker_bounds: (lower, upper) weights, or such pairs by stock.
        tracking_error: The least annual tracking error that the tracker is given: by default the
            one measured on the last fifth of the days, by a tracker fitted without them.
        **second_stage: The options of ``hedge_book`` but ``cost_share``. The ``budget`` is by
            default the book's proceeds, and the bond lends or borrows what is left;
            ``exposure_cost`` is 0.0001. The tracker is held long, unless ``bounds`` name
            ``"tracker"``. With ``chains``, an ``OptionHistory`` of the index, the liquid options of
            the market's day join the hedges at their marks, and each one held costs its spread.

    >>> prices = ch.read_prices("sample:simulated-market").iloc[-100:, :9]
    >>> scenarios = ch.simulate(np.log(prices).diff(), "normal", n=200)
    >>> note = ch.Autocallable(observations=[0.25], strikes=0.9, coupon=0.06, initial=100)
    >>> market = ch.Market(spot={"INDEX": 100}, volatility=0.2)
    >>> hedge = ch.hedge_two_stage(
    ...     {note: -1}, [], market, scenarios, stocks=prices, index="INDEX", cvar_limit=None
    ... )
    >>> bool(hedge.positions["tracker"] > 0)
    True
    """
    fitting = {"beta": tracker_beta, "cvar_limit": cvar_limit, "bounds": tracker_bounds}
    first = FirstStage(stocks, index, tracking_error, solver=solver, **fitting)
    gap = second_stage.pop("gap", None)
    model = TwoStageModel(book, hedges, market, scenarios, first, **second_stage)
    found = model.solve(solver=solver, route=route, time_limit=time_limit, options=options, gap=gap)
    return cast(TwoStageHedge, found)
