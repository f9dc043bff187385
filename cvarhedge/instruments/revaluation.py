"""The P&L of many instruments in every scenario, at once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.errors import DataError, listing
from cvarhedge.instruments.instrument import Instrument
from cvarhedge.instruments.market import Market
from cvarhedge.instruments.moves import Moves
from cvarhedge.instruments.returns import Scenarios
from cvarhedge.risk import Array


@dataclass(frozen=True, eq=False, repr=False)
class Revaluation(Result):
    """One contract of each instrument: today's ``values``, and the ``pnl`` in each scenario.

    ``pnl`` includes dividends and payoffs inside the horizon, and no cost of financing.
    ``probabilities`` is None where the scenarios are equally likely.
    """

    values: pd.Series
    pnl: pd.DataFrame
    probabilities: Array | None
    horizon: int

    @property
    def mean(self) -> pd.Series:
        """The expected P&L of each instrument."""
        means = np.average(self.pnl.to_numpy(), axis=0, weights=self.probabilities)
        return pd.Series(means, index=self.pnl.columns, name="mean")

    def to_dict(self) -> dict[str, object]:
        return {"values": self.values, "mean": self.mean, "horizon": self.horizon}

    def __repr__(self) -> str:
        return f"<Revaluation: {len(self.values)} instruments in {len(self.pnl):,} scenarios>"

    def _view(self) -> View:
        spread = {"mean P&L": self.mean, "worst": self.pnl.min(), "best": self.pnl.max()}
        first = self.pnl.iloc[:, :4].items()
        return View(
            "Revaluation",
            {
                "Instruments": number(len(self.values)),
                "Scenarios": f"{len(self.pnl):,} over {self.horizon} trading days",
            },
            [
                Table("Instruments", pd.DataFrame({"value": self.values, **spread})),
                Table("PnL", self.pnl, most=0),
            ],
            [
                Chart(str(name), [Layer("histogram", "P&L", pnl, self.probabilities)], "P&L")
                for name, pnl in first
            ],
        )


def revalue(
    instruments: Instrument | Iterable[Instrument | Iterable[Instrument]],
    market: Market,
    scenarios: Scenarios | pd.DataFrame,
    *,
    horizon: int | None = None,
    volatility_shock: float | pd.DataFrame = 0.0,
    shock_correlation: float = 0.0,
    seed: int = 0,
) -> Revaluation:
    """Value instruments today, and again in every scenario.

    An expiry, observation or barrier inside the horizon is read off a Brownian bridge to each
    scenario's end, drawn with ``seed``.

    Args:
        instruments: One, or a list, which may hold lists.
        market: Today's market.
        scenarios: A set, or a frame of simple returns by underlying.
        horizon: The trading days that a frame's returns span.
        volatility_shock: The annual volatility of implied volatility; or a frame of its relative
            changes, labelled like the returns.
        shock_correlation: The correlation of those changes with their underlying's return.

    >>> market, moves = ch.Market(spot=100, volatility=0.2), pd.DataFrame({"X": [-0.1, 0.05]})
    >>> ch.revalue(ch.Stock("X"), market, moves, horizon=5).pnl.round(2).squeeze().tolist()
    [-10.0, 5.0]
    """
    listed = as_instruments(instruments, "instruments")
    moves = Moves(
        scenarios,
        market,
        followed=followed_by(listed, market),
        horizon=horizon,
        volatility_shock=volatility_shock,
        shock_correlation=shock_correlation,
        seed=seed,
    )
    return revalue_with(listed, moves)


def revalue_with(instruments: Sequence[Instrument], moves: Moves) -> Revaluation:
    """``revalue`` on moves that other instruments may share."""
    values, pnl = np.empty(len(instruments)), np.empty((len(instruments), len(moves)))
    for place, instrument in enumerate(instruments):
        try:
            values[place], later = instrument.value(moves.market), instrument.revalue(moves)
        except DataError as error:
            raise DataError(f"{instrument.name}: {error}") from None
        if np.shape(later) not in ((), (len(moves),)):
            raise DataError(
                f"{instrument.name}: revalue gave the shape {np.shape(later)}, "
                f"for {len(moves):,} scenarios."
            )
        if not np.isfinite(np.subtract(np.asarray(later), values[place], out=pnl[place]).sum()):
            raise DataError(
                f"{instrument.name}: its value is not a number, today or in a scenario."
            )
    names = pd.Index([str(instrument.name) for instrument in instruments], name="instrument")
    return Revaluation(
        pd.Series(values, index=names, name="value"),
        pd.DataFrame(pnl.T, index=moves.returns.index, columns=names, copy=False),
        moves.probabilities,
        moves.days,
    )


def followed_by(instruments: Iterable[Instrument], market: Market) -> list[Hashable]:
    """The underlyings whose path matters to any of the instruments."""
    return [name for instrument in instruments for name in instrument._followed(market)]


def as_instruments(given: object, field: str) -> list[Instrument]:
    """A flat list of instruments with distinct names; a grid may stand among them."""
    flat = list(_flatten(given, field))
    if not flat:
        raise DataError(f"{field} is empty.")
    if twice := [name for name, count in Counter(i.name for i in flat).items() if count > 1]:
        raise DataError(f"{field} repeats the names {listing(twice)}: give each its own name.")
    return flat


def _flatten(given: object, field: str) -> Iterable[Instrument]:
    if isinstance(given, Instrument):
        yield given
    elif isinstance(given, Iterable) and not isinstance(given, str):
        for item in given:
            yield from _flatten(item, field)
    else:
        raise DataError(f"{field} must hold instruments, such as Option or Future; got {given!r}.")
