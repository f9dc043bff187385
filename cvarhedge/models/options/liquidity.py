"""Which contracts are worth offering to the optimiser, and what dealing in them costs."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from cvarhedge.errors import DataError
from cvarhedge.instruments import checks
from cvarhedge.market.contracts import distances, greeks, signs
from cvarhedge.risk import Array

_DELTAS = (0.02, 0.6)  # further out a price is a tick; further in, a future is cheaper
_LEFT = pd.Timedelta(days=5)  # after the horizon, so that a hedge can still be sold
_ENOUGH, _MOST, _LEGS = 20, 150, 50


@dataclass(frozen=True)
class Liquidity:
    """The settings of ``hedge_options`` that describe the market."""

    fee: float = 0.0
    spread: float = 0.005
    future_spread: float = 0.0002
    futures: bool = True
    min_volume: float = 100
    max_spread: float = 0.25

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.name != "futures":
                checks.not_negative(getattr(self, field.name), field.name)
        for name in ("spread", "future_spread"):
            if (share := getattr(self, name)) >= 1:
                raise DataError(f"{name} is a share of the price: 0.01 is 1%; got {share:g}.")

    def dealt(self, table: pd.DataFrame, is_quoted: pd.Series) -> pd.DataFrame:
        """Priced contracts with a ``bid`` and an ``ask`` wherever one can deal, and the ``cost``
        of dealing one contract. ``is_quoted`` tells by underlying whether its chain has quotes.
        """
        is_option, mark = signs(table) != 0, table["mark"].to_numpy()
        half = mark * np.where(is_option, self.spread, self.future_spread) / 2
        real = is_option & table["underlying"].map(is_quoted).eq(True).to_numpy()
        assumed = ~real & (table["quoted"].to_numpy(bool) | ~is_option)
        bid, ask = (
            np.where(assumed, mark + side * half, table[name])
            for name, side in (("bid", -1), ("ask", 1))
        )
        lone = np.nan_to_num(np.fmax(np.abs(ask - mark), np.abs(mark - bid)))
        half = np.where(np.isnan(ask - bid), np.maximum(lone, half), (ask - bid) / 2)
        fee = np.where(table["type"] == "S", 0.0, self.fee)
        return table.assign(bid=bid, ask=ask, cost=half * table["size"] + fee)

    def options(self, chain: pd.DataFrame, book: pd.DataFrame, end: pd.Timestamp) -> pd.DataFrame:
        """The liquid contracts of one underlying's dealt chain, less the book's own strikes."""
        own = pd.MultiIndex.from_frame(book[["expiry", "strike"]])
        size = np.abs(greeks(chain)["delta"]) / chain["discount"]
        chain = chain[
            size.between(*_DELTAS)
            & (_lasting(chain, end) | chain["expiry"].isin(book["expiry"]))
            & (chain["ask"] - chain["bid"] <= self.max_spread * chain["mark"])
            & ~(chain["adjusted"] > 0)
            & ~pd.MultiIndex.from_frame(chain[["expiry", "strike"]]).isin(own)
        ]
        # Before the open no contract has a volume, and open interest is the next best sign.
        busy = chain["volume"] if chain["volume"].max() > 0 else chain["open_interest"]
        if self.min_volume and busy.max() > 0:
            chain = chain[busy >= min(self.min_volume, busy[busy > 0].nlargest(_ENOUGH).min())]
        return chain if len(chain) <= _MOST + _LEGS else _spread_out(chain, book)

    def front(self, chain: pd.DataFrame, end: pd.Timestamp) -> pd.DataFrame:
        """The terms of a future on the first expiry that lasts, if futures are allowed."""
        lasting = chain[_lasting(chain, end)]
        first = lasting[["underlying", "expiry"]].head(int(self.futures))
        return first.assign(root="", type="F", strike=np.nan, size=np.nan)


def separations(contracts: pd.DataFrame, others: pd.DataFrame) -> Array:
    """How far each of the contracts stands from each of the others, on the surface."""
    across = distances(contracts)[:, None] - distances(others)
    along = 2 * np.log(contracts["years"].to_numpy()[:, None] / others["years"].to_numpy())
    return np.hypot(across, along)


def _lasting(chain: pd.DataFrame, end: pd.Timestamp) -> pd.Series:
    return chain["expiry"] >= min(end + _LEFT, chain["expiry"].max())


def _spread_out(chain: pd.DataFrame, book: pd.DataFrame) -> pd.DataFrame:
    """The cheapest vega in each cell of a grid over the surface, and the neighbours of the book."""
    dearness = chain["cost"].to_numpy() / greeks(chain)["vega"]
    order = np.argsort(dearness, kind="stable")
    places = np.column_stack([distances(chain), np.log(chain["years"]) / 2])[order]
    width = 0.05
    while True:
        cells = np.column_stack([np.round(places / width), signs(chain)[order]])
        if len(kept := order[np.unique(cells, axis=0, return_index=True)[1]]) <= _MOST:
            break
        width *= 1.2
    legs = book[(signs(book) != 0) & (book["years"] > 0)]
    legs = legs.iloc[
        np.argsort(-np.abs(legs["contracts"].to_numpy() * greeks(legs)["vega"]))[:_LEGS]
    ]
    near = np.argsort(separations(legs, chain), axis=1, kind="stable")[
        :, : _LEGS // max(len(legs), 12)
    ]
    return chain.iloc[np.union1d(kept, near)]
