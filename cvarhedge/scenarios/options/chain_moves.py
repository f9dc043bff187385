"""An outlook as ``Moves``, so that a note or any other instrument is valued on the same days."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from cvarhedge.instruments import Instrument, Market
from cvarhedge.instruments.moves import Moves
from cvarhedge.instruments.revaluation import followed_by, revalue_with
from cvarhedge.risk import Array
from cvarhedge.scenarios.options.observed import Place
from cvarhedge.scenarios.options.outlook import Outlook


class ChainMoves(Moves):
    """``names`` gives the outlook's underlying for each of the market's."""

    def __init__(
        self,
        outlook: Outlook,
        market: Market,
        names: Mapping[str, str],
        followed: Sequence[Hashable] = (),
    ) -> None:
        self._prospects = {alias: outlook.prospects[name] for alias, name in names.items()}
        returns = {alias: np.expm1(one.paths[:, -1]) for alias, one in self._prospects.items()}
        super().__init__(pd.DataFrame(returns), market, followed=followed, horizon=outlook.horizon)

    def volatility_factor(
        self, underlying: Hashable, strike: float | None = None, years: float | None = None
    ) -> Array:
        prospect, asset = self._prospects[str(underlying)], self.market.underlying(underlying)
        years = 0.25 if years is None else max(years, 1e-3)
        forward = asset.forward(years)
        z = np.log((strike or forward) / forward) / asset.volatility(forward, years) / years**0.5
        place = Place(np.array([1.0 if z > 0 else -1.0]), np.array([z]), np.array([years]))
        return prospect.factors(place, prospect.missed(place))[:, 0]


def market_of(outlook: Outlook, names: Mapping[str, str]) -> Market:
    """The day's surfaces, with the scenarios' correlations; a stock takes their volatility too."""
    logs = pd.DataFrame(
        {alias: outlook.prospects[name].paths[:, -1] for alias, name in names.items()}
    )
    yearly = logs.std() * outlook.leader.volatility / outlook.deviation
    volatility, spot = {}, {}
    for alias, name in names.items():
        record = outlook.records[name]
        row = record.row(outlook.day)
        surface = record.panel.surface(record.days[row]) if record.panel else None
        volatility[alias] = surface or yearly[alias]
        spot[alias] = surface.spot if surface else record.spot(outlook.day)
    return Market(
        volatility=volatility,
        spot=spot,
        correlation=logs.corr() if len(names) > 1 else None,
        as_of=outlook.day.date(),
        calendar=outlook.calendar.name,
    )


def instrument_pnl(
    instruments: Sequence[Instrument], outlook: Outlook, market: Market, names: Mapping[str, str]
) -> Array:
    """By scenario, the gain on one of each instrument."""
    moves = ChainMoves(outlook, market, names, followed_by(instruments, market))
    return outlook.centred(revalue_with(instruments, moves).pnl.to_numpy())
